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
    penalty_factor: Floats
    """How much dearer than usual a search that tolerates violations should make this row's."""

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        terms: tuple[Any, Any, Any] = ((), (), ()),
        low: Any = -np.inf,
        high: Any = np.inf,
        price: Any = np.inf,
        penalty_factor: Any = 1.0,
    ) -> Rows:
        """`terms` are each term's row, position and coefficient. They broadcast together."""
        row, position, value = (part.ravel() for part in np.broadcast_arrays(*terms))
        matrix = sparse.csr_array(
            (value.astype(float), (row.astype(np.int64), position.astype(np.int64))), shape=shape
        )
        matrix.eliminate_zeros()
        by_row = low, high, price, penalty_factor
        return cls(matrix, *(np.broadcast_to(each, shape[0]).astype(float) for each in by_row))

    @classmethod
    def stacked(cls, parts: Sequence[Rows], width: int) -> Rows:
        """One under the other, with empty columns added up to `width`."""
        parts = [cls.of((0, width)), *parts]
        blocks = [
            sparse.csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], width))
            for m in (part.coefficients for part in parts)
        ]
        by_row = zip(*(part._by_row for part in parts))
        return cls(sparse.vstack(blocks, format="csr"), *map(np.concatenate, by_row))

    @property
    def _by_row(self) -> tuple[Floats, ...]:
        return self.low, self.high, self.price, self.penalty_factor

    def __len__(self) -> int:
        return len(self.low)

    def take(self, chosen: Any) -> Rows:
        at = np.arange(len(self))[chosen]
        return Rows(self.coefficients[at], *(each[at] for each in self._by_row))

    def times(self, factors: Floats) -> Rows:
        """Each row multiplied by a factor above 0."""
        matrix = sparse.csr_array(self.coefficients * factors[:, None])
        low, high = self.low * factors, self.high * factors
        return Rows(matrix, low, high, self.price / factors, self.penalty_factor)

    def in_units(self, units: Floats) -> Rows:
        """For variables that are counted in these units."""
        return replace(self, coefficients=sparse.csr_array(self.coefficients * units[None, :]))

    def as_ceilings(self) -> Rows:
        """The same rules, each with only a `high`. An equation becomes two rows."""
        above, below = self.take(np.isfinite(self.high)), self.take(np.isfinite(self.low))
        turned = replace(below, coefficients=-below.coefficients, high=-below.low)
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
