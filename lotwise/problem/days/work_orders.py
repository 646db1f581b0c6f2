"""Open production orders. They are scheduled before anything is planned, and then count as
receipts, as requirements ("needs") for their components ("parts"), and as load."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, delayed, round_up, tail_minima
from lotwise.problem.data.build_routes import route_numbers
from lotwise.problem.data.tables import Tables
from lotwise.problem.days.axis import Days
from lotwise.problem.days.scheduling import UNDATED, quickest_route
from lotwise.problem.evaluator import tolerance
from lotwise.problem.features.shelf_life import fresh_stock
from lotwise.problem.flows import Orders, movements, net_stock

_DEEPEST = 100
"""Levels of the BOM that are followed, well within Python's limit on recursion."""


class WorkOrders(NamedTuple):
    """Scheduled work orders. Days are on the `DayAxis`. Its `count` or more is past the end."""

    orders: pd.DataFrame
    """reference, item, route, quantity (what is left), share_left, has_started, start, due,
    given_due, and `waits_for`: what has moved it, if anything has: a part, or "time on" a
    resource."""
    parts: pd.DataFrame
    """reference, item, day, quantity: what is still to be issued."""
    load: pd.DataFrame
    """reference, resource, period (from 1), time"""


def with_work_orders(plant: Tables, a: Arrays, days: Days) -> tuple[Arrays, Days, WorkOrders]:
    """Schedule the work orders, those started first and then the earliest, into the arrays."""
    rows, axis = plant.table("work_orders"), days.axis
    rows = rows.assign(
        left=(rows["quantity"].fillna(0.0) - rows["done"].fillna(0.0)).clip(lower=0.0),
        **{name: axis.from_column(rows[name]) for name in ("start", "due")},
    )
    is_under_way = (rows["start"] < 0) & ~(rows["done"] > 0)
    began = axis.periods_and_days(rows["start"].where(is_under_way, 0))["period"]
    rows = rows.assign(
        has_started=is_under_way | (rows["done"] > 0),
        periods_past=np.where(is_under_way, 1 - began, np.inf),
    )
    first_route = a.route_start[pd.Index(plant.items).get_indexer(rows["item"])]
    named = route_numbers(plant, rows)
    rows = rows.assign(k=np.where(named >= 0, named, first_route))
    scheduler = _Scheduler(plant, a, days)
    rows = rows[(rows["left"] > 0) & rows["item"].isin(plant.items)]
    rows = rows.assign(start=[scheduler.planned_start(row) for row in rows.itertuples()])
    rows = rows.assign(level=a.level[a.route_item[rows["k"]]])
    ranked = rows.sort_values(["has_started", "start", "level"], ascending=[False, True, False])
    for row in ranked.itertuples():
        scheduler.add(row)
    daily = _with_flows(days.arrays, scheduler.brought, scheduler.needed)
    a = a._replace(
        receipts=a.receipts + axis.by_period(scheduler.brought - scheduler.needed),
        capacity=a.capacity - scheduler.committed,
        committed=scheduler.committed,
    )
    if not axis.has_days:
        a = a._replace(expiry=daily.expiry)
    return a, replace(days, arrays=daily, windows=scheduler.windows), scheduler.schedule()


def _with_flows(daily: Arrays, brought: Floats, needed: Floats) -> Arrays:
    """Add the work orders' output as receipts, and their components as negative receipts. Fresh
    stock that arrives on the same day as a usage gets an expiry date, so netting cannot hide it."""
    receipts = daily.receipts + brought
    undated = (receipts - daily.expiry.dated_receipts) * daily.expiry.perishable[:, None]
    hidden = undated * (needed > 0)
    expiry = daily.expiry._replace(
        dated_receipts=daily.expiry.dated_receipts + hidden,
        expiring=daily.expiry.expiring + delayed(hidden, daily.expiry.shelf_life),
    )
    return daily._replace(receipts=receipts - needed, expiry=expiry)


