"""Plants and tables as JSON, exactly as they are held, for storing beside a result."""

import json
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import Problem, Promises


def frame_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    """By column: its kind, and its values with null for an empty cell."""
    columns = {}
    for name, column in frame.items():
        kind = {"f": "number", "i": "whole", "M": "date", "b": "flag"}.get(
            column.dtype.kind, "text"
        )
        values = column.dt.strftime("%Y-%m-%d") if kind == "date" else column
        cells = values.astype(object).where(column.notna(), None).tolist()
        columns[str(name)] = {"kind": kind, "values": cells}
    return columns


def frame_from_json(columns: dict[str, Any]) -> pd.DataFrame:
    types = {"number": float, "whole": int, "flag": bool, "text": object}
    return pd.DataFrame(
        {
            name: pd.to_datetime(column["values"])
            if column["kind"] == "date"
            else pd.Series(column["values"], dtype=types[column["kind"]])
            for name, column in columns.items()
        }
    )


def plant_to_json(problem: Problem) -> dict[str, Any]:
    calendar = json.loads(json.dumps(vars(problem.calendar), default=str))
    frames = {name: problem.table(name).dropna(axis=1, how="all") for name in TABLES}
    tables = {name: frame_to_json(frame) for name, frame in frames.items() if len(frame)}
    stored = {"name": problem.name, "calendar": calendar, "tables": tables, "notes": problem.notes}
    return stored | {"promises": [grid.tolist() for grid in problem.promises or ()]}


def plant_from_json(stored: dict[str, Any]) -> Problem:
    tables = {name: frame_from_json(columns) for name, columns in stored["tables"].items()}
    calendar = _calendar_from_json(stored["calendar"])
    problem = Problem(tables, calendar, stored["name"], tuple(stored.get("notes", ())))
    if stored.get("promises"):
        problem.promises = Promises(*map(np.array, stored["promises"]))
    return problem


def _calendar_from_json(stored: dict[str, Any]) -> Calendar:
    typed: dict[str, Any] = {
        "starts": tuple(map(date.fromisoformat, stored["starts"])),
        "workdays": tuple(stored.get("workdays", ())),
        "holidays": tuple(map(date.fromisoformat, stored.get("holidays", ()))),
        "today": stored.get("today") and date.fromisoformat(stored["today"]),
    }
    return Calendar(**stored | typed)
