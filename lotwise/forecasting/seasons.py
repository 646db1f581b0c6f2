"""Detecting seasonality, and estimating the seasonal indices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Floats, Ints

_LONGEST = 53
_SIGNIFICANCE = 0.02
"""The probability of finding a season in pure noise, over all the lengths that are tested."""


def likely_lengths(calendar: Calendar) -> Sequence[int]:
    """The season lengths to test: a year for months and weeks, and otherwise any length."""
    if calendar.starts and calendar.months:
        return [12 // calendar.months] * (calendar.months <= 6)
    if calendar.starts and calendar.days == 7:
        return [52]
    return range(2, _LONGEST + 1)


def find_season(series: Floats, lengths: Sequence[int]) -> int | None:
    """The most significant season length, if any. It needs more than two seasons of history."""
    lengths = [n for n in lengths if len(series) >= 2 * n + 2]
    for n in lengths:
        if np.ptp(series) and len(series) >= 3 * n and np.array_equal(series[n:], series[:-n]):
            return n
    tests = {n: _test(series, n) for n in lengths}
    best = min(tests, key=lambda n: (tests[n][0], -tests[n][1]), default=None)
    return best if best and tests[best][0] < _SIGNIFICANCE / len(lengths) else None


def _detrended(series: Floats, length: int) -> tuple[Floats, Ints, bool]:
    """The values relative to a centred moving average, their positions in the season, and
    whether they are ratios (for a positive series) or differences."""
    weights = np.convolve(np.ones(length), [0.5, 0.5] if length % 2 == 0 else [1.0]) / length
    trend = np.convolve(series, weights, "valid")
    at, is_ratio = len(weights) // 2 + np.arange(len(trend)), bool((series > 0).all())
    return series[at] / trend - 1 if is_ratio else series[at] - trend, at % length, is_ratio


def _anova(values: Floats, phase: Ints) -> tuple[Floats, float, int]:
    """One-way analysis of variance: the seasonal effects, F, and the residual degrees of
    freedom."""
    values, counts = values - values.mean(), np.bincount(phase)
    effects, freedom = np.bincount(phase, values) / counts, len(values) - len(counts)
    between, within = counts @ effects**2, ((values - effects[phase]) ** 2).sum()
    is_flat = between <= 1e-18 * len(values)
    ratio = 0.0 if is_flat else between / (len(counts) - 1) * freedom / max(within, 1e-12 * between)
    return effects, float(ratio), freedom


def _test(series: Floats, length: int) -> tuple[float, float]:
    """The p-value and F. The test uses ranks, so that one large order cannot suggest a season."""
    values, phase, _ = _detrended(series, length)
    _, ratio, freedom = _anova(stats.rankdata(values.round(9)), phase)
    return float(stats.f.sf(ratio, length - 1, freedom)), ratio


class Season(NamedTuple):
    effects: Floats
    is_ratio: bool

    @classmethod
    def of(cls, series: Floats, length: int | None) -> "Season":
        """Estimate the effects, and shrink them by the share that noise would explain."""
        if not length or len(series) < 2 * length + 2:
            return cls(np.zeros(1), False)
        values, phase, is_ratio = _detrended(series, length)
        effects, ratio, _ = _anova(values, phase)
        effects *= 1 - 1 / max(ratio, 1.0)
        return cls(np.maximum(effects, -0.99) if is_ratio else effects, is_ratio)

    def removed(self, series: Floats) -> Floats:
        effects = np.resize(self.effects, len(series))
        return series / (1 + effects) if self.is_ratio else series - effects

    def restored(self, values: Floats, periods: Ints) -> Floats:
        effects = self.effects[periods % len(self.effects)]
        return values * (1 + effects) if self.is_ratio else values + effects
