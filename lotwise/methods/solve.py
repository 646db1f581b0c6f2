"""`solve`: the single entry point for all solution methods."""

import inspect
import math
import sys
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pyomo.environ as pyo

from lotwise.choices import Combine, Formulation, MethodName
from lotwise.errors import InputError, UnsupportedError
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.orders import TableSource
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, soft_freeze, warm_ups
from lotwise.methods.auto.strategy import auto
from lotwise.methods.decomposition.sub_problems import SubProblem
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.final_plan import as_released
from lotwise.methods.goal_stages import needs_payoff
from lotwise.methods.method_run import PAYOFF_SHARE, Edit, Run
from lotwise.methods.network.strategy import network
from lotwise.methods.outcome import result_of
from lotwise.methods.own import OwnFunction, OwnRun, name_of
from lotwise.methods.registry import Method, method_for
from lotwise.methods.replanning import Replanning, replanning
from lotwise.methods.retiming import best_timetable
from lotwise.methods.service import (
    Service,
    by_solver,
    find_service,
    full_service,
    has_competing_service,
    with_negative_stock_as_demand,
)
from lotwise.methods.settings import (
    make_settings,
    parse_options,
    require_range,
    warn_of_ignored,
)
from lotwise.methods.stopping import Stopping
from lotwise.methods.supply.dispatch import under_uncertainty
from lotwise.methods.supply.stages import Deterministic
from lotwise.methods.warm_start import Known, read_start
from lotwise.methods.warm_ups import WarmUp
from lotwise.models.edits.origin import origin_of
from lotwise.problem.data.memory import require_memory
from lotwise.problem.derived.lookahead import with_lookahead
from lotwise.problem.goals import Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.interrupts import interrupts_held
from lotwise.runtime.search import Search

