"""The carry-overs that spare most, for a set of open gates.

For each resource they are a longest path through the periods, over what it starts set up for.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.analysis.magnitudes import item_scales, per_hour
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, starts_of
from lotwise.problem.features.carry_overs import carrying
from lotwise.runtime.jit import helper


class Carriers(NamedTuple):
    """The operations whose setup can be carried over. Resource r has `start[r]:start[r + 1]`."""

    start: Ints
    gate: Ints
    is_initial: Flags
    sees_every_order: Flags  # by resource. An order with no gate may disturb a setup at any time
    # By carrier and period: what a carry-over spares
    time: Floats
    cost: Floats
    worth: Floats  # of both
    # Room to work in, for a resource's carriers and then for being set up for nothing
    value: Floats
    source: Ints  # first by period


def carriers(a: Arrays, gated_routes: Ints) -> Carriers:
    carries, has_gate = carrying(a), np.isin(a.operation_route, gated_routes)
    own = np.flatnonzero(carries & has_gate)
    own = own[np.argsort(a.operation_resource[own], kind="stable")]
    route, resource = a.operation_route[own], a.operation_resource[own]
    # Where several resources carry a route over, its cost is counted as due.
    cost = a.setup_cost[route] * (np.bincount(a.operation_route[carries])[route, None] == 1)
    scales = item_scales(a)
    return Carriers(
        start=starts_of(resource, len(a.capacity)),
        gate=np.searchsorted(gated_routes, route),
        is_initial=a.initial_operation[resource] == own,
        sees_every_order=np.bincount(a.operation_resource, ~has_gate, len(a.capacity)) == 0,
        time=a.setup_time[own],
        cost=cost,
        worth=cost + a.setup_time[own] * per_hour(a, scales, scales.stake)[resource, None],
        value=np.zeros(len(own) + 1),
        source=np.zeros((len(a.length), len(own) + 1), np.int64),
    )


@helper
def carry_over(c: Carriers, r: int, gates: Flags, capacity: Floats, scale: float) -> float:
    """Add the time that is spared to the resource's capacity. Returns the cost that is spared."""
    first, count, spared = c.start[r], c.start[r + 1] - c.start[r], 0.0
    for n in range(count):
        c.value[n] = 0.0 if c.is_initial[first + n] else -np.inf
    c.value[count] = 0.0
    for t in range(len(c.source)):
        _through_period(c, r, gates, t)
    state = count
    for t in range(len(c.source) - 1, -1, -1):
        state = c.source[t, state]
        if state < count and gates[c.gate[first + state], t]:
            capacity[t] += c.time[first + state, t] / scale
            spared += c.cost[first + state, t]
    return spared


@helper
def _through_period(c: Carriers, r: int, gates: Flags, t: int) -> None:
    """A period hands on a setup that it has made, or its first if it has made no other."""
    first, count, value = c.start[r], c.start[r + 1] - c.start[r], c.value
    best, second, opened = count, count, 0
    for n in range(count):
        if gates[c.gate[first + n], t]:
            value[n], opened = value[n] + c.worth[first + n, t], opened + 1
        if value[n] > value[best]:
            best, second = n, best
        elif value[n] > value[second]:
            second = n
    most, next_most = value[best], value[second]
    for n in range(count):
        is_open = gates[c.gate[first + n], t]
        made = (next_most if n == best else most) if is_open else -np.inf
        if c.sees_every_order[r] and opened == is_open and value[n] > made:
            c.source[t, n] = n
        else:
            value[n], c.source[t, n] = made, second if n == best else best
    value[count], c.source[t, count] = most, best
