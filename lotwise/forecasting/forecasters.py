"""The statistical forecasts, on statsmodels.

A forecaster takes a series and `origins`, which are lengths of it, in rising order. For each origin
it gives the next `steps` values from those before. Its parameters come from before the first.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.forecasting.seasons import Season
from lotwise.problem.data.arrays import Floats, Ints

Forecaster = Callable[[Floats, Ints, int, int | None], Floats]
"""Its last argument is the length of the season, if there is one."""

_FEWEST_TO_SMOOTH, _FEWEST_FOR_TREND = 5, 12
_INTERMITTENT = 1.32
"""Periods between demands, on average (Syntetos, Boylan and Croston, 2005)."""
_INTERMITTENT_SMOOTHING = 0.1


def naive(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    return seasonal_naive(series, origins, steps, 1)


def seasonal_naive(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    lag = season if season and season <= origins[0] else 1
    return series[origins[:, None] - lag + np.arange(steps) % lag]


def mean(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    return np.outer(np.cumsum(series)[origins - 1] / origins, np.ones(steps))


def intermittent(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    """The chance of a demand times its size, each smoothed (Teunter, Syntetos and Babai, 2011)."""
    values = pd.Series(series)
    smoothed = (
        part.ewm(alpha=_INTERMITTENT_SMOOTHING, ignore_na=True).mean().fillna(0.0).to_numpy()
        for part in (values > 0, values.where(values > 0))
    )
    return np.outer((next(smoothed) * next(smoothed))[origins - 1], np.ones(steps))


def is_intermittent(series: Floats) -> bool:
    return bool(len(series) > _INTERMITTENT * np.count_nonzero(series))


class _Smoothed(NamedTuple):
    values: Floats
    aicc: float
    alpha: float


def _smoothed(series: Floats, origins: Ints, steps: int, trend: bool) -> _Smoothed:
    """With a level alone, or with a damped trend too."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    kind: dict[str, Any] = {"trend": "add", "damped_trend": True} if trend else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit that stops short of the best one still forecasts
        fit = ETSModel(series[: origins[0]], **kind).fit(disp=False, return_params=True)
        fitted, states = ETSModel(series, **kind).smooth(fit, return_raw=True)
    count, parameters = int(origins[0]), len(fit) + 1
    squares = np.mean((series - fitted)[:count] ** 2) + 1e-12
    aicc = count * np.log(squares) + 2 * parameters * count / (count - parameters - 1)
    growth = np.cumsum(fit[2] ** np.arange(1, steps + 1)) if trend else np.zeros(steps)
    values = states[origins - 1, :1] + states[origins - 1, -1:] * growth
    return _Smoothed(values, aicc, fit[0])


def _theta(series: Floats, origins: Ints, level: _Smoothed) -> Floats:
    """The smoothed level with half the slope of a line (Hyndman and Billah, 2003)."""
    known = series[: origins[0]]
    slope, alpha = np.polyfit(np.arange(len(known)), known, 1)[0], level.alpha
    lag = (1 - (1 - alpha) ** origins[:, None]) / alpha
    return level.values + slope / 2 * (np.arange(level.values.shape[1]) + lag)


def _out_of_season(*members: str) -> Forecaster:
    """The mean of these methods, on the series without its season."""

    def forecaster(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
        known = series[: origins[0]]
        if len(known) < _FEWEST_TO_SMOOTH or not np.ptp(known):
            return mean(series, origins, steps, None)
        pattern, scale = Season.of(known, season), known.mean()
        plain = pattern.removed(series) / scale
        fits = [_smoothed(plain, origins, steps, trend=False)]
        if "smoothing" in members and len(known) >= _FEWEST_FOR_TREND:
            fits.append(_smoothed(plain, origins, steps, trend=True))
        values = {
            "smoothing": min(fits, key=lambda fit: fit.aicc).values,
            "theta": _theta(plain, origins, fits[0]),
        }
        combined = scale * np.mean([values[name] for name in members], axis=0)
        return pattern.restored(combined, origins[:, None] + np.arange(steps))

    return forecaster


def combination(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    known, given = series[: origins[0]], (series, origins, steps, season)
    if season and len(known) >= 2 * season and np.array_equal(known[season:], known[:-season]):
        return seasonal_naive(*given)
    if is_intermittent(known) and not season:
        return (intermittent(*given) + mean(*given)) / 2
    return _out_of_season("smoothing", "theta")(*given)


FORECASTERS: dict[str, Forecaster] = {
    "combination": combination,
    "smoothing": _out_of_season("smoothing"),
    "theta": _out_of_season("theta"),
    "mean": mean,
    "intermittent": intermittent,
    "naive": naive,
    "seasonal_naive": seasonal_naive,
}
