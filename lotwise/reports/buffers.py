"""A placement of safety stock, as files."""

from pathlib import Path

from matplotlib.figure import Figure

from lotwise.io.files.ownership import own_files, replacing, require_same_kind
from lotwise.io.files.staging import write_csv
from lotwise.io.results.folders import write_json
from lotwise.problem.data.sites import with_sites
from lotwise.reports.plots.buffers import buffers as plot
from lotwise.studies.buffers import Buffers

BUFFER_FILES = ("summary.json", "buffers.csv", "buffers.png")


def facts(found: Buffers) -> list[tuple[str, str]]:
    held = int((found.table["safety_stock"] > 0).sum())
    return [
        (
            "Buffers",
            f"At {held:,} of {len(found.table):,} items, for {found.service_level:.1%} service",
        ),
        ("Holding cost", f"{found.objective:,.2f} a period"),
        ("Bound", f"{found.bound:,.2f}, gap {found.gap:.2%}"),
    ]


def require_place(folder: Path) -> None:
    require_same_kind(folder, BUFFER_FILES, "buffers.png")


def save_buffers(found: Buffers, folder: Path) -> None:
    require_place(folder)
    figure = Figure(figsize=(9, 7), layout="constrained")
    plot(found, ax=figure.subplots())
    names = "status", "objective", "bound", "gap", "service_level", "runtime", "notes"
    with replacing(folder, own_files(folder), BUFFER_FILES) as scratch:
        write_json(scratch / "summary.json", {name: getattr(found, name) for name in names})
        write_csv(
            scratch / "buffers.csv",
            with_sites(found.problem, found.table[["item", "service_time", "safety_stock"]]),
        )
        figure.savefig(scratch / "buffers.png", dpi=120)
