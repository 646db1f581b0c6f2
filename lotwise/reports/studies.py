"""The files in which each kind of study is saved, and the summaries that they hold."""

import base64
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lotwise.errors import InputError
from lotwise.io.files.ownership import Contents, csv_files, require_own, write_files
from lotwise.io.files.xlsx import write_workbook
from lotwise.io.results.folders import json_text
from lotwise.io.tables.writing import CODE_COLUMNS
from lotwise.problem.data.sites import with_sites
from lotwise.problem.display import amount, cell_text
from lotwise.reports import plots
from lotwise.reports.latex import latex_table
from lotwise.reports.page import template
from lotwise.reports.plots.outcomes import at_risk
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
BUFFER_FILES = ("summary.json", "buffers.csv", "buffers.png")
_SIMULATION_TABLES = ("runs", "service", "releases", "causes")
SIMULATION_FILES = ("summary.json", "report.html", *(f"{name}.csv" for name in _SIMULATION_TABLES))
_MOST_FANS, _MOST_ROWS = 12, 200


def save_study(study: object, folder: Path) -> None:
    require_suitable(folder, type(study))
    match study:
        case Comparison():
            write_files(folder, _comparison_files(study))
        case WhatIf():
            write_files(folder, _what_if_files(study))
        case Promise():
            write_files(folder, _promise_files(study))
        case Simulation():
            write_files(folder, _simulation_files(study), SIMULATION_FILES)
        case Buffers():
            write_files(folder, _buffer_files(study))
        case _:
            raise InputError(f"save takes a result or a study, not {type(study).__name__}.")


def require_suitable(folder: Path | None, kind: type) -> None:
    """Refuse a folder in which this kind of study would replace another result's summary.json."""
    if folder and kind is Promise and (folder / "orders.csv").exists():
        raise InputError(f"{folder} holds a plan, which must stay whole. Choose another folder.")
    if folder and kind is Simulation:
        require_own(folder, SIMULATION_FILES, alongside="service.csv")
    if folder and kind is Buffers:
        require_own(folder, BUFFER_FILES, alongside="buffers.png")


def _attributes(study: object, *names: str) -> dict[str, Any]:
    return {name: getattr(study, name) for name in names}


def _png(
    plot: Callable[..., object], *subject: object, size: tuple[float, float], dpi: int = 150
) -> Callable[[Any], None]:
    """Draw a plot, and return the function that saves it to a file."""
    figure = Figure(figsize=size, layout="constrained")
    plot(*subject, ax=figure.subplots())
    return partial(figure.savefig, format="png", dpi=dpi)


def _comparison_files(comparison: Comparison) -> Contents:
    return {
        **csv_files(_attributes(comparison, *_TABLES)),
        **csv_files({name: comparison.table_of(of) for name, of in _BY_PLANT.items()}),
        **{f"{name}.tex": latex_table(comparison, of) for name, of in _BY_PLANT.items()},
        **{name: _png(plot, comparison, size=(8, 4)) for name, plot in _FIGURES.items()},
        "environment.json": json_text(comparison.environment),
    }


def _what_if_files(study: WhatIf) -> Contents:
    planned = {name: result.plan for name, result in study.results.items() if result.plan}
    costs = pd.DataFrame([{"variant": name, **study.results[name].costs} for name in planned])
    sheets = {"What if": study.table, "Notes": pd.DataFrame({"note": study.notes}), "Costs": costs}
    for name in ("load", "orders") if planned else ():
        rows = pd.concat({k: getattr(plan, name) for k, plan in planned.items()}, names=["variant"])
        sheets[name.capitalize()] = rows.reset_index(level=0)
    return {
        "what_if.csv": study.table,
        "what_if.xlsx": partial(write_workbook, frames=sheets, codes=("variant", *CODE_COLUMNS)),
        "what_if.png": _png(plots.what_if, study, size=(8, max(3.0, 1.4 + 0.5 * len(study.table)))),
    }


def _promise_files(promise: Promise) -> Contents:
    facts = {name: value for name, value in vars(promise).items() if name != "changes"}
    days = {name: cell_text(day) for name, day in facts.items() if isinstance(day, pd.Timestamp)}
    return {"summary.json": json_text(facts | days), "changes.csv": promise.changes}


def buffer_facts(found: Buffers) -> list[tuple[str, str]]:
    where = f"At {len(found.held):,} of {len(found.table):,} items"
    return [
        ("Buffers", f"{where}, for {found.service_level:.1%} service"),
        ("Holding cost", f"{found.objective:,.2f} a period"),
        ("Bound", f"{found.bound:,.2f}, gap {found.gap:.2%}"),
    ]


def _buffer_files(found: Buffers) -> Contents:
    figures = "status", "objective", "bound", "gap", "service_level", "runtime", "notes"
    table = found.table[["item", "service_time", "safety_stock"]]
    return {
        "summary.json": json_text(_attributes(found, *figures)),
        "buffers.csv": with_sites(found.problem, table),
        "buffers.png": _png(plots.buffers, found, size=(9, 7), dpi=120),
    }


def simulation_facts(simulation: Simulation) -> list[tuple[str, str]]:
    cost, error = (amount(round(v, 2)) for v in (simulation.cost, simulation.cost_error))
    worst = simulation.service.nsmallest(3, "fill_rate").query("fill_rate < 1")
    named = ", ".join(f"{row.item} {row.fill_rate:.1%}" for row in worst.itertuples())
    facts = {
        "Expected cost": f"{cost} ± {error}",
        "Fill rate": f"{simulation.fill_rate:.2%} ± {simulation.fill_rate_error:.2%}",
        "Lowest fill rates": named or "All demand ships on time.",
        "Late because of": _largest_shares(simulation.causes, "item"),
        "Their suppliers": _largest_shares(simulation.causes, "supplier"),
        "Runs": f"{len(simulation.runs):,}. Each ± is a standard error.",
    }
    return [(label, text) for label, text in facts.items() if text]


def _largest_shares(causes: pd.DataFrame | None, column: str) -> str:
    """The parts or the suppliers whose delays cause most lateness."""
    if causes is None:
        return ""
    shares = causes.groupby(column)["share"].sum().drop("", errors="ignore")
    return ", ".join(f"{name} {share:.0%}" for name, share in shares.nlargest(5).items())


def _simulation_files(simulation: Simulation) -> Contents:
    fans = {}
    for item in at_risk(simulation)[:_MOST_FANS]:
        _png(plots.fan, simulation, item, size=(6, 2.8), dpi=120)(image := io.BytesIO())
        fans[item] = base64.b64encode(image.getvalue()).decode()
    page = template("simulation.html").render(
        simulation=simulation,
        facts=simulation_facts(simulation),
        service=simulation.service.nsmallest(_MOST_ROWS, "fill_rate").itertuples(),
        fans=fans,
    )
    figures = _attributes(simulation, "cost", "cost_error", "fill_rate", "fill_rate_error", "notes")
    tables = csv_files(_attributes(simulation, *_SIMULATION_TABLES))
    return {"summary.json": json_text(figures), "report.html": page, **tables}
