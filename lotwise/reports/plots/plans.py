"""Plots of a plan's load, orders, stock and cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotwise.classic.records import safety_stock_of
from lotwise.errors import require_choice
from lotwise.problem.data.arrays import total_by
from lotwise.problem.display import amount
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result
from lotwise.reports.plots.canvas import (
    AMOUNTS,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    RED,
    canvas,
    legend,
    period_axis,
    plan_of,
    text,
)
from lotwise.reports.resource_use import loads, utilisation

_MOST_ITEMS = 20


def load(plan: Plan | Result, resource: str | None = None, ax: Axes | None = None) -> Axes:
    """Load against capacity, by default on the busiest resource."""
    plan = plan_of(plan)
    problem, a = plan.problem, plan.problem.arrays
    if not problem.resources:
        return canvas(ax, "The plant has no resources")
    count = len(problem.resources)
    busiest = f", the busiest of {count}" if count > 1 and not resource else ""
    resource = resource or str(utilisation(plan)["resource"].iloc[0])
    require_choice("resource", resource, problem.resources)
    r, periods = problem.resources.index(resource), np.array(problem.periods)
    ax = canvas(ax, f"Load on {text(resource)}{busiest}", "period", "time")
    work_orders, run, _, total, capacity = (grid[r] for grid in loads(plan))
    over, bottom = plan.evaluation.overtime[r], np.zeros(len(periods))
    allowed = np.minimum(over, a.max_overtime[r])
    regular = np.minimum([bottom, work_orders, work_orders + run, total], capacity)
    for label, part, colour in (
        *zip(("work orders", "run", "setup"), np.diff(regular, axis=0), (GREY, BLUE, PALE)),
        ("overtime", allowed, ORANGE),
        ("overload", over - allowed, RED),
    ):
        if label == "run" or part.max() > 1e-4:
            ax.bar(periods, part, bottom=bottom, color=colour, label=label)
        bottom = bottom + part
    _step_line(ax, capacity, color="black", linewidth=1.5, label="capacity")
    ax.set_ylim(0, 1.08 * max(bottom.max(), capacity.max(), 1e-9))
    period_axis(ax, problem)
    legend(ax)
    return ax


def _item_costs(plan: Plan) -> np.ndarray:
    """Each item's setup, unit and holding cost. Volume breaks ties, for plants without costs."""
    a, grid = plan.problem.arrays, plan.grid
    by_route = a.setup_cost * (grid > 0) + (a.unit_cost + 1e-9) * grid
    ordering = total_by(a.route_item, by_route, len(a.order))
    return (ordering + a.holding_cost * plan.evaluation.stock).sum(axis=1)


def orders(plan: Plan | Result, items: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Orders by period of release, by default of the 20 items that cost most."""
    plan = plan_of(plan)
    problem, a = plan.problem, plan.problem.arrays
    for item in items or ():
        require_choice("item", item, problem.items)
    costliest = np.sort(np.argsort(-_item_costs(plan), kind="stable")[:_MOST_ITEMS])
    rows = np.array([problem.items.index(item) for item in items]) if items else costliest
    part = f" of the {len(rows)} costliest items" * (not items and len(rows) < len(problem.items))
    title = f"Orders{part} (area: quantity, scaled per item)"
    ax = canvas(ax, title, "period of release", height=1.6 + 0.24 * len(rows))
    made = total_by(a.route_item, plan.grid, len(a.order))[rows]
    line, period = np.nonzero(made)
    areas = min(150, (380 / problem.horizon) ** 2) * made[line, period] / made.max(axis=1)[line]
    ax.scatter(period + 1, line, s=areas, color=BLUE, zorder=2)
    ax.set_yticks(range(len(rows)), [text(problem.items[i]) for i in rows])
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.grid(axis="y", color="#e5e5e5")
    period_axis(ax, problem)
    return ax


def stock(plan: Plan | Result, item: str | None = None, ax: Axes | None = None) -> Axes:
    """End stock against requirements and receipts. By default: the costliest item with a safety
    stock."""
    plan = plan_of(plan)
    problem, a, evaluation = plan.problem, plan.problem.arrays, plan.evaluation
    safety_stock, lost = safety_stock_of(plan), evaluation.variables.unmet
    item = item or problem.items[np.lexsort((_item_costs(plan), safety_stock.any(axis=1)))[-1]]
    require_choice("item", item, problem.items)
    i, periods = problem.items.index(item), np.array(problem.periods)
    ax = canvas(ax, f"Stock of {text(item)}", "period", "units")
    ax.bar(periods, evaluation.stock[i], color=PALE, label="end stock")
    for label, flow, style, colour in (
        ("demand", a.demand[i], "o-", "black"),
        ("used by parents", evaluation.used[i], "s-", GREY),
        ("planned receipts", np.ma.masked_less_equal(evaluation.arrivals[i], 0), "^", BLUE),
        ("open orders", np.ma.masked_less_equal(a.receipts[i], 0), "D", GREEN),
    ):
        if (flow > 0).any():
            ax.plot(periods, flow, style, color=colour, label=label, markersize=5, linewidth=1)
    for label, short in (("backlog", evaluation.backlog[i]), ("unmet", lost[i])):
        if short.max() > 1e-4:
            ax.bar(periods, -short, color=RED, label=label)
    if safety_stock[i].any():
        _step_line(ax, safety_stock[i], color=ORANGE, linewidth=2, label="safety stock")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.yaxis.set_major_formatter(AMOUNTS)
    period_axis(ax, problem)
    legend(ax)
    return ax


def costs(plan: Plan | Result, ax: Axes | None = None) -> Axes:
    """Cost by kind."""
    kinds = plan.costs or plan_of(plan).costs
    total, values = round(sum(kinds.values()), 2), [round(value, 2) for value in kinds.values()]
    ax = canvas(ax, f"Cost by kind: {amount(total)} in all", "cost", height=2.8)
    ax.bar_label(ax.barh(list(kinds), values, color=BLUE), list(map(amount, values)), padding=3)
    lowest, highest = min(*values, 0), max(*values, 0)
    room = 0.2 * (highest - lowest) or 1
    ax.set_xlim(lowest - room * (lowest < 0), highest + room)
    ax.xaxis.set_major_formatter(AMOUNTS)
    ax.invert_yaxis()
    return ax


def _step_line(ax: Axes, by_period: np.ndarray, **style: Any) -> None:
    ax.stairs(by_period, np.arange(len(by_period) + 1) + 0.5, baseline=None, **style)
