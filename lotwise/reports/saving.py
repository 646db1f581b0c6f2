"""Write the folders of `save` and `--out`. Each is updated completely, or not at all."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lotwise.classic.mrp import Mrp
from lotwise.io.files.ownership import Contents, csv_files, write_files
from lotwise.io.files.xlsx import write_workbook
from lotwise.io.results.folders import optional_tables, result_files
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
    import lotwise as lw

_OPTIONAL_FILES = (
    *("transfers.csv", "trucks.csv", "shifts.csv", "declined.csv", "sales.csv"),
    *("substitutes.csv", "sequence.csv", "carry_overs.csv"),
)
_SHARED_FILES = ("orders.csv", "load.csv", "messages.csv", *_OPTIONAL_FILES)
SOLVE_FILES = (
    *_SHARED_FILES,
    "release.csv",
    "stock.csv",
    "buffers.csv",
    "safety_lead_times.csv",
    "closest_orders.csv",
    "violations.csv",
    "changes.csv",
    "variables.csv",
    "bent.csv",
    "late.csv",
    "summary.json",
    "result.json",
    "plan.xlsx",
    "report.html",
)
MRP_FILES = (*_SHARED_FILES, "records.csv")
LEVEL_FILES = (*MRP_FILES, "stock.csv", "ratios.csv", "summary.json")
SCENARIO_FILES = (*SOLVE_FILES, "scenarios.csv")
DIFF_FILES = ("changes.csv", "effects.csv", "inputs.csv")
RESULT_FILES = {*SCENARIO_FILES, *LEVEL_FILES, *DIFF_FILES}
"""Saving a result removes those of these files that an earlier result left."""


def save(
    result: Result | lw.Simulation | lw.Buffers | lw.Comparison | lw.WhatIf | lw.Promise,
    folder: PathLike,
) -> None:
    """Write a result's tables, plan.xlsx and report.html, in place of any earlier result there.

    A folder in which they would replace any other file is refused. A simulation, a comparison,
    a what-if study and a promise have files of their own.
    """
    if isinstance(result, Result):
        return save_result(Path(folder), result)
    # Imported here because it loads matplotlib, which takes longer than saving a plan does.
    from lotwise.reports.studies import save_study

    save_study(result, Path(folder))


def save_result(folder: Path, result: Result | None, scenarios: pd.DataFrame | None = None) -> None:
    with interrupts_held():
        files = {} if result is None else _report_files(result, scenarios)
        write_files(folder, {**files, "scenarios.csv": scenarios}, RESULT_FILES)


def _report_files(result: Result, scenarios: pd.DataFrame | None) -> Contents:
    facts, tables = verdict.facts(result), {"bent": result.details.get("bent")}
    if (plan := result.plan) is not None:
        mrp = verdict.mrp_of(plan)
        tables |= {"release": release_list(plan), "late": mrp.late_orders, "messages": mrp.messages}
        tables |= explained_tables(plan)
    sheets = plan_sheets(result, facts, scenarios)
    return {
        **result_files(result),
        **csv_files(tables),
        "report.html": page(result, facts, scenarios),
        "plan.xlsx": partial(write_workbook, frames=sheets, codes=CODE_COLUMNS),
    }


def save_records(folder: Path, mrp: Mrp, more: Contents) -> None:
    """Write the output folder of the commands `mrp` and `level`."""
    tables = {name: getattr(mrp, name) for name in ("records", "orders", "load", "messages")}
    with interrupts_held():
        write_files(folder, {**csv_files(tables | optional_tables(mrp.plan)), **more}, RESULT_FILES)
