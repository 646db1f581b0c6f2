"""Liao and Chen's equation 15, on top of the standard model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.classic.levelling import OVERLOAD_FACTOR, Levelling
from lotwise.models.edits.origin import add_family
from lotwise.models.formulation import constraints, goals, variables
from lotwise.models.formulation.building import build_model, context_of
from lotwise.problem.goals import Objective


def levelling_model(task: Levelling) -> pyo.ConcreteModel:
    """`fit` is equation 15 less what no decision changes. `breach` is `Levelling.breach`."""
    model = build_model(task.plant, Objective(task.plant.goals), "standard")
    plant, options = context_of(model), task.options
    for unused in (model.objective, model.goal_value, getattr(model, "idle_time", None)):
        if unused is not None:
            unused.deactivate()
    for key, stock in model.stock.items():
        stock.setlb(plant.at(task.a.safety_stock, *key))
    overtime = sum(getattr(model, "overtime", {}).values()) if options.capacity_first else 0
    model.breach = pyo.Var(domain=pyo.NonNegativeReals)
    model.breach_value = pyo.Constraint(expr=model.breach >= _add_max_lot(model, task) + overtime)
    terms = goals.cost(model, plant)
    if task.problem.resources:
        overload, full = _add_load_measures(model, task)
        terms += options.alpha * overload + options.beta * full
    model.fit = pyo.Objective(expr=terms)
    return model


def _add_load_measures(model: pyo.ConcreteModel, task: Levelling) -> tuple[Any, Any]:
    """L and FULL (equations 11 and 12). A period is empty, busy within capacity, or overloaded."""
    plant, most = context_of(model), goals.most_load(context_of(model))
    model.busy = pyo.Var(model.resources, model.periods, domain=pyo.Binary)
    model.overloaded = pyo.Var(model.resources, model.periods, domain=pyo.Binary)
    model.unused = pyo.Var(model.resources, model.periods, domain=pyo.NonNegativeReals)
    works, exceeds, leaves, overload, full = {}, {}, {}, [], []
    for key, busy in model.busy.items():
        capacity, usual = plant.on(task.a.capacity, *key), plant.on(task.full_time, *key)
        overtime, overloaded = variables.optional(model, "overtime", *key), model.overloaded[key]
        works[key] = constraints.load(model, plant, *key) <= capacity * busy + overtime
        exceeds[key] = overtime <= max(plant.on(most, *key) - capacity, 0.0) * overloaded
        run = constraints.run_time(model, plant, *key)
        leaves[key] = model.unused[key] >= capacity * (busy - overloaded) - run
        overload.append(overloaded + overtime / usual)
        hours = model.unused[key] + OVERLOAD_FACTOR * usual * overloaded
        full.append(hours / task.unit_time.item(plant.resource[key[0]]))
    add_family(model, "busy_if_loaded", works)
    add_family(model, "overloaded_if_above", exceeds)
    add_family(model, "unused_time", leaves)
    return sum(overload), sum(full)


def _add_max_lot(model: pyo.ConcreteModel, task: Levelling) -> Any:
    """The units above `max_lot`, which gives way only where no plan can keep it."""
    plant = context_of(model)
    max_lot = task.a.max_lot[task.route]
    limited: Any = np.isfinite(max_lot) & np.isnan(plant.arrays.firm)
    keys = [key for key in model.make if plant.at(limited, *key)]
    model.above_max_lot = pyo.Var(keys, domain=pyo.NonNegativeReals)
    rows = {
        key: model.make[key] <= plant.at(max_lot, *key) + model.above_max_lot[key] for key in keys
    }
    add_family(model, "max_lot", rows)
    return sum(model.above_max_lot.values())
