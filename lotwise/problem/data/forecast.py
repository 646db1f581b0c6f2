"""Forecast consumption: orders reduce a forecast row, and the rest is spread over working days."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.tables import Tables

_ITEM_APART = 10**7
"""Larger than any date ordinal, so that an item and a day can be combined into one sort key."""


def covering_rows(rows: pd.DataFrame, items: Any, days: Any) -> Ints:
    """For each item and day, the position of the row whose span holds it, or -1."""
    codes = pd.Index(rows["item"].unique())
    owner, wanted = codes.get_indexer(rows["item"]), codes.get_indexer(items)
    starts = owner * _ITEM_APART + rows["period"].to_numpy(np.int64)
    order = np.argsort(starts, kind="stable")
    before = np.searchsorted(starts[order], wanted * _ITEM_APART + days, side="right") - 1
    row = order[before]
    holds = (before >= 0) & (owner[row] == wanted) & (days <= rows["until"].to_numpy()[row])
    return np.where(holds, row, -1)


def used_up(rows: pd.DataFrame, items: Any, days: Any, quantities: Any) -> Floats:
    """By forecast row: the total quantity of the orders within its date range."""
    row = covering_rows(rows, items, days) if len(rows) else np.full(len(items), -1)
    return np.bincount(row + 1, np.nan_to_num(quantities), len(rows) + 1)[1:].astype(float)


def _used_by_demand(plant: Tables, rows: pd.DataFrame) -> Floats:
    """By forecast row: the demand within it. Demand counts on the first day of its period."""
    demand = plant.table("demand")
    demand = demand[demand["period"] <= plant.horizon]
    days = plant.calendar.edges(plant.horizon)[demand["period"].to_numpy(int) - 1]
    return used_up(rows, demand["item"], days, demand["quantity"].to_numpy())


def quantities_left(plant: Tables) -> Floats:
    """By forecast row: the quantity that customer orders have not consumed."""
    rows = plant.table("forecast")
    return np.maximum(rows["quantity"].fillna(0.0).to_numpy() - _used_by_demand(plant, rows), 0.0)


def leaving(plant: Tables, rows: pd.DataFrame, left: Floats) -> pd.DataFrame:
    """The forecast rows, with quantities set so that `left` remains after consumption."""
    used = _used_by_demand(plant, rows)
    return rows.assign(quantity=np.where(left > 0, left + used, np.fmin(rows["quantity"], used)))


def shares_by_period(plant: Tables) -> Floats:
    """Each forecast row's share by period. With no working day left, it is due as it starts."""
    calendar, edges = plant.calendar, plant.calendar.edges(plant.horizon)
    days = plant.table("forecast")[["period", "until"]].to_numpy(np.int64)
    spans, span_of_row = np.unique(days, axis=0, return_inverse=True)
    first, stop = np.maximum(spans[:, :1], edges[0]), spans[:, 1:] + 1
    worked = calendar.worked_before(np.clip(edges, first, np.maximum(stop, first)))
    total = calendar.worked_before(stop) - calendar.worked_before(first)
    starts_in = (edges[:-1] <= first) & (first < edges[1:]) & (first < stop)
    shares = np.where(total > 0, np.diff(worked, axis=1) / np.maximum(total, 1), starts_in)
    return shares[span_of_row.ravel()]


def as_demand(plant: Tables) -> pd.DataFrame:
    """item, period, quantity: what orders have left of the forecast."""
    rows = plant.table("forecast")
    quantities = quantities_left(plant)[:, None] * shares_by_period(plant)
    row, period = np.nonzero(quantities)
    items = rows["item"].to_numpy()[row]
    return pd.DataFrame({"item": items, "period": period + 1, "quantity": quantities[row, period]})
