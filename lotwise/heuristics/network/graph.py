"""A network as a facility-location problem for each item.

A *node* is a stock point in a period, and the nodes of one item are its *pool*. A *source* is a
possible order, or stock that is given. It reaches the nodes of its pool along *arcs*, which hold
stock or transfer it. A *limit* is a resource or a lane in a period, or the most of one source.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.problem.analysis.scaling import typical_quantities
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    contiguous,
    operation_periods,
    spans,
    starts_of,
    tail_sums,
)
from lotwise.problem.features.capacity_steps import capacity_with, shift_time
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.problem.features.price_breaks import best_discounts
from lotwise.runtime.jit import kernel

MOST_ENTRIES = 40_000_000
"""Of a table by node and source. It keeps the search and the bound within about 1 GB."""


class Sources(NamedTuple):
    """Grouped by pool, the earliest first. Their figures are for a unit that arrives."""

    start: Ints  # by pool
    node: Ints
    order: Ints  # the place in a grid of routes by periods, or -1
    released: Floats  # the units that are released for one that arrives
    unit_cost: Floats
    setup_cost: Floats
    is_local: Flags  # it stands for demand that goes without, and so serves only its own node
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
    """Beyond what is free come whole steps, and then overtime."""

    free: Floats
    step_size: Floats
    step_cost: Floats
    most_steps: Floats
    overtime_cost: Floats
    most_overtime: Floats


class Graph(NamedTuple):
    need: Floats  # by node: demand and a rise of the floor, less what is given
    pool: Ints  # by node
    node_start: Ints  # by pool, into `nodes`
    nodes: Ints
    row: Ints  # by node: `row[node] + source` is the place in the next two
    distance: Floats  # the cost of the cheapest path
    last_arc: NDArray[np.int32]  # of that path, or -1
    reach: Ints  # by node: no source from this one on has a path to it
    sources: Sources
    arcs: Arcs
    limits: Limits


def fits_in_memory(a: Arrays) -> bool:
    pool, horizon = a.network.pool, len(a.length)
    orders = np.bincount(pool[a.route_item], (a.lot_high > 0).sum(axis=1) * (a.network.source < 0))
    given = np.bincount(pool, (_needs(a) < 0).sum(axis=1) + horizon * a.may_be_lost + 1)
    return bool(horizon * np.bincount(pool) @ (orders + given) <= MOST_ENTRIES)


def _needs(a: Arrays) -> Floats:
    needs = a.demand - a.receipts + np.diff(a.floor, axis=1, prepend=0.0)
    needs[:, 0] -= a.opening
    return np.where(np.abs(needs) > 1e-9 * a.unit[:, None], needs, 0.0)


def network_graph(a: Arrays, relaxed: bool) -> tuple[Graph, float]:
    """With the cost that every plan pays beyond the graph's. If `relaxed`, no plan costs less than
    it does in the graph. Otherwise every solution in the graph stands for orders."""
    horizon, needs = len(a.length), _needs(a).ravel()
    pool, limits = np.repeat(a.network.pool, horizon), _LimitList(a)
    sources, arcs = _sources(a, needs, limits, relaxed), _arcs(a, limits, relaxed)
    nodes, counts = np.argsort(pool, kind="stable"), np.diff(sources.start)[pool]
    row = np.empty(len(pool), np.int64)
    row[nodes] = np.cumsum(counts[nodes]) - counts[nodes]
    graph = Graph(
        np.maximum(needs, 0.0),
        pool,
        starts_of(pool[nodes], pool.max() + 1),
        nodes,
        row - sources.start[pool],
        np.full(counts.sum(), np.inf),
        np.full(counts.sum(), -1, np.int32),
        sources.start[pool],
        *contiguous([sources, arcs, limits.all()]),
    )
    _find_paths(graph)
    given = np.flatnonzero((sources.order < 0) & ~sources.is_local & (needs[sources.node] < 0))
    given = given[sources.unit_cost[given] == 0]
    unused = _cost_if_unused(a, graph, given, relaxed)
    graph.sources.unit_cost[given] = -unused
    return graph, float(np.vdot(a.holding_cost, a.floor) - unused @ needs[sources.node[given]])


def _cost_if_unused(a: Arrays, graph: Graph, given: Ints, relaxed: bool) -> Floats:
    """Of a unit of given stock. A plan may get rid of a component, or of what expires."""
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
    """By stock point: its item is one at some site."""
    is_taken = (a.flow_per_unit + a.flow_per_order < 0) & (a.network.source < 0)[a.flow_route]
    return np.isin(a.network.pool, a.network.pool[a.flow_item[is_taken]])


def _may_wait(a: Arrays, relaxed: bool) -> Flags:
    """A node's need does not tell demand from what parents take, and they cannot wait."""
    return a.may_be_late & (relaxed | ~_is_component(a))


