"""The CPLEX LP format, as HiGHS, CBC, SCIP and GLPK all read it.

Pyomo's writer takes a model, and so could not write a widened big-M. HiGHS's writes a constant in
the objective, which GLPK rejects. Here a constant is a fixed column.
"""

import math
from collections.abc import Iterator, Sequence

from lotwise.models.matrix.matrix import Matrix


def lp_lines(
    matrix: Matrix, columns: Sequence[str], rows: Sequence[str], sign: float
) -> Iterator[str]:
    """Every row must be an equation or have one side. A `sign` of -1 maximises."""
    yield from ("minimize" if sign > 0 else "maximize", "objective:")
    is_used = matrix.coefficients.indptr[1:] > matrix.coefficients.indptr[:-1]
    for name, cost, used in zip(columns, (sign * matrix.cost).tolist(), is_used.tolist()):
        if cost or not used:
            yield f" {cost:+} {name}"
    has_constant = matrix.offset or not matrix.cost.any()
    yield from [f" {sign * matrix.offset:+} constant"] * bool(has_constant)
    yield "subject to"
    for name, terms, (sense, side) in zip(rows, matrix.rows(), matrix.senses()):
        yield f"{name}:"
        yield "\n".join([f" {value:+} {columns[j]}" for j, value in terms]) or f" +0 {columns[0]}"
        yield f" {sense} {side}"
    yield "bounds"
    for name, low, high in zip(columns, matrix.low.tolist(), matrix.high.tolist()):
        yield f" {low} <= {name} <= {'+inf' if math.isinf(high) else high}"
    yield from [" 1 <= constant <= 1"] * bool(has_constant)
    binary = matrix.integer & (matrix.low == 0) & (matrix.high == 1)
    for section, chosen in (("general", matrix.integer & ~binary), ("binary", binary)):
        yield from [section] * bool(chosen.any())
        yield from (f" {columns[j]}" for j in chosen.nonzero()[0].tolist())
    yield from ("end", "")
