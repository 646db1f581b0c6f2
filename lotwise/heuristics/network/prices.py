"""Estimates of what a unit of an item or of capacity is worth, to scale penalties and prices."""

import numpy as np

from lotwise.heuristics.network.graph import Graph, of_each_use
from lotwise.problem.data.arrays import Flags, Floats, total_by

_DEMANDS_IN_A_LOT = 4
_PRICE_SPREAD = 0.05
"""The share of its unit cost by which another source is taken to be dearer."""


def unit_prices(graph: Graph) -> Floats:
    """By source: its unit cost, and that of its components if they are ordered lot for lot.
    Where none can be ordered, existing stock counts at the highest price of its pool."""
    sources, price = graph.sources, graph.sources.unit_cost.copy()
    taker = np.repeat(np.arange(len(price)), np.diff(sources.input_start))
    nodes, place = np.unique(sources.input_node, return_inverse=True)
    is_order = (sources.order >= 0) & ~sources.is_local

    def landed(node: int) -> float:
        own = slice(sources.start[graph.pool[node]], sources.start[graph.pool[node] + 1])
        paths = graph.distance[graph.row[node] + own.start : graph.row[node] + own.stop]
        costs = (price[own] + paths)[is_order[own]]
        if (least := costs.min(initial=np.inf)) < np.inf:
            return float(least)
        usual = price[own][is_order[own] & (price[own] < np.inf)].max(initial=0.0)
        return float(usual + paths[sources.order[own] < 0].min(initial=np.inf))

    for _ in range(len(sources.start) if len(nodes) else 0):
        inputs = sources.input_per_unit * np.array([landed(node) for node in nodes.tolist()])[place]
        before, price = price, sources.unit_cost + np.bincount(taker, inputs, len(price))
        if np.array_equal(before, price):
            break
    return price


def is_reached_by_orders(graph: Graph) -> Flags:
    """By node: whether any order whose components are available can arrive in time."""
    sources = graph.sources
    can_order = (sources.order >= 0) & ~sources.is_local & np.isfinite(unit_prices(graph))
    spans = zip(graph.row.tolist(), sources.start[graph.pool].tolist(), graph.reach.tolist())
    paths = (graph.distance[row + g : row + stop][can_order[g:stop]] for row, g, stop in spans)
    return np.array([np.isfinite(costs).any() for costs in paths])


def price_scales(graph: Graph, price: Floats) -> Floats:
    """By limit: about what it costs to move a unit of its load elsewhere. `price` is by source."""
    sources, limits, pools = graph.sources, graph.limits, len(graph.node_start) - 1
    source, pool = of_each_use(sources), graph.pool[sources.node]
    wanted, total = np.bincount(graph.pool, graph.demand > 0), np.bincount(graph.pool, graph.demand)
    usual = total.sum() / max(wanted.sum(), 1) or 1.0
    lot = _DEMANDS_IN_A_LOT * np.where(wanted > 0, total / np.maximum(wanted, 1), usual)[pool]
    carrying = np.median(graph.arcs.cost[graph.arcs.cost > 0]) if graph.arcs.cost.any() else 1e-3
    # A unit of existing stock, or of unmet demand, saves the whole cost of a unit.
    is_order = (sources.order >= 0) & ~sources.is_local
    known = is_order & np.isfinite(price)
    counts = np.maximum(np.bincount(pool[known], minlength=pools), 1)
    spared = np.bincount(pool[known], (price + sources.setup_cost / lot)[known], pools) / counts
    per_unit = np.where(is_order, _PRICE_SPREAD * sources.unit_cost, spared[pool])
    worth = (sources.setup_cost + lot * (carrying + per_unit))[source]
    load = sources.use_per_unit * lot[source] + sources.use_per_setup
    costs, loads = (total_by(sources.use_limit, x, len(limits.free)) for x in (worth, load))
    of_steps = limits.step_cost / np.where(limits.step_size > 0, limits.step_size, np.inf)
    return np.where(loads > 0, costs / np.maximum(loads, 1e-300), of_steps + carrying)