class _Scheduler:
    def __init__(self, plant: Tables, a: Arrays, days: Days) -> None:
        self._plant, self._a, self._days, self._axis = plant, a, days, days.axis
        self._number = {item: i for i, item in enumerate(plant.items)}
        self._listed = dict(list(plant.table("work_order_parts").groupby("reference")))
        self.brought, self.needed = np.zeros((2, *days.arrays.receipts.shape))
        self.committed = 0 * a.capacity
        self._supplied = net_stock(days.arrays)
        self._expired = self._supplied - fresh_stock(days.arrays, self.brought)
        self._taken, self._used = np.zeros_like(self.needed), 0 * a.capacity
        """Cumulative component usage, and resource time used. Like `_supplied`, they include the
        work orders scheduled so far and the new orders that their components would require."""
        self.windows = np.stack([np.full(a.firm.shape, day) for day in (UNDATED, days.axis.count)])
        """The first and last allowed release days, by route and period. See `Days.windows`."""
        self._rows: tuple[list[Any], list[Any], list[Any]] = [], [], []

    def planned_start(self, row: Any) -> int:
        """The planned start day. If none is given, it is one lead time before the due date."""
        start = row.start
        if np.isnan(start):
            start = 0 if np.isnan(row.due) else self._days.latest_release(row.k, int(row.due))
        return 0 if row.has_started else int(self._axis.next_worked(max(int(start), 0)))

    def add(self, row: Any) -> None:
        a, axis, k = self._a, self._axis, row.k
        needs, start, waits_for = self._unissued(row), row.start, ""
        for i, quantity in needs:
            if (there := self._supply(i, quantity, start, 0)) > start:
                start, waits_for = there, self._plant.items[i]
        given = int(self._days.due(k, row.start) if np.isnan(row.due) else max(row.due, 0))
        due = max(self._moved(given, row.start, start), start)
        periods_past = row.periods_past if row.has_started else None
        loads, done_on, slowest = self._take_time(k, row.left, start, due, periods_past)
        if axis.period_of(done_on) > axis.period_of(due):
            due, waits_for = done_on, f"time on {self._plant.resources[slowest]}"
        for i, quantity in needs:
            self._change(i, start, -quantity)
            self._rows[1].append((row.reference, self._plant.items[i], start, quantity))
        for i, quantity in self._flows(k, row.left, start):
            if quantity > 0:
                self._change(i, due, quantity)
        for r, t, time in loads:
            self.committed[r, t] += time
            self._rows[2].append((row.reference, self._plant.resources[r], t + 1, time))
        names = row.reference, row.item, self._plant.routes[k][1]
        progress = row.left * a.yields[k], row.left / row.quantity, row.has_started
        self._rows[0].append((*names, *progress, start, due, given, waits_for * (due > given)))

    def schedule(self) -> WorkOrders:
        names = (
            "reference item route quantity share_left has_started start due given_due waits_for",
            "reference item day quantity",
            "reference resource period time",
        )
        return WorkOrders(*(pd.DataFrame(r, columns=n.split()) for r, n in zip(self._rows, names)))

    def _flows(self, k: int, quantity: float, day: int) -> list[tuple[int, float]]:
        period = np.array([self._axis.period_of(day) + 1])
        moved = movements(self._a, Orders(np.array([k]), period, np.array([quantity])))
        return list(zip(moved.item.tolist(), moved.quantity.tolist()))

    def _unissued(self, row: Any) -> list[tuple[int, float]]:
        if (listed := self._listed.get(row.reference)) is not None:
            left = listed["quantity"].fillna(0.0) - listed["issued"].fillna(0.0)
            totals = left.groupby(listed["component"]).sum().items()
            return [(self._number[i], q) for i, q in totals if q > 0 and i in self._number]
        flows = [] if row.has_started else self._flows(row.k, row.left, row.start)
        return [(i, -quantity) for i, quantity in flows if quantity < 0]

    def _moved(self, due: int, planned: int, start: int) -> int:
        """The due day, moved by as many working days as the start has."""
        axis = self._axis
        if start == planned or not axis.has_days:
            return due + start - planned
        delay = np.diff(axis.calendar.worked_before(axis.origin + np.array([planned, start])))[0]
        return int(axis.calendar.shifted(axis.origin + due, delay, every_day=True)) - axis.origin

    def _change(self, i: int, day: int, quantity: float) -> None:
        (self.brought if quantity > 0 else self.needed)[i, day : day + 1] += abs(quantity)
        self._count(i, day, quantity)

    def _count(self, i: int, day: int, quantity: float) -> None:
        (self._supplied if quantity > 0 else self._taken)[i, day:] += abs(quantity)
        self._expired[i, day + self._days.arrays.expiry.shelf_life[i] :] += max(quantity, 0.0)

    def _spare(self, i: int, with_margin: bool) -> Floats:
        """By day: what has not expired, and is not needed later by an order that comes first.

        A planned order cannot take a lot that expires within its interval of the timetable. So
        `with_margin`, a lot must last for a period more, and until new stock can have come.
        """
        stock, axis = self._supplied[i] - self._taken[i], self._axis
        if not self._days.arrays.expiry.perishable[i]:
            return tail_minima(stock)
        wasted = np.maximum.accumulate(np.maximum(self._expired[i] - self._taken[i], 0.0))
        until = np.arange(axis.count)
        if with_margin and axis.has_days:
            first = self._days.due(quickest_route(self._a, self._days, i), axis.last_worked[0])
            until = np.maximum(until + np.diff(axis.edges).max() - 1, first * (first < axis.count))
        fresh = stock - np.append(0.0, wasted).take(until, mode="clip")
        return np.minimum(tail_minima(stock), np.maximum(fresh, 0.0))

    def _supply(self, i: int, quantity: float, wanted: int, depth: int) -> int:
        """The first working day from `wanted` on which the quantity can be had: from stock and
        receipts or, if that is sooner, with a new order."""
        a, axis, never = self._a, self._axis, self._axis.count
        if wanted >= never:
            return wanted
        spare = self._spare(i, with_margin=depth > 0)
        is_enough = np.append(spare[wanted:] >= quantity - tolerance(a.unit[i]), True)
        if (covered := wanted + int(is_enough.argmax())) == wanted:
            return wanted
        k, expiry = quickest_route(a, self._days, i), self._days.arrays.expiry
        is_open = a.offered[k] & a.valid[k] & np.isnan(a.firm[k])
        open_days = axis.worked & is_open[axis.period_of(np.arange(never))]
        if not open_days.any() or depth > _DEEPEST:
            return int(axis.next_worked(covered))
        state = self._supplied, self._expired, self._taken, self._used, self.windows
        before = [grid.copy() for grid in state]
        lot = (quantity - spare[wanted]) / a.yields[k]
        lot = float(max(round_up(lot, a.multiple[k, 0]), a.lot_low[k, 0]))
        # What is released any earlier would have expired.
        is_fresh = self._days.due(k, np.arange(never)) + expiry.shelf_life[i] >= wanted
        if axis.has_days and expiry.perishable[i]:  # a timetable cannot use an earlier period's lot
            is_fresh[: axis.edges[axis.period_of(self._days.latest_release(k, wanted))]] = False
        open_days = np.append(open_days & is_fresh, True)
        start = int(open_days.argmax())
        parts = [(j, -q) for j, q in self._flows(k, lot, start) if q < 0]
        for j, needed in parts:
            start = self._supply(j, needed, start, depth + 1)
        start = self._first_release(k, lot, start, open_days)
        if start >= never or covered <= self._days.due(k, start):
            for grid, was in zip(state, before):
                grid[:] = was
            return int(axis.next_worked(covered))
        window = self.windows[:, k, t := axis.period_of(start)]
        last = np.clip(self._days.latest_release(k, wanted), start, axis.last_worked[t])
        parts_keep = not any(expiry.perishable[j] for j, _ in parts)
        window[:] = start, min(last if parts_keep else start, window[1])
        for j, needed in parts:
            self._count(j, start, -needed)
        self._count(i, arrives := int(self._days.due(k, window[1])), lot * a.yields[k])
        return max(arrives, wanted)

    def _first_release(self, k: int, lot: float, ready: int, open_days: Flags) -> int:
        """The earliest release day of a new order whose components are there on day `ready`. The
        order reserves capacity, and shares its day with the route's other orders in the period."""
        axis, days = self._axis, np.arange(self._axis.count)
        first, last = self.windows[:, k, axis.period_of(days)]
        is_possible = open_days[:-1] & (days >= np.maximum(first, ready)) & (days <= last)
        possible = np.flatnonzero(is_possible)
        if not len(possible):
            return axis.count
        done_on = self._take_time(k, lot, possible[0], possible[0])[1]
        period = axis.period_of(done_on) - self._delays(k).max(initial=0) * (done_on < axis.count)
        return int(possible[axis.period_of(possible) >= period].min(initial=axis.count))

    def _delays(self, k: int) -> Ints:
        return self._a.operation_delay[slice(*self._a.operation_start[k : k + 2])]

    def _take_time(
        self, k: int, quantity: float, start: int, due: int, periods_past: float | None = None
    ) -> tuple[list[tuple[int, int, float]], int, int]:
        """Reserve capacity for an order. Returns the loads by resource and period, the day on which
        the last operation ends, and that operation's resource.

        An order that has started has `periods_past`. If its last operation is still to come by
        the offsets, it is taken to be on schedule. Otherwise every operation runs from now on.
        """
        a, axis, delays = self._a, self._axis, self._delays(k)
        loads, done_on, slowest, first = [], start, -1, int(axis.period_of(start))
        if periods_past is not None:
            is_on_schedule = periods_past <= delays.max(initial=0)
            delays = delays - int(periods_past) if is_on_schedule else 0 * delays
        for o, delay in enumerate(delays.tolist(), a.operation_start[k]):
            if delay < 0 or first >= axis.horizon:
                continue
            setup_time = a.setup_time[o, first] if periods_past is None else 0.0
            time = a.unit_time[o, first] * quantity + setup_time
            r = a.operation_resource[o]
            taken = self._fill(r, time, first + delay, int(axis.period_of(due)))
            loads += [(r, t, taken[t]) for t in np.flatnonzero(taken).tolist()]
            if time - taken.sum() > tolerance(a.time_unit[r]):
                ends = axis.count
            elif (t := int(np.flatnonzero(taken).max(initial=0))) > first:
                worked = np.flatnonzero(axis.worked[axis.edges[t] : axis.edges[t + 1]])
                share = self._used[r, t] / (a.capacity[r, t] + a.max_overtime[r, t])
                place = max(int(np.ceil(share * len(worked) - 1e-9)) - 1, 0)
                ends = int(axis.edges[t] + (worked[place] if len(worked) else 0))
            else:
                continue
            if ends > done_on:
                done_on, slowest = ends, r
        return loads, done_on, slowest

    def _fill(self, r: int, time: float, first: int, due: int) -> Floats:
        """Allocate `time` to the periods from `first` on: regular time up to the period `due`, then
        overtime up to `due`, and then all later time. Returns the time taken by period."""
        a, periods = self._a, np.arange(self._axis.horizon)
        free = np.maximum(a.capacity[r] + a.max_overtime[r] - self._used[r], 0.0)
        free[:first] = 0.0
        regular = np.clip(a.capacity[r] - self._used[r], 0.0, free) * (periods <= due)
        so_far = np.minimum(np.cumsum(np.append(regular, free - regular)), time)
        taken = np.diff(so_far, prepend=0.0).reshape(2, -1).sum(axis=0)
        self._used[r] += taken
        return taken
