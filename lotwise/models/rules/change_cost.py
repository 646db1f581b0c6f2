"""Change costs: a fixed cost for each order that differs from the previous plan.

An *order* is a key (item, route, period). P is its previous quantity, and c is `changed`.
"""

from collections.abc import Iterator
from typing import Any

from lotwise.models.declarations import Model, Rule, Terms, Variable


class ChangeCost(Rule):
    setup_links = ("more_is_a_change",)

    def applies(self) -> bool:
        return bool(self.arrays.changes.cost.any())

    def variables(self) -> Iterator[Variable]:
        yield Variable(
            "changed",
            "c: 1 if the order is not what it was",
            self.data.routes,
            where=self.arrays.changes.cost > 0,
            domain="binary",
            cost=self.arrays.changes.cost,
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, routes = self.data, self.arrays, self.data.routes
        is_priced, was = a.changes.cost > 0, routes.parameter(a.changes.was)
        has_own_setup = (data.needs_setup & ~data.may_carry_over)[:, None]

        @model.Constraint(
            routes.select(is_priced & (data.big_m > a.changes.was)), doc="X <= P + (M - P) c"
        )
        def more_is_a_change(model: Model, *order: Any) -> Any:
            room = data.order_big_m[order] - was[order]
            return terms.make[order] <= was[order] + room * model.changed[order]

        @model.Constraint(routes.select(is_priced & (a.changes.was > 0)), doc="X >= P (1 - c)")
        def less_is_a_change(model: Model, *order: Any) -> Any:
            return terms.make[order] >= was[order] * (1 - model.changed[order])

        @model.Constraint(
            routes.select(is_priced & has_own_setup), doc="Adding or dropping a setup is a change"
        )
        def setup_is_a_change(model: Model, *order: Any) -> Any:
            setup = terms.setup[order]
            return model.changed[order] >= (1 - setup if was[order] > 0 else setup)
