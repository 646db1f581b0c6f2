"""`Timetable`: fixed release days, which let period-based methods respect dates within a period.

A timetable gives each route one release day in each period, chosen from a lot-for-lot schedule.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Ints, tiers
from lotwise.problem.days.axis import Days
from lotwise.problem.days.intervals import Intervals, lead_time_lag, possible_needs
from lotwise.problem.days.scheduling import UNDATED, backward, forward, quickest_route
from lotwise.problem.evaluator import StockBook
from lotwise.problem.flows import Orders

_PASSES = 4
_ENOUGH_PARTS = 0.5
"""A period's release waits for parts until this share of its lot-for-lot order can be made."""


@dataclass(frozen=True, eq=False)
class Timetable:
    release: pd.DataFrame
    """Release days, route by period. The index (item, route) also fits any part of the plant."""
    whole_periods: frozenset[str]
    """The items whose intervals are the periods, and whose lead times are therefore rounded up."""

    @classmethod
    def of(
        cls, routes: Sequence[tuple[str, str]], release: Ints, whole_periods: Iterable[str] = ()
    ) -> Timetable:
        by_route = pd.DataFrame(release, pd.MultiIndex.from_tuples(routes))
        return cls(by_route, frozenset(whole_periods))

    def release_days(self, routes: Sequence[tuple[str, str]]) -> Ints:
        rows = self.release.index.get_indexer(pd.MultiIndex.from_tuples(routes))
        return np.where(rows[:, None] >= 0, self.release.to_numpy()[rows], UNDATED)


def choose_release_days(a: Arrays, days: Days, given: Ints, whole_periods: Flags) -> Ints:
    """Choose a release day for each route and period. Days that are `given` are kept."""
    release, given = _from_lot_for_lot(a, days, given, whole_periods), given.copy()
    # Orders that supply the components of work orders must stay possible, so they take priority.
    while days.windows is not None:
        inside = np.clip(release, *days.windows)
        if not (moves := (inside != release) & (given == UNDATED)).any():
            break
        given[moves] = inside[moves]
        release = _from_lot_for_lot(a, days, given, whole_periods)
    # The transfers that share a lane's trucks leave together, as early as any of them has to.
    if (by_truck := a.steps.route_step >= 0).any():
        earliest = np.full((len(a.steps.size), days.axis.horizon), days.axis.count)
        np.minimum.at(earliest, a.steps.route_step[by_truck], release[by_truck])
        together = earliest[a.steps.route_step[by_truck]]
        given[by_truck] = np.where(given[by_truck] == UNDATED, together, given[by_truck])
        release = _from_lot_for_lot(a, days, given, whole_periods)
    is_free = (given == UNDATED) & (days.windows is None or days.windows[0] == UNDATED)
    # An order that would find a part expired goes earlier, and its other parts with it.
    for _ in range(_PASSES * bool(a.expiry.perishable[a.component].any())):
        fresh_until = Intervals(a, days, release, whole_periods).fresh_until
        moves = is_free & (fresh_until < release) & (fresh_until >= days.axis.first_worked)
        if not moves.any():
            break
        last_worked = np.maximum.accumulate(np.arange(days.axis.count) * days.axis.worked)
        given[moves] = last_worked[fresh_until[moves]]
        release = _from_lot_for_lot(a, days, given, whole_periods)
    inside = release if days.windows is None else np.clip(release, *days.windows)
    return np.where(given == UNDATED, inside, release)


