"""What `--out` writes. Each folder changes all at once, or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.io.files.ownership import replacing
from lotwise.io.files.staging import write_csv
from lotwise.io.files.workbook import MAX_ROWS, write_workbook
from lotwise.io.results.folders import (
    replaceable_files,
    write_carry_overs,
    write_json,
    write_result,
)
from lotwise.io.tables.reading import PathLike
from lotwise.io.tables.writing import CODE_COLUMNS
from lotwise.problem.result import Result
from lotwise.reports import verdict
from lotwise.reports.page import page
from lotwise.runtime.interrupts import interrupts_held

_PLAN_TABLES = ("orders", "stock", "load", "carry_overs", "closest_orders", "violations")
SOLVE_FILES = (
    *(f"{name}.csv" for name in _PLAN_TABLES),
    "summary.json",
    "result.json",
    "plan.xlsx",
    "report.html",
)
MRP_FILES = ("records.csv", "orders.csv", "load.csv", "messages.csv", "carry_overs.csv")
LEVEL_FILES = (*MRP_FILES, "stock.csv", "ratios.csv", "summary.json")
SCENARIO_FILES = (*SOLVE_FILES, "scenarios.csv")
RESULT_FILES = {*SCENARIO_FILES, *LEVEL_FILES}


@contextmanager
def result_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files replace an earlier result of ours, and nothing else."""
    with interrupts_held(), replacing(folder, replaceable_files(folder), RESULT_FILES) as scratch:
        yield scratch


def save(result: Result, folder: PathLike) -> None:
    """Write a result's tables, plan.xlsx and report.html, in place of any earlier result there.

    A folder in which they would replace any other file is refused.
    """
    with result_folder(Path(folder)) as scratch:
        write_report(scratch, result)


def write_report(folder: Path, result: Result) -> None:
    plan = result.plan or result.closest
    mrp, facts = None if plan is None else Mrp(plan), verdict.facts(result)
    write_result(folder, result)
    (folder / "report.html").write_text(page(result, facts, mrp), encoding="utf-8")
    notes = [("Note", note) for note in result.notes]
    lines = [("Verdict", verdict.headline(result)), *facts, *notes]
    sheets = {"summary": pd.DataFrame(lines, columns=["topic", "finding"])}
    if mrp is not None and result.plan is None:
        sheets |= {"closest_orders": mrp.plan.orders, "violations": mrp.plan.violations}
    elif mrp is not None:
        sheets |= {name: getattr(mrp.plan, name) for name in ("orders", "load", "stock")}
        sheets["messages"] = mrp.messages
        if result.problem.arrays.carries_over.any():
            sheets["carry_overs"] = mrp.plan.carry_overs
    fitting = {name: frame for name, frame in sheets.items() if len(frame) <= MAX_ROWS}
    left_out = [
        (name, "Too long for a sheet: see the CSV file.") for name in sheets.keys() - fitting
    ]
    fitting["summary"] = pd.DataFrame(lines + left_out, columns=["topic", "finding"])
    write_workbook(folder / "plan.xlsx", fitting, CODE_COLUMNS)


def save_records(
    mrp: Mrp, folder: Path, summary: dict[str, Any] | None = None, **more: pd.DataFrame
) -> None:
    """For `mrp` and `level`."""
    tables = {name: getattr(mrp, name) for name in ("records", "orders", "load", "messages")}
    with result_folder(folder) as scratch:
        for name, frame in (tables | more).items():
            write_csv(scratch / f"{name}.csv", frame)
        write_carry_overs(scratch, mrp.plan)
        if summary is not None:
            write_json(scratch / "summary.json", summary)
