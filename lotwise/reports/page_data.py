"""What the page's script searches, draws and pegs. It works out the rest, which keeps the page
small."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.records import records_of
from lotwise.classic.releases import bought_routes, order_names, order_terms
from lotwise.problem.data.arrays import Floats
from lotwise.problem.flows import movements
from lotwise.problem.order_book import shipped_lines
from lotwise.problem.plan import Plan
from lotwise.reports.verdict import utilisation

MOST_ITEM_PERIODS = 150_000
"""The page holds the orders and records of as many items as fit in this."""


def shown_resources(plan: Plan) -> pd.DataFrame:
    return utilisation(plan).head(max(MOST_ITEM_PERIODS // 10 // plan.problem.horizon, 1))


def page_data(plan: Plan) -> dict[str, Any]:
    problem, a, found = plan.problem, plan.problem.arrays, plan.evaluation
    count = min(len(problem.items), max(MOST_ITEM_PERIODS // problem.horizon, 1))
    records, digits = records_of(plan), 2 - int(np.floor(np.log10(a.unit.min(initial=1.0))))
    grids = {
        "demand": a.demand,
        "forecast": problem.forecast,
        "late": found.backlog,
        "lost": found.variables.unmet,
        "used": found.used,
        "scheduled": records.scheduled,
        "arriving": records.planned_receipt,
        "available": records.available,
        "safety": a.safety_stock,
        "waste": found.waste,
    }
    route, period, quantity = plan.releases
    chosen = np.flatnonzero((a.route_item[route] < count) | (period <= 1))
    chosen = chosen[np.argsort(period[chosen], kind="stable")]
    place = {
        (k, t): n for n, (k, t) in enumerate(zip(route[chosen].tolist(), period[chosen].tolist()))
    }
    runs = zip(
        a.operation_resource[plan.runs.operation].tolist(),
        a.operation_route[plan.runs.operation].tolist(),
        plan.runs.period.tolist(),
        plan.runs.quantity,
    )
    turns: dict[int, list[int]] = {}
    for r, k, t, lot in runs:
        if lot > 0 and (k, t + 1) in place:
            turns.setdefault(r, []).append(place[k, t + 1])
    items, shown = (
        problem.table("items").set_index("item").loc[list(problem.items)],
        shown_resources(plan).index,
    )
    periods = {
        *problem.periods,
        *period.tolist(),
        *(period + a.lead_time[route]).tolist(),
    }
    times = {"run": found.run_time, "load": found.load, "capacity": a.capacity}
    return {
        "items": problem.items,
        **{
            name: items[name].tolist() if (items[name] != "").any() else []
            for name in ("description", "unit")
        },
        "lead": a.least_lead.tolist(),
        "flows": _flows(plan) if count == len(problem.items) else None,
        "opening": _short(a.opening, digits),
        "periods": {str(t): problem.calendar.text(t) for t in periods},
        "horizon": problem.horizon,
        "digits": digits,
        "records": {
            name: [_short(row, digits) for row in grid[:count]] for name, grid in grids.items()
        },
        "resources": problem.resources,
        "sequences": {str(r): orders for r, orders in turns.items()},
        "loads": [[int(r), *(_short(grid[r], 4) for grid in times.values())] for r in shown],
        "routes": [
            [int(i), name, int(lead), int(bought), *a.operation_resource[start:end].tolist()]
            for i, lead, (_, name), bought, start, end in zip(
                a.route_item,
                a.lead_time,
                problem.routes,
                bought_routes(problem),
                a.operation_start,
                a.operation_start[1:],
            )
        ],
        "lines": {str(i): lines for i, lines in shipped_lines(plan).items() if i < count},
        **{
            name: list(names) if any(names) else []
            for name, names in order_names(plan).iloc[chosen].items()
        },
        "terms": {
            name: [
                None if np.isnan(value) else value for value in column.to_numpy()[chosen].tolist()
            ]
            for name, column in order_terms(plan).items()
        },
        "orders": [
            route[chosen].tolist(),
            period[chosen].tolist(),
            _short(np.maximum(quantity[chosen], 10.0**-digits), digits),
        ],
    }


def _flows(plan: Plan) -> list[list[float]]:
    """By item: each of its flows' route and amount per unit. One that is not simply an input or the
    route's own has a list in place of the amount: per unit, per order, delay, first and stop."""
    a = plan.problem.arrays
    flows: list[list[Any]] = [[] for _ in a.order]
    substitutes = np.isin(np.arange(len(a.route_item)), a.substitute_route)
    usual_delay = np.where(a.flow_per_unit > 0, a.lead_time[a.flow_route], 0)
    plain = (
        (a.flow_per_order == 0)
        & (a.flow_stop - a.flow_first == len(a.length))
        & (a.flow_delay == usual_delay)
    )
    per_unit, rest = (
        _short(a.flow_per_unit, 9),
        (a.flow_per_order, a.flow_delay, a.flow_first, a.flow_stop),
    )
    for f, (item, route) in enumerate(zip(a.flow_item.tolist(), a.flow_route.tolist())):
        if per_unit[f] > 0 or not substitutes[route]:
            flow = per_unit[f] if plain[f] else [per_unit[f], *(x.item(f) for x in rest)]
            flows[item] += route, flow
    # Where there are substitutes, each order has inputs of its own.
    moved = movements(a, plan.releases, plan.shares)
    for n in np.flatnonzero(substitutes[plan.releases.route[moved.order]] & (moved.quantity < 0)):
        route, period = (int(column[moved.order[n]]) for column in plan.releases[:2])
        flows[moved.item[n]] += route, [0, float(moved.quantity[n]), 0, period - 1, period]
    return flows


def _short(values: Floats, digits: int) -> list[float]:
    """Whole numbers have no decimals, and a row of zeros is empty."""
    rounded = values.round(digits).tolist() if values.any() else []
    return (
        [int(value) if value.is_integer() else value for value in rounded] if any(rounded) else []
    )
