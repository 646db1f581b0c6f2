"""One item's cheapest lots at given prices: Wagner-Whitin, widened to backlog and lot rules.

The search keeps only each level's cost, which needs no branch, and finds the lots on the way back.
The inner loops index with unsigned numbers, which spares a test for negative ones at each access.
"""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.coupling import LATE, Couplings
from lotwise.heuristics.relaxation.levels import Items
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined

BEHIND, EXCESS, ANEW, WASTED = range(4)
"""Rows of `Relaxed.price`: a unit behind, a unit above the largest lot, a setup that a carry-over
would spare, and what a unit costs less if it ends as waste."""
_Costs = tuple[Floats, Floats, Floats]
"""By level: before a period, the best so far after it, and where the new best goes."""


class Carrying(NamedTuple):
    """By item and period, for the items that choose their own carry-overs. It may have no rows."""

    resource: Ints  # by item, or -1 if it does not choose
    setup_price: Floats  # the part of an order's cost that a carry-over spares
    setup_time: Floats  # which it spares too, and which the plant's own setup times leave out
    carry_price: Floats
    anew: Flags  # these two are the solution
    carried: Flags

    @classmethod
    def of(cls, items: int, horizon: int) -> "Carrying":
        price, time, carry = np.zeros((3, items, horizon))
        anew, carried = np.zeros((2, items, horizon), bool)
        return cls(np.full(items, -1), price, time, carry, anew, carried)


class Relaxed(NamedTuple):
    """The relaxation's solution, and room to work in."""

    quantities: Floats
    set_up: Flags  # by route. A setup that earns a credit may have no quantity
    ordered: Flags  # the same by item
    rewarded: Flags  # by route: the setup pays even with no quantity
    released: Floats
    substituted: Flags  # by substitute: an order would take it
    reach: Ints  # how many periods ahead, and behind, a quick search looks, by item
    proved: Flags  # one flag: the latest value is a bound
    worth: Floats  # by item: what a unit costs from each period to the end, and then 0
    carrying: Carrying
    # For the item in hand
    price: Floats
    setup: Floats  # by route and period
    unit: Floats
    cost: Floats  # of each level before each period, and after the last
    handed_on: Floats  # the same, with the item's setup handed on to that period
    lowest: Ints  # the level from which each period's costs are worked out
    cheapest: Floats  # start for a lot, by level
    queue: Ints


def workspace(a: Arrays, items: Items, reach: Ints, carrying: Carrying) -> Relaxed:
    horizon, width = len(a.length), int(np.diff(items.level_start).max())
    routes = np.diff(a.route_start).max()
    return Relaxed(
        quantities=np.zeros_like(a.setup_cost),
        set_up=np.zeros(a.setup_cost.shape, bool),
        ordered=np.zeros(a.demand.shape, bool),
        rewarded=np.zeros(a.setup_cost.shape, bool),
        released=np.zeros_like(a.demand),
        substituted=np.zeros(a.substitute_takes.shape, bool),
        reach=reach,
        proved=np.ones(1, bool),
        worth=np.zeros((len(a.order), horizon + 1)),
        carrying=carrying,
        price=np.zeros((4, horizon)),
        setup=np.zeros((routes, horizon)),
        unit=np.zeros((routes, horizon)),
        cost=np.zeros((horizon + 1, width)),
        handed_on=np.zeros((horizon + 1, width)),
        lowest=np.zeros(horizon, np.int64),
        cheapest=np.zeros(width + 1),
        queue=np.zeros(width, np.int64),
    )


@inlined
def plan_item(
    a: Arrays, items: Items, couplings: Couplings, i: int, out: Relaxed, exact: bool
) -> float:
    """The cheapest path through the levels. Unless `exact`, it stays within the item's reach, and
    may find none."""
    horizon, first = len(a.length), items.level_start[i]
    levels, count = items.levels[first:], items.level_start[i + 1] - first
    ahead, behind = (horizon, horizon) if exact else (out.reach[0, i], out.reach[1, i])
    out.cost[0, 0], out.handed_on[0, 0], low, stop = 0.0, 0.0, 0, 1
    carries = chooses_carry_overs(out, i)
    for t in range(horizon):
        cost, new, reached = out.cost[t], out.cost[t + 1], stop
        stop = items.on_time_level[i, t + ahead] + 1 if t + ahead < horizon else count
        if t + a.least_lead[i] + a.shelf_life[i] < horizon:  # what is needed later would expire
            stop = min(stop, items.on_time_level[i, t + a.shelf_life[i]] + 1)
        for v in range(np.uint32(reached), np.uint32(stop)):
            cost[v] = np.inf
        out.lowest[t], best, can_order = low, cost, False
        if carries:
            _with_carry_over(items, couplings, i, t, reached, stop, out)
            can_order = True
        for k in range(0 if carries else a.route_start[i + 1] - a.route_start[i]):
            if out.setup[k, t] < np.inf:
                _lots(items, couplings, i, k, t, stop, out.setup[k, t], (cost, best, new), out)
                best, can_order = new, True
        for v in range(np.uint32(low), np.uint32(0 if can_order else stop)):
            new[v] = cost[v]
        low = max(low, items.least_level[i, t])
        low = max(low, items.on_time_level[i, t - behind]) if t >= behind else low
        for v in range(np.uint32(low), np.uint32(items.on_time_level[i, t])):
            new[v] += out.price[BEHIND, t] * (items.on_time[i, t] - levels[v])
        for v in range(np.uint32(low), np.uint32(items.on_time_level[i, t] if carries else 0)):
            out.handed_on[t + 1, v] += out.price[BEHIND, t] * (items.on_time[i, t] - levels[v])
        price = _risk_price(a, items, i, t)
        if price > 0:
            risk = items.risk[t + a.least_lead[i], items.risk_start[i] :]
            for v in range(np.uint32(low), np.uint32(stop)):
                new[v] += price * risk[v]
            for v in range(np.uint32(low), np.uint32(stop if carries else 0)):
                out.handed_on[t + 1, v] += price * risk[v]
    end, cost = low, out.cost[horizon]
    for other in range(low, stop):
        if cost[other] < cost[end]:
            end = other
    if cost[end] < np.inf:
        _trace(a, items, couplings, i, end, out, exact)
    before_any_arrival = 0.0
    for t in range(min(a.least_lead[i], horizon) if items.risk_row[i] >= 0 else 0):
        before_any_arrival += a.risk_cost[items.risk_row[i], t] * items.risk[t, items.risk_start[i]]
    return cost[end] + before_any_arrival


