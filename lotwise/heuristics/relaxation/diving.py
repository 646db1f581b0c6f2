"""Diving on the Lagrangian relaxation: its setups are fixed level by level, components first."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from itertools import pairwise, takewhile

import numpy as np

from lotwise.heuristics.relaxation.pricing import PricedAscent
from lotwise.problem.data.arrays import Flags, Ints

SAMPLES = 15
"""The latest solutions of a subgradient phase. Their mean is close to a solution of the LP."""
_STEPS, _FIRST_RATE = 100, 0.1
"""After each fixing. The multipliers start from their old values, so few steps are needed."""
_MOST_STAGES = 4
"""A deeper BOM has several levels fixed at once."""


def starting_samples(samples: Sequence[Flags], level: Ints) -> list[int]:
    """One for each pattern of setups on the lowest level, from the nearest to the mean."""
    lowest = np.array(samples)[:, level == level.max()]
    patterns, first = np.unique(lowest, axis=0, return_index=True)
    distances = np.abs(patterns - lowest.mean(axis=0)).sum(axis=(1, 2))
    return first[np.argsort(distances, kind="stable")].tolist()


def dive_seconds(ascent: PricedAscent, level: Ints) -> float:
    """About how long a dive takes."""
    return min(int(level.max()), _MOST_STAGES - 1) * _STEPS * ascent.step_seconds()


def dive(
    ascent: PricedAscent,
    samples: Sequence[Flags],
    level: Ints,
    first: int,
    should_stop: Callable[[], bool] = lambda: False,
) -> Flags:
    """Setups by route and period. `level` is each route's low-level code.

    The lowest level takes the setups of sample number `first`. Each route above it takes those of
    the sample that is nearest to the mean. A route's setups come from one sample, because rounding
    the mean would mix cycles that do not fit together."""
    ascent, setups = deepcopy(ascent), samples[first].copy()
    stages = np.array_split(np.unique(level)[::-1], min(level.max() + 1, _MOST_STAGES))
    for fixed, following in pairwise(stages):
        ascent.favour_setups(np.isin(level, fixed), setups)
        steps = takewhile(lambda _: not should_stop(), ascent.ascend(_STEPS, np.inf, _FIRST_RATE))
        if not len(recent := np.array([ascent.setups for _ in steps])):
            break
        routes = np.flatnonzero(np.isin(level, following))
        recent = recent[-SAMPLES:, routes]
        nearest = np.abs(recent - recent.mean(axis=0)).sum(axis=2).argmin(axis=0)
        setups[routes] = recent[nearest, np.arange(len(routes))]
    return setups