class _LimitList:
    """Resources by period come first, and then the steps of capacity by period."""

    def __init__(self, a: Arrays) -> None:
        steps, count = a.steps, len(a.capacity)
        optional = (1 - steps.least) * (steps.size > 0)
        shifts = np.maximum(shift_time(steps._replace(size=optional), 1.0, count), 0.0)
        per_period = steps.cost + steps.start_cost / len(a.length)
        costs = shift_time(steps._replace(size=per_period), optional, count)
        size, cost = (
            x / np.maximum(shifts, 1) for x in (shift_time(steps, optional, count), costs)
        )
        self._parts: list[list[Floats]] = []
        self.add(capacity_with(a, steps.least), size, cost, shifts, a.overtime_cost, a.max_overtime)
        self.first_step = a.capacity.size
        self.add(0.0, steps.size, steps.cost, steps.most * (steps.resource < 0)[:, None])

    def add(self, *fields: Any) -> Ints:
        """`fields` are the first of those of `Limits`. Returns the new limits' numbers."""
        first = sum(len(part[0]) for part in self._parts)
        padded = np.broadcast_arrays(*fields, *[0.0] * (len(Limits._fields) - len(fields)))
        self._parts.append([field.ravel().astype(float) for field in padded])
        return first + np.arange(padded[0].size)

    def all(self) -> Limits:
        return Limits(*map(np.concatenate, zip(*self._parts)))


def _most_orders(a: Arrays, relaxed: bool) -> Floats:
    """Route by period. 0 where an order would arrive after the horizon."""
    most = np.fmax(a.lot_high, a.firm) if relaxed else a.lot_high
    return most * (np.arange(len(a.length)) + a.lead_time[:, None] < len(a.length))


