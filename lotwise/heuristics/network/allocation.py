"""The search's state: which sources serve each node. Every change can be taken back.

A node has two *slots*, so its need can be split between two sources. What a source makes adds to
the needs of its components' nodes, which follow in turn.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.annealing.layout.numba_internals import views
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined, kernel

COST, FIRMNESS = range(2)
"""In `Allocation.figures`: what the present move has added, and how sharply steps count."""
CHANGES, WAITING, OPENED, OVERLOADED, FAILED = range(5)
"""In `Allocation.counts`."""


class Allocation(NamedTuple):
    """Flat, so that kernels can pass it as one address. It starts with fields of the `Graph`."""

    need: Floats
    pool: Ints
    node_start: Ints
    nodes: Ints
    row: Ints
    distance: Floats
    last_arc: Any
    reach: Ints
    source_start: Ints
    source_node: Ints
    source_order: Ints
    released: Floats
    unit_cost: Floats
    setup_cost: Floats
    is_local: Flags
    use_start: Ints
    use_limit: Ints
    use_per_unit: Floats
    use_per_setup: Floats
    input_start: Ints
    input_node: Ints
    input_per_unit: Floats
    arc_tail: Ints
    arc_shared_cost: Floats
    arc_order: Ints
    arc_truck_limit: Ints
    arc_weight: Floats
    arc_setup_limit: Ints
    free: Floats
    step_size: Floats
    step_cost: Floats
    most_steps: Floats
    overtime_cost: Floats
    most_overtime: Floats
    values: Floats  # the next four are views into it, in this order
    served: Floats  # by slot
    source: Floats  # by slot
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
    waiting: Ints  # the nodes whose need has changed
    more: Floats  # by node: that change
    opened: Ints  # the sources that those needs have opened
    candidates: Ints
    figures: Floats
    counts: Ints
    addresses: Any = None  # of the arrays above, for `views`


@inlined
def _set(s: Allocation, place: int, value: float) -> None:
    count = s.counts[CHANGES]
    if count == len(s.changed):
        s.counts[FAILED] = 1
        return
    s.changed[count], s.was[count], s.counts[CHANGES] = place, s.values[place], count + 1
    s.values[place] = value


@inlined
def begin(s: Allocation) -> None:
    s.figures[COST] = 0.0
    s.counts[CHANGES], s.counts[OPENED], s.counts[OVERLOADED], s.counts[FAILED] = 0, 0, -1, 0


@helper
def undo(s: Allocation) -> None:
    for n in range(s.counts[CHANGES] - 1, -1, -1):
        s.values[s.changed[n]] = s.was[n]
    for n in range(s.counts[WAITING]):
        s.more[s.waiting[n]] = 0.0
    s.counts[WAITING] = 0


@inlined
def most_load(s: Allocation, limit: int) -> float:
    steps = s.step_size[limit] * s.most_steps[limit]
    return s.free[limit] + steps + s.most_overtime[limit]


@inlined
def load_cost(s: Allocation, limit: int, load: float) -> float:
    """A step that is partly used costs between its share and all of it, by the firmness."""
    excess, size = load - s.free[limit], s.step_size[limit]
    if excess <= 1e-7:
        return 0.0
    cost, full = 0.0, 0.0
    if s.most_steps[limit] > 0:
        if size == np.inf:
            return s.step_cost[limit]
        full = min(np.floor(excess / size + 1e-9), s.most_steps[limit])
        cost, excess = full * s.step_cost[limit], excess - full * size
        if excess <= 1e-7:
            return cost
    overtime = min(excess, s.most_overtime[limit])
    rest = overtime * s.overtime_cost[limit] + (excess - overtime) * (
        s.penalty[limit] + s.overtime_cost[limit]
    )
    if full < s.most_steps[limit]:
        step = s.step_cost[limit] * (excess / size + s.figures[FIRMNESS] * (1 - excess / size))
        rest = min(rest, step) if excess <= overtime else step
    return cost + rest


@inlined
def _add_load(s: Allocation, limit: int, amount: float) -> None:
    before, after = s.load[limit], s.load[limit] + amount
    s.figures[COST] += load_cost(s, limit, after) - load_cost(s, limit, before)
    _set(s, 2 * len(s.served) + len(s.made) + limit, after)
    if amount > 0 and after > most_load(s, limit) + 1e-7:
        s.counts[OVERLOADED] = limit


@helper
def serve(s: Allocation, slot: int, g: int, amount: float) -> None:
    """Add to what a source sends to a slot, or take from it."""
    node = slot // 2
    pool = s.pool[node]
    if s.served[slot] + amount <= s.noise[pool]:
        amount = -s.served[slot]
    made = s.made[g] + amount if s.made[g] + amount > s.noise[pool] / 2 else 0.0
    setups = int(made > 0) - int(s.made[g] > 0)
    _set(s, slot, s.served[slot] + amount)
    _set(s, len(s.served) + slot, g)
    _set(s, 2 * len(s.served) + g, made)
    per_unit = s.unit_cost[g] + s.distance[s.row[node] + g]
    s.figures[COST] += amount * per_unit + setups * s.setup_cost[g]
    for n in range(s.use_start[g], s.use_start[g + 1]):
        time = amount * s.use_per_unit[n] + setups * s.use_per_setup[n]
        _add_load(s, s.use_limit[n], time)
    for n in range(s.input_start[g], s.input_start[g + 1]):
        need_more(s, s.input_node[n], amount * s.input_per_unit[n])
    while s.has_steps[pool] and node != s.source_node[g]:
        arc = s.last_arc[s.row[node] + g]
        s.figures[COST] -= amount * s.arc_shared_cost[arc]
        if s.arc_truck_limit[arc] >= 0:
            _add_load(s, s.arc_truck_limit[arc], amount * s.arc_weight[arc])
        if s.arc_setup_limit[arc] >= 0:
            _add_load(s, s.arc_setup_limit[arc], amount)
        node = s.arc_tail[arc]


@inlined
def need_more(s: Allocation, node: int, amount: float) -> None:
    if s.more[node] == 0:
        if s.counts[WAITING] == len(s.waiting):
            s.counts[FAILED] = 1
            return
        s.waiting[s.counts[WAITING]] = node
        s.counts[WAITING] += 1
    s.more[node] += amount


@helper
def move(s: Allocation, slot: int, g: int, amount: float) -> None:
    """Let another source serve this much of a slot. A third source for a node fails the move."""
    other, was = slot ^ 1, int(s.source[slot])
    is_whole = amount >= s.served[slot] - s.noise[s.pool[slot // 2]]
    amount = s.served[slot] if is_whole else amount
    joins = s.served[other] == 0 or s.source[other] == g
    if not (joins or is_whole):
        s.counts[FAILED] = 1
        return
    serve(s, slot, was, -amount)
    serve(s, other if joins and (s.served[other] > 0 or not is_whole) else slot, g, amount)


@inlined
def cost_of_more(s: Allocation, g: int, amount: float) -> float:
    """What the source's setup and limits add, for so much more."""
    is_new = s.made[g] == 0
    cost = s.setup_cost[g] if is_new else 0.0
    for n in range(s.use_start[g], s.use_start[g + 1]):
        limit = s.use_limit[n]
        time = amount * s.use_per_unit[n] + (s.use_per_setup[n] if is_new else 0.0)
        cost += load_cost(s, limit, s.load[limit] + time) - load_cost(s, limit, s.load[limit])
    return cost


