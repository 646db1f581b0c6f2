"""The shift, the elementary step of every move: a quantity goes from one order to another.

-1 stands for no order: a shift from it raises total production, and a shift to it lowers it.
"""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.lot_rules import is_lot, removable
from lotwise.heuristics.annealing.layout.lots import add_stock, lot_after, mark, period_of
from lotwise.heuristics.annealing.layout.state import OF_AUXILIARY, OF_CARRY_OVER, TINY, State
from lotwise.heuristics.annealing.updates.flows import move_flows, pass_on_shares, set_share
from lotwise.heuristics.annealing.updates.inventory import update_inventory
from lotwise.heuristics.annealing.updates.linked_costs import (
    links_estimate,
    setups_added,
    update_links,
)
from lotwise.heuristics.annealing.updates.loads import add_load, carry, overload_cost, set_auxiliary
from lotwise.heuristics.annealing.updates.sequences import restore_sequences
from lotwise.runtime.jit import helper, inlined


@inlined
def begin_move(s: State) -> None:
    move = s.move[0]
    move.delta, move.overload, move.failed, move.level = 0.0, 0.0, 0, len(s.queue)
    move.shifts, move.memos, move.changes, move.violated = 0, 0, 0, 0
    move.cached = -1
    move.steps += 1
    move.number, move.saved, move.undoing = move.number + 1, 0, 0


@inlined
def room(s: State, order: int) -> float:
    """The units that still fit in the order, or minus the excess. Limited overtime counts as
    available if it costs less than the penalty."""
    fits = np.inf
    for u in range(s.orders[order].first_use, s.orders[order].end_use):
        use = s.uses[u]
        row = s.rows[use.row]
        if use.unit > 0:
            top = row.limit if row.price < row.weight and row.limit < np.inf else row.capacity
            fits = min(fits, (top - row.load - use.setup * (s.lots[order] == 0)) / use.unit)
    for u in range(s.orders[order].first_term, s.orders[order].end_term):
        term, row = s.uses[u], s.rows[s.uses[u].row]
        free = row.capacity - row.load - term.setup * (s.lots[order] == 0)
        if term.unit > 0:
            fits = min(fits, free / term.unit)
        elif term.setup > 0 and free < -TINY:
            fits = min(fits, -s.lots[order])
    return fits


@helper
def estimate(s: State, source: int, target: int, quantity: float) -> float:
    """The cost of a shift before propagation to components. Infinite if lot rules forbid it."""
    if quantity < TINY or not (is_lot(s, source, -quantity) and is_lot(s, target, quantity)):
        return np.inf
    total, linked = 0.0, 0
    s.move[0].steps += 1
    for order, change in ((source, -quantity), (target, quantity)):
        if order >= 0:
            rules, opened = s.orders[order], setups_added(s, order, change)
            unit = rules.net_cost + s.move[0].components_follow * (rules.own_cost - rules.net_cost)
            total, linked = total + unit * change + rules.setup * opened, linked | rules.linked
            for u in range(rules.first_use, rules.end_use):
                use = s.uses[u]
                row = s.rows[use.row]
                total += overload_cost(row, row.load + use.unit * change + use.setup * opened)
                total -= overload_cost(row, row.load)
    return total + links_estimate(s, source, target, quantity) if linked else total


@helper
def shift(s: State, source: int, target: int, quantity: float) -> None:
    move, i = s.move[0], s.orders[max(source, target)].item
    if move.shifts == len(s.shifts) or (source >= 0 and s.orders[source].firm):
        move.failed = 1
        mark(s, i, 0, 0)  # propagation then clears the move's flags on the item
        return
    if s.items[i].has_substitutes:
        pass_on_shares(s, source, target)
    entry = s.shifts[move.shifts]
    entry.source, entry.target, entry.quantity = source, target, quantity
    entry.source_had, entry.target_had = s.lots[max(source, 0)], s.lots[max(target, 0)]
    move.shifts += 1
    move.steps += 3
    for order, change in ((source, -quantity), (target, quantity)):
        if order >= 0:
            _set_lot(s, order, s.lots[order] + change if s.lots[order] + change > TINY else 0.0)
    _restock(s, source, target, quantity, True)
    if s.items[i].has_flows:
        move_flows(s, source, entry.source_had, 1.0)
        move_flows(s, target, entry.target_had, 1.0)


@inlined
def try_shift(s: State, source: int, target: int, amount: float, least: float) -> bool:
    """Make a shift that a move has chosen, if it is more than `least` and suits the target's lot
    rules. Returns whether it was made."""
    if amount <= least or not is_lot(s, target, amount):
        return False
    s.items[s.orders[max(source, target)].item].chosen = 1
    shift(s, source, target, amount)
    return True


@inlined
def pull_forward(s: State, item: Any, after: int, target: int, amount: float) -> None:
    """Enlarge a lot at the expense of the lots from `after` on. What they lack is made as well."""
    while amount > TINY:
        taken = removable(s, after, amount) if after >= 0 else amount
        if taken > TINY:
            shift(s, after, target, taken)
        amount -= taken
        after = lot_after(s, item, after) if after >= 0 else -1


@helper
def undo(s: State) -> None:
    move = s.move[0]
    move.undoing = 1
    for number in range(move.shifts - 1, -1, -1):
        entry = s.shifts[number]
        for order, had in ((entry.source, entry.source_had), (entry.target, entry.target_had)):
            if order >= 0:
                if s.items[s.orders[order].item].has_flows:
                    move_flows(s, order, had, -1.0)
                _set_lot(s, order, had)
        _restock(s, entry.target, entry.source, entry.quantity, False)
    if move.saved:
        restore_sequences(s)
    for number in range(move.changes - 1, -1, -1):
        change = s.changes[number]
        if change.kind == OF_AUXILIARY:
            set_auxiliary(s, change.index, change.was)
        elif change.kind == OF_CARRY_OVER:
            carry(s, change.index, int(change.was))
        else:
            set_share(s, change.index, change.order, change.was, False)
    for number in range(move.memos - 1, -1, -1):
        memo = s.memos[number]
        if s.items[memo.item].tracks_inventory:
            update_inventory(s, memo.item)
        s.items[memo.item].lateness, s.items[memo.item].shortage = memo.lateness, memo.shortage


@inlined
def _set_lot(s: State, order: int, lot: float) -> None:
    rules, move = s.orders[order], s.move[0]
    change, opened = lot - s.lots[order], int(lot > 0) - int(s.lots[order] > 0)
    s.lots[order] = lot
    move.delta += rules.net_cost * change + rules.setup * opened
    for u in range(rules.first_use, rules.end_use):
        use = s.uses[u]
        add_load(s, use.row, use.unit * change + use.setup * opened)
    if rules.linked:
        update_links(s, order, change, opened)


@inlined
def _restock(s: State, source: int, target: int, quantity: float, queue: bool) -> None:
    i, horizon = s.orders[max(source, target)].item, s.move[0].horizon
    item, was, now = s.items[i], period_of(s, source), period_of(s, target)
    start, stop, gain = min(was, now), max(was, now), quantity if now < was else -quantity
    add_stock(s, i, start, stop, gain, queue)
    s.move[0].steps += (item.end_part - item.first_part) // 4
    first, end = max(start - item.earliest, 0), stop - item.earliest if stop < horizon else horizon
    for number in range(item.first_part, item.end_part):
        add_stock(s, s.arcs[number].item, first, end, -gain * s.arcs[number].quantity, queue)
