"""Save a study's tables and figures as files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lotwise.errors import InputError
from lotwise.io.files.ownership import own_files, replacing
from lotwise.io.files.staging import write_csv
from lotwise.io.files.xlsx import write_workbook
from lotwise.io.results.folders import write_json
from lotwise.io.tables.writing import CODE_COLUMNS
from lotwise.problem.display import cell_text
from lotwise.reports import plots
from lotwise.reports.buffers import save_buffers
from lotwise.reports.latex import latex_table
from lotwise.reports.simulations import save_simulation
from lotwise.studies.buffers import Buffers
from lotwise.studies.comparison import Comparison, Measure
from lotwise.studies.promising import Promise
from lotwise.studies.simulation import Simulation
from lotwise.studies.what_if import WhatIf

_FIGURES: dict[str, Callable[..., object]] = {
    "profile.png": plots.performance_profile,
    "profile-bound.png": partial(plots.performance_profile, of="bound"),
    "profile-root-bound.png": partial(plots.performance_profile, of="root_bound"),
    "profile-time.png": partial(plots.performance_profile, of="runtime"),
    "convergence.png": plots.convergence_curves,
}
_TABLES = ("runs", "summary", "history")
_BY_PLANT: dict[str, Measure] = {
    "table": "objective",
    "table-bound": "bound",
    "table-root-bound": "root_bound",
}
STUDY_FILES = (
    *(f"{name}.csv" for name in (*_TABLES, *_BY_PLANT)),
    *(f"{name}.tex" for name in _BY_PLANT),
    "environment.json",
    *_FIGURES,
)
PROMISE_FILES = ("summary.json", "changes.csv")
WHAT_IF_FILES = ("what_if.csv", "what_if.xlsx", "what_if.png")


def save_comparison(comparison: Comparison, folder: Path) -> None:
    with replacing(folder, own_files(folder)) as scratch:
        for name in _TABLES:
            write_csv(scratch / f"{name}.csv", getattr(comparison, name))
        write_json(scratch / "environment.json", comparison.environment)
        for name, measure in _BY_PLANT.items():
            write_csv(scratch / f"{name}.csv", comparison.table_of(measure))
            (scratch / f"{name}.tex").write_text(latex_table(comparison, measure), encoding="utf-8")
        for name, draw in _FIGURES.items():
            _save_figure(scratch / name, partial(draw, comparison))


def save_what_if(study: WhatIf, folder: Path) -> None:
    planned = {name: result.plan for name, result in study.results.items() if result.plan}
    costs = pd.DataFrame([{"variant": name, **study.results[name].costs} for name in planned])
    sheets = {"What if": study.table, "Notes": pd.DataFrame({"note": study.notes}), "Costs": costs}
    for name in ("load", "orders") if planned else ():
        rows = pd.concat({k: getattr(plan, name) for k, plan in planned.items()}, names=["variant"])
        sheets[name.capitalize()] = rows.reset_index(level=0)
    with replacing(folder, own_files(folder)) as scratch:
        write_csv(scratch / "what_if.csv", study.table)
        write_workbook(scratch / "what_if.xlsx", sheets, ("variant", *CODE_COLUMNS))
        height = max(3.0, 1.4 + 0.5 * len(study.table))
        _save_figure(scratch / "what_if.png", partial(plots.what_if, study), height)


def _save_figure(path: Path, draw: Callable[..., object], height: float = 4.0) -> None:
    figure = Figure(figsize=(8, height), layout="constrained")
    draw(ax=figure.subplots())
    figure.savefig(path, dpi=150)


def require_no_plan_in(folder: Path) -> None:
    if (folder / "orders.csv").exists():
        raise InputError(f"{folder} holds a plan, which must stay whole. Choose another folder.")


def save_promise(promise: Promise, folder: Path) -> None:
    require_no_plan_in(folder)
    facts = {name: value for name, value in vars(promise).items() if name != "changes"}
    days = {name: cell_text(day) for name, day in facts.items() if isinstance(day, pd.Timestamp)}
    with replacing(folder, own_files(folder)) as scratch:
        write_json(scratch / "summary.json", facts | days)
        write_csv(scratch / "changes.csv", promise.changes)


SAVERS: dict[type, Callable[[Any, Path], None]] = {
    Comparison: save_comparison,
    WhatIf: save_what_if,
    Promise: save_promise,
    Simulation: save_simulation,
    Buffers: save_buffers,
}
