"""Rationing: when an item cannot be made in time, the orders that consume it are delayed.

A move may cause a temporary shortage, but is accepted only if rationing removes it.
"""

from lotwise.heuristics.annealing.layout.slots import (
    TINY,
    below,
    enough,
    is_lot,
    lot_before,
    mark,
    removable,
    rounded_up,
    slot_at,
)
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.shifts import shift
from lotwise.runtime.jit import helper, inlined


@helper
def note_shortage(s: State, i: int, is_new: bool) -> None:
    """Add an item that this move has left short to the list of violations to repair."""
    move = s.move[0]
    for number in range(move.crowded):
        is_new |= s.crowded[number] == ~i
    if is_new and move.crowded < len(s.crowded):
        s.crowded[move.crowded] = ~i
        move.crowded += 1
    elif is_new:
        move.failed = 1


@inlined
def leaves_shortage(s: State) -> bool:
    for number in range(s.move[0].crowded):
        i = ~s.crowded[number]
        if i >= 0 and s.items[i].shortage > s.items[i].tolerance:
            return True
    return False


@helper
def ease_shortage(s: State, i: int) -> None:
    """Reduce an item's first shortage by delaying a chain of its parents' orders."""
    move, t = s.move[0], 0
    if s.items[i].shortage <= TINY:
        return
    while t < move.horizon - 1 and s.stock[i, t] >= -s.items[i].tolerance - s.lag[i, t].most:
        t += 1
    short, move.may_be_late = -s.stock[i, t] - s.lag[i, t].most, 1
    mark(s, i, t, t + 1)
    while short > TINY and s.items[i].end_parent > s.items[i].first_parent:
        arc = s.arcs[
            s.items[i].first_parent + below(s, s.items[i].end_parent - s.items[i].first_parent)
        ]
        i, parent = arc.item, s.items[arc.item]
        t += arc.lead
        if t + 1 >= move.horizon or arc.quantity == 0:
            return
        slot = lot_before(s, parent, parent.first + (t + 1) * parent.routes)
        if slot < 0:
            return
        target = slot_at(s, parent, t + 1)
        amount = max(removable(s, slot, enough(s, slot, short / arc.quantity)), 0.0)
        if (
            amount < TINY
            or rounded_up(s.slots[target], s.lots[target] + amount) > s.lots[target] + amount
        ):
            amount = s.lots[slot]
        if not is_lot(s, target, amount):
            return
        parent.chosen = 1
        shift(s, slot, target, amount)
        short = -s.stock[i, t] - s.lag[i, t].most
