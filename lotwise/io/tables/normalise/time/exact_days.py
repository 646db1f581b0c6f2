"""Preserve the exact days of demand, receipts, expiry and orders when dates become periods."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.tables.spelling.dates import EXCEL_DAYS, Dated, from_excel
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar


def has_days(calendar: Calendar) -> bool:
    return bool(calendar.starts) and max(calendar.lengths) > 1 and not calendar.month_ends


def keep_exact_days(parsed: Parsed, column: str, calendar: Calendar) -> None:
    """Store where the dates in `period` or `expiry` lie within their periods, as `day_in_period` or
    `expires_early`. A row that already has that figure first gets its exact date back."""
    frame, from_end = parsed.frame, column == "expiry"
    kept = "expires_early" if from_end else "day_in_period"
    if column not in frame or not has_days(calendar):
        return

    def restored(one: Any, days: float) -> Any:
        if not (days > 0 and isinstance(one, Dated)):
            return one
        return Dated(one.last_day - timedelta(days) if from_end else one.day + timedelta(days))

    if kept in frame:
        parsed.assign_objects(column, list(map(restored, frame[column], frame[kept])))

    def offset(one: Any) -> float:
        if not isinstance(one, Dated) or one.span != "day" or one.day.year > 9000:
            return np.nan
        period = calendar.locate(one.day)
        if from_end:
            return (calendar.first_day(period + 1) - one.day).days - 1 or np.nan
        if period < 1 and parsed.table.name != "demand":
            return np.nan
        return (one.day - calendar.first_day(max(period, 1))).days or np.nan

    position, distinct = pd.factorize(frame[column])
    overdue = frame[kept].where(frame[kept] < 0) if kept in frame else np.nan
    found = np.array([*map(offset, distinct), np.nan])[position]
    frame[kept] = np.where(np.isnan(found), overdue, found)


def number_days(parsed: Parsed, calendar: Calendar) -> None:
    """A work order's `start` and `due` become ordinals or, where periods are numbers, periods."""
    wrong, frame = int if calendar.starts else Dated, parsed.frame
    for column in (name for name in ("start", "due") if name in frame):
        given = frame[column].dropna().unique()
        stamps = {n: from_excel(n) for n in given if isinstance(n, int) and n in EXCEL_DAYS}
        parsed.translate(column, stamps, object)
        cause = f"{column} {calendar.mismatch}."
        parsed.refuse([isinstance(one, wrong) for one in frame[column]], cause)
        days = {one: _day_number(one, calendar) for one in frame[column].dropna().unique()}
        parsed.translate(column, days, float)
    if {"start", "due"} <= set(frame):
        parsed.refuse(frame["due"] < frame["start"], '"{reference}" is due before its start.')


def _day_number(given: int | Dated, calendar: Calendar) -> float:
    if isinstance(given, Dated):
        return np.nan if given.is_placeholder else given.day.toordinal()
    return np.nan if calendar.starts else calendar.period_of(given)


def number_release_days(orders: Parsed, calendar: Calendar) -> None:
    """`release_date` becomes an ordinal. If it is empty, a mid-period date in `period` is used."""

    def ordinal(period: Any, day: Any) -> float:
        if isinstance(day, Dated):
            return day.day.toordinal()
        is_day = isinstance(period, Dated) and period.span == "day" and has_days(calendar)
        is_inside = is_day and calendar.start(calendar.locate(period.day)) != period.day
        return period.day.toordinal() if is_inside else np.nan

    frame, days = orders.frame, orders.column("release_date")
    frame["release_date"] = np.array(list(map(ordinal, frame["period"], days)), float)
