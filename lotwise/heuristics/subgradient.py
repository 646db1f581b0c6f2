"""Raise the Lagrangian bound by subgradient steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.jit import kernel
from lotwise.heuristics.relaxation import Items, Relaxed, item_problems, relax, workspace
from lotwise.problem.arrays import Arrays, Floats, total_by
import os
P=lambda k,d: float(os.environ.get(k,d))


class _State(NamedTuple):
    """Every array but `bounds` has the rows of the relaxation's prices."""

    prices: Floats
    best_prices: Floats
    ceiling: Floats
    scale: Floats
    slopes: Floats
    direction: Floats
    spread: Floats
    best: Floats


class Ascent:
    """Prices differ by orders of magnitude, so each row steps on a scale of its own.

    A step follows the running mean of the subgradients, over their running size (as in Adam).
    """

    def __init__(self, a: Arrays) -> None:
        self._a = a
        self._use(item_problems(a, lot_rules=False))
        prices, ceiling, scale = _first_prices(a, self._items)
        zeros = np.zeros_like(prices), np.zeros_like(prices), np.zeros(len(prices))
        self._state = _State(prices, prices.copy(), ceiling, scale, *zeros, np.full(1, -np.inf))
        self.bounds: list[float] = []
        """The relaxation's value at each step so far."""

    @property
    def bound(self) -> float:
        return float(self._state.best[0])

    @property
    def capacity_prices(self) -> Floats:
        """Resource by period, at the best bound."""
        return self._state.best_prices[2 * len(self._a.order) :].copy()

    @property
    def quantities(self) -> Floats:
        """The latest relaxed solution. It may break any priced row."""
        return self._relaxed.quantities

    @property
    def work(self) -> int:
        """The cost of a step, in states visited."""
        return (len(self._items.levels) + len(self._a.component)) * len(self._a.length)

    def honour_lot_rules(self) -> None:
        self._use(item_problems(self._a, lot_rules=True))

    def climb(self, steps: int, first_rate: float, last_rate: float) -> Iterator[float]:
        """From the best prices, with a falling step size. Yields the bound now and then."""
        self._state.prices[:] = self._state.best_prices
        rates = np.geomspace(first_rate, last_rate, steps)
        batch = max(1, min(steps // 20, 10_000_000 // self.work))
        for start in range(0, steps, batch):
            values = _steps(
                self._a, self._items, self._state, self._relaxed, rates[start : start + batch], P('MOM',.1), P('MUL',.5)
            )
            self.bounds += values.tolist()
            yield self.bound

    def _use(self, items: Items) -> None:
        self._items, self._relaxed = items, workspace(self._a, items)


def _first_prices(a: Arrays, items: Items) -> tuple[Floats, Floats, Floats]:
    """Where prices start, how high they may go, and their natural size."""
    count, horizon = a.demand.shape
    rate = np.maximum(items.on_time[:, -1] / horizon, 1e-9)
    setup = np.minimum.reduceat(a.setup_cost.mean(axis=1), a.route_start[:-1])
    per_unit = np.where(rate > 1e-9, setup / rate, 0.0)
    holding = a.holding_cost.mean(axis=1)
    item = a.route_item[a.operation_route]
    time = a.unit_time.mean(axis=1) * rate[item] + a.setup_time.mean(axis=1)
    spent = (setup + (holding + P('UC',0.1) * a.unit_cost[a.route_start[:-1]].mean(axis=1)) * rate)[item]
    cost, hours = total_by(a.operation_resource, np.stack([spent, time], axis=1), len(a.capacity)).T
    scale = np.concatenate(
        [P('SL',1)*(holding + P('SS',0.05) * per_unit), P('SP',1)*(holding + per_unit), P('SM',1)*cost / np.maximum(hours, 1e-9)]
    )

    late = a.may_be_late[:, None] & (np.arange(horizon) < horizon - 1)
    late_price = np.where(late, a.backlog_cost + a.holding_cost, np.inf)
    end_item = (np.diff(a.parent_start) == 0)[:, None]
    too_soon = (np.arange(horizon) < a.lead_time[:, None]) & (items.net_demand > 0)
    unavoidable = np.where(late & too_soon, late_price, 0.0)
    can_lag = (items.on_time > items.least).any(axis=1, keepdims=True)
    ceiling = np.vstack(
        [
            np.where(end_item, unavoidable, late_price),
            np.where(can_lag, late_price, 0.0),
            np.where(np.isinf(a.max_overtime), a.overtime_cost, np.inf),
        ]
    )
    prices = np.zeros_like(ceiling)
    prices[:count] = unavoidable
    prices[count : 2 * count] = np.where(late & can_lag, late_price - unavoidable, 0.0)
    scale[: 2 * count] *= ~np.tile(end_item[:, 0], 2)  # an end item's own problem is exact
    return prices, ceiling, scale


@kernel
def _steps(a: Arrays, items: Items, s: _State, relaxed: Relaxed, rates: Floats, mom, mul) -> Floats:
    values = np.zeros(len(rates))
    count, horizon = a.demand.shape
    for step, rate in enumerate(rates):
        values[step] = relax(a, items, s.prices, relaxed, s.slopes)
        improved = values[step] > s.best[0]
        s.best[0] = max(s.best[0], values[step])
        for row in range(len(s.prices)):
            size = 0.0
            for t in range(horizon):
                price, slope = s.prices[row, t], s.slopes[row, t]
                if improved:
                    s.best_prices[row, t] = price
                if (slope > 0 and price < s.ceiling[row, t]) or (slope < 0 and price > 0):
                    size += slope * slope / horizon
            s.spread[row] += (size - s.spread[row]) * (0.02 if s.spread[row] > 0 else 1.0)
            pace = rate / (np.sqrt(s.spread[row]) + 1e-6) if s.scale[row] > 0 else 0.0
            for t in range(horizon):
                s.direction[row, t] += mom * (s.slopes[row, t] - s.direction[row, t])
                move = max(min(pace * s.direction[row, t], 3 * rate), -3 * rate)
                price = s.prices[row, t] + move * (s.scale[row] + mul * s.prices[row, t])
                s.prices[row, t] = max(min(price, s.ceiling[row, t]), 0.0)
        for i in range(count):
            for t in range(horizon - 1 if a.may_be_late[i] else 0):
                # Together, an item's two prices may not make its backlog a gain.
                most = a.backlog_cost[i, t] + a.holding_cost[i, t]
                excess = max(s.prices[i, t] + s.prices[count + i, t] - most, 0.0)
                s.prices[i, t] = min(max(s.prices[i, t] - excess / 2, 0.0), most)
                s.prices[count + i, t] = min(s.prices[count + i, t], most - s.prices[i, t])
    return values
