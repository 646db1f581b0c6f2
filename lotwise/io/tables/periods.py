"""Number the periods of a plant's tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lotwise.io.tables.dates import EXCEL_DAYS, Dated, from_excel, infer_calendar
from lotwise.io.tables.parsed import Parsed
from lotwise.problem.calendar import Calendar
from lotwise.problem.schema import MAX_PERIODS

_LAST_EXCEL_DAY = 2_958_465
_ALWAYS, _NEVER = 1901, 2099
"""A date up to the one year, or from the other on, stands for no limit."""


def find_calendar(tables: Mapping[str, Parsed], bucket: str | None) -> Calendar:
    """From `periods` if it has rows. Otherwise from demand, and overrides that come before it."""
    dated = {name: parsed for name, parsed in tables.items() if "period" in parsed.frame}
    for parsed in dated.values():
        read_excel_days(parsed)
    listed = "periods" in dated and len(dated["periods"].frame) > 0
    source = dated["periods" if listed else "demand"]
    dates = _dates([source])
    if not dates:
        if bucket:
            source.findings.warn(source.where, None, "--bucket does nothing: periods are numbers.")
        return Calendar()
    if not listed:
        first = min(dates)
        overrides = (dated[name] for name in ("capacity", "item_periods") if name in dated)
        dates |= {day for day in _dates(overrides) if day.day < first.day}
    try:
        return infer_calendar(dates, bucket, listed)
    except ValueError as error:
        source.findings.error(source.where, None, str(error))
        source.findings.raise_errors()
        raise


def read_excel_days(parsed: Parsed) -> None:
    """A column of numbers such as 46391 holds dates that lost their format."""
    numbers = {period for period in _distinct(parsed) if not isinstance(period, Dated)} - {0}
    if numbers and all(number in EXCEL_DAYS for number in numbers):
        parsed.findings.warn(parsed.where, None, "its periods are read as Excel's day numbers.")
        _translate(parsed, {number: from_excel(number) for number in numbers}, object)


def number_periods(parsed: Parsed, calendar: Calendar) -> None:
    """Replace dates by period numbers, and refuse what is no period of this plant."""
    for column in ("valid_from", "valid_to"):
        if column in parsed.frame:
            _number_validity(parsed, column, calendar)
    if "period" not in parsed.frame:
        return
    name, given = parsed.table.name, parsed.frame["period"].tolist()
    numbers: dict[Any, int] = {}
    causes: dict[Any, str] = {}
    for period in _distinct(parsed):
        if not isinstance(period, Dated):
            numbers[period] = period
            if calendar.starts and name != "orders" and (name, period) != ("receipts", 0):
                causes[period] = f"period {period} is a number, but the plant's periods are dates."
            elif abs(period) > MAX_PERIODS:
                causes[period] = f"period {period} is past the limit of {MAX_PERIODS:,} periods."
            elif period < {"receipts": 0, "orders": -MAX_PERIODS}.get(name, 1):
                causes[period] = f"period {period} is before the first period, which is 1."
        elif not calendar.starts:
            causes[period] = f"period {period.day} is a date, but the plant's periods are numbers."
        else:
            number = calendar.locate(period.day)
            numbers[period] = max(number, 0) if name == "receipts" else number
            if number < 1 and name in ("demand", "firm_orders"):
                causes[period] = f"{period.day} is before the first period, {calendar.text(1)}."
    for row, period in dict.fromkeys(zip(parsed.frame.index, given)) if causes else ():
        if period in causes:
            parsed.findings.error(parsed.where, row, causes[period])
    _translate(parsed, numbers | dict.fromkeys(causes, 1), float)
    if calendar.starts and not parsed.table.adds_up and not causes:
        frame = parsed.frame.assign(date=[str(period) for period in given])
        key = [column for column in parsed.table.key if column in frame]
        parsed.refuse(
            frame.duplicated(key) & ~frame.duplicated([*key, "date"]),
            "an earlier row has another date in the same period. Give one row per period.",
        )


def _number_validity(parsed: Parsed, column: str, calendar: Calendar) -> None:
    """The first period that starts on or after `valid_from`, or the last by `valid_to`."""
    given, numbers = parsed.frame[column], {}
    for value in set(given.dropna()):
        dated = (
            from_excel(value)
            if isinstance(value, int) and EXCEL_DAYS.start <= value <= _LAST_EXCEL_DAY
            else value
        )
        if not isinstance(dated, Dated):
            numbers[value] = value
            if calendar.starts:
                parsed.refuse(
                    given == value,
                    f"{column} {value} is a number, but the plant's periods are dates.",
                )
        elif not _ALWAYS < dated.day.year < _NEVER:
            harmless = (dated.day.year >= _NEVER) == (column == "valid_to")
            numbers[value] = np.nan if harmless else 0 if column == "valid_to" else MAX_PERIODS + 1
        elif calendar.starts:
            day = dated.last_day if column == "valid_to" else dated.day
            number = calendar.locate(day)
            numbers[value] = number + (column == "valid_from" and calendar.start(number) < day)
        else:
            parsed.refuse(
                given.map(value.__eq__).eq(True),
                f"{column} {dated.day} is a date, but the plant's periods are numbers.",
            )
    parsed.frame[column] = np.array([numbers.get(value, np.nan) for value in given], dtype=float)


def _distinct(parsed: Parsed) -> set[Any]:
    return set(parsed.frame["period"].dropna())


def _dates(tables: Iterable[Parsed]) -> set[Dated]:
    return {p for parsed in tables for p in _distinct(parsed) if isinstance(p, Dated)}


def _translate(parsed: Parsed, new: Mapping[Any, Any], dtype: type) -> None:
    periods = parsed.frame["period"]
    values = (new.get(period, period) for period in periods)
    parsed.frame["period"] = np.fromiter(values, dtype=dtype, count=len(periods))