_PATIENCE = 0.35
"""Fraction of the time after which `auto`, if it has no plan yet, allows due dates to be missed."""
_LARGEST_WITHOUT_KERNELS = 1000
"""In routes times periods. Larger plants wait for the kernels before minimising lateness, because
the solver alone may leave far too much demand late."""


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
    arguments = {name: value for name, value in locals().items() if name in _ARGUMENTS}
    if isinstance(plant, SubProblem):
        return plant.as_result(time_limit, gap)
    if bend and not freeze:
        raise InputError("bend needs a freeze.")
    model = plant if isinstance(plant, pyo.ConcreteModel) else None
    if isinstance(plant, Replanning):  # the first stage of `bend`
        again, objective = plant, Objective(plant.problem.goals)
    elif model is None:
        is_stage = isinstance(plant, Deterministic)
        given = plant.problem if isinstance(plant, Deterministic) else read(plant).as_given()
        if not is_stage and (result := under_uncertainty(given, solve, arguments)):
            return result
        unfrozen = with_lookahead(at_feasibility(given, feasibility), lookahead)
        unfrozen = unfrozen if strict else with_negative_stock_as_demand(unfrozen)
        again = replanning(unfrozen, previous, freeze, change_cost, freeze_only)
        gamma = 0.5 if gamma is None else gamma
        objective = Objective(again.problem.goals, combine or "weighted", gamma)
    else:
        _refuse(formulation=formulation, combine=combine, gamma=gamma, feasibility=feasibility)
        _refuse(freeze=freeze or None, freeze_only=freeze_only, change_cost=change_cost or None)
        _refuse(lookahead=lookahead or None)
        if robust is not None:
            raise InputError("robust needs a plant. Pass your own rules as edit.")
        again, objective = _as_built(model, previous)

    problem = again.problem
    chosen = _built_in(method, problem, objective, has_model=model is not None or edit is not None)
    own_options: Any = parse_options(
        chosen.options if chosen else NoOptions, options, name_of(method)
    )
    stopping = Stopping(time_limit, effort)
    require_range("gap", gap, 0, 1)
    require_range("seed", seed, 0, 2**63)
    settings = make_settings(solver, threads, formulation, solver_options)
    require_memory(len(problem.routes), problem.horizon, "search" if method != "milp" else "model")

    spent, interrupted, found = 0.0, False, None
    if bend:
        shared: dict[str, Any] = {"edit": edit, "seed": seed, "threads": threads, "solver": solver}
        shared["strict"] = strict
        first = partial(solve, gap=1e-6, **vars(stopping.times(soft_freeze.SHARE)), **shared)
        kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
        began = time.monotonic()
        again, found = soft_freeze.bent(unfrozen, again, first)
        problem, spent = again.problem, time.monotonic() - began
        if found is not None and effort is not None:
            stopping = stopping.times(1 - soft_freeze.SHARE)
    if model is None:
        problem = again.on_timetable(whole_periods=chosen is not None and not chosen.uses_solver)
    known = read_start(warm_start, problem, objective, stopping.seconds(1), int(seed))
    known = known if found is None else replace(known, plans=[*known.plans, found])
    spent += known.seconds
    if chosen is None:
        share = 1 - PAYOFF_SHARE * needs_payoff(objective)
        own = OwnRun.of(cast(OwnFunction, method), problem, share * stopping.seconds(1), int(seed))
        chosen, spent, interrupted = own.method, spent + own.seconds, own.interrupted
    if chosen.uses_solver:
        stopping.require_solver(settings.backend.name)
        warn_of_ignored(settings, seed=seed, threads=(threads or 1) > 1, warm_start=known.start)

    must_wait = effort is not None or method not in ("auto", "milp") or known.waits_for_kernels
    uncompiled = _load_kernels(chosen, known, problem, objective, must_wait)
    with stopping.clock(), interrupts_held():
        began, deadline = time.monotonic() - spent, stopping.deadline()
        seconds = stopping.seconds(settings.threads if chosen.uses_threads else 1)
        whole = Search(problem, objective, seconds, gap, int(seed))
        whole.started -= spent * (effort is None)

        def run_within(service: Service, may_give_up: bool) -> Run:
            plant = problem.within(service.limits)
            search = replace(whole, problem=plant, false_bounds=[])
            search.patience = _PATIENCE * seconds if may_give_up and method == "auto" else math.inf
            start = replace(known, plans=[*known.plans, *service.plans])
            inside = again._replace(problem=plant)
            run = Run(search, settings, chosen, own_options, start, inside, model, progress)
            run.interrupted = interrupted
            if edit is not None:
                run.apply(edit)
            run.execute(deadline, uncompiled, explains=not may_give_up)
            return run

        strict = strict or not chosen.uses_solver
        service = Service(problem.service_limits) if model else full_service(problem)
        is_open = model is None and (not strict or service.limits is not None)
        # Try the method at full service first, if it can establish by itself that this is feasible.
        goes_first = chosen.uses_solver and edit is None and not has_competing_service(problem)
        run = run_within(service, is_open) if goes_first or not is_open else None
        if run is None or (is_open and run.search.plan is None and not run.interrupted):
            whole.started = whole.started if run is None else run.search.started
            if uncompiled and problem.arrays.setup_cost.size > _LARGEST_WITHOUT_KERNELS:
                waited_from = time.monotonic()
                kernels.wait_for(uncompiled)
                whole.started += time.monotonic() - waited_from
                uncompiled = []
            if progress and run is not None:
                print("Planning for the least lateness first.", file=sys.stderr)
            run_stage = by_solver if method == "milp" else auto
            if not strict:
                problem = whole.problem = best_timetable(whole, settings, run_stage, deadline)
            plans = known.plans_for(problem)
            service = find_service(whole, settings, run_stage, strict, plans, deadline)
            interrupted |= whole.cancelled.is_set()
            run = run_within(service, may_give_up=False)
        runtime = run.search.elapsed if effort is None else time.monotonic() - began
        result = result_of(run.search, chosen, runtime, run.interrupted)
        return as_released(result, service, strict)


_ARGUMENTS = set(inspect.signature(solve).parameters) - {"plant"}


def _refuse(**built_in: object) -> None:
    for name in (name for name, value in built_in.items() if value is not None):
        raise InputError(f"{name} is part of the model. Pass it to build.")


def _as_built(
    model: pyo.ConcreteModel, previous: PlanSource | None
) -> tuple[Replanning, Objective]:
    built = origin_of(model).data
    laid = model.lotwise.previous if previous is None else lay(previous, built.problem)
    return Replanning(built.problem, laid), built.objective


def _built_in(
    method: str | OwnFunction, problem: Problem, objective: Objective, has_model: bool
) -> Method | None:
    """The built-in method of that name, or None if `method` is the user's own function."""
    if not isinstance(method, str):
        return None
    if has_model and method not in ("auto", "milp"):
        raise UnsupportedError(f"{method} would not see a model's own rules. Use auto or milp.")
    return method_for(method, problem, objective)


def _load_kernels(
    method: Method, known: Known, problem: Problem, objective: Objective, must_wait: bool
) -> list[WarmUp]:
    """Load the kernels. Returns all that the run needs if any is still compiling, or else []."""
    payoff = warm_ups.FAST_PATH if needs_payoff(objective) else ()
    wanted = [*method.warm_ups, *getattr(known.start, "warm_ups", ()), *payoff]
    needed = warm_ups.for_plant(wanted, problem)
    if method.name == "auto" and len(problem.transfers):
        kernels.wait_for([network])
    if must_wait:
        kernels.wait_for(needed)
    return [] if kernels.load_or_compile(needed) else needed
