"""`solve`: the single entry point for all solution methods."""

from __future__ import annotations

import inspect
import time
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lotwise.choices import Combine, Formulation, MethodName
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods.settings import require_range
from lotwise.methods.stopping import Stopping
from lotwise.methods.uncoupled import optimal_plan
from lotwise.problem.data.assumed_costs import assumption_notes
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import HISTORY_COLUMNS, Result
from lotwise.runtime.search import CONSTRUCTION
from lotwise.runtime.start_up import importing
from lotwise.runtime.supervisor import show_progress

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from lotwise.io.results.plans import PlanSource
    from lotwise.io.tables.orders import TableSource
    from lotwise.methods.decomposition.sub_problems import SubProblem
    from lotwise.methods.method_run import Edit
    from lotwise.methods.own import OwnFunction
    from lotwise.methods.supply.stages import Deterministic


def solve(
    plant: PlantSource | pyo.ConcreteModel | SubProblem | Deterministic,
    method: MethodName | OwnFunction = "auto",
    *,
    edit: Edit | None = None,
    strict: bool = False,
    time_limit: float | None = None,
    effort: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    solver: str = "highs",
    formulation: Formulation | None = None,
    warm_start: str | OwnFunction | Plan | Result | TableSource | None = None,
    previous: PlanSource | None = None,
    freeze: int = 0,
    freeze_only: str | None = None,
    bend: bool = False,
    change_cost: float = 0.0,
    lookahead: int = 0,
    combine: Combine | None = None,
    gamma: float | None = None,
    feasibility: float | None = None,
    robust: float | None = None,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Result:
    """Plan a plant, or solve a model from `build`. Ctrl-C returns the best plan so far.

    Args:
        plant: Anything that `read` takes, or a model, which `auto` and `milp` can solve.
        method: See docs/methods. Or a function of `problem, time_limit, seed` that returns orders,
            or yields successively better ones.
        edit: A function that takes the built model, and adds rules of your own to it.
        strict: Due dates with no price are hard, so a plant that cannot keep them is
            "infeasible" instead of "late". A model and the papers' methods are always strict.
        time_limit: Wall-clock seconds for the whole call, excluding kernel compilation. The default
            is 60, or none with `effort`.
        effort: Stop after this much work, which makes the plan repeatable. A unit is about a
            second on one core.
        gap: Stop once the plan is proved to be within this relative gap of the optimum.
        seed: The seed for all random choices.
        threads: By default one per core, up to 8.
        solver: See `solvers`.
        formulation: See docs/model.md. By default it is chosen from the plant.
        warm_start: A plan, a result, orders as `check` takes them, or a method, which
            gets up to a quarter of the time.
        previous: An earlier result, plan, folder of results, workbook or table of orders. The
            search starts from it, after repairing it where the plant has changed.
        freeze: The number of periods from today in which the orders of `previous` are kept.
        freeze_only: "made" or "bought": the freeze applies only to those items.
        bend: If the frozen orders cannot all be kept, change as few of them as possible.
        change_cost: Paid for each release that is added, dropped or resized.
        lookahead: The number of periods planned beyond the horizon, at each item's mean demand.
        combine: How the goals are combined into one objective. The default is "weighted".
        gamma: The weight of the least membership in "torabi-hassini". The default is 0.5.
        feasibility: From 0 to 1, how cautiously fuzzy demand and capacity count. The default is
            0.5.
        robust: One plan for all the lead times whose possibility is at least this.
        options: The method's own parameters.
        solver_options: Passed to the solver as they are.
        progress: Show time, best value, bound and gap on stderr.
    """
    arguments = {name: value for name, value in locals().items() if name in _DEFAULTS}
    Stopping(time_limit, effort)  # checks both
    require_range("gap", gap, 0, 1)
    require_range("seed", seed, 0, 2**63)
    require_range("threads", 1 if threads is None else threads, 1, 1024)
    if isinstance(plant, Problem | Mapping | PathLike | str) and _sets_only_limits(arguments):
        plant = read(plant).as_given()
        if result := _without_search(plant, int(seed), progress):
            return result
    with importing():  # Pyomo and Numba take longer to load than the steps above to run
        from lotwise.methods.pipeline import solve_by_method
    return solve_by_method(plant, solve, arguments)


_DEFAULTS = {p.name: p.default for p in list(inspect.signature(solve).parameters.values())[1:]}
_LIMITS = ("time_limit", "effort", "gap", "seed", "threads", "strict", "progress")
"""The arguments that cannot change an optimal plan which keeps all due dates."""


def _sets_only_limits(arguments: Mapping[str, Any]) -> bool:
    others = ((value, _DEFAULTS[name]) for name, value in arguments.items() if name not in _LIMITS)
    return all(isinstance(value, type(default)) and value == default for value, default in others)


def _without_search(problem: Problem, seed: int, progress: bool) -> Result | None:
    began = time.monotonic()
    if (plan := optimal_plan(problem)) is None:
        return None
    runtime = time.monotonic() - began
    if progress:
        show_progress(runtime, plan.cost, plan.cost)
    return Result(
        problem=problem,
        status="optimal",
        method="auto",
        plan=plan,
        objective=plan.cost,
        bound=plan.cost,
        runtime=runtime,
        seed=seed,
        aspirations=problem.goals,
        history=pd.DataFrame(np.array([[0.0, plan.cost, plan.cost]]), columns=HISTORY_COLUMNS),
        notes=(*assumption_notes(problem), *problem.notes),
        origin=CONSTRUCTION,
        own_objective=plan.cost,
    )
