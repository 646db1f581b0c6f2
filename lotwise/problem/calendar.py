"""`Calendar`: maps the internal periods 1, 2, ... to the user's dates or period numbers."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

DAYS_A_MONTH = 30.4375
_NAMED_DAYS = {"month": DAYS_A_MONTH, "week": 7.0, "day": 1.0}
_FIRST_DAY = np.datetime64("0001-01-01")


@dataclass(frozen=True)
class Calendar:
    starts: tuple[date, ...] = ()
    """The date that names each period: its first day, or a month's last. Empty for numbers."""
    iso_weeks: bool = False
    days: int = 7
    """The length in days of a period outside the horizon, unless `months` is set."""
    months: int = 0
    first: int = 1
    """The user's number for period 1."""
    weeks_a_year: int = 0
    """If the week numbers cross New Year, the number of weeks in the old year: 52 or 53."""
    next_year_below: int = 0
    """If the week numbers cross New Year, those below this number belong to the new year."""
    named: str = ""
    """For numbered periods, "day", "week" or "month" if the plant says which."""
    workdays: tuple[int, ...] = ()
    """The working weekdays, with 0 for Monday. If empty, every weekday is a working day."""
    holidays: tuple[date, ...] = ()
    skips_days: bool = False
    """Whether each period is one working day, so that non-working days are skipped."""
    today: date | None = None
    """The current date, if it is later than the first day of period 1."""

    @property
    def month_ends(self) -> bool:
        return self.months > 0 and all(pd.Timestamp(day).is_month_end for day in self.starts[:3])

    def start(self, period: int) -> date:
        """The date that names any period, one outside the horizon too."""
        nearest = min(max(period, 1), len(self.starts))
        day, steps = self.starts[nearest - 1], period - nearest
        if self.skips_days and steps:
            return date.fromisoformat(str(np.busday_offset(day, steps, busdaycal=self._working)))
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
            length = DAYS_A_MONTH * self.months or self.days
            period += int((day - self.start(period)).days // length)
            while self.start(period) > day:
                period -= 1
            while self.start(period + 1) <= day:
                period += 1
        return period + (self.month_ends and self.start(period) < day)

    @property
    def _working(self) -> np.busdaycalendar:
        return _working_days(self.workdays, self.holidays)

    @property
    def days_a_week(self) -> int:
        return len(self.workdays) or 7

    def is_worked(self, day: date) -> bool:
        return bool(np.is_busday(day, busdaycal=self._working))

    def edges(self, horizon: int) -> Any:
        """As date ordinals: each period's first day from today on, then the day after the horizon.
        Where periods are numbers, each counts as one day."""
        if not self.starts:
            return np.arange(1, horizon + 2)
        days = [self.first_day(t) for t in range(1, horizon + 2)]
        days[0] = max(days[0], self.today or days[0])
        return np.array([day.toordinal() for day in days])

    def worked_before(self, ordinals: Any) -> Any:
        """The number of working days before each date. Only differences are meaningful."""
        if not self.starts:
            return ordinals
        days = _FIRST_DAY + (np.asarray(ordinals, np.int64) - 1)
        return np.busday_count(_FIRST_DAY, days, busdaycal=self._working)

    def shifted(self, ordinals: Any, working_days: Any, every_day: bool = False) -> Any:
        """Roll each date forward to a working day, and then add `working_days` working days. A
        plant without `workdays` is assumed to work five days a week, unless `every_day` is set."""
        is_weekly = not (self.workdays or every_day) and np.any(working_days)
        counted = _working_days((0, 1, 2, 3, 4), self.holidays) if is_weekly else self._working
        days = _FIRST_DAY + (np.asarray(ordinals, np.int64) - 1)
        later = np.busday_offset(days, working_days, roll="forward", busdaycal=counted)
        return (later - _FIRST_DAY).astype(np.int64) + 1

    def working_days(self, horizon: int) -> Any:
        """The number of working days in each period, from today on."""
        if self.starts:
            return np.diff(self.worked_before(self.edges(horizon))).astype(float)
        days = max(self.lengths)
        return np.full(horizon, days * self.days_a_week / 7 if days > 1 else 1.0)

    def shares_worked(self, horizon: int) -> Any:
        """By period: its working days from today on, divided by its total without holidays."""
        if not (self.starts and (self.workdays or self.holidays)) or self.skips_days:
            return np.ones(horizon)
        usual = replace(self, holidays=(), today=None).working_days(horizon)
        return self.working_days(horizon) / np.maximum(usual, 1)

    def day_labels(self, days: Any) -> Any:
        """A column of days for a table."""
        if not np.all(given := pd.notna(days)):
            return pd.Series(self.day_labels(days[given]), days.index[given], dtype=object)
        if not self.starts:
            return self.labels(days)
        return pd.to_datetime(_FIRST_DAY + (np.asarray(days, np.int64) - 1)).to_numpy()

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

    @property
    def mismatch(self) -> str:
        """For an error message: what is wrong with a period of the other kind."""
        kinds = ("a number", "dates") if self.starts else ("a date", "numbers")
        return "is {}, but the plant's periods are {}".format(*kinds)

    def spellings(self, period: int) -> tuple[str, ...]:
        """The names of a period: its `text` and, if it has a date, also its position."""
        return (self.text(period), str(period)) if self.starts else (self.text(period),)

    def labels(self, periods: Iterable[int], last_day: bool = False) -> Any:
        """A column of periods for a table: numbers, timestamps or ISO weeks. With `last_day`, a
        timestamp is the period's last day, as for the end of a date range."""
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
            return {_NAMED_DAYS[self.named]} if self.named else set()
        if self.skips_days:
            return {1.0}
        if self.months:
            steps = (12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(self.starts))
            return {DAYS_A_MONTH * step for step in (self.months, *steps)}
        return {float(self.days), *(float((b - a).days) for a, b in pairwise(self.starts))}

    @property
    def length_text(self) -> str | None:
        """How long a period is, as "3 days" or "1 month"."""
        if self.skips_days:
            return "1 working day"
        lengths = sorted(self.lengths)
        if len(lengths) != 1:
            return f"{lengths[0]:.0f} to {lengths[-1]:.0f} days" if lengths else None
        name, days = next(unit for unit in _NAMED_DAYS.items() if lengths[0] % unit[1] == 0)
        return f"{lengths[0] / days:.0f} {name}{'s' * (lengths[0] != days)}"

    def after(self, periods: int, horizon: int) -> "Calendar":
        """A calendar of `horizon` periods that starts after the first `periods` of this one."""
        if self.starts:
            starts = tuple(self.start(periods + t) for t in range(1, horizon + 1))
            return replace(self, starts=starts, today=None if periods else self.today)
        first = self.number(periods + 1)
        if first < self.next_year_below:  # the rest of the horizon is in the new year
            return replace(self, first=first, weeks_a_year=0, next_year_below=0)
        return replace(self, first=first)


@cache
def _working_days(workdays: tuple[int, ...], holidays: tuple[date, ...]) -> np.busdaycalendar:
    return np.busdaycalendar([day in workdays or not workdays for day in range(7)], list(holidays))
