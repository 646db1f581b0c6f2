"""The distribution of an item's cumulative demand, and its approximation by discrete levels.

Each level is the mean of a range of outcomes. By Jensen's inequality, the shortage that they give
is never above the true expectation, so lower bounds remain valid (Rossi, Tarim,
Prestwich and Hnich, 2014).
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from lotwise.problem.data.arrays import Floats

LEVELS = 32
"""Levels per item and period. The expected cost is then within about 0.2% of the true one."""
_POINTS = 512
_DEVIATIONS, _GAMMA_SCALES = 6.0, 10.0
"""The grid spans this many standard deviations each way, plus this many scales of a gamma tail."""
_NEAR = 1e-4
"""Half the width of the range around the critical fractile: narrow, so a single order is exact."""


class Histogram(NamedTuple):
    """Item by grid point, ascending. A point's probability is uniform over its `width`."""

    values: Floats
    chances: Floats
    width: Floats

    def quantile(self, share: Floats) -> Floats:
        """By item: the smallest value that covers demand with probability `share`."""
        at, within = self._place(share[:, None] - 1e-12)
        return (np.take_along_axis(self.values, at, 1) + self.width * (within - 0.5))[:, 0]

    def levels(self, fractile: Floats) -> tuple[Floats, Floats]:
        """Values and probabilities by item and level, densest around each item's `fractile`."""
        cuts = _cuts(fractile)
        if not self.width.any():
            cuts = self._between_points(cuts, fractile)
        at, within = self._place(cuts)
        weighted = self.values * self.chances
        value, chance, before = (
            np.take_along_axis(grid, at, 1)
            for grid in (self.values, self.chances, np.cumsum(weighted, axis=1) - weighted)
        )
        moment = before + within * chance * (value + self.width * (within - 1) / 2)
        chances = np.diff(cuts, axis=1)
        is_used = chances > 1e-12
        values = np.diff(moment, axis=1) / np.where(is_used, chances, np.inf)
        return np.maximum.accumulate(values, axis=1), chances * is_used

    def _between_points(self, cuts: Floats, fractile: Floats) -> Floats:
        reached = np.cumsum(self.chances, axis=1)
        if reached.shape[1] <= LEVELS:
            return np.pad(reached, ((0, 0), (LEVELS + 1 - reached.shape[1], 0)))
        at, _ = self._place(cuts)
        under = np.take_along_axis(self.chances, at, 1) * (cuts < fractile[:, None])
        return np.maximum.accumulate(np.take_along_axis(reached, at, 1) - under, axis=1)

    def _place(self, shares: Floats) -> tuple[np.ndarray, Floats]:
        """The grid point at which each cumulative probability is reached, and how far into it."""
        reached, rows = np.cumsum(self.chances, axis=1), np.arange(len(shares))[:, None]
        found = np.searchsorted((reached + 2 * rows).ravel(), shares + 2 * rows)
        at = np.clip(found - rows * reached.shape[1], 0, reached.shape[1] - 1)
        chance, upto = (np.take_along_axis(grid, at, 1) for grid in (self.chances, reached))
        return at, np.clip(1 - (upto - shares) / np.maximum(chance, 1e-300), 0.0, 1.0)


def _cuts(fractile: Floats) -> Floats:
    """Cumulative probabilities that bound the ranges, from 0 to 1. Under normal demand, every
    range has the same relative error in cost."""
    distinct, row = np.unique(np.clip(fractile, 0.01, 0.9995), return_inverse=True)
    z, best = np.linspace(-4.5, 4.5, 200), distinct[:, None]
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    cost = density + z * (scipy.special.ndtr(z) - best)
    effort = np.cumsum(np.sqrt(density / cost), axis=1)
    steps = np.linspace(0, 1, LEVELS - 1)[1:-1]
    inner = scipy.special.ndtr([np.interp(steps * own[-1], own, z) for own in effort])
    cuts = np.hstack([0 * best, inner, best - _NEAR, best + _NEAR, 0 * best + 1])
    return np.sort(cuts, axis=1)[row]


