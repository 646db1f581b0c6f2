"""A cache of move costs. Most moves are rejected repeatedly, so costly ones are skipped a while."""

import numpy as np

from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.runtime.jit import inlined

CACHED_PER_PERIOD = 16


@inlined
def is_skipped(s: State, i: int, order: int, manner: int) -> bool:
    """Whether to skip a move, given its order and `manner`, a code for its other choices."""
    move = s.move[0]
    manner = 4 * manner + 2 * (move.components_follow > 0) + move.may_be_late * s.items[i].late
    known_by = (order << 20) + manner
    key = np.int64((np.uint64(known_by) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33))
    room = CACHED_PER_PERIOD * move.horizon
    at = i * room + (key * room >> 31)
    cached = s.move_cache[at]
    if cached.key == key:
        cached.cost = cached.cost * TUNING.fading - TUNING.forgetting * move.threshold
        if cached.cost > move.threshold + TUNING.slightest_cached * s.items[i].uphill:
            return True
    cached.key, move.cached = key, at
    return False


@inlined
def remember(s: State, i: int) -> None:
    move, most = s.move[0], TUNING.dearest_cached * s.items[i].uphill
    if move.cached >= 0:
        cost = most if move.failed or not move.shifts else min(move.delta + move.overload, most)
        s.move_cache[move.cached].cost = cost
