"""The one change that the search makes: a quantity shifts from one slot to another.

Slot -1 is "never": a shift from it makes more in total, and a shift to it makes less.
"""

import numpy as np

from lotwise.heuristics.annealing.books import keep_books
from lotwise.heuristics.annealing.cells import (
    add_load,
    carry,
    overload_cost,
    set_extra,
    tie_estimate,
    update_ties,
)
from lotwise.heuristics.annealing.slots import TINY, in_zone, is_lot, period_of
from lotwise.heuristics.annealing.state import State
from lotwise.runtime.jit import helper, inlined


@inlined
def begin_move(s: State) -> None:
    move = s.move[0]
    move.delta, move.overload, move.failed, move.level = 0.0, 0.0, 0, len(s.queue)
    move.shifts, move.memos, move.changes, move.crowded = 0, 0, 0, 0
    move.lesson = -1
    move.steps += 1


@inlined
def room(s: State, slot: int) -> float:
    """The units that still fit in regular time. Negative: so many are too many."""
    fits = np.inf
    for u in range(s.slots[slot].first_use, s.slots[slot].end_use):
        use = s.uses[u]
        cell = s.cells[use.cell]
        if use.unit > 0:
            top = cell.limit if cell.price < cell.weight and cell.limit < np.inf else cell.capacity
            fits = min(fits, (top - cell.load - use.setup * (s.lots[slot] == 0)) / use.unit)
    for u in range(s.slots[slot].first_term, s.slots[slot].end_term):
        term = s.uses[u]
        free = (
            s.cells[term.cell].capacity - s.cells[term.cell].load - term.setup * (s.lots[slot] == 0)
        )
        if term.unit > 0:
            fits = min(fits, free / term.unit)
        elif term.setup > 0 and free < -TINY:
            fits = min(fits, -s.lots[slot])
    return fits


@helper
def estimate(s: State, source: int, target: int, quantity: float) -> float:
    """What a shift would cost, before the components follow. Infinite if lot rules forbid it."""
    if quantity < TINY or not (is_lot(s, source, -quantity) and is_lot(s, target, quantity)):
        return np.inf
    total, tied = 0.0, 0
    s.move[0].steps += 1
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
            if not in_zone(s, slot):
                return np.inf
            rules = s.slots[slot]
            opened = int(s.lots[slot] + change > TINY) - int(s.lots[slot] > 0)
            unit = rules.net_cost + s.move[0].components_follow * (rules.own_cost - rules.net_cost)
            total, tied = total + unit * change + rules.setup * opened, tied | rules.tied
            for u in range(rules.first_use, rules.end_use):
                use = s.uses[u]
                cell = s.cells[use.cell]
                total += overload_cost(cell, cell.load + use.unit * change + use.setup * opened)
                total -= overload_cost(cell, cell.load)
    return total + tie_estimate(s, source, target, quantity) if tied else total


@inlined
def mark(s: State, i: int, start: int, stop: int) -> None:
    """Queue an item whose stock has changed in these periods."""
    item, move = s.items[i], s.move[0]
    if item.start < 0:
        item.start, item.stop, item.next = start, stop, s.queue[item.level]
        s.queue[item.level] = i
        move.waiting += 1
        move.level = min(move.level, item.level)
    else:
        item.start, item.stop = min(item.start, start), max(item.stop, stop)


@helper
def shift(s: State, source: int, target: int, quantity: float) -> None:
    move = s.move[0]
    allowed = in_zone(s, source) and in_zone(s, target) and (source < 0 or not s.slots[source].firm)
    if move.shifts == len(s.shifts) or not allowed:
        move.failed = 1
        mark(s, s.slots[max(source, target)].item, 0, 0)  # settling clears what the move has noted
        return
    entry = s.shifts[move.shifts]
    entry.source, entry.target, entry.quantity = source, target, quantity
    entry.source_had, entry.target_had = s.lots[max(source, 0)], s.lots[max(target, 0)]
    move.shifts += 1
    move.steps += 3
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
            _set_lot(s, slot, s.lots[slot] + change if s.lots[slot] + change > TINY else 0.0)
    _restock(s, source, target, quantity, True)


@helper
def undo(s: State) -> None:
    move = s.move[0]
    for number in range(move.shifts - 1, -1, -1):
        entry = s.shifts[number]
        for slot, had in ((entry.source, entry.source_had), (entry.target, entry.target_had)):
            if slot >= 0:
                _set_lot(s, slot, had)
        _restock(s, entry.target, entry.source, entry.quantity, False)
    for number in range(move.changes - 1, -1, -1):
        change = s.changes[number]
        if change.is_extra:
            set_extra(s, change.index, change.was)
        else:
            carry(s, change.index, int(change.was))
    for number in range(move.memos - 1, -1, -1):
        memo = s.memos[number]
        if s.items[memo.item].keeps_books:
            keep_books(s, memo.item)
        s.items[memo.item].lateness, s.items[memo.item].shortage = memo.lateness, memo.shortage


@inlined
def _set_lot(s: State, slot: int, lot: float) -> None:
    rules, move = s.slots[slot], s.move[0]
    change, opened = lot - s.lots[slot], int(lot > 0) - int(s.lots[slot] > 0)
    s.lots[slot] = lot
    move.delta += rules.net_cost * change + rules.setup * opened
    for u in range(rules.first_use, rules.end_use):
        use = s.uses[u]
        add_load(s, use.cell, use.unit * change + use.setup * opened)
    if rules.tied:
        update_ties(s, slot, change, opened)


@inlined
def _restock(s: State, source: int, target: int, quantity: float, queue: bool) -> None:
    i, horizon = s.slots[max(source, target)].item, s.move[0].horizon
    item, was, now = s.items[i], period_of(s, source), period_of(s, target)
    start, stop, gain = min(was, now), max(was, now), quantity if now < was else -quantity
    for t in range(start + item.lead, min(stop + item.lead, horizon)):
        s.stock[i, t] += gain * item.yields
    if queue:
        mark(s, i, start + item.lead, min(stop + item.lead, horizon))
    s.move[0].steps += (item.end_part - item.first_part) // 4
    for number in range(item.first_part, item.end_part):
        j, used = s.arcs[number].item, gain * s.arcs[number].quantity
        for t in range(start, stop):
            s.stock[j, t] -= used
        if queue:
            mark(s, j, start, stop)
    if item.has_lines:
        _take_lines(s, source, -quantity, queue)
        _take_lines(s, target, quantity, queue)


@helper
def _take_lines(s: State, slot: int, quantity: float, queue: bool) -> None:
    """The components that only this route or period takes."""
    if slot < 0:
        return
    route, period, horizon = s.routes[s.slots[slot].route], s.slots[slot].period, s.move[0].horizon
    for number in range(route.first_line, route.end_line):
        line = s.lines[number, period]
        if line.quantity > 0:
            for t in range(period, horizon):
                s.stock[line.item, t] -= quantity * line.quantity
            if queue:
                mark(s, line.item, period, horizon)