@inlined
def _risk_price(a: Arrays, items: Items, i: int, release: int) -> float:
    row, due = items.risk_row[i], release + a.least_lead[i]
    return a.risk_cost[row, due] if row >= 0 and due < len(a.length) else 0.0


@inlined
def _worth(items: Items, couplings: Couplings, rows: int, level: int, t: int, unit: float) -> float:
    """A lot costs its setup, and the difference in worth between the levels that it joins."""
    at = np.uint64(level)
    last = np.uint64(max(min(items.level_due[at] - t + LATE, rows) + 1, 0))
    coupled = couplings.paid[last, t] - couplings.cost[last, t] * items.level_lacks[at]
    return unit * items.levels[at] + coupled


@inlined
def chooses_carry_overs(out: Relaxed, i: int) -> bool:
    return len(out.carrying.resource) > 0 and out.carrying.resource[i] >= 0


@helper
def _with_carry_over(
    items: Items, couplings: Couplings, i: int, t: int, reached: int, stop: int, out: Relaxed
) -> None:
    """A setup is handed on if it is made in the period, or was handed on to it."""
    cost, before, after = out.cost[t], out.handed_on[t], out.handed_on[t + 1]
    setup, carry = out.price[ANEW, t], out.carrying.carry_price[i, t]
    for v in range(reached, stop):
        before[v] = np.inf
    for v in range(np.uint32(out.lowest[t]), np.uint32(stop)):
        after[v] = min(cost[v] + setup, before[v] + carry)
    for start, fixed in ((cost, out.setup[0, t]), (before, out.setup[0, t] - setup + carry)):
        if fixed < np.inf:
            _lots(items, couplings, i, 0, t, stop, fixed, (start, after, after), out)
    for v in range(np.uint32(out.lowest[t]), np.uint32(stop)):
        out.cost[t + 1, v] = min(cost[v], after[v])


@inlined
def _lots(
    items: Items,
    couplings: Couplings,
    i: int,
    k: int,
    t: int,
    stop: int,
    setup: float,
    costs: _Costs,
    out: Relaxed,
) -> None:
    """Each level's cost after a period: the best so far, or less with a lot on this route."""
    if items.largest_lot[i] < np.inf:
        _limited_lots(items, couplings, i, t, stop, setup, costs, out)
        return
    first, rows, low = items.level_start[i], couplings.rows[i], out.lowest[t]
    (cost, best, new), cheapest = costs, out.cheapest[1:]
    highest_start, unit = items.highest_start[first:], out.unit[k, t]
    least = out.cheapest[low] = np.inf
    for v in range(np.uint32(low), np.uint32(stop)):
        worth = _worth(items, couplings, rows, first + v, t, unit)
        least = cheapest[v] = min(least, cost[v] - worth)
        start = out.cheapest[np.uint32(max(highest_start[v] + 1, low))]
        new[v] = min(best[v], start + setup + worth)


@inlined
def _limited_lots(
    items: Items,
    couplings: Couplings,
    i: int,
    t: int,
    stop: int,
    setup: float,
    costs: _Costs,
    out: Relaxed,
) -> None:
    """The same for an only route, where what exceeds the largest lot has a price of its own."""
    first, low, excess = items.level_start[i], out.lowest[t], out.price[EXCESS, t]
    levels, highest_start = items.levels[first:], items.highest_start[first:]
    cost, best, new = costs
    queue, head, tail = out.queue, 0, 0  # the starts of lots that fit, cheapest first
    w, far, cheapest_far = low, low, np.inf
    for v in range(np.uint32(low), np.uint32(stop)):
        worth = _worth(items, couplings, couplings.rows[i], first + v, t, out.unit[0, t])
        out.cheapest[v] = cost[v] - worth
        while w <= highest_start[v]:
            while tail > head and out.cheapest[queue[tail - 1]] >= out.cheapest[w]:
                tail -= 1
            queue[tail], tail, w = w, tail + 1, w + 1
        fits_from = _fits_from(items, i, levels[v])
        while far < w and levels[far] < fits_from:
            cheapest_far, far = min(cheapest_far, out.cheapest[far] - excess * levels[far]), far + 1
        while head < tail and queue[head] < far:
            head += 1
        least = cheapest_far + excess * fits_from
        if head < tail:
            least = min(least, out.cheapest[queue[head]])
        new[v] = min(best[v], least + setup + worth)


