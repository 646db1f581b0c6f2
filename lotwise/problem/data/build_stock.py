"""The stock and the receipts that a plant starts with, and when they expire."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.grids import master
from lotwise.problem.data.tables import Tables


def dated_lots(plant: Tables) -> pd.DataFrame:
    """The rows of `inventory` and `receipts` that have an expiry. Stock is in period 0."""
    stock = plant.table("inventory").assign(period=0, day_in_period=np.nan)
    columns = ["item", "period", "day_in_period", "quantity", "expiry", "expires_early"]
    dated = [rows[rows["expiry"].notna()][columns] for rows in (stock, plant.table("receipts"))]
    lots = pd.concat([rows for rows in dated if len(rows)] or dated[:1])
    return lots[lots["item"].isin(plant.items) & (lots["quantity"] > 0)]


def stock_fields(plant: Tables, receipts: Floats) -> dict[str, Any]:
    """`receipts` are those within the horizon, item by period."""
    lots = dated_lots(plant)
    lots = lots.assign(arrives=np.maximum(lots["period"] - 1, 0), last=lots["expiry"] - 1)
    fields = given_supply(plant, receipts, lots, master(plant, "items", "shelf_life"))
    has_waste = fields["perishable"].any() or "waste" in set(plant.table("goals")["goal"])
    waste_cost = master(plant, "items", "waste_cost")[: len(plant.items) * has_waste, None]
    return fields | {"waste_cost": np.repeat(waste_cost, plant.horizon, axis=1)}


def given_supply(
    plant: Tables, receipts: Floats, lots: pd.DataFrame, life: Floats
) -> dict[str, Any]:
    """On any axis of time. `lots` are the `dated_lots`, with the step in which each `arrives` and
    the `last` in which it can be used. `life` is the items' shelf life in steps, or NaN."""
    (count, steps), index = receipts.shape, pd.Index(plant.items)
    shelf_life = np.fmin(life, steps).astype(np.int64)
    overdue = plant.table("receipts").query("period == 0 and not expiry >= 0")
    undated = overdue.groupby("item")["quantity"].sum().reindex(index, fill_value=0.0).to_numpy()
    item, arrives = index.get_indexer(lots["item"]), lots["arrives"].to_numpy(np.int64)
    last = np.minimum(lots["last"].to_numpy(np.int64), arrives + shelf_life[item])
    quantity, is_stock = lots["quantity"].to_numpy(), lots["period"].to_numpy() == 0

    by_expiry = np.zeros((count, steps + 1))  # the last column is for what keeps
    by_expiry[np.arange(count), shelf_life] = master(plant, "items", "on_hand") + undated
    usable = is_stock & (last >= 0)
    np.add.at(by_expiry, (item[usable], np.minimum(last[usable], steps)), quantity[usable])
    free = np.cumsum(by_expiry, axis=1) - master(plant, "items", "allocated")[:, None]
    expiring = np.diff(np.maximum(free[:, :-1], 0.0), axis=1, prepend=0.0)

    dated, receipts = np.zeros_like(receipts), receipts.copy()
    spoilt = ~is_stock & (last < arrives) & (arrives < steps)
    np.subtract.at(receipts, (item[spoilt], arrives[spoilt]), quantity[spoilt])
    coming = ~is_stock & (last >= arrives) & (last < steps)
    np.add.at(dated, (item[coming], arrives[coming]), quantity[coming])
    np.add.at(expiring, (item[coming], last[coming]), quantity[coming])
    return {
        "opening": free[:, -1],
        "receipts": receipts,
        "dated_receipts": dated,
        "perishable": (shelf_life < steps) | expiring.any(axis=1),
        "shelf_life": shelf_life,
        "expiring": expiring,
    }
