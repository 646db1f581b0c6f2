"""One item's cheapest lots at given prices: Wagner-Whitin, widened to backlog and lot rules.

The inner loops index with unsigned numbers, which spares a test for negative ones at each access.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.heuristics.relaxation.levels import Items
from lotwise.heuristics.relaxation.pegging import LATE, Pegs
from lotwise.problem.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import inlined

UNIT, BEHIND, EXCESS = range(3)
"""Rows of `Relaxed.price`: a unit released, a unit behind, and a unit above the largest lot."""
_ROUTE_SHIFT = 20
"""An origin is a level in the bits under this and a route above them, or -1 for no order."""


class Relaxed(NamedTuple):
    """The relaxation's solution, and room to work in."""

    quantities: Floats
    set_up: Flags  # by route. A setup that earns a credit may have no quantity
    ordered: Flags  # the same by item
    released: Floats
    reach: Ints  # how many periods ahead, and behind, a quick search looks, by item
    proved: Flags  # one flag: the latest value is a bound
    # For the item in hand
    price: Floats
    setup: Floats  # by route and period
    unit: Floats
    origin: NDArray[np.int32]  # by period and level
    cost: Floats  # of each level before the period in hand, and after it
    new_cost: Floats
    worth: Floats  # of each level: a lot costs its setup and the difference of two of these
    cheapest: Floats  # start for a lot, up to each level
    starts: Ints
    paid: Floats  # for all pegged slices up to each row, and for a unit of the last


def workspace(a: Arrays, items: Items, reach: Ints) -> Relaxed:
    horizon, width = len(a.length), int(np.diff(items.level_start).max())
    routes = np.diff(a.route_start).max()
    return Relaxed(
        quantities=np.zeros_like(a.setup_cost),
        set_up=np.zeros(a.setup_cost.shape, bool),
        ordered=np.zeros(a.demand.shape, bool),
        released=np.zeros_like(a.demand),
        reach=reach,
        proved=np.ones(1, bool),
        price=np.zeros((3, horizon)),
        setup=np.zeros((routes, horizon)),
        unit=np.zeros((routes, horizon)),
        origin=np.zeros((horizon, width), np.int32),
        cost=np.zeros(width),
        new_cost=np.zeros(width),
        worth=np.zeros(width),
        cheapest=np.zeros(width),
        starts=np.zeros(width, np.int64),
        paid=np.zeros((2, horizon + LATE + 2)),
    )


@inlined
def plan_item(a: Arrays, items: Items, pegs: Pegs, i: int, out: Relaxed, exact: bool) -> float:
    """The cheapest path through the levels. Unless `exact`, it stays within the item's reach, and
    may find none."""
    horizon, first, rows = len(a.length), items.level_start[i], pegs.rows[i]
    levels, due, lacks = items.levels[first:], items.level_due[first:], items.level_lacks[first:]
    cost, new, worth, paid, per_unit = out.cost, out.new_cost, out.worth, out.paid[0], out.paid[1]
    ahead, behind = (horizon, horizon) if exact else (out.reach[0, i], out.reach[1, i])
    cost[0], low, stop = 0.0, 0, 1
    for t in range(horizon):
        origin, reached = out.origin[t], stop
        stop = items.level_start[i + 1] - first
        stop = items.on_time_level[i, t + ahead] + 1 if t + ahead < horizon else stop
        for row in range(rows):
            paid[row + 1] = paid[row] + pegs.cost[row, t] * pegs.size[i, t + row]
            per_unit[row + 1] = pegs.cost[row, t]
        paid[rows + 1], per_unit[rows + 1] = paid[rows], 0.0
        for v in range(np.uint32(reached), np.uint32(stop)):
            cost[v] = np.inf
        for v in range(np.uint32(low), np.uint32(stop)):
            new[v], origin[v] = cost[v], -1
        for k in range(a.route_start[i + 1] - a.route_start[i]):
            if a.route_high[a.route_start[i] + k, t] <= 0:
                continue
            unit = out.unit[k, t]
            for v in range(np.uint32(low), np.uint32(stop)):
                last = np.uint32(max(min(due[v] - t + LATE, rows) + 1, 0))
                worth[v] = unit * levels[v] + paid[last] - per_unit[last] * lacks[v]
            if items.largest_lot[i] < np.inf:
                _limited_lots(items, i, t, low, stop, out)
            else:
                _lots(items.highest_start[first:], k, t, low, stop, out)
        low = max(low, items.least_level[i, t])
        low = max(low, items.on_time_level[i, t - behind]) if t >= behind else low
        lateness, on_time = out.price[BEHIND, t], items.on_time[i, t]
        for v in range(np.uint32(low), np.uint32(stop)):
            cost[v] = new[v] + lateness * max(on_time - levels[v], 0.0)
    end = low
    for other in range(low, stop):
        if cost[other] < cost[end]:
            end = other
    _trace(a, items, i, end, out, exact)
    return cost[end]


