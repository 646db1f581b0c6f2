"""Solves the relaxation for the auxiliary variables, which lie beyond a plan's own.

Each takes whichever of its bounds is cheaper. One with no such bound would make the relaxation's
value infinite, so the rows' prices are kept where it has nothing to gain.
"""

import numpy as np

from lotwise.heuristics.instance import Instance
from lotwise.problem.data.arrays import Floats
from lotwise.problem.linear.variables import variable_count

_ROUNDING = 1e-10
"""A reduced cost under this share of its positive terms counts as 0."""
_MEMORY = 0.15
"""The latest value's weight in a row's running mean, which smooths the relaxed plans' jumps."""
_SWEEPS = 12


class PricedAuxiliaries:
    def __init__(self, instance: Instance) -> None:
        self._low, self._high, _ = instance.auxiliaries
        self._costs = instance.auxiliary_prices
        self._terms = instance.rows.coefficients[:, variable_count(instance.arrays) :].tocoo()
        self._mean_excess = np.zeros(len(instance.rows))
        self._rest = np.clip(0.0, self._low, self._high)
        self._is_needed = np.zeros(len(self._costs), dtype=bool)

    def _pays_and_earns(self, row_prices: Floats) -> tuple[Floats, Floats]:
        """The positive and the negative terms of each variable's reduced cost."""
        terms, count = self._terms, len(self._costs)
        priced = row_prices[terms.row] * terms.data
        pays = np.bincount(terms.col, np.maximum(priced, 0.0), count) + np.maximum(self._costs, 0.0)
        earns = np.bincount(terms.col, np.maximum(-priced, 0.0), count) + np.maximum(
            -self._costs, 0.0
        )
        return pays.astype(float), earns.astype(float)

    def _net_prices(self, row_prices: Floats) -> Floats:
        pays, earns = self._pays_and_earns(row_prices)
        return np.where(np.abs(pays - earns) <= _ROUNDING * pays, 0.0, pays - earns)

    def _values(self, net: Floats) -> Floats:
        return np.where(net > 0, self._low, np.where(net < 0, self._high, self._rest))

    def least_cost(self, row_prices: Floats) -> float:
        net = self._net_prices(row_prices)
        return float(net @ self._values(net))

    def admissible(self, wanted: Floats, ceiling: Floats) -> Floats | None:
        """Multipliers near those wanted at which the relaxation is bounded, or None if none are
        found."""
        prices, terms = np.minimum(self._paying_their_way(wanted), ceiling), self._terms
        for _ in range(_SWEEPS):
            net = self._net_prices(prices)
            endless = np.isinf(self._values(net))
            if not endless.any():
                return prices
            # The rows that it gains from get cheaper. Failing that, the others get dearer.
            gains = endless[terms.col] & (terms.data * net[terms.col] > 0)
            gain = np.abs(prices[terms.row] * terms.data) * gains
            gained = np.bincount(terms.col, gain, len(net))
            kept = np.divide(gained - np.abs(net), gained, out=np.zeros_like(net), where=gained > 0)
            factors = np.ones_like(prices)
            np.minimum.at(factors, terms.row[gains], np.maximum(kept, 0.0)[terms.col[gains]])
            costs = endless[terms.col] & ~gains
            weight = np.bincount(terms.col, np.abs(terms.data) * costs, len(net))
            lacking = np.maximum(np.abs(net) - gained, 0.0) / np.maximum(weight, 1e-300)
            rises = np.zeros_like(prices)
            np.maximum.at(rises, terms.row[costs], lacking[terms.col[costs]])
            prices = np.minimum(prices * factors + rises, ceiling)
        return None

    def _paying_their_way(self, prices: Floats) -> Floats:
        """At the best prices, a variable that is needed earns what it pays. So the rows that it
        helps get dearer."""
        terms, (pays, earns) = self._terms, self._pays_and_earns(prices)
        rise = np.divide(pays, earns, out=np.ones_like(pays), where=self._is_needed & (earns > 0))
        factors, helps = np.ones_like(prices), terms.data < 0
        np.maximum.at(factors, terms.row[helps], rise[terms.col[helps]])
        return prices * factors

    def row_values(self, row_prices: Floats, excess: Floats) -> Floats:
        """What the variables add to each row, which the plan alone breaks by `excess`.

        One with no upper bound is taken to meet the rows that it helps. Only its other rows
        count that, so that both kinds get dearer while the plan asks for too much.
        """
        terms, values = self._terms, self._values(self._net_prices(row_prices))
        values = np.where(np.isinf(values), self._rest, values)
        plain = terms @ values
        self._mean_excess += _MEMORY * (excess + plain - self._mean_excess)
        helps, more = (terms.data < 0) & np.isinf(self._high[terms.col]), np.zeros_like(values)
        np.maximum.at(more, terms.col[helps], (self._mean_excess[terms.row] / -terms.data)[helps])
        self._is_needed = more > 0
        return plain + np.bincount(
            terms.row, np.maximum(terms.data, 0.0) * more[terms.col], len(excess)
        )
