"""A Lagrangian lower bound for a plant with several sites, from its facility-location model.

The capacity limits are priced, and each demand takes the cheapest sources and paths for its item
and for that item's components. A source's setup cost is shared among the demands that could use it.
Any shares give a valid bound, and the best give that of the model's LP relaxation. They are found
by multiplicative weights: a demand that uses a source gets a larger share of its setup.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.network.graph import MOST_ENTRIES, Graph, network_graph, of_each_use
from lotwise.heuristics.network.prices import price_scales, unit_prices
from lotwise.problem.data.arrays import Arrays, Floats, Ints, by_product_flows, total_by
from lotwise.problem.features.capacity_steps import capacity_with, shift_time
from lotwise.runtime import clock
from lotwise.runtime.jit import helper, inlined, kernel

_FIRST_RATE, _LAST_RATE = 1.0, 0.01
_FRESH_SHARE = 0.01
"""A share of a setup. A step adds the rate times this, so that a share of nearly 0 recovers."""
_PRICE_PACE, _MOMENTUM, _MEMORY = 0.05, 0.3, 0.05
_SECONDS_BY_SHARE = 2e-9
_ROUNDING = 1e-10
_Choice = tuple[int, float]  # a source, or -1, and its cost


class Trees(NamedTuple):
    """For each pool, its BOM as a tree of *parts*, parents first. The first is the pool itself."""

    start: Ints  # by pool
    pool: Ints
    parent: Ints
    units: Floats  # the least that a unit of the first takes
    offset: Ints  # `offset[part] + source` is the place among one demand's shares


class Step(NamedTuple):
    """By source, unless it says otherwise. A share is its weight over the source's total."""

    rate: float
    unit_price: Floats
    weight_price: Floats  # of the setup, for each unit of weight
    weights: Floats  # by demand, part and source
    totals: Floats
    fresh: Floats
    made: Floats  # what the step finds: the units that the source makes
    paid: Floats  # and the weights of the demands that use it
    costs: Floats  # for one demand, by part and source
    stop: Ints  # for one demand, by part: the first source that is too late


def has_bound(a: Arrays) -> bool:
    """Whether every unit that meets a demand can be traced back to a single source."""
    return not (len(by_product_flows(a)) or len(a.substitutes.route) or len(a.risk.item))


