"""The model for the user's own hands: to edit, export, or study."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.choices import FORMULATIONS, Combine, Formulation
from lotwise.errors import InputError, InputWarning, require_choice
from lotwise.io.results.plans import PlanSource
from lotwise.io.tables.orders import TableSource, check
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.goal_stages import fill_aspirations, needs_payoff
from lotwise.methods.mip.duals import row_prices
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache, default_formulation, fit_to_edits
from lotwise.methods.replanning import replanning
from lotwise.methods.service import with_safety_stock_kept
from lotwise.methods.settings import make_settings, require_range
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.running import run_solver
from lotwise.models.edits.reading import read_edits
from lotwise.models.export.files import as_pulp, check_suffix, variable_names, write_model
from lotwise.models.export.solutions import solution_values
from lotwise.models.formulation.building import build_model, context_of
from lotwise.models.matrix.compiling import compile_model
from lotwise.models.matrix.layout import Layout
from lotwise.problem.data.arrays import total_by
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.lookahead import with_lookahead
from lotwise.problem.plan import Plan, by_period
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise


def build(
    plant: PlantSource,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
    surplus: Mapping[str, float] | None = None,
    previous: PlanSource | None = None,
    freeze: int = 0,
    change_cost: float = 0.0,
    freeze_only: str | None = None,
    lookahead: int = 0,
    feasibility: float | None = None,
) -> pyo.ConcreteModel:
    """The plant's Pyomo model. Add to it, then pass it to `solve` or `export`.

    `model.make[item, period]` is the quantity released. Periods are 1, 2, ... in every model.
    `model.data` holds the plant's figures as parameters.

    Args:
        formulation, combine, gamma, previous, freeze, change_cost: As for `solve`.
        freeze_only, lookahead, feasibility: Likewise.
        surplus: By item, units that big-M allows on top. It is never needed: `solve` and
            `export` widen big-M for your own rules.
    """
    problem = with_lookahead(at_feasibility(read(plant), feasibility), lookahead)
    again = replanning(problem.as_given(), previous, freeze, change_cost, freeze_only)
    problem, laid = with_safety_stock_kept(again.on_timetable()), again.previous
    extra = np.zeros(len(problem.items))
    for item, quantity in (surplus or {}).items():
        require_choice("item", item, problem.items)
        require_range(f"The surplus of {item}", quantity, 0)
        extra[problem.items.index(item)] = quantity
    objective = _complete_objective(problem, combine, gamma)
    chosen = formulation or default_formulation(problem)
    model = build_model(problem, objective, chosen, for_editing=True, more=extra)
    model.lotwise.previous = laid
    return model


def export(
    plant: PlantSource | pyo.ConcreteModel,
    path: PathLike,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
) -> None:
    """Write a plant's model, or one from `build`, to a .lp or .mps file."""
    check_suffix(Path(path))
    write_model(_model(plant, formulation, combine, gamma), Path(path))


def read_solution(plant: PlantSource | pyo.ConcreteModel, path: PathLike) -> Plan:
    """The plan in another solver's solution file, for a model from `export`.

    It reads the files of HiGHS, CBC, SCIP, Gurobi, CPLEX and GLPK that name their variables. The
    plan is evaluated by the plant's rules, so see its `feasible` and `cost`.
    """
    if not isinstance(plant, pyo.ConcreteModel):
        problem = replanning(
            at_feasibility(read(plant).as_given(), None), None, 0, 0.0
        ).on_timetable()
        plant = build_model(problem, Objective((Goal("cost"),)), "standard")
    layout = Layout(compile_model(plant))
    # A variable that no row of this model uses may still appear in another formulation.
    declared = set(variable_names(plant, plant.component_data_objects(pyo.Var)))
    values = solution_values(Path(path), variable_names(plant, layout.compiled.variables), declared)
    plan = layout.plan(values / layout.unit)
    return plan if plan.problem.timetable is None else plan.on(plan.problem.as_given())


def to_pulp(
    plant: PlantSource | pyo.ConcreteModel,
    formulation: Formulation | None = None,
    *,
    combine: Combine = "weighted",
    gamma: float = 0.5,
) -> Any:
    """A plant's model, or one from `build`, as a `pulp.LpProblem` with the export's names."""
    return as_pulp(_model(plant, formulation, combine, gamma))


