"""Draws a random move for an item, and implements the basic moves on lots."""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import (
    below,
    between,
    order_at,
    some_lot,
    some_period,
    uniform,
)
from lotwise.heuristics.annealing.layout.lot_rules import enough, is_lot, removable, rounded_up
from lotwise.heuristics.annealing.layout.lots import (
    least_stock,
    lot_after,
    lot_before,
    mark,
    period_of,
)
from lotwise.heuristics.annealing.layout.state import LONGEST_CHAIN, OF_AUXILIARY, TINY, State
from lotwise.heuristics.annealing.moves.chains import delay_chain
from lotwise.heuristics.annealing.moves.rationing import ease_shortage
from lotwise.heuristics.annealing.moves.rejection_cache import is_skipped
from lotwise.heuristics.annealing.moves.runs import move_runs
from lotwise.heuristics.annealing.moves.sourcing import round_lot, substitute
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.heuristics.annealing.updates.linked_costs import is_changed
from lotwise.heuristics.annealing.updates.loads import note_change, set_auxiliary
from lotwise.heuristics.annealing.updates.sequences import reorder
from lotwise.heuristics.annealing.updates.shifts import room, shift, try_shift
from lotwise.runtime.jit import helper, inlined

MERGE, ADVANCE, DELAY, OPEN, _PART, _CHAIN, _KINDS = range(7)


@helper
def draw_move(s: State, i: int) -> None:
    item = s.items[i]
    route = s.routes[s.orders[item.first].route]
    if item.shortage > TINY and uniform(s) < TUNING.ease_shortage:
        ease_shortage(s, i)
    elif item.is_sequenced and uniform(s) < TUNING.reorder + TUNING.move_runs:
        _move_on_line(s, i)
    elif item.is_uncertain and uniform(s) < TUNING.resize_buffer:
        _resize_buffer(s, i)
    elif item.resizable and uniform(s) < TUNING.resize:
        _resize(s, i)
    elif route.end_member > route.first_member and uniform(s) < TUNING.move_family:
        _move_family(s, s.members[between(s, route.first_member, route.end_member)])
    elif item.has_steps and uniform(s) < TUNING.round_lot:
        round_lot(s, i)
    elif item.has_substitutes and uniform(s) < TUNING.substitute:
        substitute(s, i)
    elif len(s.previous) and uniform(s) < TUNING.restore:
        _restore(s, i)
    elif len(s.auxiliaries) and uniform(s) < TUNING.move_auxiliary:
        _move_auxiliary(s, below(s, len(s.auxiliaries)))
    elif uniform(s) < TUNING.move_part:
        _move_part(s, i)
    else:
        _move_lots(s, i)


@helper
def _move_on_line(s: State, i: int) -> None:
    """Change the sequence on one of the item's resources, in a random period."""
    period = some_period(s, s.items[i])
    rules = s.orders[order_at(s, s.items[i], max(period, 0))]
    u = between(s, rules.first_use, rules.end_use)
    if u == rules.end_use or s.lines[s.uses[u].row].size == 0:
        return
    if uniform(s) * (TUNING.reorder + TUNING.move_runs) < TUNING.reorder:
        reorder(s, s.uses[u].row)
    else:
        move_runs(s, i, s.uses[u].row, s.jobs[u])


@helper
def _move_lots(s: State, i: int) -> None:
    """Merge, advance, delay or open a lot, sometimes together with its parents' lots."""
    item, horizon = s.items[i], s.move[0].horizon
    period, kind = some_period(s, item), below(s, 4)
    if period < 0:
        return
    order = item.first + period * item.routes
    steps = 1 if uniform(s) < TUNING.one_period else 2 + below(s, 2)
    if item.routes > 1 and uniform(s) < TUNING.other_route:
        steps = 0
    if kind != OPEN:
        order = lot_before(s, item, item.first + (period + 1) * item.routes)
        order = order if order >= 0 else lot_after(s, item, item.first - 1)
        if order < 0:
            return
        period = s.orders[order].period
        before = lot_before(s, item, order)
        if kind == MERGE and before >= 0 and uniform(s) < 0.5:
            kind, steps = ADVANCE, period - s.orders[before].period
    chain, size, done = s.chain, 1, 0
    chain[0, 0], chain[1, 0] = i, period
    # With many parents such a move takes long, and is seldom kept.
    parents, chance = item.end_parent - item.first_parent, 0.0
    if parents and uniform(s) * max(parents / TUNING.few_parents, 1.0) < TUNING.with_parents:
        chance = 1.0 if uniform(s) < TUNING.with_all_parents else 0.5
    steps *= kind in (ADVANCE, DELAY)
    if is_skipped(s, i, order, kind + _KINDS * (3 * steps + int(2 * chance))):
        return
    item.chosen = 1
    while done < size:
        i, period = chain[0, done], chain[1, done]
        item, done = s.items[i], done + 1
        mark(s, i, period, period)
        _move_lot(s, i, period, kind, steps)
        for number in range(item.first_parent, item.end_parent if chance else 0):
            j, fed = s.arcs[number].item, period + s.arcs[number].lead
            parent = s.items[j]
            if size < LONGEST_CHAIN and not parent.chosen and fed < horizon:
                has_lot = s.lots[order_at(s, parent, fed)] > 0
                if has_lot != (kind == OPEN) and uniform(s) < chance:
                    chain[0, size], chain[1, size], parent.chosen = j, fed, 1
                    size += 1


