"""Infer a plant's calendar, including the length of a period, from the spacing of its dates."""

import math
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from lotwise.io.tables.spelling.dates import Dated
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.schema import MAX_PERIODS

_STEPS = {"day": (1, 0), "week": (7, 0), "month": (0, 1)}


class UnevenDatesError(ValueError):
    """The dates do not show how long a period is."""


def infer_calendar(
    dates: Iterable[Dated], bucket: str | None, listed: bool, today: date | None = None
) -> Calendar:
    """The periods from `today`, or the first date, to the last. With `listed`, the dates
    themselves are the periods.

    Raises ValueError with the cause.
    """
    dates = list(dates)
    spans = {dated.span for dated in dates}
    iso_weeks = spans == {"week"} and bucket in (None, "week")
    bucket = bucket or (spans.pop() if spans in ({"week"}, {"month"}) else None)
    days = sorted({_bucket_start(dated.day, bucket) for dated in dates})
    step = _STEPS[bucket] if bucket else _step(days)
    if listed:
        calendar = Calendar(tuple(days), iso_weeks, *step or ((days[-1] - days[-2]).days, 0))
    else:
        if today and (step is None or (step[0] % 7 and not bucket)):
            days = [day for day in days if day >= today] or [today]  # overdue dates fall anywhere
            step = _step(days)
        if step is None:
            raise UnevenDatesError(
                f"the dates, from {days[0]} to {days[-1]}, are not evenly spaced. "
                "Gather them into periods with --bucket day, week or month."
            )
        ends = [day for day in days if not pd.Timestamp(day).is_month_end]
        calendar = Calendar((ends[0] if step[1] and ends else days[0],), iso_weeks, *step)
    first = calendar.locate(today or days[0])
    if listed and first > len(days):
        raise ValueError(f"today, {today}, lies after the last period, {days[-1]}.")
    count = max(calendar.locate(days[-1]) - first + 1, 1)
    if count > MAX_PERIODS:
        raise ValueError(
            f"{today or days[0]} to {days[-1]} makes {count:,} periods, past the limit of "
            f"{MAX_PERIODS:,}."
        )
    return calendar.after(first - 1, count)


def _bucket_start(day: date, bucket: str | None) -> date:
    if bucket == "week":
        return day - timedelta(days=day.weekday())
    return day.replace(day=1) if bucket == "month" else day


def months_apart(days: list[date]) -> int:
    """The step in months of sorted dates on one day of the month or at its end. Otherwise 0."""
    if len({day.day for day in days}) > 1 and not all(pd.Timestamp(d).is_month_end for d in days):
        return 0
    return math.gcd(*(12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(days)))


def _step(days: list[date]) -> tuple[int, int] | None:
    """(days, months) between periods. Whole weeks or months may be missing."""
    if len(days) == 1:
        return 7, 0
    if months := months_apart(days):
        return 0, months
    gaps = {(b - a).days for a, b in pairwise(days)}
    step = math.gcd(*gaps)
    return (step, 0) if len(gaps) == 1 or step % 7 == 0 else None
