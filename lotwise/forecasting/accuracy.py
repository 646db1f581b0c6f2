"""Out-of-sample forecast errors."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lotwise.problem.data.arrays import Floats, Ints


def errors_of(forecasts: Floats, series: Floats, origins: Ints) -> Floats:
    """The errors by forecast origin and step ahead. They are NaN beyond the end of the series."""
    steps = forecasts.shape[1]
    actual = sliding_window_view(np.append(series, np.full(steps, np.nan)), steps)[origins]
    return np.maximum(forecasts, 0.0) - actual


def mean_absolute(errors: Floats) -> float:
    return float(np.nanmean(np.abs(errors)))


def deviations(errors: Floats) -> Floats:
    """The standard deviation of the error at each step ahead. Distant steps have few
    observations, so the variance is fitted as a non-decreasing linear function of the step."""
    step, squares = np.nonzero(~np.isnan(errors))[1], errors[~np.isnan(errors)] ** 2
    slope = max(np.polyfit(step, squares, 1)[0], 0.0) if step.max() else 0.0
    first = np.mean(squares[step == 0])
    start = max(squares.mean() - slope * step.mean(), min(first, squares.mean()))
    return np.sqrt(start + slope * np.arange(errors.shape[1]))
