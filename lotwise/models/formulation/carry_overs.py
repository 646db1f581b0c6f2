"""Setups that last into the next period. Variables are by resource, item, route and period."""

from typing import Any

import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.context import Context, Route
from lotwise.models.formulation.variables import optional, setup
from lotwise.problem.data.arrays import counts_any_order


def changeover(model: pyo.ConcreteModel, plant: Context, o: int, t: int) -> Any:
    """1 where an operation's setup takes time on its resource."""
    a = plant.arrays
    route = plant.routes[a.operation_route[o]]
    if not plant.linked[route.number]:
        return setup(model, route, t)
    if not a.carries_over[a.operation_resource[o]]:
        return optional(model, "ordered", *plant.problem.routes[route.number], t)
    if len(plant.carrying_operations(route)) == 1:
        return setup(model, route, t)
    return model.changeover[(*plant.operation_key(o), t)]


def carried(model: pyo.ConcreteModel, plant: Context, o: int, t: int) -> Any:
    """1 where the resource starts the period set up for the operation."""
    if t == 1:
        return int(plant.arrays.initial_operation[plant.arrays.operation_resource[o]] == o)
    return model.carried[(*plant.operation_key(o), t)]


def ordered(model: pyo.ConcreteModel, plant: Context, route: Route, t: int) -> Any:
    """1 where there may be an order: its setup, unless a carry-over can spare that."""
    if plant.linked[route.number]:
        return optional(model, "ordered", *plant.problem.routes[route.number], t)
    return setup(model, route, t)


def ready(model: pyo.ConcreteModel, plant: Context, route: Route, t: int) -> Any:
    """At least 1 wherever there is an order, and as low as the model knows. None if nothing is."""
    if plant.linked[route.number]:
        o = plant.carrying_operations(route)[0]
        return changeover(model, plant, o, t) + carried(model, plant, o, t)
    if route.has_setups:
        return setup(model, route, t)
    families = plant.families_of(route)
    return model.family_setup[(*families[0], t)] if families else None


def add_carry_over_variables(model: pyo.ConcreteModel, plant: Context) -> None:
    a, periods = plant.arrays, plant.problem.periods
    starts, anew, takes_by_order = [], [], counts_any_order(a)
    orders: dict[Any, Any] = {}
    for route in (route for route in plant.routes if plant.linked[route.number]):
        k, operations = route.number, plant.carrying_operations(route)
        starts += [(*plant.operation_key(o), t) for o in operations for t in periods[1:]]
        if len(operations) > 1:
            anew += [(*plant.operation_key(o), t) for o in operations for t in periods]
        others = set(range(a.operation_start[k], a.operation_start[k + 1])) - set(operations)
        has_least = (plant.least_lot[k] > plant.multiple[k]).any()
        if a.setup_time[list(others)].any() or has_least or takes_by_order[k]:
            possible = (plant.big_m[k] > 0) | ~takes_by_order[k]
            orders |= {(*plant.problem.routes[k], t): (0, int(possible[t - 1])) for t in periods}
    for name, keys in (("carried", starts), ("changeover", anew)):
        add_variables(model, name, dict.fromkeys(keys, (0, 1)), pyo.Binary)
    add_variables(model, "ordered", orders, pyo.Binary)
    resources = [
        name for name, r in plant.resource.items() if a.carries_over[r] and not a.sequenced[r]
    ]
    undisturbed = [(name, t) for name in resources for t in periods[:-1] if plant.operations[name]]
    add_variables(model, "undisturbed", dict.fromkeys(undisturbed, (0, 1)))


def add_carry_overs(model: pyo.ConcreteModel, plant: Context) -> None:
    """A resource hands on one item at most: one that it was set up for in the period, or one that
    it started with, if nothing disturbed it."""
    one, handed, kept, disturbs, pays = {}, {}, {}, {}, {}
    for resource, t in getattr(model, "undisturbed", ()):
        quiet, operations = (
            model.undisturbed[resource, t],
            [o for o, _ in plant.operations[resource]],
        )
        one[resource, t + 1] = sum(carried(model, plant, o, t + 1) for o in operations) <= 1
        for o in operations:
            key, anew = (*plant.operation_key(o), t), changeover(model, plant, o, t)
            handed[key] = carried(model, plant, o, t + 1) <= anew + carried(model, plant, o, t)
            kept[key] = carried(model, plant, o, t + 1) <= anew + quiet
            disturbs[key] = anew + quiet <= 1
    routes = dict(zip(plant.problem.routes, plant.routes))
    for key, anew in getattr(model, "changeover", {}).items():
        pays[key] = anew <= setup(model, routes[key[1:3]], key[3])
    add_family(model, "one_carried", one)
    add_family(model, "handed_on", handed)
    add_family(model, "kept_through", kept)
    add_family(model, "disturbs", disturbs)
    add_family(model, "changeover_is_paid", pays)


def add_carried_orders(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order needs each of its resources to be set up for it, anew or from before."""
    rows, takes_by_order = {}, counts_any_order(plant.arrays)
    for route in (route for route in plant.routes if plant.linked[route.number]):
        for o in plant.carrying_operations(route):
            for t in model.periods:
                if most := plant.big_m.item(route.number, t - 1):
                    set_up = changeover(model, plant, o, t) + carried(model, plant, o, t)
                    order = route.variable(model, "make", t)
                    if takes_by_order[route.number]:
                        order, most = ordered(model, plant, route, t), 1
                    rows[(*plant.operation_key(o), t)] = order <= most * set_up
    add_family(model, "needs_resource", rows)
