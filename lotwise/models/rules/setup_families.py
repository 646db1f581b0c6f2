"""Setup families: an order also needs the setup that it shares with other items."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from lotwise.models.declarations import Model, Rule, Solution, Terms, Variable
from lotwise.models.indexing import Index, Key
from lotwise.problem.data.arrays import Flags, Floats, counts_any_order, total_by
from lotwise.problem.features.setup_families import family_load


class SetupFamilies(Rule):
    setup_links = ("needs_family",)

    def applies(self) -> bool:
        return len(self.arrays.families.cost) > 0

    @cached_property
    def _families(self) -> Index:
        table = self.data.problem.table("setup_families")
        return Index(list(zip(table["setup_family"], table["resource"])), len(self.data.periods))

    def _members(self) -> Iterator[tuple[Key, Key, int]]:
        """Yield (family, route, route number) for each route that needs a family's setup."""
        families = self.arrays.families
        for f, k in zip(families.member_family.tolist(), families.member_route.tolist()):
            yield self._families.names[f], self.data.routes.names[k], k

    def variables(self) -> Iterator[Variable]:
        doc, cost = "1 if the family is set up", self.arrays.families.cost
        yield Variable(
            "family_setup", doc, self._families, domain="binary", cost=cost, in_plan="family"
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        time = self._families.parameter(self.arrays.families.time)
        for (family, resource, t), setup in model.family_setup.items():
            terms.further_load[resource, t] += time[family, resource, t] * setup
        for family, route, _ in self._members():
            for t in self.data.periods:
                terms.ready.setdefault((*route, t), model.family_setup[*family, t])

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data = self.data
        has_binary = counts_any_order(self.arrays) | (data.needs_setup & ~data.may_carry_over)
        by_binary = {
            (*family, *route, t): has_binary[k]
            for family, route, k in self._members()
            for t in data.periods
            if has_binary[k] or data.order_big_m[*route, t]
        }

        @model.Constraint(
            list(by_binary), doc="Y <= the family's Y, or X <= M times the family's Y"
        )
        def needs_family(model: Model, family: str, resource: str, *order: Any) -> Any:
            set_up = model.family_setup[family, resource, order[-1]]
            if by_binary[family, resource, *order]:
                return terms.ordered[order] <= set_up
            return terms.make[order] <= data.order_big_m[order] * set_up

    def most_load(self) -> Floats:
        return family_load(self.arrays, 1.0)

    def closed_orders(self, solution: Solution) -> Flags:
        families, is_off = self.arrays.families, solution["family_setup"] == 0
        count = len(self.arrays.route_item)
        return total_by(families.member_route, is_off[families.member_family] * 1.0, count) > 0
