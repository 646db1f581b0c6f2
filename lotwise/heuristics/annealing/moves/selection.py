"""Draws a random move for an item, and implements the basic moves on lots."""

import numpy as np

from lotwise.heuristics.annealing.layout.slots import (
    TINY,
    below,
    enough,
    is_lot,
    least_stock,
    lot_after,
    lot_before,
    mark,
    period_of,
    removable,
    rounded_up,
    slot_at,
    some_period,
    uniform,
)
from lotwise.heuristics.annealing.layout.state import LONGEST_CHAIN, OF_EXTRA, State
from lotwise.heuristics.annealing.moves.chains import delay_chain
from lotwise.heuristics.annealing.moves.rationing import ease_shortage
from lotwise.heuristics.annealing.moves.rejection_cache import is_skipped
from lotwise.heuristics.annealing.moves.runs import move_runs
from lotwise.heuristics.annealing.moves.sourcing import round_lot, substitute
from lotwise.heuristics.annealing.updates.linked_costs import is_changed
from lotwise.heuristics.annealing.updates.loads import note_change, set_extra
from lotwise.heuristics.annealing.updates.sequences import reorder
from lotwise.heuristics.annealing.updates.shifts import room, shift
from lotwise.runtime.jit import helper, inlined

MERGE, ADVANCE, DELAY, OPEN, _PART, _CHAIN, _KINDS = range(7)


@helper
def draw_move(s: State, i: int) -> None:
    item, tuning = s.items[i], s.tuning[0]
    route = s.routes[s.slots[item.first].route]
    if item.shortage > TINY and uniform(s) < tuning.ease_shortage:
        ease_shortage(s, i)
    elif item.is_sequenced and uniform(s) < tuning.reorder + tuning.move_runs:
        _move_on_line(s, i)
    elif item.is_uncertain and uniform(s) < tuning.resize_buffer:
        _resize_buffer(s, i)
    elif item.resizable and uniform(s) < tuning.resize:
        _resize(s, i)
    elif route.end_member > route.first_member and uniform(s) < tuning.move_family:
        _move_family(
            s, s.members[route.first_member + below(s, route.end_member - route.first_member)]
        )
    elif item.has_steps and uniform(s) < tuning.round_lot:
        round_lot(s, i)
    elif item.has_substitutes and uniform(s) < tuning.substitute:
        substitute(s, i)
    elif len(s.promises) and uniform(s) < tuning.restore:
        _restore(s, i)
    elif len(s.auxiliaries) and uniform(s) < tuning.move_extra:
        _move_extra(s, below(s, len(s.auxiliaries)))
    elif uniform(s) < tuning.move_part:
        _move_part(s, i)
    else:
        _move_lots(s, i)


@helper
def _move_on_line(s: State, i: int) -> None:
    """Change the sequence on one of the item's resources, in a random period."""
    period, tuning = some_period(s, s.items[i]), s.tuning[0]
    rules = s.slots[slot_at(s, s.items[i], max(period, 0))]
    u = rules.first_use + below(s, rules.end_use - rules.first_use)
    if u == rules.end_use or s.lines[s.uses[u].cell].size == 0:
        return
    if uniform(s) * (tuning.reorder + tuning.move_runs) < tuning.reorder:
        reorder(s, s.uses[u].cell)
    else:
        move_runs(s, i, s.uses[u].cell, s.places[u])


@helper
def _move_lots(s: State, i: int) -> None:
    """Merge, advance, delay or open a lot, sometimes together with its parents' lots."""
    item, horizon, tuning = s.items[i], s.move[0].horizon, s.tuning[0]
    period, kind = some_period(s, item), below(s, 4)
    if period < 0:
        return
    slot = item.first + period * item.routes
    steps = 1 if uniform(s) < tuning.one_period else 2 + below(s, 2)
    if item.routes > 1 and uniform(s) < tuning.other_route:
        steps = 0
    if kind != OPEN:
        slot = lot_before(s, item, item.first + (period + 1) * item.routes)
        slot = slot if slot >= 0 else lot_after(s, item, item.first - 1)
        if slot < 0:
            return
        period = s.slots[slot].period
        before = lot_before(s, item, slot)
        if kind == MERGE and before >= 0 and uniform(s) < 0.5:
            kind, steps = ADVANCE, period - s.slots[before].period
    chain, size, done = s.chain, 1, 0
    chain[0, 0], chain[1, 0] = i, period
    # With many parents such a move takes long, and is seldom kept.
    parents, chance = item.end_parent - item.first_parent, 0.0
    if parents and uniform(s) * max(parents / tuning.few_parents, 1.0) < tuning.with_parents:
        chance = 1.0 if uniform(s) < tuning.with_all_parents else 0.5
    steps *= kind in (ADVANCE, DELAY)
    if is_skipped(s, i, slot, kind + _KINDS * (3 * steps + int(2 * chance))):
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
                has_lot = s.lots[slot_at(s, parent, fed)] > 0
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
    slot = lot_before(s, item, slot_at(s, item, period) + 1)
    if slot < 0 or s.slots[slot].period != period:
        slot = lot_after(s, item, item.first + period * item.routes - 1)
    to = period + (steps if kind == DELAY else -steps)
    if kind == MERGE:
        target = lot_before(s, item, slot)
    else:
        target = slot_at(s, item, to) if item.earliest <= to < s.move[0].horizon else -1
    keeps = target >= 0 and period < s.slots[target].period + item.reach
    if slot >= 0 and keeps and target != slot and is_lot(s, target, s.lots[slot]):
        shift(s, slot, target, s.lots[slot])


