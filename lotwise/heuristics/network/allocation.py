"""The state of the network's search: which sources serve each node. Every change can be undone.

A node has two *flows*, numbered 2 n and 2 n + 1, so its requirement can be split between two
sources. What a source makes adds to the requirements of its components, which are then served too.
`graph.py` defines the other terms.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.heuristics.annealing.layout.state import record
from lotwise.heuristics.network.graph import Arcs, Graph, Limits, Sources
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined, kernel

# cost: what the current move has added. firmness: see `load_cost`. overloaded: a limit, or -1.
# changes, waiting and opened count the entries of `changed`, `waiting` and `opened`.
MOVE = record("cost firmness", "changes waiting opened overloaded failed")


class Allocation(NamedTuple):
    graph: Graph
    sources: Sources  # this and the next two are the graph's own
    arcs: Arcs
    limits: Limits
    most_load: Floats  # by limit
    values: Floats  # the next four are views into it, in this order
    served: Floats  # by flow
    source: Floats  # by flow
    made: Floats  # by source
    load: Floats  # by limit
    penalty: Floats  # by limit, for each unit of overload
    price: Floats  # by source: a unit's cost, with an estimate for its components
    noise: Floats  # by pool: a smaller quantity is rounding
    has_steps: Flags  # by pool: its arcs use limits
    user_start: Ints  # by limit
    user: Ints  # the sources that use it
    changed: Ints  # the places in `values` that the present move has changed
    was: Floats
    waiting: Ints  # the nodes whose requirement has changed
    more: Floats  # by node: that change
    opened: Ints  # the sources that those requirements have opened
    candidates: Ints
    move: Any
    addresses: Any = None  # of the arrays above, for `views`


@inlined
def _set(s: Allocation, place: int, value: float) -> None:
    count = s.move[0].changes
    if count == len(s.changed):
        s.move[0].failed = 1
        return
    s.changed[count], s.was[count], s.move[0].changes = place, s.values[place], count + 1
    s.values[place] = value


@inlined
def begin(s: Allocation) -> None:
    move = s.move[0]
    move.cost, move.changes, move.opened, move.overloaded, move.failed = 0.0, 0, 0, -1, 0


@helper
def undo(s: Allocation) -> None:
    for n in range(s.move[0].changes - 1, -1, -1):
        s.values[s.changed[n]] = s.was[n]
    for n in range(s.move[0].waiting):
        s.more[s.waiting[n]] = 0.0
    s.move[0].waiting = 0


@inlined
def load_cost(s: Allocation, limit: int, load: float) -> float:
    """A partly used step costs its used fraction at a firmness of 0, and in full at 1."""
    excess, size = load - s.limits.free[limit], s.limits.step_size[limit]
    if excess <= 1e-7:
        return 0.0
    cost, full = 0.0, 0.0
    if s.limits.most_steps[limit] > 0:
        if size == np.inf:
            return s.limits.step_cost[limit]
        full = min(np.floor(excess / size + 1e-9), s.limits.most_steps[limit])
        cost, excess = full * s.limits.step_cost[limit], excess - full * size
        if excess <= 1e-7:
            return cost
    overtime = min(excess, s.limits.most_overtime[limit])
    price = s.limits.overtime_cost[limit]
    rest = overtime * price + (excess - overtime) * (s.penalty[limit] + price)
    if full < s.limits.most_steps[limit]:
        used = excess / size
        step = s.limits.step_cost[limit] * (used + s.move[0].firmness * (1 - used))
        rest = min(rest, step) if excess <= overtime else step
    return cost + rest


@inlined
def _add_load(s: Allocation, limit: int, amount: float) -> None:
    before, after = s.load[limit], s.load[limit] + amount
    s.move[0].cost += load_cost(s, limit, after) - load_cost(s, limit, before)
    _set(s, 2 * len(s.served) + len(s.made) + limit, after)
    if amount > 0 and after > s.most_load[limit] + 1e-7:
        s.move[0].overloaded = limit


@helper
def serve(s: Allocation, flow: int, g: int, amount: float) -> None:
    """Add `amount`, which may be negative, to a flow from source g."""
    node = flow // 2
    pool = s.graph.pool[node]
    if s.served[flow] + amount <= s.noise[pool]:
        amount = -s.served[flow]
    made = s.made[g] + amount if s.made[g] + amount > s.noise[pool] / 2 else 0.0
    setups = int(made > 0) - int(s.made[g] > 0)
    _set(s, flow, s.served[flow] + amount)
    _set(s, len(s.served) + flow, g)
    _set(s, 2 * len(s.served) + g, made)
    per_unit = s.sources.unit_cost[g] + s.graph.distance[s.graph.row[node] + g]
    s.move[0].cost += amount * per_unit + setups * s.sources.setup_cost[g]
    for n in range(s.sources.use_start[g], s.sources.use_start[g + 1]):
        time = amount * s.sources.use_per_unit[n] + setups * s.sources.use_per_setup[n]
        _add_load(s, s.sources.use_limit[n], time)
    for n in range(s.sources.input_start[g], s.sources.input_start[g + 1]):
        require(s, s.sources.input_node[n], amount * s.sources.input_per_unit[n])
    while s.has_steps[pool] and node != s.sources.node[g]:
        arc = s.graph.last_arc[s.graph.row[node] + g]
        s.move[0].cost -= amount * s.arcs.shared_cost[arc]
        if s.arcs.truck_limit[arc] >= 0:
            _add_load(s, s.arcs.truck_limit[arc], amount * s.arcs.weight[arc])
        if s.arcs.setup_limit[arc] >= 0:
            _add_load(s, s.arcs.setup_limit[arc], amount)
        node = s.arcs.tail[arc]


@inlined
def require(s: Allocation, node: int, amount: float) -> None:
    if s.more[node] == 0:
        if s.move[0].waiting == len(s.waiting):
            s.move[0].failed = 1
            return
        s.waiting[s.move[0].waiting] = node
        s.move[0].waiting += 1
    s.more[node] += amount


@helper
def reassign(s: Allocation, flow: int, g: int, amount: float) -> None:
    """Let another source serve this much of a flow. A third source for a node fails the move."""
    other, was = flow ^ 1, int(s.source[flow])
    is_whole = amount >= s.served[flow] - s.noise[s.graph.pool[flow // 2]]
    amount = s.served[flow] if is_whole else amount
    joins = s.served[other] == 0 or s.source[other] == g
    if not (joins or is_whole):
        s.move[0].failed = 1
        return
    serve(s, flow, was, -amount)
    serve(s, other if joins and (s.served[other] > 0 or not is_whole) else flow, g, amount)


@inlined
def landed_price(s: Allocation, node: int, g: int) -> float:
    return s.price[g] + s.graph.distance[s.graph.row[node] + g]


@inlined
def cost_of_more(s: Allocation, g: int, amount: float) -> float:
    """The cost of the setup and the capacity that this further amount would take."""
    is_new = s.made[g] == 0
    cost = s.sources.setup_cost[g] if is_new else 0.0
    for n in range(s.sources.use_start[g], s.sources.use_start[g + 1]):
        limit = s.sources.use_limit[n]
        time = amount * s.sources.use_per_unit[n] + (s.sources.use_per_setup[n] if is_new else 0.0)
        cost += load_cost(s, limit, s.load[limit] + time) - load_cost(s, limit, s.load[limit])
    return cost


@inlined
def room(s: Allocation, g: int) -> float:
    """The further amount that the source can make without an overload."""
    most = np.inf
    for n in range(s.sources.use_start[g], s.sources.use_start[g + 1]):
        free = s.most_load[s.sources.use_limit[n]] - s.load[s.sources.use_limit[n]]
        if s.sources.use_per_unit[n] > 0:
            setup = s.sources.use_per_setup[n] if s.made[g] == 0 else 0.0
            most = min(most, (free - setup) / s.sources.use_per_unit[n])
    return most


@inlined
def best_candidate(s: Allocation, node: int, amount: float, count: int, also: int) -> int:
    """The cheapest of the first `count` candidates, or -1. Source `also` counts as open."""
    best, least = -1, np.inf
    for n in range(count - 1, -1, -1):
        g = s.candidates[n]
        cost = amount * landed_price(s, node, g)
        if cost < least:
            cost += cost_of_more(s, g, amount) if g != also or s.made[g] > 0 else 0.0
            if cost < least:
                best, least = g, cost
    return best


@helper
def cheapest_source(s: Allocation, node: int, amount: float, without: int) -> int:
    """The cheapest source, whether or not it is open, or -1 if none reaches the node."""
    count = 0
    for g in range(s.sources.start[s.graph.pool[node]], s.graph.reach[node]):
        s.candidates[count], count = g, count + (g != without)
    return best_candidate(s, node, amount, count, -1)


@helper
def _use_given_stock(s: Allocation, node: int, amount: float) -> float:
    """Serve a node that has no source yet from existing stock. Returns what is left to serve."""
    best, least = -1, np.inf
    for g in range(s.sources.start[s.graph.pool[node]], s.graph.reach[node]):
        if s.sources.order[g] < 0 and not s.sources.is_local[g]:
            cost = landed_price(s, node, g)
            if cost < least and room(s, g) > s.noise[s.graph.pool[node]]:
                best, least = g, cost
    if best < 0:
        return amount
    taken = min(amount, room(s, best))
    serve(s, 2 * node + 1, best, taken)
    return amount - taken


@helper
def propagate(s: Allocation) -> None:
    """Serve the changed requirements from each node's current sources, or else the cheapest."""
    n = 0
    while n < s.move[0].waiting and not s.move[0].failed:
        node, n = s.waiting[n], n + 1
        amount, noise, flow = s.more[node], s.noise[s.graph.pool[node]], 2 * node
        s.more[node] = 0.0
        if amount < -noise:
            for own in range(flow, flow + 2):
                less = min(s.served[own], -amount)
                if less > 0:
                    serve(s, own, int(s.source[own]), -less)
                    amount += less
            continue
        if amount > noise and s.served[flow] + s.served[flow + 1] == 0:
            amount = _use_given_stock(s, node, amount)
        if amount <= noise:
            continue
        g = int(s.source[flow]) if s.served[flow] > 0 else cheapest_source(s, node, amount, -1)
        if g < 0:
            s.move[0].failed = 1
            return
        if s.made[g] == 0 and s.move[0].opened < len(s.opened):
            s.opened[s.move[0].opened] = g
            s.move[0].opened += 1
        serve(s, flow + int(s.served[flow + 1] > 0 and s.source[flow + 1] == g), g, amount)
    if not s.move[0].failed:
        s.move[0].waiting = 0


@kernel
def construct(state: Allocation, nodes: Ints) -> bool:
    """Serve the demand of these nodes, in order. Returns False if one cannot be reached."""
    s = views(state)
    for node in nodes:
        begin(s)
        require(s, node, s.graph.demand[node])
        propagate(s)
        if s.move[0].failed:
            return False
    return True


@kernel
def add_orders(state: Allocation, orders: Floats) -> None:
    """Add the current orders and transfers to a flattened grid of routes by periods."""
    s = views(state)
    for flow in range(len(s.served)):
        node, g = flow // 2, int(s.source[flow])
        if s.served[flow] > 0:
            if s.sources.order[g] >= 0:
                orders[s.sources.order[g]] += s.served[flow] * s.sources.released[g]
            while node != s.sources.node[g]:
                arc = s.graph.last_arc[s.graph.row[node] + g]
                if s.arcs.order[arc] >= 0:
                    orders[s.arcs.order[arc]] += s.served[flow]
                node = s.arcs.tail[arc]
