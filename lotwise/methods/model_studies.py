"""Figures about a model: its size and LP bound, and the shadow prices of its constraints."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.io.tables.orders import TableSource, check
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods.build import model_cache_for, prove_big_m
from lotwise.methods.goal_stages import needs_payoff
from lotwise.methods.mip.duals import row_prices
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import make_settings
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.building import FORMULATIONS, model_data
from lotwise.models.edits.origin import USERS, origin_of
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import Search

_BUILDING_SECONDS = 6e-5
"""The time that it takes to build one variable of an extended formulation."""


def model_statistics(
    plant: PlantSource | pyo.ConcreteModel, *, time_limit: float = 60.0
) -> pd.DataFrame:
    """The size and the LP bound of each formulation of a plant, or of one model from `build`.

    A row also has the seconds taken to build the model and to solve its LP relaxation. The bound is
    NaN if the LP is not solved within `time_limit`. A formulation that would take longer than that
    to build is skipped, and its whole row is NaN.
    """
    if isinstance(plant, pyo.ConcreteModel):
        figures = _statistics(own := model_cache_for(plant), time_limit)
        name = "standard" if own.drops_reformulation else origin_of(plant).formulation
        return pd.DataFrame([{"formulation": name} | figures])
    prepared, rows = model_cache_for(read(plant)), []
    for name in FORMULATIONS:
        cache = _if_built_in_time(prepared.problem, prepared.objective, name, time_limit)
        rows.append({"formulation": name} | (_statistics(cache, time_limit) if cache else {}))
    return pd.DataFrame(rows)


def root_bound(result: Result, model: str | pyo.ConcreteModel, seconds: float) -> float | None:
    """The LP bound of the model that a strict solve used, comparable with `result.objective`.

    `model` is the edited model, or else the name of the formulation. Returns None if the LP is
    infeasible or is not solved in time.
    """
    objective = Objective(result.aspirations, result.combine, result.gamma)
    if needs_payoff(objective) or result.status == "infeasible":
        return None
    if isinstance(model, str):
        problem = model_cache_for(result.problem).problem
        cache = _if_built_in_time(problem, objective, model, seconds)
    else:
        cache = model_cache_for(model)
    if cache is None or np.isnan(bound := _statistics(cache, seconds)["lp_bound"]):
        return None
    if cache.problem.timetable is None or result.objective_label:
        return float(bound)
    if result.plan is None:
        return None
    # The model of a dated plant leaves out the costs that no decision changes.
    in_model = objective.value(result.plan.on(cache.problem).measures)
    return float(bound + objective.value(result.plan.measures) - in_model)


def _if_built_in_time(
    problem: Problem, objective: Objective, formulation: str, seconds: float
) -> ModelCache | None:
    added = model_data(problem, objective, formulation).extended_size
    is_in_time = added * _BUILDING_SECONDS <= seconds
    return ModelCache(problem, objective, formulation) if is_in_time else None


def _statistics(cache: ModelCache, time_limit: float) -> dict[str, Any]:
    began, layout = time.monotonic(), cache.layout()
    built, matrix = time.monotonic(), layout.matrix
    guessed = prove_big_m(cache)
    widened = cache.layout()
    bounded = widened.matrix
    if guessed:  # a guess may cut off the optimum, so the bound does without it
        wider, rows = widened.without_big_m(bounded, widened.data.unproved)
        bounded = wider.with_rows(rows)
    bound = run_solver(Highs(), bounded.relaxed(), Request(time_limit)).bound
    return {
        "variables": len(matrix.cost),
        "integers": int(layout.compiled.matrix.integer.sum()),
        "constraints": len(matrix.row_low),
        "nonzeros": matrix.coefficients.nnz,
        "lp_bound": np.nan if bound is None else layout.compiled.sign * bound,
        "build_seconds": built - began,
        "lp_seconds": time.monotonic() - built,
    }


def shadow_prices(
    plant: PlantSource | pyo.ConcreteModel, orders: Plan | Result | TableSource
) -> pd.DataFrame:
    """What one more unit of time on each resource would save, if the plan's setups are kept.

    The table has the columns resource, period and price. Quantities are free to change, and need
    not be whole multiples. Your own constraints and the plant's side rules get further rows, which
    the columns `constraint` and `index` identify. Their price is the gain from loosening them by
    one unit.
    """
    cache = model_cache_for(plant, None if isinstance(plant, pyo.ConcreteModel) else "standard")
    problem = cache.problem
    if isinstance(orders, Result):
        if orders.plan is None:
            raise InputError("This result has no plan, so nothing has a shadow price.")
        orders = orders.plan
    cache.widen_for(plan := check(problem, orders))
    search = Search(plan.problem, cache.objective, 1e9)
    exact = Exact(search, replace(make_settings(), model_cache=cache))
    layout, x = exact.layout, exact.complete(plan)
    if x is None:  # other quantities may suit its setups
        x = np.zeros(len(layout.unit))
        for _, columns, values in layout.values_in(plan):
            x[columns] = values
    if (duals := row_prices(layout, x)) is None:
        raise InputError("No feasible plan has these setups, so capacity has no shadow price.")
    prices, own = np.zeros_like(problem.arrays.capacity), {}
    for family, row, *_ in layout.compiled.rows:
        name, key, price = row.parent_component().name, row.index(), abs(duals[row])
        if family == USERS or family in problem.side_rules:
            own[id(row)] = {"constraint": name, "index": key, "price": price}
        elif family == "capacity":
            prices[layout.data.resources.position(key)] = price
    table = by_period(problem, "resource", price=prices)
    if not own:
        return table
    keys = pd.Series(layout.data.resources.select(), dtype=object)
    of_capacity = table.assign(constraint="capacity", index=keys).astype({"period": object})
    of_rules = pd.DataFrame(own.values()).astype({"index": object})
    return pd.concat([of_capacity, of_rules], ignore_index=True)
