"""What the page's script searches, draws and pegs. It works out the rest, which keeps the page
small."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.records import records_of
from lotwise.classic.releases import bought_routes
from lotwise.problem.arrays import total_by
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
        "demand": records.gross - found.used,
        "used": found.used,
        "scheduled": records.scheduled,
        "arriving": records.planned_receipt,
        "available": records.available,
        "safety": a.safety_stock,
    }
    route, period, quantity = plan.releases
    chosen = np.flatnonzero((a.route_item[route] < count) | (period <= 1))
    chosen = chosen[np.argsort(period[chosen], kind="stable")]
    items, shown = (
        problem.table("items").set_index("item").loc[list(problem.items)],
        shown_resources(plan).index,
    )
    periods = {
        *problem.periods,
        *period.tolist(),
        *(period + a.lead_time[a.route_item[route]]).tolist(),
    }
    times = {"run": found.run_time, "load": found.load, "capacity": a.capacity}
    return {
        "items": problem.items,
        **{
            name: items[name].tolist() if (items[name] != "").any() else []
            for name in ("description", "unit")
        },
        "lead": a.lead_time.tolist(),
        "opening": _short(a.opening, digits),
        "yields": _short(a.yields, 6),
        "periods": {str(t): problem.calendar.text(t) for t in periods},
        "horizon": problem.horizon,
        "digits": digits,
        "records": {
            name: [_short(row, digits) for row in grid[:count]] for name, grid in grids.items()
        },
        "uses": _uses(plan) if count == len(problem.items) else None,
        "resources": problem.resources,
        "loads": [[int(r), *(_short(grid[r], 4) for grid in times.values())] for r in shown],
        "routes": [
            [int(i), name, int(bought), *a.operation_resource[start:end].tolist()]
            for i, (_, name), bought, start, end in zip(
                a.route_item,
                problem.routes,
                bought_routes(problem),
                a.operation_start,
                a.operation_start[1:],
            )
        ],
        "orders": [
            route[chosen].tolist(),
            period[chosen].tolist(),
            _short(np.maximum(quantity[chosen], 10.0**-digits), digits),
        ],
    }


def _uses(plan: Plan) -> list[list[Any]]:
    """By item: each parent, followed by what a unit of it takes, as a number or by period."""
    a, grid = plan.problem.arrays, plan.grid
    made, uses = total_by(a.route_item, grid, len(a.order)), []
    extra: dict[tuple[int, int], Any] = {}
    for k, part, quantities in zip(a.line_route, a.line_component.tolist(), a.line_quantity):
        key = part, int(a.route_item[k])
        extra[key] = extra.get(key, 0.0) + quantities * grid[k] / np.maximum(made[key[1]], 1e-300)
    parents, amounts = a.parent.tolist(), _short(a.parent_quantity, 9) or [0] * len(a.parent)
    for i, (start, end) in enumerate(zip(a.parent_start.tolist(), a.parent_start[1:].tolist())):
        own: list[Any] = []
        for parent, per in zip(parents[start:end], amounts[start:end]):
            own += parent, _short(per + extra[i, parent], 9) if (i, parent) in extra else per
        uses.append(own)
    return uses


def _short(values: Any, digits: int) -> list[float]:
    """Whole numbers have no decimals, and a row of zeros is empty."""
    rounded = np.round(values, digits).tolist()
    return (
        [int(value) if value.is_integer() else value for value in rounded] if any(rounded) else []
    )