@inlined
def room(s: Allocation, g: int) -> float:
    """What more the source can make without an overload."""
    most = np.inf
    for n in range(s.use_start[g], s.use_start[g + 1]):
        free = most_load(s, s.use_limit[n]) - s.load[s.use_limit[n]]
        if s.use_per_unit[n] > 0:
            setup = s.use_per_setup[n] if s.made[g] == 0 else 0.0
            most = min(most, (free - setup) / s.use_per_unit[n])
    return most


@helper
def cheapest_source(s: Allocation, node: int, amount: float, without: int) -> int:
    """Open or not. -1 if none reaches the node."""
    best, least = -1, np.inf
    for g in range(s.reach[node] - 1, s.source_start[s.pool[node]] - 1, -1):
        cost = amount * (s.price[g] + s.distance[s.row[node] + g])
        if cost < least and g != without:
            cost += cost_of_more(s, g, amount)
            if cost < least:
                best, least = g, cost
    return best


@helper
def _use_given_stock(s: Allocation, node: int, amount: float) -> float:
    """For a node with no source yet. Returns what is left to serve."""
    best, least = -1, np.inf
    for g in range(s.source_start[s.pool[node]], s.reach[node]):
        if s.source_order[g] < 0 and not s.is_local[g]:
            cost = s.price[g] + s.distance[s.row[node] + g]
            if cost < least and room(s, g) > s.noise[s.pool[node]]:
                best, least = g, cost
    if best < 0:
        return amount
    taken = min(amount, room(s, best))
    serve(s, 2 * node + 1, best, taken)
    return amount - taken


@helper
def propagate(s: Allocation) -> None:
    """Serve the needs that have changed. A node keeps its sources, and a new need takes the
    cheapest."""
    n = 0
    while n < s.counts[WAITING] and not s.counts[FAILED]:
        node, n = s.waiting[n], n + 1
        amount, noise, slot = s.more[node], s.noise[s.pool[node]], 2 * node
        s.more[node] = 0.0
        if amount < -noise:
            for own in range(slot, slot + 2):
                less = min(s.served[own], -amount)
                if less > 0:
                    serve(s, own, int(s.source[own]), -less)
                    amount += less
            continue
        if amount > noise and s.served[slot] + s.served[slot + 1] == 0:
            amount = _use_given_stock(s, node, amount)
        if amount <= noise:
            continue
        g = int(s.source[slot]) if s.served[slot] > 0 else cheapest_source(s, node, amount, -1)
        if g < 0:
            s.counts[FAILED] = 1
            return
        if s.made[g] == 0 and s.counts[OPENED] < len(s.opened):
            s.opened[s.counts[OPENED]] = g
            s.counts[OPENED] += 1
        serve(s, slot + int(s.served[slot + 1] > 0 and s.source[slot + 1] == g), g, amount)
    if not s.counts[FAILED]:
        s.counts[WAITING] = 0


@kernel
def construct(state: Allocation, nodes: Ints) -> bool:
    """Serve these nodes' own needs in turn. False if one cannot be reached."""
    s = views(state)
    for node in nodes:
        begin(s)
        need_more(s, node, s.need[node])
        propagate(s)
        if s.counts[FAILED]:
            return False
    return True


@kernel
def add_orders(state: Allocation, orders: Floats) -> None:
    """To a flat grid of routes by periods."""
    s = views(state)
    for slot in range(len(s.served)):
        node, g = slot // 2, int(s.source[slot])
        if s.served[slot] > 0:
            if s.source_order[g] >= 0:
                orders[s.source_order[g]] += s.served[slot] * s.released[g]
            while node != s.source_node[g]:
                arc = s.last_arc[s.row[node] + g]
                if s.arc_order[arc] >= 0:
                    orders[s.arc_order[arc]] += s.served[slot]
                node = s.arc_tail[arc]
