"""A comparison's summary and figures, as files."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from lotwise.io.files.ownership import own_files, replacing
from lotwise.io.files.staging import write_csv
from lotwise.reports import plots
from lotwise.studies.comparison import Comparison

_FIGURES = {
    "profile.png": plots.performance_profile,
    "profile-time.png": partial(plots.performance_profile, of="runtime"),
    "convergence.png": plots.convergence_curves,
}


STUDY_FILES = ("runs.csv", "environment.json", "summary.csv", *_FIGURES)


def save_comparison(comparison: Comparison, folder: Path) -> None:
    with replacing(folder, own_files(folder)) as scratch:
        write_csv(scratch / "summary.csv", comparison.summary)
        for name, draw in _FIGURES.items():
            figure = Figure(figsize=(8, 4), layout="constrained")
            draw(comparison, ax=figure.subplots())  # type: ignore[operator]
            figure.savefig(scratch / name, dpi=150)
