"""Infer the year of dates and week numbers that are written without one."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from lotwise.io.tables.spelling.dates import Dated, Yearless
from lotwise.io.tables.values.parsed import Parsed

_LONGEST_OVERDUE = timedelta(days=90)
_HALF_A_YEAR = 26
_OVER_NEW_YEAR = 40
"""A week number that falls by this much from one row to the next has passed New Year."""


def give_years(source: Parsed, others: Iterable[Parsed], today: date | None) -> None:
    """Add the missing years, so that `source`, which defines the periods, starts near today."""
    earliest = None
    for parsed in (source, *others):
        dates = [c.name for c in parsed.table.columns if c.kind in ("period", "day")]
        for column in (name for name in dates if name in parsed.frame):
            given = [p for p in dict.fromkeys(parsed.frame[column]) if isinstance(p, Yearless)]
            if not given:
                continue
            if _are_months(given, today):
                dated = {one: one.as_month() for one in given}
            elif today is None:
                rows = [isinstance(period, Yearless) for period in parsed.frame[column]]
                cause = "its dates have no year. Say when planning starts with --today DATE."
                parsed.findings.error(parsed.where, parsed.frame.index[rows][0], cause)
                parsed.findings.raise_errors()
                continue
            else:
                start = earliest or _first_day(given, today)
                dated = {one: _next(one, start) for one in given}
                days = sorted(one.day for one in dated.values())
                parsed.note_file(
                    f"its dates have no year, and are read as {days[0]} to {days[-1]}."
                )
                whole_year = days[-1] - timedelta(days=364)
                earliest = earliest or max(min(days[0], today) - _LONGEST_OVERDUE, whole_year)
            parsed.translate(column, dated, object)


def _are_months(given: Sequence[Yearless], today: date | None) -> bool:
    """Whether these are months, as Jan-27, Feb-27 are (of 2027), or days, as Jan 04, Jan 11 are."""
    months = sorted(12 * one.day + one.month for one in given)
    close = all(b - a <= 6 for a, b in pairwise(months))
    year = 2000 + given[0].day
    timely = abs(year - today.year) <= 1 if today else len(given) > 1 or year >= 2020
    return all(one.or_year for one in given) and close and timely


def _first_day(given: Sequence[Yearless], today: date) -> date:
    """The start: the first date listed if they are in order, or the one after the longest gap."""
    days = [one.in_year(2000).day.toordinal() for one in given]
    first = given[0]
    if sum((b - a) % 366 for a, b in pairwise(days)) >= 366 or days == sorted(days):
        order = np.argsort(days)
        pauses = np.diff(np.sort(days), prepend=max(days) - 366)
        first = given[order[pauses.argmax()]] if pauses.max() > 62 else given[0]
    years = (first.in_year(today.year + step).day for step in (-1, 0, 1))
    return min(day for day in years if day >= today - 2 * _LONGEST_OVERDUE)


def _next(one: Yearless, start: date) -> Dated:
    dated = one.in_year(start.year)
    return dated if dated.last_day >= start else one.in_year(start.year + 1)


def new_year_split(source: Parsed, today: int | None, are_weeks: bool) -> tuple[int, int] | None:
    """Where week numbers run over New Year: the last of the new year, and the first of the old."""
    given = source.frame["period"].to_numpy(float)
    weeks = given[~np.isnan(given)].astype(np.int64)
    if not len(weeks) or weeks.min() < 1 or not _HALF_A_YEAR < max(weeks.max(), today or 0) <= 53:
        return None
    frame = source.frame.dropna(subset="period")
    owner = frame["item"].to_numpy() if "item" in frame else np.zeros(len(weeks))
    steps = frame["period"].astype(int).groupby(owner).diff().fillna(0).to_numpy()
    distinct = np.union1d(weeks, [today] if today else []).astype(int).tolist()
    pause = max(pairwise(distinct), key=lambda pair: pair[1] - pair[0], default=(0, 0))
    falls = steps < 0
    if falls.any() and steps[falls].max() <= -(_OVER_NEW_YEAR if are_weeks else 51):
        passed = frame.assign(fall=falls).groupby(owner)["fall"]
        new, old = passed.cumsum().to_numpy() > 0, passed.transform("any").to_numpy(bool)
        last, first = int(weeks[new].max()), int(weeks[old & ~new].min())
        if last < first:
            return pause if last <= pause[0] and pause[1] <= first else (last, first)
    if are_weeks and today and pause[1] - pause[0] > _HALF_A_YEAR and today >= pause[1]:
        return pause
    return None
