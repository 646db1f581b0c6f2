"""One run of a comparison. It takes place in a worker process, so that a crash or a hang costs
only that run."""

import warnings
from dataclasses import dataclass
from typing import Any

from lotwise.errors import UnsupportedError
from lotwise.io.results.folders import CREDITS
from lotwise.methods.solve import solve
from lotwise.methods.warm_start import Known
from lotwise.problem.plant import Problem
from lotwise.runtime.workers import WorkerCrashedError, call_in_worker

_COMPILING_SECONDS = 90.0
"""Allowed on top of the time limit, for compiling on a fresh machine."""
_SLOWEST = 30.0
"""The seconds that a unit of effort may take on a busy machine."""
_OVERRUN_SECONDS = 5.0
"""A user's method is ended once it has overrun by its time limit, or by this if that is more."""


@dataclass(frozen=True)
class Run:
    """It carries its plant, so a worker needs no shared disk."""

    problem: Problem
    arguments: dict[str, Any]
    """For `solve`."""

    @property
    def is_own(self) -> bool:
        return callable(self.arguments.get("method"))

    @property
    def patience(self) -> float:
        limit, effort = self.arguments["time_limit"], self.arguments.get("effort") or 0.0
        if self.is_own and not effort:
            return limit + max(limit, _OVERRUN_SECONDS)
        return (_SLOWEST * effort if limit is None else 1.2 * limit) + _COMPILING_SECONDS


def run_isolated(run: Run) -> dict[str, Any]:
    """The run's figures, or a `status` of refused or error with its `reason`."""
    try:
        return call_in_worker(_outcome, run, run.patience)
    except TimeoutError:
        what = "overran" if run.is_own else "hung"
        return {"status": "error", "reason": f"{what}, and was ended after {run.patience:.0f} s"}
    except WorkerCrashedError as error:
        return {"status": "error", "reason": str(error)}


def _outcome(run: Run) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = solve(run.problem, warm_start=Known(()), strict=True, **run.arguments)  # type: ignore[arg-type]
        except UnsupportedError as error:
            return {"status": "refused", "reason": str(error)}
        except Exception as error:
            return {"status": "error", "reason": f"{type(error).__name__}: {error}"}
    figures = {
        name: getattr(result, name)
        for name in ("status", "objective", "bound", "gap", "runtime", *CREDITS)
    }
    reason = "" if result.plan else next(iter(result.notes), "no plan was found")
    reason = next((note for note in result.notes if " overran: " in note), reason)
    history = (
        result.details.get("own_history", result.history)
        .dropna(subset="objective")
        .drop_duplicates("objective")
    )
    return figures | {
        "reason": reason,
        "history": history[["time", "objective"]].to_numpy().tolist(),
        "warnings": [str(warning.message) for warning in caught],
    }
