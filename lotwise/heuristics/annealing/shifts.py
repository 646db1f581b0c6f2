"""The one change that the search makes: a quantity shifts from one slot to another.

Slot -1 is "never": a shift from it makes more in total, and a shift to it makes less.
"""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.state import State
from lotwise.heuristics.annealing.views import view
from lotwise.runtime.jit import helper, inlined

TINY = 1e-7


@helper
def views(s: State) -> State:
    """The same state, cheap to pass around."""
    return State(
        view(s.lots),
        view(s.stock),
        view(s.lag),
        view(s.slots),
        view(s.uses),
        view(s.cells),
        view(s.items),
        view(s.arcs),
        view(s.users),
        view(s.queue),
        view(s.shifts),
        view(s.memos),
        view(s.crowded),
        view(s.family),
        view(s.move),
        view(s.random),
    )


@inlined
def begin_move(s: State) -> None:
    move = s.move[0]
    move.delta, move.overload, move.failed, move.level = 0.0, 0.0, 0, len(s.queue)
    move.shifts, move.memos, move.crowded = 0, 0, 0


@inlined
def uniform(s: State) -> float:
    """Knuth's 64-bit linear congruential generator, whose high bits are ample for this."""
    s.random[0] = s.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (s.random[0] >> np.uint64(11)) / 9007199254740992.0


@inlined
def below(s: State, count: int) -> int:
    return int(uniform(s) * count)


@inlined
def slot_at(s: State, item: Any, period: int) -> int:
    """A slot of the item in the period, on a route drawn at random."""
    return item.first + period * item.routes + (below(s, item.routes) if item.routes > 1 else 0)


@inlined
def lot_before(s: State, item: Any, slot: int) -> int:
    slot -= 1
    while slot >= item.first and s.lots[slot] == 0:
        slot -= 1
    return slot if slot >= item.first else -1


@inlined
def lot_after(s: State, item: Any, slot: int) -> int:
    slot += 1
    while slot < item.end and s.lots[slot] == 0:
        slot += 1
    return slot if slot < item.end else -1


@inlined
def period_of(s: State, slot: int) -> int:
    return s.slots[slot].period if slot >= 0 else s.move[0].horizon


@inlined
def least_stock(s: State, i: int, start: int, stop: int) -> float:
    """In units released, over the periods in which releases of `start` to `stop` - 1 arrive."""
    item, least = s.items[i], np.inf
    for t in range(start + item.lead, min(stop + item.lead, s.move[0].horizon)):
        least = min(least, s.stock[i, t])
    return least / item.yields


@inlined
def rounded_up(slot: Any, quantity: float) -> float:
    if slot.multiple > 0:
        quantity = np.ceil(quantity / slot.multiple - 1e-9) * slot.multiple
    return max(quantity, slot.low)


@inlined
def removable(s: State, slot: int, most: float) -> float:
    """The most, up to `most`, that leaves a proper lot or none."""
    have = s.lots[slot]
    if have <= most + TINY:
        return have
    return max(have - rounded_up(s.slots[slot], have - most), 0.0)


@inlined
def is_lot(s: State, slot: int, change: float) -> bool:
    if slot < 0:
        return True
    rules, lot = s.slots[slot], s.lots[slot] + change
    if lot < TINY:
        return True
    return lot <= rules.high + TINY and rounded_up(rules, lot) < lot + TINY


@inlined
def overload_cost(cell: Any, load: float) -> float:
    if load <= cell.capacity:
        return 0.0
    allowed = min(load, cell.limit)
    return min(cell.price, cell.weight) * (allowed - cell.capacity) + cell.weight * (load - allowed)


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
    return fits


@helper
def estimate(s: State, source: int, target: int, quantity: float) -> float:
    """What a shift would cost, before the components follow. Infinite if lot rules forbid it."""
    if quantity < TINY or not (is_lot(s, source, -quantity) and is_lot(s, target, quantity)):
        return np.inf
    total = 0.0
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
            rules = s.slots[slot]
            opened = int(s.lots[slot] + change > TINY) - int(s.lots[slot] > 0)
            unit = rules.cost + s.move[0].follow * (rules.alone - rules.cost)
            total += unit * change + rules.setup * opened
            for u in range(rules.first_use, rules.end_use):
                use = s.uses[u]
                cell = s.cells[use.cell]
                total += overload_cost(cell, cell.load + use.unit * change + use.setup * opened)
                total -= overload_cost(cell, cell.load)
    return total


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
    if move.shifts == len(s.shifts):
        move.failed = 1
        return
    entry = s.shifts[move.shifts]
    entry.source, entry.target, entry.quantity = source, target, quantity
    entry.source_had, entry.target_had = s.lots[max(source, 0)], s.lots[max(target, 0)]
    move.shifts += 1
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
    for number in range(move.memos - 1, -1, -1):
        memo = s.memos[number]
        s.items[memo.item].lateness, s.items[memo.item].shortage = memo.lateness, memo.shortage


@inlined
def _set_lot(s: State, slot: int, lot: float) -> None:
    rules, move = s.slots[slot], s.move[0]
    change, opened = lot - s.lots[slot], int(lot > 0) - int(s.lots[slot] > 0)
    s.lots[slot] = lot
    move.delta += rules.cost * change + rules.setup * opened
    for u in range(rules.first_use, rules.end_use):
        use = s.uses[u]
        cell = s.cells[use.cell]
        before = overload_cost(cell, cell.load)
        cell.load += use.unit * change + use.setup * opened
        extra = overload_cost(cell, cell.load) - before
        move.overload += extra
        if extra > TINY and move.crowded < len(s.crowded):
            s.crowded[move.crowded] = use.cell
            move.crowded += 1


@inlined
def _restock(s: State, source: int, target: int, quantity: float, queue: bool) -> None:
    i, horizon = s.slots[max(source, target)].item, s.move[0].horizon
    item, was, now = s.items[i], period_of(s, source), period_of(s, target)
    start, stop, gain = min(was, now), max(was, now), quantity if now < was else -quantity
    for t in range(start + item.lead, min(stop + item.lead, horizon)):
        s.stock[i, t] += gain * item.yields
    if queue:
        mark(s, i, start + item.lead, min(stop + item.lead, horizon))
    for number in range(item.first_part, item.end_part):
        j, used = s.arcs[number].item, gain * s.arcs[number].quantity
        for t in range(start, stop):
            s.stock[j, t] -= used
        if queue:
            mark(s, j, start, stop)
