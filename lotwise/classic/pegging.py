"""From an order up to the demand that it serves. Supplies meet needs first in, first out."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.plan import Plan

COLUMNS = ["item", "period", "quantity", "serves", "end_item", "end_period", "end_quantity"]
_CRUMB = 1e-7


class _Need(NamedTuple):
    period: int
    serves: str  # demand, allocation, safety stock, surplus, or "" for a parent's order
    quantity: float
    parent: int = -1
    per_unit: float = 1.0


class _Ledger(NamedTuple):
    """An item's supplies and needs, each laid end to end on a line of cumulative units."""

    order_starts: dict[int, float]
    needs: list[_Need]
    need_ends: np.ndarray


class Pegging:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.a = plan, plan.problem.arrays
        self.orders: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for route, period, quantity in zip(*(column.tolist() for column in plan.releases)):
            self.orders[int(self.a.route_item[route])][period] += quantity
        self._by_route = {
            (k, t): q for k, t, q in zip(*(column.tolist() for column in plan.releases))
        }
        self._ledger = cache(self._make_ledger)

    def table(self, orders: list[tuple[int, int]]) -> pd.DataFrame:
        """For each (item, period of release): what its units end up serving."""
        names, labels = self.plan.problem.items, self.plan.problem.calendar.labels
        rows = [
            (names[i], period, round(quantity, 6), serves, names[end], when, round(end_quantity, 6))
            for i, period in orders
            for (when, end, serves), (quantity, end_quantity) in sorted(
                self._peg(i, period).items()
            )
        ]
        table = pd.DataFrame(rows, columns=COLUMNS)
        return table.assign(period=labels(table["period"]), end_period=labels(table["end_period"]))

    def _peg(self, item: int, period: int) -> dict[tuple[int, int, str], list[float]]:
        served: dict[tuple[int, int, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
        # (item, period, a stretch of that order, units of the pegged order per unit of it)
        stretches = [(item, period, 0.0, self.orders[item][period], 1.0)]
        while stretches:
            i, release, low, high, scale = stretches.pop()
            ledger, share = self._ledger(i), self.a.yields[i]
            low, high = (ledger.order_starts[release] + share * edge for edge in (low, high))
            for n in range(np.searchsorted(ledger.need_ends, low, "right"), len(ledger.needs)):
                need, begins = ledger.needs[n], ledger.need_ends[n - 1] if n else 0.0
                first, last = max(low, begins) - begins, min(high, ledger.need_ends[n]) - begins
                if begins >= high:
                    break
                if last - first < _CRUMB:
                    continue
                if need.serves:
                    totals = served[need.period, i, need.serves]
                    totals[0] += (last - first) * scale / share
                    totals[1] += last - first
                else:
                    edges = first / need.per_unit, last / need.per_unit
                    stretches.append(
                        (need.parent, need.period, *edges, scale * need.per_unit / share)
                    )
        return served

    def _make_ledger(self, i: int) -> _Ledger:
        a, horizon = self.a, self.plan.problem.horizon
        received, made, starts = np.concatenate([[0.0], np.cumsum(a.receipts[i])]), 0.0, {}
        for period, quantity in sorted(self.orders[i].items()):
            due = min(max(period + a.lead_time[i], 0), horizon)
            starts[period] = max(a.opening[i], 0.0) + received[due] + made
            made += quantity * a.yields[i]
        needs = []
        for arc in range(a.parent_start[i], a.parent_start[i + 1]):
            parent = int(a.parent[arc])
            lines = np.flatnonzero((a.line_component == i) & (a.route_item[a.line_route] == parent))
            for period, quantity in self.orders[parent].items():
                t, taken = min(max(period, 1), horizon) - 1, a.parent_quantity[arc] * quantity
                taken += sum(
                    a.line_quantity[n, t] * self._by_route.get((a.line_route[n], period), 0.0)
                    for n in lines
                )
                needs += [_Need(period, "", taken, parent, taken / quantity)] if taken else []
        # The safety stock that remains at the end is set aside as it builds up.
        kept = np.diff(np.minimum.accumulate(a.safety_stock[i, ::-1])[::-1], prepend=0.0)
        for serves, series in (
            ("demand", a.demand[i] - self.plan.evaluation.figures.unmet[i]),
            ("safety stock", kept),
        ):
            needs += [_Need(t + 1, serves, series[t]) for t in np.flatnonzero(series).tolist()]
        needs.sort(key=lambda need: need.period)
        needs = [
            _Need(1, "allocation", max(-a.opening[i], 0.0)),
            *needs,
            _Need(horizon, "surplus", np.inf),
        ]
        return _Ledger(starts, needs, np.cumsum([need.quantity for need in needs]))
