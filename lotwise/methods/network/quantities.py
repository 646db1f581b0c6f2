"""The best quantities for the sources that the annealing has opened: a flow problem on the arcs.

Unlike the annealing, it can split a need in any way, and send goods early to fill a truck.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lotwise.heuristics.network.annealer import NetworkAnnealer
from lotwise.heuristics.network.graph import Graph, of_each_use
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Arrays, Floats, Ints, spans, starts_of
from lotwise.problem.linear.rows import sparse_from

_NEAREST = 5
"""Each node may be supplied from this many open sources, besides those that supply it now."""
_FURTHER_STEP = 3.0
"""A fraction of a truck or shift that the annealing did not use costs this many times as much."""
_LEAST_FILL, _GAP_WITH_LOTS = 1e-6, 0.01


class FlowProblem:
    """Its columns are arcs, open sources, each limit's steps and overtime, and end stock."""

    def __init__(self, a: Arrays, graph: Graph, annealer: NetworkAnnealer) -> None:
        sources, arcs, limits, state = graph.sources, graph.arcs, graph.limits, annealer.state
        present, user, count = annealer.quantities(), of_each_use(sources), len(limits.free)
        setup_time = np.bincount(user, sources.use_per_setup, len(sources.node))
        is_free = setup_time + sources.setup_cost == 0
        per_release = np.divide(1, sources.released, out=0 * state.made, where=sources.order >= 0)
        least, multiple = (
            rule.ravel()[sources.order] * per_release for rule in (a.lot_low, a.multiple)
        )
        is_open = (state.made > 0) | (is_free & np.isfinite(state.price) & (least <= multiple))
        ends = np.arange(len(a.length) - 1, len(graph.demand), len(a.length))
        arc = _useful_arcs(graph, np.flatnonzero(is_open), state.price, present.ravel())
        by_truck, first = np.flatnonzero(arcs.truck_limit[arc] >= 0), 2 * len(graph.demand)
        late, unserved = np.flatnonzero(arcs.is_last[arc]), len(graph.demand)
        sent, made = np.arange(len(arc)), len(arc) + np.arange(len(is_open))
        self._steps, overtime = len(arc) + len(made) + np.arange(2 * count).reshape(2, count)
        left = len(arc) + len(made) + 2 * count + np.arange(len(ends))
        size = np.where(np.isinf(limits.step_size), 0.0, limits.step_size)
        consumer = np.repeat(made, np.diff(sources.input_start))
        terms = [
            (arcs.head[arc], sent, 1.0),
            (arcs.tail[arc], sent, -1.0),
            (sources.node, made, 1.0),
            (ends, left, -1.0),
            # No more goes unserved at a node than is wanted there.
            (unserved + arcs.head[arc[late]], late, 1.0),
            (unserved + arcs.tail[arc[late]], late, -1.0),
            (unserved + sources.node[sources.is_local], made[sources.is_local], 1.0),
            (sources.input_node, consumer, -sources.input_per_unit),
            (first + sources.use_limit, made[user], sources.use_per_unit),
            (first + arcs.truck_limit[arc[by_truck]], by_truck, arcs.weight[arc[by_truck]]),
            (first + np.arange(count), self._steps, -size),
            (first + np.arange(count), overtime, -1.0),
        ]
        setups = np.bincount(sources.use_limit, sources.use_per_setup * is_open[user], count)
        most = np.append(np.full(len(arc), np.inf), np.where(is_open, np.inf, 0.0))
        most_steps = limits.most_steps * (size > 0)
        high = np.concatenate([most, most_steps, limits.most_overtime, left + np.inf])
        low, self._unit = np.zeros(len(high)), np.ones(len(high))
        low[made], self._unit[made] = least * (state.made > 0), np.where(multiple > 0, multiple, 1)
        self._lots = made[is_open & (multiple > 0)]
        costs = (arcs.cost - arcs.shared_cost)[arc], sources.unit_cost, limits.step_cost
        most_unserved = np.maximum(graph.demand, a.demand.ravel())
        self._matrix = Matrix(
            sparse_from((first + count, len(high)), terms).tocsc(),
            np.append(graph.demand, np.full(unserved + count, -np.inf)),
            np.concatenate([graph.demand, most_unserved, limits.free - setups]),
            np.concatenate([*costs, limits.overtime_cost, a.holding_cost[:, -1]]),
            0.0,
            low,
            high,
            np.zeros(len(high), dtype=bool),
        )
        self._shape, self._order = present.shape, np.append(arcs.order[arc], sources.order)
        self._released = np.append(np.ones(len(arc)), sources.released)
        excess = np.maximum(state.load - limits.free - limits.most_overtime, 0.0)
        self._fill = np.minimum(excess / np.where(size > 0, size, np.inf), high[self._steps])
        """By limit: the fractional number of steps that the best solution needs."""
        self._size, self._least_cost = size, np.inf
        self._start: Floats | None = None
        self.has_steps = bool(high[self._steps].any())

    def with_steps(self, request: Request, least_fill: Any = 0.0) -> Floats | None:
        """Route by period, or None if that is no better than before. A limit keeps its last step if
        at least this share of it is used. Any further step has a high price."""
        matrix, taken = self._matrix, np.ceil(self._fill - least_fill - _LEAST_FILL).clip(0)
        low, cost = matrix.low.copy(), matrix.cost.copy()
        low[self._steps] = taken
        cost[self._steps] *= _FURTHER_STEP
        if (x := self._solve(replace(matrix, low=low, cost=cost), request)) is None:
            return None
        slack = (matrix.row_high - matrix.coefficients @ x)[len(matrix.row_high) - len(taken) :]
        fill = (x[self._steps] - slack / np.where(self._size > 0, self._size, np.inf)).clip(0)
        x[self._steps] = np.ceil(fill - _LEAST_FILL).clip(0)
        if matrix.value(x) >= self._least_cost:
            return None
        self._fill, self._least_cost, self._start = fill, matrix.value(x), x
        return self._quantities(x)

    def with_best_steps(self, request: Request) -> Floats | None:
        """Branch and bound on the trucks and shifts."""
        integer = np.isin(np.arange(len(self._matrix.cost)), self._steps)
        matrix = replace(self._matrix, integer=integer)
        return self._quantities(self._solve(matrix, replace(request, start=self._start)))

    def _solve(self, matrix: Matrix, request: Request) -> Floats | None:
        """Solve the matrix with the lot multiples enforced."""
        integer, unit = matrix.integer.copy(), self._unit
        integer[self._lots] = True
        matrix = replace(matrix, integer=integer).in_units(unit, np.ones(len(matrix.row_low)))
        start = None if request.start is None else request.start / unit
        gap = max(request.gap, _GAP_WITH_LOTS * bool(len(self._lots)))
        x = run_solver(Highs(), matrix, replace(request, start=start, gap=gap)).x
        return None if x is None else matrix.rounded(x) * unit

    def _quantities(self, x: Floats | None) -> Floats | None:
        if x is None:
            return None
        orders, is_order = np.zeros(self._shape), self._order >= 0
        orders.flat[self._order[is_order]] = (x[: len(is_order)] * self._released)[is_order]
        return orders


def _useful_arcs(graph: Graph, opened: Ints, price: Floats, present: Floats) -> Ints:
    """The arcs that hold stock, are in use or share trucks, and the last arcs of each node's
    cheapest paths. A transfer that would need a further setup is left out."""
    arcs, sources = graph.arcs, graph.sources
    by_pool = starts_of(graph.pool[sources.node[opened]], len(sources.start) - 1)
    node, n = spans(by_pool, graph.pool)
    place = graph.row[node] + opened[n]
    rank = np.argsort(graph.distance[place] + price[opened[n]], kind="stable")
    last = pd.Series(graph.last_arc[place[rank]]).groupby(node[rank]).head(_NEAREST).to_numpy()
    is_useful = (arcs.order < 0) | (arcs.truck_limit >= 0)
    is_useful[last[last >= 0]] = True
    return np.flatnonzero((is_useful & (arcs.setup_limit < 0)) | (present[arcs.order] > 0))
