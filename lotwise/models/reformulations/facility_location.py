"""The `facility-location` formulation of Krarup and Bilde (1977), on echelon stock.

Each period's net requirement g[l] is a customer, and each order is a facility that may supply it:

    the sum of w over all orders + never = g[l]      w <= g[l] Y      the sum of w over l <= X

Any plan satisfies this if its releases are assigned to the requirements in order of time. For one
item with no capacity, the LP relaxation has an integral optimum.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.declarations import Model, Terms, Variable, is_variable
from lotwise.models.indexing import Index, Key
from lotwise.models.reformulations.echelon import InEchelonTerms
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.problem.data.structure import lag


class FacilityLocation(InEchelonTerms):
    @cached_property
    def _items(self) -> Flags:
        """The items that are reformulated, because some order of theirs needs a setup."""
        has_setup = self.data.needs_setup | (np.diff(self.arrays.families.member_start) > 0)
        return self.data.by_item(has_setup[:, None])[:, 0] > 0

    @cached_property
    def assignments(self) -> tuple[Ints, Ints]:
        """For each row of `supplies`: its route, and the period of the requirement, from 0."""
        has_need = (self.net_requirement > 0) & self._items[:, None]
        route, period = np.nonzero(has_need[self.arrays.route_item])
        return route, period

    @cached_property
    def _next_on_time(self) -> Ints:
        """By item and period: the first period from then on in which it cannot be behind. It is the
        horizon if there is none."""
        horizon = len(self.data.periods)
        periods = np.where(self.most_behind > 0, horizon, np.arange(horizon))
        return np.minimum.accumulate(periods[:, ::-1], axis=1)[:, ::-1]

    def size(self) -> int:
        return len(self.assignments[0]) * len(self.data.periods) // 2

    def variables(self) -> Iterator[Variable]:
        data, a, (route, period) = self.data, self.arrays, self.assignments
        item, horizon = a.route_item[route], len(data.periods)
        names = [
            (*data.routes.names[k], due + 1) for k, due in zip(route.tolist(), period.tolist())
        ]
        # Lost sales are never made up, so a later order cannot supply them.
        is_final = a.may_be_lost & (np.diff(a.parent_start) == 0)
        latest = np.where(is_final[item], period, self._next_on_time[item, period])
        nominal = np.arange(horizon) + lag(a)[route, None]
        is_possible = (a.lot_high > 0) | (a.firm > 0)
        yield Variable(
            "supplies",
            "w: how much of a period's net requirement an order supplies. It is indexed by item, "
            "route, the period of the requirement, and the period of the order",
            Index(names, horizon, item),
            where=(nominal <= np.minimum(latest, horizon - 1)[:, None]) & is_possible[route],
            high=self.net_requirement[item, period][:, None],
            unit="quantity",
        )
        yield Variable(
            "never_supplied",
            "How much of a period's net requirement no order supplies",
            data.items,
            where=self._items[:, None]
            & (self.net_requirement > 0)
            & (self._next_on_time == horizon),
            high=self.net_requirement,
            unit="quantity",
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, need = self.data, self.data.items.parameter(self.net_requirement)
        supplies, never, behind = map(terms.variables, ("supplies", "never_supplied", "behind"))
        to_need, from_order, falls_behind, catches_up = (
            defaultdict[Key, Any](int) for _ in range(4)
        )
        for (item, route, due, t), supply in supplies.items():
            to_need[item, due] += supply
            from_order[item, route, t] += supply
            if (nominal := t + self._nominal[item, route][0]) > due:
                falls_behind[item, due] += supply
                catches_up[item, nominal] += supply

        @model.Constraint(
            data.items.select(self._items[:, None] & (self.net_requirement > 0)),
            doc="The sum of w over the orders + never = g",
        )
        def need_is_supplied(model: Model, item: str, due: int) -> Any:
            supplied = to_need[item, due] + never[item, due]
            return supplied == need[item, due] if is_variable(supplied) else pyo.Constraint.Skip

        @model.Constraint(
            [key for key in supplies if (*key[:2], key[3]) in terms.ready], doc="w <= g Y"
        )
        def supply_needs_setup(model: Model, item: str, route: str, due: int, t: int) -> Any:
            return supplies[item, route, due, t] <= need[item, due] * terms.ready[item, route, t]

        @model.Constraint(list(from_order), doc="The sum of w over the requirements <= X")
        def supply_within_order(model: Model, *order: Any) -> Any:
            return from_order[order] <= self._nominal[order[:-1]][1] * terms.make[order]

        @model.Constraint(
            data.items.select(self._items[:, None] & (self.most_behind > 0)),
            doc="B grows by what is supplied late or never, and falls when that is released",
        )
        def late_supply_is_behind(model: Model, item: str, t: int) -> Any:
            late = falls_behind[item, t] + never[item, t]
            return behind[item, t] >= behind[item, t - 1] + late - catches_up[item, t]
