"""França's P2 to P4: repair, improve and merge lots by moving production between periods.

A transfer is a shift of the lot annealer, so the orders of an item's components move with it.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import below
from lotwise.heuristics.annealing.layout.loading import Loader
from lotwise.heuristics.annealing.layout.lot_rules import removable
from lotwise.heuristics.annealing.layout.lots import least_stock, lot_after, lot_before, period_of
from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.annealing.layout.state import LONGEST_CHAIN, TINY, State
from lotwise.heuristics.annealing.updates.propagation import propagate
from lotwise.heuristics.annealing.updates.shifts import begin_move, room, try_shift, undo
from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.magnitudes import item_scales, per_hour
from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.runtime import clock
from lotwise.runtime.jit import helper, kernel
from lotwise.runtime.work import WORK

_REACH = 6
"""The most periods that a transfer spans."""
_TRIALS = 150_000
"""The most transfers that one procedure tries, so that a large plant keeps its time limit."""
_BACKWARD, _FORWARD, _EVEN = range(3)
"""The sets of penalty weights."""


class Transfers:
    def __init__(self, a: Arrays, random: np.random.Generator) -> None:
        self._loader = Loader(Instance.plain(a), int(random.integers(2**62)))
        scales = item_scales(a)
        self._weights = 1e4 * per_hour(a, scales, scales.stake)[:, None] + 2 * a.overtime_cost

    def improved(self, quantities: Floats, merges: int = 0, rounds: int = 4) -> Floats:
        """P4 if there are `merges`, then P2 until the plan fits or `rounds` are over, then P3."""
        s, slope = self._loader.state, np.linspace(1, 2, quantities.shape[1])
        self._loader.load(quantities)
        # A backward pass penalises late overload more, and a forward pass early overload.
        weights = np.array([(self._weights * by).ravel() for by in (slope, slope[::-1], 1.0)])
        _improve_plan(s, weights, merges, 2 * rounds)
        clock.spend(WORK.loading + WORK.annealing_step * int(s.move["steps"][0]))
        return self._loader.quantities


@kernel
def _improve_plan(state: State, weights: Floats, merges: int, passes: int) -> None:
    s = views(state)
    s.move[0].steps = 0
    _penalise(s, weights[_EVEN])
    _merge(s, merges)
    for number in range(passes):
        _penalise(s, weights[_FORWARD if number % 2 else _BACKWARD])
        _repair(s, number % 2 == 1)
    _penalise(s, weights[_EVEN])
    _delay(s)
    _improve(s, passes)


@helper
def _penalise(s: State, weights: Floats) -> None:
    for r in range(len(weights)):
        s.rows[r].weight = weights[r]


@helper
def _transfer(s: State, source: int, target: int, quantity: float) -> bool:
    """Move a quantity, and return whether that succeeded. If so, the caller may still undo it."""
    begin_move(s)
    if not try_shift(s, source, target, quantity, TINY):
        return False
    s.move[0].may_be_late = 1
    propagate(s, s.move[0].shifts)
    if s.move[0].failed:
        undo(s)
    return not s.move[0].failed


@helper
def _best_transfer(s: State, source: int, repairing: bool) -> tuple[float, int, float, int]:
    """The best transfer out of a lot, as (merit, target, quantity, number of trials).

    A negative merit is an improvement. When repairing, it is mainly the change in overload.
    """
    i, move = s.orders[source].item, s.move[0]
    item, period = s.items[i], s.orders[source].period
    first = item.first + max(period - _REACH, 0) * item.routes
    last = min(item.first + (period + _REACH + 1) * item.routes, item.end)
    best, chosen, amount, trials = -1e-6, -1, 0.0, 0
    for order in range(first, last + 1):
        target = order if order < last else -1  # the last candidate is to make less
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
        for r in range(t, len(s.rows), horizon):
            row = s.rows[r]
            while row.load > row.limit + 1e-6 and trials < _TRIALS:
                best, source, target, amount = 0.0, -1, -1, 0.0
                for user in range(row.first_user, row.end_user):
                    order = s.uses[s.users[user]].order
                    if s.lots[order] > 0 and trials < _TRIALS:
                        merit, to, quantity, tried = _best_transfer(s, order, True)
                        trials += tried + 1
                        if quantity > 0 and merit < best:
                            best, source, target, amount = merit, order, to, quantity
                if source < 0:
                    break
                _transfer(s, source, target, amount)


@helper
def _delay(s: State) -> None:
    """The last resort of P2: postpone chains of lots. Without lead times, the result is feasible
    whenever lot for lot is."""
    horizon = s.move[0].horizon
    for t in range(horizon):
        for r in range(t, len(s.rows), horizon):
            while s.rows[r].load > s.rows[r].limit + 1e-6 and _delay_best_chain(s, r):
                pass


@helper
def _delay_best_chain(s: State, r: int) -> bool:
    """Postpone the chain that frees time most cheaply. False if no chain frees any."""
    row, move, best, chosen = s.rows[r], s.move[0], np.inf, -1
    before = row.load
    for user in range(row.first_user, row.end_user):
        order = s.uses[s.users[user]].order
        if s.lots[order] > 0:
            _delay_chain(s, order)
            freed = before - max(row.load, row.limit)
            if freed > 1e-6 and not move.failed and move.delta / freed < best:
                best, chosen = move.delta / freed, order
            undo(s)
    if chosen >= 0:
        _delay_chain(s, chosen)
    return chosen >= 0


@helper
def _delay_chain(s: State, first: int) -> None:
    """Postpone by one period what is not yet needed of a lot and of the parent lots it feeds."""
    begin_move(s)
    chain, size, done, horizon = s.chain, 1, 0, s.move[0].horizon
    chain[0, 0] = first
    while done < size:
        item = s.items[s.orders[chain[0, done]].item]
        period, done = s.orders[chain[0, done]].period, done + 1
        for arc in range(item.first_parent, item.end_parent):
            parent, fed = s.items[s.arcs[arc].item], period + s.arcs[arc].lead
            order = parent.first + fed * parent.routes
            if fed < horizon and size < LONGEST_CHAIN and s.lots[order] > 0:
                chain[0, size], size = order, size + 1
    for n in range(size - 1, -1, -1):
        order = chain[0, n]
        i, period = s.orders[order].item, s.orders[order].period
        if period + 1 < horizon:
            amount = removable(s, order, max(least_stock(s, i, period, period + 1), 0.0))
            s.items[i].kept |= try_shift(s, order, order + s.items[i].routes, amount, TINY)
    propagate(s, s.move[0].shifts)


@helper
def _improve(s: State, passes: int) -> None:
    """P3: forward and backward passes of transfers that lower the cost, until none does."""
    trials, start = 0, below(s, len(s.lots))
    for number in range(passes):
        gained = False
        for step in range(len(s.lots)):
            order = (start + (step if number % 2 == 0 else len(s.lots) - step)) % len(s.lots)
            if s.lots[order] > 0 and trials < _TRIALS:
                _, target, quantity, tried = _best_transfer(s, order, False)
                trials += tried
                if quantity > 0:
                    gained = True
                    _transfer(s, order, target, quantity)
        if not gained:
            return


@helper
def _merge(s: State, count: int) -> None:
    """P4, regardless of cost: merge an item's lot into its previous lot, or into the one before
    that if it has more free time. A lot in an overloaded period is preferred."""
    for _ in range(count):
        item = s.items[below(s, len(s.items))]
        source, lowest = lot_after(s, item, item.first + below(s, item.end - item.first) - 1), -TINY
        for order in range(item.first, item.end):
            if s.lots[order] > 0 and room(s, order) < lowest and lot_before(s, item, order) >= 0:
                source, lowest = order, room(s, order)
        target = lot_before(s, item, source) if source >= 0 else -1
        other = lot_before(s, item, target) if target >= 0 else -1
        if other >= 0 and room(s, target) < min(s.lots[source], room(s, other)):
            target = other
        if target >= 0:
            _transfer(s, source, target, s.lots[source])
