"""From an order up to the demand that it serves. Supplies meet needs first in, first out."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.classic.records import safety_stock_of
from lotwise.problem.flows import movements
from lotwise.problem.order_book import NAMES, shipped_lines
from lotwise.problem.plan import Plan

COLUMNS = ["item", "period", "quantity", "serves", "end_item", "end_period", "end_quantity"]
_CRUMB = 1e-7
_Served = tuple[int, int, str, tuple[str, ...]]
"""A need's period, item, kind, and reference and partner."""
_Stretch = tuple[float, float, float]
"""From where to where in an item's ledger, and the units of the pegged order in each unit."""


class _Need(NamedTuple):
    period: int
    serves: str  # demand, allocation, safety stock, waste, surplus, or "" for a parent's order
    quantity: float
    route: int = -1
    per_unit: float = 1.0
    names: tuple[str, ...] = ("", "")
    """Reference and partner."""


class _Ledger(NamedTuple):
    """An item's supplies and needs, each laid end to end on a line of cumulative units."""

    order_starts: dict[tuple[int, int], float]
    """By period and route."""
    needs: list[_Need]
    need_ends: list[float]


class Pegging:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.a = plan, plan.problem.arrays
        self.orders: dict[int, dict[tuple[int, int], float]] = defaultdict(dict)
        """By item, and then by period and route."""
        for route, period, quantity in zip(*(column.tolist() for column in plan.releases)):
            self.orders[int(self.a.route_item[route])][period, route] = quantity
        self._movements = movements(self.a, plan.releases, plan.shares)
        self._safety_stock = safety_stock_of(plan)
        self._lines = shipped_lines(plan)
        self._ledger = cache(self._make_ledger)

    def table(self, orders: list[tuple[int, int]]) -> pd.DataFrame:
        """For each (item, period of release): what its units end up serving."""
        names, labels = self.plan.problem.items, self.plan.problem.calendar.labels
        rows = [
            (names[i], period, round(own, 6), serves, names[end], when, round(theirs, 6), *order)
            for i, period in orders
            for (when, end, serves, order), (own, theirs) in self.served(
                order for order in self.orders[i] if order[0] == period
            )
        ]
        table = pd.DataFrame(rows, columns=[*COLUMNS, *NAMES])
        table = table if self._lines else table[COLUMNS]
        return table.assign(period=labels(table["period"]), end_period=labels(table["end_period"]))

    def served(self, orders: Iterable[tuple[int, int]]) -> list[tuple[_Served, list[float]]]:
        """For orders given by period and route: each need that they end in, the earliest first,
        with their own units in it and the units of the end item."""
        served: dict[_Served, list[float]] = defaultdict(lambda: [0.0, 0.0])
        waiting: dict[int, list[_Stretch]] = defaultdict(list)

        def follow(period: int, route: int, low: float, high: float, weight: float) -> None:
            i, share = int(self.a.route_item[route]), self.a.yields[route]
            start = self._ledger(i).order_starts[period, route]
            waiting[i].append((start + share * low, start + share * high, weight / share))

        for period, route in orders:
            follow(period, route, 0.0, self.orders[self.a.route_item[route]][period, route], 1.0)
        while waiting:
            # Components come first, so that all paths to an item are merged before it is followed.
            i = max(waiting, key=self.a.level.item)
            _, needs, ends = self._ledger(i)
            for low, high, weight in _without_overlaps(waiting.pop(i)):
                for n in range(bisect_right(ends, low), bisect_left(ends, high) + 1):
                    need, begins = needs[n], ends[n - 1] if n else 0.0
                    first, last = max(low, begins) - begins, min(high, ends[n]) - begins
                    if last - first < _CRUMB:
                        continue
                    if need.serves:
                        totals = served[need.period, i, need.serves, need.names]
                        totals[0] += (last - first) * weight
                        totals[1] += last - first
                    else:
                        each = need.per_unit
                        follow(need.period, need.route, first / each, last / each, weight * each)
        return sorted(served.items())

    def _make_ledger(self, i: int) -> _Ledger:
        a, horizon = self.a, self.plan.problem.horizon
        received, made, starts = np.concatenate([[0.0], np.cumsum(a.receipts[i])]), 0.0, {}
        moved, (routes, periods, quantities) = self._movements, self.plan.releases
        own = np.flatnonzero(moved.item == i)
        needs = []
        for n in own[np.argsort(moved.period[own], kind="stable")].tolist():
            order, quantity = moved.order[n], float(moved.quantity[n])
            period, route = int(periods[order]), int(routes[order])
            if quantity < 0:
                needs.append(_Need(period, "", -quantity, route, -quantity / quantities[order]))
                continue
            due = min(max(moved.period[n], 0), horizon)
            starts[period, route] = max(a.opening[i], 0.0) + received[due] + made
            made += quantity
        # The safety stock that remains at the end is set aside as it builds up.
        kept = np.diff(np.minimum.accumulate(self._safety_stock[i, ::-1])[::-1], prepend=0.0)
        needs += [
            _Need(t, "demand", q, names=tuple(names)) for t, q, *names in self._lines.get(i, ())
        ]
        shipped = (a.demand[i] - self.plan.evaluation.variables.unmet[i]) * (not self._lines)
        for serves, series in (
            ("demand", shipped),
            ("safety stock", kept),
            ("waste", self.plan.evaluation.waste[i]),
        ):
            needs += [_Need(t + 1, serves, series[t]) for t in np.flatnonzero(series).tolist()]
        needs.sort(key=lambda need: need.period)
        needs = [
            _Need(1, "allocation", max(-a.opening[i], 0.0)),
            *needs,
            _Need(horizon, "surplus", np.inf),
        ]
        return _Ledger(starts, needs, list(accumulate(float(need.quantity) for need in needs)))


def _without_overlaps(stretches: list[_Stretch]) -> Iterator[_Stretch]:
    """The same units, each only once. Where stretches overlap, their weights add up."""
    edges = sorted(
        edge for low, high, weight in stretches for edge in ((low, 1, weight), (high, -1, -weight))
    )
    count, total = 0, 0.0
    for (low, opened, weight), (high, _, _) in pairwise(edges):
        count, total = count + opened, total + weight
        if count > 0 and high - low >= _CRUMB:
            yield low, high, total
