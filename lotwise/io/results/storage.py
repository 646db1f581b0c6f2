"""Plants and tables as JSON, exactly as they are held, for storing beside a result."""

import json
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.assumed_costs import assumption_notes
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import Problem, Promises, unpriced_safety_stock
from lotwise.problem.service.limits import ANY_LATENESS

_KINDS = {"f": "number", "i": "whole", "M": "date", "b": "flag"}


def frame_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    """By column: its kind, and its values with null for an empty cell."""
    columns = {}
    for name, column in frame.items():
        kind = _KINDS.get(column.dtype.kind, "text")
        values = column.dt.strftime("%Y-%m-%d") if kind == "date" else column
        cells = values.astype(object).where(column.notna(), None).tolist()
        columns[str(name)] = {"kind": kind, "values": cells}
    return columns


def frame_from_json(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: _typed(**column) for name, column in columns.items()})


def _typed(kind: str, values: list[Any]) -> Any:
    types = {"number": float, "whole": int, "flag": bool, "text": object}
    return pd.to_datetime(values) if kind == "date" else pd.Series(values, dtype=types[kind])


def plant_to_json(problem: Problem) -> dict[str, Any]:
    calendar = json.loads(json.dumps(vars(problem.calendar), default=str))
    frames = {name: problem.table(name).dropna(axis=1, how="all") for name in TABLES}
    tables = {name: frame_to_json(frame) for name, frame in frames.items() if len(frame)}
    stored = {"name": problem.name, "calendar": calendar, "tables": tables, "notes": problem.notes}
    stored["allows_lateness"] = problem.service_limits is not None
    stored["ignores_days"] = problem.ignores_days
    return stored | {"promises": [grid.tolist() for grid in problem.promises or ()]}


def plant_from_json(stored: dict[str, Any]) -> Problem:
    tables = {name: frame_from_json(columns) for name, columns in stored["tables"].items()}
    calendar = _calendar_from_json(stored["calendar"])
    problem = Problem(tables, calendar, stored["name"], tuple(stored.get("notes", ())))
    if "allows_lateness" not in stored:
        problem = _migrated(problem)
    elif stored["allows_lateness"]:
        problem.service_limits = ANY_LATENESS
    problem.ignores_days = stored.get("ignores_days", problem.ignores_days)
    if stored.get("promises"):
        problem.promises = Promises(*map(np.array, stored["promises"]))
    return problem


def _migrated(problem: Problem) -> Problem:
    """A plant that lotwise 0.1 stored, with the rules of that release spelt out, so that its plan
    keeps its stock and cost. Safety stock was a floor, no value stood in for a cost,
    and only periods counted."""
    items, changes = problem.table("items"), problem.table("item_periods")
    if any(assumption_notes(problem)):
        items = items.fillna({"unit_cost": 0.0, "holding_cost": 0.0})
    a = problem.arrays
    held_back = (a.may_be_late | a.may_be_lost) & unpriced_safety_stock(problem)
    if held_back.any():
        floors = np.array(problem.items)[held_back]
        items, changes = (
            rows.assign(stock_floor=rows["safety_stock"].where(rows["item"].isin(floors)))
            for rows in (items, changes)
        )
    migrated = problem.replace(items=items, item_periods=changes)
    migrated.ignores_days = True
    return migrated


def _calendar_from_json(stored: dict[str, Any]) -> Calendar:
    typed: dict[str, Any] = {
        "starts": tuple(map(date.fromisoformat, stored["starts"])),
        "workdays": tuple(stored.get("workdays", ())),
        "holidays": tuple(map(date.fromisoformat, stored.get("holidays", ()))),
        "today": stored.get("today") and date.fromisoformat(stored["today"]),
    }
    return Calendar(**stored | typed)
