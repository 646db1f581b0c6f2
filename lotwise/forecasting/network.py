"""The neural network forecast of the cotton paper (see docs/papers.md)."""

import warnings
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lotwise.forecasting.accuracy import errors_of, mean_absolute
from lotwise.problem.data.arrays import Floats, Ints

LAGS = range(1, 13)
HIDDEN_UNITS = range(2, 13)
SHORTEST_HISTORY = 40
"""Enough periods for 12 lags, and for training, validation and test sets."""


@dataclass(frozen=True)
class Network:
    """One hidden layer of logistic units, on standardised values."""

    lags: int
    regressor: Any
    mean: float
    spread: float

    def fitted(self, series: Floats) -> "Network":
        """A copy that is trained further on a series, starting from the current weights."""
        from sklearn.exceptions import ConvergenceWarning

        windows = sliding_window_view((series - self.mean) / self.spread, self.lags + 1)
        regressor = deepcopy(self.regressor)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # stopping early limits overfitting
            regressor.fit(windows[:, :-1], windows[:, -1])
        return Network(self.lags, regressor, self.mean, self.spread)

    def ahead(self, series: Floats, origins: Ints, steps: int) -> Floats:
        """Recursive multi-step forecasts of `series[origin:]`, by origin and step."""
        values = sliding_window_view(series, self.lags)[origins - self.lags]
        for _ in range(steps):
            scaled = self.regressor.predict((values[:, -self.lags :] - self.mean) / self.spread)
            values = np.column_stack([values, np.maximum(scaled * self.spread + self.mean, 0.0)])
        return values[:, -steps:]


def best_network(series: Floats, validation: int, steps: int, seed: int) -> Network:
    """The lags and hidden units that do best on the last `validation` periods."""
    from sklearn.neural_network import MLPRegressor
    from threadpoolctl import threadpool_limits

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

    def error(network: Network) -> float:
        origins = np.arange(len(training), len(series))
        return mean_absolute(errors_of(network.ahead(series, origins, steps), series, origins))

    with threadpool_limits(1):  # threads only slow matrices this small
        networks = (trained(*shape) for shape in product(LAGS, HIDDEN_UNITS))
        return min(networks, key=error)
