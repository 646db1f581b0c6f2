"""Plots of the bill of materials as a graph."""

from collections.abc import Mapping
from itertools import islice

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from lotwise.errors import require_choice
from lotwise.problem.display import amount
from lotwise.problem.plant import Problem
from lotwise.reports.plots.canvas import BLUE, canvas, text
from lotwise.studies.buffers import Buffers

_MOST_ITEMS = 40
_MOST_COMPONENTS = 12
"""The most components shown for one parent, if the whole BOM does not fit."""


def bom(
    problem: Problem,
    item: str | None = None,
    ax: Axes | None = None,
    marks: Mapping[str, str] | None = None,
) -> Axes:
    """Draw the BOM, parents on the left. A large plant defaults to the item with the most parts.

    The items in `marks` are highlighted, with that text under their name.
    """
    graph, title, marks = problem.bom.graph, "Bill of materials", marks or {}
    if item is None and len(graph) > _MOST_ITEMS:
        tops = (name for name in graph if not graph.pred[name])
        item = max(tops, key=lambda name: len(nx.descendants(graph, name)))
    if item is not None:
        require_choice("item", item, graph)
        below = nx.descendants(graph, item)
        limit = None if len(below) < _MOST_ITEMS else _MOST_COMPONENTS
        reached = nx.bfs_edges(graph, item, sort_neighbors=lambda parts: islice(parts, limit))
        shown = [item, *(part for _, part in islice(reached, _MOST_ITEMS - 1))]
        title += f" of {text(item)}" + f": {len(shown) - 1} of {len(below)} parts" * bool(limit)
        graph = nx.DiGraph(graph.subgraph(shown))
    levels = [sorted(level) for level in nx.topological_generations(graph)]
    ax = canvas(ax, title, height=max(2.5, 0.9 + 0.3 * max(map(len, levels))))
    place: dict[str, tuple[float, float]] = {}
    for depth, level in enumerate(levels):
        level.sort(key=lambda name: np.mean([place[p][1] for p in graph.pred[name]] or [0.0]))
        place |= {name: (depth, (row + 0.5) / len(level)) for row, name in enumerate(level)}
    for parent, part, quantity in graph.edges(data="quantity"):
        start, end = np.array(place[parent]), np.array(place[part])
        ax.plot(*zip(start, end), color="#b5b5b5", linewidth=0.8, zorder=1)
        if quantity != 1:
            x, y = 0.4 * start + 0.6 * end
            ax.text(x, y, f"×{amount(quantity)}", fontsize=7, ha="center")
    for name, (x, y) in place.items():
        fill, is_phantom = "#fde3c5" if name in marks else "#eaf1f8", name not in problem.items
        box = {"boxstyle": "round", "fc": fill, "ec": BLUE, "ls": ":" if is_phantom else "-"}
        label = text(name, 18) + (f"\n{marks[name]}" if name in marks else "")
        ax.text(x, y, label, ha="center", va="center", fontsize=8, bbox=box)
    ax.set(xlim=(-0.4, len(levels) - 0.6), ylim=(1, 0))
    ax.axis("off")
    return ax


def buffers(found: Buffers, item: str | None = None, ax: Axes | None = None) -> Axes:
    """The BOM, with the items that hold a buffer marked. `item` is as in `bom`."""
    marks = {
        row.item: f"holds {amount(round(row.safety_stock, 1))}, quotes {row.service_time}"
        for row in found.held.itertuples()
    }
    return bom(found.problem, item, ax, marks=marks)
