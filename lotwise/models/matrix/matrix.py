"""`Matrix`: a mixed-integer program in matrix form, the input of every solver and file writer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import Flags, Floats


@dataclass(frozen=True)
class Matrix:
    """Minimise cost @ x + offset. The objective of a maximising model is negated."""

    coefficients: sparse.csc_array
    row_low: Floats
    row_high: Floats
    cost: Floats
    offset: float
    low: Floats
    high: Floats
    integer: Flags

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def holds(self, x: Floats, tolerance: float = 1e-6) -> bool:
        rows = self.coefficients @ x
        excesses = self.row_low - rows, rows - self.row_high, self.low - x, x - self.high
        fractions = np.abs(x - np.round(x))[self.integer]
        sizes = rows, rows, x, x
        kept = (
            (excess <= tolerance + 1e-12 * np.abs(size)).all()
            for excess, size in zip(excesses, sizes)
        )
        return all(kept) and bool((fractions <= tolerance).all())

    def rows(self) -> Iterator[Iterator[tuple[int, float]]]:
        """Each row's (column, coefficient) pairs."""
        by_row = self.coefficients.tocsr()
        columns, values = by_row.indices.tolist(), by_row.data.tolist()
        for start, stop in pairwise(by_row.indptr.tolist()):
            yield zip(columns[start:stop], values[start:stop])

    def without_offset(self) -> Matrix:
        return replace(self, offset=0.0)

    def fixed(self, columns: Any, values: Floats) -> Matrix:
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = values
        return replace(self, low=low, high=high)

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros_like(self.integer))

    def capped(self, cost: Floats, most: float) -> Matrix:
        """A copy with the additional row cost @ x <= most."""
        size = np.abs(cost).max(initial=0.0) or 1.0
        cost, most = cost / size, most / size
        rows = sparse.vstack([self.coefficients, sparse.csc_array(cost[None, :])], format="csc")
        low, high = np.append(self.row_low, -np.inf), np.append(self.row_high, most)
        return replace(self, coefficients=rows, row_low=low, row_high=high)

    def with_rows(self, kept: Flags) -> Matrix:
        at = np.flatnonzero(kept)
        return replace(
            self,
            coefficients=self.coefficients[at, :],
            row_low=self.row_low[at],
            row_high=self.row_high[at],
        )

    def in_units(self, columns: Floats, rows: Floats) -> Matrix:
        """A scaled copy, with each variable measured in its unit and each row divided by its
        own."""
        a = self.coefficients
        values = a.data * np.repeat(columns, np.diff(a.indptr)) / rows[a.indices]
        return Matrix(
            sparse.csc_array((values, a.indices, a.indptr), shape=a.shape),
            self.row_low / rows,
            self.row_high / rows,
            self.cost * columns,
            self.offset,
            self.low / columns,
            self.high / columns,
            self.integer,
        )

    def around(self, x: Floats, free: Flags) -> Matrix:
        """The sub-problem in the `free` columns, with the others fixed at their values in x."""
        rest = np.where(free, 0.0, x)
        part, taken = self.coefficients[:, free], self.coefficients @ rest
        rows = np.flatnonzero(np.bincount(part.indices, minlength=part.shape[0]))
        return Matrix(
            part[rows, :],
            (self.row_low - taken)[rows],
            (self.row_high - taken)[rows],
            self.cost[free],
            self.value(rest),
            self.low[free],
            self.high[free],
            self.integer[free],
        )
