"""Periods are 1, 2, ... inside lotwise. A calendar gives them the user's dates or numbers."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

DAYS_A_MONTH = 30.4375


@dataclass(frozen=True)
class Calendar:
    starts: tuple[date, ...] = ()
    """The date that names each period: its first day, or a month's last. Empty for numbers."""
    iso_weeks: bool = False
    days: int = 7
    """The step outside the horizon, unless `months` is set."""
    months: int = 0
    first: int = 1
    """The user's number for period 1."""
    weeks_a_year: int = 0
    """Where week numbers run over New Year: 52 or 53."""
    next_year_below: int = 0
    """There, a week number under this one lies in the new year."""
    named: str = ""
    """For numbered periods, "day", "week" or "month" if the plant says which."""

    @property
    def month_ends(self) -> bool:
        return self.months > 0 and all(pd.Timestamp(day).is_month_end for day in self.starts[:3])

    def start(self, period: int) -> date:
        """The date that names any period, one outside the horizon too."""
        nearest = min(max(period, 1), len(self.starts))
        day, steps = self.starts[nearest - 1], period - nearest
        if not self.months or not steps:
            return day + timedelta(days=self.days * steps)
        moved = pd.Timestamp(day) + pd.DateOffset(months=self.months * steps)
        return (moved + pd.offsets.MonthEnd(0) if self.month_ends else moved).date()

    def first_day(self, period: int) -> date:
        return self.start(period - 1) + timedelta(days=1) if self.month_ends else self.start(period)

    def locate(self, day: date) -> int:
        """The period that holds a day. 0 or less lies before the horizon."""
        if self.starts[0] <= day < self.starts[-1]:
            period = bisect_right(self.starts, day)
        else:
            period = 1 if day < self.starts[0] else len(self.starts)
            period += int(
                (day - self.start(period)).days // (DAYS_A_MONTH * self.months or self.days)
            )
            while self.start(period) > day:
                period -= 1
            while self.start(period + 1) <= day:
                period += 1
        return period + (self.month_ends and self.start(period) < day)

    def number(self, period: int) -> int:
        """The user's number for a period."""
        number = int(period) + self.first - 1
        if 0 < number - self.weeks_a_year < self.next_year_below:
            return number - self.weeks_a_year
        return int(period) if number < self.next_year_below else number

    def period_of(self, number: int) -> int:
        """The inverse of `number`."""
        if number < self.next_year_below:
            return number + self.weeks_a_year - self.first + 1 if number > 0 else number
        return number - self.first + 1

    def text(self, period: int) -> str:
        """The period as the user spells it."""
        if not self.starts:
            return str(self.number(period))
        day = self.start(int(period))
        return "{}-W{:02}".format(*day.isocalendar()[:2]) if self.iso_weeks else day.isoformat()

    def spellings(self, period: int) -> tuple[str, ...]:
        """A dated period also goes by its position."""
        return (self.text(period), str(period)) if self.starts else (self.text(period),)

    def labels(self, periods: Iterable[int], last_day: bool = False) -> Any:
        """A column of periods for a table: numbers, timestamps or ISO weeks. `last_day` is for the
        end of a span."""
        numbers = np.asarray(periods, dtype=np.int64)
        if not self.starts and self.first == 1:
            return numbers
        distinct, position = np.unique(numbers, return_inverse=True)
        texts = np.array([self.text(period) for period in distinct], dtype=object)
        if not self.starts:
            return texts.astype(np.int64)[position]
        if last_day and not self.iso_weeks:
            texts[:] = [str(self.first_day(int(t) + 1) - timedelta(days=1)) for t in distinct]
        return texts[position] if self.iso_weeks else pd.to_datetime(texts)[position].to_numpy()

    @property
    def lengths(self) -> set[float]:
        """The lengths that periods have, in days. Empty if the plant does not say."""
        if not self.starts:
            return (
                {{"day": 1.0, "week": 7.0, "month": DAYS_A_MONTH}[self.named]}
                if self.named
                else set()
            )
        if self.months:
            steps = (12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(self.starts))
            return {DAYS_A_MONTH * step for step in (self.months, *steps)}
        return {float(self.days), *(float((b - a).days) for a, b in pairwise(self.starts))}

    @property
    def length_text(self) -> str | None:
        """How long a period is, as "3 days" or "1 month"."""
        lengths = sorted(self.lengths)
        if len(lengths) != 1:
            return f"{lengths[0]:.0f} to {lengths[-1]:.0f} days" if lengths else None
        units = ("month", DAYS_A_MONTH), ("week", 7), ("day", 1)
        name, days = next(unit for unit in units if lengths[0] % unit[1] == 0)
        return f"{lengths[0] / days:.0f} {name}{'s' * (lengths[0] != days)}"

    def after(self, periods: int, horizon: int) -> "Calendar":
        """With `horizon` periods, of which the first is the one that follows `periods`."""
        if self.starts:
            starts = tuple(self.start(periods + t) for t in range(1, horizon + 1))
            return Calendar(starts, self.iso_weeks, self.days, self.months)
        first = self.number(periods + 1)
        year = (
            (self.weeks_a_year, self.next_year_below) if first >= self.next_year_below else (0, 0)
        )
        return Calendar((), False, 7, 0, first, *year, self.named)
