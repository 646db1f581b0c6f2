"""Raises the Lagrangian bound by subgradient steps. A *price* is a Lagrange multiplier."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.coupling import Couplings, coupling_tables
from lotwise.heuristics.relaxation.items import relax
from lotwise.heuristics.relaxation.levels import Items, item_problems
from lotwise.heuristics.relaxation.lot_sizing import Carrying, Relaxed, workspace
from lotwise.heuristics.relaxation.risk import buffered_releases
from lotwise.problem.analysis.big_m import most_production
from lotwise.problem.analysis.magnitudes import item_scales, per_hour
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    is_by_product,
    operation_periods,
    tiers,
    total_by,
    usage,
)
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import variable_count
from lotwise.runtime import clock
from lotwise.runtime.jit import kernel
from lotwise.runtime.work import WORK


class Pace(NamedTuple):
    """The step rule, as in Adam: the running mean of the subgradients over their running size."""

    last_rate: float = 0.0003  # of a price's natural size; smaller steps no longer raise the bound
    momentum: float = 0.2  # under 1, as a subgradient jumps whenever an item changes its setups
    memory: float = 0.3  # for a row's size; short, or one huge early subgradient stalls the row
    longest_step: float = 2.0  # times the rate
    growth: float = 2.5  # a price's natural size grows by this much of the price


PACE = Pace()
_EXACT_EVERY = 10
"""The steps in between search only near each item's latest lots. They are quicker, but give no
valid bound."""
_PASSED_DOWN = 0.8
"""The share of a parent's lateness price that its components start with."""
_COUPLED_STOCK = 0.3
"""Coupling raises the optimal stock prices by about this share of the holding cost, so they start
there."""
_RESTING = 0.3
"""A short phase ends with a rate of this over its number of steps."""
_LONGEST_BATCH = 0.15
"""The most seconds between two reports of the bound."""
_LOTS_MAY_GROW = 1.4
"""An upper limit on an item's lots is enforced if it is under this multiple of its latest lots."""


class _State(NamedTuple):
    """All arrays but `best` have a row for each item's stock, item's lateness and resource."""

    prices: Floats
    best_prices: Floats
    ceiling: Floats
    scale: Floats
    slopes: Floats
    direction: Floats
    spread: Floats
    best: Floats  # the highest value, and the highest that is proved


