"""The goals as expressions, each with the most that it can be."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.changes import change_cost
from lotwise.models.formulation.constraints import load, run_time
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.lot_costs import lot_cost
from lotwise.models.formulation.risk import most_risk, risk_total
from lotwise.models.formulation.shipping import most_stock
from lotwise.models.formulation.variables import optional, priced_variables, setup
from lotwise.problem.data.arrays import Floats, family_load, load_of
from lotwise.problem.linear.variables import filled
from lotwise.problem.lot_costs import batch_load, further_batches
from lotwise.problem.risk import risk_in
from lotwise.problem.sequences import matrices


def cost(model: pyo.ConcreteModel, plant: Context) -> Any:
    """Setup, unit, holding, backlog, unmet and overtime cost (Kargari 1, Díaz-Madroñero 1)."""
    a, terms = plant.arrays, []
    for route in plant.routes:
        plant.checkpoint()
        for t in model.periods:
            if price := a.setup_cost.item(route.number, t - 1):
                terms.append(price * setup(model, route, t))
            if price := a.unit_cost.item(route.number, t - 1):
                terms.append(price * route.variable(model, "make", t))
    for name, prices, at in (
        ("stock", a.holding_cost, plant.at),
        ("backlog", a.backlog_cost, plant.at),
        ("unmet", a.unmet_cost, plant.at),
        ("waste", a.waste_cost, plant.at),
        ("below_safety", a.shortfall_cost, plant.at),
        ("overtime", a.overtime_cost, plant.on),
        ("changeover_cost", a.sequence_price, plant.on),
    ):
        terms += [at(prices, *key) * v for key, v in getattr(model, name, {}).items()]
    terms += [plant.at(a.unmet_cost, *key) * v for key, v in _left_open(model, plant).items()]
    for f, family in enumerate(plant.family_keys):
        terms += [
            a.family_cost.item(f, t - 1) * model.family_setup[(*family, t)] for t in model.periods
        ]
    terms.append(risk_total(model, plant, a.risk_cost))
    return sum(terms) + change_cost(model, plant) + lot_cost(model, plant)


def _left_open(model: pyo.ConcreteModel, plant: Context) -> dict[Any, Any]:
    last = plant.problem.horizon
    return {
        (item, last): model.backlog[item, last]
        for item in plant.items_where(plant.arrays.may_stay_open)
    }


def unmet(model: pyo.ConcreteModel, plant: Context) -> Any:
    units = [*getattr(model, "unmet", {}).values(), *_left_open(model, plant).values()]
    risk = risk_total(model, plant, risk_in(plant.arrays, "unmet"))
    return (sum(units) + risk) / float(plant.arrays.length.sum())


def _total(name: str, per_length: bool = False) -> Callable[[pyo.ConcreteModel, Context], Any]:
    def total(model: pyo.ConcreteModel, plant: Context) -> Any:
        divisor = float(plant.arrays.length.sum()) if per_length else 1.0
        at_mean = sum(getattr(model, name, {}).values())
        if name not in ("stock", "backlog"):
            return at_mean / divisor
        return (at_mean + risk_total(model, plant, risk_in(plant.arrays, name))) / divisor

    return total


EXPRESSIONS = {
    "cost": cost,
    "backlog": _total("backlog"),
    "idle": _total("idle"),
    "overtime": _total("overtime"),
    "inventory": _total("stock", per_length=True),
    "unmet": unmet,
    "below_safety": _total("below_safety", per_length=True),
    "waste": _total("waste"),
}


def goal_expression(model: pyo.ConcreteModel, plant: Context, name: str) -> Any:
    if name in EXPRESSIONS:
        return EXPRESSIONS[name](model, plant)
    prices = plant.problem.measures[name]
    return sum(priced_variables(model, plant, np.flatnonzero(prices), prices[prices != 0]))


def goal_ranges(plant: Context) -> dict[str, tuple[float, float]]:
    """The least and the most that each goal can be."""
    most = filled(plant.arrays, make=plant.big_m, setup=1.0, ordered=1.0, stock=most_stock(plant))
    return {name: (0.0, ceiling) for name, ceiling in _ceilings(plant).items()} | {
        name: (float(np.minimum(prices, 0.0) @ most), float(np.maximum(prices, 0.0) @ most))
        for name, prices in plant.problem.measures.items()
    }


def _ceilings(plant: Context) -> dict[str, float]:
    a, stock = plant.arrays, most_stock(plant)
    backlog = np.cumsum(a.demand, axis=1) * a.may_be_late[:, None]
    overtime = np.minimum(np.maximum(most_load(plant) - a.capacity, 0.0), a.max_overtime)
    length = a.length.sum()
    orders = (a.setup_cost + a.unit_cost * plant.big_m).sum() + a.family_cost.sum()
    orders += a.change_cost.sum() + (a.batch_cost * further_batches(a, plant.big_m)).sum()
    orders += (np.maximum(a.break_cost, 0.0) * plant.big_m[a.break_route]).sum()
    for _, found in matrices(a):
        orders += found.cost.max(axis=0).sum() * len(a.length)
    waste = (most_stock(plant, returns=False)[:, -1] * a.perishable)[: len(a.waste_cost)]
    keeping = (a.holding_cost * stock + a.backlog_cost * backlog + a.unmet_cost * a.demand).sum()
    risk = most_risk(a)
    keeping += (a.risk_cost * risk).sum() + (a.shortfall_cost * a.target).sum()
    return {
        "cost": orders + keeping + (a.overtime_cost * overtime).sum() + a.waste_cost[:, 0] @ waste,
        "waste": waste.sum(),
        "backlog": backlog.sum() + risk.sum(),
        "idle": a.capacity.sum(),
        "overtime": overtime.sum(),
        "inventory": (stock.sum() + risk.sum()) / length,
        "unmet": (a.demand.sum() + risk[:, -1].sum()) / length,
        "below_safety": a.target.sum() / length,
    }


def most_load(plant: Context) -> Floats:
    a = plant.arrays
    times = a.unit_time * plant.big_m[a.operation_route] + a.setup_time
    shared = family_load(a, 1.0) + batch_load(a, further_batches(a, plant.big_m))
    for r, found in matrices(a):
        shared[r] += found.time.max(axis=0).sum()
    return load_of(a, times) + shared


def add_idle_time(model: pyo.ConcreteModel, plant: Context) -> None:
    """Idle time is the capacity that run time leaves (Díaz-Madroñero 5)."""
    if "idle" not in plant.objective.names:
        return
    capacity, most = plant.arrays.capacity, most_load(plant)
    keys = [(resource, t) for resource in model.resources for t in model.periods]
    add_variables(model, "idle", dict.fromkeys(keys, (0, None)))
    left = {key: plant.on(capacity, *key) - run_time(model, plant, *key) for key in keys}
    add_family(model, "idle_time", {key: model.idle[key] >= left[key] for key in left})
    if "idle" in plant.objective.two_sided:
        _pin(model, "idle", left, lambda key: plant.on(capacity, *key) + plant.on(most, *key))


def add_soft_safety_stock(model: pyo.ConcreteModel, plant: Context) -> None:
    """The shortfall under safety stock (the cotton paper's equation 11)."""
    target = plant.arrays.target
    keys = [
        key for key in model.stock if plant.at(target, *key) > plant.at(plant.arrays.floor, *key)
    ]
    if not keys:
        return
    add_variables(model, "below_safety", dict.fromkeys(keys, (0, None)))
    short = {key: plant.at(target, *key) - model.stock[key] for key in keys}
    add_family(model, "soft_safety", {key: model.below_safety[key] >= short[key] for key in keys})
    if "below_safety" in plant.objective.two_sided:
        most = np.maximum(most_stock(plant), target)
        _pin(model, "below_safety", short, lambda key: plant.at(most, *key))


def add_exact_overtime(model: pyo.ConcreteModel, plant: Context) -> None:
    """Where a goal can reward overtime, it is the load above capacity and no more."""
    if plant.rewards_setups and hasattr(model, "overtime"):
        capacity = plant.arrays.capacity
        most = np.maximum(
            np.minimum(most_load(plant) - capacity, plant.arrays.max_overtime), capacity
        )
        above = {key: load(model, plant, *key) - plant.on(capacity, *key) for key in model.overtime}
        _pin(model, "overtime", above, lambda key: plant.on(most, *key))


def _pin(
    model: pyo.ConcreteModel, name: str, excess: dict[Any, Any], size: Callable[[Any], float]
) -> None:
    """Hold a variable down to max(0, excess). `size` bounds the excess in both directions."""
    add_variables(model, f"has_{name}", dict.fromkeys(excess, (0, 1)), pyo.Binary)
    zero, equal = {}, {}
    for key in excess:
        value, positive = optional(model, name, *key), optional(model, f"has_{name}", *key)
        zero[key] = value <= size(key) * positive
        equal[key] = value <= excess[key] + size(key) * (1 - positive)
    add_family(model, f"{name}_is_zero", zero)
    add_family(model, f"{name}_is_excess", equal)
