"""Converts a plant with daily data and a timetable into one for methods that plan by the period.

With the release days fixed, each item's time is cut into *intervals* that start with its possible
arrivals, one for each period. Every *need* (demand or component usage) is assigned to the interval
that holds its day. The result is an ordinary plant, whose feasible plans are also feasible by day.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    contiguous,
    least_over_routes,
    most_over_routes,
    starts_of,
    tail_minima,
    total_by,
)
from lotwise.problem.data.build_routes import largest_lots
from lotwise.problem.data.structure import with_structure
from lotwise.problem.days.axis import Days
from lotwise.problem.days.lots import OPENING, expiring_lots
from lotwise.problem.days.scheduling import UNDATED, daily_flows, quickest_route
from lotwise.problem.features.shelf_life import waste_on_time
from lotwise.problem.flows import flows_counted, net_stock


def possible_needs(a: Arrays, days: Days, release: Ints) -> Flags:
    """Item by day: whether there is demand, or an order released that day would use the item."""
    used = daily_flows(a, days, (release != UNDATED) * a.unit[a.route_item, None], release)[1]
    is_needed = (used > 0) | (days.arrays.demand > 0) | (days.arrays.receipts < 0)
    n, t = np.nonzero((a.substitutes.takes > 0) & (release[a.substitutes.route] != UNDATED))
    is_needed[a.substitutes.item[n], release[a.substitutes.route[n], t]] = True
    return is_needed


def lead_time_lag(days: Days, route: int, quickest: int) -> int:
    """By how many periods a route's lead time exceeds that of `quickest`, rounded up."""
    axis = days.axis
    longer = np.median((days.arrival[days.lead_kind[[route, quickest]]].T @ [1, -1])[axis.worked])
    return max(int(np.ceil(longer / np.median(np.diff(axis.edges)[-3:]) - 1e-9)), 0)


class EarlyNeeds(NamedTuple):
    """The orders that take an item by some day, and the supply that they share."""

    item: int
    day: int
    routes: Ints
    periods: Ints
    per_unit: Floats
    supply: float


