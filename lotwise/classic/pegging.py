"""From an order up to the demand that it serves. Supplies meet needs first in, first out."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.flows import movements
from lotwise.problem.order_book import NAMES, shipped_lines
from lotwise.problem.plan import Plan

COLUMNS = ["item", "period", "quantity", "serves", "end_item", "end_period", "end_quantity"]
_CRUMB = 1e-7
_Served = tuple[int, int, str, tuple[str, ...]]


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
    need_ends: np.ndarray


class Pegging:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.a = plan, plan.problem.arrays
        self.orders: dict[int, dict[tuple[int, int], float]] = defaultdict(dict)
        """By item, and then by period and route."""
        for route, period, quantity in zip(*(column.tolist() for column in plan.releases)):
            self.orders[int(self.a.route_item[route])][period, route] = quantity
        self._movements = movements(self.a, plan.releases, plan.shares)
        self._lines = shipped_lines(plan)
        self._ledger = cache(self._make_ledger)

    def table(self, orders: list[tuple[int, int]]) -> pd.DataFrame:
        """For each (item, period of release): what its units end up serving."""
        names, labels = self.plan.problem.items, self.plan.problem.calendar.labels
        rows = [
            (names[i], period, round(own, 6), serves, names[end], when, round(theirs, 6), *order)
            for i, period in orders
            for (when, end, serves, order), (own, theirs) in sorted(self._peg(i, period).items())
        ]
        table = pd.DataFrame(rows, columns=[*COLUMNS, *NAMES])
        table = table if self._lines else table[COLUMNS]
        return table.assign(period=labels(table["period"]), end_period=labels(table["end_period"]))

    def _peg(self, item: int, period: int) -> dict[_Served, list[float]]:
        served: dict[_Served, list[float]] = defaultdict(lambda: [0.0, 0.0])
        # (period, route, a stretch of that order, units of the pegged order per unit of it)
        stretches = [
            (*order, 0.0, quantity, 1.0)
            for order, quantity in self.orders[item].items()
            if order[0] == period
        ]
        while stretches:
            release, route, low, high, scale = stretches.pop()
            i = int(self.a.route_item[route])
            ledger, share = self._ledger(i), self.a.yields[route]
            low, high = (ledger.order_starts[release, route] + share * edge for edge in (low, high))
            for n in range(np.searchsorted(ledger.need_ends, low, "right"), len(ledger.needs)):
                need, begins = ledger.needs[n], ledger.need_ends[n - 1] if n else 0.0
                first, last = max(low, begins) - begins, min(high, ledger.need_ends[n]) - begins
                if begins >= high:
                    break
                if last - first < _CRUMB:
                    continue
                if need.serves:
                    totals = served[need.period, i, need.serves, need.names]
                    totals[0] += (last - first) * scale / share
                    totals[1] += last - first
                else:
                    edges = first / need.per_unit, last / need.per_unit
                    stretches.append(
                        (need.period, need.route, *edges, scale * need.per_unit / share)
                    )
        return served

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
        kept = np.diff(np.minimum.accumulate(a.safety_stock[i, ::-1])[::-1], prepend=0.0)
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
        return _Ledger(starts, needs, np.cumsum([need.quantity for need in needs]))
