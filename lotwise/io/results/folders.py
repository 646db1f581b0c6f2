"""Write a result to a folder of files, and load it again. docs/results.md describes the format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.ownership import Contents, csv_files
from lotwise.io.files.staging import undo_killed_writes
from lotwise.io.results.storage import (
    frame_from_json,
    frame_to_json,
    plant_from_json,
    plant_to_json,
)
from lotwise.io.tables.orders import check
from lotwise.io.tables.reading import PathLike
from lotwise.problem.evaluator import TOLERANCE
from lotwise.problem.goals import Goal
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.version import __version__

FORMAT_VERSION = 1
CREDITS = ("origin", "own_objective", "iterations", "started_from")
_PLAIN_FIELDS = (
    *("status", "method", "objective", "bound", "runtime", "seed", "combine", "gamma"),
    *("warm_start_accepted", "interrupted", *CREDITS),
    *("objective_label", "edit_maximises", "objective_error"),
)
"""The fields of a `Result` that summary.json holds as they are. An early result lacks some."""


def json_text(content: Any, indent: int | None = 2) -> str:
    return json.dumps(content, indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def plan_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    names = ["orders", "stock", "load", *["buffers"] * bool(len(plan.problem.arrays.risk.item))]
    return {name: getattr(plan, name) for name in names} | optional_tables(plan)


def optional_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """A plan's tables for the features that its plant has, such as transfers and sequences."""
    problem, a = plan.problem, plan.problem.arrays
    wanted = {
        "transfers": len(problem.table("lanes")),
        "trucks": (a.steps.resource < 0).any(),
        "shifts": (a.steps.resource >= 0).any(),
        "declined": len(problem.declines),
        "sales": problem.table("demand")["selling_price"].notna().any(),
        "substitutes": len(a.substitutes.route),
        "sequence": a.changeovers.sequenced.any(),
        "carry_overs": a.carries_over.any(),
    }
    return {name: getattr(plan, name) for name, is_wanted in wanted.items() if is_wanted}


def time_frame(problem: Problem) -> dict[str, str | None]:
    return {"today": problem.calendar.text(1), "period_length": problem.calendar.length_text}


def summary(result: Result) -> dict[str, Any]:
    revenue = result.revenue
    return {name: getattr(result, name) for name in _PLAIN_FIELDS} | {
        "gap": result.gap,
        **time_frame(result.problem),
        "costs": result.costs,
        **({} if revenue is None else {"revenue": revenue, "profit": result.profit}),
        "goals": result.goals,
        "memberships": result.memberships,
        "aspirations": [asdict(goal) for goal in result.aspirations],
        "notes": list(result.notes),
        "keeps_the_plants_rules": None if result.plan is None else result.plan.feasible,
        "version": __version__,
        "format_version": FORMAT_VERSION,
    }


def result_files(result: Result) -> Contents:
    """The result's JSON and CSV files."""
    stored = {
        "plant": plant_to_json(result.problem),
        "stated": {k: g.tolist() for k, g in (result.plan.stated if result.plan else {}).items()},
        "history": frame_to_json(result.history),
        "details": {name: frame_to_json(frame) for name, frame in result.details.items()},
    }
    tables = {}
    if result.plan is not None:
        tables = {n: getattr(result, n) for n in ("changes", "safety_lead_times", "variables")}
        tables |= plan_tables(result.plan)
    elif (closest := result.closest) is not None:
        tables = {"closest_orders": closest.orders, "violations": closest.violations}
        tables |= optional_tables(closest)
    texts = {"summary.json": json_text(summary(result)), "result.json": json_text(stored, None)}
    return texts | csv_files(tables)


def load(folder: PathLike) -> Result:
    """A result that `save` or `--out` wrote, with its plant."""
    folder = Path(folder)
    undo_killed_writes(folder)
    facts = _read_json(folder / "summary.json")
    if facts.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"summary.json: format version {facts.get('format_version')} is not one that lotwise "
            f"{__version__} reads. If a newer lotwise wrote it, upgrade."
        )
    stored = _read_json(folder / "result.json")
    with _undamaged(folder):
        _check_types(facts)
        problem = plant_from_json(stored["plant"])
        closest = folder / "closest_orders.csv"
        planned = facts["objective"] is not None
        grids = stored.get("stated", {})
        stated = {name: np.reshape(grid, (-1, problem.horizon)) for name, grid in grids.items()}
        result = Result(
            problem=problem,
            plan=check(problem, folder / "orders.csv").with_values(stated) if planned else None,
            own_cost=facts["costs"].get("own"),
            closest=check(problem, closest) if closest.exists() and not planned else None,
            aspirations=tuple(Goal(**goal) for goal in facts["aspirations"]),
            notes=tuple(facts["notes"]),
            history=frame_from_json(stored["history"]),
            details={name: frame_from_json(frame) for name, frame in stored["details"].items()},
            **{name: facts[name] for name in _PLAIN_FIELDS if name in facts},
        )
        saved = pd.Series(facts["costs"] | facts["goals"])
        differences = pd.Series(result.costs | result.goals) - saved
        result._repr_html_()  # it uses every field
    plan = result.plan
    if plan and (
        (differences.abs() > 1e-6 * (1 + plan.cost)).any()
        # Early results in format 1 were checked with one absolute tolerance for all quantities.
        or (_worst_breach(plan) > TOLERANCE and facts.get("keeps_the_plants_rules", True))
    ):
        raise InputError("orders.csv: it is no longer the plan that was saved. Use check for it.")
    return result


def stored_plant(folder: Path) -> Problem:
    with _undamaged(folder):
        return plant_from_json(_read_json(folder / "result.json")["plant"])


@contextmanager
def _undamaged(folder: Path) -> Iterator[None]:
    """Turn the errors that a stored value of the wrong type or shape raises into `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{folder}: the result is damaged, at {error}.") from None


def _check_types(facts: dict[str, Any]) -> None:
    for name, kind in get_type_hints(Result).items():
        if name in _PLAIN_FIELDS and name in facts:
            kinds = get_args(kind) or (kind,)
            if get_origin(kind) is Literal:
                suits = facts[name] in kinds
            else:
                suits = isinstance(facts[name], kinds + (int,) * (float in kinds))
            if not suits:
                raise InputError(f"summary.json: it is damaged: {name} cannot be {facts[name]!r}.")
    if not (isinstance(facts["notes"], list) and all(isinstance(n, str) for n in facts["notes"])):
        raise InputError("summary.json: it is damaged: notes is not a list of texts.")


def _worst_breach(plan: Plan) -> float:
    """The largest violation except `no_bom`: a plan with that one loads, and then reports it."""
    breaches = plan.evaluation.breaches
    return max((breaches[rule].amount.max() for rule in breaches if rule != "no_bom"), default=0.0)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file, so this is no result of solve.") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path.name}: the file is damaged ({error}).") from None
