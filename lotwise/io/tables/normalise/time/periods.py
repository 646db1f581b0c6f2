"""Number the periods of a plant's tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.normalise.time import exact_days
from lotwise.io.tables.normalise.time.spacing import UnevenDatesError, infer_calendar
from lotwise.io.tables.normalise.time.years import give_years, new_year_split
from lotwise.io.tables.spelling.dates import EXCEL_DAYS, Dated, Yearless, from_excel, parse_option
from lotwise.io.tables.values.parsed import Parsed, stacked
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.schema import MAX_PERIODS

_LAST_EXCEL_DAY = 2_958_465


class Timeline(NamedTuple):
    calendar: Calendar
    today: date | int | None = None
    """The start of planning, if the user gave one."""
    own_dates: bool = False
    """Whether the periods are the due dates of the demand, and not time buckets."""


def find_timeline(
    files: Sequence[Parsed], options: ReadOptions, may_choose_weeks: bool = False
) -> Timeline:
    """Infer the timeline from `periods` if it has rows. Otherwise use the demand or, failing that,
    the forecast, and any earlier dates in `capacity` and `item_periods`. Unevenly spaced dates
    need a bucket, which defaults to weeks with `may_choose_weeks`."""
    dated = [parsed for parsed in files if "period" in parsed.frame]
    for parsed in dated:
        read_excel_days(parsed)

    def of(*names: str) -> list[Parsed]:
        return [parsed for parsed in dated if parsed.table.name in names and len(parsed.frame)]

    listed, sources = bool(of("periods")), of("periods") or of("demand") or of("forecast")
    today = _today(options, sources[0])
    others = (parsed for parsed in files if parsed is not sources[0])
    give_years(sources[0], others, today if isinstance(today, date) else None)
    for parsed in of("demand"):
        _date_undated_orders(parsed, today, sources)
    source = stacked(sources)
    dates = _dates([source])
    if not dates:
        return _numbered(source, dated, options.bucket, today)
    if not listed:
        overrides = of("capacity", "item_periods")
        first = min(dates).day
        dates |= {day for day in _dates(overrides) if day.day < first}
    try:
        if isinstance(today, int):
            today = infer_calendar(dates, options.bucket, listed).first_day(today)
        calendar = infer_calendar(dates, options.bucket, listed, today)
        if listed and is_open_ended(source.frame) and (later := _dates(of("demand"))):
            count = max(calendar.locate(max(later).day), len(calendar.starts))
            calendar = calendar.after(0, min(count, MAX_PERIODS))
    except (ValueError, OverflowError) as error:
        if may_choose_weeks and isinstance(error, UnevenDatesError):
            cause = "its dates are not evenly spaced, so they are gathered into weeks."
            source.note_file(f"{cause} --bucket sets another period.")
            return find_timeline(files, replace(options, bucket="week"))
        source.refuse_file(str(error))
        source.findings.raise_errors()
        raise
    by_day = any(dated.span == "day" for dated in dates)
    return Timeline(calendar, today, by_day and not (listed or options.bucket))


def _date_undated_orders(demand: Parsed, today: date | int | None, dated: list[Parsed]) -> None:
    """Make orders with no delivery date due at once, since Odoo ships them as soon as it can."""
    if Trait.UNDATED in demand.traits[0] and (undated := demand.frame["period"].isna()).any():
        first = Dated(today) if isinstance(today, date) else min(_dates(dated), default=today or 1)
        demand.note(undated, 'the order for "{item}" has no date, so it is due at once.')
        pairs = zip(undated, demand.frame["period"])
        demand.assign_objects("period", [first if lacks else own for lacks, own in pairs])


def is_open_ended(periods: pd.DataFrame) -> bool:
    return not len(periods) or ("open_end" in periods and bool(periods["open_end"].eq(1).any()))


def _today(options: ReadOptions, source: Parsed) -> date | int | None:
    given = options.today
    if given is None:
        marked = (
            source.frame["period"][source.frame["today"] == 1] if "today" in source.frame else ()
        )
        found = next(iter(marked), None)
    else:
        try:
            found = parse_option(given, options.date_order)
        except ValueError as error:
            raise InputError(f'today "{given}" {error}.') from None
    if isinstance(found, Yearless) or (isinstance(found, int) and found < 1):
        raise InputError(f'today "{given}" must be a whole date, or a period from 1 on.')
    return found.day if isinstance(found, Dated) else found if isinstance(found, int) else None


def _numbered(
    source: Parsed, dated: Iterable[Parsed], bucket: str | None, today: date | int | None
) -> Timeline:
    named, year = bucket or source.period_name, 52
    if isinstance(today, date):
        if named != "week":
            raise InputError(
                f"today is a date, but the periods of {source.where} are numbers. Give the number "
                "of today's period or, if they are ISO weeks, add --bucket week."
            )
        year = date(today.isocalendar().year, 12, 28).isocalendar().week
        today = today.isocalendar().week
    numbers = {n for parsed in dated for n in _distinct(parsed) if isinstance(n, int) and n > 0}
    if split := new_year_split(source, today, named == "week"):
        last, first = split
        first = today or first
        if first <= last:  # today is in the new year, and the old one's weeks are overdue
            cause = f"its weeks run over New Year, and today is week {first}. Give dates instead."
            raise InputError(f"{source.where}: {cause}")
        year = 53 if 53 in numbers else year
        boundary = (last + min(first, split[1])) // 2 + 1
        calendar = Calendar(first=first, weeks_a_year=year, next_year_below=boundary, named="week")
        if source.table.name != "periods":
            source.note_file(
                f"its weeks are read as running from {first} over New Year, after week {year}, "
                f"to {last}. --today sets the first."
            )
        return Timeline(calendar, first)
    own = sorted(n for n in _distinct(source) if isinstance(n, int))
    if today is None:
        _note_late_start(source, own, min(numbers, default=1), named)
    if today and own and source.table.name == "periods" and today > own[-1]:
        raise InputError(f"{source.where}: today, {today}, lies after the last period, {own[-1]}.")
    return Timeline(Calendar(first=today or 1, named=named), today)


def _note_late_start(source: Parsed, own: list[int], earliest: int, named: str) -> None:
    name = named or "period"
    if own and earliest > 1 and own[0] > (2 if named else 8):
        source.note_file(
            f"it starts in {name} {own[0]}, so {name}s 1 to {own[0] - 1} are planned too, with "
            f"their capacity. If they are past, add --today {own[0]}.",
        )
    elif named == "week" and own and 50 <= own[-1] <= 53 and np.diff(own, prepend=0).max() > 26:
        source.note_file(
            "its weeks are read as those of one year. If they run over New Year, add --today."
        )


def read_excel_days(parsed: Parsed) -> None:
    """Convert periods such as 46391, which are Excel dates that lost their format, to dates."""
    numbers = {period for period in _distinct(parsed) if isinstance(period, int)} - {0}
    if numbers and all(number in EXCEL_DAYS for number in numbers):
        parsed.findings.warn(parsed.where, None, "its periods are read as Excel's day numbers.")
        parsed.translate("period", {number: from_excel(number) for number in numbers}, object)


def number_periods(parsed: Parsed, timeline: Timeline) -> None:
    """Replace dates by period numbers, and refuse what is no period of this plant."""
    if parsed.table.name in ("demand", "receipts") and not timeline.own_dates:
        exact_days.keep_exact_days(parsed, "period", timeline.calendar)
    if parsed.table.name == "work_orders":
        exact_days.number_days(parsed, timeline.calendar)
    exact_days.keep_exact_days(parsed, "expiry", timeline.calendar)
    _number_validity(parsed, timeline)
    if "period" not in parsed.frame or parsed.table["period"].kind == "day":
        return
    name, given = parsed.table.name, parsed.frame["period"].tolist()
    numbers: dict[Any, int] = {}
    causes: dict[Any, str] = {}
    for period in _distinct(parsed):
        try:
            numbers[period] = _number(period, name, timeline)
        except ValueError as error:
            causes[period] = str(error)
    for row, period in dict.fromkeys(zip(parsed.frame.index, given)) if causes else ():
        if period in causes:
            parsed.findings.error(parsed.where, row, causes[period])
    if timeline.calendar.skips_days and name == "capacity" and "capacity" in parsed.frame:
        off = [isinstance(one, Dated) and not timeline.calendar.is_worked(one.day) for one in given]
        cause = 'the capacity of "{resource}" is on a day that is not worked, and is left out.'
        parsed.note(np.array(off, dtype=bool) & (parsed.frame["capacity"] > 0), cause)
    parsed.translate("period", numbers | dict.fromkeys(causes, 1), float)
    if timeline.calendar.starts and name in TABLES and not (parsed.table.adds_up or causes):
        frame = parsed.frame.assign(date=[str(period) for period in given])
        key = [column for column in parsed.table.key if column in frame]
        parsed.refuse(
            frame.duplicated(key) & ~frame.duplicated([*key, "date"]) & (frame["period"] > 0),
            "an earlier row has another date in the same period. Give one row per period.",
        )
    if not (past := parsed.frame["period"].to_numpy() < 1).any():
        return
    if name == "demand" and (overdue := parsed.frame["quantity"][past].sum()):
        parsed.note_file(
            f"{overdue:,g} units are overdue, and are due in {timeline.calendar.text(1)}."
        )
    names = parsed.frame.filter(["reference", "partner", "priority"])
    if name == "demand" and (is_older := past & names.notna().any(axis=1)).any():
        before = parsed.frame.get("periods_overdue", np.nan)
        parsed.frame["periods_overdue"] = np.where(is_older, 1 - parsed.frame["period"], before)
    if name in ("demand", "receipts"):
        parsed.frame["period"] = parsed.frame["period"].clip(lower=int(name == "demand"))
    elif name not in ("orders", "carry_overs", "sequence", "substitutes", "stock", "firm_orders"):
        parsed.frame = parsed.frame[~past].copy()


def _number(period: int | Dated | Yearless, table: str, timeline: Timeline) -> int:
    """The plant's number for a period in `table`. Raises ValueError with the cause if invalid."""
    calendar, today, own_dates = timeline
    if isinstance(period, Yearless):
        raise ValueError("the date has no year.")
    if (table, period) == ("receipts", 0):
        return 0
    if isinstance(period, int):
        if calendar.starts and table != "orders":
            raise ValueError(f"period {period} {calendar.mismatch}.")
        number = calendar.period_of(period)
        if abs(number) > MAX_PERIODS:
            raise ValueError(f"period {period} is past the limit of {MAX_PERIODS:,} periods.")
        if period < 1 and table in TABLES and not (today and table == "demand"):
            raise ValueError(f"period {period} is before the first period, which is 1.")
    elif not calendar.starts:
        raise ValueError(f"period {period.day} {calendar.mismatch}.")
    else:
        number = calendar.locate(period.day)
        if table == "receipts" and isinstance(today, date) and period.last_day < today:
            return 0
        if table == "receipts" and (own_dates or calendar.skips_days) and number > 0:
            number += calendar.start(number) < period.day
        elif calendar.skips_days and not calendar.is_worked(period.day):
            if table == "orders":
                raise ValueError(f"{period.day} is no working day.")
            number *= table not in ("capacity", "item_periods", "routing", "periods")
    if number < 1 and table == "demand" and today is None:
        raise ValueError(
            f"it is before the first period, {calendar.text(1)}. If it is overdue, add --today."
        )
    return number