class Intervals:
    """For a timetable: where each item's intervals start, and the plant in their terms."""

    def __init__(self, a: Arrays, days: Days, release: Ints, whole_periods: Flags) -> None:
        self._a, self._days, self.release, axis = a, days, release, days.axis
        self._whole, routes = whole_periods, np.arange(len(a.route_item))
        self._due = days.due(routes[:, None], release)
        quickest = np.array([quickest_route(a, days, i) for i in range(len(a.order))])
        self.lead_time = self._lead_times(quickest)
        # An item that is never ordered has the periods as its intervals.
        self.starts = np.tile(axis.edges[:-1], (len(a.order), 1))
        """Item by interval: its first day."""
        arrives = np.arange(axis.horizon) + self.lead_time[:, None]
        is_usable = (arrives < axis.horizon) & axis.is_open & (self._due < axis.count)
        sets_start = is_usable & a.offered & ~whole_periods[a.route_item, None]
        k, t = np.nonzero(sets_start & (routes == quickest[a.route_item])[:, None])
        self.starts[a.route_item[k], arrives[k, t]] = self._due[k, t]
        self.starts = np.maximum.accumulate(self.starts, axis=1)
        opening = np.where(whole_periods[:, None], axis.first_worked, self.starts)
        at = a.route_item[:, None], np.minimum(arrives, axis.horizon - 1)
        self.is_open = is_usable & (self._due <= opening[at])
        """Route by period: whether an order arrives by the start of its interval."""
        self.first_arrival = np.full(len(a.order), axis.count)
        np.minimum.at(self.first_arrival, a.route_item[k], self._due[k, t])
        self.first_arrival[whole_periods] = 0
        self._is_needed = possible_needs(a, days, release)
        self.fresh_until = self._fresh_until()
        """Route by period: the last day on which the parts that arrive for its order are fresh."""
        self.is_open &= release <= self.fresh_until
        if days.windows is not None:
            self._days = replace(days, arrays=days.arrays._replace(receipts=self._netted()))

    def _netted(self) -> Floats:
        """The daily receipts. One that comes too late for some needs of its interval still serves
        the work orders that follow it there."""
        daily = self._days.arrays
        receipts = daily.receipts.copy()
        for i, day in np.argwhere(receipts < 0).tolist():
            own = self.of(i, day)
            earlier = np.flatnonzero(receipts[i, :day] > 0)
            is_deferred = (self.of(i, earlier) == own) & (self._served(i, earlier) > own)
            earlier = earlier[is_deferred & (earlier + daily.expiry.shelf_life[i] >= day)]
            total = np.minimum(np.append(0.0, receipts[i, earlier]).cumsum(), -receipts[i, day])
            receipts[i, earlier] -= np.diff(total)
            receipts[i, day] += total[-1]
        return receipts

    def _fresh_until(self) -> Ints:
        a, life = self._a, self._days.arrays.expiry.shelf_life
        taken = np.flatnonzero((a.flow_per_unit < 0) & a.expiry.perishable[a.flow_item])
        part, route = a.flow_item[taken, None], a.flow_route[taken]
        ends = self.starts[part, self.of(part, self.release[route])] + life[part]
        until = np.full(self.release.shape, self._days.axis.count)
        np.minimum.at(until, route, np.where(flows_counted(a)[taken], ends, until[route]))
        return until

    def _lead_times(self, quickest: Ints) -> Ints:
        """Lead times in intervals, rounded down on the quickest route unless in whole periods."""
        a, days, axis = self._a, self._days, self._days.axis
        arrives = axis.period_of(days.due(quickest[:, None], axis.first_worked))
        within = np.where(arrives < axis.horizon, arrives - np.arange(axis.horizon), axis.horizon)
        least = within[:, axis.is_open].min(axis=1, initial=axis.horizon)[a.route_item]
        fastest = quickest[a.route_item].tolist()
        lags = [k != q and lead_time_lag(days, k, q) for k, q in enumerate(fastest)]
        return np.where(self._whole[a.route_item], a.lead_time, least + np.array(lags, np.int64))

    def of(self, items: Any, days: Any) -> Ints:
        """The interval that holds each day. What comes before the first arrival is in the first."""
        count, horizon = self._days.axis.count + 1, self.starts.shape[1]
        keys = (self.starts + count * np.arange(len(self.starts))[:, None]).ravel()
        found = np.searchsorted(keys, items * count + np.minimum(days, count - 1), side="right") - 1
        return np.maximum(found - items * horizon, 0)

    def gathered(self, by_day: Floats) -> Floats:
        """Sum daily needs into an item-by-interval grid."""
        i, day = np.nonzero(by_day)
        grid = np.zeros(self.starts.shape)
        np.add.at(grid, (i, self.of(i, day)), by_day[i, day])
        return grid

    @cached_property
    def _need_before(self) -> Ints:
        """Item by day: the day of the last earlier need from the item's first arrival on, or -1."""
        days = np.arange(self._days.axis.count)
        needs = np.where(self._is_needed & (days >= self.first_arrival[:, None]), days, -1)
        return np.column_stack([np.full(len(needs), -1), np.maximum.accumulate(needs, axis=1)])

    def _first_served(self, items: Any, days: Any) -> Ints:
        """The first interval whose needs a supply on this day can all serve, or `horizon` if there
        is none. A need before the item's first arrival is left to `early_needs`."""
        count = self._days.axis.count
        last, own = self._need_before[items, np.minimum(days, count)], self.of(items, days)
        return own + ((last >= 0) & (self.of(items, np.maximum(last, 0)) == own) | (days >= count))

    def _served(self, items: Any, days: Any) -> Ints:
        """The interval for which a receipt counts."""
        has_parents = np.diff(self._a.parent_start) > 0
        return np.where(has_parents[items], self._first_served(items, days), self.of(items, days))

    def _receipts(self) -> Floats:
        daily, (count, horizon) = self._days.arrays, self.starts.shape
        i, day = np.nonzero(daily.receipts > 0)
        grid = np.zeros((count, horizon + 1))
        np.add.at(grid, (i, self._served(i, day)), daily.receipts[i, day])
        return grid[:, :horizon] + self.gathered(np.minimum(daily.receipts, 0.0))

    def _deferred(self, grid: Floats) -> Floats:
        """A receipt counts for its own interval only as far as the demand after it goes."""
        daily, (count, horizon) = self._days.arrays, self.starts.shape
        lacking = np.cumsum(daily.demand - daily.receipts, axis=1)
        i, day = np.nonzero(daily.demand > 0)
        worst = np.full((count, horizon), -np.inf)
        # What is there by the first arrival serves earlier demand as soon as an order could.
        at = i, self.of(i, day)
        np.maximum.at(worst, at, lacking[i, np.maximum(day, self.starts[at])])
        usable = np.cumsum(self.gathered(daily.demand), axis=1) - worst
        return np.diff(np.minimum(np.cumsum(grid, axis=1), usable), axis=1, prepend=0.0)

    def _flows(self) -> dict[str, Any]:
        """Each flow, split into the runs of periods that share a delay."""
        a, horizon = self._a, self.starts.shape[1]
        item, route, periods = a.flow_item[:, None], a.flow_route, np.arange(horizon)
        delay = self.of(item, self.release[route]) - periods
        brings = a.flow_per_unit > 0
        served = self._first_served(item[brings], self._due[route[brings]])
        delay[brings] = np.maximum(served - periods, 0)
        delay[a.flow_start[:-1]] = self.lead_time[:, None]
        counted = flows_counted(a)
        begins = counted & ((np.diff(delay, prepend=0) != 0) | (periods == a.flow_first[:, None]))
        flow, first = np.nonzero(begins)
        is_last = np.append(flow[1:] != flow[:-1], True)
        copied = ("flow_route", "flow_item", "flow_per_unit", "flow_per_order")
        return {name: getattr(a, name)[flow] for name in copied} | {
            "flow_start": starts_of(route[flow], len(a.route_item)),
            "flow_delay": delay[flow, first],
            "flow_first": first.copy(),
            "flow_stop": np.where(is_last, a.flow_stop[flow], np.roll(first, -1)),
        }

    def _expiry(self, receipts: Floats) -> dict[str, Any]:
        """Stock can be used in an interval only if it lasts until the interval's last need. A
        lot that expires sooner counts only for the fixed needs that fall before its expiry."""
        a, daily, (count, horizon) = self._a, self._days.arrays, self.starts.shape
        if not a.expiry.perishable.any():
            return {"receipts": self._deferred(receipts)}
        item, day = np.nonzero(self._is_needed)
        last_need = self.starts.copy()
        np.maximum.at(last_need, (item, self.of(item, day)), day)
        for_work_orders = np.maximum(daily.expiry.dated_receipts - daily.receipts, 0.0)
        life, opening = a.expiry.shelf_life.copy(), a.opening.copy()
        expiring, every = np.zeros((count, horizon)), np.arange(self._days.axis.count)
        for i in np.flatnonzero(a.expiry.perishable).tolist():
            last_days = self.starts[i] + daily.expiry.shelf_life[i]
            ends = np.searchsorted(last_need[i], last_days, side="right")
            lasts = (ends - 1 - np.arange(horizon))[ends < horizon]
            life[i] = min(max(lasts.min(initial=horizon), 0), life[i])
            needs = daily.demand[i] + for_work_orders[i]
            interval, served = self.of(i, every), self._served(i, every)
            for last, arrives, quantity in expiring_lots(daily, i):
                first = 0 if arrives == OPENING else served[arrives]
                if (stop := int(np.searchsorted(last_need[i], last, side="right"))) == horizon:
                    expiring[i, -1] += quantity * (first < horizon)
                    continue
                in_reach = needs * ((interval == stop) & (every >= arrives) & (every <= last))
                taken = np.diff(np.minimum(in_reach.cumsum(), quantity), prepend=0.0)
                needs, kept = needs - taken, taken.sum()
                expiring[i, stop] += kept
                if first < stop:
                    expiring[i, stop - 1] += quantity - kept
                elif arrives == OPENING and opening[i] >= quantity - kept:
                    opening[i] -= quantity - kept
                else:
                    receipts[i, first : first + 1] -= quantity
                    receipts[i, stop] += kept
        receipts = self._deferred(receipts)
        dated = np.maximum(receipts + self.gathered(for_work_orders), 0.0)
        dated *= a.expiry.perishable[:, None]
        there = np.maximum(opening, 0.0)[:, None] + dated.cumsum(axis=1)
        expiring = np.diff(np.minimum(expiring.cumsum(axis=1), there), prepend=0.0)
        expiry = a.expiry._replace(dated_receipts=dated, expiring=expiring, shelf_life=life)
        return {"opening": opening, "receipts": receipts, "expiry": expiry}

    def _at_period_ends(self) -> dict[str, Any]:
        """Holding cost and floors apply to the interval in which each period ends. A part that is
        assigned to that interval but taken later is still held, so its parent pays for that."""
        a, (count, horizon) = self._a, self.starts.shape
        items = np.arange(count)[:, None]
        ending = self.of(items, self._days.axis.edges[1:] - 1)
        names = ("holding_cost", "floor", "target")
        fields: dict[str, Any] = dict(zip(names, np.zeros((3, count, horizon))))
        np.add.at(fields["holding_cost"], (items, ending), a.holding_cost)
        for name in ("floor", "target"):
            np.maximum.at(fields[name], (items, ending), getattr(a, name))
        taken = np.flatnonzero(a.flow_per_unit < 0)
        part, route = a.flow_item[taken, None], a.flow_route[taken]
        is_held = self.of(part, self.release[route, 1:]) == ending[part[:, 0], :-1]
        is_held &= self.release[route, 1:] >= self.first_arrival[part]
        costs = np.zeros((len(taken), horizon))
        costs[:, 1:] = is_held * a.holding_cost[part[:, 0], :-1] * -a.flow_per_unit[taken, None]
        costs *= flows_counted(a)[taken]
        return fields | {"unit_cost": a.unit_cost + total_by(route, costs, len(a.route_item))}

    def arrays(self) -> Arrays:
        a, demand = self._a, self.gathered(self._days.arrays.demand)
        offered = a.offered & self.is_open
        plant = a._replace(
            demand=demand,
            lead_time=self.lead_time,
            lot_high=largest_lots(a.lot_low, a.max_lot, a.multiple, a.valid & offered),
            offered=offered,
            **self._flows(),
            **self._expiry(self._receipts()),
            **self._at_period_ends(),
        )
        # No floor can bind before an order can arrive.
        first = np.where(self.is_open.any(axis=1), self.is_open.argmax(axis=1), demand.shape[1])
        reached = least_over_routes(a, first + self.lead_time)
        can_order = most_over_routes(a, a.offered.any(axis=1))
        binds = (np.arange(demand.shape[1]) >= reached[:, None]) | ~can_order[:, None]
        plant = plant._replace(floor=plant.floor * binds, target=plant.target * binds)
        return with_structure(Arrays._make(contiguous(plant)), a.order)

    def early_needs(self) -> list[EarlyNeeds]:
        """Before an item's first arrival, its parents can take only what is there by the day.
        These are the days on which that is stricter than the interval's total."""
        a, daily, found = self._a, self._days.arrays, []
        supply = net_stock(daily)
        # From the first arrival on, a new order can bring what a work order needs.
        is_early = np.arange(self._days.axis.count) < self.first_arrival[:, None]
        lasting = tail_minima(np.where(is_early, supply, np.inf))
        wasted = waste_on_time(daily._replace(demand=0 * supply), 0 * supply, 0 * supply)
        lasting[:, 1:] = np.minimum(lasting[:, 1:], supply[:, 1:] - wasted[:, :-1])
        takes = flows_counted(a) & (a.flow_per_unit < 0)[:, None] & self.is_open[a.flow_route]
        is_before = self.release[a.flow_route] < self.first_arrival[a.flow_item, None]
        f, t = np.nonzero(takes & is_before)
        for i, own in pd.Series(np.arange(len(f))).groupby(a.flow_item[f]).indices.items():
            day = self.release[a.flow_route[f[own]], t[own]]
            gains = np.append(np.flatnonzero(daily.receipts[i] > 0), self.first_arrival[i])
            for last in np.unique(np.array([day[day < gain].max(initial=-1) for gain in gains])):
                gain = gains[gains > last].min()
                is_inside = last >= 0 and gain < self._days.axis.count
                if is_inside and self.of(i, gain) == self.of(i, last):
                    taking, most = own[day <= last], max(float(lasting[i, last]), 0.0)
                    orders = a.flow_route[f[taking]], t[taking], -a.flow_per_unit[f[taking]]
                    found.append(EarlyNeeds(i, int(last), *orders, most))
        return found
