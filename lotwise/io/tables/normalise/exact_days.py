"""Keep the days that numbering the periods would lose."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.tables.spelling.dates import Dated, Yearless
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar


def has_days(calendar: Calendar) -> bool:
    return bool(calendar.starts) and max(calendar.lengths) > 1 and not calendar.month_ends


def keep_day_in_period(parsed: Parsed, calendar: Calendar) -> None:
    """For demand and receipts. A row that already has a `day_in_period` gets its full date back."""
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
        return (period > 0 and (one.day - calendar.first_day(period)).days) or np.nan

    position, distinct = pd.factorize(frame[column])
    frame[kept] = np.array([*map(offset, distinct), np.nan])[position]


def number_days(parsed: Parsed, calendar: Calendar) -> None:
    """A work order's `start` and `due` become ordinals or, where periods are numbers, periods."""
    kinds = ("a number", "dates") if calendar.starts else ("a date", "numbers")
    wrong = int | Yearless if calendar.starts else Dated | Yearless
    for column in (name for name in ("start", "due") if name in parsed.frame):
        values = parsed.frame[column]
        cause = "{} is {}, but the plant's periods are {}.".format(column, *kinds)
        parsed.refuse([isinstance(one, wrong) for one in values], cause)
        days = {
            one: one.day.toordinal() if isinstance(one, Dated) else calendar.period_of(one)
            for one in values.dropna().unique()
            if not isinstance(one, wrong)
        }
        parsed.translate(column, dict.fromkeys(values.dropna().unique(), np.nan) | days, float)


def number_release_days(orders: Parsed, calendar: Calendar) -> None:
    """`release_date` becomes an ordinal. A date within a period, given as `period`, stands for it."""

    def ordinal(period: Any, day: Any) -> float:
        if isinstance(day, Dated):
            return day.day.toordinal()
        is_day = isinstance(period, Dated) and period.span == "day" and has_days(calendar)
        is_inside = is_day and calendar.start(calendar.locate(period.day)) != period.day
        return period.day.toordinal() if is_inside else np.nan

    frame = orders.frame
    days = frame["release_date"] if "release_date" in frame else [None] * len(frame)
    frame["release_date"] = np.array(list(map(ordinal, frame["period"], days)), float)
