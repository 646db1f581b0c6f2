"""Substitutes: some units of an order take another item in place of a component."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Solution, Start, Terms, Variable
from lotwise.models.indexing import Index, Key
from lotwise.problem.data.arrays import Floats
from lotwise.problem.features.substitute_shares import shares_of


class Substitutes(Rule):
    def applies(self) -> bool:
        return len(self.arrays.substitutes.route) > 0

    @cached_property
    def _choices(self) -> Index:
        """By item, route, component and substitute."""
        a, routes, items = self.arrays, self.data.routes, self.data.problem.items
        choices = zip(a.substitutes.route, a.substitutes.replaced, a.substitutes.item)
        names = [(*routes.names[k], items[usual], items[other]) for k, usual, other in choices]
        return Index(names, routes.periods, a.route_item[a.substitutes.route])

    def variables(self) -> Iterator[Variable]:
        a = self.arrays
        yield Variable(
            "substituted",
            "The units of the order that take the substitute",
            self._choices,
            where=a.substitutes.spares != 0,
            most=lambda: self.data.big_m[a.substitutes.route],
            value_in=lambda plan: plan.shares * plan.grid[a.substitutes.route],
            start=Start.QUANTITY,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        spares = self._choices.parameter(self.arrays.substitutes.spares)
        takes = self._choices.parameter(self.arrays.substitutes.takes)
        for key, units in terms.variables("substituted").items():
            _, _, component, substitute, t = key
            terms.further_supply[component, t] += spares[key] * units
            terms.further_supply[substitute, t] -= takes[key] * units

    def add_constraints(self, model: Model, terms: Terms) -> None:
        replaced = defaultdict[Key, Any](int)
        for (item, route, component, _, t), units in terms.variables("substituted").items():
            replaced[item, route, component, t] += units

        @model.Constraint(list(replaced), doc="No more units take a substitute than are released")
        def substituted_within_order(model: Model, *key: Any) -> Any:
            item, route, _, t = key
            return replaced[key] <= terms.make[item, route, t]

    def decisions(self, solution: Solution, quantities: Floats) -> dict[str, Any]:
        units = np.nan_to_num(solution["substituted"])
        return {"shares": shares_of(self.arrays, units, quantities)}
