"""The single-item sub-problem: Wagner and Whitin's method, extended to backlog and lot rules.

A *level* is a value of the item's cumulative releases (see `levels`). The forward pass keeps only
each level's cost, which needs no branching, and the backward pass recovers the lots.
The inner loops index with unsigned numbers, which spares a test for negative ones at each access.
"""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.coupling import LATE, Couplings
from lotwise.heuristics.relaxation.levels import Items
from lotwise.heuristics.relaxation.setup_states import (
    CARRIES_IN,
    ENTERS,
    SERVICES,
    SETS_UP,
    STARTS_IN,
)
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined

BEHIND, LATE_ITSELF, EXCESS, ANEW, WASTED = range(5)
"""Rows of `Relaxed.price`: a unit behind, the part of that which is the item's own multiplier, a
unit above the largest lot, a setup that a carry-over would spare, and the saving on a unit that
ends as waste."""
_STATES = _ANY, _GROUP, _OWN = range(3)
"""What the resource must be set up for between two periods."""
_Costs = tuple[Floats, Floats, Floats]
"""By level: before a period, the best so far after it, and where the new best goes."""


class Carrying(NamedTuple):
    """By item and period, for the items that choose their own carry-overs. It may have no rows."""

    resource: Ints  # by item, or -1 if it does not choose
    setup_time: Floats  # which a carry-over spares, and which the plant's own times leave out
    prices: Floats  # first by service. That of a setup is part of an order's cost as well
    bought: Flags  # the solution

    @classmethod
    def of(cls, items: int, horizon: int) -> "Carrying":
        prices = np.zeros((len(SERVICES), items, horizon))
        return cls(np.full(items, -1), np.zeros((items, horizon)), prices, prices > 0)


class Relaxed(NamedTuple):
    """The relaxation's solution, and work arrays."""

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
    # For the item that is being planned
    price: Floats
    setup: Floats  # by route and period
    unit: Floats
    cost: Floats  # by state: of each level before each period, and after the last
    ready: Floats  # of each level in each period, with the item set up for its lot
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
        substituted=np.zeros(a.substitutes.takes.shape, bool),
        reach=reach,
        proved=np.ones(1, bool),
        worth=np.zeros((len(a.order), horizon + 1)),
        carrying=carrying,
        price=np.zeros((5, horizon)),
        setup=np.zeros((routes, horizon)),
        unit=np.zeros((routes, horizon)),
        cost=np.zeros((len(_STATES), horizon + 1, width)),
        ready=np.zeros((horizon, width)),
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
    carries, low, stop = chooses_carry_overs(out, i), 0, 1
    # A component's parents may take it ahead of their need, so `coupling` sees to its shelf life.
    life = horizon if a.expiry.perishable[i] else a.expiry.shelf_life[i]
    states = _OWN + 1 if carries else 1
    for state in range(states):
        out.cost[state, 0, 0] = 0.0
    for t in range(horizon):
        cost, new, reached = out.cost[_ANY, t], out.cost[_ANY, t + 1], stop
        stop = items.on_time_level[i, t + ahead] + 1 if t + ahead < horizon else count
        if t + a.least_lead[i] + life < horizon:  # what is needed later would expire
            stop = min(stop, items.on_time_level[i, t + life] + 1)
        for state in range(states):
            for v in range(np.uint32(reached), np.uint32(stop)):
                out.cost[state, t, v] = np.inf
        out.lowest[t], best, can_order = low, cost, False
        if carries:
            _with_carry_over(items, couplings, i, t, stop, out)
            can_order = True
        for k in range(0 if carries else a.route_start[i + 1] - a.route_start[i]):
            if out.setup[k, t] < np.inf:
                _lots(items, couplings, i, k, t, stop, out.setup[k, t], (cost, best, new), out)
                best, can_order = new, True
        for v in range(np.uint32(low), np.uint32(0 if can_order else stop)):
            new[v] = cost[v]
        low = max(low, items.least_level[i, t])
        low = max(low, items.on_time_level[i, t - behind]) if t >= behind else low
        for state in range(states):
            new = out.cost[state, t + 1]
            for v in range(np.uint32(low), np.uint32(items.on_time_level[i, t])):
                new[v] += out.price[BEHIND, t] * (items.on_time[i, t] - levels[v])
            if _has_risk(a, items, i, t):
                for v in range(np.uint32(low), np.uint32(stop)):
                    new[v] += _risk_cost(a, items, i, t, v, out)
    end, cost = low, out.cost[_ANY, horizon]
    for other in range(low, stop):
        if cost[other] < cost[end]:
            end = other
    if cost[end] < np.inf:
        _trace(a, items, couplings, i, end, out, exact)
    before_any_arrival = 0.0
    for t in range(min(a.least_lead[i], horizon) if items.risk_row[i] >= 0 else 0):
        before_any_arrival += a.risk.cost[items.risk_row[i], t] * items.risk[t, items.risk_start[i]]
    return cost[end] + before_any_arrival


