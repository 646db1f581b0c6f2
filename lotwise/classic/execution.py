"""What is really released when a plan's orders lack parts, or take other lead times.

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
from lotwise.problem.evaluator import StockBook, tolerance
from lotwise.problem.features.carry_overs import carried_in
from lotwise.problem.features.lead_times import Draws, LeadTimes
from lotwise.problem.features.shelf_life import ExpiryArrays
from lotwise.problem.flows import Orders, flows_counted
from lotwise.problem.plan import Plan
from lotwise.runtime.jit import helper, kernel


class _Parts(NamedTuple):
    """One row for each route and item that it takes. The amounts are by period of release."""

    start: Ints
    item: Ints
    per_unit: Floats
    per_order: Floats


class Steps(NamedTuple):
    """The plant's days or periods. The fields from `opening` on are those of `Arrays`."""

    period: Ints
    worked: Flags
    due: Ints  # by route and step of release
    opening: Floats
    receipts: Floats
    expiry: ExpiryArrays


class Schedule(NamedTuple):
    """A plan as the kernel carries it out."""

    arrays: Arrays
    steps: Steps
    orders: Orders  # with steps in place of periods, sorted by those and then components first
    parts: _Parts
    free: Floats  # the time that the plan leaves on each resource
    noise: Floats  # by item: a quantity that does not count
    draw_row: Ints  # by route: its row in a run's lead times, or -1
    drawn_due: Ints  # by lead time that can be drawn, and step of release


class Outcome(NamedTuple):
    released: Floats  # route by period
    days: Ints  # the steps of those releases
    arrivals: Floats  # item by step
    used: Floats
    overdue: Floats  # what should have arrived, and has not
    cause: Ints  # the route whose long lead time is to blame for that, or -1


class _Progress(NamedTuple):
    left: Floats  # by order: what has yet to be released
    blamed: Ints  # the route that holds it up, or -1
    queue: Ints  # the orders that are due and not yet wholly released, the oldest first
    booked: Floats  # route by period: the quantity for which time is reserved
    free: Floats
    stock: Floats
    fresh: Floats


class Execution:
    """A plan, ready to be carried out in many runs. Some routes may have random lead times."""

    def __init__(self, plan: Plan, random: LeadTimes | None = None) -> None:
        self.plan = plan = with_past_due_released(plan)
        a, grid = plan.problem.arrays, plan.grid
        route, period, quantity = Orders.from_grid(grid)
        step = plan.release_days[route, period - 1] if plan.is_by_day else period - 1
        order = np.lexsort((-a.level[a.route_item[route]], step))
        # What is released late takes the same substitutes as the route's latest planned order.
        latest = np.maximum.accumulate((grid > 0) * np.arange(grid.shape[1]), axis=1)
        self._shares = np.take_along_axis(plan.shares, latest[a.substitutes.route], axis=1)
        self._shares *= a.substitutes.spares > 0
        lot_high = largest_lots(a.lot_low, a.max_lot, a.multiple, a.valid & a.offered)
        draw_row = np.full(len(grid), -1)
        if random is not None:
            draw_row[random.routes] = np.arange(len(random.routes))
        self.schedule = Schedule(
            a._replace(setup_time=a.setup_time * ~carried_in(a, plan.carried), lot_high=lot_high),
            _steps(plan.problem.steps),
            Orders(route[order], step[order], quantity[order]),
            _parts(a, self._shares),
            np.maximum(a.capacity - plan.evaluation.load, 0.0),
            tolerance(a.unit),
            draw_row,
            np.zeros((0, 0), np.int64) if random is None else random.due,
        )

    def run(self, lead_times: Draws | None = None) -> tuple[Plan, Outcome]:
        """With the lead times of one run. The plan's stock follows its orders' real arrivals."""
        problem, planned = self.plan.problem, self.plan
        found = carry_out(self.schedule, _NO_DRAWS if lead_times is None else lead_times)
        plan = Plan.from_grid(problem, found.released, shares=self._shares, days=found.days)
        if np.array_equal(plan.grid > 0, planned.grid > 0):
            plan.run_order, plan.carried = planned.run_order, planned.carried
        if lead_times is not None:
            plan.book = StockBook.of(problem.steps.arrays, found.arrivals, found.used)
        return plan, found


_NO_DRAWS = np.zeros((0, 0), np.int16)


def executed(plan: Plan) -> Plan:
    """The plan as it can be carried out with the plant's own lead times."""
    plan = with_past_due_released(plan)
    return Execution(plan).run()[0] if "component_shortage" in plan.evaluation.breaches else plan


def with_past_due_released(plan: Plan) -> Plan:
    """An order that is past due is released in period 1."""
    route, period, quantity = plan.releases
    if not (period < 1).any():
        return plan
    grid, inside = np.zeros_like(plan.grid), period <= plan.problem.horizon
    np.add.at(grid, (route[inside], np.maximum(period[inside] - 1, 0)), quantity[inside])
    days = plan.release_days.copy()
    days[route[period < 1], 0] = plan.problem.steps.axis.first_worked[0]
    return Plan.from_grid(plan.problem, grid, days=days)


