"""Builds the `Result` of a finished search, with only the status and bound that were proved."""

import warnings
from typing import Any

import pandas as pd

from lotwise.errors import SolverWarning
from lotwise.methods.mip.edited import INVALID_CUT
from lotwise.methods.registry import Method
from lotwise.methods.uncertainty import uncertainty_notes
from lotwise.problem.data.assumed_costs import assumption_notes
from lotwise.problem.display import amount, counted
from lotwise.problem.plan import Plan
from lotwise.problem.result import HISTORY_COLUMNS, Result, Status
from lotwise.runtime.search import CONSTRUCTION, Search

FIXED_LEAD_TIMES = (
    "This plan takes its lead times from items, and not from lead_times. Possibilities in that "
    "table are used only by scenarios and robust, and a built model cannot use probabilities."
)


def result_of(search: Search, method: Method, runtime: float, interrupted: bool) -> Result:
    plan, value, bound, history = search.snapshot()
    if search.false_bounds:
        bound, history = None, [(time, found, None) for time, found, _ in history]
        is_users = INVALID_CUT in " ".join(search.notes)
        search.notes.append(false_bound(*search.false_bounds[0], is_users))
        warnings.warn(search.notes[-1], SolverWarning, stacklevel=3)
    status: Status = "infeasible" if search.infeasible else "unknown"
    if plan is not None:
        closed = bound is not None and (bound == value or search.closed)
        status = "optimal" if closed and not (search.ties_open or search.caveats) else "feasible"
    if status == "unknown" and search.latest is not None:
        search.notes.append(_struggle(search.latest))
    if len(search.problem.table("lead_times")):
        search.notes.append(FIXED_LEAD_TIMES)
    search.notes += [*uncertainty_notes(search.problem), *assumption_notes(search.problem)]
    credit = {"own_objective": value} if method.uses_solver else _own_work(search, method.name)
    return Result(
        problem=search.problem,
        status=status,
        method=method.name,
        plan=plan,
        objective=value,
        bound=None if status == "infeasible" else bound,
        runtime=runtime,
        seed=search.seed,
        combine=search.objective.combine,
        gamma=search.objective.gamma,
        aspirations=search.objective.goals,
        history=pd.DataFrame(history, columns=HISTORY_COLUMNS, dtype=float),
        warm_start_accepted=search.warm_start_accepted,
        interrupted=interrupted,
        notes=tuple(dict.fromkeys([*search.notes, *search.caveats, *search.problem.notes])),
        closest=None if plan else search.closest,
        details=dict(search.details),
        origin=None if plan is None else search.origin or method.name,
        **credit | search.of_edits,
    )


def false_bound(bound: float, value: float, by_cut: bool = False) -> str:
    cause = "A cut has caused it" if by_cut else "That is a bug in lotwise, so please report it"
    return (
        f"A false bound: a plan reached {amount(value)}, past a bound of {amount(bound)}. "
        f"{cause}. The plan is sound, and no bound is claimed."
    )


def _struggle(latest: Plan) -> str:
    broken = latest.violations.sort_values("amount", ascending=False)["message"].head(3)
    what = "; ".join(broken) or "it broke a rule that was added to the model"
    return (
        f"The search raised the penalty of every violation, but its last plan was still "
        f"infeasible: {what}. The plant may be infeasible, or need more time."
    )


def _own_work(search: Search, name: str) -> dict[str, Any]:
    """A heuristic serves as a baseline, so its own result is reported apart from its start."""
    own = search.own
    best = own.history[-1][1] if own.history else None
    history = pd.DataFrame(own.history, columns=HISTORY_COLUMNS[:2], dtype=float)
    search.details["own_history"] = history
    if (origin := search.origin) is not None:
        found = "no plan of its own" if best is None else f"{amount(best)} by itself"
        what = "a constructed plan" if origin == CONSTRUCTION else f"from the {origin}"
        search.notes.append(
            f"This is {what}. In {counted(own.iterations, 'iteration')}, {name} reached {found}."
        )
    return {"own_objective": best, "iterations": own.iterations, "started_from": own.started_from}
