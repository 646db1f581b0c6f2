"""Setup carry-over: a resource starts a period set up for the item that it ended the last one on.

An *operation* is a key (resource, item, route, period). With w for `carried`, z for a setup that is
made anew, and q for `undisturbed`:

    X <= M (z + w)      the sum of w <= 1
    w[t+1] <= z + w     w[t+1] <= z + q     z + q <= 1
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Rule, Solution, Terms, Variable
from lotwise.problem.data.arrays import Flags, Floats, Ints, counts_any_order, total_by
from lotwise.problem.features.carry_overs import carried_in, carrying, none_carried


class CarryOver(Rule):
    setup_links = ("needs_resource",)

    def applies(self) -> bool:
        return bool(self.data.may_carry_over.any())

    def variables(self) -> Iterator[Variable]:
        data, a, carries = self.data, self.arrays, carrying(self.arrays)
        periods, count = np.arange(len(a.length)), len(a.route_item)
        line = np.where(a.changeovers.sequenced[a.operation_resource], a.operation_resource, -1)
        yield Variable(
            "carried",
            "w: 1 if the resource starts the period set up for the item",
            replace(data.operations, resource=line),
            where=carries[:, None] & (periods > 0),
            domain="binary",
        )
        on_several = np.bincount(a.operation_route, carries, count) > 1
        yield Variable(
            "changeover",
            "z: 1 if the resource is set up for the item anew. On a route with one resource that "
            "carries over, z is the item's own setup",
            data.operations,
            where=(carries & on_several[a.operation_route])[:, None],
            domain="binary",
        )
        other_setups = total_by(a.operation_route, a.setup_time * ~carries[:, None], count)
        counts = counts_any_order(a)
        matters = counts | (other_setups + (data.least_lot > data.multiple)).any(axis=1)
        route_line = np.full(count, -1)
        np.maximum.at(route_line, a.operation_route, line)
        yield Variable(
            "ordered",
            "1 if there is an order, which may do without a setup",
            replace(data.routes, resource=route_line),
            where=(data.may_carry_over & matters)[:, None],
            high=(data.big_m > 0) | ~counts[:, None],
            domain="binary",
        )
        is_used = np.bincount(a.operation_resource, minlength=len(a.capacity)) > 0
        yield Variable(
            "undisturbed",
            "q: 1 if the resource has no setup in the period",
            data.resources,
            where=(a.carries_over & ~a.changeovers.sequenced & is_used)[:, None]
            & (periods < periods[-1]),
            high=1,
            unit="one",
            limited_by=("kept_through", "disturbs"),
            keeps_big_m=True,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        data, a, changeover = self.data, self.arrays, terms.variables("changeover")
        for order in data.routes.select(data.may_carry_over[:, None]):
            terms.ordered[order] = terms.variables("ordered")[order]
        terms.carried.update(terms.variables("carried"))
        for o in a.initial_operation[a.initial_operation >= 0].tolist():
            terms.carried[*data.operations.names[o], 1] = 1
        for operation in reversed(data.operations.select(carrying(a)[:, None])):
            order = operation[1:]
            terms.set_up_anew[operation] = changeover.get(operation, terms.setup[order])
            terms.ready[order] = terms.set_up_anew[operation] + terms.carried[operation]

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, anew, carried = self.data, self.arrays, terms.set_up_anew, terms.carried
        quiet = data.variables["undisturbed"]
        operations = data.operations.select(quiet.exists[a.operation_resource])

        def carried_out(resource: str, item: str, route: str, t: int) -> Any:
            return carried[resource, item, route, t + 1]

        @model.Constraint(
            [(resource, t + 1) for resource, t in data.resources.select(quiet.where)],
            doc="A resource starts a period set up for one item at most",
        )
        def one_carried(model: Model, resource: str, t: int) -> Any:
            return sum(carried[resource, *o.route, t] for o in data.operations_on[resource]) <= 1

        @model.Constraint(operations, doc="It hands on an item that it has been set up for")
        def handed_on(model: Model, *operation: Any) -> Any:
            return carried_out(*operation) <= anew[operation] + carried[operation]

        @model.Constraint(operations, doc="An old setup lasts only if nothing disturbs it")
        def kept_through(model: Model, *operation: Any) -> Any:
            undisturbed = model.undisturbed[operation[0], operation[-1]]
            return carried_out(*operation) <= anew[operation] + undisturbed

        @model.Constraint(operations, doc="Any setup disturbs it")
        def disturbs(model: Model, *operation: Any) -> Any:
            return anew[operation] + model.undisturbed[operation[0], operation[-1]] <= 1

        @model.Constraint(
            data.variables["changeover"].keys(),
            doc="A setup on any resource costs the item's setup",
        )
        def changeover_is_paid(model: Model, *operation: Any) -> Any:
            return model.changeover[operation] <= terms.setup[operation[1:]]

        counts = data.routes.parameter(counts_any_order(a)[:, None])

        @model.Constraint(
            data.operations.select(carrying(a)[:, None] & (data.big_m > 0)[a.operation_route]),
            doc="K5 with carry-over: an order needs a setup that is new or carried",
        )
        def needs_resource(model: Model, *operation: Any) -> Any:
            order, set_up = operation[1:], anew[operation] + carried[operation]
            if counts[order]:
                return terms.ordered[order] <= set_up
            return terms.make[order] <= data.order_big_m[order] * set_up

    def decisions(self, solution: Solution, quantities: Floats) -> dict[str, Any]:
        return {"carried": self._carry_overs(solution)}

    def _carry_overs(self, solution: Solution) -> Ints:
        carried, (operation, t) = none_carried(self.arrays), np.nonzero(solution["carried"] == 1)
        carried[self.arrays.operation_resource[operation], t] = operation
        return carried

    def closed_orders(self, solution: Solution) -> Flags:
        a, closed = self.arrays, solution["ordered"] == 0
        is_carried = carried_in(a, self._carry_overs(solution))
        unready = (new_setups(self.data, solution) == 0) & ~is_carried & carrying(a)[:, None]
        np.logical_or.at(closed, a.operation_route, unready)
        return closed


def new_setups(data: ModelData, solution: Solution) -> Floats:
    """z, by operation and period."""
    by_route = solution["setup"][data.arrays.route_item]
    if "route_setup" in solution:
        by_route = np.where(np.isnan(solution["route_setup"]), by_route, solution["route_setup"])
    own = solution["changeover"]
    return np.where(np.isnan(own), by_route[data.arrays.operation_route], own)
