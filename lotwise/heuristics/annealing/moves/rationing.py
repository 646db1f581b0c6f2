"""Rationing: when an item cannot be made in time, the orders that consume it are delayed.

A move may cause a temporary shortage, but is accepted only if rationing removes it.
"""

from lotwise.heuristics.annealing.layout.draws import between, order_at
from lotwise.heuristics.annealing.layout.lot_rules import enough, removable, rounded_up
from lotwise.heuristics.annealing.layout.lots import lot_before, mark
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.updates.shifts import try_shift
from lotwise.runtime.jit import helper, inlined


@helper
def note_shortage(s: State, i: int, is_new: bool) -> None:
    """Add an item that this move has left short to the list of violations to repair."""
    move = s.move[0]
    for number in range(move.violated):
        is_new |= s.violated[number] == ~i
    if is_new and move.violated < len(s.violated):
        s.violated[move.violated] = ~i
        move.violated += 1
    elif is_new:
        move.failed = 1


@inlined
def leaves_shortage(s: State) -> bool:
    for number in range(s.move[0].violated):
        i = ~s.violated[number]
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
        arc = s.arcs[between(s, s.items[i].first_parent, s.items[i].end_parent)]
        i, parent = arc.item, s.items[arc.item]
        t += arc.lead
        if t + 1 >= move.horizon or arc.quantity == 0:
            return
        order = lot_before(s, parent, parent.first + (t + 1) * parent.routes)
        if order < 0:
            return
        target = order_at(s, parent, t + 1)
        amount = max(removable(s, order, enough(s, order, short / arc.quantity)), 0.0)
        lot = s.lots[target] + amount
        if amount < TINY or rounded_up(s, target, lot) > lot:
            amount = s.lots[order]
        if not try_shift(s, order, target, amount, 0.0):
            return
        short = -s.stock[i, t] - s.lag[i, t].most