@helper
def _move_part(s: State, i: int) -> None:
    """Move part of a lot: its period's overload, what fits in the target, or a random part."""
    item, move = s.items[i], s.move[0]
    period = some_period(s, item)
    slot = lot_before(s, item, slot_at(s, item, period) + 1) if period >= 0 else -1
    if slot < 0:
        return
    period, later = s.slots[slot].period, uniform(s) < s.tuning[0].later
    target = lot_after(s, item, slot) if later else lot_before(s, item, slot)
    if uniform(s) < s.tuning[0].to_neighbour:
        to = period + (1 if later else -1) * below(s, 3)
        target = slot_at(s, item, to) if item.earliest <= to < move.horizon else slot
    if target == slot or (target < 0 and not later):
        return
    most, draw = s.lots[slot], uniform(s)
    feeds = item.end_parent > item.first_parent
    if later and feeds and uniform(s) < s.tuning[0].chain and _start_chain(s, slot, target):
        return
    if is_skipped(
        s, i, slot, _PART + _KINDS * (3 * (target - slot) + (draw > 0.35) + (draw > 0.7))
    ):
        return
    if later and not (item.late and move.may_be_late):
        most = min(most, least_stock(s, i, period, period_of(s, target)))
    elif not later and least_stock(s, i, s.slots[target].period, period) < -TINY and draw > 0.7:
        most = min(most, -least_stock(s, i, s.slots[target].period, period))
    if draw < 0.35 and room(s, slot) < -TINY:
        most = min(most, enough(s, slot, -room(s, slot)))
    elif draw < 0.7 and target >= 0 and room(s, target) > TINY:
        most = min(most, room(s, target))
    elif not later and draw < 0.85:
        most *= uniform(s)
    amount = removable(s, slot, most)
    if amount > TINY and is_lot(s, target, amount):
        item.chosen = 1
        shift(s, slot, target, amount)


@inlined
def _start_chain(s: State, slot: int, target: int) -> bool:
    """Returns whether there is an amount to delay: an overload, or what the target has room for."""
    if room(s, slot) < -TINY:
        amount = -room(s, slot)
    else:
        amount = room(s, target) if target >= 0 else 0.0
        if not TINY < amount < s.lots[slot] or uniform(s) > s.tuning[0].chain_fills:
            return False
        if is_skipped(s, s.slots[slot].item, slot, _CHAIN):
            return True
    delay_chain(s, slot, amount)
    return True


@helper
def _move_family(s: State, number: int) -> None:
    """Merge, advance, delay or open the lots of all of a family's items in one period."""
    horizon = s.move[0].horizon
    release, kind = below(s, horizon), below(s, 4)
    family = s.families[number, release]
    if (family.orders == 0) != (kind == OPEN):
        kind = OPEN if family.orders == 0 else MERGE
    for member in range(family.first_member, family.end_member):
        i = s.members[member]
        item = s.items[i]
        period = release + item.earliest
        slot = lot_after(s, item, item.first + period * item.routes - 1)
        if period < horizon and (kind == OPEN or period_of(s, slot) == period):
            item.chosen = 1
            mark(s, i, period, period)
            _move_lot(s, i, period, kind, 1)


@helper
def _restore(s: State, i: int) -> None:
    """Reset an item's lots in a random range of periods to those of the previous plan."""
    horizon, chain, size, done = s.move[0].horizon, s.chain, 1, 0
    first = below(s, horizon)
    stop, deep = first + 1 + below(s, 8), uniform(s) < s.tuning[0].with_components
    chain[0, 0], chain[1, 0] = i, first
    while done < size:
        item, first, shifts = s.items[chain[0, done]], chain[1, done], s.move[0].shifts
        done += 1
        for slot in range(
            item.first + first * item.routes, min(item.first + stop * item.routes, item.end)
        ):
            promise = s.promises[slot]
            change, counts = promise.was - s.lots[slot], promise.end_term > promise.first_term
            matters = (promise.price > 0 or counts) and is_changed(s, slot, s.lots[slot])
            if matters and is_lot(s, slot, change):
                item.chosen = 1
                shift(s, slot if change < 0 else -1, slot if change > 0 else -1, abs(change))
        for number in range(
            item.first_part, item.end_part if deep and s.move[0].shifts > shifts else 0
        ):
            if size < LONGEST_CHAIN:
                j = s.arcs[number].item
                chain[0, size], chain[1, size] = j, max(first - s.arcs[number].lead - 1, 0)
                size += 1


