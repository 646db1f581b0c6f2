"""`Matrix`: a mixed-integer program in matrix form, the input of every solver and file writer."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import Flags, Floats

RELATIONS = {"=": operator.eq, "<=": operator.le, ">=": operator.ge}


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
        rows, is_whole = self.coefficients @ x, np.abs(x - self.rounded(x)) <= tolerance

        def is_within(values: Floats, low: Floats, high: Floats) -> bool:
            allowed = tolerance + 1e-12 * np.abs(values)
            return bool((np.maximum(low - values, values - high) <= allowed).all())

        is_in_range = is_within(x, self.low, self.high) and is_whole.all()
        return bool(is_in_range) and is_within(rows, self.row_low, self.row_high)

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.integer, np.round(x), x)

    def rows(self) -> Iterator[Iterator[tuple[int, float]]]:
        """Each row's (column, coefficient) pairs."""
        by_row = self.coefficients.tocsr()
        columns, values = by_row.indices.tolist(), by_row.data.tolist()
        for start, stop in pairwise(by_row.indptr.tolist()):
            yield zip(columns[start:stop], values[start:stop])

    def senses(self) -> list[tuple[str, float]]:
        """Each row's key in `RELATIONS`, and its right-hand side. No row may be ranged."""
        is_ceiling = np.isinf(self.row_low)
        sense = np.where(self.row_low == self.row_high, "=", np.where(is_ceiling, "<=", ">="))
        return list(zip(sense.tolist(), np.where(is_ceiling, self.row_high, self.row_low).tolist()))

    def fixed(self, columns: Any, values: Floats) -> Matrix:
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = values
        return replace(self, low=low, high=high)

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_of(self, x: Floats) -> Matrix:
        """The LP in which the integers are fixed at their rounded values in x."""
        return self.fixed(self.integer, np.round(x[self.integer])).relaxed()

    def capped(self, cost: Floats, most: float) -> Matrix:
        """A copy with the additional row cost @ x <= most."""
        size = np.abs(cost).max(initial=0.0) or 1.0
        cost, most = cost / size, most / size
        rows = sparse.vstack([self.coefficients, sparse.csc_array(cost[None, :])], format="csc")
        low, high = np.append(self.row_low, -np.inf), np.append(self.row_high, most)
        return replace(self, coefficients=rows, row_low=low, row_high=high)

    def select(self, rows: Any, columns: Any) -> Matrix:
        """The sub-matrix of these rows and columns."""
        part, cost = self.coefficients[:, columns][rows, :], self.cost[columns]
        by_column = self.low[columns], self.high[columns], self.integer[columns]
        return Matrix(part, self.row_low[rows], self.row_high[rows], cost, self.offset, *by_column)

    def with_rows(self, kept: Flags) -> Matrix:
        return self.select(np.flatnonzero(kept), slice(None))

    def in_units(self, columns: Floats, rows: Floats) -> Matrix:
        """A scaled copy, with each variable in its unit and each row divided by its own."""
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
        taken, rows = self.coefficients @ rest, np.unique(self.coefficients[:, free].indices)
        shifted = replace(self, row_low=self.row_low - taken, row_high=self.row_high - taken)
        return replace(shifted.select(rows, free), offset=self.value(rest))


def bound_arrays(pairs: Sequence[Any]) -> Floats:
    """The lower and the upper bounds of (low, high) pairs, with infinities in place of None."""
    sides = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.ascontiguousarray(np.where(np.isnan(sides), [[-np.inf], [np.inf]], sides))


def or_none(bounds: Floats) -> list[float | None]:
    """Bounds as the modelling libraries take them, with None in place of an infinity."""
    return [None if math.isinf(bound) else bound for bound in bounds.tolist()]
