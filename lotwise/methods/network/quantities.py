"""The best quantities for the sources that the annealing has opened: a small LP over its paths."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from lotwise.heuristics.network.allocation import Allocation
from lotwise.heuristics.network.graph import Graph, of_each_use
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Floats, Ints, spans, starts_of

_NEAREST = 5
"""The open sources that a node may choose among, beside those that it has."""


def best_quantities(
    graph: Graph, state: Allocation, size: int, seconds: float, should_stop: Callable[[], bool]
) -> Floats | None:
    """A flat grid of routes by periods, or None if none fits. Trucks and shifts stay."""
    sources, arcs, limits = graph.sources, graph.arcs, graph.limits
    is_open = (state.made > 0) | ((np.diff(sources.use_start) < 2) & (sources.order < 0))
    node, source = _pairs(graph, state, np.flatnonzero(is_open))
    pair, arc = map(np.concatenate, zip(*_path_arcs(graph, node, source)))
    nodes, count, paths = len(graph.need), len(is_open), len(node)
    first_limit, made = nodes + count, paths + np.arange(count)
    taker, user = np.repeat(made, np.diff(sources.input_start)), of_each_use(sources)
    by_truck, by_setup = arcs.truck_limit[arc] >= 0, arcs.setup_limit[arc] >= 0
    excess = np.maximum(state.load - limits.free - 1e-7, 0.0)
    steps = np.minimum(np.ceil(excess / np.maximum(limits.step_size, 1e-300)), limits.most_steps)
    steps[np.isinf(limits.step_size)] = np.where(excess > 0, 1.0, 0.0)[np.isinf(limits.step_size)]
    overtime = np.flatnonzero(limits.most_overtime > 0)
    terms = (
        (node, np.arange(paths), 1.0),  # a node gets its need, and what its parents take
        (sources.input_node, taker, -sources.input_per_unit),
        (nodes + source, np.arange(paths), 1.0),  # a source makes what it sends
        (nodes + np.arange(count), made, -1.0),
        (first_limit + sources.use_limit, made[user], sources.use_per_unit),
        (first_limit + arcs.truck_limit[arc[by_truck]], pair[by_truck], arcs.weight[arc[by_truck]]),
        (first_limit + arcs.setup_limit[arc[by_setup]], pair[by_setup], 1.0),
        (first_limit + overtime, paths + count + np.arange(len(overtime)), -1.0),
    )
    row, column, value = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms)))
    setups = np.bincount(sources.use_limit, sources.use_per_setup * is_open[user], len(steps))
    room = limits.free + np.where(steps > 0, limits.step_size, 0.0) * steps - setups
    shared = np.bincount(pair, arcs.shared_cost[arc], paths)
    path_cost = graph.distance[graph.row[node] + source] - shared
    high = np.concatenate([np.full(paths, np.inf), np.where(is_open, np.inf, 0.0)])
    high, equal = np.append(high, limits.most_overtime[overtime]), np.append(graph.need, 0.0 * made)
    matrix = Matrix(
        sparse.csc_array((value, (row, column)), shape=(first_limit + len(room), len(high))),
        np.append(equal, np.full(len(room), -np.inf)),
        np.append(equal, room),
        np.concatenate([path_cost, sources.unit_cost, limits.overtime_cost[overtime]]),
        0.0,
        np.zeros(len(high)),
        high,
        np.zeros(len(high), dtype=bool),
    )
    x = run_solver(Highs(), matrix, Request(seconds, brief=True, should_stop=should_stop)).x
    if x is None:
        return None
    places = np.append(sources.order, arcs.order[arc])
    quantities = np.append(x[made] * sources.released, x[pair])
    return np.bincount(places[places >= 0], quantities[places >= 0], size).astype(float)


def _pairs(graph: Graph, state: Allocation, opened: Ints) -> tuple[Ints, Ints]:
    """Each node that may have a need, with the sources that may serve it."""
    sources, slots = graph.sources, np.flatnonzero(state.served)
    taken = sources.input_node[spans(sources.input_start, opened)[1]]
    nodes = np.union1d(np.flatnonzero(graph.need), taken)
    by_pool = starts_of(graph.pool[sources.node[opened]], len(sources.start) - 1)
    place, n = spans(by_pool, graph.pool[nodes])
    pairs = pd.DataFrame({"node": nodes[place], "source": opened[n]})
    cost = graph.distance[graph.row[nodes[place]] + opened[n]] + state.price[opened[n]]
    nearest = pairs.iloc[np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]]
    present = pd.DataFrame({"node": slots // 2, "source": state.source[slots].astype(np.int64)})
    both = pd.concat([present, nearest.groupby("node").head(_NEAREST)]).drop_duplicates()
    return both["node"].to_numpy(), both["source"].to_numpy()


def _path_arcs(graph: Graph, node: Ints, source: Ints) -> Iterator[tuple[Ints, Ints]]:
    """From the nodes back to their sources: the pairs still under way, and their next arcs."""
    pair = np.arange(len(node))
    while True:
        arc = graph.last_arc[graph.row[node] + source[pair]]
        pair, arc = pair[arc >= 0], arc[arc >= 0]
        yield pair, arc
        if not len(pair):
            return
        node = graph.arcs.tail[arc]
