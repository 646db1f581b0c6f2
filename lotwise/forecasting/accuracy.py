"""A forecast's errors on periods that it has not seen."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lotwise.problem.data.arrays import Floats, Ints


def errors_of(forecasts: Floats, series: Floats, origins: Ints) -> Floats:
    """Origin by step. They are NaN beyond the series."""
    steps = forecasts.shape[1]
    actual = sliding_window_view(np.append(series, np.full(steps, np.nan)), steps)[origins]
    return np.maximum(forecasts, 0.0) - actual


def mean_absolute(errors: Floats) -> float:
    return float(np.nanmean(np.abs(errors)))


def deviations(errors: Floats) -> Floats:
    """By step. Far steps have few errors or none, so the variance is a rising line through all."""
    step, squares = np.nonzero(~np.isnan(errors))[1], errors[~np.isnan(errors)] ** 2
    slope = max(np.polyfit(step, squares, 1)[0], 0.0) if step.max() else 0.0
    first = np.mean(squares[step == 0])
    start = max(squares.mean() - slope * step.mean(), min(first, squares.mean()))
    return np.sqrt(start + slope * np.arange(errors.shape[1]))
