"""A plan's decisions beyond its orders, as tables for the user. `Plan` describes their columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lotwise.problem.data.sites import with_sites
from lotwise.problem.features.batches import further_batches
from lotwise.problem.features.capacity_steps import step_names, truck_loads
from lotwise.problem.service.order_book import shipments
from lotwise.problem.service.sales import declined_lines

if TYPE_CHECKING:
    from lotwise.problem.plan import Plan


def carry_overs(plan: Plan) -> pd.DataFrame:
    problem = plan.problem
    resource, period = np.nonzero(plan.carried[:, 1:] >= 0)
    route = problem.arrays.operation_route[plan.carried[resource, period + 1]]
    names = np.array(problem.routes, dtype=object).reshape(-1, 2)[route]
    table = pd.DataFrame(
        {
            "resource": np.array(problem.resources, dtype=object)[resource],
            "period": problem.calendar.labels(period + 2),
            "item": names[:, 0],
            "route": names[:, 1],
        }
    )
    return with_sites(problem, table)


def sequence(plan: Plan) -> pd.DataFrame:
    problem, a, found = plan.problem, plan.problem.arrays, plan.runs
    resource, route = a.operation_resource[found.operation], a.operation_route[found.operation]
    names = np.array(problem.routes, dtype=object).reshape(-1, 2)[route]
    taken = found.changing + found.running
    if len(a.batches.time):
        batches = further_batches(a, plan.grid)[route, found.period] * (found.quantity > 0)
        taken += batches * a.batches.time[found.operation, found.period]
    by_period = pd.Series(taken).groupby([resource, found.period])
    end = by_period.cumsum().to_numpy() + a.committed[resource, found.period]
    table = pd.DataFrame(
        {
            "resource": np.array(problem.resources, dtype=object)[resource],
            "period": problem.calendar.labels(found.period + 1),
            "position": by_period.cumcount().to_numpy() + 1,
            "item": names[:, 0],
            "route": names[:, 1],
            "start": np.round(end - taken, 9) + 0.0,
            "end": np.round(end, 9),
        }
    )
    return with_sites(problem, table)


def substitutes(plan: Plan) -> pd.DataFrame:
    problem, a = plan.problem, plan.problem.arrays
    taken = plan.shares * plan.grid[a.substitutes.route] * a.substitutes.takes
    choice, period = np.nonzero(taken)
    names = np.array(problem.routes, dtype=object).reshape(-1, 2)[a.substitutes.route[choice]]
    items = np.array(problem.items, dtype=object)
    table = pd.DataFrame(
        {
            "item": names[:, 0],
            "period": problem.calendar.labels(period + 1),
            "route": names[:, 1],
            "component": items[a.substitutes.replaced[choice]],
            "substitute": items[a.substitutes.item[choice]],
            "quantity": [float(f"{quantity:.13g}") for quantity in taken[choice, period]],
        }
    )
    return with_sites(problem, table)


def transfers(plan: Plan) -> pd.DataFrame:
    problem = plan.problem
    source, points = problem.arrays.network.source[plan.releases.route], problem.stock_points
    rows = plan.route_orders[source >= 0].reset_index(drop=True)
    sites = points["site"][list(problem.items)].to_numpy()
    ends = {"from": sites[source[source >= 0]], "to": rows["item"].map(points["site"])}
    first = ["item", "from", "to", "period", "due", "quantity"]
    rows = rows.assign(**ends, item=rows["item"].map(points["item"])).drop(columns="route")
    return rows[[*first, *rows.columns.difference(first, sort=False)]]


def _steps(plan: Plan, names: list[str], kept: np.ndarray, **grids: np.ndarray) -> pd.DataFrame:
    """A row for each capacity step (a shift or a lane's trucks) and period marked in `kept`."""
    steps, v = plan.problem.arrays.steps, plan.evaluation.variables
    at = step, period = np.nonzero(np.broadcast_to(kept, steps.size.shape))
    grids["cost"] = steps.cost * v.steps + steps.start_cost * v.starts
    keys = np.array(step_names(plan.problem), dtype=object).reshape(-1, 2)[step]
    return pd.DataFrame(keys, columns=names).assign(
        period=plan.problem.calendar.labels(period + 1),
        **{name: grid[at] for name, grid in grids.items()},
    )


def trucks(plan: Plan) -> pd.DataFrame:
    a, count = plan.problem.arrays, np.round(plan.evaluation.variables.steps).astype(int)
    used = (a.steps.resource < 0)[:, None] & (count > 0)
    return _steps(
        plan, ["from", "to"], used, trucks=count, weight=truck_loads(a, plan.grid).round(6)
    )


def shifts(plan: Plan) -> pd.DataFrame:
    v, is_shift = plan.evaluation.variables, plan.problem.arrays.steps.resource >= 0
    runs, starts = (np.round(grid).astype(int) for grid in (v.steps, v.starts))
    return _steps(plan, ["resource", "shift"], is_shift[:, None], runs=runs, starts=starts)


def declined(plan: Plan) -> pd.DataFrame:
    rows = declined_lines(plan.problem, plan.grid).reset_index(drop=True)
    rows = rows.assign(
        quantity=rows["declined"], period=plan.problem.calendar.labels(rows["period"])
    )
    columns = ["item", "period", "line", "reference", "partner", "quantity", "selling_price"]
    return with_sites(plan.problem, rows[columns])


def sales_lines(plan: Plan) -> pd.DataFrame | None:
    """The lines of demand that have a price, with what is `shipped` of each, and its `revenue`."""
    if plan.problem.table("demand")["selling_price"].isna().all():
        return None
    rows = shipments(plan).dropna(subset="selling_price")
    return rows.assign(
        revenue=rows["shipped"] * rows["selling_price"],
        lost_revenue=(rows["quantity"] - rows["shipped"]) * rows["selling_price"],
    )


def sales(plan: Plan) -> pd.DataFrame:
    figures = ["quantity", "shipped", "revenue", "lost_revenue"]
    rows = sales_lines(plan)
    rows = pd.DataFrame(columns=["item", "partner", *figures]) if rows is None else rows
    totals = rows.groupby(["item", "partner"], sort=False, as_index=False)[figures].sum().round(6)
    return with_sites(plan.problem, totals.rename(columns={"quantity": "demand"}))
