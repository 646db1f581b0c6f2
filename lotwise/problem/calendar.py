"""Periods are 1, 2, ... inside lotwise. A calendar gives them the user's dates."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Calendar:
    starts: tuple[date, ...] = ()
    """The first day of each period. Empty where periods are numbers."""
    iso_weeks: bool = False
    days: int = 7
    """The step outside the horizon, unless `months` is set."""
    months: int = 0

    def start(self, period: int) -> date:
        """The first day of any period, one outside the horizon too."""
        nearest = min(max(period, 1), len(self.starts))
        day, steps = self.starts[nearest - 1], period - nearest
        if not self.months or not steps:
            return day + timedelta(days=self.days * steps)
        moved = pd.Timestamp(day) + pd.DateOffset(months=self.months * steps)
        if all(pd.Timestamp(start).is_month_end for start in self.starts[:3]):
            moved += pd.offsets.MonthEnd(0)
        return moved.date()

    def locate(self, day: date) -> int:
        """The period that holds a day. 0 or less lies before the horizon."""
        if self.starts[0] <= day < self.starts[-1]:
            return bisect_right(self.starts, day)
        period = 1 if day < self.starts[0] else len(self.starts)
        step = 30.4375 * self.months or self.days
        period += int((day - self.start(period)).days // step)
        while self.start(period) > day:
            period -= 1
        while self.start(period + 1) <= day:
            period += 1
        return period

    def text(self, period: int) -> str:
        """The period as the user spells it."""
        if not self.starts:
            return str(period)
        day = self.start(int(period))
        return "{}-W{:02}".format(*day.isocalendar()[:2]) if self.iso_weeks else day.isoformat()

    def labels(self, periods: Iterable[int]) -> Any:
        """A column of periods for a table: numbers, timestamps or ISO weeks."""
        numbers = np.asarray(periods, dtype=np.int64)
        if not self.starts:
            return numbers
        distinct, position = np.unique(numbers, return_inverse=True)
        texts = np.array([self.text(period) for period in distinct], dtype=object)
        return texts[position] if self.iso_weeks else pd.to_datetime(texts)[position].to_numpy()