@inlined
def _fits_from(items: Items, i: int, level: float) -> float:
    """A lot that reaches `level` from under this exceeds the largest."""
    return min(level, items.free_above[i]) - items.largest_lot[i] * (1 + 1e-9)


@inlined
def _lot_to(
    a: Arrays,
    items: Items,
    couplings: Couplings,
    i: int,
    t: int,
    v: int,
    cost: Floats,
    added: float,
    least: float,
    out: Relaxed,
) -> tuple[int, int, float]:
    """The route, start and cost of the cheapest lot up to level v, with something `added` to its
    setup. The route is -1 if none costs less than `least`."""
    first, rows = items.level_start[i], couplings.rows[i]
    fits_from = _fits_from(items, i, items.levels[first + v])
    route, start = -1, v
    for k in range(a.route_start[i + 1] - a.route_start[i]):
        if out.setup[k, t] == np.inf:
            continue
        worth = _worth(items, couplings, rows, first + v, t, out.unit[k, t])
        fixed = out.setup[k, t] + added + worth + 1e-12 * abs(worth)  # rounding opens no lot
        for w in range(out.lowest[t], items.highest_start[first + v] + 1):
            total = fixed + cost[w] - _worth(items, couplings, rows, first + w, t, out.unit[k, t])
            if items.levels[first + w] < fits_from:
                total += out.price[EXCESS, t] * (fits_from - items.levels[first + w])
            if total < least:
                least, route, start = total, a.route_start[i] + k, w
    return route, start, least


@helper
def _lot_handing_on(
    a: Arrays, items: Items, couplings: Couplings, i: int, t: int, v: int, out: Relaxed
) -> tuple[int, int]:
    """The route and start for a period that hands its setup on. Marks where that came from."""
    cost, before, own = out.cost[t], out.handed_on[t], out.carrying
    setup, carry = out.price[ANEW, t], own.carry_price[i, t]
    k, start, anew = _lot_to(a, items, couplings, i, t, v, cost, 0.0, cost[v] + setup, out)
    kept = _lot_to(a, items, couplings, i, t, v, before, carry - setup, before[v] + carry, out)
    own.anew[i, t], own.carried[i, t] = anew <= kept[2], anew > kept[2]
    return (k, start) if own.anew[i, t] else (kept[0], kept[1])


@inlined
def _trace(
    a: Arrays, items: Items, couplings: Couplings, i: int, v: int, out: Relaxed, exact: bool
) -> None:
    """Write down the path that ends at level v, and let the item's reach follow it."""
    horizon, levels, ahead, behind = len(a.length), items.levels[items.level_start[i] :], 0, 0
    for k in range(a.route_start[i], a.route_start[i + 1]):
        for t in range(horizon):
            out.quantities[k, t], out.set_up[k, t] = 0.0, out.rewarded[k, t]
    carries, hands_on = chooses_carry_overs(out, i), False
    for t in range(horizon - 1, -1, -1):
        while t + ahead < horizon and items.on_time_level[i, t + ahead] < v:
            ahead += 1
        while t >= behind and items.on_time_level[i, t - behind] > v:
            behind += 1
        out.released[i, t], out.ordered[i, t] = levels[v], False
        lateness = out.price[BEHIND, t] * max(items.on_time[i, t] - levels[v], 0.0)
        if carries:
            out.carrying.anew[i, t] = out.carrying.carried[i, t] = False
        with_no_lot = out.cost[t, v] + lateness
        price = _risk_price(a, items, i, t)
        if price > 0:
            with_no_lot += price * items.risk[t + a.least_lead[i], items.risk_start[i] + v]
        if out.cost[t + 1, v] == with_no_lot and not hands_on:
            continue
        if carries:
            k, start = _lot_handing_on(a, items, couplings, i, t, v, out)
            hands_on = out.carrying.carried[i, t]
        else:
            k, start, _ = _lot_to(
                a, items, couplings, i, t, v, out.cost[t], 0.0, out.cost[t, v], out
            )
        if k >= 0:
            release, share = t - a.lead_time[k] + a.least_lead[i], a.yields[k] / a.best_yield[i]
            out.quantities[k, release] = (levels[v] - levels[start]) / share
            out.set_up[k, release] = True
            out.ordered[i, t], v = True, start
    out.reach[0, i] = ahead + 2 if exact else max(ahead + 1, out.reach[0, i])
    out.reach[1, i] = behind + 1 if exact else max(behind, out.reach[1, i])
