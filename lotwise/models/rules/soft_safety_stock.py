"""Safety stock that may be missed, at a price or as a goal: the cotton paper's equation 11."""

from collections.abc import Iterator
from typing import Any

from lotwise.models.declarations import Model, Rule, Terms, Variable


class SoftSafetyStock(Rule):
    def applies(self) -> bool:
        return bool((self.arrays.target > self.arrays.floor).any())

    def variables(self) -> Iterator[Variable]:
        a = self.arrays
        yield Variable(
            "below_safety",
            "How far the stock is under the safety stock",
            self.data.items,
            where=a.target > a.floor,
            most=lambda: a.target,
            cost=a.shortfall_cost,
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        target = self.data.items.parameter(self.arrays.target)

        @model.Constraint(
            self.data.variables["below_safety"].keys(), doc="below_safety >= safety stock - stock"
        )
        def soft_safety(model: Model, item: str, t: int) -> Any:
            return model.below_safety[item, t] >= target[item, t] - model.stock[item, t]
