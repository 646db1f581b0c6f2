"""What is really released when a plan's orders lack parts.

As much of an order is released as its parts allow. The rest follows when the parts and free
capacity are there, the oldest order first. So a shortage passes up the BOM. Parents' orders take
a part before its own demand does, as in the evaluator. A route still has only one order in a
period, so what cannot be released with it waits for a later period.
"""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, contiguous, starts_of, total_by
from lotwise.problem.data.build_routes import largest_lots
from lotwise.problem.days.axis import Days
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.evaluator import tolerance
from lotwise.problem.features.carry_overs import carried_in
from lotwise.problem.features.shelf_life import ExpiryArrays
from lotwise.problem.flows import Orders, flows_counted
from lotwise.problem.plan import Plan
from lotwise.runtime.jit import kernel


class _Parts(NamedTuple):
    """One row for each route and item that it takes. The amounts are by period of release."""

    start: Ints
    item: Ints
    per_unit: Floats
    per_order: Floats


class _Steps(NamedTuple):
    """The plant's days or periods. The fields from `opening` on are those of `Arrays`."""

    period: Ints
    worked: Flags
    due: Ints
    """By route and step of release."""
    opening: Floats
    receipts: Floats
    expiry: ExpiryArrays


def executed(plan: Plan) -> Plan:
    """The plan as it can be carried out. An order that is past due is released in period 1."""
    route, period, quantity = plan.releases
    if (period < 1).any():
        grid, inside = np.zeros_like(plan.grid), period <= plan.problem.horizon
        np.add.at(grid, (route[inside], np.maximum(period[inside] - 1, 0)), quantity[inside])
        days = plan.release_days.copy()
        days[route[period < 1], 0] = plan.problem.steps.axis.first_worked[0]
        plan = Plan.from_grid(plan.problem, grid, days=days)
    return with_waiting(plan) if "component_shortage" in plan.evaluation.breaches else plan


def with_waiting(plan: Plan) -> Plan:
    """The plan in which each order waits for the parts that it lacks."""
    a, grid = plan.problem.arrays, plan.grid
    route, period, quantity = Orders.from_grid(grid)
    step = plan.release_days[route, period - 1] if plan.is_by_day else period - 1
    turn = np.lexsort((-a.level[a.route_item[route]], step))
    # What is released late takes the same substitutes as the route's latest planned order.
    latest = np.maximum.accumulate((grid > 0) * np.arange(grid.shape[1]), axis=1)
    shares = np.take_along_axis(plan.shares, latest[a.substitutes.route], axis=1)
    shares *= a.substitutes.spares > 0
    lot_high = largest_lots(a.lot_low, a.max_lot, a.multiple, a.valid & a.offered)
    released, days = _release(
        a._replace(setup_time=a.setup_time * ~carried_in(a, plan.carried), lot_high=lot_high),
        _steps(plan.problem.steps),
        Orders(route[turn], step[turn], quantity[turn]),
        _parts(a, shares),
        np.maximum(a.capacity - plan.evaluation.load, 0.0),
        tolerance(a.unit),
    )
    return Plan.from_grid(plan.problem, released, shares=shares, days=days)


def _steps(steps: Days) -> _Steps:
    every = np.arange(steps.axis.count)
    stock = steps.arrays.opening, steps.arrays.receipts, steps.arrays.expiry
    fields = steps.axis.period_of(every), steps.axis.worked, steps.arrival[steps.lead_kind], *stock
    return _Steps._make(contiguous(fields))