class NetworkBound:
    def __init__(self, a: Arrays) -> None:
        self._a, (graph, self._constant) = a, network_graph(a, relaxed=True)
        self._graph, self._demands = graph, graph.nodes[graph.demand[graph.nodes] > 0]
        self._trees, sizes = _trees(graph)
        sizes = sizes[graph.pool[self._demands]]
        self._first_share = np.cumsum(sizes) - sizes
        self._weights = np.zeros(int(sizes.sum()))
        self._totals = totals = np.zeros(len(graph.sources.node))
        _start_weights(graph, self._trees, self._demands, self._first_share, self._weights, totals)
        self._lots = _largest_lots(graph)
        self._lot_weights = 0.1 * self._totals * np.isfinite(self._lots)
        """The largest lot has a share too, which is paid by the unit. It stands for X <= M Y."""
        self._totals += self._lot_weights
        self._costs = np.zeros(int(sizes.max(initial=0)))
        self._use_source = of_each_use(graph.sources)
        self._scales = price_scales(graph, unit_prices(graph))
        self.prices = np.zeros(len(graph.limits.free))
        """The Lagrange multiplier of each limit."""
        of_given = graph.sources.use_limit[graph.sources.order[self._use_source] < 0]
        self.prices[of_given] = self._scales[of_given]
        self.step_seconds = 2e-4 + _SECONDS_BY_SHARE * len(self._weights) * (1 + 4 * a.level.any())

    def ascend(self, steps: int, seconds: float) -> Iterator[float]:
        """Yields each step's bound. The rate falls with whichever runs out first."""
        began, limits = clock.now(), self._graph.limits
        ceiling = np.where(np.isinf(limits.most_overtime), limits.overtime_cost, 1e6 * self._scales)
        direction, spread = np.zeros((2, len(self.prices)))
        for step in range(steps):
            if (progress := max(step / steps, (clock.now() - began) / max(seconds, 1e-9))) >= 1:
                return
            rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** progress
            value, slope = self._step(rate)
            if not math.isfinite(value):  # no path meets some demand
                return
            yield value
            spread += (slope**2 - spread) * (_MEMORY if step else 1.0)
            direction += _MOMENTUM * (slope - direction)
            change = _PRICE_PACE * rate * (self._scales + self.prices) * direction
            self.prices = np.clip(self.prices + change / (np.sqrt(spread) + 1e-300), 0.0, ceiling)

    def _step(self, rate: float) -> tuple[float, Floats]:
        """The bound at the present prices and shares, and each limit's excess."""
        graph, sources, totals = self._graph, self._graph.sources, self._totals
        size, user, priced = len(totals), self._use_source, self.prices[sources.use_limit]
        unit = sources.unit_cost + np.bincount(user, priced * sources.use_per_unit, size)
        setup = sources.setup_cost + np.bincount(user, priced * sources.use_per_setup, size)
        scale = 1 / np.maximum(totals, 1e-300)
        made, paid = np.zeros((2, size))
        unit += setup * scale * self._lot_weights / self._lots
        room = self._costs, np.zeros(len(self._trees.pool), np.int64)
        shares = self._weights, totals, _FRESH_SHARE * rate * totals
        step = Step(rate, unit, setup * scale, *shares, made, paid, *room)
        with clock.aside(self.step_seconds):
            value = _cheapest_paths(graph, self._trees, step, self._demands, self._first_share)
        paid += self._lot_weights * made / self._lots
        more = rate * np.minimum(made / self._lots, 3.0) * (self._lot_weights + step.fresh)
        self._lot_weights += more
        totals += more
        times = sources.use_per_unit * made[user]
        times += sources.use_per_setup * (paid * scale)[user]
        taken, cost = self._capacity()
        worth = self.prices @ taken
        rounding = _ROUNDING * (abs(value) + abs(worth) + self._constant) if value < np.inf else 0.0
        excess = total_by(sources.use_limit, times, len(taken)) - taken
        return float(value + cost - worth + self._constant - rounding), excess

    def _capacity(self) -> tuple[Floats, float]:
        """By limit, the capacity that pays at the present prices, and what all that costs."""
        a, limits, steps = self._a, self._graph.limits, self._a.steps
        prices = self.prices[: a.capacity.size].reshape(a.capacity.shape)
        is_shift = steps.resource >= 0
        running = steps.least * 1.0
        pays = prices[steps.resource[is_shift]] * steps.size[is_shift] > steps.cost[is_shift]
        running[is_shift] = np.maximum(running[is_shift], pays)
        overtime = np.where(self.prices > limits.overtime_cost, limits.most_overtime, 0.0)
        taken = limits.free + overtime
        more = capacity_with(a, 0.0) + shift_time(steps, running, len(prices))
        taken[: prices.size] = more.ravel() + overtime[: prices.size]
        return taken, float(limits.overtime_cost @ overtime + np.vdot(steps.cost, running))


def _largest_lots(graph: Graph) -> Floats:
    """By source: what its limits allow if nothing else uses them."""
    sources, limits, lots = graph.sources, graph.limits, np.full(len(graph.sources.node), np.inf)
    most, uses = limits.most_load, sources.use_per_unit > 0
    room = (most[sources.use_limit] - sources.use_per_setup)[uses] / sources.use_per_unit[uses]
    np.minimum.at(lots, of_each_use(sources)[uses], np.maximum(room, 1e-9))
    return lots


def _trees(graph: Graph) -> tuple[Trees, Ints]:
    """The trees, and each pool's number of shares. If the whole trees would not fit in memory,
    their deepest parts are left out and count as free."""
    sources, pools = graph.sources, len(graph.node_start) - 1
    taker = graph.pool[np.repeat(sources.node, np.diff(sources.input_start))]
    parts: list[dict[int, float]] = [{} for _ in range(pools)]
    inputs = taker.tolist(), graph.pool[sources.input_node].tolist(), sources.input_per_unit
    for pool, part, units in zip(*inputs):
        parts[pool][part] = min(parts[pool].get(part, math.inf), units)
    counts, demands = np.diff(sources.start), np.bincount(graph.pool, graph.demand > 0, pools)
    rows: list[tuple[int, int, float, int]] = []
    start, sizes, most = [0], np.zeros(pools, np.int64), MOST_ENTRIES / max(demands.sum(), 1)
    for root in range(pools):
        waiting = [(root, -1, 1.0)] if demands[root] else []
        for pool, parent, units in waiting:
            if parent >= 0 and sizes[root] + counts[pool] > most:
                break
            waiting += [(part, len(rows), units * per) for part, per in parts[pool].items()]
            rows.append((pool, parent, units, sizes[root] - sources.start[pool]))
            sizes[root] += counts[pool]
        start.append(len(rows))
    columns = (np.array([row[n] for row in rows], kind) for n, kind in enumerate("qqdq"))
    return Trees(np.array(start), *columns), sizes