@inlined
def _lots(highest_start: Ints, k: int, t: int, low: int, stop: int, out: Relaxed) -> None:
    """One route's lots in one period."""
    cost, new, worth, origin, setup = (
        out.cost,
        out.new_cost,
        out.worth,
        out.origin[t],
        out.setup[k, t],
    )
    least, start = np.inf, 0
    for v in range(np.uint32(low), np.uint32(stop)):
        better = cost[v] - worth[v] < least
        least, start = cost[v] - worth[v] if better else least, v if better else start
        out.cheapest[v], out.starts[v] = least, start
        if highest_start[v] >= low:
            w = np.uint32(highest_start[v])
            total, route = out.cheapest[w] + setup + worth[v], out.starts[w] + (k << _ROUTE_SHIFT)
            better = total < new[v] - 1e-12 * abs(worth[v])
            new[v], origin[v] = total if better else new[v], route if better else origin[v]


@inlined
def _limited_lots(items: Items, i: int, t: int, low: int, stop: int, out: Relaxed) -> None:
    """The same, where what exceeds the largest lot has a price of its own."""
    levels = items.levels[items.level_start[i] :]
    highest_start = items.highest_start[items.level_start[i] :]
    cost, worth, excess = out.cost, out.worth, out.price[EXCESS, t]
    queue, head, tail = out.starts, 0, 0  # the starts of lots that fit, cheapest first
    w, far, cheapest_far, far_start = low, low, np.inf, 0
    for v in range(np.uint32(low), np.uint32(stop)):
        while w <= highest_start[v]:
            out.cheapest[w] = cost[w] - worth[w]
            while tail > head and out.cheapest[queue[tail - 1]] >= out.cheapest[w]:
                tail -= 1
            queue[tail], tail, w = w, tail + 1, w + 1
        fits_from = min(levels[v], items.free_above[i]) - items.largest_lot[i] * (1 + 1e-9)
        while far < w and levels[far] < fits_from:
            if out.cheapest[far] - excess * levels[far] < cheapest_far:
                cheapest_far, far_start = out.cheapest[far] - excess * levels[far], far
            far += 1
        while head < tail and queue[head] < far:
            head += 1
        least, start = cheapest_far + excess * fits_from, far_start
        if head < tail and out.cheapest[queue[head]] <= least:
            least, start = out.cheapest[queue[head]], queue[head]
        total = least + out.setup[0, t] + worth[v]
        if total < out.new_cost[v] - 1e-12 * abs(worth[v]):
            out.new_cost[v], out.origin[t, v] = total, start


@inlined
def _trace(a: Arrays, items: Items, i: int, v: int, out: Relaxed, exact: bool) -> None:
    """Write down the path that ends at level v, and let the item's reach follow it."""
    horizon, levels, ahead, behind = len(a.length), items.levels[items.level_start[i] :], 0, 0
    for t in range(horizon - 1, -1, -1):
        for k in range(a.route_start[i], a.route_start[i + 1]):
            out.quantities[k, t], out.set_up[k, t] = 0.0, False
        while t + ahead < horizon and items.on_time_level[i, t + ahead] < v:
            ahead += 1
        while t >= behind and items.on_time_level[i, t - behind] > v:
            behind += 1
        origin = out.origin[t, v]
        out.released[i, t], out.ordered[i, t] = levels[v], origin >= 0
        if origin >= 0:
            k, start = a.route_start[i] + (origin >> _ROUTE_SHIFT), origin % (1 << _ROUTE_SHIFT)
            out.quantities[k, t], out.set_up[k, t] = levels[v] - levels[start], True
            v = start
    out.reach[0, i] = ahead + 2 if exact else max(ahead + 1, out.reach[0, i])
    out.reach[1, i] = behind + 1 if exact else max(behind, out.reach[1, i])
