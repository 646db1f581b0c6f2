"""What differs between the plants of two plans, beyond what the earlier plan expected."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.results.plans import lay
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Table
from lotwise.problem.data.grids import master
from lotwise.problem.order_book import LOOKAHEAD, is_named
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.studies.rolling import roll

COLUMNS = ["table", "subject", "period", "column", "was", "now"]
_NOT_INPUTS = ("periods", "working_calendar", "inventory")
_NO_SUBJECT = ("period", "until", "priority", "periods_overdue")


def input_changes(before: Plan, after: Plan) -> pd.DataFrame:
    """The nearest periods come first, after what has none."""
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
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    table = table.iloc[np.argsort(table["period"].fillna(-1).to_numpy(), kind="stable")]
    labels = [None if pd.isna(t) else new.calendar.text(max(t, 1)) for t in table["period"]]
    return table.assign(period=pd.Series(labels, table.index, object)).reset_index(drop=True)


def _rows(plant: Problem, name: str, last: int) -> pd.DataFrame:
    """Up to the `last` period, without what a solve has added, and with stock as one figure."""
    rows = plant.table(name)
    if name == "items":
        stock = plant.arrays.opening + master(plant, "items", "allocated")
        return rows.assign(on_hand=rows["item"].map(dict(zip(plant.items, stock))))
    if name == "forecast":
        grid = plant.forecast[:, :last]
        i, t = np.nonzero(grid)
        items = np.array(plant.items, dtype=object)[i]
        return pd.DataFrame({"item": items, "period": t + 1, "quantity": grid[i, t]})
    if name == "firm_orders":  # a freeze adds rows, and they have no name
        rows = rows[is_named(rows)]
    if name == "demand":
        rows = rows[rows["reference"] != LOOKAHEAD]
    return rows[~(rows["period"] > last)] if "period" in rows else rows


def _changes(table: Table, old: pd.DataFrame, new: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """subject, period, column, was, now"""
    if not (len(old) or len(new)):
        return
    key = [c for c in table.key if c in old and (c == "period" or c not in _NO_SUBJECT)]
    columns = [c for c in table.held if c.name in old and c.name not in table.key]
    if table.adds_up:
        columns = [table["quantity"]]
        old, new = (
            rows.fillna({"quantity": columns[0].default})
            .groupby(key, as_index=False, dropna=False)["quantity"]
            .sum()
            for rows in (old, new)
        )
    both = old.merge(new, "outer", key, suffixes=(" was", " now"), indicator=True)
    for column in columns:
        was, now = (both[f"{column.name} {side}"] for side in ("was", "now"))
        if column.is_text:
            differs = was.fillna("") != now.fillna("")
        else:
            if table.adds_up or column.default is not None:
                was, now = (
                    side.fillna(0.0 if table.adds_up else column.default) for side in (was, now)
                )
            differs = ~np.isclose(was, now, rtol=1e-6, atol=1e-6, equal_nan=True)
        for n in np.flatnonzero(differs):
            row = both.iloc[n]
            names = (row[c] for c in key if table[c].is_text)
            subject = ", ".join(filter(None, names))
            yield subject, row.get("period", np.nan), column.name, was.iloc[n], now.iloc[n]
