"""Solves variants of one plant together, so that each can start from the others' plans."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import SolverWarning
from lotwise.methods.final_plan import service_missed
from lotwise.methods.method_run import Edit
from lotwise.methods.outcome import false_bound
from lotwise.methods.solve import solve
from lotwise.methods.stopping import DEFAULT_SECONDS
from lotwise.methods.warm_start import Known
from lotwise.problem.goals import TIE
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.studies.executors import Pool, opened, require_picklable
from lotwise.studies.sweeps import Task, solve_all, with_aspirations

_ROUNDING = 1e-5
_PROVED = ("optimal", "infeasible")
_OF_THE_PROBLEM = (
    *("combine", "gamma", "feasibility", "previous", "freeze", "change_cost"),
    *("freeze_only", "lookahead", "solver", "formulation"),
)
"""The arguments of `solve` that affect how a plan is evaluated."""


def solve_together(
    plants: list[Problem], edits: Sequence[Edit | None], solving: Mapping[str, Any], pool: Pool
) -> tuple[list[Result], float]:
    """Solve each plant for half the limit, and again from all the plans unless it is proved optimal
    or infeasible. Then exchange plans between the plants until none improves.

    `edits` has each plant's edit of the model, in place of any in `solving`.
    Also returns the largest relative change in an objective after its first solve.
    """
    plants, known = with_aspirations(plants, plants[:1], solving)
    limits = {name: solving.get(name) for name in ("time_limit", "effort")}
    halves = {name: limit / 2 for name, limit in limits.items() if limit is not None}
    half = {**solving, **(halves or {"time_limit": DEFAULT_SECONDS / 2})}
    with opened(pool, solving.get("threads") or 1) as pool:
        require_picklable(edits if pool.executor is not None else ())

        def solved(chosen: Sequence[int], arguments: Any, start: Known) -> list[Result]:
            tasks = [(plants[n], arguments | {"edit": edits[n]}) for n in chosen]
            found = solve_all(tasks, pool, start)
            if not all(result and not result.interrupted for result in found):
                raise KeyboardInterrupt
            return [result for result in found if result]

        first = solved(range(len(plants)), half, known)
        results = list(first)
        if unproved := [n for n, result in enumerate(first) if result.status not in _PROVED]:
            again = half | {"seed": solving.get("seed", 0) + 1, "warm_start": None}
            start = replace(known, plans=_plans(first))
            for n, later in zip(unproved, solved(unproved, again, start)):
                results[n] = _merged(first[n], later)
    judging = {k: v for k, v in solving.items() if k in _OF_THE_PROBLEM}
    _exchange([(p, judging | {"edit": edit}) for p, edit in zip(plants, edits)], results)
    moves = (
        abs(now.objective / was.objective - 1)
        for was, now in zip(first, results)
        if was.objective and now.objective is not None
    )
    return results, max(moves, default=0.0)


def _plans(results: Sequence[Result]) -> list[Plan]:
    return [result.plan for result in results if result.plan is not None]


def _no_search(problem: Problem, time_limit: float, seed: int) -> None:
    """A method that does nothing, so that `solve` only evaluates its warm-start plans."""


def _exchange(tasks: Sequence[Task], results: list[Result]) -> None:
    improved = _plans(results)
    while improved:
        given, improved = improved, []
        for n, (result, (plant, judging)) in enumerate(zip(results, tasks)):
            if result.status == "infeasible" or any(service_missed(result)):
                continue
            offered = Known([*given, *_plans([result])])
            other = solve(plant, _no_search, warm_start=offered, **judging)  # type: ignore[arg-type]
            if other.plan is not None and _is_better(other, result):
                results[n] = _with_plan_of(result, other)
                improved.append(other.plan)


def _is_better(one: Result, other: Result) -> bool:
    if one.objective is None or other.objective is None:
        return one.objective is not None
    if not np.allclose(missed := service_missed(one), theirs := service_missed(other)):
        return missed < theirs
    sign = -1 if one.maximises else 1
    return sign * (one.objective - other.objective) < -1e-3 * TIE * abs(other.objective)


def _with_plan_of(result: Result, other: Result) -> Result:
    """`result` with the plan of `other`. It keeps its bound, unless that plan disproves it."""
    assert other.objective is not None
    bound, notes = None, result.notes if result.plan else other.problem.notes
    if result.bound is not None:
        bound = (max if result.maximises else min)(result.bound, other.objective)
        if not math.isclose(bound, result.bound, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            bound, notes = None, (*notes, false_bound(result.bound, other.objective))
            warnings.warn(notes[-1], SolverWarning, stacklevel=2)
    last = pd.DataFrame({"time": [result.runtime], "objective": other.objective, "bound": bound})
    return replace(
        result,
        plan=other.plan,
        objective=other.objective,
        own_cost=other.own_cost,
        bound=bound,
        status="feasible" if result.plan is None or bound is None else result.status,
        origin=other.origin,
        closest=None,
        history=pd.concat([result.history, last.astype(float)], ignore_index=True),
        details=result.details | other.details,
        notes=notes,
    )


def _merged(first: Result, later: Result) -> Result:
    """The later solve, which started from the first one's plan, with the better of the bounds."""
    if _is_better(first, later):
        return first
    tightest = min if first.maximises else max
    comparable = (later,) if any(service_missed(first)) else (first, later)
    bounds = [result.bound for result in comparable if result.bound is not None]
    history = later.history.assign(time=later.history["time"] + first.runtime)
    return replace(
        later,
        bound=tightest(bounds, default=None),
        seed=first.seed,
        runtime=first.runtime + later.runtime,
        history=pd.concat([first.history, history], ignore_index=True),
    )
