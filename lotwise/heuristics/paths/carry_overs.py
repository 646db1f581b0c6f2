"""The setup carry-overs that save most, for a given setup pattern.

For each resource this is a longest path through the periods, whose state is the operation that the
resource is set up for at the start of a period. The evaluator's `best_carry_overs` needs the lots,
which are not yet known here, and is too slow for every move. `test_paths.py` compares the two.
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
    setup: Ints
    is_initial: Flags
    all_orders_have_setups: Flags  # by resource. If not, no setup can last a whole period
    # By carrier and period: what a carry-over saves
    time: Floats
    cost: Floats
    worth: Floats  # the cost plus the value of the time
    # Scratch space, by state: each carrier of a resource, and then "not set up"
    value: Floats
    source: Ints  # by period and state: the previous state


def carriers(a: Arrays, routes_with_setup: Ints) -> Carriers:
    carries, has_setup = carrying(a), np.isin(a.operation_route, routes_with_setup)
    own = np.flatnonzero(carries & has_setup)
    own = own[np.argsort(a.operation_resource[own], kind="stable")]
    route, resource = a.operation_route[own], a.operation_resource[own]
    # If several resources can carry a route over, its setup cost is assumed to be paid.
    cost = a.setup_cost[route] * (np.bincount(a.operation_route[carries])[route, None] == 1)
    scales = item_scales(a)
    return Carriers(
        start=starts_of(resource, len(a.capacity)),
        setup=np.searchsorted(routes_with_setup, route),
        is_initial=a.initial_operation[resource] == own,
        all_orders_have_setups=np.bincount(a.operation_resource, ~has_setup, len(a.capacity)) == 0,
        time=a.setup_time[own],
        cost=cost,
        worth=cost + a.setup_time[own] * per_hour(a, scales, scales.stake)[resource, None],
        value=np.zeros(len(own) + 1),
        source=np.zeros((len(a.length), len(own) + 1), np.int64),
    )


@helper
def carry_over(c: Carriers, r: int, setups: Flags, capacity: Floats, scale: float) -> float:
    """Add the saved setup time to resource r's capacity, and return the saved setup cost."""
    first, count, saved = c.start[r], c.start[r + 1] - c.start[r], 0.0
    for n in range(count):
        c.value[n] = 0.0 if c.is_initial[first + n] else -np.inf
    c.value[count] = 0.0
    for t in range(len(c.source)):
        _through_period(c, r, setups, t)
    state = count
    for t in range(len(c.source) - 1, -1, -1):
        state = c.source[t, state]
        if state < count and setups[c.setup[first + state], t]:
            capacity[t] += c.time[first + state, t] / scale
            saved += c.cost[first + state, t]
    return saved


@helper
def _through_period(c: Carriers, r: int, setups: Flags, t: int) -> None:
    """One step of the dynamic program. A period can pass on a setup that it performs, or the
    setup that it started with if it performs no other."""
    first, count, value = c.start[r], c.start[r + 1] - c.start[r], c.value
    best, second, opened = count, count, 0
    for n in range(count):
        if setups[c.setup[first + n], t]:
            value[n], opened = value[n] + c.worth[first + n, t], opened + 1
        if value[n] > value[best]:
            best, second = n, best
        elif value[n] > value[second]:
            second = n
    most, next_most = value[best], value[second]
    for n in range(count):
        is_open = setups[c.setup[first + n], t]
        made = (next_most if n == best else most) if is_open else -np.inf
        if c.all_orders_have_setups[r] and opened == is_open and value[n] > made:
            c.source[t, n] = n
        else:
            value[n], c.source[t, n] = made, second if n == best else best
    value[count], c.source[t, count] = most, best
