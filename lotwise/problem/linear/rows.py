"""Linear rows over a plan's variables. Whatever handles them does not know where they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import Floats


@dataclass(frozen=True)
class Rows:
    """low <= coefficients @ variables <= high"""

    coefficients: sparse.csr_array
    low: Floats
    high: Floats
    price: Floats
    """Of missing the row by one unit. It is infinite for a row that must hold."""

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        terms: tuple[Any, Any, Any] = ((), (), ()),
        low: Any = -np.inf,
        high: Any = np.inf,
        price: Any = np.inf,
    ) -> Rows:
        """`terms` are each term's row, position and coefficient. They broadcast together."""
        row, position, value = (part.ravel() for part in np.broadcast_arrays(*terms))
        matrix = sparse.csr_array(
            (value.astype(float), (row.astype(np.int64), position.astype(np.int64))), shape=shape
        )
        matrix.eliminate_zeros()
        sides = (np.broadcast_to(side, shape[0]).astype(float) for side in (low, high, price))
        return cls(matrix, *sides)

    @classmethod
    def stacked(cls, parts: Sequence[Rows], width: int) -> Rows:
        """One under the other, with empty columns added up to `width`."""
        parts = [cls.of((0, width)), *parts]
        blocks = [
            sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width))
            for m in (part.coefficients for part in parts)
        ]
        sides = ([getattr(part, name) for part in parts] for name in ("low", "high", "price"))
        return cls(sparse.vstack(blocks, format="csr"), *map(np.concatenate, sides))

    def __len__(self) -> int:
        return len(self.low)

    def take(self, chosen: Any) -> Rows:
        at = np.arange(len(self))[chosen]
        return Rows(self.coefficients[at], self.low[at], self.high[at], self.price[at])

    def times(self, factors: Floats) -> Rows:
        """Each row multiplied by a factor above 0."""
        matrix = sparse.csr_array(self.coefficients * factors[:, None])
        return Rows(matrix, self.low * factors, self.high * factors, self.price / factors)

    def in_units(self, units: Floats) -> Rows:
        """For variables that are counted in these units."""
        return replace(self, coefficients=sparse.csr_array(self.coefficients * units[None, :]))

    def as_ceilings(self) -> Rows:
        """The same rules, each with only a `high`. An equation becomes two rows."""
        above, below = self.take(np.isfinite(self.high)), self.take(np.isfinite(self.low))
        turned = Rows(-below.coefficients, below.low, -below.low, below.price)
        both = Rows.stacked([above, turned], self.coefficients.shape[1])
        return replace(both, low=np.full(len(both), -np.inf))

    def largest(self) -> Floats:
        """The size of each row's largest coefficient, or 1 for an empty row."""
        sizes, entries = np.zeros(len(self)), self.coefficients.tocoo()
        np.maximum.at(sizes, entries.row, np.abs(entries.data))
        return np.where(sizes > 0, sizes, 1.0)

    def misses(self, values: Floats, tolerance: Floats | float) -> Floats:
        """By how much each row is broken. Up to `tolerance`, or a hair of its size, is 0."""
        sums = self.coefficients @ values
        miss = np.maximum(self.low - sums, sums - self.high)
        return np.where(miss > np.maximum(tolerance, 1e-7 * np.abs(sums)), miss, 0.0)
