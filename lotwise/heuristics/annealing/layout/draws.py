"""The annealing's random draws: of a number, a period, an order or a lot."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.lots import lot_before
from lotwise.heuristics.annealing.layout.state import State
from lotwise.runtime.jit import inlined


@inlined
def uniform(s: State) -> float:
    """Knuth's 64-bit linear congruential generator, whose high bits are ample for this."""
    s.random[0] = s.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (s.random[0] >> np.uint64(11)) / 9007199254740992.0


@inlined
def below(s: State, count: int) -> int:
    return int(uniform(s) * count)


@inlined
def between(s: State, first: int, end: int) -> int:
    return first + below(s, end - first)


@inlined
def some_period(s: State, item: Any) -> int:
    """A random period that is late enough for an order to arrive, or -1 if there is none."""
    horizon = s.move[0].horizon
    return between(s, item.earliest, horizon) if item.earliest < horizon else -1


@inlined
def order_at(s: State, item: Any, period: int) -> int:
    """An order of the item in the period, on a route drawn at random."""
    return item.first + period * item.routes + (below(s, item.routes) if item.routes > 1 else 0)


@inlined
def some_lot(s: State, item: Any) -> int:
    """The item's last lot up to a random period, or -1."""
    period = some_period(s, item)
    return lot_before(s, item, order_at(s, item, period) + 1) if period >= 0 else -1
