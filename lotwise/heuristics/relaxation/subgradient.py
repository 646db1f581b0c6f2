"""Raise the Lagrangian bound by subgradient steps."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.items import Items, Relaxed, item_problems, relax, workspace
from lotwise.problem.arrays import Arrays, Floats
from lotwise.problem.scales import item_scales, per_hour
from lotwise.runtime.jit import kernel

_LAST_RATE = 0.002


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
        """From now on the bound is higher, and a step takes longer."""
        self._use(item_problems(self._a, lot_rules=True))

    def climb(
        self,
        steps: int,
        seconds: float = math.inf,
        first_rate: float = 0.3,
        longest_batch: int = 100,
    ) -> Iterator[float]:
        """From the best prices, with steps that shrink as steps or seconds run out.

        Yields the bound now and then.
        """
        self._state.prices[:] = self._state.best_prices
        batch = max(1, min(steps // 50, longest_batch, 20_000_000 // self.work))
        began, done, progress = time.monotonic(), 0, 0.0
        while progress < 1:
            rates = np.full(
                min(batch, steps - done), first_rate * (_LAST_RATE / first_rate) ** progress
            )
            self.bounds += _steps(self._a, self._items, self._state, self._relaxed, rates).tolist()
            done += batch
            progress = max(done / steps, (time.monotonic() - began) / max(seconds, 1e-9))
            yield self.bound

    def _use(self, items: Items) -> None:
        self._items, self._relaxed = items, workspace(self._a, items)


def _first_prices(a: Arrays, items: Items) -> tuple[Floats, Floats, Floats]:
    """Where prices start, how high they may go, and their natural size."""
    count, horizon = a.demand.shape
    rate, setup, holding = scales = item_scales(a)
    per_unit = np.divide(setup, rate, out=np.zeros(count), where=rate > 0)
    spent = setup + (holding + 0.1 * a.unit_cost[a.route_start[:-1]].mean(axis=1)) * rate
    scale = np.concatenate(
        [holding + 0.05 * per_unit, holding + per_unit, per_hour(a, scales, spent)]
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
def _steps(a: Arrays, items: Items, s: _State, relaxed: Relaxed, rates: Floats) -> Floats:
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
                s.direction[row, t] += 0.07 * (s.slopes[row, t] - s.direction[row, t])
                move = max(min(pace * s.direction[row, t], 3 * rate), -3 * rate)
                price = s.prices[row, t] + move * (s.scale[row] + 2 * s.prices[row, t])
                price = min(price, 1e9 * s.scale[row]) if pace else price  # keeps sums exact
                s.prices[row, t] = max(min(price, s.ceiling[row, t]), 0.0)
        for i in range(count):
            for t in range(horizon - 1 if a.may_be_late[i] else 0):
                # Together, an item's two prices may not make its backlog a gain.
                most = a.backlog_cost[i, t] + a.holding_cost[i, t]
                excess = max(s.prices[i, t] + s.prices[count + i, t] - most, 0.0)
                s.prices[i, t] = min(max(s.prices[i, t] - excess / 2, 0.0), most)
                s.prices[count + i, t] = min(s.prices[count + i, t], most - s.prices[i, t])
    return values
