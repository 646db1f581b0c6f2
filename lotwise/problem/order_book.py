"""A plant's demand and receipts order by order, and when a plan ships each order."""

import numpy as np
import pandas as pd

from lotwise.problem.data.build_arrays import with_kits_passed_on
from lotwise.problem.data.uncertainty import planned_demand
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem

FORECAST, LOOKAHEAD = "forecast", "lookahead"
"""In place of a reference, for demand that no customer has ordered."""
NAMES = ["reference", "partner"]


def is_named(rows: pd.DataFrame) -> pd.Series:
    return (rows[NAMES] != "").any(axis=1)


def has_names(problem: Problem, table: str) -> bool:
    return bool(is_named(problem.table(table)).any())


def demand_lines(problem: Problem) -> pd.DataFrame:
    """In the order of shipping, by item. `i` is the item's number. A forecast comes after the
    orders of its period."""
    ordered = with_kits_passed_on(problem, planned_demand(problem)).assign(is_forecast=False)
    expected = numbered_rows(problem.items, "item", quantity=problem.forecast)
    expected = expected[expected["quantity"] > 0].assign(reference=FORECAST, is_forecast=True)
    rows = _numbered(problem, pd.concat([ordered, expected] if len(expected) else [ordered]))
    rows = rows.assign(age=-rows["periods_overdue"].fillna(0.0))
    turn = ["i", "period", "is_forecast", "age", "priority"]
    return rows.sort_values(turn, kind="stable").reset_index(drop=True)


def receipt_lines(problem: Problem) -> pd.DataFrame:
    """By item, the earliest first. One with no partner has its item's supplier."""
    rows = _numbered(problem, problem.table("receipts"))
    usual = rows["item"].map(problem.table("items").set_index("item")["supplier"])
    rows = rows.assign(partner=rows["partner"].where(rows["partner"] != "", usual))
    return rows.sort_values(["i", "period"], kind="stable").reset_index(drop=True)


def _numbered(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(i=pd.Index(problem.items).get_indexer(rows["item"]))
    rows = rows[(rows["i"] >= 0) & (rows["quantity"] > 0) & (rows["period"] <= problem.horizon)]
    return rows.fillna(dict.fromkeys(NAMES, "")).astype({"period": int})


def with_lateness(plan: Plan, lines: pd.DataFrame, by: int | None = None) -> pd.DataFrame:
    """`demand_lines`, with `late`, the part that has not shipped when it is due or else `by` the
    end of that period, and `ships`, the period in which the last of it does, or NaN for never."""
    a, found = plan.problem.arrays, plan.evaluation
    i, t, quantity = lines["i"].to_numpy(), lines["period"].to_numpy() - 1, lines["quantity"]
    ends, least = quantity.groupby(i).cumsum().to_numpy(), 10 * tolerance(a.unit)[i]
    due = np.cumsum(a.demand, axis=1)
    shipped, lost = due - found.backlog, found.variables.unmet
    settled = shipped[i, t if by is None else by - 1] - lost[i, t] * (by is None)
    late = np.clip(ends - settled, 0.0, quantity.to_numpy())
    late, ships = np.where(late > least, late, 0.0), (t + 1).astype(float)
    for n in np.flatnonzero(late):
        period = np.searchsorted(shipped[i[n]], ends[n] - least[n]) + 1
        ships[n] = np.nan if a.may_be_lost[i[n]] or period > len(a.length) else period
    return lines.assign(late=late, ships=ships)


def shipped_lines(plan: Plan) -> dict[int, list[tuple[int, float, str, str]]]:
    """By item, in their turn: period, the quantity that is not lost, reference and partner. Empty
    if no demand has a name."""
    lines: dict[int, list[tuple[int, float, str, str]]] = {}
    if has_names(plan.problem, "demand"):
        rows = with_lateness(plan, demand_lines(plan.problem))
        kept = rows["quantity"] - rows["late"] * plan.problem.arrays.may_be_lost[rows["i"]]
        for i, *line in zip(rows["i"], rows["period"], kept, rows["reference"], rows["partner"]):
            lines.setdefault(i, []).append(tuple(line))
    return lines
