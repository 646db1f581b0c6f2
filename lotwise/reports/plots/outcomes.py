"""A fan chart of an item's stock over the runs of a simulation."""

from matplotlib.axes import Axes

from lotwise.errors import require_choice
from lotwise.reports.plots.canvas import AMOUNTS, BLUE, RED, canvas, legend, period_axis, text
from lotwise.studies.simulation import Simulation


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
    ax = canvas(ax, f"Stock of {text(item)}", "period", "units, and under 0 short", height=3)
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
