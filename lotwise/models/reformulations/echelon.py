"""Echelon stock: how far an item's releases so far are ahead of its net requirement, or behind it.

The net requirement g is what on-time demand needs to be released, net of stock and receipts through
the whole BOM. In these terms each item is a single-item lot-sizing problem, which `strong` and
`facility_location` then tighten. An item's routes are added up as *nominal* releases: see
`problem/data/structure.py`.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.indexing import Key
from lotwise.problem.analysis.requirements import Requirements, requirements, with_losses_as_backlog
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.structure import lag, nominal_share


class InEchelonTerms(Rule):
    """What the echelon reformulations share."""

    is_implied = True

    @cached_property
    def _requirements(self) -> Requirements:
        """Demand that may be lost counts only where the item stands alone. In a BOM, it would let
        the components fall behind the requirements that are certain."""
        a = self.arrays
        stands_alone = (np.diff(a.parent_start) == 0) & (np.diff(a.component_start) == 0)
        return requirements(with_losses_as_backlog(a, stands_alone))

    @cached_property
    def net_requirement(self) -> Floats:
        """g, by item and period."""
        need = np.diff(self._requirements.on_time, axis=1, prepend=0.0)
        return need * (need > 1e-9 * self.arrays.unit[:, None])

    @cached_property
    def most_behind(self) -> Floats:
        """By item and period. It is 0 unless demand above the item may be late or lost."""
        most = self._requirements.on_time - self._requirements.least
        return most * (most > 1e-9 * self.arrays.unit[:, None])

    @cached_property
    def _nominal(self) -> dict[Key, tuple[int, float]]:
        figures = zip(lag(self.arrays).tolist(), nominal_share(self.arrays).tolist())
        return dict(zip(self.data.routes.names, figures))

    def nominal_orders(self, item: str, t: int) -> Iterator[tuple[Key, float]]:
        """The orders that make up the item's nominal release in a period, and their weights."""
        for route in self.data.routes_of[item]:
            earlier, weight = self._nominal[route]
            if t > earlier:
                yield (*route, t - earlier), weight


class Echelon(InEchelonTerms):
    def variables(self) -> Iterator[Variable]:
        items = self.data.items
        doc = "A: how far the releases so far exceed the net requirement"
        yield Variable("ahead", doc, items, unit="quantity", defined_by="echelon")
        yield Variable(
            "behind",
            "B: how far they fall short of it",
            items,
            where=self.most_behind > 0,
            high=self.most_behind,
            unit="quantity",
            limited_by=("echelon",),
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, items = self.data, self.arrays, self.data.problem.items
        need = data.items.parameter(self.net_requirement)
        number = dict(zip(items, range(len(items))))
        ahead, behind, backlog, unmet = map(
            terms.variables, ("ahead", "behind", "backlog", "unmet")
        )

        @model.Constraint(model.products, model.periods, doc="A - B = A[t-1] - B[t-1] + X - g")
        def echelon(model: Model, item: str, t: int) -> Any:
            made = sum(weight * terms.make[order] for order, weight in self.nominal_orders(item, t))
            before = ahead[item, t - 1] - behind[item, t - 1]
            return ahead[item, t] - behind[item, t] == before + made - need[item, t]

        @model.Constraint(
            list(behind), doc="An item is behind only as far as its parents or its own demand are"
        )
        def behind_parents(model: Model, item: str, t: int) -> Any:
            i = number[item]
            due = min(t + a.least_lead.item(i), data.periods[-1])
            parents = sum(
                a.parent_quantity.item(arc) * behind[items[a.parent[arc]], due]
                for arc in range(a.parent_start[i], a.parent_start[i + 1])
            )
            lost = sum(unmet[item, s] for s in range(1, due + 1)) if a.may_be_lost[i] else 0
            return a.best_yield.item(i) * behind[item, t] <= parents + backlog[item, due] + lost
