"""Parse the working days and holidays, apply them to the calendar, and check them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.normalise.time.periods import Timeline
from lotwise.io.tables.spelling import dates
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar
from lotwise.problem.plant import Problem

_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_COUNTRY = re.compile(r"([A-Za-z]{2,3})(?:[-_ ](\w{1,8}))?")
_YEARS_AHEAD = 3
"""A country's holidays are looked up for this many years past the horizon, for later demand."""


def with_own_calendar(options: ReadOptions, table: Parsed) -> ReadOptions:
    """Fill in the options that are not given from the plant's `working_calendar` table."""
    own: dict[str, Any] = {}
    for setting, values in table.frame.dropna().groupby("setting")["value"]:
        if getattr(options, str(setting)) is None:
            own[str(setting)] = values.iloc[0] if setting in ("today", "bucket") else list(values)
    return replace(options, **own)


def own_calendar(options: ReadOptions, timeline: Timeline) -> pd.DataFrame:
    """The `working_calendar` that makes a plant's tables read the same with no option."""
    calendar = timeline.calendar
    bucket = "day" if calendar.skips_days else calendar.named
    rows = [("today", str(calendar.today))] * bool(calendar.today)
    rows += [("bucket", bucket)] * bool(bucket)
    rows += [("workdays", _DAYS[day][:3]) for day in calendar.workdays]
    rows += [("holidays", str(one)) for one in dict.fromkeys(_holiday_entries(options))]
    return pd.DataFrame(rows, columns=["setting", "value"])


def with_working_days(timeline: Timeline, options: ReadOptions) -> Timeline:
    calendar, today = timeline.calendar, timeline.today
    workdays, entries = _workdays(options.workdays), list(_holiday_entries(options))
    if not calendar.starts:
        if entries:
            raise InputError("holidays need a plant whose periods are dates, and not numbers.")
        return timeline._replace(calendar=replace(calendar, workdays=workdays))
    if isinstance(today, date) and today > calendar.first_day(1):
        calendar = replace(calendar, today=today)
    if not (workdays or entries):
        return timeline._replace(calendar=calendar)
    years = range(calendar.starts[0].year - 1, calendar.starts[-1].year + _YEARS_AHEAD + 1)
    days = ([one] if isinstance(one, date) else _of_country(one, years) for one in entries)
    calendar = replace(calendar, workdays=workdays, holidays=tuple(sorted(set().union(*days))))
    if _is_daily(calendar):
        calendar = _without_days_off(calendar, looks_back=today is None)
    return timeline._replace(calendar=calendar)


def _is_daily(calendar: Calendar) -> bool:
    first, last = calendar.starts[0], calendar.starts[-1]
    if calendar.lengths == {1.0}:
        return True
    worked = np.diff(calendar.worked_before([first.toordinal(), last.toordinal() + 1]))[0]
    return 1.0 in calendar.lengths and worked == sum(map(calendar.is_worked, calendar.starts))


def _without_days_off(calendar: Calendar, looks_back: bool) -> Calendar:
    """Remove the days off. With `looks_back`, a first day off becomes the working day before it."""
    starts, day = [day for day in calendar.starts if calendar.is_worked(day)], calendar.starts[0]
    if not starts or (looks_back and starts[0] != day):
        while not calendar.is_worked(day):
            day += timedelta(days=-1 if looks_back else 1)
        starts.insert(0, day)
    return replace(calendar, starts=tuple(starts), days=1, skips_days=True)


def _entries(given: Any) -> list[Any]:
    listed = given if isinstance(given, list | tuple | set | pd.Index) else [given]
    parts = (re.split("[,;]", one) if isinstance(one, str) else [one] for one in listed)
    return [one for part in parts for one in part if one is not None and str(one).strip()]


def _workdays(given: Any) -> tuple[int, ...]:
    days: set[int] = set()
    for entry in _entries(given):
        text = re.sub(r" *(?:[-–]|\.\.|\bto\b) *", "-", str(entry).strip())
        for span in text.split():
            first, _, last = span.partition("-")
            start, end = _weekday(first), _weekday(last or first)
            days |= {(start + n) % 7 for n in range((end - start) % 7 + 1)}
    if given is not None and not days:
        raise InputError("workdays names no day. Leave it out if every day is worked.")
    return tuple(sorted(days))


