"""The coefficients of user-defined measures (the table `measures`), as arrays by route."""

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.tables import Tables


def figures_by_route(plant: Tables, rows: pd.DataFrame, column: str) -> Floats:
    """One measure's `column`, by route. A row that names a route overrides the item's row."""
    given = rows.dropna(subset=column)
    figures = dict(zip(zip(given["item"], given["route"]), given[column]))
    found = [figures.get(key, figures.get((key[0], ""), 0.0)) for key in plant.routes]
    return np.array(found) * plant.is_own_route


def measured_by_order(plant: Tables) -> Flags:
    """By route: whether any measure has a `per_order` coefficient for it."""
    counted = np.zeros(len(plant.routes), dtype=bool)
    if plant.has("measures", "per_order"):
        for _, rows in plant.table("measures").groupby("measure"):
            counted |= figures_by_route(plant, rows, "per_order") != 0
    return counted
