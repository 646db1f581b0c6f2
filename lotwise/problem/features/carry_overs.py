"""Setup carry-over: a resource keeps its setup into the next period.

A plan's carry-overs are a grid of resources by periods. It holds the operation that the resource
starts the period set up for, or -1.
"""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, load_of, total_by
from lotwise.problem.features.batches import batch_load, further_batches
from lotwise.problem.features.setup_families import family_load, family_setups

_OVERLOAD = 1e6
"""The penalty per unit of overload in choosing carry-overs, relative to the costliest setup."""


def carrying(a: Arrays) -> Flags:
    """By operation: whether its resource carries setups over."""
    return a.carries_over[a.operation_resource]


def linked_routes(a: Arrays) -> Flags:
    """By route: whether a carry-over can save its setup."""
    return np.bincount(a.operation_route[carrying(a)], minlength=len(a.route_item)) > 0


def none_carried(a: Arrays) -> Ints:
    carried = np.full(a.capacity.shape, -1)
    carried[:, 0] = a.initial_operation
    return carried


def carried_in(a: Arrays, carried: Ints) -> Flags:
    """Operation by period: whether the resource starts the period set up for the operation."""
    return carried[a.operation_resource] == np.arange(len(a.operation_resource))[:, None]


def operation_setups(a: Arrays, ordered: Flags, carried: Ints, run_order: Ints) -> Flags:
    """Operation by period: whether a new setup is performed. `ordered` is by route."""
    needed = ordered[a.operation_route]
    if not a.carries_over.any():
        return needed
    first = carried_in(a, carried)
    last = np.pad(first[:, 1:], ((0, 0), (0, 1)))
    needed = needed & ~first
    disturbed = total_by(a.operation_resource, needed * 1.0, len(a.capacity)) > 0
    anew = needed | (last & (~first | disturbed[a.operation_resource]))
    if len(run_order):
        on = a.changeovers.sequenced[a.operation_resource]
        anew[on] = (needed | (run_order > 0))[on]
    return anew


def paid_setups(a: Arrays, ordered: Flags, setups: Flags) -> Flags:
    """Route by period: whether the setup cost is paid. `setups` is by operation."""
    if not a.carries_over.any():
        return ordered
    on, routes = carrying(a), len(a.route_item)
    anew = total_by(a.operation_route[on], setups[on] * 1.0, routes) > 0
    return np.where(linked_routes(a)[:, None], anew, ordered)


def cost_shares(a: Arrays) -> Floats:
    """Operation by period: the route's setup cost, shared among its resources that carry over."""
    on = carrying(a)
    count = np.bincount(a.operation_route[on], minlength=len(a.route_item))[a.operation_route]
    return a.setup_cost[a.operation_route] * (on / np.maximum(count, 1))[:, None]


def best_carry_overs(a: Arrays, quantities: Floats) -> Ints:
    """The carry-overs with the least overload, then the least cost, one resource at a time."""
    carried = none_carried(a)
    if not (unsequenced := a.carries_over & ~a.changeovers.sequenced).any():
        return carried
    load, costs = order_load(a, quantities), cost_shares(a)
    for r in np.flatnonzero(unsequenced).tolist():
        carried[r] = _cheapest_path(a, r, quantities[a.operation_route] > 0, costs, load[r])
    return carried


def order_load(a: Arrays, quantities: Floats, counted: Flags | bool = True) -> Floats:
    """The load by resource and period, with a setup for each order's `counted` operations."""
    lots = quantities[a.operation_route]
    load = load_of(a, a.unit_time * lots + a.setup_time * (lots > 0) * counted)
    load += family_load(a, family_setups(a, quantities > 0))
    return load + batch_load(a, further_batches(a, quantities))


def overtime_and_overload(a: Arrays, r: int, t: int, load: Floats) -> tuple[Floats, Floats]:
    """The load above capacity, and its scaled excess over the overtime that is allowed."""
    over = np.maximum(load - a.capacity[r, t], 0.0)
    return over, np.maximum((over - a.max_overtime[r, t]) / a.time_unit[r] - 1e-6, 0.0)


def _cheapest_path(a: Arrays, r: int, ordered: Flags, costs: Floats, load: Floats) -> Ints:
    """A shortest path over the periods' setup states. `load` counts a setup for every order."""
    horizon, own = len(a.length), np.flatnonzero(a.operation_resource == r)
    none = len(own)
    ordered = np.pad(ordered[own], ((0, 1), (0, 0)))
    costs, times = (np.pad(grid[own], ((0, 1), (0, 0))) for grid in (costs, a.setup_time))
    # It pays to start set up only for one of the next orders.
    starts = [np.array([none])] * (horizon + 1)
    for t in range(horizon - 1, 0, -1):
        now = np.flatnonzero(ordered[:, t])
        starts[t] = np.append(none, now) if len(now) else starts[t + 1]
    starts[0] = np.flatnonzero(np.append(own, -1) == a.initial_operation[r])
    stake = costs.max() + (a.overtime_cost[r] * times).max() or 1.0
    total, before = np.zeros(1), []
    for t in range(horizon):
        first, last = starts[t][:, None], starts[t + 1][None, :]
        saved = ordered[first, t]
        again = np.where(first == last, ordered[:, t].sum() > saved, ~ordered[last, t])
        time = load[t] - times[first, t] * saved + times[last, t] * again
        over, overload = overtime_and_overload(a, r, t, time)
        cost = costs[last, t] * again - costs[first, t] * saved + a.overtime_cost[r, t] * over
        paths = total[:, None] + cost + _OVERLOAD * stake * overload
        before.append(paths.argmin(axis=0))
        total = paths.min(axis=0)
    chosen, at = np.zeros(horizon, np.int64), 0
    for t in range(horizon - 1, -1, -1):
        at = before[t][at]
        chosen[t] = starts[t][at]
    return np.append(own, -1)[chosen]
