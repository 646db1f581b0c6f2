"""Lists the differences in input data between two plans, other than those the earlier predicted."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.results.plans import lay
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Table
from lotwise.problem.data.grids import master
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import LOOKAHEAD, is_named
from lotwise.studies.rolling import roll

_COLUMNS = ["table", "subject", "period", "column", "was", "now"]
_NOT_INPUTS = ("periods", "working_calendar", "inventory")
_NO_SUBJECT = ("period", "until", "priority", "periods_overdue")


def input_changes(before: Plan, after: Plan) -> pd.DataFrame:
    """The table of input changes: first those with no period, and then the rest by period."""
    old, new = before.problem, after.problem
    if passed := int(lay(after, old).periods.argmax()):
        with suppress(InputError):
            old = roll(old, before, passed)
    last = min(plant.horizon - plant.lookahead for plant in (old, new))
    rows = [
        (name, *change)
        for name, table in TABLES.items()
        if name not in _NOT_INPUTS
        for change in _changes(table, _rows(old, name, last), _rows(new, name, last))
    ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "day"], dtype=object)
    table = table.iloc[np.argsort(table["period"].fillna(-1).to_numpy(), kind="stable")]
    labels = [_label(new, t, day) for t, day in zip(table["period"], table.pop("day"))]
    return table.assign(period=pd.Series(labels, table.index, object)).reset_index(drop=True)


def _label(plant: Problem, period: int, day_in_period: float) -> str | None:
    if pd.isna(period):
        return None
    if day_in_period > 0:
        return str(plant.calendar.first_day(int(period)) + timedelta(day_in_period))
    return plant.calendar.text(max(period, 1))


def _rows(plant: Problem, name: str, last: int) -> pd.DataFrame:
    """A table up to period `last`, without rows that a solve added, and with stock as one total."""
    rows = plant.table(name)
    if name == "items":
        stock = plant.arrays.opening + master(plant, "items", "allocated")
        return rows.assign(on_hand=rows["item"].map(dict(zip(plant.items, stock))))
    if name == "forecast":
        grid = plant.forecast[:, :last]
        i, t = np.nonzero(grid)
        items = np.array(plant.items, dtype=object)[i]
        return pd.DataFrame({"item": items, "period": t + 1, "quantity": grid[i, t]})
    if name == "work_orders":  # its dates as the user writes them
        dates = rows[["start", "due"]].map(lambda day: _day_text(plant, day))
        return rows.assign(**dates.astype(object))
    if name == "work_order_parts":
        return rows.assign(quantity=rows["quantity"] - rows["issued"].fillna(0.0))
    if name == "firm_orders":  # a freeze adds rows, and they have no name
        rows = rows[is_named(rows)]
    if name == "demand":
        rows = rows[rows["reference"] != LOOKAHEAD]
    return rows[~(rows["period"] > last)] if "period" in rows else rows


def _day_text(plant: Problem, day: float) -> str:
    as_text = date.fromordinal if plant.calendar.starts else plant.calendar.text
    return "" if np.isnan(day) else str(as_text(int(day)))


def _changes(table: Table, old: pd.DataFrame, new: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Yield (subject, period, column, was, now, day in the period) for each difference."""
    if not (len(old) or len(new)):
        return
    key = [c for c in table.key if c in old and (c == "period" or c not in _NO_SUBJECT)]
    columns = [c for c in table.held if c.name in old and c.name not in table.key]
    if table.adds_up:
        columns = [table["quantity"]]
        filled = (rows.fillna({"quantity": columns[0].default}) for rows in (old, new))
        old, new = (f.groupby(key, as_index=False, dropna=False)["quantity"].sum() for f in filled)
    both = old.merge(new, "outer", key, suffixes=(" was", " now"), indicator=True)
    for column in columns:
        was, now = (both[f"{column.name} {side}"] for side in ("was", "now"))
        if column.is_text or column.kind == "day":
            differs = was.astype(object).fillna("") != now.astype(object).fillna("")
        else:
            if (default := 0.0 if table.adds_up else column.default) is not None:
                was, now = was.fillna(default), now.fillna(default)
            differs = ~np.isclose(was, now, rtol=1e-6, atol=1e-6, equal_nan=True)
        for n in np.flatnonzero(differs):
            row = both.iloc[n]
            names = (row[c] for c in key if table[c].is_text)
            subject = ", ".join(filter(None, names))
            period, day = (row.get(name, np.nan) for name in ("period", "day_in_period"))
            yield subject, period, column.name, was.iloc[n], now.iloc[n], day
