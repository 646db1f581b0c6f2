"""A plant's demand and receipts order by order, and when a plan ships each order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats, tail_minima
from lotwise.problem.data.build_arrays import with_kits_passed_on
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.uncertainty import planned_demand
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.evaluator import StockBook, tolerance
from lotwise.problem.plant import Problem

if TYPE_CHECKING:
    from lotwise.problem.plan import Plan

FORECAST, LOOKAHEAD = "forecast", "lookahead"
"""The values of `reference` for demand that no customer has ordered."""
NAMES = ["reference", "partner"]


def is_named(rows: pd.DataFrame) -> pd.Series:
    return (rows[NAMES] != "").any(axis=1)


def has_names(problem: Problem, table: str) -> bool:
    return bool(is_named(problem.table(table)).any())


def demand_lines(problem: Problem) -> pd.DataFrame:
    """The demand lines by item, in shipping order. `i` is the item's number, and `step` the column
    of a plan's `book` in which the line is due. A forecast comes after the orders of its period."""
    planned = planned_demand(problem).reset_index(drop=True).reset_index(names="row")
    if len(problem.declines):  # a row keeps the route that declines it
        key = list(TABLES["demand"].key)
        planned = planned.merge(problem.declines[[*key, "route"]].drop_duplicates(key), how="left")
    ordered = with_kits_passed_on(problem, planned).assign(is_forecast=False)
    expected = numbered_rows(problem.items, "item", quantity=problem.as_given().forecast)
    expected = expected[expected["quantity"] > 0].assign(reference=FORECAST, is_forecast=True)
    rows = _numbered(problem, pd.concat([ordered, expected] if len(expected) else [ordered]))
    rows = rows.assign(age=-rows["periods_overdue"].fillna(0.0), step=rows["period"] - 1)
    if problem.counts_days and problem.days is not None:
        day, intervals = problem.days.axis.days_of(rows), problem.intervals
        rows["step"] = day if intervals is None else intervals.of(rows["i"].to_numpy(), day)
    keys = ["i", "period", "is_forecast", "step", "age", "day_in_period", "priority"]
    return rows.sort_values(keys, kind="stable", key=_first_day_first).reset_index(drop=True)


def due_dates(problem: Problem, lines: pd.DataFrame) -> Any:
    """The dates of `demand_lines`. An overdue line keeps its own, but is planned for today."""
    axis = DayAxis(problem.calendar, problem.horizon)
    offset = lines["day_in_period"].to_numpy(float)
    own = axis.period_starts(lines["period"].to_numpy(int) - 1) + offset
    planned = problem.dates(lines["step"].to_numpy(int))
    return np.where(own < 0, axis.labels(np.nan_to_num(own).astype(int)), planned)


def _first_day_first(column: pd.Series) -> pd.Series:
    return column.fillna(0) if column.name == "day_in_period" else column


def receipt_lines(problem: Problem) -> pd.DataFrame:
    """Receipts and work orders by item, the earliest first. `step` is that of the arrival. A
    receipt with no partner has its item's supplier."""
    rows, axis = _numbered(problem, problem.table("receipts")), problem.steps.axis
    usual = rows["item"].map(problem.table("items").set_index("item")["supplier"])
    partner = rows["partner"].where(rows["partner"] != "", usual)
    rows = rows.assign(partner=partner, step=axis.days_of(rows), has_started=False, waits_for="")
    if problem.work_orders is not None and len(made := problem.work_orders.orders):
        made = made.assign(step=made["due"], period=axis.period_of(made["due"]) + 1, partner="")
        rows = pd.concat([rows, _numbered(problem, made)])
    return rows.sort_values(["i", "period", "step"], kind="stable").reset_index(drop=True)


def work_order_needs(problem: Problem) -> Floats:
    """Item by step: the parts that are still to be issued. The arrays count them as negative
    receipts."""
    needs = np.zeros_like(problem.steps.arrays.receipts)
    if problem.work_orders is not None:
        parts = problem.work_orders.parts.query(f"day < {needs.shape[1]}")
        at = pd.Index(problem.items).get_indexer(parts["item"]), parts["day"].to_numpy(int)
        np.add.at(needs, at, parts["quantity"].to_numpy(float))
    return needs


def as_lines(problem: Problem, by_step: Floats) -> pd.DataFrame:
    """Rows of demand or receipts, from a grid of items by the plant's steps."""
    i, step = np.nonzero(by_step > 0)
    rows = {"item": np.array(problem.items, dtype=object)[i], "quantity": by_step[i, step]}
    return pd.DataFrame(rows | problem.steps.axis.periods_and_days(step))


