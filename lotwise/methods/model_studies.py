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
from lotwise.methods.build import model_cache_for
from lotwise.methods.mip.duals import row_prices
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import make_settings
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.building import FORMULATIONS, model_data
from lotwise.models.edits.origin import USERS, origin_of
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.result import Result
from lotwise.runtime.search import Search

_BUILDING_SECONDS = 6e-5
"""For each variable of an extended formulation."""


def model_statistics(
    plant: PlantSource | pyo.ConcreteModel, *, time_limit: float = 60.0
) -> pd.DataFrame:
    """A row for each formulation of a plant, or one row for a model from `build`, with your edits.

    It has the model's size, its LP bound, and the seconds taken. The bound is NaN if the LP is not
    solved within `time_limit`. A formulation that would take longer than that to build has only
    NaN.
    """
    if isinstance(plant, pyo.ConcreteModel):
        name, cache = origin_of(plant).formulation, model_cache_for(plant)
        return pd.DataFrame([{"formulation": name} | _statistics(cache, time_limit)])
    prepared, rows = model_cache_for(read(plant)), []
    for name in FORMULATIONS:
        added = model_data(prepared.problem, prepared.objective, name).extended_size
        cache = ModelCache(prepared.problem, prepared.objective, name)
        figures = _statistics(cache, time_limit) if added * _BUILDING_SECONDS <= time_limit else {}
        rows.append({"formulation": name} | figures)
    return pd.DataFrame(rows)


def _statistics(cache: ModelCache, time_limit: float) -> dict[str, Any]:
    began, layout = time.monotonic(), cache.layout()
    built, matrix = time.monotonic(), layout.matrix
    bound = run_solver(Highs(), matrix.relaxed(), Request(time_limit)).bound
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
    """resource, period, price: what one more unit of time saves, with the plan's setups kept.

    Quantities are free to change, and need not be whole multiples. A model's own constraints, and
    a plant's side rules, get further rows, which `constraint` and `index` name. Their price is what
    loosening them by one unit gains.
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
