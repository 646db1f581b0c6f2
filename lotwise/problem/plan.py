"""`Plan`: a set of orders, with the stock, load, costs and violations that follow from them."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem import display
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.sites import with_sites
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.decisions import Decisions
from lotwise.problem.features.batches import further_batches
from lotwise.problem.features.capacity_steps import step_names, truck_loads
from lotwise.problem.features.sales import LOST_REVENUE
from lotwise.problem.features.uncertain_demand import implied_buffers
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import shipments
from lotwise.problem.service.sales import declined_lines
from lotwise.problem.violations import violations_table


class Plan(Decisions):
    """Orders for a plant, feasible or not. `lotwise.check` makes one from a table or a file."""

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
        sold = self._sales_lines()
        return None if sold is None else float(sold["revenue"].sum())

    @property
    def profit(self) -> float | None:
        """The revenue minus all costs except lost revenue, or None without selling prices."""
        paid, revenue = self.cost - self.costs.get(LOST_REVENUE, 0.0), self.revenue
        return None if revenue is None else revenue - paid

    @property
    def sales(self) -> pd.DataFrame:
        """item, partner, demand, shipped, revenue, lost_revenue: for the demand with prices"""
        rows, figures = self._sales_lines(), ["quantity", "shipped", "revenue", "lost_revenue"]
        rows = pd.DataFrame(columns=["item", "partner", *figures]) if rows is None else rows
        totals = rows.groupby(["item", "partner"], sort=False, as_index=False)[figures].sum()
        return with_sites(self.problem, totals.round(6).rename(columns={"quantity": "demand"}))

    def _sales_lines(self) -> pd.DataFrame | None:
        """The demand lines that have a price, with what is `shipped` of each and its `revenue`."""
        if self.problem.table("demand")["selling_price"].isna().all():
            return None
        rows = shipments(self).dropna(subset="selling_price")
        price, lost = rows["selling_price"], rows["quantity"] - rows["shipped"]
        return rows.assign(revenue=rows["shipped"] * price, lost_revenue=lost * price)

    @property
    def declined(self) -> pd.DataFrame:
        """item, period, line, reference, partner, quantity (that is declined), selling_price"""
        rows = declined_lines(self.problem, self.grid).reset_index(drop=True)
        rows = rows.assign(quantity=rows["declined"], period=self._labels(rows["period"] - 1))
        columns = ["item", "period", "line", "reference", "partner", "quantity", "selling_price"]
        return with_sites(self.problem, rows[columns])

    @property
    def transfers(self) -> pd.DataFrame:
        """item, from, to, period (of dispatch), due, quantity and, where the plant has dates,
        release_date and due_date"""
        problem, points = self.problem, self.problem.stock_points
        source = problem.arrays.network.source[self.releases.route]
        rows = self.route_orders[source >= 0].reset_index(drop=True)
        sites = points["site"][list(problem.items)].to_numpy()
        ends = {"from": sites[source[source >= 0]], "to": rows["item"].map(points["site"])}
        first = ["item", "from", "to", "period", "due", "quantity"]
        rows = rows.assign(**ends, item=rows["item"].map(points["item"])).drop(columns="route")
        return rows[[*first, *rows.columns.difference(first, sort=False)]]

    @property
    def trucks(self) -> pd.DataFrame:
        """from, to, period, trucks, weight, cost: wherever a truck goes"""
        a, count = self.problem.arrays, np.round(self.evaluation.variables.steps).astype(int)
        used, weight = (a.steps.resource < 0)[:, None] & (count > 0), truck_loads(a, self.grid)
        return self._by_step(["from", "to"], used, trucks=count, weight=weight.round(6))

    @property
    def shifts(self) -> pd.DataFrame:
        """resource, shift, period, runs, starts, cost"""
        v, is_shift = self.evaluation.variables, self.problem.arrays.steps.resource >= 0
        runs, starts = (np.round(grid).astype(int) for grid in (v.steps, v.starts))
        return self._by_step(["resource", "shift"], is_shift[:, None], runs=runs, starts=starts)

    def _by_step(self, names: list[str], kept: Flags, **grids: Any) -> pd.DataFrame:
        """A row for each capacity step (a shift or a lane's trucks) and period marked in `kept`."""
        steps, v = self.problem.arrays.steps, self.evaluation.variables
        at = step, period = np.nonzero(np.broadcast_to(kept, steps.size.shape))
        grids["cost"] = steps.cost * v.steps + steps.start_cost * v.starts
        keys = np.array(step_names(self.problem), dtype=object).reshape(-1, 2)[step]
        table = pd.DataFrame(keys, columns=names).assign(period=self._labels(period))
        return table.assign(**{name: grid[at] for name, grid in grids.items()})

    def _labels(self, periods: Any) -> Any:
        """The user's names for periods that are counted from 0."""
        return self.problem.calendar.labels(periods + 1)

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
        due, dates = period + problem.arrays.lead_time[route], {}
        if problem.calendar.starts:
            axis = DayAxis(problem.calendar, problem.horizon)
            dates = dict(zip(("release_date", "due_date"), map(axis.labels, self.order_days)))
            arrives = self.order_days[1]
            is_inside = (arrives >= 0) & (arrives < axis.count)
            due = np.where(is_inside, axis.period_of(arrives) + 1, due)
        names, labels = route_columns(problem, route), problem.calendar.labels
        order = {"item": names["item"], "period": labels(period), "quantity": quantity}
        order |= {"due": labels(due), "route": names["route"]}
        return pd.DataFrame(order | dates | _lookahead_marks(problem, period))

    @property
    def carry_overs(self) -> pd.DataFrame:
        """resource, period, item, route: what each resource starts set up for, from period 2 on"""
        resource, period = np.nonzero(self.carried[:, 1:] >= 0)
        table = self._by_operation(self.carried[resource, period + 1], period + 1)
        return with_sites(self.problem, table)

    @property
    def sequence(self) -> pd.DataFrame:
        """resource, period, position, item, route, start, end: how each resource with changeovers
        runs. A row starts with its changeover, and the times are into the period, after any open
        work orders."""
        a, (operation, period, quantity, changing, running) = self.problem.arrays, self.runs
        resource, taken = a.operation_resource[operation], changing + running
        if len(a.batches.time):
            batches = further_batches(a, self.grid)[a.operation_route[operation], period]
            taken += batches * (quantity > 0) * a.batches.time[operation, period]
        in_period = pd.Series(taken).groupby([resource, period])
        end = in_period.cumsum().to_numpy() + a.committed[resource, period]
        table = self._by_operation(operation, period)
        table.insert(2, "position", in_period.cumcount().to_numpy() + 1)
        table = table.assign(start=np.round(end - taken, 9) + 0.0, end=np.round(end, 9))
        return with_sites(self.problem, table)

    def _by_operation(self, operation: Ints, period: Ints) -> pd.DataFrame:
        a = self.problem.arrays
        resource = np.array(self.problem.resources, dtype=object)[a.operation_resource[operation]]
        table = {"resource": resource, "period": self._labels(period)}
        return pd.DataFrame(table | route_columns(self.problem, a.operation_route[operation]))

    @property
    def substitutes(self) -> pd.DataFrame:
        """item, period, route, component, substitute, quantity: what each order takes of a
        substitute, in place of a component"""
        choices, items = self.problem.arrays.substitutes, np.array(self.problem.items, dtype=object)
        taken = self.shares * self.grid[choices.route] * choices.takes
        choice, period = np.nonzero(taken)
        table = pd.DataFrame(route_columns(self.problem, choices.route[choice])).assign(
            component=items[choices.replaced[choice]],
            substitute=items[choices.item[choice]],
            quantity=[float(f"{quantity:.13g}") for quantity in taken[choice, period]],
        )
        table.insert(1, "period", self._labels(period))
        return with_sites(self.problem, table)

    @property
    def stock(self) -> pd.DataFrame:
        """item, period, stock, backlog, unmet and, where something can expire, waste"""
        e, problem = self.evaluation, self.problem
        waste = {"waste": e.waste} if "waste" in e.costs else {}
        rows = by_period(problem, "item", stock=e.stock, backlog=e.backlog, unmet=e.unmet, **waste)
        return with_sites(problem, rows)

    @property
    def buffers(self) -> pd.DataFrame:
        """item, period, safety_stock: for each uncertain item, what is left at its mean demand
        before the next arrival. The table can be used as the input table `item_periods`."""
        a, e = self.problem.arrays, self.evaluation
        buffers = implied_buffers(e.stock, e.arrivals + a.receipts)
        table = by_period(self.problem, "item", safety_stock=buffers)
        is_uncertain = np.isin(np.arange(len(a.order)), a.risk.item)
        table = table[np.repeat(is_uncertain, len(a.length))].reset_index(drop=True)
        return with_sites(self.problem, table)

    @property
    def load(self) -> pd.DataFrame:
        """resource, period, load, capacity, overtime"""
        e, problem = self.evaluation, self.problem
        load, capacity = e.load + problem.arrays.committed, e.capacity + problem.arrays.committed
        return by_period(problem, "resource", load=load, capacity=capacity, overtime=e.overtime)

    @property
    def violations(self) -> pd.DataFrame:
        """rule, subject (an item, resource, storage or measure), period, amount, message"""
        return violations_table(self.problem, self.evaluation.breaches, self.run_order)

    def __repr__(self) -> str:
        broken = sum(len(found.amount) for found in self.evaluation.breaches.values())
        verdict = display.counted(broken, "violation") if broken else "feasible"
        orders = display.counted(len(self.releases.route), "order")
        return f"<Plan for {self.problem.name}: {orders}, cost {self.cost:,.2f}, {verdict}>"

    def _repr_html_(self) -> str:
        facts = {f"{kind} cost": f"{value:,.2f}" for kind, value in self.costs.items() if value}
        table = self.orders if self.feasible else self.violations[["message"]]
        return display.card(repr(self)[1:-1], facts, table)


def route_columns(problem: Problem, routes: Ints) -> dict[str, Any]:
    """The columns item and route, for these route numbers."""
    names = np.array(problem.routes, dtype=object).reshape(-1, 2)[routes]
    return {"item": names[:, 0], "route": names[:, 1]}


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
