"""`solve`: the one way to run any method."""

import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import InputError, InputWarning, SolverWarning, UnsupportedError, require_choice
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.orders import TableSource, check
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import goal_stages, kernels
from lotwise.methods.edited import leave_in_model, take_edits
from lotwise.methods.infeasibility import explain
from lotwise.methods.limits import Limits
from lotwise.methods.modeller import Modeller
from lotwise.methods.outcome import result_of
from lotwise.methods.registry import METHODS, Method, method_for
from lotwise.methods.replanning import Replanning, replanning
from lotwise.methods.settings import Settings, available_cores, parse_options, require_range
from lotwise.models.backends.catalogue import backend
from lotwise.models.building import FORMULATIONS, context_of
from lotwise.models.compiling import TriviallyInfeasibleError
from lotwise.problem.diagnosis import diagnose
from lotwise.problem.goals import Objective
from lotwise.problem.memory import require_memory
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.interrupts import interrupts_held
from lotwise.runtime.search import EARLIER_SOLVE, WARM_START, Search
from lotwise.runtime.supervisor import Halted, supervise

_MOST_THREADS = 8
_WARM_START_SHARE = 0.25
_PAYOFF_SHARE = 0.4
_ASPIRATIONS_SHARE = 0.1
"""Of the time, for finding out whether the user's aspirations are within reach."""
_LOADING_SECONDS = 4e-5
"""For each route and period, kept back for putting the plan into the user's model."""


@dataclass(frozen=True)
class Known:
    """As a `warm_start`: what the other solves of a study have found. It need not be feasible."""

    plans: Sequence[Plan]
    caveats: Sequence[str] = ()
    """Why the aspirations are not proved."""
    start: Any = None


