"""A simulation's tables and page, as files."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from lotwise.io.files.ownership import own_files, replacing, require_same_kind
from lotwise.io.files.staging import write_csv
from lotwise.io.results.folders import write_json
from lotwise.problem.display import amount
from lotwise.reports.page import template
from lotwise.reports.plots.outcomes import at_risk, fan
from lotwise.studies.simulation import Simulation

SIMULATION_FILES = (
    "summary.json",
    "runs.csv",
    "service.csv",
    "releases.csv",
    "causes.csv",
    "report.html",
)
_MOST_FANS, _MOST_ROWS = 12, 200


def facts(simulation: Simulation) -> list[tuple[str, str]]:
    cost, error = (amount(round(v, 2)) for v in (simulation.cost, simulation.cost_error))
    worst = simulation.service.nsmallest(3, "fill_rate").query("fill_rate < 1")
    named = ", ".join(f"{row.item} {row.fill_rate:.1%}" for row in worst.itertuples())
    return [
        ("Expected cost", f"{cost} ± {error}"),
        ("Fill rate", f"{simulation.fill_rate:.2%} ± {simulation.fill_rate_error:.2%}"),
        ("Lowest fill rates", named or "All demand ships on time."),
        *_causes(simulation),
        ("Runs", f"{len(simulation.runs):,}. Each ± is a standard error."),
    ]


def _causes(simulation: Simulation) -> Iterator[tuple[str, str]]:
    """The parts and the suppliers whose delays cause most lateness."""
    if simulation.causes is None:
        return
    for label, column in (("Late because of", "item"), ("Their suppliers", "supplier")):
        shares = simulation.causes.groupby(column)["share"].sum().drop("", errors="ignore")
        if len(shares):
            yield (
                label,
                ", ".join(f"{name} {share:.0%}" for name, share in shares.nlargest(5).items()),
            )


def require_place(folder: Path) -> None:
    require_same_kind(folder, SIMULATION_FILES, "service.csv")


def save_simulation(simulation: Simulation, folder: Path) -> None:
    require_place(folder)
    figures = "cost", "cost_error", "fill_rate", "fill_rate_error", "notes"
    page = template("simulation.html").render(
        simulation=simulation,
        facts=facts(simulation),
        service=simulation.service.nsmallest(_MOST_ROWS, "fill_rate").itertuples(),
        fans={item: _image(simulation, item) for item in at_risk(simulation)[:_MOST_FANS]},
    )
    with replacing(folder, own_files(folder), SIMULATION_FILES) as scratch:
        write_json(scratch / "summary.json", {name: getattr(simulation, name) for name in figures})
        for name in ("runs", "service", "releases", "causes"):
            if (table := getattr(simulation, name)) is not None:
                write_csv(scratch / f"{name}.csv", table)
        (scratch / "report.html").write_text(page, encoding="utf-8")


def _image(simulation: Simulation, item: str) -> str:
    figure, file = Figure(figsize=(6, 2.8), layout="constrained"), io.BytesIO()
    fan(simulation, item, figure.subplots())
    figure.savefig(file, format="png", dpi=120)
    return base64.b64encode(file.getvalue()).decode()
