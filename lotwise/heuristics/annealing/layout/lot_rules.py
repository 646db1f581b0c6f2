"""Fits the quantities of a move to the lot rules: minimum, maximum, multiple and firm orders."""

import numpy as np

from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.runtime.jit import inlined


@inlined
def enough(s: State, order: int, quantity: float) -> float:
    """`quantity` rounded up to the order's lot multiple."""
    step = s.orders[order].multiple
    return np.ceil(quantity / step - 1e-9) * step if step > 0 else quantity


@inlined
def rounded_up(s: State, order: int, quantity: float) -> float:
    return max(enough(s, order, quantity), s.orders[order].low)


@inlined
def removable(s: State, order: int, most: float) -> float:
    """The largest amount, up to `most`, whose removal leaves a valid lot size or zero."""
    have = s.lots[order]
    if s.orders[order].firm:
        return 0.0
    if have <= most + TINY:
        return have
    return max(have - rounded_up(s, order, have - most), 0.0)


@inlined
def is_lot(s: State, order: int, change: float) -> bool:
    if order < 0:
        return True
    rules, lot = s.orders[order], s.lots[order] + change
    if lot < TINY:
        return not rules.firm
    return lot <= rules.high + TINY and rounded_up(s, order, lot) < lot + TINY
