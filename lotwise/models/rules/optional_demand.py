"""Optional demand. The declined part of a demand line is `route_make` on a dummy route. It is
subtracted from the demand in `balance`, and its unit cost is the lost revenue."""

from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms
from lotwise.models.mrp import shipped


class OptionalDemand(Rule):
    def applies(self) -> bool:
        return bool(self.arrays.sales.declines.any())

    def add_terms(self, model: Model, terms: Terms) -> None:
        a, data = self.arrays, self.data
        for f in a.flow_start[np.flatnonzero(a.sales.declines)].tolist():
            item, route = data.routes.names[a.flow_route[f]]
            for t in data.periods[: len(data.periods) - a.flow_delay[f]]:
                terms.declined[item, t + a.flow_delay.item(f)] += terms.make[item, route, t]

    def add_constraints(self, model: Model, terms: Terms) -> None:
        demand, unmet = self.data.items.parameter(self.arrays.demand), terms.variables("unmet")

        @model.Constraint(
            [key for key in terms.declined if key in unmet], doc="declined + unmet <= demand"
        )
        def lost_only_once(model: Model, item: str, t: int) -> Any:
            return shipped(terms, demand, item, t) >= 0