@helper
def _resize(s: State, i: int) -> None:
    """Change an item's total production, where demand may go unmet or a row requires more."""
    item, move = s.items[i], s.move[0]
    if item.earliest >= move.horizon:
        return
    period = item.earliest + below(s, move.horizon - item.earliest)
    slot, way = slot_at(s, item, period), below(s, 4)
    if s.lots[slot] == 0 and uniform(s) < 0.6:
        slot = max(lot_before(s, item, slot), item.first + item.earliest * item.routes)
    rules, lot, free = s.slots[slot], s.lots[slot], room(s, slot)
    step = max(rules.multiple, item.rate * uniform(s) ** 2 * (way == 0), 10 * TINY)
    move.may_be_late = 1
    if lot > 0 and uniform(s) < 0.4:
        amount = removable(s, slot, lot if way == 1 else enough(s, slot, max(-free, step)))
        if amount > 100 * TINY:
            item.chosen = 1
            shift(s, slot, -1, amount)
        return
    wanted = step if way == 0 else _wanted(s, i, slot)
    if way >= 2 and TINY < free < wanted:
        wanted = free - rules.multiple * (1 - 1e-6)
    amount = rounded_up(rules, lot + wanted) - lot
    if amount > 100 * TINY and is_lot(s, slot, amount):
        item.chosen, item.kept = 1, 1
        shift(s, -1, slot, amount)


@helper
def _resize_buffer(s: State, i: int) -> None:
    """Move a small quantity between a lot and the next one, in either direction."""
    item, period = s.items[i], some_period(s, s.items[i])
    slot = lot_before(s, item, slot_at(s, item, period) + 1) if period >= 0 else -1
    if slot < 0:
        return
    after = lot_after(s, item, slot)
    source, target = (slot, after) if uniform(s) < 0.5 else (after, slot)
    amount = enough(s, slot, item.rate * uniform(s) ** 3)
    amount = removable(s, source, amount) if source >= 0 else amount
    if amount > 100 * TINY and is_lot(s, target, amount):
        item.chosen = item.kept = s.move[0].may_be_late = 1
        shift(s, source, target, amount)


@helper
def _wanted(s: State, i: int, slot: int) -> float:
    """The quantity to add to a slot for late or lost demand soon after it, or to satisfy a row."""
    item, rules, horizon = s.items[i], s.slots[slot], s.move[0].horizon
    due = rules.period
    t = min(due + below(s, 3), horizon - 1)
    wanted = max(-s.stock[i, t], 0.0)
    if item.tracks_inventory:
        position = s.inventory[i, t]
        wanted += position.lost - (s.inventory[i, due - 1].lost if due else 0.0)
        for number in range(position.first_term, position.end_term):
            term = s.inventory_terms[number]
            if term.stock < 0:
                wanted = max(
                    wanted, (s.cells[term.cell].capacity - s.cells[term.cell].load) / term.stock
                )
    for u in range(rules.first_term, rules.end_term):
        use, cell = s.uses[u], s.cells[s.uses[u].cell]
        if use.unit < 0:
            wanted = max(wanted, (cell.capacity - cell.load) / use.unit)
    return wanted


@helper
def _move_extra(s: State, number: int) -> None:
    """Change a user variable by 1 if it is integer, and otherwise towards making a row tight."""
    extra = s.auxiliaries[number]
    if extra.end_term == extra.first_term:
        return
    term = s.uses[extra.first_term + below(s, extra.end_term - extra.first_term)]
    step = (s.cells[term.cell].capacity - s.cells[term.cell].load) / term.unit
    if extra.integer:
        step = 1.0 if uniform(s) < 0.5 else -1.0
    elif uniform(s) < 0.5:
        step *= uniform(s) ** 3
    step_extra(s, number, step)


@helper
def step_extra(s: State, number: int, step: float) -> None:
    extra = s.auxiliaries[number]
    if extra.integer:
        step = np.sign(step) * np.ceil(abs(step) - 1e-9)
    if note_change(s, number, extra.value, OF_EXTRA, -1):
        set_extra(s, number, min(max(extra.value + step, extra.low), extra.high))