@inlined
def _has_risk(a: Arrays, items: Items, i: int, release: int) -> bool:
    return items.risk_row[i] >= 0 and release + a.least_lead[i] < len(a.length)


@inlined
def _risk_cost(a: Arrays, items: Items, i: int, t: int, v: int, out: Relaxed) -> float:
    """Of an uncertain item at level v. Its on-time releases include a buffer, and what it lacks of
    that is no backlog, so the price that it has paid for it is given back."""
    due, level = t + a.least_lead[i], items.levels[items.level_start[i] + v]
    lacking = max(items.on_time[i, t] - level, 0.0) - max(items.unbuffered[i, t] - level, 0.0)
    risk = a.risk.cost[items.risk_row[i], due] * items.risk[due, items.risk_start[i] + v]
    return risk - out.price[LATE_ITSELF, t] * lacking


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


@inlined
def _ways_in(i: int, t: int, v: int, out: Relaxed) -> tuple[float, float, float]:
    """The cost of level v with the resource in the item's group, by the state before the period.
    From the first two, a lot still needs its setup."""
    prices = out.carrying.prices
    return (
        out.cost[_ANY, t, v] + prices[ENTERS, i, t],
        out.cost[_GROUP, t, v] + prices[STARTS_IN, i, t],
        out.cost[_OWN, t, v] + prices[STARTS_IN, i, t] + prices[CARRIES_IN, i, t],
    )


@helper
def _with_carry_over(
    items: Items, couplings: Couplings, i: int, t: int, stop: int, out: Relaxed
) -> None:
    """A lot needs a setup, which is made or carried in. Either can be handed on."""
    ready, group, own = out.ready[t], out.cost[_GROUP, t + 1], out.cost[_OWN, t + 1]
    setup, low = out.price[ANEW, t], np.uint32(out.lowest[t])
    for v in range(low, np.uint32(stop)):
        entering, staying, carrying = _ways_in(i, t, v, out)
        group[v] = min(entering, staying)
        own[v] = ready[v] = min(group[v] + setup, carrying)
    if out.setup[0, t] < np.inf:
        _lots(items, couplings, i, 0, t, stop, out.setup[0, t] - setup, (ready, ready, own), out)
    for v in range(low, np.uint32(stop)):
        out.cost[_ANY, t + 1, v] = min(out.cost[_ANY, t, v], own[v])
        group[v] = min(group[v], own[v])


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
    """Like `_lots`, for an item with one route that pays for any excess over its largest lot."""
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
    paid: float,
    out: Relaxed,
) -> tuple[int, int]:
    """The route and start of the cheapest lot up to level v, with part of its setup `paid`. The
    route is -1 if having no lot is as cheap."""
    first, rows = items.level_start[i], couplings.rows[i]
    fits_from = _fits_from(items, i, items.levels[first + v])
    route, start, least = -1, v, cost[v]
    for k in range(a.route_start[i + 1] - a.route_start[i]):
        if out.setup[k, t] == np.inf:
            continue
        worth = _worth(items, couplings, rows, first + v, t, out.unit[k, t])
        fixed = out.setup[k, t] - paid + worth + 1e-12 * abs(worth)  # rounding opens no lot
        for w in range(out.lowest[t], items.highest_start[first + v] + 1):
            total = fixed + cost[w] - _worth(items, couplings, rows, first + w, t, out.unit[k, t])
            if items.levels[first + w] < fits_from:
                total += out.price[EXCESS, t] * (fits_from - items.levels[first + w])
            if total < least:
                least, route, start = total, a.route_start[i] + k, w
    return route, start