class Ascent:
    """The subgradient method, for a plant in which only capacity and the BOM tie items together.

    Prices differ by orders of magnitude, so each row steps on a scale of its own.
    """

    def __init__(
        self,
        a: Arrays,
        tops: Floats | None = None,
        quick: bool = False,
        carrying: Carrying | None = None,
    ) -> None:
        """With `quick`, only some of the steps solve the sub-problems exactly."""
        self._a, self._constant, self._needs = a, 0.0, requirements(a)
        self._on_time = buffered_releases(a)
        self._carrying = carrying or Carrying.of(0, len(a.length))
        self._lots: Floats | None = None
        self._reach = np.full((2, len(a.order)), 2)
        self.limit(plain_tops(a) if tops is None else tops)
        prices, ceiling, scale = _first_prices(a, self._items, self._needs.least)
        self._couplings = coupling_tables(a, self._on_time, None)
        self._exact_every = _EXACT_EVERY if quick else 1
        zeros = np.zeros_like(prices), np.zeros_like(prices), np.zeros(len(prices))
        self._state = _State(prices, prices.copy(), ceiling, scale, *zeros, np.full(2, -np.inf))
        self.rate = 0.0
        self.bounds: list[float] = []
        """The relaxation's value at each step so far."""

    @property
    def bound(self) -> float:
        return float(self._state.best[1])

    @property
    def value(self) -> float:
        """The highest value so far, including those of inexact steps."""
        return float(self._state.best[0])

    @property
    def capacity_prices(self) -> Floats:
        """Resource by period, at the best bound."""
        return self._state.best_prices[2 * len(self._a.order) :].copy()

    @property
    def latest_capacity_prices(self) -> Floats:
        return self._state.prices[2 * len(self._a.order) :]

    @property
    def quantities(self) -> Floats:
        """The latest relaxed solution. It may violate any dualised constraint."""
        return self._relaxed.quantities

    @property
    def set_up(self) -> Flags:
        """The latest relaxed solution's setups, some of which may have no quantity."""
        return self._relaxed.set_up

    @property
    def excesses(self) -> tuple[Floats, Floats]:
        """By how much that solution lacks stock, by item, and overloads each resource."""
        count = len(self._a.order)
        return self._state.slopes[:count], self._state.slopes[2 * count :]

    def honour_lot_rules(self) -> None:
        """Add the lot rules to the sub-problems. The bound is higher, but steps take longer."""
        self._lots = _LOTS_MAY_GROW * self.quantities.max(axis=1)[self._a.route_start[:-1]]
        self.limit(self._tops)

    def couple(self) -> None:
        """Tie parents to their components' setups (see `coupling`). Some steps must come first."""
        a = self._a
        hours = a.setup_time * self.capacity_prices[operation_periods(a)]
        setups = a.setup_cost + total_by(a.operation_route, hours, len(a.route_item))
        priced = a._replace(setup_cost=setups)
        self._couplings = coupling_tables(priced, self._on_time, self._relaxed.ordered)
        stock = slice(len(a.order))
        moving = self._state.scale[stock, None] > 0
        self._state.best_prices[stock] += _COUPLED_STOCK * np.maximum(a.holding_cost, 0.0) * moving

    def limit(self, tops: Floats) -> None:
        self._tops, self._items = (
            tops,
            item_problems(self._a, self._needs, tops, self._lots, self._on_time),
        )
        self._relaxed = workspace(self._a, self._items, self._reach, self._carrying)

    def reprice(self, a: Arrays, constant: float) -> None:
        """Continue with other costs and setup times. `constant` is added to every value."""
        self._a, self._constant, s = a, constant, self._state
        clock.spend(WORK.loading + WORK.repricing_by_size * a.setup_cost.size)
        unavoidable, late_price, s.ceiling[:] = _ceilings(a, self._items, self._needs.least)
        np.minimum(s.prices, s.ceiling, out=s.prices)
        count, exact = len(a.order), s.scale[: len(a.order)] == 0
        s.prices[:count][exact] = unavoidable[exact]
        lateness = s.prices[count : 2 * count]
        room = np.minimum(late_price - s.prices[:count], s.ceiling[count : 2 * count])
        lateness[:] = np.where(exact[:, None] & np.isfinite(room), room, np.minimum(lateness, room))

    def forget_best(self) -> None:
        self._state.best[:] = -np.inf

    def ascend(
        self,
        steps: int,
        seconds: float = math.inf,
        first_rate: float = 0.3,
        longest_batch: int = 100,
    ) -> Iterator[float]:
        """Run one phase from the best prices, and yield the bound after each batch of steps.

        The steps shrink as their number or the seconds run out.
        """
        self._state.prices[:] = self._state.best_prices
        batch = max(1, min(steps // 50, longest_batch, int(_LONGEST_BATCH / self.step_seconds())))
        began, done, progress = clock.now(), 0, 0.0
        self.reprice(self._a, self._constant)
        while progress < 1:
            last_rate = max(PACE.last_rate, min(_RESTING * progress / max(done, 1), first_rate))
            self.rate = first_rate * (last_rate / first_rate) ** progress
            rates = np.full(min(batch, steps - done), self.rate)
            exact = (len(self.bounds) + np.arange(len(rates))) % self._exact_every == 0
            self._step(rates, exact)
            done += batch
            progress = max(done / steps, (clock.now() - began) / max(seconds, 1e-9))
            if progress >= 1 and not exact[-1]:  # the last prices are the best, so prove them
                self._step(rates[-1:], np.ones(1, bool))
            yield self.bound

    def _step(self, rates: Floats, exact: Flags) -> None:
        arguments = self._a, self._items, self._couplings, self._state, self._relaxed, PACE
        with clock.aside(self.step_seconds() * len(rates)):
            self.bounds += _steps(*arguments, rates, exact, self._constant).tolist()

    def step_seconds(self) -> float:
        """The effort that one step counts for."""
        states = len(self._items.levels) * len(self._a.length)
        return (
            WORK.relaxing_by_size * self._a.setup_cost.size
            + WORK.relaxing_by_state * states * (1 + 2 / self._exact_every)
            + WORK.relaxing_by_share * len(self._couplings.shares)
        )


def plain_tops(a: Arrays) -> Floats:
    """By item, the most that it need make for the least cost, with no side rule."""
    program = Program(a, Rows.of((0, variable_count(a))))
    return most_production(program, Objective((Goal("cost"),))).proved[:, 0]


def _is_exact(a: Arrays) -> Flags:
    """By item: no other item's orders touch its stock, so its own problem needs no price."""
    return (np.diff(a.parent_start) == 0) & ~is_by_product(a) & ~a.expiry.perishable


def _ceilings(a: Arrays, items: Items, least: Floats) -> tuple[Floats, Floats, Floats]:
    """The price of demand that no order can reach in time, the price of other late demand, and
    the upper limit of each multiplier."""
    horizon = len(a.length)
    late = a.may_be_late[:, None] & (np.arange(horizon) < horizon - 1 + a.may_stay_open[:, None])
    late_price = np.where(late, a.backlog_cost + a.holding_cost, np.inf)
    end_item = _is_exact(a)[:, None]
    too_soon = (np.arange(horizon) < a.least_lead[:, None]) & (items.net_demand > 0)
    unavoidable = np.where(late & too_soon, late_price, 0.0)
    can_lag = (items.on_time > least).any(axis=1, keepdims=True)
    ceilings = (
        np.where(end_item, unavoidable, late_price),
        np.where(can_lag, late_price, 0.0),
        np.where(np.isinf(a.max_overtime), a.overtime_cost, np.inf),
    )
    return unavoidable, late_price, np.vstack(ceilings)


def _first_prices(a: Arrays, items: Items, least: Floats) -> tuple[Floats, Floats, Floats]:
    """The multipliers' first values, upper limits and scales."""
    count = len(a.order)
    rate, setup, holding = scales = item_scales(a)
    per_unit = np.divide(setup, rate, out=np.zeros(count), where=rate > 0)
    spent = setup + (holding + 0.1 * np.abs(a.unit_cost[a.route_start[:-1]]).mean(axis=1)) * rate
    scale = np.concatenate(
        [
            0.7 * (holding + 0.05 * per_unit),
            0.2 * (holding + per_unit),
            0.4 * per_hour(a, scales, spent),
        ]
    )
    unavoidable, late_price, ceiling = _ceilings(a, items, least)
    prices = np.zeros_like(ceiling)
    prices[:count] = unavoidable
    lateness = np.minimum(late_price - unavoidable, ceiling[count : 2 * count])
    passed_down = np.minimum(_shares_of_lateness(a, holding)[:, None], ceiling[count : 2 * count])
    prices[count : 2 * count] = np.where(np.isfinite(late_price), lateness, passed_down)
    scale[: 2 * count] *= ~np.tile(_is_exact(a), 2)
    return prices, ceiling, scale


def _shares_of_lateness(a: Arrays, holding: Floats) -> Floats:
    """By item: the least backlog cost above it, shared out by what the components are worth."""
    worth = np.maximum(holding, usage(a).T @ holding)
    parent = np.repeat(np.arange(len(worth)), np.diff(a.component_start))
    share = np.divide(
        holding[a.component], worth[parent], where=worth[parent] > 0, out=0.0 * parent
    )
    price = np.where(a.may_be_late, (a.backlog_cost + a.holding_cost).mean(axis=1), np.inf)
    for tier in tiers(a):
        arcs = np.isin(parent, tier) & np.isfinite(price[parent])
        np.minimum.at(price, a.component[arcs], _PASSED_DOWN * share[arcs] * price[parent[arcs]])
    return np.where(np.isfinite(price), np.maximum(price, 0.0), 0.0)


@kernel
def _steps(
    a: Arrays,
    items: Items,
    couplings: Couplings,
    s: _State,
    relaxed: Relaxed,
    pace: Pace,
    rates: Floats,
    exact: Flags,
    constant: float,
) -> Floats:
    values = np.zeros(len(rates))
    count, horizon = a.demand.shape
    for step, rate in enumerate(rates):
        values[step] = (
            relax(a, items, couplings, s.prices, relaxed, s.slopes, exact[step], rate) + constant
        )
        improved = exact[step] and values[step] > s.best[0]
        if improved:
            s.best[0] = values[step]
        if relaxed.proved[0]:
            s.best[1] = max(s.best[1], values[step])
        for row in range(len(s.prices)):
            size = 0.0
            for t in range(horizon):
                price, slope = s.prices[row, t], s.slopes[row, t]
                if improved:
                    s.best_prices[row, t] = price
                if (slope > 0 and price < s.ceiling[row, t]) or (slope < 0 and price > 0):
                    size += slope * slope / horizon
            s.spread[row] += (size - s.spread[row]) * (pace.memory if s.spread[row] > 0 else 1.0)
            stride = rate / (np.sqrt(s.spread[row]) + 1e-6) if s.scale[row] > 0 else 0.0
            for t in range(horizon):
                s.direction[row, t] += pace.momentum * (s.slopes[row, t] - s.direction[row, t])
                move = max(
                    min(stride * s.direction[row, t], pace.longest_step * rate),
                    -pace.longest_step * rate,
                )
                price = s.prices[row, t] + move * (s.scale[row] + pace.growth * s.prices[row, t])
                price = min(price, 1e9 * s.scale[row]) if stride else price  # keeps sums exact
                s.prices[row, t] = max(min(price, s.ceiling[row, t]), 0.0)
        for i in range(count):
            for t in range(horizon - 1 + a.may_stay_open[i] if a.may_be_late[i] else 0):
                # Together, an item's two prices may not make its backlog a gain.
                most = a.backlog_cost[i, t] + a.holding_cost[i, t]
                excess = max(s.prices[i, t] + s.prices[count + i, t] - most, 0.0)
                s.prices[i, t] = min(max(s.prices[i, t] - excess / 2, 0.0), most)
                s.prices[count + i, t] = min(s.prices[count + i, t], most - s.prices[i, t])
    return values
