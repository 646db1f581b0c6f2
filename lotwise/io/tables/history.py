"""Read a demand history, in any layout that `demand` may have."""

import warnings
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.errors import InputWarning
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.normalise.conversions.order_lines import gather_units
from lotwise.io.tables.normalise.conversions.quantity_units import convert_quantities
from lotwise.io.tables.normalise.time.periods import find_timeline, number_periods
from lotwise.io.tables.normalise.time.working_days import with_working_days
from lotwise.io.tables.orders import TableSource, read_table
from lotwise.io.tables.spelling.dates import Dated
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.catalogue import TABLES


class History(NamedTuple):
    series: dict[str, Floats]
    """By item, from its first row to the history's last period."""
    calendar: Calendar
    last: int
    units: dict[str, str]
    """By item: its unit, if its rows name one."""


class _AnyCode:
    """Contains every code. With no list of items, any header beside the periods names an item."""

    def __contains__(self, code: object) -> bool:
        return True


def read_history(source: TableSource, options: ReadOptions) -> History:
    """An order counts in full whether or not it is delivered, and returns come off its period."""
    parsed = read_table(source, TABLES["demand"], options, _AnyCode(), keeps_fulfilled=True)
    if parsed.frame.empty:
        parsed.refuse_file("the table has no rows.")
    parsed.findings.raise_errors()
    gather_units(parsed, set())
    codes = parsed.frame[["item"]].drop_duplicates()
    items = Parsed(TABLES["items"], parsed.where, codes, parsed.findings)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(--today|no unit in items)", InputWarning)
        convert_quantities([parsed], items, None)
        timeline = with_working_days(find_timeline([parsed], options), options)
    days = [period.day for period in parsed.frame["period"].unique() if isinstance(period, Dated)]
    number_periods(parsed, timeline)
    parsed.findings.raise_errors()
    parsed.complete()
    last, series = int(parsed.frame["period"].max()), {}
    if _is_unfinished(days, timeline.calendar):
        name = timeline.calendar.text(last)
        cause = f"the history ends on {max(days)}, before the period of {name} is over."
        warnings.warn(f"{parsed.where}: {cause} The forecast starts with it.", InputWarning, 3)
        last -= 1
    for item, own in parsed.frame.groupby("item", sort=False):
        totals = np.bincount(own["period"], own["quantity"].fillna(0), last + 1)
        first = int(own["period"].min())
        # An item that first sold in the unfinished period has no other figure to go by.
        series[str(item)] = np.maximum(totals[first : max(last, first) + 1], 0.0)
    units = items.frame.set_index("item").get("unit", pd.Series([])).dropna().to_dict()
    return History(series, timeline.calendar, last, units)


def _is_unfinished(days: list[date], calendar: Calendar) -> bool:
    """Whether the last period's rows stop earlier in it than those of nearly every other do."""
    periods = [calendar.locate(day) for day in days]
    if len(set(periods)) in (1, len(days)):  # then a date only names its period
        return False
    left = [(calendar.first_day(t + 1) - day).days for day, t in zip(days, periods)]
    *earlier, last = pd.Series(left).groupby(periods).min()
    return bool(last > np.quantile(earlier, 0.9))
