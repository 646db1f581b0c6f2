"""What is really released when a plan's orders lack parts.

As much of an order is released as its parts allow. The rest follows when the parts and free
capacity are there, the oldest order first. So a shortage passes up the BOM. Parents' orders take
a part before its own demand does, as in the evaluator.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.carry_overs import carried_in
from lotwise.problem.data.arrays import Arrays, Floats, Ints, starts_of, total_by
from lotwise.problem.evaluator import tolerance
from lotwise.problem.flows import Orders, flows_counted
from lotwise.problem.plan import Plan
from lotwise.runtime.jit import kernel


class _Parts(NamedTuple):
    """One row for each route and item that it takes. The amounts are by period of release."""

    start: Ints
    item: Ints
    per_unit: Floats
    per_order: Floats


def executed(plan: Plan) -> Plan:
    """The plan as it can be carried out. An order that is past due is released in period 1."""
    route, period, quantity = plan.releases
    if (period < 1).any():
        grid, inside = np.zeros_like(plan.grid), period <= plan.problem.horizon
        np.add.at(grid, (route[inside], np.maximum(period[inside] - 1, 0)), quantity[inside])
        plan = Plan.from_grid(plan.problem, grid)
    return with_waiting(plan) if "component_shortage" in plan.evaluation.breaches else plan


def with_waiting(plan: Plan) -> Plan:
    """The plan in which each order waits for the parts that it lacks."""
    a, grid = plan.problem.arrays, plan.grid
    route, period, quantity = Orders.from_grid(grid)
    turn = np.lexsort((-a.level[a.route_item[route]], period))
    # What is released late takes the same substitutes as the route's latest planned order.
    latest = np.maximum.accumulate((grid > 0) * np.arange(grid.shape[1]), axis=1)
    shares = np.take_along_axis(plan.shares, latest[a.substitute_route], axis=1)
    shares *= a.substitute_spares > 0
    released = _release(
        a._replace(setup_time=a.setup_time * ~carried_in(a, plan.carried)),
        Orders(route[turn], period[turn] - 1, quantity[turn]),
        _parts(a, shares),
        np.maximum(a.capacity - plan.evaluation.load, 0.0),
        tolerance(a.unit),
    )
    return Plan.from_grid(plan.problem, released, shares=shares)


def _parts(a: Arrays, shares: Floats) -> _Parts:
    flows = np.flatnonzero(a.flow_per_unit + a.flow_per_order < 0)
    counted, count = flows_counted(a)[flows], len(a.order)
    routes = np.concatenate([a.flow_route[flows], a.substitute_route, a.substitute_route])
    items = np.concatenate([a.flow_item[flows], a.substitute_for, a.substitute_item])
    keys, row = np.unique(routes * count + items, return_inverse=True)
    swapped = -shares * a.substitute_spares, shares * a.substitute_takes
    per_unit = np.vstack([-a.flow_per_unit[flows, None] * counted, *swapped])
    per_order = -a.flow_per_order[flows, None] * counted
    return _Parts(
        starts_of(keys // count, len(a.route_item)),
        keys % count,
        total_by(row, per_unit, len(keys)),
        total_by(row[: len(flows)], per_order, len(keys)),
    )


@kernel
def _release(a: Arrays, orders: Orders, parts: _Parts, free: Floats, noise: Floats) -> Floats:
    """Route by period. The orders are sorted by period, from 0, and then components first. `free`
    is the time that the plan leaves on each resource, and is used up here."""
    horizon, left = len(a.length), orders.quantity.copy()
    released, booked = np.zeros_like(a.setup_cost), np.zeros_like(a.setup_cost)
    for n in range(len(left)):
        booked[orders.route[n], orders.period[n]] = left[n]
    arrivals = np.zeros_like(a.receipts)
    stock, fresh = a.opening.copy(), np.maximum(a.opening, 0.0)

    def parts_allow(k: int, t: int, wanted: float) -> float:
        for p in range(parts.start[k], parts.start[k + 1]):
            i, per_unit = parts.item[p], parts.per_unit[p, t]
            there = max(stock[i] + arrivals[i, t], 0.0)
            there -= parts.per_order[p, t] * (released[k, t] == 0)
            if per_unit * wanted > there + noise[i]:
                wanted = there / per_unit if there > noise[i] else 0.0
        return wanted

    def time_allows(k: int, t: int, wanted: float) -> float:
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = free[a.operation_resource[o], t] - a.setup_time[o, t] * (booked[k, t] == 0)
            if a.unit_time[o, t] * wanted > time + 1e-9:
                wanted = time / a.unit_time[o, t] if time > 0 else 0.0
        return min(wanted, a.lot_high[k, t] - booked[k, t])

    def book(k: int, t: int, more: float) -> None:
        setups = (booked[k, t] == 0) * 1.0 - (booked[k, t] + more == 0) * 1.0
        booked[k, t] += more
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = a.unit_time[o, t] * more + a.setup_time[o, t] * setups
            free[a.operation_resource[o], t] -= time

    def start(k: int, t: int, lot: float) -> None:
        is_first = released[k, t] == 0
        released[k, t] += lot
        for p in range(parts.start[k], parts.start[k + 1]):
            stock[parts.item[p]] -= parts.per_unit[p, t] * lot + parts.per_order[p, t] * is_first
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            due = t + a.flow_delay[f]
            if a.flow_per_unit[f] > 0 and a.flow_first[f] <= t < a.flow_stop[f] and due < horizon:
                arrivals[a.flow_item[f], due] += a.flow_per_unit[f] * lot

    for t in range(horizon):
        stock += a.receipts[:, t]
        due_so_far = np.searchsorted(orders.period, t, side="right")
        # A part with no lead time arrives within the period, so the orders that wait get another
        # chance after each level of the BOM.
        for level in range(a.level.max(), -2, -1):
            for n in range(due_so_far):
                if left[n] == 0:
                    continue
                k, is_current = orders.route[n], orders.period[n] == t
                own_level = a.level[a.route_item[k]]
                if is_current and own_level < level:
                    continue
                lot, is_booked = parts_allow(k, t, left[n]), is_current and own_level == level
                if lot > 0 and not is_booked:
                    lot = time_allows(k, t, lot)
                if lot < min(left[n], noise[a.route_item[k]]):
                    lot = 0.0
                book(k, t, lot - left[n] * is_booked)
                if lot > 0:
                    start(k, t, lot)
                    left[n] -= lot
        stock += arrivals[:, t]
        for i in np.flatnonzero(a.perishable):
            fresh[i] += max(a.receipts[i, t], 0.0) + arrivals[i, t] - a.expiring[i, t]
            old = t - a.shelf_life[i]
            if old >= 0:
                fresh[i] -= max(a.receipts[i, old], 0.0) + arrivals[i, old]
            stock[i] = min(stock[i], fresh[i])
    return released
