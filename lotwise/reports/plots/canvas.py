"""The colours, axes, labels and legends that all plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lotwise.errors import InputError
from lotwise.problem.display import amount
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result

BLUE, ORANGE, RED, GREY = "#3573a8", "#e8a33d", "#c23b30", "#555555"
PALE, GREEN = "#9dbfdc", "#3d8f5f"
AMOUNTS = FuncFormatter(lambda value, _: amount(round(value, 9)))


def canvas(ax: Axes | None, title: str, x: str = "", y: str = "", height: float = 4.0) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, height), layout="constrained")[1]
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(name: str, longest: int = 28) -> str:
    """A user's name as plain text: between dollar signs, matplotlib would read mathematics."""
    return (name if len(name) <= longest else name[: longest - 1] + "…").replace("$", r"\$")


def period_axis(ax: Axes, problem: Problem) -> None:
    most_ticks = 6 if problem.calendar.starts else 14
    ax.xaxis.set_major_locator(MaxNLocator(most_ticks, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(lambda period, _: problem.calendar.text(int(period)))
    ax.set_xlim(0.4, problem.horizon + 0.6)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **options)


def plan_of(subject: Plan | Result) -> Plan:
    plan = subject if isinstance(subject, Plan) else subject.plan
    if plan is None:
        raise InputError("This result has no plan to plot.")
    return plan
