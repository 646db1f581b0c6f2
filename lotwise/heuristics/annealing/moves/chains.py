"""The chain move: delays part of a lot, together with the parents' lots that depend on it."""

from lotwise.heuristics.annealing.layout.slots import (
    TINY,
    below,
    enough,
    is_lot,
    least_stock,
    lot_after,
    lot_before,
    removable,
    slot_at,
    uniform,
)
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.shifts import room, shift
from lotwise.runtime.jit import helper


@helper
def delay_chain(s: State, slot: int, amount: float) -> None:
    """Delay `amount` of a lot, then one parent's lot at each level above while stock is short."""
    move, earliest = s.move[0], s.slots[slot].period + 1
    while slot >= 0 and not move.failed:
        i, period = s.slots[slot].item, s.slots[slot].period
        item = s.items[i]
        target = lot_after(s, item, slot)
        opens = target < 0 or (room(s, target) <= TINY and uniform(s) < s.tuning[0].chain_opens)
        if opens and earliest < move.horizon:
            target = slot_at(s, item, earliest)
        amount = removable(s, slot, enough(s, slot, amount))
        if target < 0 or amount < TINY or not is_lot(s, target, amount):
            return
        stop = s.slots[target].period
        item.chosen = 1
        shift(s, slot, target, amount)
        short = -least_stock(s, i, period, stop)
        if short < TINY:
            return
        slot, quantity, lead = _lot_fed(s, i, period, stop)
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
        slot = lot_before(
            s, parent, min(parent.first + (stop + arc.lead) * parent.routes, parent.end)
        )
        if slot >= 0 and s.slots[slot].release >= start and arc.quantity > 0:
            return slot, arc.quantity, arc.lead
    return -1, 1.0, 0
