"""A Gantt chart of the resources that have sequence-dependent changeovers."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from lotwise.errors import InputError
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result
from lotwise.reports.plots.canvas import GREY, canvas, legend, period_axis, plan_of, text
from lotwise.reports.resource_use import bars, periods_that_fit

_MOST_BARS, _MOST_RESOURCES, _MOST_IN_LEGEND = 300, 20, 14
_CHANGEOVER = "#222222"


def gantt(subject: Plan | Result, periods: int | None = None, ax: Axes | None = None) -> Axes:
    """Each resource's runs, with its changeovers in black and its open work orders in grey. By
    default it shows as many of the first `periods` as can be read."""
    plan = plan_of(subject)
    problem, rows = plan.problem, bars(plan)
    if not problem.arrays.changeovers.sequenced.any():
        raise InputError("This plant has no changeovers, and so no sequence to plot.")
    resources = list(dict.fromkeys(rows["resource"]))[:_MOST_RESOURCES]
    shown = rows[rows["resource"].isin(resources)]
    last = periods or periods_that_fit(shown["t"], _MOST_BARS, problem.horizon)
    last = min(last, problem.horizon)
    shown = shown[shown["t"] <= last]
    part = f", the first {last} periods" * bool(last < problem.horizon)
    if len(resources) < rows["resource"].nunique():
        part += f", the first {len(resources)} resources"
    ax = canvas(ax, f"Sequences{part}", "period", height=max(3.0, 1.2 + 0.45 * len(resources)))
    work, shown = shown[shown["work_order"] != ""], shown[shown["work_order"] == ""]
    items = list(dict.fromkeys(shown["item"]))
    by_item = len(items) <= _MOST_IN_LEGEND
    shade = shown["item"].map(items.index) if by_item else shown["group"]
    colours = colormaps["tab20"]((2 * shade + shade // 10).to_numpy(int) % 20)
    changes = shown[shown["changes_over"].astype(bool)]
    for own, start, end, height, colour, edge, width in (
        (work, "left", "right", 0.7, GREY, "white", 0.3),
        (shown, "runs_from", "right", 0.7, colours, "white", 0.3),
        (changes, "left", "runs_from", 0.8, _CHANGEOVER, _CHANGEOVER, 0.4),
    ):
        y, length = own["resource"].map(resources.index), own[end] - own[start]
        ax.barh(y, length, height, own[start] + 0.5, color=colour, edgecolor=edge, lw=width)
    period_axis(ax, problem)
    ax.set_xlim(0.5, last + 0.5)
    ax.set_yticks(range(len(resources)), [text(name) for name in resources])
    ax.invert_yaxis()
    keys: dict[str, Any] = dict(zip(map(text, shown["item"]), colours)) if by_item else {}
    keys |= {"changeover": _CHANGEOVER} | ({"work order": GREY} if len(work) else {})
    legend(ax, handles=[Patch(color=c, label=name) for name, c in keys.items()], fontsize="small")
    return ax
