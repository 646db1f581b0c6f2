"""Backward and forward scheduling, which chooses each order's release day within its period.

An order is dated backwards from the day on which it is first needed, and then forwards from the
days on which its parts are there. Quantities and days are grids, route by period.
"""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, starts_of, tail_minima, tiers
from lotwise.problem.days.axis import Days
from lotwise.problem.evaluator import tolerance
from lotwise.problem.features.shelf_life import waste_on_time
from lotwise.problem.flows import Orders, movements, net_stock

UNDATED = -1


def daily_flows(
    a: Arrays, days: Days, quantities: Floats, release: Ints, shares: Floats | None = None
) -> tuple[Floats, Floats]:
    return days.flows(a, Orders.from_grid(quantities), release[quantities > 0], shares)


def _left_over(daily: Arrays, arrivals: Floats, used: Floats) -> Floats:
    """Item by day: the stock if all demand shipped on time, less what expires."""
    return net_stock(daily, arrivals, -used, -daily.demand) - waste_on_time(daily, arrivals, used)


def net_needs(a: Arrays, days: Days, used: Floats) -> Floats:
    """Item by day: the cumulative net requirement, which the item's own orders must cover."""
    left = _left_over(days.arrays, 0 * used, used)
    target = a.target[:, days.axis.period_of(np.arange(days.axis.count))]
    return np.maximum.accumulate(np.maximum(target - left, 0.0), axis=1)


def backward(
    a: Arrays, days: Days, quantities: Floats, given: Ints, lot_for_lot: bool = False
) -> tuple[Floats, Ints]:
    """Date each order for its first requirement, unless its day is `given`. With `lot_for_lot`,
    orders are added for all other requirements, one for each period on an item's quickest route.

    Returns the quantities, and their days. A period without an order stays `UNDATED`.
    """
    axis, quantities, release = days.axis, quantities.copy(), given.copy()
    for tier in tiers(a):
        needs = net_needs(a, days, daily_flows(a, days, quantities, release)[1])
        for i in tier.tolist():
            routes = slice(a.route_start[i], a.route_start[i + 1])
            if lot_for_lot:
                _add_lots(a, days, i, needs[i], quantities)
            k, t = np.nonzero(quantities[routes])
            k += routes.start
            by_arrival = np.argsort(t + a.lead_time[k], kind="stable")
            k, t = k[by_arrival], t[by_arrival]
            brought = quantities[k, t] * a.yields[k]
            before = np.cumsum(brought) - brought + tolerance(a.unit[i])
            latest = days.latest_release(k, np.searchsorted(needs[i], before))
            own = np.clip(latest, axis.first_worked[t], axis.last_worked[t])
            release[k, t] = np.where(release[k, t] == UNDATED, own, release[k, t])
    return quantities, release


def quickest_route(a: Arrays, days: Days, i: int) -> int:
    """The item's route with the shortest lead time, preferring those that can be ordered on."""
    routes = np.arange(a.route_start[i], a.route_start[i + 1])
    is_closed = ~(a.offered[routes] & a.valid[routes]).any(axis=1)
    is_closed |= a.sales.declines[routes] | a.network.closes_circle[routes]
    return int(routes[np.lexsort((days.arrival[days.lead_kind[routes]].sum(axis=1), is_closed))[0]])


def _add_lots(a: Arrays, days: Days, i: int, needs: Floats, quantities: Floats) -> None:
    axis, k, routes = days.axis, quickest_route(a, days, i), slice(*a.route_start[i : i + 2])
    if not a.offered[k].any() or not axis.worked.any():
        return
    latest = np.maximum(days.latest_release(k, np.arange(axis.count)), axis.worked.argmax())
    by_period = np.zeros(axis.horizon)
    np.maximum.at(by_period, axis.period_of(latest), needs)
    wanted, supplied = np.maximum.accumulate(by_period).tolist(), 0.0
    fixed = (quantities[routes] * a.yields[routes, None]).sum(axis=0).tolist()
    for t in range(axis.horizon):
        supplied += fixed[t]
        lacking = wanted[t] - supplied
        if lacking > tolerance(a.unit[i]) and axis.is_open[t] and np.isnan(a.firm[k, t]):
            quantities[k, t] += lacking / a.yields[k]
            supplied = wanted[t]


