"""Render report.html, the planner's report, as a single file that works offline."""

from functools import cache
from typing import Any

import jinja2
import pandas as pd

from lotwise.classic.releases import described, expiring
from lotwise.classic.valuation import stock_values
from lotwise.problem.data.sites import with_sites
from lotwise.problem.derived.order_changes import moves_joined
from lotwise.problem.display import amount, as_texts
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result
from lotwise.reports import verdict
from lotwise.reports.goals import goal_table
from lotwise.reports.networks import lane_flows
from lotwise.reports.page_data import page_data, shown_resources
from lotwise.reports.resource_use import bars, loads, periods_that_fit
from lotwise.reports.sales import declined_with_reasons, sales_with_margins
from lotwise.reports.service import folded_violations
from lotwise.version import __version__

_MOST_LINES = 200
_MOST_BARS = 3000
_ROOT_CAUSES = 4
_SHOWN_APART = ("release_now", "expires")


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("lotwise.reports", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["amount"] = lambda value: amount(round(value, 2))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def page(
    result: Result, facts: list[tuple[str, str]], scenarios: pd.DataFrame | None = None
) -> str:
    """The HTML for the result's plan or, for an infeasible plant, for the closest plan."""
    content: dict[str, Any] = {}
    if (plan := result.plan or result.closest) is not None:
        mrp, problem = verdict.mrp_of(plan), result.problem
        alerts, changes = mrp.messages[~mrp.messages["kind"].isin(_SHOWN_APART)], result.changes
        tables = {
            "alerts": alerts.loc[~alerts["minor"], ["message", "value"]],
            "minor": alerts.loc[alerts["minor"], ["message", "value"]],
            "late": described(problem, _by_date(mrp.late_orders)),
            "stock_values": stock_values(plan).round(0),
            "expiring": described(problem, expiring(plan).sort_values("period", kind="stable")),
            "substitutes": plan.substitutes.sort_values("period", kind="stable"),
            "changes": None if changes is None else described(problem, moves_joined(changes)),
            "declined": declined_with_reasons(plan).drop(columns="line"),
            "sales": sales_with_margins(plan).round(2),
            "lanes": lane_flows(plan).round(2),
            "shifts": plan.shifts.query("runs > 0").drop(columns=["runs", "starts"]),
            "goals": goal_table(result),
            "scenarios": scenarios,
        }
        content = {name: _table(frame) for name, frame in tables.items() if frame is not None}
        content |= {"violations": folded_violations(plan), "data": page_data(mrp)}
        content |= {"loads": _loads(plan), "gantt": _gantt(plan)}
    return template("report.html").render(
        result=result,
        tone=verdict.tone(result),
        headline=verdict.headline(result),
        facts=facts,
        periods=[result.problem.calendar.text(t) for t in result.problem.periods],
        causes=result.notes[:_ROOT_CAUSES] if result.plan is None else (),
        first_assumed=result.problem.horizon - result.problem.lookahead + 1,
        frozen=verdict.frozen_periods(result.problem),
        most_lines=_MOST_LINES,
        version=__version__,
        **content,
    )


def _by_date(late: pd.DataFrame) -> pd.DataFrame:
    """Replace the periods in the table of late orders with dates, if it has any."""
    if "ships_date" not in late:
        return late
    dated = late.assign(period=late["due_date"], ships=late["ships_date"])
    return dated.drop(columns=["due_date", "ships_date"]).rename(columns={"period": "due"})


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    """The first rows as text, without the columns that are empty."""
    shown = as_texts(frame.head(_MOST_LINES))
    sites = frame.filter(["site", "from", "to"] if "from" in frame else ["site"])
    return {
        "header": [str(name).replace("_", " ").capitalize() for name in shown],
        "words": [frame[name].dtype.kind not in "fi" for name in shown],
        "rows": shown.to_numpy().tolist(),
        "count": len(frame),
        "sites": sites[:_MOST_LINES].to_numpy().tolist(),
    }


def _gantt(plan: Plan) -> dict[str, Any] | None:
    """The data of the Gantt chart, limited to the first periods to keep the page small."""
    if not plan.problem.arrays.changeovers.sequenced.any() or not len(rows := bars(plan)):
        return None
    last = periods_that_fit(rows["t"], _MOST_BARS, plan.problem.horizon)
    shown = rows[rows["t"] <= last]
    lines = {name: own.to_dict("records") for name, own in shown.groupby("resource", sort=False)}
    widest = shown.groupby(["resource", "t"]).size().max()
    return {"periods": last, "lines": lines, "rems": min(max(2.5 * widest, 4.0), 40.0)}


def _loads(plan: Plan) -> list[dict[str, Any]]:
    a, times = plan.problem.arrays, loads(plan)
    rows, routing = [], with_sites(plan.problem, plan.problem.table("routing"))
    sites = routing.groupby("resource")["site"].unique() if "site" in routing else {}
    for r in shown_resources(plan).index:
        cells = []
        for load, capacity, allowed in zip(times.total[r], times.capacity[r], a.max_overtime[r]):
            over = load - capacity
            kind = "overload" if over > allowed + 1e-3 else "overtime" if over > 1e-3 else ""
            share = round(100 * load / capacity) if capacity > 1e-9 else None
            cells.append({"load": load, "capacity": capacity, "share": share, "kind": kind})
        name = plan.problem.resources[r]
        rows.append({"number": r, "name": name, "cells": cells, "sites": [*sites.get(name, [])]})
    return rows
