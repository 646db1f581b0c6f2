"""The opening stock, and when it expires."""

from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.grids import master
from lotwise.problem.data.tables import Tables


def stock_fields(plant: Tables, overdue: Floats) -> dict[str, Any]:
    """`overdue` are the receipts that were due before the first period."""
    horizon, count = plant.horizon, len(plant.items)
    life = np.fmin(master(plant, "items", "shelf_life"), horizon).astype(np.int64)
    lots = np.zeros((count, horizon + 1))  # by their last period, and then those that keep
    lots[np.arange(count), life] = master(plant, "items", "on_hand") + overdue
    dated = plant.table("inventory").query("expiry >= 1")
    item = pd.Index(plant.items).get_indexer(dated["item"])
    last = np.minimum(dated["expiry"].to_numpy(np.int64) - 1, life[item])
    np.add.at(lots, (item[item >= 0], last[item >= 0]), dated["quantity"].to_numpy()[item >= 0])
    free = np.cumsum(lots, axis=1) - master(plant, "items", "allocated")[:, None]
    expiring = np.diff(np.maximum(free[:, :-1], 0.0), axis=1, prepend=0.0)
    perishable = (life < horizon) | expiring.any(axis=1)
    shown = count if perishable.any() or "waste" in set(plant.table("goals")["goal"]) else 0
    return {
        "opening": free[:, -1],
        "perishable": perishable,
        "shelf_life": life,
        "expiring": expiring,
        "waste_cost": np.repeat(
            master(plant, "items", "waste_cost")[:shown, None], horizon, axis=1
        ),
    }
