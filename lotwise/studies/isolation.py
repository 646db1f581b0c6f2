"""One run of a comparison. It takes place in a worker process, so that a crash or a hang costs
only that run."""

import warnings
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import InputError, SolverError, UnsupportedError
from lotwise.io.results.folders import CREDITS
from lotwise.methods.method_run import Edit
from lotwise.methods.mip.edited import INVALID_CUT
from lotwise.methods.model_studies import root_bound
from lotwise.methods.solve import solve
from lotwise.methods.stopping import Stopping
from lotwise.methods.warm_start import Known
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.workers import WorkerCrashedError, call_in_worker
from lotwise.studies.comparison import MAXIMISE, MINIMISE
from lotwise.studies.edits import combined_edit

_COMPILING_SECONDS = 90.0
"""Allowed on top of the time limit, for compiling on a fresh machine."""
_SLOWEST = 30.0
"""The seconds that a unit of effort may take on a busy machine."""
_OVERRUN_SECONDS = 5.0
"""A user's method is ended once it has overrun by its time limit, or by this if that is more."""
_LEAST_FOR_ROOT = 5.0
"""The root LP gets the run's own limit, or this many seconds or units of effort if that is more."""


@dataclass(frozen=True)
class Run:
    """A run includes its plant, so a worker needs no shared disk."""

    problem: Problem
    arguments: dict[str, Any]
    """The keyword arguments for `solve`, other than `edit`."""
    edits: tuple[Edit, ...] = ()
    """They are applied to the model in this order."""

    @property
    def is_own(self) -> bool:
        """Whether the method is a function of the user's."""
        return callable(self.arguments.get("method"))

    @property
    def timeout(self) -> float:
        """The seconds after which the worker is ended."""
        limit, effort = self.arguments["time_limit"], self.arguments.get("effort") or 0.0
        if self.is_own and not effort:
            return limit + max(limit, _OVERRUN_SECONDS)
        solves = 2 if "solver" in self.arguments else 1  # the second is the root LP
        return solves * (_SLOWEST * effort if limit is None else 1.2 * limit) + _COMPILING_SECONDS


def run_isolated(run: Run) -> dict[str, Any]:
    """Return the run's figures, or a `status` of "refused" or "error" with its `reason`."""
    try:
        return call_in_worker(_outcome, run, run.timeout)
    except TimeoutError:
        what = "overran" if run.is_own else "hung"
        return {"status": "error", "reason": f"{what}, and was ended after {run.timeout:.0f} s"}
    except WorkerCrashedError as error:
        return {"status": "error", "reason": str(error)}


def _outcome(run: Run) -> dict[str, Any]:
    models: list[pyo.ConcreteModel] = []
    edit = combined_edit(*run.edits, models.append) if run.edits else None
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = solve(
                run.problem, warm_start=Known(()), strict=True, edit=edit, **run.arguments
            )  # type: ignore[arg-type]
        except UnsupportedError as error:
            return {"status": "refused", "reason": str(error)}
        except Exception as error:
            return {"status": "error", "reason": f"{type(error).__name__}: {error}"}
        edited = models[-1] if models else None
        figures = _figures(result) | {"root_bound": _root_bound(run, result, edited)}
    return figures | {"warnings": [str(warning.message) for warning in caught]}


def _figures(result: Result) -> dict[str, Any]:
    names = "status", "objective", "bound", "gap", "runtime", "objective_name", *CREDITS
    reason = "" if result.plan else next(iter(result.notes), "no plan was found")
    history = result.details.get("own_history", result.history)[["time", "objective"]]
    trees = result.details.get("branch_and_bound")
    return {name: getattr(result, name) for name in names} | {
        "sense": MAXIMISE if result.maximises else MINIMISE,
        "nodes": None if trees is None else int(trees["nodes"].sum()),
        "reason": next((n for n in result.notes if " overran: " in n or INVALID_CUT in n), reason),
        "history": history.dropna().drop_duplicates("objective").to_numpy().tolist(),
    }


def _root_bound(run: Run, result: Result, edited: pyo.ConcreteModel | None) -> float | None:
    """The root LP is solved after the run, so it does not count towards the run's time."""
    if "solver" not in run.arguments or (run.edits and edited is None):
        return None
    limits = Stopping(run.arguments["time_limit"], run.arguments.get("effort"))
    seconds = max(limits.seconds(1), _LEAST_FOR_ROOT)
    model = run.arguments["formulation"] if edited is None else edited
    try:
        with limits.clock():
            return root_bound(result, model, seconds)
    except (InputError, SolverError) as error:  # such as a model that is too large for the memory
        warnings.warn(f"{run.problem.name} has no root bound: {error}", stacklevel=1)
        return None
