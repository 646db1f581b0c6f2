"""Propagates a move down the BOM: each item covers its shortages and postpones its surplus."""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import order_at
from lotwise.heuristics.annealing.layout.lot_rules import removable, rounded_up
from lotwise.heuristics.annealing.layout.lots import least_stock, lot_after, lot_before, period_of
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.moves.rationing import note_shortage
from lotwise.heuristics.annealing.updates.carry_overs import choose_start, follow_with_carry_overs
from lotwise.heuristics.annealing.updates.flows import spared_by_by_products
from lotwise.heuristics.annealing.updates.inventory import update_inventory
from lotwise.heuristics.annealing.updates.linked_costs import update_steps
from lotwise.heuristics.annealing.updates.loads import recount
from lotwise.heuristics.annealing.updates.sequences import reconcile_sequences
from lotwise.heuristics.annealing.updates.shifts import (
    begin_move,
    estimate,
    pull_forward,
    room,
    shift,
)
from lotwise.runtime.jit import helper, inlined

_RENEWALS = 3
"""Repair rounds for a perishable item: a replacement lot may expire too, leaving a shortage."""


@helper
def reconcile(s: State) -> None:
    """Recompute inventory, steps, sequences and carry-overs after a plan has been loaded."""
    for i in range(len(s.items)):
        if s.items[i].tracks_inventory:
            s.items[i].lateness, s.items[i].shortage = update_inventory(s, i)
        for order in range(s.items[i].first, s.items[i].end if s.items[i].has_steps else 0):
            update_steps(s, order)
    begin_move(s)
    reconcile_sequences(s)
    for r in range(len(s.rows)):
        recount(s, r)
    for r in range(s.move[0].resource_rows - 1, 0, -1):
        if s.rows[r].carries and r % s.move[0].horizon:
            begin_move(s)
            choose_start(s, r)


@helper
def propagate(s: State, first_shift: int) -> None:
    """Empty the queue, parents first. The move's shifts before `first_shift` have been
    propagated."""
    move = s.move[0]
    while move.waiting:
        while s.queue[move.level] < 0:
            move.level += 1
        i = s.queue[move.level]
        item = s.items[i]
        s.queue[move.level] = item.next
        if not move.failed:
            split_at = item.stop
            _cover_shortages(s, i, 0)
            for _ in range(_RENEWALS if item.perishable else 0):
                update_inventory(s, i)
                if not item.kept and _cut_waste(s, i):
                    update_inventory(s, i)
                if not _cover_shortages(s, i, item.life + 1):
                    break
            if not item.kept:
                _postpone_surplus(s, i, split_at)
            _price_shortage(s, i)
        item.start, item.chosen, item.kept, item.new_lot_period = -1, 0, 0, -1
        move.waiting -= 1
    move.level = len(s.queue)
    if move.carries and not move.failed:
        follow_with_carry_overs(s, first_shift)


@inlined
def _cover_shortages(s: State, i: int, beyond: int) -> bool:
    """Cover shortages in the changed periods and `beyond` more. Returns whether there were any."""
    item, move, found = s.items[i], s.move[0], False
    t = item.start
    while t < min(item.stop + beyond, move.horizon):
        allowed = s.lag[i, t].most if item.late and move.may_be_late else 0.0
        if s.stock[i, t] < -item.tolerance - allowed and t >= item.earliest:
            _cover(s, i, t)
            found = True
        t += 1
    return found


@helper
def _cut_waste(s: State, i: int) -> bool:
    """Reduce the lots near the change by what would expire. Returns whether any was reduced."""
    item, horizon, cut = s.items[i], s.move[0].horizon, False
    order = lot_after(s, item, item.first + max(item.start - item.life, 0) * item.routes - 1)
    while order >= 0 and s.orders[order].period <= min(item.stop, horizon - item.life - 1):
        last = s.orders[order].period + item.life
        balance = s.inventory[i, last]
        waste = balance.wasted - (s.inventory[i, last - 1].wasted if last else 0.0)
        if item.is_sole_source:
            waste = min(waste, spared_by_by_products(s, order, horizon))
        amount = removable(s, order, waste) if waste > TINY else 0.0
        if amount > TINY:
            unheld = balance.holding_cost * (horizon - last) - balance.waste_cost
            if estimate(s, order, -1, amount) + amount * unheld < -TINY:
                shift(s, order, -1, amount)
                cut = True
        order = lot_after(s, item, order)
    return cut


