"""Tables of a plan's orders for the shop floor and for purchasing, with suppliers and prices."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.sites import with_sites, with_stock_points
from lotwise.problem.features.batches import further_batches
from lotwise.problem.features.price_breaks import at_breaks
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import NAMES


def bought_routes(problem: Problem) -> Flags:
    """By route: whether it is a purchase, which uses neither a resource nor a component."""
    a = problem.arrays
    inputs = np.bincount(a.flow_route, a.flow_per_unit + a.flow_per_order < 0)
    return (np.diff(a.operation_start) == 0) & (inputs == 0) & problem.is_own_route


def described(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Add each item's description and unit to `rows`, if the plant has any, and split stock
    points into item and site."""
    items = problem.table("items").set_index("item")
    given = [name for name in ("description", "unit") if (items[name] != "").any()]
    rows = with_stock_points(rows)
    rows = rows.assign(**{name: rows["item"].map(items[name]) for name in given})
    return with_sites(problem, rows)


def route_suppliers(problem: Problem) -> list[str]:
    """For a purchase, its route's name or else its item's supplier."""
    items = problem.table("items")
    suppliers = dict(zip(items["item"], items["supplier"]))
    return [
        (way or suppliers[item]) if is_bought else ""
        for (item, way), is_bought in zip(problem.routes, bought_routes(problem))
    ]


def order_names(plan: Plan) -> pd.DataFrame:
    """By order: the references of the firm orders in it and, for a purchase, the partner. This is
    the firm order's partner, or else the route's name, or else the item's supplier."""
    problem, (route, period, _) = plan.problem, plan.releases
    firm = defaultdict(list)
    for row in problem.table("firm_orders").query("quantity > 0").to_dict("records"):
        way = row["route"] or problem.only_routes.get(row["item"], "")
        firm[row["item"], way, row["period"]].append(row)
    rows = np.array([("", partner) for partner in route_suppliers(problem)], dtype=object)[route]
    for n in np.flatnonzero(np.isin(period, [t for _, _, t in firm])):
        given = firm.get((*problem.routes[route[n]], period[n]), ())
        for column, name in enumerate(NAMES):
            names = dict.fromkeys(row[name] for row in given if row[name])
            rows[n, column] = ", ".join(names) or rows[n, column]
    return pd.DataFrame(rows, columns=NAMES, dtype=object)


def order_terms(plan: Plan) -> pd.DataFrame:
    """By order: price_break and price if the plant has price breaks, and batches if it has any."""
    a, (route, period, _) = plan.problem.arrays, plan.releases
    terms: dict[str, Any] = {}
    at, grid = (route, np.clip(period, 1, plan.problem.horizon) - 1), plan.grid
    if len(a.breaks.route):
        has_price = bought_routes(plan.problem)
        has_price[a.breaks.route] = True
        reached = np.full(grid.shape, np.nan)
        price = np.where(has_price[:, None], a.unit_cost, np.nan)
        number, when = np.nonzero(at_breaks(a, grid))
        reached[a.breaks.route[number], when] = a.breaks.quantity[number]
        price[a.breaks.route[number], when] += a.breaks.cost[number, when]
        terms |= {"price_break": reached[at], "price": price[at].round(9)}
    if len(a.batches.cost):
        batches = 1 + further_batches(a, grid)[at]
        terms["batches"] = np.where(np.isfinite(a.batches.size[route]), batches, np.nan)
    return pd.DataFrame(terms, index=range(len(route)))


def expiring(plan: Plan) -> pd.DataFrame:
    """The stock that expires unused. Columns: item, period, waste, cost."""
    a, waste = plan.problem.arrays, plan.evaluation.waste
    cost = waste * a.expiry.waste_cost if len(a.expiry.waste_cost) else waste
    return item_rows(plan.problem, waste > 1e-3 * a.unit[:, None], waste=waste, cost=cost)


def item_rows(problem: Problem, chosen: Flags, **grids: Floats) -> pd.DataFrame:
    """A row for each chosen item and period, with its values in the grids."""
    i, t = np.nonzero(chosen)
    rows = {"item": np.array(problem.items, object)[i], "period": problem.calendar.labels(t + 1)}
    return pd.DataFrame(rows | {name: grid[i, t].round(6) for name, grid in grids.items()})


def schedule(plan: Plan) -> pd.DataFrame:
    """The sequences, with each row's quantity and the time of its changeover."""
    return plan.sequence.assign(quantity=plan.runs.quantity, changeover=plan.runs.changing.round(9))
