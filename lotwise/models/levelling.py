"""The load-levelling objective of Liao and Chen (equation 15), added to the standard model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.classic.levelling import OVERLOAD_FACTOR, Levelling
from lotwise.models.building import build_model, terms_of
from lotwise.models.cmlsp import load
from lotwise.models.declarations import Model, Terms
from lotwise.models.goals import goal_expression
from lotwise.models.mrp import run_time
from lotwise.problem.goals import Objective


def levelling_model(task: Levelling) -> Model:
    """`fit` is equation 15 without its constant terms. `breach` is `Levelling.breach`."""
    model, options = build_model(task.plant, Objective(task.plant.goals), "standard"), task.options
    data = model.lotwise.data
    terms, safety_stock = terms_of(model, data), data.items.parameter(task.a.safety_stock)
    for unused in (model.objective, model.goal_value, getattr(model, "idle_time", None)):
        if unused is not None:
            unused.deactivate()
    for key, stock in model.stock.items():
        stock.setlb(safety_stock[key])
    overtime = sum(terms.variables("overtime").values()) if options.capacity_first else 0
    model.breach = pyo.Var(domain=pyo.NonNegativeReals)
    model.breach_value = pyo.Constraint(expr=model.breach >= _add_max_lot(model, task) + overtime)
    fit = goal_expression(model, data, terms, "cost")
    if task.problem.resources:
        overload, full = _add_load_measures(model, task, terms)
        fit += options.alpha * overload + options.beta * full
    model.fit = pyo.Objective(expr=fit)
    return model


def _add_load_measures(model: Model, task: Levelling, terms: Terms) -> tuple[Any, Any]:
    """L and FULL (equations 11 and 12). A period is empty, busy within capacity, or overloaded."""
    data, overtime = model.lotwise.data, terms.variables("overtime")
    grids = task.a.capacity, task.full_time, task.unit_time
    capacity, usual, unit_time = map(data.resources.parameter, grids)
    most_overtime = data.resources.parameter(np.maximum(data.most_load() - task.a.capacity, 0.0))
    model.busy = pyo.Var(model.resources, model.periods, domain=pyo.Binary)
    model.overloaded = pyo.Var(model.resources, model.periods, domain=pyo.Binary)
    model.unused = pyo.Var(model.resources, model.periods, domain=pyo.NonNegativeReals)

    @model.Constraint(model.resources, model.periods, doc="A resource with any load is busy")
    def busy_if_loaded(model: Model, *key: Any) -> Any:
        return load(data, terms, *key) <= capacity[key] * model.busy[key] + overtime[key]

    @model.Constraint(model.resources, model.periods, doc="With overtime, it is overloaded")
    def overloaded_if_above(model: Model, *key: Any) -> Any:
        return overtime[key] <= most_overtime[key] * model.overloaded[key]

    @model.Constraint(model.resources, model.periods, doc="The time that a busy period leaves")
    def unused_time(model: Model, *key: Any) -> Any:
        within = capacity[key] * (model.busy[key] - model.overloaded[key])
        return model.unused[key] >= within - run_time(data, terms, *key)

    overload = sum(model.overloaded[key] + overtime[key] / usual[key] for key in model.busy)
    full = sum(
        (model.unused[key] + OVERLOAD_FACTOR * usual[key] * model.overloaded[key]) / unit_time[key]
        for key in model.busy
    )
    return overload, full


def _add_max_lot(model: Model, task: Levelling) -> Any:
    """Make `max_lot` soft, for when no plan can satisfy it. Returns the total units above it."""
    data, max_lot = model.lotwise.data, task.a.max_lot[task.route]
    keys = data.items.select(np.isfinite(max_lot) & np.isnan(data.arrays.firm))
    most = data.items.parameter(max_lot)
    model.above_max_lot = pyo.Var(keys, domain=pyo.NonNegativeReals)

    @model.Constraint(keys, doc="X <= max_lot + the excess")
    def max_lot_or_excess(model: Model, item: str, t: int) -> Any:
        return model.make[item, t] <= most[item, t] + model.above_max_lot[item, t]

    return sum(model.above_max_lot.values())
