"""The decisions, and the sets that index them."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_variables
from lotwise.models.formulation.context import Context, Route
from lotwise.problem.data.arrays import Floats, Ints, total_by
from lotwise.problem.linear.variables import Variables, positions


def add_sets(model: pyo.ConcreteModel, plant: Context) -> None:
    """`items` is taken by Pyomo itself, so the set of items is `products`."""
    model.products = pyo.Set(initialize=plant.problem.items)
    model.periods = pyo.Set(initialize=list(plant.problem.periods))
    model.resources = pyo.Set(initialize=plant.problem.resources)


def add_orders(model: pyo.ConcreteModel, plant: Context) -> None:
    """X and Y of Kargari's equations 6 and 7, and whole lots for Díaz-Madroñero's equation 8."""
    most = total_by(plant.arrays.route_item, plant.big_m, len(plant.item))
    totals = {(i, t): (0, plant.at(most, i, t)) for i in model.products for t in model.periods}
    add_variables(model, "make", totals, pyo.Reals, model.products, model.periods)
    for prefix in ("", "route_"):
        quantities, setups, lots = {}, {}, {}
        for route in (route for route in plant.routes if route.prefix == prefix):
            for t in model.periods:
                key, limit = (*route.key, t), plant.big_m.item(route.number, t - 1)
                quantities[key] = (0, limit)
                if route.has_setups or plant.for_editing:
                    wanted = plant.wants_setup.item(route.number, t - 1)
                    # A goal's reward is for an order's setup. A rule may ask for a bare one.
                    bare = wanted and not plant.rewards_setups
                    for_its_own_sake = bare or plant.linked[route.number]
                    setups[key] = (0, int(limit > 0 or for_its_own_sake))
                if step := plant.multiple.item(route.number, t - 1):
                    lots[key] = (0, math.floor(limit / step + 1e-6))
        add_variables(model, f"{prefix}make", quantities if prefix else {})
        if prefix:
            add_variables(model, "route_setup", setups, pyo.Binary)
        else:
            _add_setups(model, plant, setups)
        add_variables(model, f"{prefix}lots", lots, pyo.Integers)


def _add_setups(model: pyo.ConcreteModel, plant: Context, bounds: dict[Any, Any]) -> None:
    """For the user's rules, an item with several routes has one too, which counts theirs."""
    several = {item: n for item in model.products if (n := len(plant.routes_of(item))) > 1}
    totals = {
        (i, t): (0, n) for i, n in several.items() if plant.for_editing for t in model.periods
    }
    is_new = model.component("setup") is None
    add_variables(model, "setup", bounds | totals, pyo.Binary)
    for key in totals if is_new else ():
        model.setup[key].domain = pyo.NonNegativeIntegers


def add_stocks(model: pyo.ConcreteModel, plant: Context) -> None:
    """End stock above its floor, and the demand that is late or lost.

    Demand is late after the last period only where it has an `unmet_cost`.
    """
    a, horizon = plant.arrays, plant.problem.horizon
    floors = {
        (i, t): (plant.at(a.floor, i, t), None) for i in model.products for t in model.periods
    }
    add_variables(model, "stock", floors, pyo.Reals, model.products, model.periods)
    for name, flags, most, to_the_end in (
        ("backlog", a.may_be_late, np.cumsum(a.demand, axis=1), a.may_stay_open),
        ("unmet", a.may_be_lost, a.demand, a.may_be_lost),
    ):
        keys = [
            (item, t)
            for item in plant.items_where(flags)
            for t in model.periods
            if t < horizon or to_the_end[plant.item[item]]
        ]
        most = np.minimum(most, a.most_late)
        add_variables(model, name, {key: (0, plant.at(most, *key)) for key in keys})


def add_waste(model: pyo.ConcreteModel, plant: Context) -> None:
    """In the periods in which something can expire."""
    a = plant.arrays
    can_expire = (a.expiring > 0) | (np.arange(len(a.length)) >= a.shelf_life[:, None])
    keys = [(plant.problem.items[i], t + 1) for i, t in np.argwhere(can_expire).tolist()]
    add_variables(model, "waste", dict.fromkeys(keys, (0, None)))


def add_substitutes(model: pyo.ConcreteModel, plant: Context) -> None:
    """The units of an order that take a substitute, by item, route, component and substitute."""
    choices = np.argwhere(plant.arrays.substitute_spares).tolist()
    keys = [(*plant.substitute_keys[n], t + 1) for n, t in choices]
    add_variables(model, "substituted", dict.fromkeys(keys, (0, None)))


def add_overtime(model: pyo.ConcreteModel, plant: Context) -> None:
    keys = [(resource, t) for resource in model.resources for t in model.periods]
    limits = {key: plant.on(plant.arrays.max_overtime, *key) for key in keys}
    if any(limits.values()):
        bounds = {key: (0, None if np.isinf(limit) else limit) for key, limit in limits.items()}
        add_variables(model, "overtime", bounds, pyo.Reals, model.resources, model.periods)


def add_family_setups(model: pyo.ConcreteModel, plant: Context) -> None:
    keys = [(*family, t) for family in plant.family_keys for t in model.periods]
    add_variables(model, "family_setup", dict.fromkeys(keys, (0, 1)), pyo.Binary)


def optional(model: pyo.ConcreteModel, name: str, *key: Any) -> Any:
    """A variable that only some plants, items or periods have, or 0."""
    variable = getattr(model, name, None)
    return variable[key] if variable is not None and key in variable else 0


def setup(model: pyo.ConcreteModel, route: Route, period: int) -> Any:
    """1 where the route's setup cost is paid."""
    return route.variable(model, "setup", period) if route.has_setups else 0


def plan_variable(model: pyo.ConcreteModel, plant: Context, figure: str, row: int, t: int) -> Any:
    """The variable for one of a plan's `Variables`, or 0."""
    if figure in ("make", "setup"):
        route = plant.routes[row]
        return optional(model, route.prefix + figure, *route.key, t)
    if figure in ("ordered", "further_batches"):
        return optional(model, figure, *plant.problem.routes[row], t)
    if figure == "at_break":
        return model.at_break[(*plant.break_keys[row], t)]
    if figure == "risk":
        return model.risk[plant.problem.items[plant.arrays.uncertain_item[row]], t]
    if figure == "family":
        return optional(model, "family_setup", *plant.family_keys[row], t)
    names = plant.problem.resources if figure in ("overtime", "idle") else plant.problem.items
    return optional(model, figure, names[row], t)


def priced_variables(
    model: pyo.ConcreteModel, plant: Context, at: Ints, prices: Floats
) -> list[Any]:
    """A term for each of these positions among a plan's `Variables`."""
    starts = np.array([grid.flat[0] if grid.size else -1 for grid in positions(plant.arrays)])
    kinds = np.flatnonzero(starts >= 0)
    kind = kinds[np.searchsorted(starts[kinds], at, "right") - 1]
    row, period = np.divmod(at - starts[kind], plant.problem.horizon)
    return [
        price * plan_variable(model, plant, Variables._fields[k], r, t + 1)
        for price, k, r, t in zip(prices.tolist(), kind.tolist(), row.tolist(), period.tolist())
    ]
