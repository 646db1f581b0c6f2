"""`solve`: the one way to run any method."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pyomo.environ as pyo

from lotwise.errors import InputError, UnsupportedError
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.orders import TableSource
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import bending, goal_stages, kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.goal_stages import fill_aspirations
from lotwise.methods.infeasibility.closest import explain
from lotwise.methods.mip.edited import leave_in_model, take_edits
from lotwise.methods.mip.model_cache import ModelCache, default_formulation
from lotwise.methods.outcome import result_of
from lotwise.methods.own import OwnFunction, OwnRun, name_of
from lotwise.methods.registry import Method, method_for
from lotwise.methods.replanning import Replanning, replanning
from lotwise.methods.settings import (
    Settings,
    make_settings,
    parse_options,
    require_range,
    warn_of_ignored,
)
from lotwise.methods.stopping import Stopping
from lotwise.methods.uncertainty import plan_for_the_mean
from lotwise.methods.warm_start import Known, offer_start, read_start
from lotwise.methods.warm_ups import WarmUp
from lotwise.models.formulation.building import build_model, context_of
from lotwise.models.matrix.compiling import TriviallyInfeasibleError
from lotwise.problem.analysis.diagnosis import diagnose
from lotwise.problem.data.memory import require_memory
from lotwise.problem.goals import Objective
from lotwise.problem.lookahead import with_lookahead
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.interrupts import interrupts_held
from lotwise.runtime.search import EARLIER_SOLVE, Search
from lotwise.runtime.supervisor import supervise

Edit = Callable[[pyo.ConcreteModel], object]
_UNCOMPILED = (
    "This result was had without the fast search, or with it for only part of the time. That is "
    "compiled in the background after installing, and lotwise compile waits until it is done."
)
_PAYOFF_SHARE = 0.4
_LOADING_SECONDS = 4e-5
"""For each route and period, kept back for putting the plan into the user's model."""


