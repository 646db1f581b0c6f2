"""Capacitated multi-level lot sizing: equations 1 to 7 of Kargari, Rezaee and Khademi Zare.

Their product i at stage j is an item here, and their stage is a resource. Their serial structure is
one case of a BOM, so equations 2 (the last stage) and 3 (the others) are a single `balance`.
Equation 3 is garbled in print, and is read as their equation 13.

    Paper   X     Y      I      D       A           C          H             a          S
    Here    make  setup  stock  demand  setup_cost  unit_cost  holding_cost  unit_time  setup_time

    Paper   b         M
    Here    capacity  big_m

Equations 12 to 17 are this model for one product, as `decompose(by="shares")` gives it.
`mrp` adds lead times, backlog and overtime to these equations.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.data import ModelData
from lotwise.models.declarations import (
    Model,
    Rule,
    Solution,
    Start,
    Terms,
    Variable,
    is_variable,
    total,
)
from lotwise.models.indexing import Key
from lotwise.models.mrp import arrivals, loosen_max_lot, run_time, shipped
from lotwise.problem.data.arrays import Arrays, Floats, load_of

_AMPLE = 1e9
"""The capacity, in the resource's own unit, that stands for a removed capacity constraint."""


class Cmlsp(Rule):
    setup_links = ("needs_setup",)

    def variables(self) -> Iterator[Variable]:
        data = self.data
        yield Variable(
            "make",
            "K6, D7: X >= 0, the quantity that is released",
            data.items,
            high=data.by_item(data.big_m),
            plan_rows=data.only_route,
            defined_by="over_routes",
            start=Start.QUANTITY,
            loosen=lambda a, key, low, high: loosen_max_lot(data, a, key, low, high),
        )
        yield Variable(
            "stock",
            "K6, D7: I >= 0, the stock at the end of the period. Its lower bound is the floor",
            data.items,
            low=self.arrays.floor,
            most=data.most_stock,
            loosen=self._lower_floor,
        )
        several = (data.only_route < 0)[:, None]
        yield Variable(
            "setup",
            "K7: Y is 0 or 1, for a setup. For an item with several routes, it counts theirs",
            data.items,
            where=data.of_only_route(data.has_setup[:, None]) | (several & data.for_editing),
            high=np.where(
                several, data.by_item(np.ones_like(data.big_m)), data.by_item(data.may_set_up)
            ),
            domain="binary",
            plan_rows=data.only_route,
            defined_by="setups_over_routes",
            loosen=lambda a, key, low, high: False if low < 0 else None,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        data, make, setup = self.data, terms.variables("make"), terms.variables("setup")
        is_only = (data.only_route >= 0)[self.arrays.route_item, None]
        for item, route, t in data.routes.select(is_only):
            terms.make[item, route, t] = make[item, t]
        for item, route, t in data.routes.select(is_only & data.needs_setup[:, None]):
            terms.setup[item, route, t] = setup[item, t]
        terms.ordered.update(terms.setup)
        terms.ready.update(terms.setup)

    def cost(self, model: Model, terms: Terms) -> Any:
        """K1: the sum of A Y + C X + H I."""
        a, routes, items = self.arrays, self.data.routes, self.data.items
        return (
            total(routes.parameter(a.setup_cost), terms.setup)
            + total(routes.parameter(a.unit_cost), terms.make)
            + total(items.parameter(a.holding_cost), terms.variables("stock"))
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a = self.data, self.arrays
        on_hand = dict(zip(data.problem.items, a.opening.tolist()))
        receipts, demand = data.items.parameter(a.receipts), data.items.parameter(a.demand)
        available = data.resources.parameter(a.capacity)
        overtime = terms.variables("overtime")

        @model.Constraint(
            model.products,
            model.periods,
            doc="K2, K3, D4: I[t] = I[t-1] + X - the parents' X - D, with lead times and backlog",
        )
        def balance(model: Model, item: str, t: int) -> Any:
            before = model.stock[item, t - 1] if t > 1 else on_hand[item]
            taken_by_parents = (
                flow.per_unit * terms.make[order]  # per_unit is negative
                for flow, order in data.flows_in(item, t)
                if flow.per_unit < 0
            )
            supply = before + arrivals(data, terms, item, t) + receipts[item, t]
            left = sum(taken_by_parents, supply) - shipped(terms, demand, item, t)
            return model.stock[item, t] == left + terms.further_supply[item, t]

        @model.Constraint(
            model.resources, model.periods, doc="K4, D5: the sum of a X + S Y <= b + overtime"
        )
        def capacity(model: Model, resource: str, t: int) -> Any:
            time = load(data, terms, resource, t)
            if not is_variable(time) and available[resource, t] >= 0:
                return pyo.Constraint.Skip
            if not is_variable(time + overtime[resource, t]):  # open work orders overload it
                return pyo.Constraint.Infeasible
            return time <= available[resource, t] + overtime[resource, t]

        big_m = data.items.parameter(data.of_only_route(data.big_m))
        y = {(item, t): y for (item, _, t), y in setup_binaries(data, terms, several=False).items()}
        model.orders_with_setup = pyo.Set(initialize=list(y), dimen=2)

        @model.Constraint(model.orders_with_setup, doc="K5: X <= M Y")
        def needs_setup(model: Model, item: str, t: int) -> Any:
            return model.make[item, t] <= big_m[item, t] * y[item, t]

    def most_load(self) -> Floats:
        a = self.arrays
        return load_of(a, a.unit_time * self.data.big_m[a.operation_route] + a.setup_time)

    def closed_orders(self, solution: Solution) -> Any:
        is_only = self.data.only_route[self.arrays.route_item] >= 0
        needs_own = is_only & ~self.data.may_carry_over
        return (solution["setup"] == 0)[self.arrays.route_item] & needs_own[:, None]

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        if constraint != "capacity" or "idle" in self.data.objective.names:
            return False
        resource, t = self.data.resources.position(key)
        arrays.capacity[resource, t] = _AMPLE * arrays.time_unit[resource]
        return True

    def _lower_floor(self, arrays: Arrays, key: Key, low: float, high: float) -> bool:
        at = self.data.items.position(key)
        arrays.floor[at] = arrays.target[at] = max(low, 0.0)
        return low >= 0


def load(data: ModelData, terms: Terms, resource: str, t: int) -> Any:
    """The left side of K4: run time, setup time, and the time that other rules add."""
    setup_times = (
        time * terms.set_up_anew.get((resource, *order), terms.ordered[order])
        for operation, order in data.operations_in(resource, t)
        if (time := operation.setup_time[order[-1]])
    )
    return sum(setup_times, run_time(data, terms, resource, t)) + terms.further_load[resource, t]


def setup_binaries(data: ModelData, terms: Terms, several: bool) -> dict[Key, Any]:
    """The binary Y of K5 for each possible order, for items with one route or with `several`.

    In a model for editing, an order that needs no setup still has one, for the user's rules.
    """
    is_chosen = (data.only_route < 0)[data.arrays.route_item] == several
    spare = terms.variables("route_setup" if several else "setup")
    found = {}
    for order in data.routes.select(is_chosen[:, None] & (data.big_m > 0)):
        own = spare[order if several else (order[0], order[2])]
        if is_variable(y := terms.ordered[order] if order in terms.setup else own):
            found[order] = y
    return found
