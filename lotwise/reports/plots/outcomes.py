"""Plots of a study's outcomes: stock over a simulation's runs, and the changes in a what-if."""

import numpy as np
from matplotlib.axes import Axes

from lotwise.errors import require_choice
from lotwise.problem.display import amount
from lotwise.reports.plots.canvas import (
    AMOUNTS,
    BLUE,
    GREY,
    PALE,
    RED,
    canvas,
    legend,
    period_axis,
    text,
)
from lotwise.studies.simulation import Simulation
from lotwise.studies.what_if import BASE, LIKELY, PROVED, WhatIf


def at_risk(simulation: Simulation) -> list[str]:
    """The items whose stock varies, from the lowest fill rate."""
    items = simulation.service.sort_values("fill_rate", kind="stable")["item"]
    return items[items.isin(simulation.stock["item"])].tolist()


def fan(simulation: Simulation, item: str | None = None, ax: Axes | None = None) -> Axes:
    """Stock over the runs (negative if short), by default of the item with the lowest fill rate."""
    items = at_risk(simulation)
    item = items[0] if item is None else item
    require_choice("item", item, items)
    rows, periods = simulation.stock[simulation.stock["item"] == item], simulation.problem.periods
    ax = canvas(ax, f"Stock of {text(item)}", "period", "units (negative if short)", height=3)
    for low, high, label, alpha in (("p5", "p95", "90%", 0.2), ("p25", "p75", "50%", 0.4)):
        ax.fill_between(
            periods, rows[low], rows[high], color=BLUE, alpha=alpha, lw=0, label=f"{label} of runs"
        )
    ax.plot(periods, rows["median"], ".-", color=BLUE, label="median")
    ax.axhline(0, color=RED, lw=0.8)
    ax.yaxis.set_major_formatter(AMOUNTS)
    period_axis(ax, simulation.problem)
    legend(ax)
    return ax


def what_if(study: WhatIf, ax: Axes | None = None) -> Axes:
    """Each variant's change from the base, with the range that the bounds prove."""
    rows, what = study.table.iloc[1:], study.results[BASE].objective_name
    title = f"Change in {what} (line: what the bounds allow)"
    ax = canvas(ax, title, f"change in {what}", height=max(2.4, 1.4 + 0.5 * len(rows)))
    places, is_clear = np.arange(len(rows)), rows["verdict"].isin([PROVED, LIKELY])
    ax.barh(places, rows["change"].fillna(0.0), 0.55, color=np.where(is_clear, BLUE, PALE).tolist())
    ax.hlines(places, rows["least_change"], rows["most_change"], color=GREY, linewidth=1)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [text(name) for name in rows["variant"]])
    figures = ("" if np.isnan(c) else f"{amount(round(c, 4) + 0.0)}, " for c in rows["change"])
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(places, [figure + v for figure, v in zip(figures, rows["verdict"])])
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(AMOUNTS)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return ax
