"""Plots of goals: their memberships, their trade-offs, and their values in lead-time scenarios."""

import pandas as pd
from matplotlib.axes import Axes

from lotwise.errors import InputError, require_choice
from lotwise.problem.data.schema import GOALS
from lotwise.problem.display import amount
from lotwise.problem.result import Result
from lotwise.reports.plots.canvas import AMOUNTS, BLUE, GREY, ORANGE, RED, canvas, legend
from lotwise.studies.scenarios import Scenarios


def memberships(result: Result, ax: Axes | None = None) -> Axes:
    """Each goal's membership, with its value and its range."""
    degrees = result.memberships
    if not degrees:
        raise InputError("This result has no memberships: no goal has a best and a worst.")
    ax = canvas(ax, "Memberships", "membership", height=1.4 + 0.55 * len(degrees))
    goals = [goal for goal in result.aspirations if goal.name in degrees]
    labels = [f"{g.name}\nbest {amount(g.best or 0)}, worst {amount(g.worst or 0)}" for g in goals]
    bars = ax.barh(labels, list(degrees.values()), color=BLUE)
    values = [f"{d:.2f}, at {amount(round(result.goals[k], 4))}" for k, d in degrees.items()]
    ax.bar_label(bars, values, padding=3)
    ax.set(xlim=(0, 1.3), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.invert_yaxis()
    return ax


def _two_goals(table: pd.DataFrame, x: str | None, y: str | None) -> tuple[str, str]:
    """The goals for the two axes: by default, those with the largest coefficient of variation."""
    known = (*GOALS, *table.attrs.get("goals", ()))
    goals = [column for column in table if column in known]
    goals.sort(key=lambda goal: -table[goal].std(ddof=0) / (abs(table[goal].mean()) + 1e-9))
    others = [name for name in (*goals, "possibility", "objective") if name in table]
    x = x or next(name for name in others if name != y)
    y = y or next(name for name in others if name != x)
    for name in (x, y):
        require_choice("column", name, table.columns)
    return x, y


def _plane(ax: Axes | None, title: str, x: str, y: str) -> Axes:
    ax = canvas(ax, title, x, y)
    ax.xaxis.set_major_formatter(AMOUNTS)
    ax.yaxis.set_major_formatter(AMOUNTS)
    ax.margins(0.15)
    return ax


def tradeoff(
    table: pd.DataFrame, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Two goals of a table from `lotwise.tradeoff`, each point labelled with its settings."""
    x, y = _two_goals(table, x, y)
    settings = [str(c) for c in table if c in ("gamma", "robust") or str(c).startswith("weight:")]
    settings = [column for column in settings if table[column].nunique() > 1] or settings[:1]
    ax = _plane(ax, f"Trade-off, by {', '.join(settings)}", x, y)
    points = table.round({x: 3, y: 3}).dropna(subset=[x, y])
    ax.plot(points[x], points[y], "o-", color=BLUE)
    for point, rows in points.groupby([x, y]):
        label = "; ".join(", ".join(map("{:g}".format, row)) for row in rows[settings].to_numpy())
        ax.annotate(label, point, xytext=(6, 6), textcoords="offset points", fontsize=8, color=GREY)
    return ax


def scenarios(
    found: Scenarios, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """The scenarios' solutions in two goals, sized by possibility, with their centre of gravity."""
    if found.chosen is None:
        raise InputError("No scenario has a plan to plot.")
    table = found.table.dropna(subset="objective")
    x, y = _two_goals(table, x, y)
    ax = _plane(ax, "Scenarios (area: possibility)", x, y)
    ax.scatter(table[x], table[y], 200 * table["possibility"], BLUE, alpha=0.35, label="scenario")
    chosen = table[table["chosen"] == 1]
    ax.scatter(chosen[x], chosen[y], 330, "none", edgecolors=ORANGE, linewidths=2, label="chosen")
    centre = (found.centre.get(name, table[name].mean()) for name in (x, y))
    ax.plot(*centre, "X", color=RED, markersize=10, label="centre of gravity")
    legend(ax, labelspacing=1.2)
    return ax
