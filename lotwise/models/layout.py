"""Where a plant's orders sit in its compiled model."""

from dataclasses import replace

import numpy as np

from lotwise.models.building import context_of
from lotwise.models.matrix import Compiled, Matrix
from lotwise.problem.arrays import Floats, Ints

_BY_ITEM = ("make", "setup", "lots", "stock", "backlog", "unmet", "ahead", "behind")
_BY_GOAL = ("below_safety", "sold_out", "reserved", "has_below_safety")


class Layout:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.matrix = compiled, compiled.matrix
        self.plant = context_of(compiled.model)
        self.make, self.setup, self.lots = map(self._by_route, ("make", "setup", "lots"))
        self.item, self.period = np.full((2, len(compiled.variables)), -1)
        """For each column. -1 where it belongs to no one item or period."""
        for name in (*_BY_ITEM, *_BY_GOAL, "route_make", "route_setup", "route_lots"):
            variables = dict(getattr(compiled.model, name, {}).items())
            columns = compiled.columns(variables.values())
            places = np.array([(self.plant.item[k[0]], k[-1] - 1) for k in variables], dtype=int)
            known = columns >= 0
            self.item[columns[known]], self.period[columns[known]] = places.reshape(-1, 2)[known].T
        self._fixed = np.zeros(self.make.shape)
        for k, t in zip(*np.nonzero(self.make < 0)):
            variable = self.plant.routes[k].variable(compiled.model, "make", int(t) + 1)
            self._fixed[k, t] = variable.value if variable.fixed else 0.0

    def quantities(self, x: Floats) -> Floats:
        """Route by period. Production without its setup is solver noise."""
        made = np.where(self.make >= 0, x[self.make], self._fixed)
        return np.where((self.setup >= 0) & (x[self.setup] < 0.5), 0.0, made)

    def pinned(self, matrix: Matrix, quantities: Floats, slack: float = 0.0) -> Matrix | None:
        """The matrix with a plan's setups and lots, and its quantities to within `slack`.

        None if the plan lies outside the bounds of the variables.
        """
        a = self.plant.arrays
        step = np.where(a.multiple > 0, a.multiple, 1.0)[a.route_item]
        low, high = matrix.low.copy(), matrix.high.copy()
        for columns, values, give in (
            (self.make, quantities, slack),
            (self.setup, (quantities > 0) * 1.0, 0.0),
            (self.lots, np.round(quantities / step), 0.0),
        ):
            at, wanted = columns[columns >= 0], values[columns >= 0]
            low[at], high[at] = (
                np.maximum(low[at], wanted - give),
                np.minimum(high[at], wanted + give),
            )
        if (low > high + 1e-7).any():
            return None
        return replace(matrix, low=np.minimum(low, high), high=high)

    def _by_route(self, name: str) -> Ints:
        model, plant = self.compiled.model, self.plant
        variables = {p: dict(getattr(model, p + name, {}).items()) for p in ("", "route_")}
        found = (
            variables[route.prefix].get((*route.key, t))
            for route in plant.routes
            for t in plant.problem.periods
        )
        return self.compiled.columns(found).reshape(len(plant.routes), -1)
