"""Row and column scaling, in powers of 2, to suit a solver's absolute tolerances."""

from functools import partial

import numpy as np

from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.analysis.scaling import unit_for
from lotwise.problem.data.arrays import Flags, Floats

_HANDY = 2.0**-2, 2.0**9
"""Coefficients in this range are left as they are."""
_unit = partial(unit_for, handy=_HANDY, aim=1.0)


def _row_sizes(matrix: Matrix, units: Floats, counted: Flags) -> Floats:
    """Each row's largest coefficient on a continuous column, or on any column if it has no
    continuous one. This keeps big-M from affecting the scale."""
    entries = matrix.coefficients.tocoo()
    sizes = np.abs(entries.data) * (units * counted)[entries.col]
    continuous, any_kind = np.zeros((2, len(matrix.row_low)))
    np.maximum.at(continuous, entries.row, sizes * ~matrix.integer[entries.col])
    np.maximum.at(any_kind, entries.row, sizes)
    return np.where(continuous > 0, continuous, any_kind)


def scales(matrix: Matrix, given: Floats) -> tuple[Floats, Floats]:
    """The scale factors of the columns and of the rows. Where `given` is NaN, the column's factor
    is inferred from the other columns in its rows."""
    known = ~np.isnan(given) | matrix.integer
    units = np.where(known & ~matrix.integer, given, 1.0)
    while not known.all():
        sizes = _row_sizes(matrix, units, known)
        entries = matrix.coefficients.tocoo()
        telling = ~known[entries.col] & (sizes[entries.row] > 0) & (entries.data != 0)
        if not telling.any():
            break
        columns = entries.col[telling]
        ratios = sizes[entries.row[telling]] / np.abs(entries.data[telling])
        count = np.bincount(columns, minlength=len(units))
        mean = np.bincount(columns, np.log2(ratios), len(units)) / np.maximum(count, 1)
        units, known = np.where(count > 0, _unit(2.0**mean), units), known | (count > 0)
    return units, _unit(_row_sizes(matrix, units, np.ones_like(known)))
