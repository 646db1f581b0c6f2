"""Batches: an order takes a setup for each batch that it fills. An *order* is (item, route, t)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.problem.data.arrays import Floats
from lotwise.problem.features.batches import batch_load, further_batches


class Batches(Rule):
    def applies(self) -> bool:
        return len(self.arrays.batches.cost) > 0

    def variables(self) -> Iterator[Variable]:
        data, a = self.data, self.arrays
        yield Variable(
            "further_batches",
            "n: the order's batches after the first",
            data.routes,
            where=(data.needs_setup & np.isfinite(a.batches.size))[:, None],
            domain="integer",
            most=lambda: further_batches(a, data.big_m),
            cost=a.batches.cost,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        further, times = terms.variables("further_batches"), self.arrays.batches.time
        for resource, t in self.data.resources.select():
            for operation, order in self.data.operations_in(resource, t):
                time = times.item(operation.number, order[-1] - 1)
                terms.further_load[resource, t] += time * further[order]

    def add_constraints(self, model: Model, terms: Terms) -> None:
        orders = self.data.variables["further_batches"].keys()
        size = self.data.routes.parameter(self.arrays.batches.size[:, None])

        @model.Constraint(orders, doc="X <= size (Y + n): the order fits into its batches")
        def fits_batches(model: Model, *order: Any) -> Any:
            batches = terms.ordered_or_one(order) + model.further_batches[order]
            return terms.make[order] <= size[order] * batches

        @model.Constraint(orders, doc="X >= size n: it fills all but the last")
        def fills_batches(model: Model, *order: Any) -> Any:
            return terms.make[order] >= size[order] * model.further_batches[order]

    def most_load(self) -> Floats:
        return batch_load(self.arrays, further_batches(self.arrays, self.data.big_m))
