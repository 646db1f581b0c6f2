"""A table's column as an array: by item or resource, and by period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.columns import Column
from lotwise.problem.data.schema import ITEMS, RESOURCES
from lotwise.problem.data.tables import Tables


def master(plant: Tables, table: str, column: str | Column) -> Floats:
    """A column of `items` or `resources` in the plant's order, with NaN for none."""
    if isinstance(column, str):
        column = (ITEMS if table == "items" else RESOURCES)[column]
    rows = plant.table(table)
    values = rows[column.name].to_numpy(float, copy=True)
    if (default := column.default) is not None:
        values[np.isnan(values)] = default
    return values[rows["phantom"].to_numpy() != 1] if table == "items" else values


def override(grid: Floats, rows: Ints, table: pd.DataFrame, column: str) -> Floats:
    periods, values = table["period"].to_numpy(float), table[column].to_numpy(float)
    given = (rows >= 0) & (periods >= 1) & (periods <= grid.shape[1]) & ~np.isnan(values)
    grid[rows[given], periods[given].astype(int) - 1] = values[given]
    return grid


def by_period(plant: Tables, table: str, column: str) -> Floats:
    """An `items` or `resources` column by period, overridden by `item_periods` or `capacity`."""
    names, key = (plant.items, "item") if table == "items" else (plant.resources, "resource")
    changes = plant.table("item_periods" if table == "items" else "capacity")
    grid = np.repeat(master(plant, table, column)[:, None], plant.horizon, axis=1)
    if changes.empty:
        return grid
    return override(grid, pd.Index(names).get_indexer(changes[key]), changes, column)


def numbered_rows(names: Sequence[str], key: str, **grids: Floats) -> pd.DataFrame:
    """A long table from grids of names by periods, with the periods as numbers."""
    horizon = next(iter(grids.values())).shape[1]
    return pd.DataFrame(
        {
            key: np.repeat(np.array(names, dtype=object), horizon),
            "period": np.tile(np.arange(1, horizon + 1), len(names)),
            **{name: grid.ravel() for name, grid in grids.items()},
        }
    )
