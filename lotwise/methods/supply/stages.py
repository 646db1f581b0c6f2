"""What the solves that make up one plan for uncertain supply have in common."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from lotwise.io.results.plans import lay
from lotwise.methods.outcome import FIXED_LEAD_TIMES
from lotwise.methods.stopping import Stopping
from lotwise.problem.derived.order_changes import changes_from
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import HISTORY_COLUMNS, Result


class Deterministic(NamedTuple):
    """A plant that `solve` is to plan for its own lead times, in one go."""

    problem: Problem


@dataclass
class Stages:
    """Several solves that share the arguments and the limits of one call of `solve`."""

    solve: Callable[..., Result]
    arguments: dict[str, Any]
    limits: Stopping
    _share_used: float = 0.0
    _seconds_used: float = 0.0
    _ended: float | None = field(default=None, repr=False)

    @property
    def runtime(self) -> float:
        """It leaves out any wait for the compiler in the first solve."""
        return self._seconds_used + (0.0 if self._ended is None else time.monotonic() - self._ended)

    def next_limits(self, share: float) -> Stopping:
        """A share of what is left. Time that earlier stages did not need goes to the later ones."""
        if self.limits.effort is None:
            return Stopping(share * max(self.limits.seconds(1) - self.runtime, 0.0))
        share *= 1 - self._share_used
        self._share_used += share
        return self.limits.times(share)

    def plan(self, problem: Problem, share: float, **changed: Any) -> Result:
        arguments = self.arguments | vars(self.next_limits(share)) | changed
        result = self.solve(Deterministic(problem), **arguments)
        if self._ended is None:
            self._seconds_used, self._ended = result.runtime, time.monotonic()
        return replace(result, notes=tuple(n for n in result.notes if n != FIXED_LEAD_TIMES))

    def with_plan(self, result: Result, plan: Plan, objective: float, **changed: Any) -> Result:
        """The result with another plan, for which nothing is proved."""
        details = result.details | changed.pop("details", {})
        details.pop("for_the_mean", None)
        if (previous := self.arguments["previous"]) is not None:
            old = lay(previous, plan.problem)
            details["changes"] = changes_from(old.plan.grid, old.periods, old.homeless, plan)
        notes = [note for note in result.notes if not note.startswith("The bound")]
        return replace(
            result,
            problem=plan.problem,
            plan=plan,
            status="late" if result.status == "late" else "feasible",
            objective=objective,
            own_objective=objective,
            bound=None,
            runtime=self.runtime,
            history=pd.DataFrame([(self.runtime, objective, None)], None, HISTORY_COLUMNS, float),
            details=details,
            notes=(*changed.pop("notes"), *notes),
            **changed,
        )
