"""A model for editing has a setup for every item. One that no rule and no price uses is no
decision, so a solve takes it as made, and afterwards shows where there is an order."""

from dataclasses import replace

import numpy as np

from lotwise.models.formulation.context import Context
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Ints
from lotwise.problem.evaluator import tolerance

_DEFINING = ("needs_setup", "route_needs_setup", "setups_over_routes")


def unused_setups(compiled: Compiled, plant: Context, by_route: Ints) -> Ints:
    """Their columns. `by_route` has those of each route's setups, or -1."""
    if not plant.for_editing:
        return np.zeros(0, np.int64)
    model, matrix = compiled.model, compiled.matrix
    is_rule = [
        (name := row.parent_component().name) not in _DEFINING
        or not model.lotwise.is_untouched(name, row.index(), row)
        for row in compiled.constraints
    ]
    used = (abs(matrix.coefficients).T @ np.array(is_rule, dtype=float) > 0) | (matrix.cost != 0)
    unused = []
    for route in (route for route in plant.routes if not route.has_setups):
        keys = [(route.key[0], t) for t in model.periods]
        totals, own = compiled.columns(model.setup[key] for key in keys), by_route[route.number]
        as_built = [model.setup[key].bounds == model.lotwise.bounds["setup"][key] for key in keys]
        free = (own >= 0) & (totals >= 0) & ~used[own] & ~used[totals] & np.array(as_built)
        unused += own[free & (matrix.low[own] == 0) & (matrix.high[own] == 1)].tolist()
    return np.array(unused, np.int64)


def with_setups_made(matrix: Matrix, columns: Ints) -> Matrix:
    low, integer = matrix.low.copy(), matrix.integer.copy()
    low[columns], integer[columns] = 1.0, False
    return replace(matrix, low=low, integer=integer)


def show_setups(compiled: Compiled, plant: Context, columns: Ints) -> None:
    """In a model that holds a solution."""
    model, least = compiled.model, tolerance(plant.arrays.unit)
    for setup in (compiled.variables[j] for j in columns):
        item, *route, t = key = setup.index()
        if (model.route_make if route else model.make)[key].value <= least[plant.item[item]]:
            setup.set_value(0)
            if route:
                model.setup[item, t].set_value(model.setup[item, t].value - 1)