def _weekday(text: str) -> int:
    name = text.casefold().rstrip(".")
    found = [n for n, day in enumerate(_DAYS) if day.casefold().startswith(name)]
    if len(name) < 2 or not found:
        raise InputError(
            f'workdays: "{text}" is no day of the week. Write ["Mon", "Tue"] or "Mon-Fri".'
        )
    return found[0]


def _holiday_entries(options: ReadOptions) -> Iterator[date | str]:
    """The entries of the option `holidays`, as dates and country codes."""
    for entry in _entries(options.holidays):
        if _COUNTRY.fullmatch(str(entry).strip()):
            yield str(entry).strip().upper()
            continue
        try:
            found = (
                dates.parse_option(entry, options.date_order) if dates.is_period(entry) else None
            )
        except ValueError as error:
            raise InputError(f'holidays: "{entry}" {error}.') from None
        if not isinstance(found, dates.Dated):
            raise InputError(
                f'holidays: "{entry}" is neither a whole date nor a code such as "DE".'
            )
        yield from (found.day + timedelta(n) for n in range((found.last_day - found.day).days + 1))


def _of_country(code: str, years: range) -> list[date]:
    import holidays

    country, *region = re.split("[-_ ]", code, maxsplit=1)
    try:
        return list(holidays.country_holidays(country, next(iter(region), None), years))
    except NotImplementedError:
        raise InputError(
            f'holidays: "{code}" is no country or region that the holidays package knows. '
            'Give an ISO code such as "DE" or "DE-BY", or the dates.'
        ) from None


def check_working_days(problem: Problem, tables: Mapping[str, Parsed], today: Any) -> None:
    """Check `hours_per_day`, and note capacity that may not exist, such as at weekends."""
    calendar, findings = problem.calendar, tables["items"].findings
    if "resources" in tables:
        _check_hours(problem, tables["resources"])
    if findings.count or not calendar.starts:
        return
    for cause in (_weekend_work(problem), _part_periods(problem, today)):
        if cause:
            findings.note("workdays", None, cause)


def _weekend_work(problem: Problem) -> str:
    calendar = problem.calendar
    if calendar.lengths != {1.0} or calendar.workdays:
        return ""
    weekend = [t - 1 for t in problem.periods if calendar.start(t).weekday() >= 5]
    if not weekend or (problem.resources and not problem.arrays.capacity[:, weekend].any()):
        return ""
    return 'Saturdays and Sundays are planned as working days. If not, set workdays = "Mon-Fri".'


def _part_periods(problem: Problem, today: date | int | None) -> str:
    calendar, resources = problem.calendar, problem.table("resources")
    usual = resources["resource"][resources["capacity"] > 0]
    shares = calendar.shares_worked(problem.horizon)
    if len(usual) and len(short := np.flatnonzero(shares < 1)):
        more = f", and less than usual in {len(short) - 1} more" * (len(short) > 1)
        return (
            f"capacity is {shares[short[0]]:.0%} of the usual in period "
            f"{calendar.text(short[0] + 1)}{more}, for the working days that are left."
        )
    given = problem.table("capacity").dropna(subset="capacity").query("period == 1")
    has_begun = isinstance(today, date) and today > calendar.first_day(1)
    if has_begun and not calendar.workdays and not usual.isin(given["resource"]).all():
        return (
            f"today is {today}, but the capacity of period {calendar.text(1)} counts in full. Set "
            "workdays, and only the days that are left count."
        )
    return ""


def _check_hours(problem: Problem, resources: Parsed) -> None:
    frame, calendar = resources.frame, problem.calendar
    daily = frame["hours_per_day"].notna()
    resources.refuse(
        daily & (frame["capacity"] > 0),
        '"{resource}" has both capacity and hours_per_day. Keep one.',
    )
    if not calendar.lengths:
        cause = "hours_per_day needs the length of a period. Add --bucket day, week or month."
        resources.refuse(daily & (daily.cumsum() == 1), cause)
    elif max(calendar.lengths) > 1 and not calendar.workdays:
        resources.note(
            daily, '"{resource}" works on all seven days of the week, as workdays is not set.'
        )
