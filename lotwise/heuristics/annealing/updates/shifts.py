"""The shift, the elementary step of every move: a quantity goes from one slot to another.

Slot -1 means "no lot": a shift from it raises total production, and a shift to it lowers it.
"""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY, is_lot, mark, period_of
from lotwise.heuristics.annealing.layout.state import OF_CARRY_OVER, OF_EXTRA, State
from lotwise.heuristics.annealing.updates.flows import move_flows, pass_on_shares, set_share
from lotwise.heuristics.annealing.updates.inventory import update_inventory
from lotwise.heuristics.annealing.updates.linked_costs import tie_estimate, update_ties
from lotwise.heuristics.annealing.updates.loads import (
    add_load,
    carry,
    overload_cost,
    set_extra,
)
from lotwise.heuristics.annealing.updates.sequences import restore_sequences
from lotwise.runtime.jit import helper, inlined


@inlined
def begin_move(s: State) -> None:
    move = s.move[0]
    move.delta, move.overload, move.failed, move.level = 0.0, 0.0, 0, len(s.queue)
    move.shifts, move.memos, move.changes, move.crowded = 0, 0, 0, 0
    move.cached = -1
    move.steps += 1
    move.number, move.saved, move.undoing = move.number + 1, 0, 0


@inlined
def room(s: State, slot: int) -> float:
    """The units that still fit in the slot, or minus the excess. Limited overtime counts as
    available if it costs less than the penalty."""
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
    """The cost of a shift before propagation to components. Infinite if lot rules forbid it."""
    if quantity < TINY or not (is_lot(s, source, -quantity) and is_lot(s, target, quantity)):
        return np.inf
    total, tied = 0.0, 0
    s.move[0].steps += 1
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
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


@helper
def shift(s: State, source: int, target: int, quantity: float) -> None:
    move = s.move[0]
    if move.shifts == len(s.shifts) or (source >= 0 and s.slots[source].firm):
        move.failed = 1
        mark(
            s, s.slots[max(source, target)].item, 0, 0
        )  # propagation then clears the move's flags on the item
        return
    if s.items[s.slots[max(source, target)].item].has_substitutes:
        pass_on_shares(s, source, target)
    entry = s.shifts[move.shifts]
    entry.source, entry.target, entry.quantity = source, target, quantity
    entry.source_had, entry.target_had = s.lots[max(source, 0)], s.lots[max(target, 0)]
    move.shifts += 1
    move.steps += 3
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
            _set_lot(s, slot, s.lots[slot] + change if s.lots[slot] + change > TINY else 0.0)
    _restock(s, source, target, quantity, True)
    _move_flows(s, entry, 1.0)


@helper
def undo(s: State) -> None:
    move = s.move[0]
    move.undoing = 1
    for number in range(move.shifts - 1, -1, -1):
        entry = s.shifts[number]
        _move_flows(s, entry, -1.0)
        for slot, had in ((entry.source, entry.source_had), (entry.target, entry.target_had)):
            if slot >= 0:
                _set_lot(s, slot, had)
        _restock(s, entry.target, entry.source, entry.quantity, False)
    if move.saved:
        restore_sequences(s)
    for number in range(move.changes - 1, -1, -1):
        change = s.changes[number]
        if change.kind == OF_EXTRA:
            set_extra(s, change.index, change.was)
        elif change.kind == OF_CARRY_OVER:
            carry(s, change.index, int(change.was))
        else:
            set_share(s, change.index, change.slot, change.was, False)
    for number in range(move.memos - 1, -1, -1):
        memo = s.memos[number]
        if s.items[memo.item].tracks_inventory:
            update_inventory(s, memo.item)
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
    for t in range(start, stop):
        s.stock[i, t] += gain
    if queue:
        mark(s, i, start, stop)
    s.move[0].steps += (item.end_part - item.first_part) // 4
    first, end = max(start - item.earliest, 0), stop - item.earliest if stop < horizon else horizon
    for number in range(item.first_part, item.end_part):
        j, used = s.arcs[number].item, gain * s.arcs[number].quantity
        for t in range(first, end):
            s.stock[j, t] -= used
        if queue:
            mark(s, j, first, end)


@inlined
def _move_flows(s: State, entry: Any, sign: float) -> None:
    """Update the flows, given the lots as the shift left them. A sign of -1 undoes the update."""
    if s.items[s.slots[max(entry.source, entry.target)].item].has_flows:
        move_flows(s, entry.source, entry.source_had, sign)
        move_flows(s, entry.target, entry.target_had, sign)