def _parts(a: Arrays, shares: Floats) -> _Parts:
    flows = np.flatnonzero(a.flow_per_unit + a.flow_per_order < 0)
    counted, count = flows_counted(a)[flows], len(a.order)
    routes = np.concatenate([a.flow_route[flows], a.substitutes.route, a.substitutes.route])
    items = np.concatenate([a.flow_item[flows], a.substitutes.replaced, a.substitutes.item])
    keys, row = np.unique(routes * count + items, return_inverse=True)
    swapped = -shares * a.substitutes.spares, shares * a.substitutes.takes
    per_unit = np.vstack([-a.flow_per_unit[flows, None] * counted, *swapped])
    per_order = -a.flow_per_order[flows, None] * counted
    return _Parts(
        starts_of(keys // count, len(a.route_item)),
        keys % count,
        total_by(row, per_unit, len(keys)),
        total_by(row[: len(flows)], per_order, len(keys)),
    )


@kernel
def _release(
    a: Arrays, s: _Steps, orders: Orders, parts: _Parts, free: Floats, noise: Floats
) -> tuple[Floats, Ints]:
    """Quantities and their steps, route by period. The orders have steps in place of periods. They
    are sorted by those, and then components first. `free` is the time that the plan leaves on each
    resource, and is used up here."""
    count, last, left = len(s.period), len(a.length) - 1, orders.quantity.copy()
    released, booked = np.zeros_like(a.setup_cost), np.zeros_like(a.setup_cost)
    days = np.full(released.shape, UNDATED)
    for n in range(len(left)):
        booked[orders.route[n], s.period[orders.period[n]]] = left[n]
        days[orders.route[n], s.period[orders.period[n]]] = orders.period[n]
    arrivals = np.zeros_like(s.receipts)
    stock, fresh = s.opening.copy(), np.maximum(s.opening, 0.0)

    def parts_allow(k: int, step: int, wanted: float) -> float:
        t = s.period[step]
        for p in range(parts.start[k], parts.start[k + 1]):
            i, per_unit = parts.item[p], parts.per_unit[p, t]
            there = max(stock[i] + arrivals[i, step], 0.0)
            there -= parts.per_order[p, t] * (released[k, t] == 0)
            if per_unit * wanted > there + noise[i]:
                wanted = there / per_unit if there > noise[i] else 0.0
        return wanted

    def time_allows(k: int, t: int, wanted: float) -> float:
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = free[a.operation_resource[o], min(t + a.operation_delay[o], last)]
            time -= a.setup_time[o, t] * (booked[k, t] == 0)
            if a.unit_time[o, t] * wanted > time + 1e-9:
                wanted = time / a.unit_time[o, t] if time > 0 else 0.0
        return min(wanted, a.lot_high[k, t] - booked[k, t])

    def book(k: int, t: int, more: float) -> None:
        setups = (booked[k, t] == 0) * 1.0 - (booked[k, t] + more == 0) * 1.0
        booked[k, t] += more
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            time = a.unit_time[o, t] * more + a.setup_time[o, t] * setups
            free[a.operation_resource[o], min(t + a.operation_delay[o], last)] -= time

    def start(k: int, step: int, lot: float) -> None:
        t, due = s.period[step], s.due[k, step]
        is_first = released[k, t] == 0
        released[k, t] += lot
        days[k, t] = step
        for p in range(parts.start[k], parts.start[k + 1]):
            stock[parts.item[p]] -= parts.per_unit[p, t] * lot + parts.per_order[p, t] * is_first
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            if a.flow_per_unit[f] > 0 and a.flow_first[f] <= t < a.flow_stop[f] and due < count:
                arrivals[a.flow_item[f], due] += a.flow_per_unit[f] * lot

    def undated(i: int, step: int) -> float:
        return max(s.receipts[i, step] - s.expiry.dated_receipts[i, step], 0.0) + arrivals[i, step]

    for step in range(count):
        t = s.period[step]
        stock += s.receipts[:, step]
        due_so_far = np.searchsorted(orders.period, step, side="right")
        # A part with no lead time arrives within the step, so the orders that wait get another
        # chance after each level of the BOM.
        for level in range(a.level.max(), -2, -1):
            for n in range(due_so_far):
                k, is_current = orders.route[n], orders.period[n] == step
                own_level = a.level[a.route_item[k]]
                if left[n] == 0 or (is_current and own_level < level):
                    continue
                is_free = s.worked[step] and (days[k, t] == step or booked[k, t] == 0)
                is_booked = is_current and own_level == level
                if not (is_booked or (is_free and s.due[k, step] < count)):
                    continue
                lot = parts_allow(k, step, left[n])
                if lot > 0 and not is_booked:
                    lot = time_allows(k, t, lot)
                if lot < min(left[n], noise[a.route_item[k]]):
                    lot = 0.0
                book(k, t, lot - left[n] * is_booked)
                if lot > 0:
                    start(k, step, lot)
                    left[n] -= lot
        stock += arrivals[:, step]
        for i in range(len(stock)):
            if not s.expiry.perishable[i]:
                continue
            fresh[i] += (
                undated(i, step) + s.expiry.dated_receipts[i, step] - s.expiry.expiring[i, step]
            )
            if step >= s.expiry.shelf_life[i]:
                fresh[i] -= undated(i, step - s.expiry.shelf_life[i])
            stock[i] = min(stock[i], fresh[i])
    return released, days