def _numbered(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(i=pd.Index(problem.items).get_indexer(rows["item"]))
    rows = rows[(rows["i"] >= 0) & (rows["quantity"] > 0) & (rows["period"] <= problem.horizon)]
    return rows.fillna(dict.fromkeys(NAMES, "")).astype({"period": int})


def with_lateness(plan: Plan, lines: pd.DataFrame, by: int | None = None) -> pd.DataFrame:
    """Add columns on lateness to `demand_lines`.

    `late` is the quantity not shipped when due or, if `by` is given, by the end of that period.
    `ships` is the period in which the line is completed, or NaN for never, and `ships_step` is the
    matching column of the plan's `book`. For the line to be on time, `short` more units would have
    had to ship by `short_step`: the line's own step or, for a forecast, that of a later order
    which takes its stock.

    Customer orders take stock before any forecast does. What is `declined` of a line is not late.
    """
    problem, book = plan.problem, plan.book
    a, forecast, edges = problem.steps.arrays, problem.steps.forecast, problem.steps.axis.edges
    backlog, lost, arrivals, declined = book.backlog, book.lost, book.arrivals, np.zeros(len(lines))
    if plan.declined_demand is not None:
        a = a._replace(demand=a.demand - plan.declined_demand)
        arrivals = arrivals - plan.declined_demand
        route = problem.numbers_of(lines)
        declined = plan.grid[route, lines["period"].to_numpy() - 1] * (route >= 0)
    if forecast.any():
        own = StockBook.of(a._replace(demand=a.demand - forecast), arrivals, book.used)
        backlog, lost = own.backlog, own.lost
    expected = np.cumsum(forecast, axis=1)
    settled = np.cumsum(a.demand - forecast, axis=1) - backlog
    left_to_forecast = expected - np.maximum(book.backlog - backlog, 0.0)
    settled_forecast = tail_minima(left_to_forecast)
    lost_forecast = np.maximum(book.lost - lost, 0.0)

    i, step, quantity = (lines[name].to_numpy() for name in ("i", "step", "quantity"))
    kind, quantity = lines["is_forecast"].to_numpy(int), np.maximum(quantity - declined, 0.0)
    ends = pd.Series(quantity).groupby([i, kind]).cumsum().to_numpy()
    shipped, least = np.stack([settled, settled_forecast]), 10 * tolerance(a.unit)[i]
    if by is None:
        reached = shipped[kind, i, step] - np.stack([lost, lost_forecast])[kind, i, step]
    else:
        reached = shipped[kind, i, edges[by] - 1]
    late = np.clip(ends - reached, 0.0, quantity)
    late, ships = np.where(late > least, late, 0.0), step.astype(float)
    short, short_step = ends - reached + kind * (backlog + lost)[i, step], step.copy()
    for n in np.flatnonzero(late):
        is_taken = left_to_forecast[i[n], step[n] :] < ends[n] - least[n]
        if kind[n] and (later := int(is_taken.argmax())):
            short_step[n] += later
            at = i[n], short_step[n]
            short[n] = ends[n] - left_to_forecast[at] + backlog[at]
        last = np.searchsorted(shipped[kind[n], i[n]], ends[n] - least[n])
        ships[n] = np.nan if a.may_be_lost[i[n]] or last >= edges[-1] else last
    period = np.where(np.isnan(ships), np.nan, np.searchsorted(edges, ships, side="right"))
    lines = lines.assign(late=late, ships=period, ships_step=ships)
    return lines.assign(short=short, short_step=short_step, declined=declined)


def shipments(plan: Plan) -> pd.DataFrame:
    """The plant's own rows of demand, with the part of each that is `shipped` within the horizon.
    A kit ships as far as the scarcest of its parts does."""
    problem = plan.problem
    rows = with_lateness(plan, lines := demand_lines(problem))
    at_end = with_lateness(plan, lines, problem.horizon)["late"] if plan.book.left_open.any() else 0
    never = rows["late"].where(problem.arrays.may_be_lost[rows["i"]], at_end)
    share = (1 - (rows["declined"] + never) / rows["quantity"]).groupby(rows["row"]).min()
    given = planned_demand(problem).reset_index(drop=True).loc[share.index.astype(int)]
    return given.assign(shipped=given["quantity"] * share.clip(0, 1).to_numpy())


def shipped_lines(plan: Plan) -> dict[int, list[tuple[int, float, str, str]]]:
    """Each item's demand lines in shipping order: step, quantity not lost, reference and partner.
    Empty if no demand has a reference or a partner."""
    lines: dict[int, list[tuple[int, float, str, str]]] = {}
    if has_names(plan.problem, "demand"):
        rows = with_lateness(plan, demand_lines(plan.problem))
        kept = rows["quantity"] - rows["late"] * plan.problem.arrays.may_be_lost[rows["i"]]
        for i, *line in zip(rows["i"], rows["step"], kept, rows["reference"], rows["partner"]):
            lines.setdefault(i, []).append(tuple(line))
    return lines
