"""The model for the user's own hands: to edit, export, or study."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError, require_choice
from lotwise.io.tables.orders import TableSource, check
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels
from lotwise.methods.exact import default_formulation
from lotwise.methods.settings import require_range
from lotwise.methods.solving import fill_aspirations, make_settings
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.building import FORMULATIONS, build_model
from lotwise.models.export import as_pulp, check_suffix, write_model
from lotwise.models.layout import Layout
from lotwise.models.matrix import compile_model
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise


def build(
    plant: PlantSource,
    formulation: str | None = None,
    *,
    combine: str = "weighted",
    gamma: float = 0.5,
    surplus: Mapping[str, float] | None = None,
) -> pyo.ConcreteModel:
    """The plant's Pyomo model. Add to it, then pass it to `solve` or `export`.

    `model.make[item, period]` is the quantity released. Periods are 1, 2, ... in every model.

    Args:
        formulation, combine, gamma: As for `solve`.
        surplus: By item, the units beyond all need that your own rules may force. Big-M allows
            for no more than can pay in the plant as it is.
    """
    problem = read(plant)
    extra = np.zeros(len(problem.items))
    for item, quantity in (surplus or {}).items():
        require_choice("item", item, problem.items)
        require_range(f"The surplus of {item}", quantity, 0)
        extra[problem.items.index(item)] = quantity
    objective = _complete_objective(problem, combine, gamma)
    return build_model(problem, objective, formulation or default_formulation(problem), extra)


def export(
    plant: PlantSource | pyo.ConcreteModel,
    path: PathLike,
    formulation: str | None = None,
    *,
    combine: str = "weighted",
    gamma: float = 0.5,
) -> None:
    """Write a plant's model, or one from `build`, to a .lp or .mps file."""
    check_suffix(Path(path))
    write_model(_model(plant, formulation, combine, gamma), Path(path))


def to_pulp(
    plant: PlantSource | pyo.ConcreteModel,
    formulation: str | None = None,
    *,
    combine: str = "weighted",
    gamma: float = 0.5,
) -> Any:
    """A plant's model, or one from `build`, as a `pulp.LpProblem` with the export's names."""
    return as_pulp(_model(plant, formulation, combine, gamma))


def model_statistics(plant: PlantSource, *, time_limit: float = 60.0) -> pd.DataFrame:
    """A row per formulation: its size, its LP bound (NaN if not solved), and the seconds taken."""
    problem, rows = read(plant), []
    for formulation in FORMULATIONS:
        began = time.monotonic()
        matrix = compile_model(build(problem, formulation)).matrix
        built = time.monotonic()
        bound = Highs().solve(matrix.relaxed(), Request(time_limit)).bound
        rows.append(
            {
                "formulation": formulation,
                "variables": len(matrix.cost),
                "integers": int(matrix.integer.sum()),
                "constraints": len(matrix.row_low),
                "nonzeros": matrix.coefficients.nnz,
                "lp_bound": np.nan if bound is None else bound,
                "build_seconds": built - began,
                "lp_seconds": time.monotonic() - built,
            }
        )
    return pd.DataFrame(rows)


def shadow_prices(plant: PlantSource, orders: Plan | TableSource) -> pd.DataFrame:
    """resource, period, price: what one more unit of time saves, with the plan's setups kept.

    Quantities are free to change, and need not be whole multiples.
    """
    plan = check(plant, orders)
    problem = plan.problem
    model, a = build(problem, "standard"), problem.arrays
    # Big-M repeats the capacity, and would take its price. With the setups known, it can go.
    for family in ("needs_setup", "route_needs_setup"):
        if hasattr(model, family):
            model.del_component(family)
    layout, opened = Layout(compile_model(model)), plan.grid > 0
    setups, made = layout.setup >= 0, layout.make >= 0
    matrix = layout.matrix.fixed(layout.setup[setups], opened[setups].astype(float)).relaxed()
    unbound = np.append(layout.compiled.columns(model.make.values()), layout.lots)
    matrix.high[unbound[unbound >= 0]] = np.inf
    matrix.high[layout.make[made]] = np.where(setups & ~opened, 0.0, a.lot_high[a.route_item])[made]
    duals = Highs().solve(matrix, Request(1e9)).duals
    if duals is None:
        raise InputError("No feasible plan has these setups, so capacity has no shadow price.")
    prices = np.zeros_like(problem.arrays.capacity)
    for constraint, dual in zip(layout.compiled.constraints, duals):
        if constraint.parent_component().name == "capacity":
            resource, period = constraint.index()
            prices[layout.plant.resource[resource], period - 1] = abs(dual)
    return by_period(problem, "resource", price=prices)


def _model(plant: Any, formulation: str | None, combine: str, gamma: float) -> pyo.ConcreteModel:
    if not isinstance(plant, pyo.ConcreteModel):
        return build(plant, formulation, combine=combine, gamma=gamma)
    if (formulation, combine, gamma) != (None, "weighted", 0.5):
        raise InputError(
            "formulation, combine and gamma are part of the model. Pass them to build."
        )
    return plant


def _complete_objective(problem: Problem, combine: str, gamma: float) -> Objective:
    search = Search(problem, Objective(problem.goals, combine, gamma), time_limit=60.0)
    if search.objective.is_fuzzy and not all(goal.has_range for goal in problem.goals):
        kernels.ready_all(kernels.FAST_PATH)
        supervise(search, lambda: fill_aspirations(search, make_settings(), 1.0), progress=False)
        if not all(goal.has_range for goal in search.objective.goals):
            raise InputError(
                "No plan was found for the payoff table. Give each goal best and worst."
            )
    return search.objective