class Errors(NamedTuple):
    """Demand and its sd by item, source and period. The sources are orders and net forecast."""

    quantity: Floats
    sd: Floats
    kind: str

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """Mean and variance. Censoring a normal at 0 raises its mean and lowers its variance."""
        if self.kind != "normal":
            return self.quantity, self.sd**2
        z = np.minimum(self.quantity / np.where(self.sd > 0, self.sd, np.inf), 40.0)
        density, cut = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), scipy.special.ndtr(-z)
        gain = density - z * cut
        variance = 1 - cut - gain * (z + gain)
        return self.quantity + self.sd * gain, self.sd**2 * variance

    def cumulative(self) -> Iterator[Histogram]:
        """The histogram of cumulative demand, for each period."""
        return self._counted() if self.kind == "poisson" else self._convolved()

    def paths(self, row: int, item: str, count: int) -> Floats:
        """Sample paths of cumulative demand, period by outcome, from a Sobol sequence."""
        from scipy import stats  # slow to import, and only lost sales need it

        quantity, sd = self.quantity[row], self.sd[row]
        drawn, at = np.repeat(quantity[..., None], count, axis=2), np.nonzero(sd > 0)
        if len(at[0]):
            sobol = stats.qmc.Sobol(len(at[0]), seed=zlib.crc32(item.encode()))
            share = np.clip(sobol.random(count).T, 1e-9, 1 - 1e-9)
            mean, sd = quantity[at][:, None], sd[at][:, None]
            if self.kind == "normal":
                drawn[at] = np.maximum(mean + sd * scipy.special.ndtri(share), 0.0)
            elif self.kind == "gamma":
                drawn[at] = scipy.special.gammaincinv((mean / sd) ** 2, share) * sd**2 / mean
            else:
                drawn[at] = stats.poisson.ppf(share, mean)
        return np.cumsum(drawn.sum(axis=0), axis=0)

    def _counted(self) -> Iterator[Histogram]:
        """A sum of Poisson variables is Poisson. If it is large, a grid point groups counts."""
        totals = (np.cumsum(grid.sum(axis=1), axis=1).T for grid in (self.quantity, self.sd**2))
        for mean, rate in zip(*(total[..., None] for total in totals)):
            reach = _DEVIATIONS * np.sqrt(rate) + _GAMMA_SCALES
            stride = np.ceil(2 * reach / _POINTS)
            counts = np.maximum(np.floor(rate - reach), 0.0) + stride * np.arange(_POINTS)
            chances = _differences(scipy.special.pdtr(counts + stride - 1, rate))
            values = counts + (stride - 1) / 2
            values += mean - (values * chances).sum(axis=1, keepdims=True)
            yield Histogram(values, chances, 0 * rate)

    def _convolved(self) -> Iterator[Histogram]:
        """Convolve the demands on a grid that widens, and keeps the exact mean and variance."""
        count, sources, horizon = self.quantity.shape
        means, variances = (grid[..., None] for grid in self.moments)
        mean, variance, tail, width = np.zeros((4, count, 1))
        offsets, chances = np.zeros((count, _POINTS)), np.full((count, _POINTS), 1 / _POINTS)
        for t in range(horizon):
            for source in range(sources):
                own = means[:, source, t]
                mean, variance = mean + own, variance + variances[:, source, t]
                if not (sd := self.sd[:, source, t, None]).any():
                    continue
                if self.kind == "gamma":
                    tail = np.maximum(tail, _GAMMA_SCALES * sd**2 / np.maximum(own, 1e-300))
                reach = _DEVIATIONS * np.sqrt(variance)
                under = np.minimum(reach, mean)
                step = np.where(reach > 0, (under + reach + tail) / (_POINTS - 2), 1.0)
                centre = np.ceil(under / step).astype(np.int64)
                points = (np.arange(_POINTS) - centre) * step
                added = self._up_to(own + points + step / 2, source, t)
                chances = _sum_of(_spread(offsets / step + centre, chances), added, centre)
                points -= (points * chances).sum(axis=1, keepdims=True)
                spread = (points**2 * chances).sum(axis=1, keepdims=True) + step**2 / 12
                offsets, width = (size * np.sqrt(variance / spread) for size in (points, step))
            yield Histogram(mean + offsets, chances, width)

    def _up_to(self, values: Floats, source: int, t: int) -> Floats:
        """The chance that one source's demand in a period is at most each value."""
        quantity, sd = self.quantity[:, source, t, None], self.sd[:, source, t, None]
        with np.errstate(all="ignore"):
            if self.kind == "gamma":
                chance = scipy.special.gammainc((quantity / sd) ** 2, values * quantity / sd**2)
            else:
                chance = scipy.special.ndtr((values - quantity) / sd)
        return np.where(sd > 0, np.where(values >= 0, chance, 0.0), values >= quantity)


def _differences(up_to: Floats) -> Floats:
    """Point probabilities from cumulative ones. The last point takes the remaining tail."""
    return np.diff(up_to[:, :-1], axis=1, prepend=0.0, append=1.0)


def _spread(places: Floats, chances: Floats) -> Floats:
    """Split each probability between the two grid points around its fractional position."""
    places = np.clip(places, 0, _POINTS - 1 - 1e-9)
    lower = places.astype(np.int64)
    upper = chances * (places - lower)
    at = (lower + _POINTS * np.arange(len(places))[:, None]).ravel()
    spread = np.bincount(at, (chances - upper).ravel(), places.size)
    spread += np.bincount(at + 1, upper.ravel(), places.size)
    return spread.astype(np.float64).reshape(places.shape)


def _sum_of(chances: Floats, up_to: Floats, centre: np.ndarray) -> Floats:
    """The distribution of the sum of two deviations, each 0 at grid point `centre`, by FFT."""
    spectra = (scipy.fft.rfft(one, 2 * _POINTS) for one in (chances, _differences(up_to)))
    both = scipy.fft.irfft(next(spectra) * next(spectra))
    kept = np.maximum(np.take_along_axis(both, centre + np.arange(_POINTS), 1), 0.0)
    return kept / kept.sum(axis=1, keepdims=True)


def listed(cumulative: Floats, chances: Floats) -> Iterator[Histogram]:
    """Each period's histogram, from scenarios. `cumulative` is item by period by scenario."""
    for values in cumulative.swapaxes(0, 1):
        order = np.argsort(values, axis=1)
        yield Histogram(np.sort(values, axis=1), chances[order], np.zeros((len(values), 1)))
