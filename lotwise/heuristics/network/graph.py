"""States a plant with several sites as one facility-location problem for each item.

A *node* is an item at a site in a period, and the nodes of one item form its *pool*. A *source* is
a possible order, existing stock, or the option to leave demand unmet. It reaches the nodes of its
pool along *arcs*, which hold stock or transfer it. A *limit* is a capacity constraint: that of a
resource or a lane in a period, or the largest quantity of one source.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.heuristics.instance import capacity_rows
from lotwise.problem.analysis.scaling import typical_quantities
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    contiguous,
    spans,
    starts_of,
    tail_sums,
)
from lotwise.problem.features.capacity_steps import capacity_with, shift_time
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.problem.features.price_breaks import best_discounts
from lotwise.runtime.jit import inlined, kernel

MOST_ENTRIES = 40_000_000
"""The most entries of a table by node and source, so that about 1 GB of memory suffices."""


class Sources(NamedTuple):
    """Grouped by pool, the earliest first. Costs and uses are per unit that arrives."""

    start: Ints  # by pool
    node: Ints
    order: Ints  # the position in a flattened route-by-period grid, or -1
    released: Floats  # the units that are released for one that arrives
    unit_cost: Floats
    setup_cost: Floats
    is_local: Flags  # it stands for unmet demand, and so serves only its own node
    use_start: Ints
    use_limit: Ints
    use_per_unit: Floats
    use_per_setup: Floats
    input_start: Ints
    input_node: Ints
    input_per_unit: Floats


class Arcs(NamedTuple):
    """Grouped by pool, the earliest first."""

    start: Ints  # by pool
    tail: Ints
    head: Ints
    cost: Floats  # of a unit, with its share of trucks and of the transfer's setup
    shared_cost: Floats  # that share
    order: Ints  # as for a source
    truck_limit: Ints  # or -1
    weight: Floats
    setup_limit: Ints  # or -1
    is_last: Flags  # it makes demand late, and only ends a path where no other arrives


class Limits(NamedTuple):
    """Capacity beyond the `free` amount comes in whole steps (shifts, trucks), then as overtime."""

    free: Floats
    step_size: Floats
    step_cost: Floats
    most_steps: Floats
    overtime_cost: Floats
    most_overtime: Floats

    @property
    def most_load(self) -> Floats:
        steps = np.where(self.most_steps > 0, self.step_size, 0.0) * self.most_steps
        return self.free + steps + self.most_overtime


class Graph(NamedTuple):
    demand: Floats  # by node: demand plus any rise of the stock floor, less existing stock
    pool: Ints  # by node
    node_start: Ints  # by pool, into `nodes`
    nodes: Ints
    row: Ints  # by node: `row[node] + source` is the position in the next two arrays
    distance: Floats  # the cost of the cheapest path
    last_arc: NDArray[np.int32]  # of that path, or -1
    reach: Ints  # by node: no source from this one on has a path to it
    sources: Sources
    arcs: Arcs
    limits: Limits


def fits_in_memory(a: Arrays) -> bool:
    pool, horizon = a.network.pool, len(a.length)
    orders = np.bincount(pool[a.route_item], (a.lot_high > 0).sum(axis=1) * (a.network.source < 0))
    given = np.bincount(pool, (_net_demand(a) < 0).sum(axis=1) + horizon * a.may_be_lost + 1)
    return bool(horizon * np.bincount(pool) @ (orders + given) <= MOST_ENTRIES)


def _net_demand(a: Arrays) -> Floats:
    net = a.demand - a.receipts + np.diff(a.floor, axis=1, prepend=0.0)
    net[:, 0] -= a.opening
    return np.where(np.abs(net) > 1e-9 * a.unit[:, None], net, 0.0)


def network_graph(a: Arrays, relaxed: bool) -> tuple[Graph, float]:
    """The graph, and the constant cost that every plan pays on top of the graph's. If `relaxed`, no
    plan costs less than it does in the graph. Otherwise every solution of the graph is a plan."""
    horizon, net = len(a.length), _net_demand(a).ravel()
    pool, limits = np.repeat(a.network.pool, horizon), _LimitList(a)
    sources, arcs = _sources(a, net, limits, relaxed), _arcs(a, limits, relaxed)
    nodes, counts = np.argsort(pool, kind="stable"), np.diff(sources.start)[pool]
    row = np.empty(len(pool), np.int64)
    row[nodes] = np.cumsum(counts[nodes]) - counts[nodes]
    graph = Graph(
        np.maximum(net, 0.0),
        pool,
        starts_of(pool[nodes], pool.max() + 1),
        nodes,
        row - sources.start[pool],
        np.full(counts.sum(), np.inf),
        np.full(counts.sum(), -1, np.int32),
        sources.start[pool],
        *contiguous([sources, arcs, Limits(*map(np.concatenate, zip(*limits.parts)))]),
    )
    _find_paths(graph)
    given = np.flatnonzero((sources.order < 0) & ~sources.is_local & (net[sources.node] < 0))
    given = given[sources.unit_cost[given] == 0]
    unused = _cost_if_unused(a, graph, given, relaxed)
    graph.sources.unit_cost[given] = -unused
    return graph, float(np.vdot(a.holding_cost, a.floor) - unused @ net[sources.node[given]])


def _cost_if_unused(a: Arrays, graph: Graph, given: Ints, relaxed: bool) -> Floats:
    """The cost of a unit of existing stock that no demand takes. In the relaxation it is 0 for a
    component or a perishable item, which a plan can use up or let expire."""
    node, horizon = graph.sources.node[given], len(a.length)
    if not relaxed:
        return tail_sums(a.holding_cost).ravel()[node]
    place, at = spans(graph.node_start, graph.pool[node])
    place, end = place[last := graph.nodes[at] % horizon == horizon - 1], graph.nodes[at][last]
    costs = graph.distance[graph.row[end] + given[place]] + a.holding_cost.ravel()[end]
    least = np.full(len(given), np.inf)
    np.minimum.at(least, place, costs)
    leaves = a.network.pool[_is_component(a) | a.expiry.perishable]
    return least * ~np.isin(graph.pool[node], leaves)


def _is_component(a: Arrays) -> Flags:
    """By stock point: whether its item is a component at any site."""
    is_taken = (a.flow_per_unit + a.flow_per_order < 0) & (a.network.source < 0)[a.flow_route]
    return np.isin(a.network.pool, a.network.pool[a.flow_item[is_taken]])


def _may_wait(a: Arrays, relaxed: bool) -> Flags:
    """A component may not be late: a node does not tell demand from its parents' requirements."""
    return a.may_be_late & (relaxed | ~_is_component(a))


