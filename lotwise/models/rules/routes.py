"""Items with several routes: K5 and D8 hold per route, and item variables are sums over routes."""

from collections.abc import Iterator
from typing import Any

from lotwise.models.cmlsp import setup_binaries
from lotwise.models.declarations import Model, Rule, Solution, Start, Terms, Variable
from lotwise.models.indexing import Key
from lotwise.models.mrp import loosen_max_lot, lot_count, remove_lot_rules
from lotwise.problem.data.arrays import Arrays, Flags


class Routes(Rule):
    setup_links = ("route_needs_setup",)

    def applies(self) -> bool:
        return bool(self._is_one_of_several.any())

    @property
    def _is_one_of_several(self) -> Flags:
        return (self.data.only_route < 0)[self.arrays.route_item, None]

    def variables(self) -> Iterator[Variable]:
        data, several = self.data, self._is_one_of_several
        yield Variable(
            "route_make",
            "The quantity that is released on the route",
            data.routes,
            where=several,
            high=data.big_m,
            in_plan="make",
            start=Start.QUANTITY,
            loosen=lambda a, key, low, high: loosen_max_lot(data, a, key, low, high),
        )
        yield Variable(
            "route_setup",
            "1 if the route is set up",
            data.routes,
            where=several & data.has_setup[:, None],
            high=data.may_set_up,
            domain="binary",
            in_plan="setup",
            loosen=lambda a, key, low, high: None,
        )
        doc = "The whole number of multiples that is released on the route"
        yield lot_count(data, "route_lots", doc, data.routes, "route_whole_lots", several)

    def add_terms(self, model: Model, terms: Terms) -> None:
        terms.make.update(terms.variables("route_make"))
        needed = self.data.routes.select(self._is_one_of_several & self.data.needs_setup[:, None])
        setups = {order: model.route_setup[order] for order in needed}
        for shared in (terms.setup, terms.ordered, terms.ready):
            shared.update(setups)

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, y = self.data, setup_binaries(self.data, terms, several=True)
        totals = data.items.select((data.only_route < 0)[:, None])
        multiple = data.routes.parameter(data.multiple)

        @model.Constraint(totals, doc="What is made of an item is the sum over its routes")
        def over_routes(model: Model, item: str, t: int) -> Any:
            routes = data.routes_of[item]
            return model.make[item, t] == sum(model.route_make[*route, t] for route in routes)

        @model.Constraint(totals if data.for_editing else [], doc="So are its setups")
        def setups_over_routes(model: Model, item: str, t: int) -> Any:
            routes = data.routes_of[item]
            return model.setup[item, t] == sum(model.route_setup[*route, t] for route in routes)

        @model.Constraint(list(y), doc="K5 for each route: X <= M Y")
        def route_needs_setup(model: Model, *order: Any) -> Any:
            return model.route_make[order] <= data.order_big_m[order] * y[order]

        @model.Constraint(data.variables["route_lots"].keys(), doc="D8 for each route")
        def route_whole_lots(model: Model, *order: Any) -> Any:
            return model.route_make[order] == multiple[order] * model.route_lots[order]

    def closed_orders(self, solution: Solution) -> Any:
        return (solution["route_setup"] == 0) & ~self.data.may_carry_over[:, None]

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        return constraint == "route_whole_lots" and remove_lot_rules(self.data, arrays, key)