def _sources(a: Arrays, needs: Floats, limits: _LimitList, relaxed: bool) -> Sources:
    horizon, most = len(a.length), _most_orders(a, relaxed)
    at = k, t = np.nonzero((most > 0) & (a.network.source < 0)[:, None])
    price = a.unit_cost + best_discounts(a, a.breaks.cost) if relaxed else a.unit_cost
    pays_setup = ~(linked_routes(a) & relaxed)
    given, lost = np.flatnonzero(needs < 0), np.flatnonzero(a.demand * a.may_be_lost[:, None])
    left_open = (np.flatnonzero(a.may_stay_open & _may_wait(a, relaxed)) + 1) * horizon - 1
    others = np.concatenate([given, lost, left_open])
    unmet, none = a.unmet_cost.ravel(), np.zeros(len(others))
    never = unmet[left_open] + a.backlog_cost.ravel()[left_open]
    node = np.append(a.route_item[k] * horizon + t + a.lead_time[k], others)
    released = np.append(1 / a.yields[k], none)
    unit_cost = np.concatenate([price[at] / a.yields[k], np.zeros(len(given)), unmet[lost], never])
    is_lost = np.repeat([False, True, not relaxed], [len(given), len(lost), len(left_open)])
    room = np.concatenate([most[at] * a.yields[k], -needs[given], a.demand.ravel()[lost]])
    pool = a.network.pool[node // horizon]
    turn = np.lexsort((node % horizon, pool))
    number, limited = np.argsort(turn), np.flatnonzero(np.isfinite(room))

    source, o = spans(a.operation_start, k)
    use = o, t[source]
    resource, period = operation_periods(a)
    uses = _by_source(
        number,
        np.append(source, limited),
        np.append(resource[o, 0] * horizon + period[use], limits.add(room[limited])),
        np.append(a.unit_time[use] * released[source], np.ones(len(limited))),
        np.append(a.setup_time[use] * pays_setup[k[source]], np.zeros(len(limited))),
    )
    source, f = spans(a.flow_start, k)
    when = t[source] + a.flow_delay[f]
    takes = (a.flow_first[f] <= t[source]) & (t[source] < a.flow_stop[f])
    takes &= (a.flow_per_unit[f] < 0) & (when < horizon)
    inputs = a.flow_item[f] * horizon + when.clip(0), -a.flow_per_unit[f] * released[source]
    return Sources(
        starts_of(pool[turn], a.network.pool.max() + 1),
        node[turn],
        np.append(k * horizon + t, np.full(len(others), -1))[turn],
        released[turn],
        unit_cost[turn],
        np.append(a.setup_cost[at] * pays_setup[k], none)[turn],
        np.append(a.sales.declines[k], is_lost)[turn],
        *uses,
        *_by_source(number, source[takes], *(column[takes] for column in inputs)),
    )


def _by_source(number: Ints, source: Ints, *columns: Any) -> list[Any]:
    """Each source's start, and the columns in that order."""
    turn = np.argsort(number[source], kind="stable")
    return [starts_of(number[source][turn], len(number)), *(column[turn] for column in columns)]


def _arcs(a: Arrays, limits: _LimitList, relaxed: bool) -> Arcs:
    horizon, steps = len(a.length), a.steps
    at = k, t = np.nonzero((_most_orders(a, relaxed) > 0) & (a.network.source >= 0)[:, None])
    order, f = spans(a.flow_start, k)  # under a timetable, the delay differs by period
    takes = (a.flow_per_unit[f] < 0) & (a.flow_first[f] <= t[order]) & (t[order] < a.flow_stop[f])
    taken = (t + np.bincount(order, a.flow_delay[f] * takes, len(k)).astype(int)).clip(
        0, horizon - 1
    )
    step, setup_limit = steps.route_step[k], np.full(len(k), -1)
    shared = (
        np.append(steps.cost[:, 0] / np.maximum(steps.size[:, 0], 1e-300), 0.0)[step]
        * steps.weight[k]
    )
    if not relaxed and (paid := a.setup_cost[at] > 0).any():
        setup_limit[paid] = limits.add(0.0, np.inf, a.setup_cost[at][paid], 1.0)
        shared += a.setup_cost[at] / (2 * typical_quantities(a)[a.route_item[k]])
    held = np.flatnonzero(np.tile(np.arange(horizon) < horizon - 1, len(a.order)))
    late = held[(_may_wait(a, relaxed)[:, None] & (a.most_late > 0)).ravel()[held]]
    tail = np.concatenate([a.network.source[k] * horizon + taken, held, late + 1])
    head = np.concatenate([a.route_item[k] * horizon + t + a.lead_time[k], held + 1, late])
    waiting = a.holding_cost.ravel()[held], a.backlog_cost.ravel()[late]
    pool = a.network.pool[tail // horizon]
    turn = np.lexsort((tail % horizon, pool))

    def of_transfers(values: Any, otherwise: float) -> Any:
        return np.append(values, np.full(len(held) + len(late), otherwise))[turn]

    return Arcs(
        starts_of(pool[turn], a.network.pool.max() + 1),
        tail[turn],
        head[turn],
        np.concatenate([a.unit_cost[at] + shared, *waiting])[turn],
        of_transfers(shared, 0.0),
        of_transfers(k * horizon + t, -1),
        of_transfers(np.where(step >= 0, limits.first_step + step * horizon + t, -1), -1),
        of_transfers(steps.weight[k], 0.0),
        of_transfers(setup_limit, -1),
        (turn >= len(k) + len(held)) & (not relaxed),
    )


@kernel
def _find_paths(graph: Graph) -> None:
    """From all of a pool's sources at once (Bellman and Ford)."""
    sources, arcs, distance = graph.sources, graph.arcs, graph.distance
    for pool in range(len(sources.start) - 1):
        first, stop = sources.start[pool], sources.start[pool + 1]
        for is_local in (False, True):
            for g in range(first, stop):
                if sources.is_local[g] == is_local:
                    node = sources.node[g]
                    distance[graph.row[node] + g] = 0.0
                    graph.reach[node] = max(graph.reach[node], g + 1)
            changed = not is_local
            while changed:
                changed = False
                for arc in range(arcs.start[pool], arcs.start[pool + 1]):
                    if arcs.is_last[arc]:
                        continue
                    tail, head, cost = arcs.tail[arc], arcs.head[arc], arcs.cost[arc]
                    graph.reach[head] = max(graph.reach[head], graph.reach[tail])
                    before, after = graph.row[tail], graph.row[head]
                    for g in range(first, graph.reach[tail]):
                        if (distance[before + g] + cost) * (1 + 1e-13) < distance[after + g]:
                            distance[after + g] = distance[before + g] + cost
                            graph.last_arc[after + g], changed = arc, True
        for arc in range(arcs.start[pool + 1] - 1, arcs.start[pool] - 1, -1):
            if arcs.is_last[arc]:
                tail, head = arcs.tail[arc], arcs.head[arc]
                graph.reach[head] = max(graph.reach[head], graph.reach[tail])
                for g in range(first, graph.reach[tail]):
                    cost = distance[graph.row[tail] + g] + arcs.cost[arc]
                    if cost < np.inf and distance[graph.row[head] + g] == np.inf:
                        distance[graph.row[head] + g], graph.last_arc[graph.row[head] + g] = (
                            cost,
                            arc,
                        )


def of_each_use(sources: Sources) -> Ints:
    """The source that each use belongs to."""
    return np.repeat(np.arange(len(sources.node)), np.diff(sources.use_start))
