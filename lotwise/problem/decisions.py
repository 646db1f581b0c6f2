"""`Decisions`: the base class of `Plan`, which holds the decisions as arrays and evaluates them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.days.scheduling import UNDATED, hurried, release_days
from lotwise.problem.evaluator import Breaches, Evaluation, StockBook, evaluate, tolerance
from lotwise.problem.features.carry_overs import best_carry_overs
from lotwise.problem.features.sequences import Runs, carried_by, runs
from lotwise.problem.features.sequencing import best_run_order
from lotwise.problem.features.substitute_shares import needed_shares
from lotwise.problem.flows import Orders, arrivals_and_use
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import variable_units
from lotwise.problem.plant import Problem
from lotwise.problem.service.sales import book_with_declines, declined_lines


class Decisions:
    """The orders, with their carry-overs, substitutes, sequences and release days. Any of those
    that are not given are chosen when first needed. Users see only `Plan`."""

    def __init__(
        self,
        problem: Problem,
        releases: Orders,
        carried: Ints | None = None,
        shares: Floats | None = None,
        run_order: Ints | None = None,
        days: Ints | None = None,
        stated: Mapping[str, Floats] | None = None,
    ) -> None:
        self.stated = dict(stated or {})
        """An edited model's values for the variables that differ from what the evaluator would
        derive from the orders. They override the derived values."""
        self.problem, self._given_days = problem, days
        self.releases = releases
        """The orders as arrays. Users get `orders`."""
        if run_order is not None:
            self.run_order = run_order
        if carried is not None:
            self.carried = carried_by(problem.arrays, self.run_order, carried)
        if shares is not None:
            self.shares = shares

    @classmethod
    def from_grid(
        cls,
        problem: Problem,
        quantities: Floats,
        carried: Ints | None = None,
        shares: Floats | None = None,
        run_order: Ints | None = None,
        days: Ints | None = None,
    ) -> Self:
        """Build a plan from route-by-period quantities, removing floating-point noise."""
        a = problem.arrays
        step, unit = a.multiple, a.unit[a.route_item, None]
        snapped = step * np.round(quantities / np.where(step > 0, step, 1.0))
        near = (step > 0) & (np.abs(snapped - quantities) < 1e-3 * unit)
        tidy = np.where(near, snapped, quantities)
        rounded = np.round(tidy, 4)
        tidy = np.where(np.abs(tidy - rounded) < 1e-9 * np.minimum(unit, 1), rounded, tidy)
        for kept in (a.changes.was, a.firm) if len(a.changes.was) else (a.firm,):
            tidy = np.where(np.abs(quantities - kept) < 1e-5 * unit, kept, tidy)
        orders = Orders.from_grid(np.where(tidy > 1e-8 * unit, tidy, 0.0))
        return cls(problem, orders, carried, shares, run_order, days)

    def on(self, problem: Problem) -> Self:
        """The same decisions, for a plant with the same routes and periods."""
        days = None
        if problem.timetable is None and problem.counts_days and self.problem.counts_days:
            days = self.release_days
        choices = self.carried, self.shares, self.run_order, days
        return type(self)(problem, self.releases, *choices, self.stated)

    def with_values(self, stated: Mapping[str, Floats]) -> Self:
        """The same decisions, with an edited model's values."""
        choices = self.carried, self.shares, self.run_order, self._given_days
        return type(self)(self.problem, self.releases, *choices, stated)

    def on_timetable(self) -> Self:
        """This plan on a timetable of its own release days, for period-based code."""
        if self.problem.timetable is not None or not self.problem.counts_days:
            return self
        problem = self.problem.as_given().on_timetable(self.release_days)
        return self.on(problem.within(self.problem.service_limits))

    @cached_property
    def release_days(self) -> Ints:
        """Each order's release day on the plant's `DayAxis`, by route and period. Days that were
        not given are chosen here."""
        problem, grid = self.problem, self.grid
        if not problem.counts_days or problem.days is None:
            first = DayAxis(problem.calendar, problem.horizon).first_worked
            return np.where(grid > 0, first, UNDATED)
        a, days = problem.as_given().arrays, problem.days
        given = np.full(grid.shape, UNDATED) if self._given_days is None else self._given_days
        if problem.intervals is None:
            movable, release = given == UNDATED, release_days(a, days, grid, self.shares, given)
        else:
            by_truck = a.steps.route_step[:, None] >= 0
            movable, release = np.isnan(a.firm) & ~by_truck, problem.intervals.release
        if (movable & (grid > 0)).any():
            release = hurried(a, days, grid, self.shares, release, movable)
        return np.where(grid > 0, release, UNDATED)

    @cached_property
    def order_days(self) -> tuple[Ints, Ints]:
        """For each of `releases`: the days of its release and of its arrival."""
        problem, (route, period, _) = self.problem, self.releases
        a, axis = problem.as_given().arrays, DayAxis(problem.calendar, problem.horizon)
        release = axis.period_starts(period - 1)
        inside = (period >= 1) & (period <= problem.horizon)
        release[inside] = self.release_days[route[inside], period[inside] - 1]
        if problem.days is None:
            return release, axis.next_worked(axis.period_starts(period - 1 + a.lead_time[route]))
        return release, problem.days.due_days(a, self.releases, release)

    @property
    def is_by_day(self) -> bool:
        """Whether the plan's `book` has a column for each day."""
        return self.problem.is_by_day and "stock" not in self.stated

    @cached_property
    def order_steps(self) -> tuple[Ints, Ints]:
        """For each of `releases`: the time steps of its release and its arrival."""
        route, period, _ = self.releases
        lead_time = self.problem.arrays.lead_time[route]
        return self.order_days if self.is_by_day else (period - 1, period - 1 + lead_time)

    @cached_property
    def book(self) -> StockBook:
        """The stock balance, by item and time step (see `Problem.steps`)."""
        a, days, orders = self.problem.arrays, self.problem.days, self.releases
        is_real = ~a.sales.declines[orders.route]
        real = orders._replace(quantity=orders.quantity * is_real)
        if self.is_by_day and days is not None:
            flows = days.flows(a, real, self.order_days[0], self.shares)
            return book_with_declines(days.arrays, *flows, self.declined_demand)
        book = book_with_declines(a, *arrivals_and_use(a, real, self.shares), self.declined_demand)
        return book.restated(self.stated) if "stock" in self.stated else book

    @cached_property
    def declined_demand(self) -> Floats | None:
        """Declined demand by item and time step, or None if none may be declined."""
        a = self.problem.arrays
        if not a.sales.declines.any():
            return None
        if not self.is_by_day:
            return arrivals_and_use(a, self.grid * a.sales.declines[:, None])[0]
        rows, steps = declined_lines(self.problem, self.grid), self.problem.steps
        by_day = np.zeros_like(steps.arrays.demand)
        np.add.at(by_day, (rows["i"], steps.axis.days_of(rows)), rows["declined"])
        return by_day

    @cached_property
    def run_order(self) -> Ints:
        """Each changeover's position among those of its resource and period, by operation and
        period. The positions are chosen here if none were given."""
        return best_run_order(self.problem.arrays, self.grid)

    @cached_property
    def shares(self) -> Floats:
        """The fraction of each order that uses each substitute, by substitute and period. The
        fractions are chosen here if none were given."""
        return needed_shares(self.problem.arrays, self.grid)

    @cached_property
    def carried(self) -> Ints:
        """The carry-overs as a grid, chosen here if none were given."""
        a = self.problem.arrays
        return carried_by(a, self.run_order, best_carry_overs(a, self.grid))

    @cached_property
    def runs(self) -> Runs:
        """The sequences as arrays. Users get `sequence`."""
        return runs(self.problem.arrays, self.grid, self.run_order, self.carried)

    @cached_property
    def evaluation(self) -> Evaluation:
        a, orders, book = self.problem.arrays, self.releases, self.book
        overruns = orders.period + a.lead_time[orders.route] > self.problem.horizon
        if self.is_by_day and (days := self.problem.days):
            book, overruns = book.by_period(days.axis.edges), self.order_days[1] >= days.axis.count
        evaluation = evaluate(a, orders, book, self.carried, self.run_order, overruns, self.stated)
        for name, prices in self.problem.measures.items():
            evaluation.measures[name] = float(prices @ evaluation.variables.vector)
        for name, (rows, _, periods) in self.problem.side_rules.items():
            misses = row_misses(self.problem, rows, evaluation.variables.vector)
            if len(broken := np.flatnonzero(misses)):
                evaluation.breaches[name] = Breaches(broken, periods[broken], misses[broken])
        return evaluation

    @property
    def grid(self) -> Floats:
        """The quantities, route by period."""
        return self.releases.grid(self.problem.arrays)

    def __getstate__(self) -> dict[str, Any]:
        names = ("problem", "releases", "carried", "shares", "run_order", "_given_days", "stated")
        return {name: getattr(self, name) for name in names}


def row_misses(problem: Problem, rows: Rows, values: Floats) -> Floats:
    """The violation of each constraint row, or 0 if within the tolerance of its variables."""
    allowed = rows.in_units(tolerance(variable_units(problem.arrays))).largest()
    return rows.misses(values, allowed)