def _steps(steps: Days) -> Steps:
    axis, due = steps.axis, steps.arrival[steps.lead_kind]
    time = axis.period_of(np.arange(axis.count)), axis.worked, due
    stock = steps.arrays.opening, steps.arrays.receipts, steps.arrays.expiry
    return Steps._make(contiguous((*time, *stock)))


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
def carry_out(schedule: Schedule, lead_times: Draws) -> Outcome:
    """One run. `lead_times` are by random route and period of release."""
    a, s, count = schedule.arrays, schedule.steps, len(schedule.orders.route)
    by_route, by_item = a.setup_cost.shape, s.receipts.shape
    outcome = Outcome(
        np.zeros(by_route),
        np.full(by_route, UNDATED),
        np.zeros(by_item),
        np.zeros(by_item),
        np.zeros(by_item),
        np.full(by_item, -1),
    )
    progress = _Progress(
        schedule.orders.quantity.copy(),
        np.full(count, -1),
        np.empty(count, np.int64),
        np.zeros(by_route),
        schedule.free.copy(),
        s.opening.copy(),
        np.maximum(s.opening, 0.0),
    )
    _release(schedule, lead_times, outcome, progress)
    return outcome


@helper
def _release(schedule: Schedule, lead_times: Draws, outcome: Outcome, progress: _Progress) -> None:
    a, s, orders, parts, _, noise, draw_row, drawn_due = schedule
    released, days, arrivals, used, overdue, cause = outcome
    left, blamed, queue, booked, free, stock, fresh = progress
    count, last = len(s.period), len(a.length) - 1
    for n in range(len(left)):
        booked[orders.route[n], s.period[orders.period[n]]] = left[n]
        days[orders.route[n], s.period[orders.period[n]]] = orders.period[n]

    def parts_allow(n: int, step: int) -> float:
        k, t, wanted = orders.route[n], s.period[step], left[n]
        for p in range(parts.start[k], parts.start[k + 1]):
            i, per_unit = parts.item[p], parts.per_unit[p, t]
            there = max(stock[i] + arrivals[i, step], 0.0)
            there -= parts.per_order[p, t] * (released[k, t] == 0)
            if per_unit * wanted > there + noise[i]:
                wanted = there / per_unit if there > noise[i] else 0.0
                blamed[n] = cause[i, step] if cause[i, step] >= 0 else blamed[n]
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

    def delay(k: int, first: int, stop: int, lot: float, culprit: int) -> None:
        for step in range(first, min(stop, count)):
            overdue[a.route_item[k], step] += lot * a.yields[k]
            cause[a.route_item[k], step] = culprit

    def start(k: int, step: int, lot: float) -> None:
        t, due = s.period[step], s.due[k, step]
        if draw_row[k] >= 0:
            due = drawn_due[lead_times[draw_row[k], t], step]
            delay(k, s.due[k, step], due, lot, k)
        is_first = released[k, t] == 0
        released[k, t] += lot
        days[k, t] = step
        for p in range(parts.start[k], parts.start[k + 1]):
            taken = parts.per_unit[p, t] * lot + parts.per_order[p, t] * is_first
            stock[parts.item[p]] -= taken
            used[parts.item[p], step] += taken
        for f in range(a.flow_start[k], a.flow_start[k + 1]):
            if a.flow_per_unit[f] > 0 and a.flow_first[f] <= t < a.flow_stop[f] and due < count:
                arrivals[a.flow_item[f], due] += a.flow_per_unit[f] * lot

    def undated(i: int, step: int) -> float:
        return max(s.receipts[i, step] - s.expiry.dated_receipts[i, step], 0.0) + arrivals[i, step]

    waiting, joined, deepest = 0, 0, 0
    for level in a.level:
        deepest = max(deepest, level)
    for step in range(count):
        t = s.period[step]
        for i in range(len(stock)):
            stock[i] += s.receipts[i, step]
        while joined < len(left) and orders.period[joined] <= step:
            queue[waiting], waiting, joined = joined, waiting + 1, joined + 1
        # A part with no lead time arrives within the step, so the orders that wait get another
        # chance after each level of the BOM.
        for level in range(deepest, -2, -1):
            for n in queue[:waiting]:
                k, is_current = orders.route[n], orders.period[n] == step
                own_level = a.level[a.route_item[k]]
                if left[n] == 0 or (is_current and own_level < level):
                    continue
                is_free = s.worked[step] and (days[k, t] == step or booked[k, t] == 0)
                is_booked = is_current and own_level == level
                if not (is_booked or (is_free and s.due[k, step] < count)):
                    continue
                lot = parts_allow(n, step)
                if lot > 0 and not is_booked:
                    lot = time_allows(k, t, lot)
                if lot < min(left[n], noise[a.route_item[k]]):
                    lot = 0.0
                book(k, t, lot - left[n] * is_booked)
                if lot > 0:
                    start(k, step, lot)
                    left[n] -= lot
        still = 0
        for n in queue[:waiting]:
            if left[n] > 0:
                queue[still], still, k = n, still + 1, orders.route[n]
                stop = s.due[k, step + 1] if step + 1 < count else count
                delay(k, s.due[k, step], stop, left[n], blamed[n])
        waiting = still
        for i in range(len(stock)):
            stock[i] += arrivals[i, step]
            if s.expiry.perishable[i]:
                fresh[i] += undated(i, step) + s.expiry.dated_receipts[i, step]
                fresh[i] -= s.expiry.expiring[i, step]
                if step >= s.expiry.shelf_life[i]:
                    fresh[i] -= undated(i, step - s.expiry.shelf_life[i])
                stock[i] = min(stock[i], fresh[i])
