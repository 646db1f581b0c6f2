"""A plant's days, and what is due, arrives or expires on each.

Day 0 is today. Where periods are numbers or single days, each period counts as one day.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.data.build_arrays import forecast_grid, with_kits_passed_on
from lotwise.problem.data.build_routes import route_numbers
from lotwise.problem.data.grids import master
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.data.tables import Tables
from lotwise.problem.data.uncertainty import planned_demand
from lotwise.problem.features.shelf_life import (
    LIFE,
    LIFE_IN_DAYS,
    dated_lots,
    given_supply,
    with_older_stock_spent,
)
from lotwise.problem.flows import Orders, movements

_PERIODS, _CALENDAR_DAYS, _WORKING_DAYS = range(3)
_LONGEST_LEAD = 40_000
"""In days. It keeps absurd lead times within the calendar."""
LEAD_TERMS = ["lead_time", "days_to_arrive", "workdays_to_arrive"]


@dataclass(frozen=True)
class DayAxis:
    calendar: Calendar
    horizon: int

    @cached_property
    def has_days(self) -> bool:
        """Whether the periods are dated, and any is longer than one day."""
        return bool(self.calendar.starts) and max(self.calendar.lengths) > 1

    @cached_property
    def origin(self) -> int:
        """The ordinal of day 0."""
        return int(self.calendar.edges(1)[0])

    @cached_property
    def edges(self) -> Ints:
        """Each period's first day from today on, followed by the total number of days."""
        if not self.has_days:
            return np.arange(self.horizon + 1)
        return self.calendar.edges(self.horizon) - self.origin

    @property
    def count(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def worked(self) -> Flags:
        if not self.has_days:
            return np.ones(self.count, dtype=bool)
        return np.diff(self.calendar.worked_before(self.origin + np.arange(self.count + 1))) > 0

    @cached_property
    def first_worked(self) -> Ints:
        """Each period's first working day, or its first day if it has no working day."""
        days = np.where(self.worked, np.arange(self.count), self.count)
        first = np.minimum.reduceat(days, self.edges[:-1])
        return np.where(first < self.count, first, self.edges[:-1])

    @cached_property
    def last_worked(self) -> Ints:
        days = np.maximum.reduceat(np.arange(self.count) * self.worked, self.edges[:-1])
        return np.maximum(days, self.first_worked)

    @cached_property
    def is_open(self) -> Flags:
        """By period: whether it has a working day."""
        return np.logical_or.reduceat(self.worked, self.edges[:-1])

    def period_of(self, days: Any) -> Any:
        """The period of each day, counted from 0. A day after the horizon gives `horizon`."""
        return np.searchsorted(self.edges, np.maximum(days, 0), side="right") - 1

    def period_starts(self, periods: Any) -> Ints:
        """The first day of these periods, counted from 0. Period 0 may start before today."""
        if not self.has_days:
            return np.asarray(periods, np.int64)
        distinct, place = np.unique(np.asarray(periods, np.int64), return_inverse=True)
        days = [self.calendar.first_day(t + 1).toordinal() - self.origin for t in distinct.tolist()]
        return np.array(days, np.int64)[place]

    def next_worked(self, days: Any) -> Any:
        """The first working day on or after each."""
        return self.calendar.shifted(days + self.origin, 0) - self.origin if self.has_days else days

    def days_of(self, rows: pd.DataFrame) -> Ints:
        """Each row's day, from its period and any `day_in_period`. Overdue rows are due today."""
        period = np.clip(rows["period"].to_numpy(np.int64) - 1, -1, self.horizon)
        offset = rows["day_in_period"].to_numpy(float)
        usual = np.concatenate([self.first_worked, [self.count, 0]])[period]
        if not self.has_days:
            return usual
        exact = np.maximum(self.period_starts(period) + np.nan_to_num(offset), 0).astype(np.int64)
        return np.where(np.isnan(offset) | (period < 0), usual, exact)

    def periods_and_days(self, days: Any) -> dict[str, Any]:
        """The inverse of `days_of`: the columns `period` and `day_in_period`, for days that may
        lie outside the horizon."""
        days = np.asarray(days, np.int64)
        if not self.has_days:
            return {"period": days + 1, "day_in_period": np.full(len(days), np.nan)}
        distinct, place = np.unique(days + self.origin, return_inverse=True)
        period = self._periods_of(distinct)[place].astype(np.int64)
        offset = days - self.period_starts(period - 1)
        return {"period": period, "day_in_period": np.where(offset > 0, offset, np.nan)}

    def by_period(self, by_day: Floats) -> Floats:
        """Sum daily values into periods, along the last axis."""
        return np.add.reduceat(by_day, self.edges[:-1], axis=-1)

    def from_column(self, values: Any) -> Floats:
        """Convert a "day" column, which holds date ordinals or period numbers, to axis days."""
        values = np.asarray(values, float)
        if self.has_days or not self.calendar.starts:
            return values - self.origin
        return self._periods_of(values) - 1

    def _periods_of(self, ordinals: Any) -> Floats:
        """The period of each date, counted from 1, or NaN for an empty cell."""
        days = (None if np.isnan(day) else date.fromordinal(int(day)) for day in ordinals)
        return np.array([day and self.calendar.locate(day) for day in days], float)

    def to_column(self, days: Any) -> Any:
        """The inverse of `from_column`."""
        days = np.asarray(days, np.int64)
        if self.has_days or not self.calendar.starts:
            return days + self.origin
        return np.vectorize(lambda t: self.calendar.start(int(t) + 1).toordinal(), [int])(days)

    def labels(self, days: Any) -> Any:
        """A column of dates or, where periods are numbers, of periods."""
        days = np.asarray(days, np.int64)
        if self.has_days:
            return self.calendar.day_labels(days + self.origin)
        return self.calendar.labels(days + 1)


@dataclass(frozen=True)
class Days:
    """The plant's demand, supply and lead times, by day of its `axis`."""

    axis: DayAxis
    arrays: Arrays
    """The plant's arrays with days in place of periods, in the fields that stock depends on."""
    forecast: Floats
    """The part of `arrays.demand` that no customer has ordered."""
    lead_kind: Ints
    """By route: its row in `arrival`."""
    arrival: Ints
    """By kind of lead time and day of release: the day on which an order arrives."""
    windows: Ints | None = None
    """Two grids, route by period: the first and the last day on which an order can be released, if
    work orders count on it for their parts. Elsewhere they are -1 and the number of days."""

    def due(self, routes: Any, release: Any) -> Any:
        return self.arrival[self.lead_kind[routes], np.clip(release, 0, self.axis.count - 1)]

    @cached_property
    def _latest(self) -> Ints:
        worked, wanted = np.flatnonzero(self.axis.worked), np.arange(self.axis.count + 1)
        places = [np.searchsorted(row[worked], wanted, side="right") for row in self.arrival]
        return np.append(-1, worked)[np.array(places)]

    def latest_release(self, routes: Any, due: Any) -> Any:
        """The last working day on which an order arrives in time, or -1 if today is too late."""
        return self._latest[self.lead_kind[routes], np.clip(due, 0, self.axis.count)]

    def flows(
        self, a: Arrays, orders: Orders, release: Ints, shares: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Item by day: what orders that are released on these days bring, and what they take."""
        moved, due = movements(a, orders, shares), self.due_days(a, orders, release)
        day = np.where(moved.quantity < 0, release[moved.order], due[moved.order])
        return moved.totals(day, (len(a.order), self.axis.count))

    def spread(self, i: int, by_period: Floats) -> Floats:
        """Spread demand over days, along the last axis, in proportion to item `i`'s own daily
        demand. In a period in which the item has none, it goes on the first working day."""
        axis, weights = self.axis, self.arrays.demand[i].copy()
        weights[axis.first_worked[axis.by_period(weights) <= 0]] = 1.0
        period = axis.period_of(np.arange(axis.count))
        return by_period[..., period] * (weights / axis.by_period(weights)[period])

    def with_older_stock_spent(self, used: Floats) -> Days:
        """`used` is what parents have taken by the end of each period."""
        ended = self.axis.period_of(np.arange(self.axis.count) + 1)
        consumed = np.pad(used, ((0, 0), (1, 0)))[:, ended] + np.cumsum(self.arrays.demand, axis=1)
        return replace(self, arrays=with_older_stock_spent(self.arrays, consumed))

    def due_days(self, a: Arrays, orders: Orders, release: Ints) -> Ints:
        """An order outside the horizon takes its lead time in whole periods."""
        due, outside = self.due(orders.route, release), (release < 0) | (release >= self.axis.count)
        periods = orders.period[outside] - 1 + a.lead_time[orders.route[outside]]
        due[outside] = self.axis.period_starts(periods)
        return due


def periods_as_days(a: Arrays, forecast: Floats) -> Days:
    """Treat each period as a day, so that day-based code also serves a plant without days."""
    horizon, (leads, lead_kind) = len(a.length), np.unique(a.lead_time, return_inverse=True)
    arrival = np.arange(horizon) + leads[:, None]
    return Days(DayAxis(Calendar(), horizon), a, forecast, lead_kind, arrival)


def counts_by_day(plant: Tables) -> bool:
    """Whether days within a period matter. They do not if everything happens on first days."""
    axis = DayAxis(plant.calendar, plant.horizon)
    if not axis.has_days:
        return False
    kinds = np.unique(_lead_times(plant, axis), axis=0)
    arrives = np.arange(axis.horizon) + np.minimum(kinds[:, 2:], axis.horizon)
    first_days = axis.period_starts(arrives).reshape(arrives.shape)
    is_even = arrival_days(axis, kinds)[:, axis.edges[:-1]] == first_days
    has_dates = any(plant.table(n)["day_in_period"].gt(0).any() for n in ("demand", "receipts"))
    has_dates |= plant.table("lead_times")[LEAD_TERMS[1:]].notna().any(axis=None)
    starts_late = plant.calendar.today is not None or not axis.worked[axis.edges[:-1]].all()
    return has_dates or starts_late or not is_even.all() or len(plant.table("work_orders")) > 0


def build_days(plant: Tables, a: Arrays) -> Days:
    axis = DayAxis(plant.calendar, plant.horizon)
    kinds, lead_kind = np.unique(_lead_times(plant, axis), axis=0, return_inverse=True)
    index, shape = pd.Index(plant.items), (len(plant.items), axis.count)

    def by_day(rows: pd.DataFrame) -> Floats:
        grid, item, day = np.zeros(shape), index.get_indexer(rows["item"]), axis.days_of(rows)
        inside = (item >= 0) & (day < axis.count)
        np.add.at(grid, (item[inside], day[inside]), rows["quantity"].fillna(0).to_numpy()[inside])
        return grid

    def on(days: Ints, by_period: Floats) -> Floats:
        grid = np.zeros(shape)
        grid[:, days] = by_period
        return grid

    forecast = on(axis.first_worked, forecast_grid(plant))
    demand = by_day(with_kits_passed_on(plant, planned_demand(plant))) + forecast
    demand[a.risk.item] = on(axis.first_worked, a.demand)[a.risk.item]
    receipts = by_day(plant.table("receipts").query("period > 0"))
    supply = given_supply(plant, receipts, lots_on(plant, axis), shelf_life_on(plant, axis))
    supply["expiry"] = supply["expiry"]._replace(waste_cost=a.expiry.waste_cost)
    arrays = a._replace(
        **supply, demand=demand, floor=on(axis.edges[1:] - 1, a.floor), length=np.ones(axis.count)
    )
    return Days(axis, arrays, forecast, lead_kind.ravel(), arrival_days(axis, kinds))


def _in_periods(calendar: Calendar, days: Floats, working: bool) -> Floats:
    per_week = (len(calendar.workdays) or 5) if working else 7
    return days * 7 / per_week / min(calendar.lengths)


def _lead_times(plant: Tables, axis: DayAxis) -> Ints:
    """By route, as in `lead_kinds`."""
    names = LEAD_TERMS
    items = plant.table("items").set_index("item")[names]
    terms = items.loc[[item for item, _ in plant.routes]].to_numpy(float, copy=True)
    own = plant.table("routing").dropna(subset="lead_time")
    route = route_numbers(plant, own)
    terms[route[route >= 0]] = own[names].to_numpy(float)[route >= 0]
    terms[~plant.is_own_route] = np.nan
    terms[route_numbers(plant, plant.transfers)] = plant.transfers[names].to_numpy(float)
    return lead_kinds(plant, axis, terms)


def lead_kinds(plant: Tables, axis: DayAxis, terms: Floats) -> Ints:
    """For rows of `LEAD_TERMS`: the kind of unit, the number of those, and the whole periods.

    Days count only while `lead_time` is still their rounding, so an edit of that column wins.
    """
    periods = np.nan_to_num(terms[:, 0])
    leads = np.column_stack([np.full(len(terms), _PERIODS), periods, periods])
    for kind in (_CALENDAR_DAYS, _WORKING_DAYS) if axis.has_days else ():
        exact = _in_periods(plant.calendar, terms[:, kind], kind == _WORKING_DAYS)
        agrees = (exact > periods - 1) & (exact <= periods * 1.03 + 1e-9)
        leads[agrees, 0], leads[agrees, 1] = kind, np.ceil(terms[agrees, kind] - 1e-9)
    return np.minimum(leads, _LONGEST_LEAD).astype(np.int64)


def arrival_days(axis: DayAxis, kinds: Ints) -> Ints:
    """By row of `lead_kinds` and day of release."""
    days, rows = np.arange(axis.count), []
    period = axis.period_of(days)
    for kind, amount, _ in kinds.tolist():
        if kind == _WORKING_DAYS:
            rows.append(axis.calendar.shifted(days + axis.origin, amount) - axis.origin)
        elif kind == _CALENDAR_DAYS:
            rows.append(axis.next_worked(days + amount))
        else:  # the same day of a later period
            later = period + min(amount, 2 * axis.horizon)
            same_day = axis.period_starts(later) + days - axis.period_starts(period)
            rows.append(axis.next_worked(np.minimum(same_day, axis.period_starts(later + 1) - 1)))
    return np.array(rows, np.int64)


def lots_on(plant: Tables, axis: DayAxis) -> pd.DataFrame:
    """The `dated_lots`, with the day on which each `arrives`, and its `last` usable day."""
    lots = dated_lots(plant)
    ends = axis.period_starts(np.minimum(lots["expiry"], 2 * MAX_PERIODS)) - 1
    early = lots["expires_early"].fillna(0) * axis.has_days
    return lots.assign(arrives=axis.days_of(lots), last=ends - early)


def shelf_life_on(plant: Tables, axis: DayAxis) -> Floats:
    """By item: for how many days after that of its arrival it can be used. NaN for no limit."""
    periods = master(plant, "items", LIFE)
    if not axis.has_days:
        return periods
    days = master(plant, "items", LIFE_IN_DAYS)
    exact = _in_periods(plant.calendar, days, working=False)
    agrees = (exact >= periods * 0.97) & (exact < periods + 1)
    whole_periods = np.ceil((periods + 1) * max(plant.calendar.lengths)) - 1
    return np.where(agrees, np.floor(days), whole_periods)
