"""The statistical forecasting methods, built on statsmodels.

A forecaster takes a series and a rising array of forecast origins. For each origin it forecasts the
next `steps` values from `series[:origin]`. Its parameters are fitted once, to the values before the
first origin.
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
"""Demand is intermittent above this mean interval (Syntetos, Boylan and Croston, 2005)."""
_INTERMITTENT_SMOOTHING = 0.1


def naive(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    return seasonal_naive(series, origins, steps, 1)


def seasonal_naive(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    lag = season if season and season <= origins[0] else 1
    return series[origins[:, None] - lag + np.arange(steps) % lag]


def mean(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    return np.outer(np.cumsum(series)[origins - 1] / origins, np.ones(steps))


def intermittent(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
    """Smoothed demand probability times smoothed size (Teunter, Syntetos and Babai, 2011)."""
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
    """Exponential smoothing of the level, with a damped trend if `trend` is set."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    kind: dict[str, Any] = {"trend": "add", "damped_trend": True} if trend else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit that has not converged is still usable
        fit = ETSModel(series[: origins[0]], **kind).fit(disp=False, return_params=True)
        fitted, states = ETSModel(series, **kind).smooth(fit, return_raw=True)
    count, parameters = int(origins[0]), len(fit) + 1
    squares = np.mean((series - fitted)[:count] ** 2) + 1e-12
    aicc = count * np.log(squares) + 2 * parameters * count / (count - parameters - 1)
    growth = np.cumsum(fit[2] ** np.arange(1, steps + 1)) if trend else np.zeros(steps)
    values = states[origins - 1, :1] + states[origins - 1, -1:] * growth
    return _Smoothed(values, aicc, fit[0])


def _theta(series: Floats, origins: Ints, level: _Smoothed) -> Floats:
    """The Theta method: smoothing plus half the linear trend (Hyndman and Billah, 2003)."""
    known = series[: origins[0]]
    slope, alpha = np.polyfit(np.arange(len(known)), known, 1)[0], level.alpha
    lag = (1 - (1 - alpha) ** origins[:, None]) / alpha
    return level.values + slope / 2 * (np.arange(level.values.shape[1]) + lag)


def _seasonally_adjusted(*members: str) -> Forecaster:
    """A forecaster that averages these methods on the seasonally adjusted series."""

    def forecaster(series: Floats, origins: Ints, steps: int, season: int | None) -> Floats:
        known = series[: origins[0]]
        if len(known) < _FEWEST_TO_SMOOTH or not np.ptp(known):
            return mean(series, origins, steps, None)
        pattern, scale = Season.of(known, season), known.mean()
        adjusted = pattern.removed(series) / scale
        fits = [_smoothed(adjusted, origins, steps, trend=False)]
        if "smoothing" in members and len(known) >= _FEWEST_FOR_TREND:
            fits.append(_smoothed(adjusted, origins, steps, trend=True))
        values = {
            "smoothing": min(fits, key=lambda fit: fit.aicc).values,
            "theta": _theta(adjusted, origins, fits[0]),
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
    return _seasonally_adjusted("smoothing", "theta")(*given)


FORECASTERS: dict[str, Forecaster] = {
    "combination": combination,
    "smoothing": _seasonally_adjusted("smoothing"),
    "theta": _seasonally_adjusted("theta"),
    "mean": mean,
    "intermittent": intermittent,
    "naive": naive,
    "seasonal_naive": seasonal_naive,
}
