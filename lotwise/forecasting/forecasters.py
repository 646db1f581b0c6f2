"""The cotton paper's neural network, and the two naive forecasts that it must beat."""

import warnings
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lotwise.errors import InputError
from lotwise.problem.data.arrays import Floats, Ints

LAGS = range(1, 13)
HIDDEN_UNITS = range(2, 13)
_LONGEST_SEASON = 53


class Forecaster(Protocol):
    @property
    def lags(self) -> int: ...

    def next_values(self, recent: Floats) -> Floats:
        """One step ahead of each row of `lags` values."""


@dataclass(frozen=True)
class Repeat:
    """The value of `lags` periods ago: the naive forecast for 1, else the seasonal naive one."""

    lags: int

    def next_values(self, recent: Floats) -> Floats:
        return recent[:, 0]


@dataclass(frozen=True)
class Network:
    """One hidden layer of logistic units, on standardised values."""

    lags: int
    regressor: Any
    mean: float
    spread: float

    def next_values(self, recent: Floats) -> Floats:
        scaled = self.regressor.predict((recent - self.mean) / self.spread)
        return np.maximum(scaled * self.spread + self.mean, 0.0)

    def fitted(self, series: Floats) -> "Network":
        """Trained on a series, from the weights that it has so far."""
        from sklearn.exceptions import ConvergenceWarning

        windows = sliding_window_view((series - self.mean) / self.spread, self.lags + 1)
        regressor = deepcopy(self.regressor)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early limits overfitting
            regressor.fit(windows[:, :-1], windows[:, -1])
        return Network(self.lags, regressor, self.mean, self.spread)


def ahead(forecaster: Forecaster, series: Floats, origins: Ints, steps: int) -> Floats:
    """Origin by step: forecasts of `series[origin:]`, each step fed into the next."""
    values = sliding_window_view(series, forecaster.lags)[origins - forecaster.lags]
    for _ in range(steps):
        values = np.column_stack([values, forecaster.next_values(values[:, -forecaster.lags :])])
    return values[:, -steps:]


def error(forecaster: Forecaster, series: Floats, first: int, steps: int) -> float:
    """The mean absolute error on `series[first:]`, from every origin, up to `steps` ahead."""
    origins, steps = np.arange(first, len(series)), min(steps, len(series) - first)
    actual = sliding_window_view(np.append(series, np.full(steps, np.nan)), steps)[origins]
    return float(np.nanmean(np.abs(ahead(forecaster, series, origins, steps) - actual)))


def best_season(series: Floats) -> int | None:
    """The lag at which the series repeats itself best. None if it is too short to tell."""
    lags = range(2, min(len(series) // 2, _LONGEST_SEASON) + 1)
    return min(lags, key=lambda lag: np.abs(series[lag:] - series[:-lag]).mean(), default=None)


def best_network(series: Floats, validation: int, steps: int, seed: int) -> Network:
    """The lags and hidden units that do best on the last `validation` periods."""
    try:
        from sklearn.neural_network import MLPRegressor
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise InputError(
            'The forecast needs scikit-learn. Run: pip install ".[forecast]"'
        ) from None
    training = series[:-validation]

    def trained(lags: int, units: int) -> Network:
        regressor = MLPRegressor(
            hidden_layer_sizes=(units,),
            activation="logistic",
            solver="lbfgs",
            alpha=0.01,
            max_iter=60,
            random_state=seed,
            warm_start=True,
        )
        return Network(lags, regressor, training.mean(), training.std() or 1.0).fitted(training)

    with threadpool_limits(1):  # threads only slow matrices this small
        networks = (trained(*shape) for shape in product(LAGS, HIDDEN_UNITS))
        return min(networks, key=lambda network: error(network, series, len(training), steps))
