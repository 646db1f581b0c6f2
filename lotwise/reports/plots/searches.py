"""Convergence plots and performance profiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lotwise.errors import require_choice
from lotwise.problem.result import Result
from lotwise.reports.plots.canvas import AMOUNTS, BLUE, ORANGE, canvas, legend, text
from lotwise.studies.comparison import ENTRANT, RUN, Comparison, Measure

_STYLES = ("-", "--", ":", "-.")
_DISTANCES = {
    "objective": ("plans", "excess over the best plan"),
    "bound": ("bounds", "distance to the tightest bound"),
    "root_bound": ("root bounds", "distance to the tightest root bound"),
}
"""The title and the axis label of each profile that shows a relative distance."""
_RATIOS = {
    "runtime": ("time to proof", "time over the quickest"),
    "nodes": ("nodes to proof", "nodes over the fewest"),
}
"""The same for each profile that shows a ratio, among the runs that proved an optimum."""


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The best plan and the bound over time. Early values that are far off are not shown."""
    ax = canvas(ax, f"Convergence of {result.method}", "seconds", result.objective_name)
    for column, label, colour in (("objective", "best plan", BLUE), ("bound", "bound", ORANGE)):
        if len(points := result.history.dropna(subset=column)):
            times, values = [*points["time"], result.runtime], points[column].tolist()
            ax.step(times, [*values, values[-1]], where="post", color=colour, label=label)
    if result.objective:
        ends = [result.objective, result.objective if result.bound is None else result.bound]
        margin, (low, high) = max(float(np.ptp(ends)), 0.15 * abs(result.objective)), ax.get_ylim()
        ax.set_ylim(max(low, min(ends) - margin), min(high, max(ends) + 2 * margin))
    ax.yaxis.set_major_formatter(AMOUNTS)
    if ax.lines:
        legend(ax)
    return ax


def _entrants(rows: pd.DataFrame) -> Iterator[tuple[dict[str, Any], Any]]:
    for number, (key, own) in enumerate(rows.groupby(ENTRANT, sort=False)):
        label = " ".join(part for part in key if part not in ("", "default"))
        yield {"label": text(label, 48), "linestyle": _STYLES[number % 4], "where": "post"}, own


def performance_profile(
    comparison: Comparison, of: Measure = "objective", ax: Axes | None = None
) -> Axes:
    """Dolan and Moré's profile: the share of runs within a margin of the best on their plant.

    Args:
        of: "objective", "bound" or "root_bound". Or "runtime" or "nodes", for the work that it took
            to prove an optimum.
    """
    require_choice("measure", of, [*_DISTANCES, *_RATIOS])
    runs, (title, label) = comparison.runs, (_DISTANCES | _RATIOS)[of]
    ax = canvas(ax, f"Performance profile: {title}", label, "share of runs")
    if of in _DISTANCES:
        margin, least = comparison.distance_to_best(of), 0.0
        ax.set_xscale("symlog", linthresh=1e-3)
        ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    else:
        work = comparison.values(of).where(runs["status"] == "optimal")
        work = work.clip(lower=1) if of == "nodes" else work  # presolve alone counts as the root
        margin, least = work / work.groupby(runs["plant"]).transform("min"), 1.0
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}×")
    most = 1.5 * np.nanmax([*margin, 1.5 * least + 1e-3])
    for style, own in _entrants(runs.assign(margin=margin)):
        steps = np.array([least, *sorted(own["margin"].dropna()), most])
        ax.step(steps, (own["margin"].to_numpy() <= steps[:, None]).mean(axis=1), **style)
    ax.set(xlim=(least, most), ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)
    return ax


def convergence_curves(
    comparison: Comparison, plant: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each entrant's median excess over the best plan as time passes, on one plant or on all."""
    runs, history = comparison.runs, comparison.history
    if plant is not None:
        require_choice("plant", plant, runs["plant"].unique())
        runs = runs[runs["plant"] == plant]
    title = f"Convergence on {text(plant)}" if plant else "Convergence"
    ax = canvas(ax, title, "seconds", "median excess over the best plan")
    times = np.linspace(0, np.nanmax([*runs["runtime"], 0.01]), 200)
    points = dict(list(history.assign(excess=comparison.excess(history)).groupby(RUN)))
    for style, own in _entrants(runs):
        curves = np.full((len(own), len(times)), np.inf)
        for curve, key in zip(curves, own[RUN].itertuples(index=False)):
            if (found := points.get(tuple(key))) is not None:
                plans_so_far = np.searchsorted(found["time"], times, "right")
                curve[:] = np.append(np.inf, found["excess"])[plans_so_far]
        ax.step(times, np.median(curves, axis=0), **style)
    ax.set_yscale("symlog", linthresh=1e-3)
    ax.set_ylim(-1e-4, max(ax.get_ylim()[1], 1e-2))
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    legend(ax)
    return ax
