"""Read a demand history, in any layout that `demand` may have."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.errors import InputWarning
from lotwise.io.files.options import ReadOptions
from lotwise.io.tables.normalise.lines import gather_units
from lotwise.io.tables.normalise.periods import find_timeline, number_periods
from lotwise.io.tables.normalise.quantity_units import convert_quantities
from lotwise.io.tables.normalise.working_days import with_working_days
from lotwise.io.tables.orders import TableSource, read_table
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
    """Of the items whose rows name one."""


class _AnyCode:
    """With no list of items, any header beside the periods is one."""

    def __contains__(self, code: object) -> bool:
        return True


def read_history(source: TableSource, options: ReadOptions) -> History:
    """An order counts in full whether or not it is delivered, and returns come off its period."""
    parsed = read_table(source, TABLES["demand"], options, _AnyCode(), keeps_fulfilled=True)
    if parsed.frame.empty:
        parsed.findings.error(parsed.where, None, "the table has no rows.")
    parsed.findings.raise_errors()
    gather_units(parsed, set())
    items = Parsed(
        TABLES["items"], parsed.where, parsed.frame[["item"]].drop_duplicates(), parsed.findings
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(--today|no unit in items)", InputWarning)
        convert_quantities([parsed], items, None)
        timeline = with_working_days(find_timeline([parsed], options), options, counts_days=False)
    number_periods(parsed, timeline)
    parsed.findings.raise_errors()
    parsed.complete()
    last, series = int(parsed.frame["period"].max()), {}
    for item, own in parsed.frame.groupby("item", sort=False):
        totals = np.bincount(own["period"], own["quantity"].fillna(0), last + 1)
        series[str(item)] = np.maximum(totals[own["period"].min() :], 0.0)
    units = items.frame.set_index("item").get("unit", pd.Series([])).dropna().to_dict()
    return History(series, timeline.calendar, last, units)
