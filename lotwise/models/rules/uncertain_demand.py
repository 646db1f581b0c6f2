"""Uncertain demand: the expected shortage is a convex, piecewise-linear function of the supply.

`backlog` and `unmet` are those at the mean demand, and `risk` is what uncertainty adds to them.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Start, Terms, Variable, total
from lotwise.models.indexing import Index, Parameter
from lotwise.problem.data.distributions import LEVELS
from lotwise.problem.features.uncertain_demand import risk_in, shortage_tangents


class UncertainDemand(Rule):
    def applies(self) -> bool:
        return len(self.arrays.risk.item) > 0

    @cached_property
    def _items(self) -> Index:
        own, items = self.arrays.risk.item, self.data.items
        return Index([items.names[i] for i in own], items.periods, own)

    @cached_property
    def _scenarios(self) -> tuple[Index, Any, Any]:
        """For items with lost sales and few scenarios: the index by item and scenario, the
        cumulative demands, and the probabilities."""
        a = self.arrays
        losing = a.risk.item[a.may_be_lost[a.risk.item]]
        has_few = np.count_nonzero(a.risk.path_chances, axis=1) <= LEVELS
        row, scenario = np.nonzero(a.risk.path_chances * has_few[:, None])
        items = self.data.problem.items
        names = [(items[i], s + 1) for i, s in zip(losing[row], scenario.tolist())]
        index = Index(names, self._items.periods, losing[row])
        return index, a.risk.paths[row, :, scenario], a.risk.path_chances[row, scenario]

    def variables(self) -> Iterator[Variable]:
        a = self.arrays
        yield Variable(
            "available",
            "The supply so far that no parent needs. Its lower bound keeps the service level",
            self._items,
            low=a.risk.least_supply,
            limited_by=("available_in_stock",),
        )
        yield Variable(
            "risk",
            "The expected shortage, less the shortage at the mean demand",
            self._items,
            high=1.01 * np.cumsum(a.demand[a.risk.item], axis=1),
            cost=a.risk.cost,
            start=Start.AT_LEAST,  # for lost sales, the constraints alone may underestimate it
        )
        yield Variable("lost", "The sales lost so far in a scenario", self._scenarios[0])

    def goal(self, name: str, model: Model, terms: Terms) -> Any:
        if name != "backlog":
            return None
        return total(self._items.parameter(risk_in(self.arrays, name)), model.risk)

    def add_constraints(self, model: Model, terms: Terms) -> None:
        a, items = self.arrays, self._items
        due = items.parameter(np.cumsum(a.demand[a.risk.item], axis=1))
        heights, slopes = (Parameter(items.names, grid) for grid in shortage_tangents(a.risk))
        levels = np.argwhere(a.risk.level_chances).tolist()
        backlog, unmet, lost = map(terms.variables, ("backlog", "unmet", "lost"))

        def shortage_at_mean(item: str, t: int) -> Any:
            return backlog[item, t] + sum(unmet[item, s] for s in range(1, t + 1))

        @model.Constraint(items.select(), doc="What is available has shipped, or is in stock")
        def available_in_stock(model: Model, item: str, t: int) -> Any:
            shipped = due[item, t] - shortage_at_mean(item, t)
            return model.available[item, t] <= shipped + model.stock[item, t]

        @model.Constraint(
            [key for key in items.select() if key[1] > 1], doc="No parent takes it later"
        )
        def available_for_good(model: Model, item: str, t: int) -> Any:
            return model.available[item, t - 1] <= model.available[item, t]

        @model.Constraint(
            [(*items.names[n], t + 1, k + 1) for n, t, k in levels],
            doc="The expected shortage lies above its tangent at each level of demand",
        )
        def expected_shortage(model: Model, item: str, t: int, k: int) -> Any:
            tangent = heights[item, t][k - 1] - slopes[item, t][k - 1] * model.available[item, t]
            return shortage_at_mean(item, t) + model.risk[item, t] >= tangent

        scenarios, paths, chances = self._scenarios
        demand, chance = scenarios.parameter(paths), dict(zip(scenarios.names, chances.tolist()))
        exact = {item for item, _ in scenarios.names}
        losing = items.select(a.may_be_lost[a.risk.item, None])

        @model.Constraint(
            [(*key, case) for key in scenarios.select() for case in ("now", "before")],
            doc="In a scenario, what is short is lost, and stays lost",
        )
        def lost_in_scenario(model: Model, item: str, s: int, t: int, case: str) -> Any:
            if case == "now":
                return lost[item, s, t] >= demand[item, s, t] - model.available[item, t]
            return lost[item, s, t] >= lost[item, s, t - 1]

        @model.Constraint(
            [(item, t) for item, t in losing if item in exact or t > 1],
            doc="The expected loss is that of the scenarios. With too many of those it only may "
            "not fall, and the model is a relaxation",
        )
        def lost_for_good(model: Model, item: str, t: int) -> Any:
            if item not in exact:
                return unmet[item, t] + model.risk[item, t] >= model.risk[item, t - 1]
            expected = sum(p * lost[i, s, t] for (i, s), p in chance.items() if i == item)
            return shortage_at_mean(item, t) + model.risk[item, t] >= expected