def forward(
    a: Arrays,
    days: Days,
    quantities: Floats,
    release: Ints,
    movable: Flags,
    enough: Floats | float = 1.0,
    shares: Floats | None = None,
) -> Ints:
    """The days on which the orders have the share `enough` of each part. Such a day may lie after
    the order's period. Where several orders take one part, the earliest comes first."""
    orders, ordered = Orders.from_grid(quantities), quantities > 0
    moved, day = movements(a, orders, shares), release[ordered]
    taken = np.flatnonzero(moved.quantity < 0)
    taken = taken[np.argsort(moved.item[taken], kind="stable")]
    starts, daily = starts_of(moved.item[taken], len(a.order)), days.arrays
    spared, may_move = 1 - np.broadcast_to(enough, ordered.shape)[ordered], movable[ordered]
    for tier in tiers(a)[:0:-1]:
        arrivals = days.flows(a, orders, np.minimum(day, days.axis.count - 1), shares)[0]
        lasting = tail_minima(net_stock(daily, arrivals))
        for i in tier.tolist():
            own = taken[starts[i] : starts[i + 1]]
            own = own[np.argsort(day[moved.order[own]], kind="stable")]
            taker, amounts = moved.order[own], -moved.quantity[own]
            needed = np.cumsum(amounts) - amounts * spared[taker] - tolerance(a.unit[i])
            there = days.axis.next_worked(np.searchsorted(lasting[i], needed))
            np.maximum.at(day, taker, there * may_move[taker])
    later = release.copy()
    later[ordered] = day
    return later


def release_days(a: Arrays, days: Days, quantities: Floats, shares: Floats, given: Ints) -> Ints:
    """The release days of a plan's orders. Days that are `given` are kept."""
    is_free = given == UNDATED
    if not is_free[quantities > 0].any():
        return given
    release = backward(a, days, quantities, given)[1]
    release = forward(a, days, quantities, release, is_free, shares=shares)
    return np.where(quantities > 0, np.minimum(release, days.axis.last_worked), given)


def hurried(
    a: Arrays, days: Days, quantities: Floats, shares: Floats, release: Ints, movable: Flags
) -> Ints:
    """Bring orders forward within their periods, as far as that lets late demand ship sooner.

    Every order first goes as early as its parts allow, and then back as far as is harmless.
    """
    daily, (arrivals, used) = days.arrays, daily_flows(a, days, quantities, release, shares)
    spare, noise = _left_over(daily, arrivals, used), tolerance(a.unit)
    if (spare >= -noise[:, None]).all():
        return release
    orders, ordered = Orders.from_grid(quantities), quantities > 0
    moved, planned = movements(a, orders, shares), release[ordered]
    by_order = np.argsort(moved.order, kind="stable")
    starts, day = starts_of(moved.order[by_order], len(planned)), planned.copy()
    item = a.route_item[orders.route]
    # An earlier arrival would also expire earlier.
    chosen = np.flatnonzero(movable[ordered] & (daily.expiry.shelf_life[item] >= days.axis.count))
    chosen = chosen[np.lexsort((planned[chosen], -a.level[item[chosen]]))]

    def move(n: int, to: int) -> bool:
        """Move order `n` to day `to`, unless a component or product would be short in between."""
        changes = []
        for m in by_order[starts[n] : starts[n + 1]].tolist():
            ends = np.array([day[n], to])
            old, new = ends if moved.quantity[m] < 0 else days.due(orders.route[n], ends)
            span, gain = slice(min(old, new), max(old, new)), moved.quantity[m] * np.sign(old - new)
            if gain < 0 and (spare[moved.item[m], span] + gain < -noise[moved.item[m]]).any():
                return False
            changes.append((moved.item[m], span, gain))
        for i, span, gain in changes:
            spare[i, span] += gain
        day[n] = to
        return True

    worked = np.flatnonzero(days.axis.worked)
    for n in chosen.tolist():
        first = days.axis.first_worked[orders.period[n] - 1]
        any(move(n, to) for to in worked[(worked >= first) & (worked < day[n])].tolist())
    for n in chosen[::-1].tolist():
        any(move(n, to) for to in worked[(worked > day[n]) & (worked <= planned[n])][::-1].tolist())
    sooner = release.copy()
    sooner[ordered] = day
    return sooner