class _LimitList:
    """Collects the limits. Resources by period come first, and then the lanes' trucks by period."""

    def __init__(self, a: Arrays) -> None:
        steps, count = a.steps, len(a.capacity)
        optional = (1 - steps.least) * (steps.size > 0)
        shifts = np.maximum(shift_time(steps._replace(size=optional), 1.0, count), 0.0)
        per_period = steps.cost + steps.start_cost / len(a.length)
        size = shift_time(steps, optional, count) / np.maximum(shifts, 1)
        cost = shift_time(steps._replace(size=per_period), optional, count) / np.maximum(shifts, 1)
        self.parts: list[list[Floats]] = []
        self.add(capacity_with(a, steps.least), size, cost, shifts, a.overtime_cost, a.max_overtime)
        self.add(0.0, steps.size, steps.cost, steps.most * (steps.resource < 0)[:, None])

    def add(self, *fields: Any) -> Ints:
        """Takes the leading fields of `Limits`, and returns the numbers of the new limits."""
        first = sum(len(part[0]) for part in self.parts)
        padded = np.broadcast_arrays(*fields, *[0.0] * (len(Limits._fields) - len(fields)))
        self.parts.append([field.ravel().astype(float) for field in padded])
        return first + np.arange(padded[0].size)


def _most_orders(a: Arrays, relaxed: bool) -> Floats:
    """Route by period. 0 where an order would arrive after the horizon."""
    most = np.fmax(a.lot_high, a.firm) if relaxed else a.lot_high
    return most * (np.arange(len(a.length)) + a.lead_time[:, None] < len(a.length))


