"""The chain move: delays part of a lot, together with the parents' lots that depend on it."""

from lotwise.heuristics.annealing.layout.draws import below, order_at, uniform
from lotwise.heuristics.annealing.layout.lot_rules import enough, removable
from lotwise.heuristics.annealing.layout.lots import least_stock, lot_after, lot_before
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.heuristics.annealing.updates.shifts import room, try_shift
from lotwise.runtime.jit import helper


@helper
def delay_chain(s: State, order: int, amount: float) -> None:
    """Delay `amount` of a lot, then one parent's lot at each level above while stock is short."""
    move, earliest = s.move[0], s.orders[order].period + 1
    while order >= 0 and not move.failed:
        i, period = s.orders[order].item, s.orders[order].period
        item = s.items[i]
        target = lot_after(s, item, order)
        opens = target < 0 or (room(s, target) <= TINY and uniform(s) < TUNING.chain_opens)
        if opens and earliest < move.horizon:
            target = order_at(s, item, earliest)
        amount = removable(s, order, enough(s, order, amount))
        if target < 0 or not try_shift(s, order, target, amount, TINY):
            return
        stop = s.orders[target].period
        short = -least_stock(s, i, period, stop)
        if short < TINY:
            return
        order, quantity, lead = _lot_fed(s, i, period, stop)
        earliest, amount = stop + lead, short / quantity


@helper
def _lot_fed(s: State, i: int, start: int, stop: int) -> tuple[int, float, int]:
    """A random parent's last lot that is released in periods start:stop, or -1. Also returns the
    usage of the item per unit of that parent, and the parent's lead time."""
    first, parents = s.items[i].first_parent, s.items[i].end_parent - s.items[i].first_parent
    offset = below(s, parents)
    for number in range(parents):
        arc = s.arcs[first + (offset + number) % parents]
        parent = s.items[arc.item]
        edge = parent.first + (stop + arc.lead) * parent.routes
        order = lot_before(s, parent, min(edge, parent.end))
        if order >= 0 and s.orders[order].release >= start and arc.quantity > 0:
            return order, arc.quantity, arc.lead
    return -1, 1.0, 0
