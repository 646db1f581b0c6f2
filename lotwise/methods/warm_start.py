"""Warm starts: an initial plan, or a method that runs first to produce one."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from lotwise.errors import InputWarning
from lotwise.io.results.plans import transferred
from lotwise.io.tables.orders import check
from lotwise.methods.own import OwnRun
from lotwise.methods.registry import METHODS, Method, method_for
from lotwise.methods.settings import Settings
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import WARM_START, Halted, Search

_SHARE = 0.25
"""The fraction of the time for a method that is given as the warm start."""


@dataclass(frozen=True)
class Known:
    """A `warm_start` with the plans from a study's other solves. They need not be feasible."""

    plans: Sequence[Plan]
    caveats: Sequence[str] = ()
    """Notes on why the goals' aspiration levels are not proved."""
    start: Any = None
    seconds: float = 0.0
    """The time that the user's function took to find the start."""
    waits_for_kernels: bool = True
    """A study's solves are compared with each other, so none may start without the fast search."""

    def plans_for(self, problem: Problem) -> list[Plan]:
        return [transferred(plan, problem) for plan in self.plans]


def read_start(
    given: Any, problem: Problem, objective: Objective, time_limit: float, seed: int
) -> Known:
    """Interpret the `warm_start` argument. The returned `start` is a method, a plan or None."""
    known = given if isinstance(given, Known) else Known((), start=given, waits_for_kernels=False)
    if callable(known.start):
        own = OwnRun.of(known.start, problem, _SHARE * time_limit, seed)
        return replace(known, start=own.method, seconds=own.seconds, waits_for_kernels=True)
    start = _method_or_plan(known.start, problem, objective)
    waits = known.waits_for_kernels or isinstance(start, Method)
    return replace(known, start=start, waits_for_kernels=waits)


def _method_or_plan(given: Any, problem: Problem, objective: Objective) -> Method | Plan | None:
    if isinstance(given, Result):
        given = given.plan
    if given is None:
        return None
    if isinstance(given, str) and (given in METHODS or not set(given) & set("./\\")):
        return method_for(given, problem, objective)
    plan = check(problem, given)
    if not plan.feasible:
        reason = plan.violations["message"].iloc[0]
        warnings.warn(f"The warm start is infeasible and is not used. {reason}.", InputWarning, 4)
    return plan


def offer_start(search: Search, settings: Settings, start: Method | Plan | None) -> None:
    if start is None:
        return
    if isinstance(start, Method):
        part = search.part(_SHARE * search.remaining, search.problem)
        with suppress(Halted):
            start.run(part, replace(settings, model_cache=None), start.options())
        if not (settings.model_cache and settings.model_cache.edits):
            search.prove(part.bound)
        start = part.plan
        search.notes += part.notes if start is None else []
    kept = start is not None and search.offer(start, origin=WARM_START) is search.plan
    search.warm_start_accepted = kept
