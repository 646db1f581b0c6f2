"""The planning rules as constraint families. A plant gets only those that it needs.

K numbers are the equations of Kargari et al., and D numbers those of Díaz-Madroñero et al.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from lotwise.models.context import Context
from lotwise.models.variables import optional, setup


def add_family(model: pyo.ConcreteModel, name: str, rows: Mapping[Any, Any]) -> None:
    if rows:
        model.add_component(name, pyo.Constraint(list(rows), rule=rows))


def shipped(model: pyo.ConcreteModel, plant: Context, item: str, t: int) -> Any:
    return (
        plant.at(plant.arrays.demand, item, t)
        + optional(model, "backlog", item, t - 1)
        - optional(model, "backlog", item, t)
        - optional(model, "unmet", item, t)
    )


def run_time(model: pyo.ConcreteModel, plant: Context, resource: str, t: int) -> Any:
    return sum(
        plant.arrays.unit_time.item(o, t - 1) * route.variable(model, "make", t)
        for o, route in plant.operations[resource]
    )


def load(model: pyo.ConcreteModel, plant: Context, resource: str, t: int) -> Any:
    return run_time(model, plant, resource, t) + sum(
        plant.arrays.setup_time.item(o, t - 1) * setup(model, route, t)
        for o, route in plant.operations[resource]
    )


def add_balance(model: pyo.ConcreteModel, plant: Context) -> None:
    """Stock is what was there and arrives, less what ships and parents use (K2, K3, D4)."""
    a = plant.arrays

    @model.Constraint(model.products, model.periods)
    def balance(model: pyo.ConcreteModel, item: str, t: int) -> Any:
        plant.checkpoint()
        i = plant.item[item]
        before = model.stock[item, t - 1] if t > 1 else a.opening.item(i)
        release = t - a.lead_time.item(i)
        made = a.yields.item(i) * model.make[item, release] if release >= 1 else 0
        used = sum(quantity * model.make[parent, t] for parent, quantity in plant.parents(item))
        return model.stock[item, t] == (
            before + made + plant.at(a.receipts, item, t) - shipped(model, plant, item, t) - used
        )


def add_backlog(model: pyo.ConcreteModel, plant: Context) -> None:
    """Only demand can be late: backlog may not lend stock to parents or to the floor."""
    keys = getattr(model, "backlog", ())
    add_family(model, "no_returns", {key: shipped(model, plant, *key) >= 0 for key in keys})


def add_capacity(model: pyo.ConcreteModel, plant: Context) -> None:
    """Run time and setup time fit into capacity plus overtime (K4, D5)."""
    rows = {}
    for resource in model.resources:
        for t in model.periods:
            time = load(model, plant, resource, t)
            if pyo.is_potentially_variable(time):
                overtime = optional(model, "overtime", resource, t)
                rows[resource, t] = time <= plant.on(plant.arrays.capacity, resource, t) + overtime
    add_family(model, "capacity", rows)


def add_routes(model: pyo.ConcreteModel, plant: Context) -> None:
    """What is made of an item is the sum over its routes."""
    rows = {
        (item, t): model.make[item, t] == sum(route.variable(model, "make", t) for route in routes)
        for item in model.products
        if len(routes := plant.routes_of(item)) > 1
        for t in model.periods
    }
    add_family(model, "over_routes", rows)


def add_lot_rules(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order needs a setup (K5), reaches the least lot, and is whole multiples (D8)."""
    for prefix in ("", "route_"):
        needs_setup, min_lot, whole_lots = {}, {}, {}
        for route in (route for route in plant.routes if route.prefix == prefix):
            plant.checkpoint()
            for t in model.periods:
                key, make = (*route.key, t), route.variable(model, "make", t)
                if route.has_setups and (most := plant.big_m.item(route.number, t - 1)):
                    needs_setup[key] = make <= most * setup(model, route, t)
                    if least := plant.least_lot.item(route.item, t - 1):
                        min_lot[key] = make >= least * setup(model, route, t)
                if step := plant.arrays.multiple.item(route.item, t - 1):
                    whole_lots[key] = make == step * route.variable(model, "lots", t)
        add_family(model, f"{prefix}needs_setup", needs_setup)
        add_family(model, f"{prefix}min_lot", min_lot)
        add_family(model, f"{prefix}whole_lots", whole_lots)
