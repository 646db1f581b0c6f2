"""`solve`: the one way to run any method."""

import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError, InputWarning, SolverWarning, UnsupportedError, require_choice
from lotwise.io.tables.orders import TableSource, check
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import goal_stages, kernels
from lotwise.methods.infeasibility import explain
from lotwise.methods.milp import solve_model
from lotwise.methods.registry import METHODS, Method, method_for
from lotwise.methods.settings import Settings, available_cores, parse_options, require_range
from lotwise.models.backends import backend
from lotwise.models.building import FORMULATIONS, context_of
from lotwise.problem.diagnosis import diagnose
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import HISTORY_COLUMNS, Result, Status
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import Halted, supervise

_MOST_THREADS = 8
_WARM_START_SHARE = 0.25


def solve(
    plant: PlantSource | pyo.ConcreteModel,
    method: str = "auto",
    *,
    time_limit: float = 60.0,
    gap: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    solver: str = "highs",
    formulation: str | None = None,
    warm_start: str | Plan | Result | TableSource | None = None,
    combine: str | None = None,
    gamma: float | None = None,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Result:
    """Plan a plant, or solve a model from `build`. Ctrl-C returns the best plan so far.

    Args:
        plant: Anything that `read` takes, or a model. A model is always solved by `milp`.
        method: See docs/methods.
        time_limit: Wall-clock seconds for the whole call, compiling the kernels aside.
        gap: Stop once the plan is proved to be this close to the optimum.
        seed: For every random choice.
        threads: By default one a core, up to 8.
        solver: See `solvers`.
        formulation: "standard" or "strong". By default it is chosen from the plant.
        warm_start: A plan, a result, orders as `check` takes them, or the name of a method,
            which gets up to a quarter of the time.
        combine: How goals make one objective. The default is "weighted".
        gamma: The weight of the least membership in "torabi-hassini". The default is 0.5.
        options: The method's own parameters.
        solver_options: Passed to the solver as they are.
        progress: Show time, best value, bound and gap on stderr.
    """
    model = plant if isinstance(plant, pyo.ConcreteModel) else None
    if model is None:
        problem = read(plant)
        objective = Objective(problem.goals, combine or "weighted", 0.5 if gamma is None else gamma)
    else:
        problem, objective = context_of(model).problem, context_of(model).objective
        _check_model_arguments(method, formulation=formulation, combine=combine, gamma=gamma)
        method = "milp"
    chosen = method_for(method, problem, objective)
    own_options: Any = parse_options(chosen.options, options, method)
    for name, value, high in (
        ("time_limit", time_limit, 1e9),
        ("gap", gap, 1),
        ("seed", seed, 2**63),
    ):
        require_range(name, value, 0, high)
    settings = make_settings(solver, threads, formulation, solver_options)
    start = _read_start(warm_start, problem, objective)
    if chosen.uses_solver:
        _warn_of_ignored(settings, seed=seed, threads=(threads or 1) > 1, warm_start=start)
    causes = diagnose(problem) if model is None else []
    needs_payoff = objective.is_fuzzy and not all(goal.has_range for goal in objective.goals)
    kernels.ready_all((*chosen.warm_ups, *getattr(start, "warm_ups", ())))
    kernels.ready_all(kernels.FAST_PATH if needs_payoff else ())

    search = Search(problem, objective, time_limit, gap, int(seed))
    search.infeasible, search.notes = bool(causes), causes

    def work() -> None:
        if not search.infeasible and fill_aspirations(search, settings, share=0.4):
            first = _first_plan(search, settings, start)
            if model is not None:
                _run_model(search, settings, model, first)
            else:
                if first is not None:
                    search.offer(first)
                _run_method(search, settings, chosen, own_options)

    interrupted = supervise(search, work, progress and not causes)
    if not chosen.uses_solver:
        search.infeasible = False  # a heuristic claims nothing, though its notes may hold a proof
    elif search.infeasible and model is None and not interrupted:
        interrupted = _explain(search, settings)
    if len(problem.table("lead_times")):
        search.notes.append("This plan takes its lead times from items. scenarios uses lead_times.")
    return _result(search, method, interrupted, edited=model is not None)


def make_settings(
    solver: str = "highs",
    threads: int | None = None,
    formulation: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Settings:
    threads = min(available_cores(), _MOST_THREADS) if threads is None else threads
    require_range("threads", threads, 1, 1024)
    if formulation is not None:
        require_choice("formulation", formulation, FORMULATIONS)
    return Settings(backend(solver), int(threads), formulation, dict(solver_options or {}))


def fill_aspirations(search: Search, settings: Settings, share: float) -> bool:
    """Give every fuzzy goal its range. False if that needs a plan, and none is found."""
    objective = search.objective
    if not objective.is_fuzzy or all(goal.has_range for goal in objective.goals):
        return True
    with search.limited(share):
        table = goal_stages.payoff_table(search, settings)
    if table is not None:
        search.details["payoff"] = table.reset_index()
        search.objective = replace(objective, goals=goal_stages.filled(objective.goals, table))
    return table is not None


def _explain(search: Search, settings: Settings) -> bool:
    elapsed = search.elapsed
    kernels.ready_all(kernels.FAST_PATH)
    search.started += search.elapsed - elapsed
    search.cancelled = threading.Event()
    return supervise(search, lambda: explain(search, settings), progress=False)


def _check_model_arguments(method: str, **built_in: object) -> None:
    if method not in ("auto", "milp"):
        raise UnsupportedError(f"{method} would not see a model's own rules. Use milp.")
    for name in (name for name, value in built_in.items() if value is not None):
        raise InputError(f"{name} is part of the model. Pass it to build.")


def _warn_of_ignored(settings: Settings, **asked: object) -> None:
    for name, wanted in {"time_limit": True, "gap": True, **asked}.items():
        if wanted and name not in settings.backend.honours:
            message = f"The solver {settings.backend.name} cannot honour {name}."
            warnings.warn(message, SolverWarning, stacklevel=3)


def _read_start(given: Any, problem: Problem, objective: Objective) -> Method | Plan | None:
    if isinstance(given, Result):
        given = given.plan
    if given is None:
        return None
    if isinstance(given, str) and (given in METHODS or not set(given) & set("./\\")):
        return method_for(given, problem, objective)
    plan = check(problem, given)
    if not plan.feasible:
        reason = plan.violations["message"].iloc[0]
        warnings.warn(
            f"The warm start is not feasible, and is not used. {reason}.", InputWarning, 3
        )
    return plan


def _first_plan(search: Search, settings: Settings, start: Method | Plan | None) -> Plan | None:
    if start is None:
        return None
    if isinstance(start, Method):
        part = search.part(_WARM_START_SHARE * search.remaining)
        with suppress(Halted):
            start.run(part, settings, start.options())
        search.prove(part.bound)
        start = part.plan
    search.warm_start_accepted = start is not None and start.feasible
    return start if search.warm_start_accepted else None


def _run_method(search: Search, settings: Settings, method: Method, options: Any) -> None:
    def run() -> None:
        with suppress(Halted):
            method.run(search, settings, options)

    if not method.uses_solver:
        run()
        search.ties_open = (
            search.objective.combine == "lexicographic" and len(search.problem.goals) > 1
        )
        return
    aspires = search.objective.is_fuzzy
    with search.limited(0.9 if aspires else 1.0):
        exact = goal_stages.pursue(search, settings, run)
    if aspires and exact is not None:
        goal_stages.name_what_is_out_of_reach(exact)


def _run_model(
    search: Search, settings: Settings, model: pyo.ConcreteModel, start: Plan | None
) -> None:
    exact = goal_stages.pursue(
        search, settings, lambda: solve_model(search, settings, model, start)
    )
    if exact is not None:
        exact.load_best()
    if search.infeasible:
        search.notes += diagnose(search.problem) or [
            "The model is infeasible. If a rule of yours forces more than demand needs, "
            "build the model with that `surplus`."
        ]
    elif search.plan is None and search.closest is not None:
        search.notes.append("The model's solution breaks a planning rule. It is in `closest`.")


def _result(search: Search, method: str, interrupted: bool, edited: bool) -> Result:
    plan, value, bound, history = search.snapshot()
    if value is not None and bound is not None and search.sign * (bound - value) > 0:
        # An edit can make the model's books dearer than the evaluator's. Otherwise this is a
        # solver's numerical failure, and its bound proves nothing.
        bound = value if edited else None
    status: Status = "infeasible" if search.infeasible else "unknown"
    if plan is not None:
        closed = bound is not None and (bound == value or search.closed)
        status = "optimal" if closed and not search.ties_open else "feasible"
    return Result(
        problem=search.problem,
        status=status,
        method=method,
        plan=plan,
        objective=value,
        bound=None if status == "infeasible" else bound,
        runtime=search.elapsed,
        seed=search.seed,
        combine=search.objective.combine,
        gamma=search.objective.gamma,
        aspirations=search.objective.goals,
        history=pd.DataFrame(history, columns=HISTORY_COLUMNS, dtype=float),
        warm_start_accepted=search.warm_start_accepted,
        interrupted=interrupted,
        notes=tuple(search.notes),
        closest=None if plan else search.closest,
        details=dict(search.details),
    )
