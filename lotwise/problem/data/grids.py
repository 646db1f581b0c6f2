"""A table's column as an array: by item or resource, and by period."""

from collections.abc import Sequence
from typing import Any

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
    values = plant.column(table, column.name).astype(float)
    if column.default is not None:
        values[np.isnan(values)] = column.default
    return values[plant.column(table, "phantom") != 1] if table == "items" else values


def override(grid: Floats, rows: Ints, periods: Any, values: Any) -> Floats:
    """Write each value into its row and period, unless it is NaN or lies outside the grid."""
    periods, values = np.asarray(periods, float), np.asarray(values, float)
    given = (rows >= 0) & (periods >= 1) & (periods <= grid.shape[1]) & ~np.isnan(values)
    grid[rows[given], periods[given].astype(int) - 1] = values[given]
    return grid


def by_period(plant: Tables, table: str, column: str) -> Floats:
    """An `items` or `resources` column by period, overridden by `item_periods` or `capacity`."""
    grid = np.repeat(master(plant, table, column)[:, None], plant.horizon, axis=1)
    changes, key = ("item_periods", "item") if table == "items" else ("capacity", "resource")
    if not plant.has(changes, column):
        return grid
    periods, values = (plant.column(changes, name) for name in ("period", column))
    return override(grid, plant.positions(changes, key), periods, values)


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
