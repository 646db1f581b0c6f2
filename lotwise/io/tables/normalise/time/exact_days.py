"""Preserve the exact days of demand, receipts, expiry and orders when dates become periods."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.tables.spelling.dates import EXCEL_DAYS, Dated, from_excel
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar

_NO_DATE = 1901, 2099
"""ERPs use a year up to the first of these, or from the second on, to mean "no date"."""


def has_days(calendar: Calendar) -> bool:
    return bool(calendar.starts) and max(calendar.lengths) > 1 and not calendar.month_ends


def keep_day_in_period(parsed: Parsed, calendar: Calendar) -> None:
    """Set `day_in_period` for demand or receipts. A row that has one first gets its date back."""
    _split(parsed, "period", "day_in_period", calendar, from_end=False)


def keep_day_of_expiry(parsed: Parsed, calendar: Calendar) -> None:
    _split(parsed, "expiry", "expires_early", calendar, from_end=True)


def _split(parsed: Parsed, column: str, kept: str, calendar: Calendar, from_end: bool) -> None:
    frame = parsed.frame
    if column not in frame or not has_days(calendar):
        return
    if kept in frame and (given := frame[kept] > 0).any():
        sign = -1 if from_end else 1
        frame[column] = pd.Series(
            [
                Dated((one.last_day if from_end else one.day) + timedelta(sign * days))
                if moves and isinstance(one, Dated)
                else one
                for one, days, moves in zip(frame[column], frame[kept], given)
            ],
            frame.index,
            dtype=object,
        )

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
    kinds = ("a number", "dates") if calendar.starts else ("a date", "numbers")
    wrong, frame = int if calendar.starts else Dated, parsed.frame
    for column in (name for name in ("start", "due") if name in frame):
        given = frame[column].dropna().unique()
        stamps = {n: from_excel(n) for n in given if isinstance(n, int) and n in EXCEL_DAYS}
        parsed.translate(column, stamps, object)
        cause = "{} is {}, but the plant's periods are {}.".format(column, *kinds)
        parsed.refuse([isinstance(one, wrong) for one in frame[column]], cause)
        days = {one: _day_number(one, calendar) for one in frame[column].dropna().unique()}
        parsed.translate(column, days, float)
    if {"start", "due"} <= set(frame):
        parsed.refuse(frame["due"] < frame["start"], '"{reference}" is due before its start.')


def _day_number(given: int | Dated, calendar: Calendar) -> float:
    if isinstance(given, Dated):
        return given.day.toordinal() if _NO_DATE[0] < given.day.year < _NO_DATE[1] else np.nan
    return np.nan if calendar.starts else calendar.period_of(given)


def number_release_days(orders: Parsed, calendar: Calendar) -> None:
    """`release_date` becomes an ordinal. If it is empty, a mid-period date in `period` is used."""

    def ordinal(period: Any, day: Any) -> float:
        if isinstance(day, Dated):
            return day.day.toordinal()
        is_day = isinstance(period, Dated) and period.span == "day" and has_days(calendar)
        is_inside = is_day and calendar.start(calendar.locate(period.day)) != period.day
        return period.day.toordinal() if is_inside else np.nan

    frame = orders.frame
    days = frame["release_date"] if "release_date" in frame else [None] * len(frame)
    frame["release_date"] = np.array(list(map(ordinal, frame["period"], days)), float)
