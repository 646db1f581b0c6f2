"""Parse units of time, such as "min" or "hours per week", in a header or in a cell."""

import re
from collections.abc import Iterable
from datetime import time, timedelta
from typing import Any, NamedTuple

from lotwise.io.files.sheets import narrow
from lotwise.problem.calendar import DAYS_A_MONTH

HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0}
DAYS = {
    "day": 1.0,
    "working day": 1.4,
    "week": 7.0,
    "month": DAYS_A_MONTH,
    "year": 12 * DAYS_A_MONTH,
}
_WORDS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours std hh:mm h:mm hh:mm:ss",
    "day": "d day days daily calendarday calendardays",
    "working day": "wd workday workdays workingday workingdays businessday businessdays",
    "week": "w wk wks week weeks weekly",
    "month": "mo mth month months monthly",
    "year": "y yr year years annum annual yearly pa",
    "period": "period periods",
}
_UNITS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_WITH_UNIT = re.compile(r"([\d.,' ]*\d) ?([a-z][a-z .]*)")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")
PERCENT = re.compile(
    r"(?i)(\bin[ _])?(%|％|per[ _]?cent(age)?|pct|prozent|pourcent(age)?|porcentaje)"
)
CLOCK = "h:mm"
PLAIN_HOURS = "plain hours"
"""The unit of a header that is just "hours". It does not force other times to state a unit."""


class Unit(NamedTuple):
    """A unit such as hours (`time`) per week (`per`). A part that is not a time unit is empty."""

    time: str = ""
    per: str = ""
    pieces: float = 1.0
    """The count in the denominator, such as 100 in "min/100 pcs"."""


def time_unit(text: str) -> str:
    return _UNITS.get(re.sub(r"[ ._]", "", text.casefold()), "")


def parse_unit(text: str) -> Unit:
    top, *under = re.split(r"/|\bper\b", re.sub(r"^in ", "", narrow(text).casefold().strip()))
    counts = (re.match(r" *([1-9]\d{0,8})", part) for part in under)
    count = next((float(match[1]) for match in counts if match), 1.0)
    return Unit(time_unit(top), next(filter(None, map(time_unit, under)), ""), count)


def header_splits(header: str) -> list[tuple[str, str]]:
    """The ways to read a header as a name and a unit, the longest name first."""
    text = " ".join(narrow(header).split())[:200]
    if match := _BRACKETED.fullmatch(text):
        return [(match[1], match[2].strip())]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_,]", " ", text).replace("/", " per ").split()
    splits = ((" ".join(words[:n]), " ".join(words[n:])) for n in range(len(words) - 1, 0, -1))
    return [(name, unit) for name, unit in splits if any(parse_unit(unit)[:2])]


def fullest_unit(endings: Iterable[str]) -> str:
    """The most complete unit among header endings: "hours per day", then "per day", "day"."""

    def says(text: str) -> tuple[bool, bool]:
        unit = parse_unit(text)
        return bool(unit.per), bool(unit.time)

    return max(endings, key=says, default="")


def split_cell(cell: Any) -> tuple[Any, str]:
    """The number, and its own unit if it has one."""
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1), "h"
    if not isinstance(cell, str):
        return cell, ""
    text = narrow(cell).strip().casefold()[:100]
    if match := _CLOCK.fullmatch(text):
        hours = int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600
        return hours, "h" if match[3] else CLOCK
    if (match := _WITH_UNIT.fullmatch(text)) and (unit := time_unit(match[2])):
        return match[1], unit
    return cell, ""
