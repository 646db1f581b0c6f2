"""Chooses the production sequence on resources with changeovers, when a plan gives none.

For each resource, a shortest path over the periods links setup states by candidate sequences (here
`orders`). With few items, all permutations are tried. The result is a plan's `run_order`.
"""

from functools import cache
from itertools import permutations

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.features.carry_overs import cost_shares, order_load, overtime_and_overload
from lotwise.problem.features.sequences import Matrices, matrices, no_run_order, run_order_from

_EVERY_ORDER = 7
"""All permutations are tried in a period with at most this many items."""
_MOST_ENDS = 8
"""The most items tried for an early changeover and, beyond `_EVERY_ORDER`, as first or last."""
_OVERLOAD, _BROKEN = 1e4, 1e9
"""Penalties for overload and for a violated rule, as multiples of the most a changeover costs."""


def best_run_order(a: Arrays, quantities: Floats) -> Ints:
    """The sequences with the fewest violations, then the least overload, then the least cost."""
    if not a.changeovers.sequenced.any():
        return no_run_order(a)
    load, costs = order_load(a, quantities), cost_shares(a)
    lines = (_Line(a, r, found, quantities, load[r], costs) for r, found in matrices(a))
    return run_order_from(a, (run for line in lines for run in line.best_runs()))[0]


class _Line:
    """Sequences one resource. A place indexes its operations, and one past the last is none."""

    def __init__(
        self, a: Arrays, r: int, found: Matrices, quantities: Floats, load: Floats, costs: Floats
    ) -> None:
        own, self._a, self._r, self._load = found.operations, a, r, load
        self._operations, self._none, route = own, len(own), a.operation_route[own]
        by_place = quantities[route], costs[own], a.setup_time[own], a.start_lot[route]
        lots, self._setup_cost, self._setup_time, least = (
            np.pad(grid, ((0, 1), (0, 0))) for grid in by_place
        )
        self._ordered, self._is_short = lots > 0, (lots > 0) & (lots < least * (1 - 1e-9))
        overtime = a.overtime_cost[r].max() * (found.time.max() + self._setup_time.max())
        self._stake = found.cost.max() + self._setup_cost.max() + overtime or 1.0
        self._time = np.pad(found.time, (0, 1))
        self._cost = np.pad(found.cost + _BROKEN * self._stake * found.forbidden, (0, 1))
        self._per_hour = self._stake / (found.time.max() or 1.0)

    def best_runs(self) -> list[tuple[int, int]]:
        horizon, initial = len(self._load), self._a.initial_operation[self._r]
        starts = np.array([self._a.changeovers.place[initial] if initial >= 0 else self._none])
        waiting, total, steps = np.zeros(1, dtype=bool), np.zeros(1), []
        busy = np.flatnonzero(self._ordered.any(axis=0))
        for t in range(horizon):
            following = np.flatnonzero(self._ordered[:, busy[busy > t][:1]].any(axis=1))
            orders = self._orders(np.flatnonzero(self._ordered[:, t]), starts, following)
            early = np.append(following[:_MOST_ENDS], -1)
            costs, ends, waits = self._period(t, starts, waiting, orders, early)
            costs = (total[:, None, None] + costs).ravel()
            by_cost = np.argsort(costs, kind="stable")
            best = by_cost[np.unique((2 * ends + waits).ravel()[by_cost], return_index=True)[1]]
            start, order, change = np.unravel_index(best, ends.shape)
            steps.append((start, orders[order], early[change]))
            starts, waiting, total = ends.ravel()[best], waits.ravel()[best], costs[best]
        at, found = int(total.argmin()), list[tuple[int, int]]()
        for t, (start, orders, early) in reversed(list(enumerate(steps))):
            places = [*orders[at], *early[at : at + 1][early[at : at + 1] >= 0]]
            found[:0], at = [(int(self._operations[place]), t) for place in places], start[at]
        return found

    def _period(
        self, t: int, starts: Ints, waiting: Flags, orders: Ints, early: Ints
    ) -> tuple[Floats, Ints, Flags]:
        """For each initial setup, sequence and early changeover: the cost, the final setup, and
        whether the item of the final setup has yet to run."""
        start, change, is_early = starts[:, None, None], early[None, None, :], early >= 0
        waits, is_busy = waiting[:, None, None], orders.shape[1] > 0
        first, last = (orders[None, :, n, None] if is_busy else start for n in (0, -1))
        goes_on = (first == start) & is_busy
        inner = orders[:, :-1], orders[:, 1:]
        time, cost = (
            pairs[inner].sum(axis=1)[None, :, None]
            + pairs[start, first]
            - own[first, t] * goes_on
            + (pairs[last, change] + own[change, t]) * is_early
            for pairs, own in ((self._time, self._setup_time), (self._cost, self._setup_cost))
        )
        returns = goes_on & (change == start)
        twice = is_early & ((change == last) | (self._ordered[change, t] & ~returns))
        is_exempt = goes_on & ~waits & ~returns
        broken = (waits & ~goes_on & (is_busy | is_early)) + self._is_short[:, t].sum() * 1.0
        broken = broken - self._is_short[first, t] * is_exempt
        a, r = self._a, self._r
        over, overload = overtime_and_overload(a, r, t, self._load[t] + time)
        cost = cost + a.overtime_cost[r, t] * over + 1e-6 * (self._per_hour * time + is_early)
        cost = cost + self._stake * (_OVERLOAD * (overload + (overload > 0)) + _BROKEN * broken)
        ends = np.broadcast_to(np.where(is_early, change, last), cost.shape)
        still = np.where(is_early, ~self._ordered[change, t], waits & ~is_busy)
        return np.where(twice, np.inf, cost), ends, np.broadcast_to(still, cost.shape)

    def _orders(self, places: Ints, starts: Ints, following: Ints) -> Ints:
        """The candidate sequences of these operations, one per row."""
        if len(places) <= 2:
            return places[_permutations(len(places))]
        by_cost = self._cost + 1e-3 * self._per_hour * self._time
        by_time = self._cost * 1e-3 + self._per_hour * self._time
        weights = [by_cost, by_time][: 1 + int(self._time.any())]
        if len(places) <= _EVERY_ORDER:
            return np.vstack([_best_for_each_ends(places, weight) for weight in weights])
        firsts, lasts = (np.intersect1d(places, ends)[:_MOST_ENDS] for ends in (starts, following))
        rows = []
        for tour in (_short_tour(places, weight) for weight in weights):
            arcs = weights[0][np.roll(tour, 1), tour]
            for first in {*firsts.tolist(), *tour[np.argsort(-arcs)[:_MOST_ENDS]].tolist()}:
                path = np.roll(tour, -int(np.argmax(tour == first)))
                rows += [path, *(np.append(path[path != last], last) for last in lasts)]
        return np.array(rows)


