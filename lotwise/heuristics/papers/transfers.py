"""França's P2 to P4: repair, improve and merge a plan by moving production between periods.

A transfer is a shift of the local search, so an item's components follow it.
"""

import numpy as np

from lotwise.heuristics.annealing.loading import Loader
from lotwise.heuristics.annealing.settling import settle
from lotwise.heuristics.annealing.shifts import begin_move, room, shift, undo, views
from lotwise.heuristics.annealing.slots import (
    TINY,
    below,
    is_lot,
    least_stock,
    lot_after,
    lot_before,
    period_of,
    removable,
)
from lotwise.heuristics.annealing.state import State
from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.heuristics.brief import Brief
from lotwise.problem.arrays import Arrays, Floats
from lotwise.problem.scales import item_scales, per_hour
from lotwise.runtime.jit import helper, kernel

_REACH = 6
"""The most periods that a transfer spans."""
_TRIALS = 150_000
"""The most transfers that one step tries, which keeps a large plant within its time limit."""
_REPAIR, _IMPROVE, _MERGE = range(3)


class Transfers:
    def __init__(self, a: Arrays, random: np.random.Generator) -> None:
        self._loader = Loader(Brief.plain(a), int(random.integers(2**62)), Tuning())
        scales = item_scales(a)
        self._weights = 1e4 * per_hour(a, scales, scales.stake)[:, None] + 2 * a.overtime_cost

    def improved(self, quantities: Floats, merges: int = 0, rounds: int = 4) -> Floats:
        """P4 if there are `merges`, then P2 until the plan fits or `rounds` are over, then P3."""
        s, horizon = self._loader.state, quantities.shape[1]
        self._loader.load(quantities)
        s.cells["weight"] = self._weights.ravel()
        _step(s, _MERGE, merges)
        for number in range(2 * rounds):
            if not (s.cells["load"] > s.cells["limit"] + 1e-6).any():
                break
            # Overload is dearer in late periods going backward, and in early ones going forward.
            slope = np.linspace(1, 2, horizon)[:: -1 if number % 2 else 1]
            s.cells["weight"] = (self._weights * slope).ravel()
            _step(s, _REPAIR, number % 2)
        s.cells["weight"] = self._weights.ravel()
        _step(s, _IMPROVE, 2 * rounds)
        return self._loader.quantities


@kernel
def _step(state: State, step: int, argument: int) -> None:
    s = views(state)
    if step == _REPAIR:
        _repair(s, argument == 1)
    elif step == _IMPROVE:
        _improve(s, argument)
    else:
        _merge(s, argument)


@helper
def _transfer(s: State, source: int, target: int, quantity: float) -> bool:
    """Returns whether it worked. The caller keeps it, or undoes it."""
    begin_move(s)
    if quantity < TINY or not is_lot(s, target, quantity):
        return False
    s.move[0].may_be_late = 1
    s.items[s.slots[source].item].chosen = 1
    shift(s, source, target, quantity)
    settle(s, s.move[0].shifts)
    return not s.move[0].failed


@helper
def _best_transfer(s: State, source: int, repairing: bool) -> tuple[float, int, float, int]:
    """(merit, target, quantity, trials). A merit under 0 is a gain.

    In repair it is the overload removed, less an allowance for the cost.
    """
    i, move = s.slots[source].item, s.move[0]
    item, period = s.items[i], s.slots[source].period
    first = item.first + max(period - _REACH, 0) * item.routes
    last = min(item.first + (period + _REACH + 1) * item.routes, item.end)
    best, chosen, amount, trials = -1e-6, -1, 0.0, 0
    for slot in range(first, last + 1):
        target = slot if slot < last else -1  # the last candidate is to make less
        most = s.lots[source]
        if period_of(s, target) > period:
            most = min(most, least_stock(s, i, period, period_of(s, target)))
        tried = 0.0
        for limit in (most, room(s, target) if target >= 0 else 0.0, -room(s, source)):
            quantity = removable(s, source, min(most, limit)) if min(most, limit) > TINY else 0.0
            if target == source or quantity < TINY or quantity == tried:
                continue
            tried, trials = quantity, trials + 1
            if _transfer(s, source, target, quantity):
                merit = move.delta + move.overload
                if repairing:
                    merit = min(move.overload + 100 * move.delta, 1e-3 * move.overload)
                    merit *= move.overload < -1e-3
                if merit < best:
                    best, chosen, amount = merit, target, quantity
            undo(s)
    return best, chosen, amount, trials


@helper
def _repair(s: State, forward: bool) -> None:
    """P2: period by period, the best transfer out of each overloaded resource."""
    horizon, trials = s.move[0].horizon, 0
    for step in range(horizon):
        t = step if forward else horizon - 1 - step
        for c in range(t, len(s.cells), horizon):
            cell = s.cells[c]
            while cell.load > cell.limit + 1e-6 and trials < _TRIALS:
                best, source, target, amount = 0.0, -1, -1, 0.0
                users = cell.end_user - cell.first_user
                # If no user can move, a parent that moves later may take one along.
                for n in range(users + (len(s.items) if forward else 0)):
                    if n == users and source >= 0:
                        break
                    slot = (
                        s.uses[s.users[cell.first_user + n]].slot
                        if n < users
                        else _slot(s, n - users, t)
                    )
                    if s.lots[slot] > 0 and trials < _TRIALS:
                        merit, to, quantity, tried = _best_transfer(s, slot, True)
                        trials += tried + 1
                        if quantity > 0 and merit < best:
                            best, source, target, amount = merit, slot, to, quantity
                if source < 0:
                    break
                if not _transfer(s, source, target, amount):
                    undo(s)


@helper
def _slot(s: State, i: int, t: int) -> int:
    return s.items[i].first + t * s.items[i].routes


@helper
def _improve(s: State, passes: int) -> None:
    """P3: forward and backward passes of transfers that lower the cost, until none does."""
    trials, start = 0, below(s, len(s.lots))
    for number in range(passes):
        gained = False
        for step in range(len(s.lots)):
            slot = (start + (step if number % 2 == 0 else len(s.lots) - step)) % len(s.lots)
            if s.lots[slot] > 0 and trials < _TRIALS:
                _, target, quantity, tried = _best_transfer(s, slot, False)
                trials += tried
                if quantity > 0:
                    gained = True
                    if not _transfer(s, slot, target, quantity):
                        undo(s)
        if not gained:
            return


@helper
def _merge(s: State, count: int) -> None:
    """P4: whole lots join the lot before them, whatever that costs, to make a new start."""
    for _ in range(count):
        slot = below(s, len(s.lots))
        item = s.items[s.slots[slot].item]
        source = lot_after(s, item, slot - 1)
        target = lot_before(s, item, source) if source >= 0 else -1
        if target >= 0 and not _transfer(s, source, target, s.lots[source]):
            undo(s)
