"""A basis of the LP over paths, with its inverse.

The shares of a need's paths add up to 1. One of them, its key, takes what the others leave, so the
basis has a row only for each cell (generalised upper bounding: Dantzig and Van Slyke, 1967).
"""

from typing import NamedTuple

from lotwise.heuristics.paths.pricing import Columns
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.runtime.jit import helper, inlined

VOID = -1
"""At a position whose column may no longer be used. It stays until its value is 0."""
_ROUNDING = 1e-12


class Basis(NamedTuple):
    # By position
    column: Ints
    need: Ints  # -1 unless the column is a path
    value: Floats
    # By need
    key: Ints
    # By cell
    inverse: Floats  # and by position
    price: Floats
    capacity: Floats  # less the setups' time


@helper
def copy_basis(source: Basis, target: Basis) -> None:
    for need in range(len(source.key)):
        target.key[need] = source.key[need]
    for n in range(len(source.price)):
        target.column[n], target.need[n] = source.column[n], source.need[n]
        target.value[n], target.price[n] = source.value[n], source.price[n]
        target.capacity[n], old, new = source.capacity[n], source.inverse[n], target.inverse[n]
        for p in range(len(old)):
            new[p] = old[p]


@inlined
def load_at(columns: Columns, j: int, price: Floats) -> float:
    total = 0.0
    for n in range(columns.cell_count[j]):
        total += columns.loads[j, n] * price[columns.cells[j, n]]
    return total


@inlined
def add_column(b: Basis, columns: Columns, j: int, times: float, by_position: Floats) -> None:
    """Add a multiple of a column, in terms of the basis."""
    for n in range(columns.cell_count[j]):
        row, load = b.inverse[columns.cells[j, n]], times * columns.loads[j, n]
        for p in range(len(row)):
            by_position[p] += load * row[p]


@helper
def replace_key(b: Basis, columns: Columns, need: int, j: int) -> None:
    """Path j takes over all of a need."""
    for p in range(len(b.need)):
        if b.need[p] == need:
            b.column[p] = b.need[p] = VOID
    add_column(b, columns, b.key[need], 1.0, b.value)
    add_column(b, columns, j, -1.0, b.value)
    b.key[need] = j


@helper
def swap_key(b: Basis, need: int) -> int:
    """The key trades places with another path of its need. Returns that position."""
    other, share = -1, 1.0
    for p in range(len(b.need)):
        if b.need[p] == need:
            other, share = p if other < 0 else other, share - b.value[p]
            for row in b.inverse:
                row[other] = -row[p] if p == other else row[other] - row[p]
    b.key[need], b.column[other], b.value[other] = b.column[other], b.key[need], share
    return other


@helper
def pivot(b: Basis, columns: Columns, position: int, j: int, rates: Floats) -> None:
    """Column j takes a position. `rates` is room to work in."""
    need = columns.need[j]
    for p in range(len(rates)):
        rates[p] = 0.0
    add_column(b, columns, j, 1.0, rates)
    if need >= 0:
        add_column(b, columns, b.key[need], -1.0, rates)
    per_rate = 1 / rates[position]
    step = b.value[position] * per_rate
    for p in range(len(rates)):
        b.value[p] -= step * rates[p]
    b.column[position], b.need[position], b.value[position] = j, need, step
    for cell in range(len(rates)):
        row = b.inverse[cell]
        factor = row[position] * per_rate
        if abs(factor) > _ROUNDING:
            for p in range(len(row)):
                row[p] -= factor * rates[p]
        row[position] = factor if abs(factor) > _ROUNDING else 0.0