@helper
def _move_lot(s: State, i: int, period: int, kind: int, steps: int) -> None:
    item = s.items[i]
    if kind == OPEN:
        item.new_lot_period = period
        mark(s, i, max(period - 1, 0), period)
        return
    order = lot_before(s, item, order_at(s, item, period) + 1)
    if order < 0 or s.orders[order].period != period:
        order = lot_after(s, item, item.first + period * item.routes - 1)
    to = period + (steps if kind == DELAY else -steps)
    if kind == MERGE:
        target = lot_before(s, item, order)
    else:
        target = order_at(s, item, to) if item.earliest <= to < s.move[0].horizon else -1
    keeps = target >= 0 and period < s.orders[target].period + item.reach
    if order >= 0 and keeps and target != order and is_lot(s, target, s.lots[order]):
        shift(s, order, target, s.lots[order])


@helper
def _move_part(s: State, i: int) -> None:
    """Move part of a lot: its period's overload, what fits in the target, or a random part."""
    item, move, order = s.items[i], s.move[0], some_lot(s, s.items[i])
    if order < 0:
        return
    period, later = s.orders[order].period, uniform(s) < TUNING.later
    target = lot_after(s, item, order) if later else lot_before(s, item, order)
    if uniform(s) < TUNING.to_neighbour:
        to = period + (1 if later else -1) * below(s, 3)
        target = order_at(s, item, to) if item.earliest <= to < move.horizon else order
    if target == order or (target < 0 and not later):
        return
    most, draw = s.lots[order], uniform(s)
    feeds = item.end_parent > item.first_parent
    if later and feeds and uniform(s) < TUNING.chain and _start_chain(s, order, target):
        return
    manner = 3 * (target - order) + (draw > 0.35) + (draw > 0.7)
    if is_skipped(s, i, order, _PART + _KINDS * manner):
        return
    if later and not (item.late and move.may_be_late):
        most = min(most, least_stock(s, i, period, period_of(s, target)))
    elif not later and least_stock(s, i, s.orders[target].period, period) < -TINY and draw > 0.7:
        most = min(most, -least_stock(s, i, s.orders[target].period, period))
    if draw < 0.35 and room(s, order) < -TINY:
        most = min(most, enough(s, order, -room(s, order)))
    elif draw < 0.7 and target >= 0 and room(s, target) > TINY:
        most = min(most, room(s, target))
    elif not later and draw < 0.85:
        most *= uniform(s)
    try_shift(s, order, target, removable(s, order, most), TINY)


@inlined
def _start_chain(s: State, order: int, target: int) -> bool:
    """Returns whether there is an amount to delay: an overload, or what the target has room for."""
    if room(s, order) < -TINY:
        amount = -room(s, order)
    else:
        amount = room(s, target) if target >= 0 else 0.0
        if not TINY < amount < s.lots[order] or uniform(s) > TUNING.chain_fills:
            return False
        if is_skipped(s, s.orders[order].item, order, _CHAIN):
            return True
    delay_chain(s, order, amount)
    return True


@helper
def _move_family(s: State, number: int) -> None:
    """Merge, advance, delay or open the lots of all of a family's items in one period."""
    horizon = s.move[0].horizon
    release, kind = below(s, horizon), below(s, 4)
    family = s.families[number, release]
    if (family.lot_count == 0) != (kind == OPEN):
        kind = OPEN if family.lot_count == 0 else MERGE
    for member in range(family.first_member, family.end_member):
        i = s.members[member]
        item = s.items[i]
        period = release + item.earliest
        order = lot_after(s, item, item.first + period * item.routes - 1)
        if period < horizon and (kind == OPEN or period_of(s, order) == period):
            item.chosen = 1
            mark(s, i, period, period)
            _move_lot(s, i, period, kind, 1)


