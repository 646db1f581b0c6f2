"""`Rows`: sparse linear constraints on a plan's variables, from side rules or a user's model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from lotwise.problem.data.arrays import Floats


def sparse_from(shape: tuple[int, int], terms: list[Any]) -> sparse.csr_array:
    """A matrix from groups of entries. A group's rows, columns and values broadcast together."""
    groups = ([part.ravel() for part in np.broadcast_arrays(*group)] for group in terms)
    row, column, value = map(np.concatenate, zip([[]] * 3, *groups))
    return sparse.csr_array((value, (row.astype(np.int64), column.astype(np.int64))), shape=shape)


@dataclass(frozen=True)
class Rows:
    """low <= coefficients @ variables <= high"""

    coefficients: sparse.csr_array
    low: Floats
    high: Floats
    price: Floats
    """The cost per unit of violation. It is infinite for a hard constraint."""
    penalty_factor: Floats
    """A multiplier on this row's penalty, in a search that tolerates violations."""

    @classmethod
    def of(
        cls,
        shape: tuple[int, int],
        terms: tuple[Any, Any, Any] | list[Any] = ((), (), ()),
        low: Any = -np.inf,
        high: Any = np.inf,
        price: Any = np.inf,
        penalty_factor: Any = 1.0,
    ) -> Rows:
        """`terms` are the terms' rows, positions and coefficients, which broadcast together, or
        a list of such groups."""
        matrix = sparse_from(shape, terms if isinstance(terms, list) else [terms])
        matrix.eliminate_zeros()
        by_row = low, high, price, penalty_factor
        return cls(matrix, *(np.broadcast_to(each, shape[0]).astype(float) for each in by_row))

    @classmethod
    def stacked(cls, parts: Sequence[Rows], width: int) -> Rows:
        """The parts stacked vertically, with empty columns added up to `width`."""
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
        """The rows rescaled for variables that are measured in these units."""
        return replace(self, coefficients=sparse.csr_array(self.coefficients * units[None, :]))

    def as_ceilings(self) -> Rows:
        """The same constraints in <= form, with only a `high`. An equation becomes two rows."""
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
        """Each row's violation, or 0 if it is within `tolerance` or 1e-7 of the row's activity."""
        sums = self.coefficients @ values
        miss = np.maximum(self.low - sums, sums - self.high)
        return np.where(miss > np.maximum(tolerance, 1e-7 * np.abs(sums)), miss, 0.0)
