"""What the page's script searches and draws. It works out the rest, which keeps the page small."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.pegging import Pegging
from lotwise.classic.records import records_of, safety_stock_of
from lotwise.classic.releases import bought_routes, order_names, order_terms
from lotwise.problem.data.arrays import Floats
from lotwise.problem.plan import Plan
from lotwise.reports.verdict import utilisation

MOST_ITEM_PERIODS = 150_000
"""The page holds the orders and records of as many items as fit in this."""
_MOST_PEGS = 200_000
"""Pairs of an order and a need that it serves. Each takes about ten bytes of the page."""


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
        "safety": safety_stock_of(plan),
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
        **_pegging(plan, ((t, k) for k, t in place), digits),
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


def _pegging(plan: Plan, orders: Iterable[tuple[int, int]], digits: int) -> dict[str, Any]:
    """`needs` holds each need's name, item and period. `served` has, for as many of the orders as
    fit, pairs of a place in `needs` and the units of that need."""
    pegging, needs, served, room = Pegging(plan), dict[Any, int](), [], _MOST_PEGS
    for order in orders:
        pairs: list[float] = []
        for (period, item, serves, names), (_, units) in pegging.served([order]):
            need = " of ".join(filter(None, names)) or serves, item, period
            if units := round(float(units), digits):
                pairs += needs.setdefault(need, len(needs)), int(units) if units % 1 == 0 else units
        if (room := room - len(pairs) // 2) < 0:
            break
        served.append(pairs)
    return {"needs": list(needs), "served": served}


def _short(values: Floats, digits: int) -> list[float]:
    """Whole numbers have no decimals, and a row of zeros is empty."""
    rounded = values.round(digits).tolist() if values.any() else []
    return (
        [int(value) if value.is_integer() else value for value in rounded] if any(rounded) else []
    )