@helper
def _cover(s: State, i: int, period: int) -> None:
    """Cover a shortage the cheapest way: enlarge the previous lot, advance the next, or add one."""
    item = s.items[i]
    edge = item.first + (period + 1) * item.routes
    before, after = lot_before(s, item, edge), lot_after(s, item, edge - 1)
    stop = period_of(s, after)
    if item.perishable:  # a lot can serve only so many periods
        before = before if before >= 0 and s.orders[before].period + item.reach > period else -1
        stop = min(stop, (s.orders[before].period if before >= 0 else period) + item.reach)
    short = -least_stock(s, i, period, stop)
    target, amount, cheapest = -1, 0.0, np.inf
    for option in range(3):
        order = before if option == 0 else order_at(s, item, period)
        if order < 0 or (option == 1 and after < 0) or (option and item.chosen and target >= 0):
            continue
        wanted = max(short, s.lots[after]) if option == 1 else short
        more = rounded_up(s, order, s.lots[order] + wanted) - s.lots[order]
        if s.lots[order] + more > s.orders[order].high + TINY:
            continue
        taken = removable(s, after, more) if after >= 0 else more
        cost = estimate(s, after, order, taken) if taken > more - TINY else np.inf
        if cost == np.inf:  # the next lot can supply only part, so cost the two sides separately
            cost = estimate(s, -1, order, more)
            if after >= 0:
                cost += estimate(s, after, -1, taken) if taken > TINY else 0.0
                cost -= (more - taken) * s.orders[after].net_cost
        if cost < cheapest:
            target, amount, cheapest = order, more, cost
    pull_forward(s, item, after, target, amount)


@inlined
def _postponable(
    s: State, order: int, target: int, surplus: float, may_reduce: bool
) -> tuple[float, float]:
    """The amount to postpone, and its cost: the surplus or, if cheaper, the part that fits."""
    amount = removable(s, order, surplus)
    cost = estimate(s, order, target, amount)
    if target >= 0 and room(s, target) < amount:
        part = removable(s, order, room(s, target))
        if estimate(s, order, target, part) < cost and may_reduce:
            return part, estimate(s, order, target, part)
    return amount, cost


@helper
def _postpone_surplus(s: State, i: int, split_at: int) -> None:
    """Move each lot's surplus to the next lot, or to a new lot in period `split_at`."""
    item = s.items[i]
    edge = item.first + (item.start + 1) * item.routes
    order = lot_before(s, item, min(edge, item.end))
    if order < 0:
        order = lot_after(s, item, item.first - 1)
    while order >= 0 and s.orders[order].period <= item.stop and not s.move[0].failed:
        after = lot_after(s, item, order)
        start, stop = s.orders[order].period, period_of(s, after)
        spare = least_stock(s, i, start, stop)
        if item.is_sole_source:
            spare = min(spare, spared_by_by_products(s, order, stop))
        if spare > TINY and (stop > start or not item.chosen):
            amount, cost = _postponable(s, order, after, spare, True)
            if cost < -TINY:
                shift(s, order, after, amount)
        if s.lots[order] > 0 and (not item.chosen or start < item.new_lot_period < stop):
            _split(s, i, order, stop, split_at)
        order = lot_after(s, item, order)


@helper
def _split(s: State, i: int, order: int, stop: int, split_at: int) -> None:
    """Delay an unused lot to its first use. Otherwise try splitting it in period `split_at`."""
    item, start = s.items[i], s.orders[order].period
    period = start
    while period < stop and s.stock[i, period] >= s.lots[order] - TINY:
        period += 1
    if item.chosen or period == start:
        period = item.new_lot_period if item.chosen else split_at
    if start < period < stop:
        target = order_at(s, item, period)
        may_reduce = not (item.chosen and s.move[0].components_follow)
        amount, cost = _postponable(s, order, target, least_stock(s, i, start, period), may_reduce)
        if cost < (np.inf if item.chosen else -TINY):
            shift(s, order, target, amount)
        elif item.chosen and amount > TINY:  # below the minimum lot: later lots supply the rest
            lot = rounded_up(s, target, amount)
            if lot <= s.orders[target].high:
                shift(s, order, target, amount)
                shift(s, -1, target, lot - amount)


@helper
def _price_shortage(s: State, i: int) -> None:
    item, move = s.items[i], s.move[0]
    was_whole = item.lateness == 0 and item.shortage == 0 and not item.tracks_inventory
    if was_whole and least_stock(s, i, item.start, item.stop) >= -item.tolerance:
        return
    if move.memos == len(s.memos):
        move.failed = 1
        return
    memo = s.memos[move.memos]
    memo.item, memo.lateness, memo.shortage = i, item.lateness, item.shortage
    move.memos += 1
    lateness, shortage = update_inventory(s, i) if item.tracks_inventory else _lateness(s, i)
    if shortage > item.tolerance:
        note_shortage(s, i, item.shortage == 0)
    move.delta += lateness - item.lateness
    move.overload += item.shortage_price * (shortage - item.shortage)
    item.lateness, item.shortage = lateness, shortage


@inlined
def _lateness(s: State, i: int) -> tuple[float, float]:
    lateness, shortage = 0.0, 0.0
    for t in range(s.move[0].horizon):
        if s.stock[i, t] < -s.items[i].tolerance:
            lateness -= s.stock[i, t] * s.lag[i, t].price
            shortage += max(-s.stock[i, t] - s.lag[i, t].most, 0.0)
    return lateness, shortage
