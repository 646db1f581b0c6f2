"""Periods as people write them, and the calendar that a plant's dates imply."""

import math
import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from lotwise.problem.calendar import Calendar
from lotwise.problem.schema import MAX_PERIODS

EXCEL_DAYS = range(36526, 73051)
"""Excel's day numbers for the years 2000 to 2099."""

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = re.compile(r"[t ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NUMBER = re.compile(r"(?:(?:period|week|month|day|wk|p|w|t|m)[ _.]*)?([+-]?\d+)(?:[.,]0{1,2})?")
_EITHER_ORDER = re.compile(r"(\d{1,2})([/-])(\d{1,2})\2(\d{4}|\d\d)")
_NAME, _DAY = r"(?P<m>[a-z]{3,9})\.?", r"(?P<d>\d{1,2})(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d{1,2})(?:[-/.](?P<d>\d{1,2}))?",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<y>\d{4})[-/ ]?(?:w|wk|cw|week) ?(?P<w>\d{1,2})(?:-(?P<d>[1-7]))?",
        r"(?:w|wk|cw|week) ?(?P<w>\d{1,2})[-/ ,]+(?P<y>\d{4})",
        rf"(?P<d>\d{{1,2}})\. ?(?P<m>\d{{1,2}})\. ?{_YEAR}",
        r"(?P<m>\d{1,2})[-/](?P<y>\d{4})",
        rf"{_DAY}[-/ ]*{_NAME}[-/ ,]*{_YEAR}",
        rf"{_NAME}[-/ ]+{_DAY}[-/ ,]+{_YEAR}",
        rf"{_NAME}[-/ ]+{_YEAR}",
    )
]


class Dated(NamedTuple):
    day: date
    span: str = "day"
    """What the spelling names: a day, a week or a month."""

    @property
    def last_day(self) -> date:
        if self.span == "month":
            return self.day.replace(day=monthrange(self.day.year, self.day.month)[1])
        return self.day + timedelta(days=6 * (self.span == "week"))


def _text(cell: Any) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(str(cell).casefold().split())))


def date_orders(cells: Iterable[Any]) -> set[str]:
    """The orders of day and month that these cells prove."""
    orders = set()
    for cell in cells:
        if (match := _EITHER_ORDER.fullmatch(_text(cell))) and (
            (int(match[1]) > 12) != (int(match[3]) > 12)
        ):
            orders.add("dmy" if int(match[1]) > 12 else "mdy")
    return orders


def is_ambiguous(cell: Any) -> bool:
    match = _EITHER_ORDER.fullmatch(_text(cell))
    return match is not None and match[1] != match[3] and max(int(match[1]), int(match[3])) <= 12


def is_period(cell: Any) -> bool:
    try:
        parse_period(cell, next(iter(date_orders([cell])), "dmy"))
    except ValueError:
        return False
    return True


def parse_period(cell: Any, order: str, any_year: bool = False) -> int | Dated:
    """Raises ValueError with the cause. `any_year` is for "always" and "never", as 9999-12-31."""
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    if isinstance(cell, date):
        return Dated(cell.date() if isinstance(cell, datetime) else cell)
    text = _text(cell)
    try:
        if match := _EITHER_ORDER.fullmatch(text):
            day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
            return _dated({"y": match[4], "m": month, "d": day}, any_year)
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(text):
                if match.groupdict().get("m") in ("period", "week", "month", "day"):
                    break
                return _dated(match.groupdict(), any_year)
    except ValueError:
        raise ValueError("is no date in the calendar") from None
    if match := _NUMBER.fullmatch(text):
        return int(match[1])
    raise ValueError("is neither a whole number nor a date")


def _dated(parts: dict[str, Any], any_year: bool) -> Dated:
    year, day = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0), parts.get("d")
    if not (any_year or 1900 <= year <= 2200):
        raise ValueError(year)
    if parts.get("w"):
        start = date.fromisocalendar(year, int(parts["w"]), int(day or 1))
        return Dated(start, "day" if day else "week")
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
    return Dated(date(year, month, int(day or 1)), "day" if day else "month")


def from_excel(days: int) -> Dated:
    return Dated(date(1899, 12, 30) + timedelta(days=days))


def infer_calendar(dates: Iterable[Dated], bucket: str | None, listed: bool) -> Calendar:
    """The periods from the first date to the last. `listed` dates are the periods as they are.

    Raises ValueError with the cause.
    """
    dates = list(dates)
    spans = {dated.span for dated in dates}
    iso_weeks = spans == {"week"} and bucket in (None, "week")
    bucket = bucket or (spans.pop() if spans in ({"week"}, {"month"}) else None)
    days = sorted({_bucket_start(dated.day, bucket) for dated in dates})
    step = {"day": (1, 0), "week": (7, 0), "month": (0, 1), None: None}[bucket] or _step(days)
    if listed:
        step = step or ((days[-1] - days[-2]).days, 0)
        count = len(days)
    elif step is None:
        raise ValueError(
            f"the dates, from {days[0]} to {days[-1]}, are not evenly spaced. "
            "Gather them into periods with --bucket day, week or month."
        )
    else:
        count = Calendar((days[0],), False, *step).locate(days[-1])
    if count > MAX_PERIODS:
        raise ValueError(
            f"{days[0]} to {days[-1]} makes {count:,} periods, past the limit of {MAX_PERIODS:,}."
        )
    if not listed:
        ends = step[1] and all(pd.Timestamp(day).is_month_end for day in days)
        days = [
            (pd.Timestamp(days[0]) + pd.DateOffset(days=step[0] * n, months=step[1] * n)).date()
            for n in range(count)
        ]
        days = [(day + pd.offsets.MonthEnd(0)).date() for day in days] if ends else days
    return Calendar(tuple(days), iso_weeks, *step)


def _bucket_start(day: date, bucket: str | None) -> date:
    if bucket == "week":
        return day - timedelta(days=day.weekday())
    return day.replace(day=1) if bucket == "month" else day


def _step(days: list[date]) -> tuple[int, int] | None:
    """(days, months) between periods. Whole weeks or months may be missing."""
    if len(days) == 1:
        return 7, 0
    if len({day.day for day in days}) == 1 or all(pd.Timestamp(d).is_month_end for d in days):
        return 0, math.gcd(*(12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)))
    gaps = {(b - a).days for a, b in pairwise(days)}
    step = math.gcd(*gaps)
    return (step, 0) if len(gaps) == 1 or step % 7 == 0 else None
