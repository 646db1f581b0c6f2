"""Shelf life, with stock issued first-expired, first-out (FEFO).

Let F be all that has arrived within the item's life. Then stock <= F, and there is waste only where
stock = F.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.mrp import arrivals
from lotwise.problem.evaluator import tolerance
from lotwise.problem.features.shelf_life import fresh_stock


class ShelfLife(Rule):
    sized_by_big_m = ("waste_if_expired", "keeps_what_is_fresh")

    def applies(self) -> bool:
        return bool(self.arrays.expiry.perishable.any())

    def variables(self) -> Iterator[Variable]:
        data, a = self.data, self.arrays
        is_old = np.arange(len(a.length)) >= a.expiry.shelf_life[:, None]
        can_expire = (a.expiry.expiring > 0) | is_old
        noise = 1e-3 * tolerance(a.unit)[:, None]
        yield Variable(
            "waste",
            "The stock that expires at the end of the period",
            data.items,
            where=can_expire,
            most=lambda: data.most_stock(less_allocations=False),
            cost=a.expiry.waste_cost,
        )
        yield Variable(
            "expires",
            "1 if there is any waste",
            data.items,
            where=can_expire,
            domain="binary",
            value_in=lambda plan: plan.evaluation.variables.waste > noise,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        for key, waste in terms.variables("waste").items():
            terms.further_supply[key] -= waste

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, keys = self.data, self.arrays, self.data.variables["waste"].keys()
        life = dict(zip(data.problem.items, a.expiry.shelf_life.tolist()))
        given = data.items.parameter(fresh_stock(a, np.zeros_like(a.demand)))
        most = data.items.parameter(data.most_stock(less_allocations=False))
        sold_out = terms.variables("sold_out")

        def fresh(item: str, t: int) -> Any:
            recent = range(max(t - life[item], 0) + 1, t + 1)
            return given[item, t] + sum(arrivals(data, terms, item, s) for s in recent)

        @model.Constraint(keys, doc="stock <= F: no more is held than is still fresh")
        def stock_is_fresh(model: Model, item: str, t: int) -> Any:
            return model.stock[item, t] <= fresh(item, t)

        @model.Constraint(keys, doc="waste <= M expires")
        def waste_if_expired(model: Model, item: str, t: int) -> Any:
            return model.waste[item, t] <= most[item, t] * model.expires[item, t]

        @model.Constraint(keys, doc="stock >= F - M (1 - expires): nothing fresh is thrown away")
        def keeps_what_is_fresh(model: Model, item: str, t: int) -> Any:
            waived = most[item, t] * (1 - model.expires[item, t])
            return model.stock[item, t] >= fresh(item, t) - waived

        @model.Constraint(
            [key for key in keys if key in sold_out], doc="Nothing expires while demand waits"
        )
        def ships_before_waste(model: Model, item: str, t: int) -> Any:
            return sold_out[item, t] + model.expires[item, t] <= 1