@inlined
def _input_of(graph: Graph, source: int, pool: int) -> int:
    """The node from which the source takes this pool's item, or -1."""
    sources = graph.sources
    for n in range(sources.input_start[source], sources.input_start[source + 1]):
        if graph.pool[sources.input_node[n]] == pool:
            return sources.input_node[n]
    return -1


@kernel
def _start_weights(
    graph: Graph, trees: Trees, demands: Ints, first_share: Ints, weights: Floats, totals: Floats
) -> None:
    """Shares start in proportion to quantity."""
    start = graph.sources.start
    for d in range(len(demands)):
        root = graph.pool[demands[d]]
        for part in range(trees.start[root], trees.start[root + 1]):
            pool, weight = trees.pool[part], graph.demand[demands[d]] * trees.units[part]
            for g in range(start[pool], start[pool + 1]):
                if trees.parent[part] >= 0 or graph.distance[graph.row[demands[d]] + g] < np.inf:
                    weights[first_share[d] + trees.offset[part] + g] = weight
                    totals[g] += weight


@inlined
def _best_source(graph: Graph, node: int, units: float, costs: Floats, offset: int) -> _Choice:
    best, least, row = -1, np.inf, graph.row[node]
    for g in range(graph.sources.start[graph.pool[node]], graph.reach[node]):
        cost = costs[offset + g] + units * graph.distance[row + g]
        if cost < least:
            best, least = g, cost
    return best, least


@helper
def _price_sources(graph: Graph, trees: Trees, step: Step, node: int, first_share: int) -> None:
    """What each source that is early enough costs one demand, with its cheapest parts."""
    start, stop, costs = graph.sources.start, step.stop, step.costs
    root, end = trees.start[graph.pool[node]], trees.start[graph.pool[node] + 1]
    for part in range(root, end):
        pool, parent, offset = trees.pool[part], trees.parent[part], trees.offset[part]
        stop[part] = graph.reach[node] if part == root else start[pool]
        if part > root:
            for h in range(start[trees.pool[parent]], stop[parent]):
                taken = _input_of(graph, h, pool)
                if taken >= 0:
                    stop[part] = max(stop[part], graph.reach[taken])
        units, own = graph.demand[node] * trees.units[part], first_share + offset
        for g in range(start[pool], stop[part]):
            share = step.weight_price[g] * step.weights[own + g]
            costs[offset + g] = units * step.unit_price[g] + share
    for part in range(end - 1, root, -1):
        parent, units = trees.parent[part], graph.demand[node] * trees.units[part]
        for h in range(start[trees.pool[parent]], stop[parent]):
            taken = _input_of(graph, h, trees.pool[part])
            if taken >= 0:
                least = _best_source(graph, taken, units, costs, trees.offset[part])[1]
                costs[trees.offset[parent] + h] += least


@helper
def _take_source(step: Step, g: int, units: float, first_share: int) -> None:
    own = first_share + g
    more = step.rate * (step.weights[own] + step.fresh[g])
    step.made[g] += units
    step.paid[g] += step.weights[own]
    step.weights[own] += more
    step.totals[g] += more


@kernel
def _cheapest_paths(
    graph: Graph, trees: Trees, step: Step, demands: Ints, first_share: Ints
) -> float:
    """Returns what all demands pay, and raises the weights that they pay with."""
    value, chosen = 0.0, np.zeros(len(trees.pool), np.int64)
    for d in range(len(demands)):
        node, pool = demands[d], graph.pool[demands[d]]
        _price_sources(graph, trees, step, node, first_share[d])
        for part in range(trees.start[pool], trees.start[pool + 1]):
            parent, offset, chosen[part], taken = trees.parent[part], trees.offset[part], -1, node
            if parent >= 0:
                taker = chosen[parent]
                taken = -1 if taker < 0 else _input_of(graph, taker, trees.pool[part])
            if taken >= 0:
                units = graph.demand[node] * trees.units[part]
                chosen[part], cost = _best_source(graph, taken, units, step.costs, offset)
                value += cost if parent < 0 else 0.0  # the first part's cost includes the others'
            if chosen[part] >= 0:
                _take_source(step, chosen[part], units, first_share[d] + offset)
    return value
