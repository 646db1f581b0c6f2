"""Parse dates, weeks, months and period numbers in their common notations.

dateutil, and pandas through it, would misread or refuse dates that plants have. It takes 31.12.99
for 1999, guesses the order of 3/4, cannot tell the month "Jan 2027" from its first day, and
refuses 2027-W01 and "4. Juni 2027".
"""

import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import pandas as pd

from lotwise.io.files.sheets import narrow

EXCEL_DAYS = range(36526, 73051)
"""Excel's day numbers for the years 2000 to 2099."""

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"[t ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NUMBER = re.compile(
    r"(?:(?:period|week|month|day|wk|cw|kw|p|w|t|m)[ _.]*)?([+-]?\d{1,18})(?:[.,]0{1,2})?"
)
_SCIENTIFIC = re.compile(r"\d([.,]\d{1,17})?e[+-]0?\d")
"""Scientific notation as a spreadsheet saves it. 1E5, with no sign, is a code."""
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
        rf"{_NAME}[-/ ]+(?P<y>\d{{4}})",
    )
]
_WITHOUT_A_YEAR = [
    re.compile(pattern)
    for pattern in (
        rf"{_NAME}[-/ ]*{_DAY}",
        rf"{_DAY}[-/ ]*{_NAME}",
        r"(?P<d>\d{1,2})\. ?(?P<m>\d{1,2})\.",
        _NAME,
    )
]


class Yearless(NamedTuple):
    """A date with no year, as Jan 04, or just Jan if `day` is 0. The year is taken from `today`."""

    month: int
    day: int
    or_year: bool = False
    """Whether `day` may be the year instead, as in Jan-27."""

    def in_year(self, year: int) -> "Dated":
        day = min(self.day or 1, monthrange(year, self.month)[1])
        return Dated(date(year, self.month, day), "day" if self.day else "month")

    def as_month(self) -> "Dated":
        return Dated(date(2000 + self.day, self.month, 1), "month")


class Dated(NamedTuple):
    day: date
    span: str = "day"
    """What the spelling names: a day, a week or a month."""

    @property
    def is_placeholder(self) -> bool:
        """ERPs use such years as 1900 and 9999 to mean "always", "never" or "no date"."""
        return not 1901 < self.day.year < 2099

    @property
    def last_day(self) -> date:
        if self.span == "month":
            return self.day.replace(day=monthrange(self.day.year, self.day.month)[1])
        return self.day + timedelta(days=6 * (self.span == "week"))


def _text(cell: Any) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(narrow(str(cell)).casefold().split())))


def date_orders(cells: Iterable[Any]) -> set[str]:
    """The orders of day and month that these cells prove."""
    orders = set()
    for cell in cells:
        match = _EITHER_ORDER.fullmatch(_text(cell))
        if match and (int(match[1]) > 12) != (int(match[3]) > 12):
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


def parse_option(value: Any, order: str | None) -> int | Dated | Yearless:
    """Parse a date that stands alone, so that no other cell shows the order of day and month."""
    if order is None and is_ambiguous(value):
        raise ValueError("could be day first or month first. Write it as 2027-01-04")
    return parse_period(value, order or next(iter(date_orders([value])), "dmy"))


def parse_period(cell: Any, order: str, any_year: bool = False) -> int | Dated | Yearless:
    """Raises ValueError if invalid. `any_year` admits dates for "always" or "never": 9999-12-31."""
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
        if found := _yearless(text):
            return found
    except ValueError:
        raise ValueError("is no date in the calendar") from None
    if match := _NUMBER.fullmatch(text):
        return int(match[1])
    if _SCIENTIFIC.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return int(number)
    raise ValueError("is neither a whole number nor a date")


def _yearless(text: str) -> Dated | Yearless | None:
    for spelling in _WITHOUT_A_YEAR:
        if not (match := spelling.fullmatch(text)):
            continue
        name, digits = match["m"], match.groupdict().get("d") or ""
        named = [n for n, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)]
        if named or name.isdigit():
            may_be_year = spelling is _WITHOUT_A_YEAR[0] and text[-2:].isdigit()
            found = Yearless(named[0] if named else int(name), int(digits or 0), may_be_year)
            if may_be_year and not 0 < found.day <= monthrange(2000, found.month)[1]:
                return found.as_month()
            date(2000, found.month, found.day if digits else 1)  # raises for a day that no year has
            return found
    return None


def named_length(texts: Iterable[Any]) -> str:
    """ "week", "month" or "day", if these headers and cells say that the periods are such."""
    found = {
        name
        for text in map(_text, texts)
        for name, word in (("week", "weeks?|wk|cw|kw|w"), ("month", "months?"), ("day", "days?"))
        if re.fullmatch(rf"(calendar |iso )?({word})[ _.]*(\d+|number|no\.?)?", text)
    }
    return found.pop() if len(found) == 1 else ""


def _dated(parts: dict[str, Any], any_year: bool) -> Dated:
    year, day = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0), parts.get("d")
    if not (any_year or 1900 <= year <= 2200):
        raise ValueError(year)
    if parts.get("w"):
        start = date.fromisocalendar(year, int(parts["w"]), int(day or 1))
        return Dated(start, "day" if day else "week")
    short_names = [name[:3] for name in _MONTHS.split()]
    month = int(parts["m"]) if parts["m"].isdigit() else short_names.index(parts["m"][:3]) + 1
    return Dated(date(year, month, int(day or 1)), "day" if day else "month")


def from_excel(days: int) -> Dated:
    return Dated(date(1899, 12, 30) + timedelta(days=days))