@helper
def _restore(s: State, i: int) -> None:
    """Reset an item's lots in a random range of periods to those of the previous plan."""
    horizon, chain, size, done = s.move[0].horizon, s.chain, 1, 0
    first = below(s, horizon)
    stop, deep = first + 1 + below(s, 8), uniform(s) < TUNING.with_components
    chain[0, 0], chain[1, 0] = i, first
    while done < size:
        item, first, shifts = s.items[chain[0, done]], chain[1, done], s.move[0].shifts
        done += 1
        end = min(item.first + stop * item.routes, item.end)
        for order in range(item.first + first * item.routes, end):
            previous = s.previous[order]
            change, counts = previous.was - s.lots[order], previous.end_term > previous.first_term
            matters = (previous.price > 0 or counts) and is_changed(s, order, s.lots[order])
            if matters and is_lot(s, order, change):
                item.chosen = 1
                shift(s, order if change < 0 else -1, order if change > 0 else -1, abs(change))
        for number in range(item.first_part, item.end_part):
            if deep and s.move[0].shifts > shifts and size < LONGEST_CHAIN:
                j = s.arcs[number].item
                chain[0, size], chain[1, size] = j, max(first - s.arcs[number].lead - 1, 0)
                size += 1


@helper
def _resize(s: State, i: int) -> None:
    """Change an item's total production, where demand may go unmet or a side row requires more."""
    item, move, period = s.items[i], s.move[0], some_period(s, s.items[i])
    if period < 0:
        return
    order, way = order_at(s, item, period), below(s, 4)
    if s.lots[order] == 0 and uniform(s) < 0.6:
        order = max(lot_before(s, item, order), item.first + item.earliest * item.routes)
    rules, lot, free = s.orders[order], s.lots[order], room(s, order)
    step = max(rules.multiple, item.rate * uniform(s) ** 2 * (way == 0), 10 * TINY)
    move.may_be_late = 1
    if lot > 0 and uniform(s) < 0.4:
        amount = removable(s, order, lot if way == 1 else enough(s, order, max(-free, step)))
        try_shift(s, order, -1, amount, 100 * TINY)
        return
    wanted = step if way == 0 else _wanted(s, i, order)
    if way >= 2 and TINY < free < wanted:
        wanted = free - rules.multiple * (1 - 1e-6)
    item.kept |= try_shift(s, -1, order, rounded_up(s, order, lot + wanted) - lot, 100 * TINY)


@helper
def _resize_buffer(s: State, i: int) -> None:
    """Move a small quantity between a lot and the next one, in either direction."""
    item, order = s.items[i], some_lot(s, s.items[i])
    if order < 0:
        return
    after = lot_after(s, item, order)
    source, target = (order, after) if uniform(s) < 0.5 else (after, order)
    amount = enough(s, order, item.rate * uniform(s) ** 3)
    amount = removable(s, source, amount) if source >= 0 else amount
    if try_shift(s, source, target, amount, 100 * TINY):
        item.kept = s.move[0].may_be_late = 1


@inlined
def _until_tight(s: State, r: int, coefficient: float) -> float:
    return (s.rows[r].capacity - s.rows[r].load) / coefficient


@helper
def _wanted(s: State, i: int, order: int) -> float:
    """The quantity to add to an order for late or lost demand soon after it, or for a side row."""
    item, rules, horizon = s.items[i], s.orders[order], s.move[0].horizon
    due = rules.period
    t = min(due + below(s, 3), horizon - 1)
    wanted = max(-s.stock[i, t], 0.0)
    if item.tracks_inventory:
        balance = s.inventory[i, t]
        wanted += balance.lost - (s.inventory[i, due - 1].lost if due else 0.0)
        for number in range(balance.first_term, balance.end_term):
            term = s.inventory_terms[number]
            if term.stock < 0:
                wanted = max(wanted, _until_tight(s, term.row, term.stock))
    for u in range(rules.first_term, rules.end_term):
        if s.uses[u].unit < 0:
            wanted = max(wanted, _until_tight(s, s.uses[u].row, s.uses[u].unit))
    return wanted


@helper
def _move_auxiliary(s: State, number: int) -> None:
    """Change an integer variable by 1, and a continuous one towards making a row tight."""
    variable = s.auxiliaries[number]
    if variable.end_term == variable.first_term:
        return
    term = s.uses[between(s, variable.first_term, variable.end_term)]
    step = _until_tight(s, term.row, term.unit)
    if variable.integer:
        step = 1.0 if uniform(s) < 0.5 else -1.0
    elif uniform(s) < 0.5:
        step *= uniform(s) ** 3
    step_auxiliary(s, number, step)


@helper
def step_auxiliary(s: State, number: int, step: float) -> None:
    variable = s.auxiliaries[number]
    if variable.integer:
        step = np.sign(step) * np.ceil(abs(step) - 1e-9)
    if note_change(s, number, variable.value, OF_AUXILIARY, -1):
        set_auxiliary(s, number, min(max(variable.value + step, variable.low), variable.high))
