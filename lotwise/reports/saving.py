"""Write the folders of `save` and `--out`. Each is updated completely, or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.errors import InputError
from lotwise.io.files.ownership import own_files, replacing
from lotwise.io.files.staging import write_csv
from lotwise.io.files.xlsx import write_workbook
from lotwise.io.results.folders import (
    write_choices,
    write_json,
    write_result,
)
from lotwise.io.tables.reading import PathLike
from lotwise.io.tables.writing import CODE_COLUMNS
from lotwise.problem.result import Result
from lotwise.reports import verdict
from lotwise.reports.page import page
from lotwise.reports.releases import release_list
from lotwise.reports.sales import explained_tables
from lotwise.reports.sheets import plan_sheets
from lotwise.runtime.interrupts import interrupts_held

if TYPE_CHECKING:
    from lotwise.studies.buffers import Buffers
    from lotwise.studies.comparison import Comparison
    from lotwise.studies.differences import Difference
    from lotwise.studies.promising import Promise
    from lotwise.studies.simulation import Simulation
    from lotwise.studies.what_if import WhatIf

_NETWORK_TABLES = ("transfers", "trucks", "shifts", "declined", "sales")
_PLAN_TABLES = (
    "release",
    "orders",
    "stock",
    "load",
    "carry_overs",
    "sequence",
    "substitutes",
    "buffers",
    "safety_lead_times",
    "closest_orders",
    "violations",
    "changes",
    "variables",
    "bent",
    "late",
    "messages",
    *_NETWORK_TABLES,
)
SOLVE_FILES = (
    *(f"{name}.csv" for name in _PLAN_TABLES),
    "summary.json",
    "result.json",
    "plan.xlsx",
    "report.html",
)
MRP_FILES = (
    "records.csv",
    "orders.csv",
    "load.csv",
    "messages.csv",
    "carry_overs.csv",
    "sequence.csv",
    "substitutes.csv",
    *(f"{name}.csv" for name in _NETWORK_TABLES),
)
LEVEL_FILES = (*MRP_FILES, "stock.csv", "ratios.csv", "summary.json")
SCENARIO_FILES = (*SOLVE_FILES, "scenarios.csv")
DIFF_FILES = ("changes.csv", "effects.csv", "inputs.csv")
RESULT_FILES = {*SCENARIO_FILES, *LEVEL_FILES, *DIFF_FILES}


@contextmanager
def result_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files replace an earlier lotwise result, and nothing else."""
    with interrupts_held(), replacing(folder, own_files(folder), RESULT_FILES) as scratch:
        yield scratch


def save(
    result: Result | Simulation | Buffers | Comparison | WhatIf | Promise, folder: PathLike
) -> None:
    """Write a result's tables, plan.xlsx and report.html, in place of any earlier result there.

    A folder in which they would replace any other file is refused. A simulation, a comparison,
    a what-if study and a promise have files of their own.
    """
    if isinstance(result, Result):
        with result_folder(Path(folder)) as scratch:
            return write_report(scratch, result)
    # Imported here because it loads matplotlib, which takes longer than saving a plan does.
    from lotwise.reports.studies import SAVERS

    if type(result) not in SAVERS:
        raise InputError(f"save takes a result or a study, not {type(result).__name__}.")
    SAVERS[type(result)](result, Path(folder))


def write_report(folder: Path, result: Result, scenarios: pd.DataFrame | None = None) -> None:
    facts = verdict.facts(result)
    write_result(folder, result)
    if result.plan is not None:
        write_csv(folder / "release.csv", release_list(result.plan))
        for name, frame in explained_tables(result.plan).items():
            write_csv(folder / f"{name}.csv", frame)
        write_csv(folder / "late.csv", verdict.reading_of(result.plan).late_orders)
        write_csv(folder / "messages.csv", verdict.reading_of(result.plan).messages)
    if "bent" in result.details:
        write_csv(folder / "bent.csv", result.details["bent"])
    (folder / "report.html").write_text(page(result, facts, scenarios), encoding="utf-8")
    write_workbook(folder / "plan.xlsx", plan_sheets(result, facts, scenarios), CODE_COLUMNS)


def save_difference(difference: Difference, folder: Path) -> None:
    """Write the tables of a `Difference` beside any result that the folder already holds."""
    with replacing(folder, own_files(folder)) as scratch:
        write_csv(scratch / "changes.csv", difference.changes)
        write_csv(scratch / "effects.csv", difference.effects)
        write_csv(scratch / "inputs.csv", difference.inputs)


def save_records(
    mrp: Mrp, folder: Path, summary: dict[str, Any] | None = None, **more: pd.DataFrame
) -> None:
    """Write the output folder of the commands `mrp` and `level`."""
    tables = {name: getattr(mrp, name) for name in ("records", "orders", "load", "messages")}
    with result_folder(folder) as scratch:
        for name, frame in (tables | more).items():
            write_csv(scratch / f"{name}.csv", frame)
        write_choices(scratch, mrp.plan)
        if summary is not None:
            write_json(scratch / "summary.json", summary)
