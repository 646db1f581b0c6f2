"""A plot of the flows between sites."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from lotwise.errors import InputError, require_choice
from lotwise.problem.display import amount
from lotwise.problem.plan import Plan
from lotwise.problem.result import Result
from lotwise.reports.networks import lane_flows
from lotwise.reports.plots.canvas import BLUE, canvas, plan_of, text

_MOST_LANES = 30
_BEND = 0.15
"""An arrow's curvature, as a share of its length. It separates the two directions of a lane."""


def flows(plan: Plan | Result, item: str | None = None, ax: Axes | None = None) -> Axes:
    """An arrow for each lane, as wide as the units that it carries, of all items or of one."""
    plan = plan_of(plan)
    if not (sites := plan.problem.sites):
        raise InputError("This plant has no sites, and so no flows between them.")
    if item is not None:
        require_choice("item", item, dict.fromkeys(plan.problem.stock_points["item"]))
    lanes = lane_flows(plan, item)
    title = "Units sent between sites" + ("" if item is None else f": {text(item)}")
    title += f", on the {_MOST_LANES} busiest lanes" * (len(lanes) > _MOST_LANES)
    ax = canvas(ax, title, height=5.5)
    angles = np.linspace(0, 2 * np.pi, len(sites), endpoint=False)
    place = dict(zip(sites, np.column_stack([np.sin(angles), np.cos(angles)])))
    box = {"boxstyle": "round,pad=0.5", "fc": "#eaf1f8", "ec": BLUE}
    write = partial(ax.text, ha="center", va="center")
    names = {site: write(x, y, text(site, 18), bbox=box) for site, (x, y) in place.items()}
    for start, end, units in lanes.head(_MOST_LANES).itertuples(index=False):
        arrow = {
            "arrowstyle": "-|>",
            "color": BLUE,
            "linewidth": 0.7 + 5 * units / lanes["quantity"].max(),
            "connectionstyle": f"arc3,rad={_BEND}",
            "patchA": names[start].get_bbox_patch(),
            "patchB": names[end].get_bbox_patch(),
            "shrinkB": 5,
        }
        ax.annotate("", place[end], place[start], arrowprops=arrow)
        dx, dy = place[end] - place[start]
        x, y = (place[start] + place[end] + _BEND * np.array([dy, -dx])) / 2
        write(x, y, amount(round(units)), fontsize=8, bbox={"fc": "white", "ec": "none", "pad": 1})
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.2, 1.2), aspect="equal")
    ax.axis("off")
    return ax