def _sources(a: Arrays, net: Floats, limits: _LimitList, relaxed: bool) -> Sources:
    horizon, most = len(a.length), _most_orders(a, relaxed)
    at = k, t = np.nonzero((most > 0) & (a.network.source < 0)[:, None])
    price = a.unit_cost + best_discounts(a, a.breaks.cost) if relaxed else a.unit_cost
    pays_setup = ~(linked_routes(a) & relaxed)
    given, lost = np.flatnonzero(net < 0), np.flatnonzero(a.demand * a.may_be_lost[:, None])
    left_open = (np.flatnonzero(a.may_stay_open & _may_wait(a, relaxed)) + 1) * horizon - 1
    others = np.concatenate([given, lost, left_open])
    unmet, none = a.unmet_cost.ravel(), np.zeros(len(others))
    never = unmet[left_open] + a.backlog_cost.ravel()[left_open]
    node = np.append(a.route_item[k] * horizon + t + a.lead_time[k], others)
    released = np.append(1 / a.yields[k], none)
    unit_cost = np.concatenate([price[at] / a.yields[k], np.zeros(len(given)), unmet[lost], never])
    is_lost = np.repeat([False, True, not relaxed], [len(given), len(lost), len(left_open)])
    room = np.concatenate([most[at] * a.yields[k], -net[given], a.demand.ravel()[lost]])
    pool = a.network.pool[node // horizon]
    by_pool = np.lexsort((node % horizon, pool))
    number, limited = np.argsort(by_pool), np.flatnonzero(np.isfinite(room))

    source, o = spans(a.operation_start, k)
    use = o, t[source]
    uses = _by_source(
        number,
        np.append(source, limited),
        np.append(capacity_rows(a)[use], limits.add(room[limited])),
        np.append(a.unit_time[use] * released[source], np.ones(len(limited))),
        np.append(a.setup_time[use] * pays_setup[k[source]], np.zeros(len(limited))),
    )
    source, f = spans(a.flow_start, k)
    when = t[source] + a.flow_delay[f]
    takes = (a.flow_first[f] <= t[source]) & (t[source] < a.flow_stop[f])
    takes &= (a.flow_per_unit[f] < 0) & (when < horizon)
    inputs = a.flow_item[f] * horizon + when.clip(0), -a.flow_per_unit[f] * released[source]
    return Sources(
        starts_of(pool[by_pool], a.network.pool.max() + 1),
        node[by_pool],
        np.append(k * horizon + t, np.full(len(others), -1))[by_pool],
        released[by_pool],
        unit_cost[by_pool],
        np.append(a.setup_cost[at] * pays_setup[k], none)[by_pool],
        np.append(a.sales.declines[k], is_lost)[by_pool],
        *uses,
        *_by_source(number, source[takes], *(column[takes] for column in inputs)),
    )


def _by_source(number: Ints, source: Ints, *columns: Any) -> list[Any]:
    """Each source's start, and the columns in that order."""
    at = np.argsort(number[source], kind="stable")
    return [starts_of(number[source][at], len(number)), *(column[at] for column in columns)]


def _arcs(a: Arrays, limits: _LimitList, relaxed: bool) -> Arcs:
    horizon, steps = len(a.length), a.steps
    at = k, t = np.nonzero((_most_orders(a, relaxed) > 0) & (a.network.source >= 0)[:, None])
    order, f = spans(a.flow_start, k)  # under a timetable, the delay differs by period
    takes = (a.flow_per_unit[f] < 0) & (a.flow_first[f] <= t[order]) & (t[order] < a.flow_stop[f])
    delay = np.bincount(order, a.flow_delay[f] * takes, len(k)).astype(int)
    taken = (t + delay).clip(0, horizon - 1)
    step, setup_limit = steps.route_step[k], np.full(len(k), -1)
    per_weight = steps.cost[:, 0] / np.maximum(steps.size[:, 0], 1e-300)
    shared = np.append(per_weight, 0.0)[step] * steps.weight[k]
    if not relaxed and (paid := a.setup_cost[at] > 0).any():
        setup_limit[paid] = limits.add(0.0, np.inf, a.setup_cost[at][paid], 1.0)
        shared += a.setup_cost[at] / (2 * typical_quantities(a)[a.route_item[k]])
    held = np.flatnonzero(np.tile(np.arange(horizon) < horizon - 1, len(a.order)))
    late = held[(_may_wait(a, relaxed)[:, None] & (a.most_late > 0)).ravel()[held]]
    tail = np.concatenate([a.network.source[k] * horizon + taken, held, late + 1])
    head = np.concatenate([a.route_item[k] * horizon + t + a.lead_time[k], held + 1, late])
    waiting = a.holding_cost.ravel()[held], a.backlog_cost.ravel()[late]
    pool = a.network.pool[tail // horizon]
    by_pool = np.lexsort((tail % horizon, pool))

    def of_transfers(values: Any, otherwise: float) -> Any:
        return np.append(values, np.full(len(held) + len(late), otherwise))[by_pool]

    return Arcs(
        starts_of(pool[by_pool], a.network.pool.max() + 1),
        tail[by_pool],
        head[by_pool],
        np.concatenate([a.unit_cost[at] + shared, *waiting])[by_pool],
        of_transfers(shared, 0.0),
        of_transfers(k * horizon + t, -1),
        of_transfers(np.where(step >= 0, a.capacity.size + step * horizon + t, -1), -1),
        of_transfers(steps.weight[k], 0.0),
        of_transfers(setup_limit, -1),
        (by_pool >= len(k) + len(held)) & (not relaxed),
    )


@kernel
def _find_paths(graph: Graph) -> None:
    """The Bellman-Ford algorithm, from all of a pool's sources at once."""
    sources, arcs = graph.sources, graph.arcs
    for pool in range(len(sources.start) - 1):
        first, stop = sources.start[pool], sources.start[pool + 1]
        for is_local in (False, True):
            for g in range(first, stop):
                if sources.is_local[g] == is_local:
                    node = sources.node[g]
                    graph.distance[graph.row[node] + g] = 0.0
                    graph.reach[node] = max(graph.reach[node], g + 1)
            changed = not is_local
            while changed:
                changed = False
                for arc in range(arcs.start[pool], arcs.start[pool + 1]):
                    changed |= not arcs.is_last[arc] and _extend_paths(graph, arc, first)
        for arc in range(arcs.start[pool + 1] - 1, arcs.start[pool] - 1, -1):
            if arcs.is_last[arc]:
                _extend_paths(graph, arc, first)


@inlined
def _extend_paths(graph: Graph, arc: int, first_source: int) -> bool:
    tail, head, is_last = graph.arcs.tail[arc], graph.arcs.head[arc], graph.arcs.is_last[arc]
    graph.reach[head] = max(graph.reach[head], graph.reach[tail])
    before, after, changed = graph.row[tail], graph.row[head], False
    for g in range(first_source, graph.reach[tail]):
        cost, known = graph.distance[before + g] + graph.arcs.cost[arc], graph.distance[after + g]
        if cost * (1 + 1e-13) < known and (known == np.inf or not is_last):
            graph.distance[after + g], graph.last_arc[after + g], changed = cost, arc, True
    return changed


def of_each_use(sources: Sources) -> Ints:
    """The source that each use belongs to."""
    return np.repeat(np.arange(len(sources.node)), np.diff(sources.use_start))
