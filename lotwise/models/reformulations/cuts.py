"""Valid inequalities over the columns of a compiled model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lotwise.models.matrix.layout import Layout
from lotwise.models.matrix.matrix import Matrix
from lotwise.models.rules.carry_over import new_setups
from lotwise.problem.data.arrays import Flags, Floats, Ints

ZERO, ONE = -1, -2
"""In place of a column: a variable that is fixed at this value, or that the model does not have."""


class Cuts(NamedTuple):
    """coefficients @ x >= low, in the units of the matrix."""

    coefficients: sparse.csr_array
    low: Floats
    family: NDArray[np.object_]
    """The name of each row's kind."""

    @classmethod
    def of(cls, layout: Layout, family: str, low: Floats, *terms: tuple[Any, Any, Any]) -> "Cuts":
        """Each of `terms` has rows, columns and coefficients that broadcast together. They are in
        the user's units, and a column may be `ZERO` or `ONE`."""
        parts = zip(*(np.broadcast_arrays(*part) for part in terms))
        row, column, value = (np.concatenate([grid.ravel() for grid in part]) for part in parts)
        low = low - np.bincount(row, value * (column == ONE), len(low))
        row, value, column = row[column >= 0], value[column >= 0], column[column >= 0]
        entries = value * layout.unit[column], (row, column)
        coefficients = sparse.csr_array(entries, shape=(len(low), len(layout.unit)))
        coefficients.eliminate_zeros()
        return cls(coefficients, low, np.full(len(low), family, dtype=object))

    @classmethod
    def joined(cls, width: int, parts: Sequence["Cuts"]) -> "Cuts":
        none = cls(sparse.csr_array((0, width)), np.zeros(0), np.zeros(0, dtype=object))
        coefficients, low, family = zip(none, *parts)
        stacked = sparse.vstack(coefficients, format="csr")
        return cls(stacked, np.concatenate(low), np.concatenate(family))

    def select(self, rows: Flags) -> "Cuts":
        return Cuts(self.coefficients[rows], self.low[rows], self.family[rows])

    def slack(self, x: Floats) -> Floats:
        """It is negative for a cut that x violates."""
        return self.coefficients @ x - self.low

    def added_to(self, matrix: Matrix) -> Matrix:
        return replace(
            matrix,
            coefficients=sparse.vstack([matrix.coefficients, self.coefficients], format="csc"),
            row_low=np.append(matrix.row_low, self.low),
            row_high=np.append(matrix.row_high, np.full(len(self.low), np.inf)),
        )


class LazyRows:
    """Inequalities of the model that enter the LP only once they are violated."""

    family = "lazy"

    def __init__(self, rows: Matrix) -> None:
        sign = np.where(np.isfinite(rows.row_low), 1.0, -1.0)
        coefficients = sparse.csr_array(rows.coefficients.multiply(sign[:, None]))
        low = np.where(sign > 0, rows.row_low, -rows.row_high)
        self._pool = Cuts(coefficients, low, np.full(len(low), self.family, dtype=object))

    def separate(self, x: Floats) -> Cuts:
        return self._pool.select(self._pool.slack(x) < -1e-6)


class SetupColumns:
    """The binaries of the resources that carry setups over, by operation and period."""

    def __init__(self, layout: Layout) -> None:
        a, fixed = layout.data.arrays, layout.solution(np.zeros(len(layout.unit)))
        self.by_name = {
            name: np.where(columns >= 0, columns, np.where(fixed[name] > 0, ONE, ZERO))
            for name, columns in layout.columns.items()
        }
        numbered = {
            name: np.where(layout.data.variables[name].exists, grid, np.nan)
            for name, grid in self.by_name.items()
        }
        self.anew: Ints = np.nan_to_num(new_setups(layout.data, numbered), nan=ZERO).astype(int)
        self.carried: Ints = self.by_name["carried"].copy()
        self.carried[a.initial_operation[a.initial_operation >= 0], 0] = ONE