def solve(
    plant: PlantSource | pyo.ConcreteModel,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    effort: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    solver: str = "highs",
    formulation: str | None = None,
    warm_start: str | Plan | Result | TableSource | None = None,
    previous: PlanSource | None = None,
    freeze: int = 0,
    change_cost: float = 0.0,
    combine: str | None = None,
    gamma: float | None = None,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Result:
    """Plan a plant, or solve a model from `build`. Ctrl-C returns the best plan so far.

    Args:
        plant: Anything that `read` takes, or a model, which `auto` and `milp` can solve.
        method: See docs/methods.
        time_limit: Wall-clock seconds for the whole call, compiling the kernels aside. The default
            is 60, or none with `effort`.
        effort: Stop after this much work, which makes the plan repeatable. A unit is about a
            second on one core.
        gap: Stop once the plan is proved to be this close to the optimum.
        seed: For every random choice.
        threads: By default one a core, up to 8.
        solver: See `solvers`.
        formulation: "standard" or "strong". By default it is chosen from the plant.
        warm_start: A plan, a result, orders as `check` takes them, or the name of a method,
            which gets up to a quarter of the time.
        previous: An earlier result, plan, folder of results, workbook or table of orders. The
            search starts from it, mended where the plant has changed.
        freeze: In this many periods from today, the orders stay those of `previous`.
        change_cost: Paid for each release that is added, dropped or resized.
        combine: How goals make one objective. The default is "weighted".
        gamma: The weight of the least membership in "torabi-hassini". The default is 0.5.
        options: The method's own parameters.
        solver_options: Passed to the solver as they are.
        progress: Show time, best value, bound and gap on stderr.
    """
    model = plant if isinstance(plant, pyo.ConcreteModel) else None
    if model is None:
        problem, _ = again = replanning(read(plant), previous, freeze, change_cost)
        objective = Objective(problem.goals, combine or "weighted", 0.5 if gamma is None else gamma)
    else:
        problem, objective = context_of(model).problem, context_of(model).objective
        _check_model_arguments(
            method,
            formulation=formulation,
            combine=combine,
            gamma=gamma,
            freeze=freeze or None,
            change_cost=change_cost or None,
        )
        again = Replanning(
            problem, model.lotwise.previous if previous is None else lay(previous, problem)
        )
    chosen = method_for(method, problem, objective)
    own_options: Any = parse_options(chosen.options, options, method)
    limits = Limits(time_limit, effort)
    require_range("gap", gap, 0, 1)
    require_range("seed", seed, 0, 2**63)
    settings = make_settings(solver, threads, formulation, solver_options)
    require_memory(len(problem.routes), problem.horizon, "search" if method != "milp" else "model")
    known = warm_start if isinstance(warm_start, Known) else Known((), start=warm_start)
    start = _read_start(known.start, problem, objective)
    if chosen.uses_solver:
        limits.require_solver(settings.backend.name)
        _warn_of_ignored(settings, seed=seed, threads=(threads or 1) > 1, warm_start=start)
    needs_payoff = objective.is_fuzzy and not all(goal.has_range for goal in objective.goals)
    warm_ups = [
        *chosen.warm_ups,
        *getattr(start, "warm_ups", ()),
        *kernels.FAST_PATH * needs_payoff,
    ]
    kernels.ready_all(kernels.for_plant(warm_ups, problem))

    with limits.clock(), interrupts_held():
        began, deadline = time.monotonic(), limits.deadline()
        seconds = limits.seconds(settings.threads if chosen.uses_threads else 1)
        search = Search(problem, objective, seconds, gap, int(seed))
        search.caveats += known.caveats
        if model is not None:
            settings = replace(settings, modeller=Modeller(problem, objective, model=model))
            take_edits(search, settings)
            search.time_limit -= min(_LOADING_SECONDS * problem.arrays.setup_cost.size, seconds / 5)
        causes = [] if settings.modeller and settings.modeller.edits else diagnose(problem)
        search.infeasible = bool(causes)
        search.notes += causes

        def work() -> None:
            plans = [check(problem, plan) for plan in known.plans]
            if not search.infeasible and fill_aspirations(search, settings, _PAYOFF_SHARE, plans):
                _offer_start(search, settings, start)
                again.start(search)
                for plan in plans:
                    search.offer(plan, origin=EARLIER_SOLVE)
                _run_method(search, settings, chosen, own_options)

        try:
            interrupted = supervise(search, work, progress and not causes, deadline)
        except TriviallyInfeasibleError:
            interrupted, search.infeasible = False, True
            search.cancelled.clear()
        if not chosen.uses_solver:  # a heuristic claims nothing, though its notes may hold a proof
            search.infeasible = False
        elif search.infeasible and not interrupted:
            interrupted = _explain(search, settings, model)
        if model is not None:
            leave_in_model(search, settings, model)
        again.report(search)
        if time.monotonic() > deadline:
            search.notes.append("The time limit came before the effort, so another run may differ.")
        runtime = search.elapsed if effort is None else time.monotonic() - began
        return result_of(search, chosen, runtime, interrupted)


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


def fill_aspirations(search: Search, settings: Settings, share: float, plans: list[Plan]) -> bool:
    """Give every fuzzy goal its range. False if that needs a plan, and none is found.

    The payoff table starts from `plans`, and adds its own to them.
    """
    objective = search.objective
    if not objective.is_fuzzy or all(goal.has_range for goal in objective.goals):
        return True
    with search.limited(share):
        payoff = goal_stages.payoff_table(search, settings, plans)
    if payoff is None and not search.infeasible:  # the first plan is worth all the time
        with search.limited(0.8):
            payoff = goal_stages.payoff_table(search, settings, plans)
    if payoff is not None:
        search.details["payoff"] = payoff.table.reset_index()
        search.objective = replace(
            objective, goals=goal_stages.filled(objective.goals, payoff.table, search.problem)
        )
        search.caveats += [payoff.caveat] if payoff.unproved else []
        plans[:] = payoff.plans
    return payoff is not None


def _explain(search: Search, settings: Settings, model: pyo.ConcreteModel | None) -> bool:
    elapsed = search.elapsed
    kernels.ready_all(kernels.FAST_PATH)
    search.started += search.elapsed - elapsed
    return supervise(search, lambda: explain(search, settings, model), progress=False)


def _check_model_arguments(method: str, **built_in: object) -> None:
    if method not in ("auto", "milp"):
        raise UnsupportedError(f"{method} would not see a model's own rules. Use auto or milp.")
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


def _offer_start(search: Search, settings: Settings, start: Method | Plan | None) -> None:
    if start is None:
        return
    if isinstance(start, Method):
        part = search.part(_WARM_START_SHARE * search.remaining, search.problem)
        with suppress(Halted):
            start.run(part, replace(settings, modeller=None), start.options())
        if not (settings.modeller and settings.modeller.edits):
            search.prove(part.bound)
        start = part.plan
    search.warm_start_accepted = (
        start is not None and search.offer(start, origin=WARM_START) is search.plan
    )


def _run_method(search: Search, settings: Settings, method: Method, options: Any) -> None:
    def run(part: Search, settings: Settings) -> None:
        method.run(part, settings, options)

    if not method.uses_solver:
        with suppress(Halted):
            run(search, settings)
        search.ties_open = (
            search.objective.combine == "lexicographic" and len(search.problem.goals) > 1
        )
        return
    modeller = settings.modeller or Modeller(search.problem, search.objective, settings.formulation)
    settings = replace(settings, modeller=modeller)
    given = any(goal.best is not None or goal.worst is not None for goal in search.problem.goals)
    aspires = search.objective.is_fuzzy and given and not modeller.edits
    with search.limited(1 - _ASPIRATIONS_SHARE * aspires):
        goal_stages.pursue(search, settings, run, ties_count=method.name != "auto")
    if aspires:
        goal_stages.name_what_is_out_of_reach(search, settings, run)
        with suppress(Halted):
            if not search.stopped and method.name == "auto":
                run(search, settings)
