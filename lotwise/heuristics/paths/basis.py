"""A basis of the path LP, with its explicit inverse.

The shares of a demand's paths sum to 1. One path, the key, takes the share that the others leave,
so the basis needs only the capacity rows (generalised upper bounding: Dantzig and Van Slyke, 1967).
"""

from typing import Any, NamedTuple

from lotwise.heuristics.paths.pricing import Columns
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.runtime.jit import helper, inlined

VOID = -1
"""Marks a basis position whose column is no longer allowed. It stays until its value is 0."""
_ROUNDING = 1e-12


class Basis(NamedTuple):
    # By basis position
    column: Ints
    demand: Ints  # -1 unless the column is a path
    value: Floats
    # By demand
    key: Ints
    # By row
    inverse: Floats  # row by basis position
    price: Floats  # the dual value
    capacity: Floats  # net of setup times


@inlined
def copy_array(source: Any, target: Any) -> None:
    """Unlike `target[:] = source`, it allocates nothing."""
    for n in range(source.size):
        target.flat[n] = source.flat[n]


@helper
def copy_basis(source: Basis, target: Basis) -> None:
    copy_array(source.key, target.key)
    copy_array(source.inverse, target.inverse)
    for n in range(len(source.price)):
        target.column[n], target.demand[n] = source.column[n], source.demand[n]
        target.value[n], target.price[n] = source.value[n], source.price[n]
        target.capacity[n] = source.capacity[n]


@inlined
def load_at(columns: Columns, j: int, price: Floats) -> float:
    """The value of column j's loads at the given row prices."""
    total = 0.0
    for n in range(columns.row_count[j]):
        total += columns.loads[j, n] * price[columns.rows[j, n]]
    return total


@inlined
def add_column(b: Basis, columns: Columns, j: int, times: float, by_position: Floats) -> None:
    """Add `times` the basis inverse times column j to `by_position`."""
    for n in range(columns.row_count[j]):
        inverse_row, load = b.inverse[columns.rows[j, n]], times * columns.loads[j, n]
        for p in range(len(inverse_row)):
            by_position[p] += load * inverse_row[p]


@helper
def replace_key(b: Basis, columns: Columns, demand: int, j: int) -> None:
    """Make path j the key of a demand, and its only basic path."""
    for p in range(len(b.demand)):
        if b.demand[p] == demand:
            b.column[p] = b.demand[p] = VOID
    add_column(b, columns, b.key[demand], 1.0, b.value)
    add_column(b, columns, j, -1.0, b.value)
    b.key[demand] = j


@helper
def swap_key(b: Basis, demand: int) -> int:
    """Exchange a demand's key with another of its basic paths, and return that position."""
    other, share = -1, 1.0
    for p in range(len(b.demand)):
        if b.demand[p] == demand:
            other, share = p if other < 0 else other, share - b.value[p]
            for inverse_row in b.inverse:
                inverse_row[other] = (inverse_row[other] if p != other else 0.0) - inverse_row[p]
    b.key[demand], b.column[other], b.value[other] = b.column[other], b.key[demand], share
    return other


@helper
def pivot(b: Basis, columns: Columns, position: int, j: int, rates: Floats) -> None:
    """Bring column j into the basis at `position`. `rates` is scratch space."""
    demand = columns.demand[j]
    rates[:] = 0.0
    add_column(b, columns, j, 1.0, rates)
    if demand >= 0:
        add_column(b, columns, b.key[demand], -1.0, rates)
    per_rate = 1 / rates[position]
    step = b.value[position] * per_rate
    for p in range(len(rates)):
        b.value[p] -= step * rates[p]
    b.column[position], b.demand[position], b.value[position] = j, demand, step
    for row in range(len(rates)):
        inverse_row = b.inverse[row]
        factor = inverse_row[position] * per_rate
        if abs(factor) > _ROUNDING:
            for p in range(len(inverse_row)):
                inverse_row[p] -= factor * rates[p]
        inverse_row[position] = factor if abs(factor) > _ROUNDING else 0.0