def _number_validity(parsed: Parsed, timeline: Timeline) -> None:
    """Convert `valid_from` to the first period that starts on or after it, and `valid_to` and
    `expiry` to the last period that starts on or before them.
    Today's period starts today."""
    calendar, today, _ = timeline
    for column in (name for name in ("valid_to", "valid_from", "expiry") if name in parsed.frame):
        numbers: dict[Any, float] = {}
        unplaced = set()
        for value in set(parsed.frame[column].dropna()):
            is_excel = isinstance(value, int) and EXCEL_DAYS.start <= value <= _LAST_EXCEL_DAY
            dated, ends = from_excel(value) if is_excel else value, column != "valid_from"
            numbers[value] = np.nan
            if isinstance(dated, int) and not calendar.starts:
                numbers[value] = min(max(calendar.period_of(dated), 0), MAX_PERIODS + 1)
            elif isinstance(dated, Dated) and dated.is_placeholder:
                if (dated.day.year > 2000) != ends:
                    numbers[value] = 0 if ends else MAX_PERIODS + 1
            elif isinstance(dated, Dated) and calendar.starts:
                day = dated.last_day if ends else dated.day
                number = calendar.locate(day)
                is_now = number == 1 and isinstance(today, date)
                start: Any = today if is_now else calendar.first_day(number)
                numbers[value] = max(number - (day < start) if ends else number + (start < day), 0)
            elif dated != 0:
                unplaced.add(value)
        rows = [value in unplaced for value in parsed.frame[column]]
        if column != "valid_from" or calendar.starts:
            parsed.refuse(rows, f"{column} {calendar.mismatch}.")
        else:
            parsed.note(rows, f"{column} {calendar.mismatch}, so the line counts from the start.")
        parsed.translate(column, numbers, float)


def _distinct(parsed: Parsed) -> set[Any]:
    return {period for period in set(parsed.frame["period"].tolist()) if pd.notna(period)}


def _dates(tables: Iterable[Parsed]) -> set[Dated]:
    return {p for parsed in tables for p in _distinct(parsed) if isinstance(p, Dated)}