def model_statistics(plant: PlantSource, *, time_limit: float = 60.0) -> pd.DataFrame:
    """A row per formulation: its size, its LP bound (NaN if not solved), and the seconds taken."""
    problem, rows = read(plant), []
    for formulation in FORMULATIONS:
        began = time.monotonic()
        matrix = Layout(compile_model(_model(problem, formulation))).matrix
        built = time.monotonic()
        bound = run_solver(Highs(), matrix.relaxed(), Request(time_limit)).bound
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


def shadow_prices(
    plant: PlantSource | pyo.ConcreteModel, orders: Plan | Result | TableSource
) -> pd.DataFrame:
    """resource, period, price: what one more unit of time saves, with the plan's setups kept.

    Quantities are free to change, and need not be whole multiples. A model's own constraints, and
    a plant's side rules, get further rows, which `constraint` and `index` name. Their price is what
    loosening them by one unit gains.
    """
    model = plant if isinstance(plant, pyo.ConcreteModel) else _model(plant, "standard")
    built = context_of(model)
    if isinstance(orders, Result):
        if orders.plan is None:
            raise InputError("This result has no plan, so nothing has a shadow price.")
        orders = orders.plan
    plan, model_cache = (
        check(built.problem, orders),
        ModelCache(built.problem, built.objective, model=model),
    )
    if (plan.grid > built.big_m * (1 + 1e-9)).any():
        model_cache.widen(
            more=total_by(built.arrays.route_item, plan.grid, len(built.item)).sum(axis=1)
        )
    exact = Exact(
        Search(plan.problem, built.objective, 1e9),
        replace(make_settings(), model_cache=model_cache),
    )
    layout, x = exact.layout, exact.complete(plan)
    if x is None:  # other quantities may suit its setups
        x = np.zeros(len(layout.unit))
        for columns, values in layout.choices(plan):
            x[columns[columns >= 0]] = values[columns >= 0]
    if (duals := row_prices(layout, x)) is None:
        raise InputError("No feasible plan has these setups, so capacity has no shadow price.")
    assert model_cache.edits is not None
    prices, users, own = (
        np.zeros_like(built.arrays.capacity),
        set(map(id, model_cache.edits.added)),
        [],
    )
    for row, dual in duals.items():
        name, key = row.parent_component().name, row.index()
        if id(row) in users or name in built.problem.side_rules:
            own.append({"constraint": name, "index": key, "price": abs(dual)})
        elif name == "capacity":
            prices[built.resource[key[0]], key[1] - 1] = abs(dual)
    table = by_period(built.problem, "resource", price=prices)
    if not own:
        return table
    keys = pd.Series(
        [(r, t) for r in built.problem.resources for t in built.problem.periods], dtype=object
    )
    parts = (
        table.assign(constraint="capacity", index=keys),
        pd.DataFrame(own).astype({"index": object}),
    )
    return pd.concat(
        [part.astype({"period": object} if "period" in part else {}) for part in parts],
        ignore_index=True,
    )


def _model(
    plant: Any, formulation: Formulation | None, combine: Combine = "weighted", gamma: float = 0.5
) -> pyo.ConcreteModel:
    if not isinstance(plant, pyo.ConcreteModel):
        again = replanning(at_feasibility(read(plant).as_given(), None), None, 0, 0.0)
        problem = with_safety_stock_kept(again.on_timetable())
        objective = _complete_objective(problem, combine, gamma)
        return build_model(problem, objective, formulation or default_formulation(problem))
    if (formulation, combine, gamma) != (None, "weighted", 0.5):
        raise InputError(
            "formulation, combine and gamma are part of the model. Pass them to build."
        )
    if edits := read_edits(plant):
        fit_to_edits(plant, edits.program, bool(edits.loosened))
    return plant


def _complete_objective(problem: Problem, combine: Combine, gamma: float) -> Objective:
    search = Search(problem, Objective(problem.goals, combine, gamma), time_limit=60.0)
    if needs_payoff(search.objective):
        kernels.wait_for(warm_ups.FAST_PATH)
        supervise(
            search, lambda: fill_aspirations(search, make_settings(), 1.0, []), progress=False
        )
        if needs_payoff(search.objective):
            raise InputError(
                "No plan was found for the payoff table. Give each goal best and worst."
            )
    for caveat in search.caveats:
        warnings.warn(caveat, InputWarning, stacklevel=3)
    return search.objective
