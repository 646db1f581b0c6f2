"""Helpers for random draws, finding lots and applying lot rules. Slot -1 means "no lot"."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.state import State
from lotwise.runtime.jit import inlined

TINY = 1e-7


@inlined
def uniform(s: State) -> float:
    """Knuth's 64-bit linear congruential generator, whose high bits are ample for this."""
    s.random[0] = s.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (s.random[0] >> np.uint64(11)) / 9007199254740992.0


@inlined
def below(s: State, count: int) -> int:
    return int(uniform(s) * count)


@inlined
def some_period(s: State, item: Any) -> int:
    """A random period that is late enough for an order to arrive, or -1 if there is none."""
    periods = s.move[0].horizon - item.earliest
    return item.earliest + below(s, periods) if periods > 0 else -1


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
    least = np.inf
    for t in range(start, stop):
        least = min(least, s.stock[i, t])
    return least


@inlined
def rounded_up(slot: Any, quantity: float) -> float:
    if slot.multiple > 0:
        quantity = np.ceil(quantity / slot.multiple - 1e-9) * slot.multiple
    return max(quantity, slot.low)


@inlined
def removable(s: State, slot: int, most: float) -> float:
    """The largest amount, up to `most`, whose removal leaves a valid lot size or zero."""
    have = s.lots[slot]
    if s.slots[slot].firm:
        return 0.0
    if have <= most + TINY:
        return have
    return max(have - rounded_up(s.slots[slot], have - most), 0.0)


@inlined
def is_lot(s: State, slot: int, change: float) -> bool:
    if slot < 0:
        return True
    rules, lot = s.slots[slot], s.lots[slot] + change
    if lot < TINY:
        return not rules.firm
    return lot <= rules.high + TINY and rounded_up(rules, lot) < lot + TINY


@inlined
def enough(s: State, slot: int, quantity: float) -> float:
    """`quantity` rounded up to the slot's lot multiple."""
    step = s.slots[slot].multiple
    return np.ceil(quantity / step - 1e-9) * step if step > 0 else quantity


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