@cache
def _permutations(count: int) -> Ints:
    return np.array(list(permutations(range(count))), np.int64)


def _best_for_each_ends(places: Ints, weight: Floats) -> Ints:
    every = _permutations(len(places))
    by_weight = np.argsort(weight[places[every[:, :-1]], places[every[:, 1:]]].sum(axis=1))
    ends = (every[:, 0] * len(places) + every[:, -1])[by_weight]
    return places[every[by_weight[np.unique(ends, return_index=True)[1]]]]


def _short_tour(places: Ints, weight: Floats) -> Ints:
    """A tour built by cheapest insertion, and improved by moving segments of 1 to 3 items."""
    tour = places[:1]
    for n in range(1, len(places)):
        tour = _inserted(tour, places[n : n + 1], weight)
    for length in (1, 2, 3, 1):
        for _ in range(len(tour)):
            tour = np.roll(tour, 1)
            tour = _inserted(tour[length:], tour[:length], weight)
    return tour


def _inserted(tour: Ints, stretch: Ints, weight: Floats) -> Ints:
    before = np.roll(tour, 1)
    added = weight[before, stretch[0]] + weight[stretch[-1], tour] - weight[before, tour]
    at = int(added.argmin())
    return np.concatenate([tour[:at], stretch, tour[at:]])
