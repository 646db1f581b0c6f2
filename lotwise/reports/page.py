"""report.html: one file for the planner, which works offline."""

from functools import cache
from typing import Any

import jinja2
import numpy as np

from lotwise.classic.mrp import ROW_NAMES, Mrp
from lotwise.classic.records import records_of
from lotwise.problem.display import amount
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result
from lotwise.reports import verdict
from lotwise.version import __version__

MOST_ITEM_PERIODS = 150_000
"""The page holds the orders and records of as many items as fit in this."""
_MOST_LINES = 200


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("lotwise.reports", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["amount"] = lambda value: amount(round(value, 2))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")


def page(result: Result, facts: list[tuple[str, str]], mrp: Mrp | None) -> str:
    """`mrp` reads the result's plan or, for an infeasible plant, its closest."""
    content: dict[str, Any] = {}
    if mrp is not None:
        alerts = mrp.messages[mrp.messages["kind"] != "release_now"]["message"]
        content = {
            "violations": mrp.plan.violations["message"].tolist(),
            "alerts": alerts.tolist(),
            "loads": _loads(mrp.plan),
            "data": _data(mrp.plan),
        }
    return _template().render(
        result=result,
        headline=verdict.headline(result),
        facts=facts,
        periods=[result.problem.calendar.text(t) for t in result.problem.periods],
        most_lines=_MOST_LINES,
        version=__version__,
        **content,
    )


def _loads(plan: Plan) -> list[dict[str, Any]]:
    a, evaluation = plan.problem.arrays, plan.evaluation
    most = max(MOST_ITEM_PERIODS // 10 // plan.problem.horizon, 1)
    rows = []
    for r, row in verdict.utilisation(plan).head(most).to_dict("index").items():
        cells = []
        for load, capacity, allowed in zip(evaluation.load[r], a.capacity[r], a.max_overtime[r]):  # type: ignore[call-overload]
            over = load - capacity
            kind = "overload" if over > allowed + 1e-3 else "overtime" if over > 1e-3 else ""
            share = round(100 * load / capacity) if capacity else None
            cells.append({"load": load, "capacity": capacity, "share": share, "kind": kind})
        rows.append({"name": row["resource"], "cells": cells})
    return rows


def _data(plan: Plan) -> dict[str, Any]:
    """What the page's script searches. Whole numbers and empty rows are kept short."""
    problem, a = plan.problem, plan.problem.arrays
    count = min(len(problem.items), max(MOST_ITEM_PERIODS // problem.horizon, 1))
    grids = np.round(np.stack(records_of(plan), axis=1)[:count], 2)
    route, period, quantity = plan.releases
    item = a.route_item[route]
    chosen = np.flatnonzero((item < count) | (period <= 1))
    chosen = chosen[np.argsort(period[chosen], kind="stable")]
    due = period + a.lead_time[item]
    return {
        "items": problem.items,
        "periods": {
            str(t): problem.calendar.text(t)
            for t in {*problem.periods, *period.tolist(), *due.tolist()}
        },
        "horizon": problem.horizon,
        "rows": ROW_NAMES,
        "about": np.column_stack([a.lead_time, a.opening, a.safety_stock[:, 0]])[:count]
        .round(2)
        .tolist(),
        "records": [[_short(row) for row in grid] for grid in grids.tolist()],
        "orders": [
            [
                int(item[n]),
                int(period[n]),
                *_short([round(float(quantity[n]), 2) or 0.01]),
                int(due[n]),
                problem.routes[route[n]][1],
            ]
            for n in chosen.tolist()
        ],
    }


def _short(values: list[float]) -> list[float]:
    return [int(value) if value.is_integer() else value for value in values] if any(values) else []
