"""The data embedded in report.html. Its script derives the rest, which keeps the page small."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.classic.pegging import Pegging
from lotwise.classic.records import records_of, safety_stock_of
from lotwise.problem.data.arrays import Floats
from lotwise.problem.display import cell_text
from lotwise.problem.plan import Plan
from lotwise.reports.order_books import customer_orders, open_orders
from lotwise.reports.releases import DECLINE, planned_orders
from lotwise.reports.resource_use import loads, operations, utilisation

MOST_ITEM_PERIODS = 150_000
"""The page holds the orders and records of as many items as fit in this many item-periods."""
_MOST_PEGS = 200_000
"""Limit on pairs of an order and a requirement it serves. Each adds about ten bytes to the page."""
_ORDER_COLUMNS = [
    *("id", "kind", "item", "route", "supplier", "reference", "quantity", "t"),
    *("release_date", "due_date", "price", "price_break", "batches"),
]
_OPERATION_COLUMNS = ["r", "t", "order", "work_order", "item", "time", "start", "changeover", "end"]


def shown_resources(plan: Plan) -> pd.DataFrame:
    return utilisation(plan).head(max(MOST_ITEM_PERIODS // 10 // plan.problem.horizon, 1))


def page_data(mrp: Mrp) -> dict[str, Any]:
    plan, problem, found = mrp.plan, mrp.plan.problem, mrp.plan.evaluation
    a, count = problem.arrays, min(len(problem.items), max(MOST_ITEM_PERIODS // problem.horizon, 1))
    records, digits = records_of(plan), 2 - int(np.floor(np.log10(a.unit.min(initial=1.0))))
    grids = {
        "gross": records.gross + found.variables.unmet,
        "ordered": (a.demand - problem.forecast) * problem.forecast.any(axis=1, keepdims=True),
        "forecast": problem.forecast,
        "late": found.backlog,
        "lost": found.variables.unmet,
        "scheduled": records.scheduled,
        "arriving": records.planned_receipt,
        "available": records.available,
        "stock": found.stock,
        "safety": safety_stock_of(plan),
        "waste": found.waste,
    }
    orders = planned_orders(plan, last_with_id=1)
    orders = orders[orders["item"].isin(problem.items[:count]) | (orders["t"] <= 1)]
    orders = orders[orders["kind"] != DECLINE]
    orders = orders.assign(quantity=np.maximum(orders["quantity"], 10.0**-digits).round(digits))
    items = problem.table("items").set_index("item").loc[list(problem.items)]
    times = loads(plan)
    return {
        "items": problem.items,
        **{
            name: items[name].tolist() if (items[name] != "").any() else []
            for name in ("description", "unit", "site")
        },
        "lead": a.least_lead.tolist(),
        "opening": _short(a.opening, digits),
        "periods": [problem.calendar.text(t) for t in problem.periods],
        "digits": digits,
        "time_name": problem.time_name,
        "records": {
            name: [_short(row, digits) for row in grid[:count]] for name, grid in grids.items()
        },
        "resources": problem.resources,
        "loads": [
            [int(r), *(_short(grid[r], 4) for grid in times)] for r in shown_resources(plan).index
        ],
        "order_count": len(orders),
        "orders": _packed(orders.filter(_ORDER_COLUMNS)),
        "operations": _packed(_operations_of(plan, orders.index)),
        "open": _packed(open_orders(problem)),
        "lines": _packed(customer_orders(mrp)),
        **_pegging(plan, zip(orders["t"], plan.releases.route[orders.index].tolist()), digits),
    }


def _operations_of(plan: Plan, shown: pd.Index) -> pd.DataFrame:
    """The operations, with `order` as an index into `shown`. Rows with an order omit `item`."""
    rows = operations(plan)[_OPERATION_COLUMNS].round(4)
    rows = rows[rows["order"].isin(shown) | (rows["order"] < 0)]
    place = shown.get_indexer(rows["order"])
    return rows.assign(order=place, item=rows["item"].where(place < 0, ""))


def _packed(table: pd.DataFrame) -> dict[str, Any]:
    """Encode each non-empty column as its distinct values and each row's index into them."""
    columns = {}
    for name, column in table.items():
        places, values = pd.factorize(column.mask(column == ""))
        if len(values):
            is_figure = column.dtype.kind in "fi" and not str(name).endswith("_date")
            cells = values.tolist()
            columns[str(name)] = [cells if is_figure else [*map(cell_text, cells)], places.tolist()]
    return columns


def _pegging(plan: Plan, orders: Iterable[tuple[int, int]], digits: int) -> dict[str, Any]:
    """`needs` holds each requirement's name, kind, item and period. `served` has, for as many
    orders as fit, pairs of an index into `needs` and the units of that requirement."""
    pegging, needs, served, room = Pegging(plan), dict[Any, int](), [], _MOST_PEGS
    for order in orders:
        pairs: list[float] = []
        for (period, item, serves, names), (_, units) in pegging.served([order]):
            need = " of ".join(filter(None, names)), serves, item, period
            if units := round(float(units), digits):
                pairs += needs.setdefault(need, len(needs)), int(units) if units % 1 == 0 else units
        if (room := room - len(pairs) // 2) < 0:
            break
        served.append(pairs)
    return {"needs": list(needs), "served": served}


def _short(values: Floats, digits: int) -> list[float]:
    """Round for compact JSON: whole numbers become integers, and a row of zeros an empty list."""
    rounded = values.round(digits).tolist() if values.any() else []
    return [int(v) if v.is_integer() else v for v in rounded] if any(rounded) else []
