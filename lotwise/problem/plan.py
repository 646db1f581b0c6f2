"""`Plan`: a set of orders, with the stock, load, costs and violations that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem import display, plan_tables
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.sites import with_sites
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.days.scheduling import UNDATED, hurried, release_days
from lotwise.problem.evaluator import Breaches, Evaluation, StockBook, evaluate, tolerance
from lotwise.problem.features.carry_overs import best_carry_overs
from lotwise.problem.features.sales import LOST_REVENUE
from lotwise.problem.features.sequences import Runs, carried_by, runs
from lotwise.problem.features.sequencing import best_run_order
from lotwise.problem.features.substitute_shares import needed_shares
from lotwise.problem.features.uncertain_demand import implied_buffers
from lotwise.problem.flows import Orders, arrivals_and_use
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import variable_units
from lotwise.problem.plant import Problem
from lotwise.problem.service.sales import book_with_declines, declined_lines
from lotwise.problem.violations import violations_table


class Plan:
    """Orders for a plant, feasible or not. `lotwise.check` makes one from a table or a file."""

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
        derive from the orders. They override the derived values. Not public."""
        self.problem, self._given_days = problem, days
        self.releases = releases
        """The orders as arrays. Not public: use `orders`."""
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
    ) -> Plan:
        """Build a plan from route-by-period quantities, removing floating-point noise."""
        a = problem.arrays
        step, unit = a.multiple, a.unit[a.route_item, None]
        snapped = step * np.round(quantities / np.where(step > 0, step, 1.0))
        near = (step > 0) & (np.abs(snapped - quantities) < 1e-3 * unit)
        tidy = np.where(near, snapped, quantities)
        tidy = np.where(
            np.abs(tidy - np.round(tidy, 4)) < 1e-9 * np.minimum(unit, 1), np.round(tidy, 4), tidy
        )
        for kept in (a.changes.was, a.firm) if len(a.changes.was) else (a.firm,):
            tidy = np.where(np.abs(quantities - kept) < 1e-5 * unit, kept, tidy)
        orders = Orders.from_grid(np.where(tidy > 1e-8 * unit, tidy, 0.0))
        return cls(problem, orders, carried, shares, run_order, days)

    def on(self, problem: Problem) -> Plan:
        """The same decisions, for a plant with the same routes and periods. Not public."""
        days = None
        if problem.timetable is None and problem.counts_days and self.problem.counts_days:
            days = self.release_days
        return Plan(
            problem, self.releases, self.carried, self.shares, self.run_order, days, self.stated
        )

    def with_values(self, stated: Mapping[str, Floats]) -> Plan:
        """The same decisions, with an edited model's values. Not public."""
        choices = self.carried, self.shares, self.run_order, self._given_days
        return Plan(self.problem, self.releases, *choices, stated)

    def on_timetable(self) -> Plan:
        """This plan on a timetable of its own release days, for period-based code. Not public."""
        if self.problem.timetable is not None or not self.problem.counts_days:
            return self
        problem = self.problem.as_given().on_timetable(self.release_days)
        return self.on(problem.within(self.problem.service_limits))

    @cached_property
    def release_days(self) -> Ints:
        """Each order's release day on the plant's `DayAxis`, by route and period. Days that were
        not given are chosen here. Not public."""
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
        """For each of `releases`: the days of its release and of its arrival. Not public."""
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
        """Whether the plan's `book` has a column for each day. Not public."""
        return self.problem.is_by_day and "stock" not in self.stated

    @cached_property
    def order_steps(self) -> tuple[Ints, Ints]:
        """For each of `releases`: the time steps of its release and its arrival. Not public."""
        route, period, _ = self.releases
        lead_time = self.problem.arrays.lead_time[route]
        return self.order_days if self.is_by_day else (period - 1, period - 1 + lead_time)

    @cached_property
    def book(self) -> StockBook:
        """The stock balance, by item and time step (see `Problem.steps`). Not public."""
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
        """Declined demand by item and time step, or None if none may be declined. Not public."""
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
        period. The positions are chosen here if none were given. Not public."""
        return best_run_order(self.problem.arrays, self.grid)

    @cached_property
    def shares(self) -> Floats:
        """The fraction of each order that uses each substitute, by substitute and period. The
        fractions are chosen here if none were given. Not public."""
        return needed_shares(self.problem.arrays, self.grid)

    @cached_property
    def carried(self) -> Ints:
        """The carry-overs as a grid, chosen here if none were given. Not public."""
        a = self.problem.arrays
        return carried_by(a, self.run_order, best_carry_overs(a, self.grid))

    @cached_property
    def runs(self) -> Runs:
        """The sequences as arrays. Not public: use `sequence`."""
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

    @property
    def feasible(self) -> bool:
        return not self.evaluation.breaches

    @property
    def cost(self) -> float:
        return self.evaluation.measures["cost"]

    @property
    def costs(self) -> dict[str, float]:
        """Cost by kind: setup, unit, holding, overtime, backlog and, where they apply, unmet,
        shortfall, waste, changeover, change, transfer, trucks, shifts and lost revenue. Under
        uncertain demand they are expectations."""
        return dict(self.evaluation.costs)

    @property
    def revenue(self) -> float | None:
        """The revenue from the demand that ships, or None if none has a selling_price."""
        sold = plan_tables.sales_lines(self)
        return None if sold is None else float(sold["revenue"].sum())

    @property
    def profit(self) -> float | None:
        """The revenue minus all costs except lost revenue, or None without selling prices."""
        paid, revenue = self.cost - self.costs.get(LOST_REVENUE, 0.0), self.revenue
        return None if revenue is None else revenue - paid

    @property
    def sales(self) -> pd.DataFrame:
        """item, partner, demand, shipped, revenue, lost_revenue: for the demand with prices"""
        return plan_tables.sales(self)

    @property
    def declined(self) -> pd.DataFrame:
        """item, period, line, reference, partner, quantity (that is declined), selling_price"""
        return plan_tables.declined(self)

    @property
    def transfers(self) -> pd.DataFrame:
        """item, from, to, period (of dispatch), due, quantity and, where the plant has dates,
        release_date and due_date"""
        return plan_tables.transfers(self)

    @property
    def trucks(self) -> pd.DataFrame:
        """from, to, period, trucks, weight, cost: wherever a truck goes"""
        return plan_tables.trucks(self)

    @property
    def shifts(self) -> pd.DataFrame:
        """resource, shift, period, runs, starts, cost"""
        return plan_tables.shifts(self)

    @property
    def measures(self) -> dict[str, float]:
        """The value of every built-in goal, used or not, and of your own measures. Waste is a goal
        only where something can expire."""
        return dict(self.evaluation.measures)

    @property
    def goals(self) -> dict[str, float]:
        """The value of each goal that the plant names."""
        return {goal.name: self.evaluation.measures[goal.name] for goal in self.problem.goals}

    @property
    def orders(self) -> pd.DataFrame:
        """item, period (of release), quantity, due, route and, where the plant has dates,
        release_date and due_date. With sites, this and the other tables by item have a site."""
        is_own = self.problem.is_own_route[self.releases.route]
        return with_sites(self.problem, self.route_orders[is_own].reset_index(drop=True))

    @property
    def route_orders(self) -> pd.DataFrame:
        """The columns of `orders` for every entry of `releases`, by stock point. Not public."""
        problem, (route, period, quantity) = self.problem, self.releases
        names = np.array(problem.routes, dtype=object).reshape(-1, 2)[route]
        due, dates = period + problem.arrays.lead_time[route], {}
        if problem.calendar.starts:
            axis = DayAxis(problem.calendar, problem.horizon)
            dates = dict(zip(("release_date", "due_date"), map(axis.labels, self.order_days)))
            arrives = self.order_days[1]
            due = np.where(
                (arrives >= 0) & (arrives < axis.count), axis.period_of(arrives) + 1, due
            )
        return pd.DataFrame(
            {
                "item": names[:, 0],
                "period": problem.calendar.labels(period),
                "quantity": quantity,
                "due": problem.calendar.labels(due),
                "route": names[:, 1],
            }
            | dates
            | _lookahead_marks(problem, period)
        )

    @property
    def carry_overs(self) -> pd.DataFrame:
        """resource, period, item, route: what each resource starts set up for, from period 2 on"""
        return plan_tables.carry_overs(self)

    @property
    def sequence(self) -> pd.DataFrame:
        """resource, period, position, item, route, start, end: how each resource with changeovers
        runs. A row starts with its changeover, and the times are into the period, after any open
        work orders."""
        return plan_tables.sequence(self)

    @property
    def substitutes(self) -> pd.DataFrame:
        """item, period, route, component, substitute, quantity: what each order takes of a
        substitute, in place of a component"""
        return plan_tables.substitutes(self)

    @property
    def stock(self) -> pd.DataFrame:
        """item, period, stock, backlog, unmet and, where something can expire, waste"""
        e = self.evaluation
        waste = {"waste": e.waste} if "waste" in e.costs else {}
        rows = by_period(
            self.problem, "item", stock=e.stock, backlog=e.backlog, unmet=e.unmet, **waste
        )
        return with_sites(self.problem, rows)

    @property
    def buffers(self) -> pd.DataFrame:
        """item, period, safety_stock: for each uncertain item, what is left at its mean demand
        before the next arrival. The table can be used as the input table `item_periods`."""
        a, e = self.problem.arrays, self.evaluation
        table = by_period(
            self.problem, "item", safety_stock=implied_buffers(e.stock, e.arrivals + a.receipts)
        )
        is_uncertain = np.isin(np.arange(len(a.order)), a.risk.item)
        table = table[np.repeat(is_uncertain, len(a.length))].reset_index(drop=True)
        return with_sites(self.problem, table)

    @property
    def load(self) -> pd.DataFrame:
        """resource, period, load, capacity, overtime"""
        e, a = self.evaluation, self.problem.arrays
        load, capacity = e.load + a.committed, e.capacity + a.committed
        return by_period(
            self.problem, "resource", load=load, capacity=capacity, overtime=e.overtime
        )

    @property
    def violations(self) -> pd.DataFrame:
        """rule, subject (an item, resource, storage or measure), period, amount, message"""
        return violations_table(self.problem, self.evaluation.breaches, self.run_order)

    def __getstate__(self) -> dict[str, Any]:
        decisions = (
            "problem",
            "releases",
            "carried",
            "shares",
            "run_order",
            "_given_days",
            "stated",
        )
        return {name: getattr(self, name) for name in decisions}

    def __repr__(self) -> str:
        broken = sum(len(found.amount) for found in self.evaluation.breaches.values())
        verdict = display.counted(broken, "violation") if broken else "feasible"
        orders = display.counted(len(self.releases.route), "order")
        return f"<Plan for {self.problem.name}: {orders}, cost {self.cost:,.2f}, {verdict}>"

    def _repr_html_(self) -> str:
        facts = {f"{kind} cost": f"{value:,.2f}" for kind, value in self.costs.items() if value}
        table = self.orders if self.feasible else self.violations[["message"]]
        return display.card(repr(self)[1:-1], facts, table)


def row_misses(problem: Problem, rows: Rows, values: Floats) -> Floats:
    """The violation of each constraint row, or 0 if within the tolerance of its variables."""
    allowed = rows.in_units(tolerance(variable_units(problem.arrays))).largest()
    return rows.misses(values, allowed)


def by_period(problem: Problem, key: str, **grids: Floats) -> pd.DataFrame:
    """A long table of item or resource grids, rounded, and with the user's period labels."""
    names = problem.items if key == "item" else problem.resources
    unit = problem.arrays.unit if key == "item" else problem.arrays.time_unit
    digits = 6 - int(np.floor(np.log10(unit.min(initial=1.0))))
    rows = numbered_rows(names, key, **{k: np.round(g, digits) + 0.0 for k, g in grids.items()})
    marks = _lookahead_marks(problem, rows["period"].to_numpy())
    return rows.assign(period=problem.calendar.labels(rows["period"]), **marks)


def _lookahead_marks(problem: Problem, periods: Ints) -> dict[str, Any]:
    return {"lookahead": periods > problem.horizon - problem.lookahead} if problem.lookahead else {}