def with_late_demand_first(
    days: Days, plan_book: StockBook, orders: Orders, item: Ints, due: Ints
) -> Days:
    """The plant with its customer orders due as a plan ships them, for choosing days again.

    Where an order finds demand waiting, that demand is due as soon as an order of its period could
    arrive. `item` and `due` are each order's item and day of arrival.
    """
    ordered = days.arrays.demand - days.forecast
    gone = np.cumsum(ordered - plan_book.lost, axis=1) - plan_book.backlog
    wanted, axis = gone.copy(), days.axis
    soonest = days.due(orders.route, axis.first_worked[orders.period - 1])
    for i, first, day in zip(item.tolist(), soonest.tolist(), due.tolist()):
        if first < day < axis.count and plan_book.backlog[i, day - 1] > 0:
            waiting = gone[i, day - 1] + plan_book.backlog[i, day - 1]
            wanted[i, first:day] = np.maximum(wanted[i, first:day], min(waiting, gone[i, day]))
    demand = np.diff(np.maximum.accumulate(wanted, axis=1), axis=1, prepend=0.0)
    return replace(days, arrays=days.arrays._replace(demand=demand + days.forecast))


def _from_lot_for_lot(a: Arrays, days: Days, given: Ints, whole_periods: Flags) -> Ints:
    axis = days.axis
    fixed = np.where(np.isnan(a.firm), a.least_order, a.firm)
    on_first_days = _in_time_for_first_days(a, days)
    given = np.where((given == UNDATED) & whole_periods[a.route_item, None], on_first_days, given)
    lots, wished = backward(a, days, fixed, given, lot_for_lot=True)
    enough = np.where(fixed > 0, 1, _ENOUGH_PARTS)
    possible = forward(a, days, lots, wished, given == UNDATED, enough)
    inside = (possible <= axis.last_worked) | (fixed > 0)
    release = np.where(inside, np.minimum(possible, axis.last_worked), wished)
    # A lot whose parts come in a later period is released there, as soon as they have.
    k, t = np.nonzero(~inside & (possible < axis.count))
    postponed = np.full(release.shape, axis.count)
    np.minimum.at(postponed, (k, axis.period_of(possible[k, t])), possible[k, t])
    release = np.where((release == UNDATED) & (postponed < axis.count), postponed, release)
    for tier in tiers(a):
        is_needed = possible_needs(a, days, release)
        for i in tier.tolist():
            _date_unused_periods(a, days, i, is_needed[i], release)
    return release


def _date_unused_periods(a: Arrays, days: Days, i: int, is_needed: Flags, release: Ints) -> None:
    """Date the periods that have no order. The quickest route arrives in time for the first
    requirement that the period can serve, or with a receipt, which then starts the interval.
    Other routes arrive by the same days."""
    axis, k = days.axis, quickest_route(a, days, i)
    usual = axis.last_worked.copy()
    latest = days.latest_release(k, np.flatnonzero(is_needed))
    np.minimum.at(usual, axis.period_of(latest[latest >= 0]), latest[latest >= 0])
    coming = np.flatnonzero(days.arrays.receipts[i] > 0)
    latest = days.latest_release(k, coming)
    with_receipt = latest[(latest >= 0) & (days.due(k, latest) == coming)]
    usual[axis.period_of(with_receipt)] = with_receipt
    release[k] = np.where(release[k] == UNDATED, usual, release[k])
    for other in set(range(a.route_start[i], a.route_start[i + 1])) - {k}:
        later = np.arange(axis.horizon) + lead_time_lag(days, other, k)
        own = _released_for(days, other, days.due(k, release[k].take(later, mode="clip")))
        release[other] = np.where(release[other] == UNDATED, own, release[other])


def _in_time_for_first_days(a: Arrays, days: Days) -> Ints:
    """Route by period: the release day that arrives, after the lead time in whole periods, by the
    first working day of that period."""
    arrives = np.arange(days.axis.horizon) + a.lead_time[:, None]
    routes = np.arange(len(a.route_item))[:, None]
    return _released_for(days, routes, days.axis.first_worked.take(arrives, mode="clip"))


def _released_for(days: Days, routes: Any, due: Ints) -> Ints:
    """For each period, its last working day that arrives by `due`, or else its first."""
    return np.clip(days.latest_release(routes, due), days.axis.first_worked, days.axis.last_worked)