@helper
def _state_before(i: int, t: int, v: int, is_set_up: bool, out: Relaxed) -> int:
    """For a period that starts at level v, and in which the resource is in the item's group. Marks
    the services that this takes."""
    (entering, staying, carrying), bought = _ways_in(i, t, v, out), out.carrying.bought
    state = _GROUP if staying < entering else _ANY
    if is_set_up and carrying < min(entering, staying) + out.price[ANEW, t]:
        state = _OWN
    bought[SETS_UP, i, t], bought[CARRIES_IN, i, t] = is_set_up and state != _OWN, state == _OWN
    bought[ENTERS, i, t], bought[STARTS_IN, i, t] = state == _ANY, state != _ANY
    return state


@inlined
def _trace(
    a: Arrays, items: Items, couplings: Couplings, i: int, v: int, out: Relaxed, exact: bool
) -> None:
    """Record the path that ends at level v, and adapt the range of the item's quick searches."""
    horizon, levels, ahead, behind = len(a.length), items.levels[items.level_start[i] :], 0, 0
    for k in range(a.route_start[i], a.route_start[i + 1]):
        for t in range(horizon):
            out.quantities[k, t], out.set_up[k, t] = 0.0, out.rewarded[k, t]
    carries, state = chooses_carry_overs(out, i), _ANY
    for t in range(horizon - 1, -1, -1):
        while t + ahead < horizon and items.on_time_level[i, t + ahead] < v:
            ahead += 1
        while t >= behind and items.on_time_level[i, t - behind] > v:
            behind += 1
        out.released[i, t], out.ordered[i, t] = levels[v], False
        lateness = out.price[BEHIND, t] * max(items.on_time[i, t] - levels[v], 0.0)
        for service in range(len(out.carrying.bought) if carries else 0):
            out.carrying.bought[service, i, t] = False
        with_no_lot = out.cost[_ANY, t, v] + lateness
        if _has_risk(a, items, i, t):
            with_no_lot += _risk_cost(a, items, i, t, v, out)
        if state == _ANY and out.cost[_ANY, t + 1, v] == with_no_lot:
            continue
        if state == _GROUP and out.cost[_GROUP, t + 1, v] < out.cost[_OWN, t + 1, v]:
            state = _state_before(i, t, v, False, out)
            continue
        cost, paid = (out.ready[t], out.price[ANEW, t]) if carries else (out.cost[_ANY, t], 0.0)
        k, start = _lot_to(a, items, couplings, i, t, v, cost, paid, out)
        if carries:
            state = _state_before(i, t, start, True, out)
        if k >= 0:
            release, share = t - a.lead_time[k] + a.least_lead[i], a.yields[k] / a.best_yield[i]
            out.quantities[k, release] = (levels[v] - levels[start]) / share
            out.set_up[k, release] = True
            out.ordered[i, t], v = True, start
    # It shrinks slowly, or prices drift to where far lots pay, and swing back at each exact step.
    out.reach[0, i] = max(ahead + 1 + exact, out.reach[0, i] - exact)
    out.reach[1, i] = max(behind + exact, out.reach[1, i] - exact)
