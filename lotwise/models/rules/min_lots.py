"""Minimum lot sizes: an order is either 0 or at least the minimum."""

from typing import Any

from lotwise.models.declarations import Model, Rule, Terms, is_variable
from lotwise.models.indexing import Key
from lotwise.models.mrp import remove_lot_rules
from lotwise.problem.data.arrays import Arrays


class MinLots(Rule):
    def applies(self) -> bool:
        return bool(self.data.least_lot.any())

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, least = self.data, self.data.routes.parameter(self.data.least_lot)
        orders = data.routes.select((data.least_lot > 0) & (self.arrays.lot_high > 0))
        orders = [order for order in orders if is_variable(terms.ordered[order])]
        only = {(i, t): (i, route, t) for i, route, t in orders if len(data.routes_of[i]) == 1}

        @model.Constraint(list(only), doc="X >= m Y")
        def min_lot(model: Model, item: str, t: int) -> Any:
            return model.make[item, t] >= least[only[item, t]] * terms.ordered[only[item, t]]

        @model.Constraint(
            [order for order in orders if order[::2] not in only], doc="X >= m Y, for each route"
        )
        def route_min_lot(model: Model, *order: Any) -> Any:
            return model.route_make[order] >= least[order] * terms.ordered[order]

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        return remove_lot_rules(self.data, arrays, key, multiple=False)
