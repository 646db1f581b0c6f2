"""The decisions, and the sets that index them."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.context import Context, Route
from lotwise.problem.arrays import total_by


def add_sets(model: pyo.ConcreteModel, plant: Context) -> None:
    """`items` is taken by Pyomo itself, so the set of items is `products`."""
    model.products = pyo.Set(initialize=plant.problem.items)
    model.periods = pyo.Set(initialize=list(plant.problem.periods))
    model.resources = pyo.Set(initialize=plant.problem.resources)


def add_orders(model: pyo.ConcreteModel, plant: Context) -> None:
    """X and Y of Kargari's equations 6 and 7, and whole lots for Díaz-Madroñero's equation 8."""
    a = plant.arrays
    most = total_by(a.route_item, plant.big_m, len(a.order))
    model.make = pyo.Var(
        model.products, model.periods, bounds=lambda _, item, t: (0, plant.at(most, item, t))
    )
    for prefix in ("", "route_"):
        quantities, setups, lots = {}, {}, {}
        for route in (route for route in plant.routes if route.prefix == prefix):
            for t in model.periods:
                key, limit = (*route.key, t), plant.big_m.item(route.number, t - 1)
                quantities[key] = (0, limit)
                if route.has_setups:
                    setups[key] = (0, int(limit > 0))
                if step := a.multiple.item(route.item, t - 1):
                    lots[key] = (0, round(limit / step))
        _add(model, f"{prefix}make", quantities if prefix else {}, pyo.Reals)
        _add(model, f"{prefix}setup", setups, pyo.Binary)
        _add(model, f"{prefix}lots", lots, pyo.Integers)


def add_stocks(model: pyo.ConcreteModel, plant: Context) -> None:
    """End stock above its floor, and the demand that is late or lost. None is late at the end."""
    a, periods = plant.arrays, plant.problem.periods
    model.stock = pyo.Var(
        model.products, model.periods, bounds=lambda _, i, t: (plant.at(a.floor, i, t), None)
    )
    due = np.cumsum(a.demand, axis=1)
    for name, flags, most, span in (
        ("backlog", a.may_be_late, due, periods[:-1]),
        ("unmet", a.may_be_lost, a.demand, periods),
    ):
        keys = [(item, t) for item in plant.items_where(flags) for t in span]
        _add(model, name, {key: (0, plant.at(most, *key)) for key in keys}, pyo.Reals)


def add_overtime(model: pyo.ConcreteModel, plant: Context) -> None:
    keys = [(resource, t) for resource in model.resources for t in model.periods]
    limits = {key: plant.on(plant.arrays.max_overtime, *key) for key in keys}
    if any(limits.values()):
        bounds = {key: (0, None if np.isinf(limit) else limit) for key, limit in limits.items()}
        model.overtime = pyo.Var(model.resources, model.periods, bounds=bounds)


def optional(model: pyo.ConcreteModel, name: str, *key: Any) -> Any:
    """A variable that only some plants, items or periods have, or 0."""
    variable = getattr(model, name, None)
    return variable[key] if variable is not None and key in variable else 0


def setup(model: pyo.ConcreteModel, route: Route, period: int) -> Any:
    return route.variable(model, "setup", period) if route.has_setups else 0


def _add(model: pyo.ConcreteModel, name: str, bounds: dict[Any, Any], domain: Any) -> None:
    if bounds:
        model.add_component(name, pyo.Var(list(bounds), domain=domain, bounds=bounds))
