"""Access to the plant's arrays by name and period, as the equations index them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.problem.data.arrays import Ints

Key = tuple[Any, ...]


class Parameter:
    """A grid that is read as `demand[item, t]`. Periods count from 1."""

    def __init__(self, names: Sequence[Key], grid: Any) -> None:
        self._rows = dict(zip(names, grid.tolist()))

    def __getitem__(self, key: Key) -> Any:
        return self._rows[key[:-1]][key[-1] - 1]


class Sparse(dict[Key, Any]):
    """Variables or expressions by key, with 0 for any key that has none."""

    def __missing__(self, key: Key) -> int:
        return 0


@dataclass(frozen=True)
class Index:
    """The names of a grid's rows. Its columns are the periods."""

    names: Sequence[Key]
    periods: int
    """The number of periods, or 0 if not indexed by period. The grid then has one column."""
    item: Ints | None = None
    """The item that each row belongs to, which gives its unit and its sub-problem."""
    resource: Ints | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.names), max(self.periods, 1)

    def grid(self, values: Any) -> Any:
        """Broadcast a scalar, or a column with one value for each row, over all periods."""
        return np.broadcast_to(values, self.shape)

    def parameter(self, values: Any) -> Parameter:
        return Parameter(self.names, self.grid(values))

    def select(self, where: Any = True) -> list[Any]:
        """The names and period of each entry at which `where` is true, row by row."""
        rows, columns = (axis.tolist() for axis in np.nonzero(self.grid(where)))
        if not self.periods:
            return [self.names[row][0] if self.names[row] else None for row in rows]
        return [(*self.names[row], column + 1) for row, column in zip(rows, columns)]

    def position(self, key: Key) -> tuple[int, int]:
        """The row and column of a key in the grid."""
        return self._rows[key[:-1]], key[-1] - 1

    @cached_property
    def _rows(self) -> dict[Key, int]:
        return {names: row for row, names in enumerate(self.names)}
