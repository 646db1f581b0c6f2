"""Finds an item's lots (-1 for none), and reads and changes its stock over a range of periods."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.state import State
from lotwise.runtime.jit import inlined


@inlined
def lot_before(s: State, item: Any, order: int) -> int:
    order -= 1
    while order >= item.first and s.lots[order] == 0:
        order -= 1
    return order if order >= item.first else -1


@inlined
def lot_after(s: State, item: Any, order: int) -> int:
    order += 1
    while order < item.end and s.lots[order] == 0:
        order += 1
    return order if order < item.end else -1


@inlined
def period_of(s: State, order: int) -> int:
    return s.orders[order].period if order >= 0 else s.move[0].horizon


@inlined
def least_stock(s: State, i: int, start: int, stop: int) -> float:
    least = np.inf
    for t in range(start, stop):
        least = min(least, s.stock[i, t])
    return least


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


@inlined
def add_stock(s: State, i: int, start: int, stop: int, amount: float, queue: bool) -> None:
    for t in range(start, stop):
        s.stock[i, t] += amount
    if queue:
        mark(s, i, start, stop)
