"""Tables of the existing customer orders, scheduled receipts and work orders, with their dates."""

import numpy as np
import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.display import cell_text
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import FORECAST, LOOKAHEAD, is_named

_OVERDUE, _BEYOND = "overdue", "after the horizon"


def _texts(labels: np.ndarray) -> np.ndarray:
    return np.array([cell_text(label) for label in pd.Series(labels)], dtype=object)


def _day_texts(problem: Problem, days: pd.Series | np.ndarray) -> np.ndarray:
    """Format days as dates or, where periods are numbers, as periods."""
    distinct, place = np.unique(np.asarray(days, np.int64), return_inverse=True)
    return _texts(DayAxis(problem.calendar, problem.horizon).labels(distinct))[place]


def _is_before_today(problem: Problem, rows: pd.DataFrame) -> pd.Series:
    days_gone = -DayAxis(problem.calendar, problem.horizon).period_starts([0])[0]
    day = rows["day_in_period"]
    if day.notna().any():  # the table has dates, so a row with no day is due on the first
        day = day.fillna(0)
    return (rows["period"] < 1) | ((rows["period"] == 1) & (day < days_gone))


def is_overdue(problem: Problem, lines: pd.DataFrame) -> pd.Series:
    """By line of demand: whether it was due before today, though it is planned as due today."""
    was_rolled_over = lines["periods_overdue"] > 0
    return was_rolled_over | (_is_before_today(problem, lines) & ~lines["is_forecast"])


def customer_lines(lines: pd.DataFrame) -> pd.DataFrame:
    return lines[is_named(lines) & ~lines["reference"].isin([FORECAST, LOOKAHEAD])]


def customer_orders(mrp: Mrp) -> pd.DataFrame:
    """The demand lines that have a reference or a customer. Columns: reference, customer, item,
    quantity, due, late (the late quantity), ships (when the last unit ships)."""
    problem, lines = mrp.plan.problem, mrp.order_book.lines
    axis = DayAxis(problem.calendar, problem.horizon)
    lines = customer_lines(
        lines.assign(day=axis.days_of(lines), overdue=is_overdue(problem, lines))
    )
    lines = lines.sort_values(["overdue", "day"], ascending=[False, True], kind="stable")
    ships = _texts(problem.dates(lines["ships_step"].fillna(0).to_numpy(int)))
    lines = lines.assign(
        customer=lines["partner"],
        due=np.where(lines["overdue"], _OVERDUE, _day_texts(problem, lines["day"])),
        late=lines["late"].where(lines["late"] > 0),
        ships=np.where(lines["ships"].isna(), "never", ships),
    )
    return lines[["reference", "customer", "item", "quantity", "due", "late", "ships"]]


def open_orders(problem: Problem) -> pd.DataFrame:
    """Columns: kind (work order or receipt), reference, supplier, item, quantity (still open),
    start, due and, for a delayed work order, was_due and waits_for."""
    axis, lines = DayAxis(problem.calendar, problem.horizon), problem.table("receipts")
    lines = lines.assign(day=axis.days_of(lines)).query("quantity > 0")
    lines = lines.sort_values(["period", "day"], kind="stable")
    usual = lines["item"].map(problem.table("items").set_index("item")["supplier"])
    outside = [_is_before_today(problem, lines), lines["period"] > problem.horizon]
    rows = lines.assign(
        kind="receipt",
        supplier=lines["partner"].where(lines["partner"] != "", usual),
        due=np.select(outside, [_OVERDUE, _BEYOND], _day_texts(problem, lines["day"])),
    )
    if problem.work_orders is not None and len(work := problem.work_orders.orders):
        work = work.sort_values("due", kind="stable")
        has_moved = work["due"] > work["given_due"]
        start, due = (
            np.where(has_moved & (days >= axis.count), _BEYOND, _day_texts(problem, days))
            for days in (work["start"], work["due"])
        )
        work = work.assign(
            kind="work order",
            start=np.where(work["has_started"], "started", start),
            due=due,
            was_due=np.where(has_moved, _day_texts(problem, work["given_due"]), ""),
        )
        rows = pd.concat([work, rows[["kind", "reference", "supplier", "item", "quantity", "due"]]])
    columns = "kind reference supplier item quantity start due was_due waits_for"
    return rows.reindex(columns=columns.split(), fill_value="").fillna("").reset_index(drop=True)
