"""Converts a matrix to a `pulp.LpProblem`, using only calls that PuLP 3 and 4 share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lotwise.models.matrix.matrix import RELATIONS, Matrix, or_none


def pulp_problem(
    matrix: Matrix, columns: Sequence[str] = (), rows: Sequence[str] = (), sign: float = 1.0
) -> tuple[Any, list[Any]]:
    """The problem, and its variables in the matrix's order. A `sign` of -1 maximises."""
    import pulp

    problem = pulp.LpProblem("lotwise", pulp.LpMinimize if sign > 0 else pulp.LpMaximize)
    kinds = np.where(matrix.integer, "Integer", "Continuous").tolist()
    names = columns or [f"x{j}" for j in range(len(kinds))]
    bounds = or_none(matrix.low), or_none(matrix.high)
    variables = list(map(problem.add_variable, names, *bounds, kinds))
    costs = (sign * cost * v for cost, v in zip(matrix.cost.tolist(), variables) if cost)
    problem.setObjective(pulp.lpSum(costs) + sign * matrix.offset)
    for i, (terms, (sense, side)) in enumerate(zip(matrix.rows(), matrix.senses())):
        body = pulp.lpSum(value * variables[j] for j, value in terms)
        problem.addConstraint(RELATIONS[sense](body, side), rows[i] if rows else f"r{i}")
    return problem, variables
