"""A model for editing has a setup variable for every item. Those that no rule or cost uses are
fixed at 1 during a solve, and are reset to 0 afterwards wherever there is no order."""

from dataclasses import replace

import numpy as np

from lotwise.models.edits.origin import origin_of
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Ints
from lotwise.problem.evaluator import tolerance


class UnusedSetups:
    def __init__(self, compiled: Compiled, by_route: Ints) -> None:
        """`by_route` has the columns of each route's setups, or -1."""
        self._compiled, self._columns = compiled, np.zeros(0, np.int64)
        data, model, matrix = compiled.data, compiled.model, compiled.matrix
        if not data.for_editing:
            return
        defining = [name for rule in data.rules for name in rule.setup_links]
        is_rule = ~compiled.rows_of([*defining, str(data.variables["setup"].defined_by)])
        used = np.append((abs(matrix.coefficients).T @ is_rule > 0) | (matrix.cost != 0), True)
        built = origin_of(model).data.variables["setup"].bounds_by_key()
        totals = compiled.columns(model.setup.values()).reshape(data.items.shape)
        as_built = np.array([model.setup[key].bounds == built[key] for key in built])
        is_unused = ~used[totals] & as_built.reshape(totals.shape)
        is_free = is_unused[data.arrays.route_item] & ~used[by_route]
        own = by_route[is_free & ~data.needs_setup[:, None]]
        self._columns = own[(matrix.low[own] == 0) & (matrix.high[own] == 1)]

    def taken_as_made(self, matrix: Matrix) -> Matrix:
        low, integer = matrix.low.copy(), matrix.integer.copy()
        low[self._columns], integer[self._columns] = 1.0, False
        return replace(matrix, low=low, integer=integer)

    def show_where_ordered(self) -> None:
        """In the loaded solution, reset the unused setups to 0 where there is no order."""
        model, data = self._compiled.model, self._compiled.data
        least = dict(zip(data.problem.items, tolerance(data.arrays.unit)))
        for setup in (self._compiled.variables[j] for j in self._columns):
            item, *route, t = key = setup.index()
            if (model.route_make if route else model.make)[key].value <= least[item]:
                setup.set_value(0)
                if route:
                    model.setup[item, t].set_value(model.setup[item, t].value - 1)
