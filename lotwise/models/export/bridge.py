"""From our matrix to a `pulp.LpProblem`, in the terms that PuLP 3 and 4 share."""

import math
from collections.abc import Sequence
from typing import Any

from lotwise.models.matrix.matrix import Matrix


def pulp_problem(
    matrix: Matrix,
    columns: Sequence[str] | None = None,
    rows: Sequence[str] | None = None,
    sign: float = 1.0,
) -> tuple[Any, list[Any]]:
    """The problem, and its variables in the matrix's order. A `sign` of -1 maximises."""
    import pulp

    problem = pulp.LpProblem("lotwise", pulp.LpMinimize if sign > 0 else pulp.LpMaximize)
    variables = [
        problem.add_variable(
            columns[j] if columns else f"x{j}",
            None if math.isinf(low) else low,
            None if math.isinf(high) else high,
            "Integer" if matrix.integer[j] else "Continuous",
        )
        for j, (low, high) in enumerate(zip(matrix.low.tolist(), matrix.high.tolist()))
    ]
    costs = (sign * cost * v for cost, v in zip(matrix.cost.tolist(), variables) if cost)
    problem.setObjective(pulp.lpSum(costs) + sign * matrix.offset)
    limits = zip(matrix.row_low.tolist(), matrix.row_high.tolist())
    for i, (terms, (low, high)) in enumerate(zip(matrix.rows(), limits)):
        body = pulp.lpSum(value * variables[j] for j, value in terms)
        row = body == low if low == high else body <= high if math.isinf(low) else body >= low
        problem.addConstraint(row, rows[i] if rows else f"r{i}")
    return problem, variables