def solve(
    plant: PlantSource | pyo.ConcreteModel,
    method: str | OwnFunction = "auto",
    *,
    edit: Edit | None = None,
    time_limit: float | None = None,
    effort: float | None = None,
    gap: float = 1e-4,
    seed: int = 0,
    threads: int | None = None,
    solver: str = "highs",
    formulation: str | None = None,
    warm_start: str | OwnFunction | Plan | Result | TableSource | None = None,
    previous: PlanSource | None = None,
    freeze: int = 0,
    freeze_only: str | None = None,
    bend: bool = False,
    change_cost: float = 0.0,
    lookahead: int = 0,
    combine: str | None = None,
    gamma: float | None = None,
    feasibility: float | None = None,
    options: Mapping[str, Any] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Result:
    """Plan a plant, or solve a model from `build`. Ctrl-C returns the best plan so far.

    Args:
        plant: Anything that `read` takes, or a model, which `auto` and `milp` can solve.
        method: See docs/methods. Or a function of `problem, time_limit, seed`, which returns orders
            or yields ever better ones.
        edit: A function that takes the built model, and adds rules of your own to it.
        time_limit: Wall-clock seconds for the whole call, compiling the kernels aside. The default
            is 60, or none with `effort`.
        effort: Stop after this much work, which makes the plan repeatable. A unit is about a
            second on one core.
        gap: Stop once the plan is proved to be this close to the optimum.
        seed: For every random choice.
        threads: By default one a core, up to 8.
        solver: See `solvers`.
        formulation: "standard" or "strong". By default it is chosen from the plant.
        warm_start: A plan, a result, orders as `check` takes them, or a method, which
            gets up to a quarter of the time.
        previous: An earlier result, plan, folder of results, workbook or table of orders. The
            search starts from it, mended where the plant has changed.
        freeze: In this many periods from today, the orders stay those of `previous`.
        freeze_only: "made" or "bought": the freeze holds for those items alone.
        bend: Where the frozen orders cannot all be kept, as few as possible give.
        change_cost: Paid for each release that is added, dropped or resized.
        lookahead: So many more periods are planned, at each item's mean demand.
        combine: How goals make one objective. The default is "weighted".
        gamma: The weight of the least membership in "torabi-hassini". The default is 0.5.
        feasibility: From 0 to 1, how cautiously fuzzy demand and capacity count. The default is
            0.5.
        options: The method's own parameters.
        solver_options: Passed to the solver as they are.
        progress: Show time, best value, bound and gap on stderr.
    """
    model = plant if isinstance(plant, pyo.ConcreteModel) else None
    if bend and not freeze:
        raise InputError("bend needs a freeze.")
    if isinstance(plant, Replanning):  # the first stage of `bend`
        again, objective = plant, Objective(plant.problem.goals)
    elif model is None:
        unfrozen = with_lookahead(at_feasibility(read(plant), feasibility), lookahead)
        again = replanning(unfrozen, previous, freeze, change_cost, freeze_only)
        gamma = 0.5 if gamma is None else gamma
        objective = Objective(again.problem.goals, combine or "weighted", gamma)
    else:
        built_in = {"formulation": formulation, "combine": combine, "gamma": gamma}
        built_in |= {
            "freeze": freeze or None,
            "change_cost": change_cost or None,
            "feasibility": feasibility,
            "freeze_only": freeze_only,
            "lookahead": lookahead or None,
        }
        again, objective = _as_built(model, previous, built_in)
    if (model is not None or edit is not None) and isinstance(method, str):
        _require_model_method(method)
    problem = again.problem
    chosen = method_for(method, problem, objective) if isinstance(method, str) else None
    own_options: Any = parse_options(
        chosen.options if chosen else NoOptions, options, name_of(method)
    )
    stopping = Stopping(time_limit, effort)
    require_range("gap", gap, 0, 1)
    require_range("seed", seed, 0, 2**63)
    settings = make_settings(solver, threads, formulation, solver_options)
    require_memory(len(problem.routes), problem.horizon, "search" if method != "milp" else "model")
    spent, was_interrupted, earlier = 0.0, False, []
    if bend:
        shared: dict[str, Any] = {"edit": edit, "seed": seed, "threads": threads, "solver": solver}
        first = partial(solve, gap=1e-6, **vars(stopping.times(bending.SHARE)), **shared)
        kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
        began = time.monotonic()
        again, found = bending.bent(unfrozen, again, first)
        problem, spent = again.problem, time.monotonic() - began
        if found is not None:
            earlier, stopping = (
                [found],
                stopping if effort is None else stopping.times(1 - bending.SHARE),
            )
    known = read_start(warm_start, problem, objective, stopping.seconds(1), int(seed))
    spent += known.seconds
    if chosen is None:
        share = 1 - _PAYOFF_SHARE * goal_stages.needs_payoff(objective)
        own = OwnRun.of(cast(OwnFunction, method), problem, share * stopping.seconds(1), int(seed))
        chosen, spent, was_interrupted = own.method, spent + own.seconds, own.interrupted
    if chosen.uses_solver:
        stopping.require_solver(settings.backend.name)
        warn_of_ignored(settings, seed=seed, threads=(threads or 1) > 1, warm_start=known.start)
    needed = _kernels_of(chosen, known, problem, objective)
    is_in_a_study, starts_with_method = (
        isinstance(warm_start, Known),
        isinstance(known.start, Method),
    )
    if effort is not None or is_in_a_study or starts_with_method or method not in ("auto", "milp"):
        kernels.wait_for(needed)
    is_compiled = kernels.load_or_compile(needed)

    with stopping.clock(), interrupts_held():
        began, deadline = time.monotonic() - spent, stopping.deadline()
        seconds = stopping.seconds(settings.threads if chosen.uses_threads else 1)
        search = Search(problem, objective, seconds, gap, int(seed))
        search.started -= spent * (effort is None)
        plans = [*known.plans_for(problem), *earlier]
        if edit is not None:
            model = _edited(search, settings, model, edit, plans)
        settings = _prepare(search, settings, model)
        work = partial(
            _run, search, settings, chosen, own_options, replace(known, plans=plans), again
        )
        interrupted = _supervised(search, work, progress, deadline) or was_interrupted
        if not (is_compiled or interrupted or search.plan or search.infeasible):
            interrupted = _again_when_compiled(search, needed, work, progress)
        elif not is_compiled:
            search.notes.append(_UNCOMPILED)
        if not chosen.uses_solver:  # a heuristic claims nothing, though its notes may hold a proof
            search.infeasible = False
        elif search.infeasible and not interrupted:
            interrupted = _explain(search, settings, model)
        if model is not None:
            leave_in_model(search, settings, model)
        again.report(search)
        runtime = search.elapsed if effort is None else time.monotonic() - began
        return result_of(search, chosen, runtime, interrupted)


def _require_model_method(method: str) -> None:
    if method not in ("auto", "milp"):
        raise UnsupportedError(f"{method} would not see a model's own rules. Use auto or milp.")


def _edited(
    search: Search,
    settings: Settings,
    model: pyo.ConcreteModel | None,
    edit: Edit,
    plans: list[Plan],
) -> pyo.ConcreteModel | None:
    """A fuzzy goal needs its range first. If no plan is found for that, the search ends."""
    if model is None:
        supervise(search, lambda: fill_aspirations(search, settings, _PAYOFF_SHARE, plans), False)
        if goal_stages.needs_payoff(search.objective):
            search.cancelled.set()
            return None
        formulation = settings.formulation or default_formulation(search.problem)
        model = build_model(search.problem, search.objective, formulation, for_editing=True)
    returned = edit(model)
    return returned if isinstance(returned, pyo.ConcreteModel) else model


def _as_built(
    model: pyo.ConcreteModel, previous: PlanSource | None, built_in: Mapping[str, Any]
) -> tuple[Replanning, Objective]:
    built = context_of(model)
    for name in (name for name, value in built_in.items() if value is not None):
        raise InputError(f"{name} is part of the model. Pass it to build.")
    laid = model.lotwise.previous if previous is None else lay(previous, built.problem)
    return Replanning(built.problem, laid), built.objective


def _kernels_of(
    method: Method, known: Known, problem: Problem, objective: Objective
) -> list[WarmUp]:
    payoff = warm_ups.FAST_PATH if goal_stages.needs_payoff(objective) else ()
    needed = [*method.warm_ups, *getattr(known.start, "warm_ups", ()), *payoff]
    return warm_ups.for_plant(needed, problem)


def _prepare(search: Search, settings: Settings, model: pyo.ConcreteModel | None) -> Settings:
    """Take a model's edits. Without any, look for a simple proof that no plan fits."""
    problem, cache = search.problem, None
    if model is not None:
        cache = ModelCache(problem, search.objective, model=model)
        settings = replace(settings, model_cache=cache)
        take_edits(search, settings)
        loading = _LOADING_SECONDS * problem.arrays.setup_cost.size
        search.time_limit -= min(loading, search.time_limit / 5)
    causes = [] if cache and cache.edits else diagnose(problem)
    search.infeasible = bool(causes)
    search.notes += causes
    return settings


def _run(
    search: Search,
    settings: Settings,
    method: Method,
    options: Any,
    known: Known,
    again: Replanning,
) -> None:
    def run(part: Search, settings: Settings) -> None:
        method.run(part, settings, options)

    plans = list(known.plans)
    search.caveats += known.caveats
    if search.infeasible or not fill_aspirations(search, settings, _PAYOFF_SHARE, plans):
        return
    offer_start(search, settings, known.start)
    again.start(search)
    for plan in plans:
        search.offer(plan, origin=EARLIER_SOLVE)
    if method.name == "auto" and search.objective.is_cost:
        plan_for_the_mean(search, settings, run)
    if method.uses_solver:
        goal_stages.pursue_aspirations(search, settings, run, is_auto=method.name == "auto")
    else:
        in_order = search.objective.combine == "lexicographic"
        search.ties_open = in_order and len(search.problem.goals) > 1
        run(search, settings)


def _supervised(search: Search, work: Callable[[], None], progress: bool, deadline: float) -> bool:
    """Returns whether Ctrl-C was pressed."""
    try:
        interrupted = supervise(search, work, progress and not search.infeasible, deadline)
    except TriviallyInfeasibleError:
        interrupted, search.infeasible = False, True
        search.cancelled.clear()
    if time.monotonic() > deadline:
        search.notes.append("The time limit came before the effort, so another run may differ.")
    return interrupted


def _again_when_compiled(
    search: Search, needed: list[WarmUp], work: Callable[[], None], progress: bool
) -> bool:
    kernels.wait_for(needed)
    search.started = time.monotonic()
    return _supervised(search, work, progress, math.inf)


def _explain(search: Search, settings: Settings, model: pyo.ConcreteModel | None) -> bool:
    elapsed = search.elapsed
    kernels.load_or_compile(warm_ups.FAST_PATH)
    search.started += search.elapsed - elapsed
    return supervise(search, lambda: explain(search, settings, model), progress=False)
