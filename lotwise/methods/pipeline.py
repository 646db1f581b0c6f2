"""The steps of a solve: prepare the plant, settle the attainable service, and run the method."""

import inspect
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

import pyomo.environ as pyo

from lotwise.errors import InputError, UnsupportedError
from lotwise.heuristics.network.warm_up import network
from lotwise.io.results.plans import lay
from lotwise.io.tables.reading import read
from lotwise.methods import kernels, soft_freeze, warm_ups
from lotwise.methods.auto.strategy import auto
from lotwise.methods.decomposition.sub_problems import SubProblem
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.final_plan import as_released
from lotwise.methods.goal_stages import needs_payoff
from lotwise.methods.method_run import PAYOFF_SHARE, Run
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
from lotwise.methods.settings import make_settings, parse_options, warn_of_ignored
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
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.interrupts import interrupts_held
from lotwise.runtime.search import Search

_PATIENCE = 0.35
"""Fraction of the time after which `auto`, if it has no plan yet, allows due dates to be missed."""
_LARGEST_WITHOUT_KERNELS = 1000
"""In routes times periods. Larger plants wait for the kernels before minimising lateness, because
the solver alone may leave far too much demand late."""
_PART_OF_THE_MODEL = (
    "formulation combine gamma feasibility freeze freeze_only change_cost lookahead"
)


def solve_by_method(plant: Any, solve: Callable[..., Result], arguments: dict[str, Any]) -> Result:
    """`plant` and `arguments` are those of `solve`, which some steps call again."""
    given = SimpleNamespace(**arguments)
    method, edit, strict, effort = given.method, given.edit, given.strict, given.effort
    seed, threads = int(given.seed), given.threads
    if isinstance(plant, SubProblem):
        return plant.as_result(given.time_limit, given.gap)
    if given.bend and not given.freeze:
        raise InputError("bend needs a freeze.")
    model = plant if isinstance(plant, pyo.ConcreteModel) else None
    if isinstance(plant, Replanning):  # the first stage of `bend`
        again, objective = plant, Objective(plant.problem.goals)
    elif model is None:
        is_stage = isinstance(plant, Deterministic)
        problem = plant.problem if isinstance(plant, Deterministic) else read(plant).as_given()
        if not is_stage and (result := under_uncertainty(problem, solve, arguments)):
            return result
        unfrozen = with_lookahead(at_feasibility(problem, given.feasibility), given.lookahead)
        unfrozen = unfrozen if strict else with_negative_stock_as_demand(unfrozen)
        again = replanning(
            unfrozen, given.previous, given.freeze, given.change_cost, given.freeze_only
        )
        gamma = 0.5 if given.gamma is None else given.gamma
        objective = Objective(again.problem.goals, given.combine or "weighted", gamma)
    else:
        for name in _PART_OF_THE_MODEL.split():
            if arguments[name] not in (None, inspect.signature(solve).parameters[name].default):
                raise InputError(f"{name} is part of the model. Pass it to build.")
        if given.robust is not None:
            raise InputError("robust needs a plant. Pass your own rules as edit.")
        built, previous = origin_of(model).data, given.previous
        laid = model.lotwise.previous if previous is None else lay(previous, built.problem)
        again, objective = Replanning(built.problem, laid), built.objective

    problem = again.problem
    chosen = _built_in(method, problem, objective, has_model=model is not None or edit is not None)
    own_options: Any = parse_options(
        chosen.options if chosen else NoOptions, given.options, name_of(method)
    )
    stopping = Stopping(given.time_limit, effort)
    settings = make_settings(given.solver, threads, given.formulation, given.solver_options)
    require_memory(len(problem.routes), problem.horizon, "search" if method != "milp" else "model")

    spent, interrupted, found = 0.0, False, None
    if given.bend:
        shared = {name: arguments[name] for name in ("edit", "strict", "seed", "threads", "solver")}
        first = partial(solve, gap=1e-6, **vars(stopping.times(soft_freeze.SHARE)), **shared)
        kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
        began = time.monotonic()
        again, found = soft_freeze.bent(unfrozen, again, first)
        problem, spent = again.problem, time.monotonic() - began
        if found is not None and effort is not None:
            stopping = stopping.times(1 - soft_freeze.SHARE)
    if model is None:
        problem = again.on_timetable(whole_periods=chosen is not None and not chosen.uses_solver)
    known = read_start(given.warm_start, problem, objective, stopping.seconds(1), seed)
    known = known if found is None else replace(known, plans=[*known.plans, found])
    spent += known.seconds
    if chosen is None:
        share = 1 - PAYOFF_SHARE * needs_payoff(objective)
        own = OwnRun.of(cast(OwnFunction, method), problem, share * stopping.seconds(1), seed)
        chosen, spent, interrupted = own.method, spent + own.seconds, own.interrupted
    if chosen.uses_solver:
        stopping.require_solver(settings.backend.name)
        warn_of_ignored(settings, seed=seed, threads=(threads or 1) > 1, warm_start=known.start)

    must_wait = effort is not None or method not in ("auto", "milp") or known.waits_for_kernels
    uncompiled = _load_kernels(chosen, known, problem, objective, must_wait)
    with stopping.clock(), interrupts_held():
        began, deadline = time.monotonic() - spent, stopping.deadline()
        seconds = stopping.seconds(settings.threads if chosen.uses_threads else 1)
        whole = Search(problem, objective, seconds, given.gap, seed)
        whole.started -= spent * (effort is None)

        def run_within(service: Service, may_give_up: bool) -> Run:
            plant = problem.within(service.limits)
            search = replace(whole, problem=plant, false_bounds=[])
            search.patience = _PATIENCE * seconds if may_give_up and method == "auto" else math.inf
            start = replace(known, plans=[*known.plans, *service.plans])
            inside = again._replace(problem=plant)
            run = Run(search, settings, chosen, own_options, start, inside, model, given.progress)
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
            if given.progress and run is not None:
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
