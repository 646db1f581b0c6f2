"""Pegging: trace an order up the BOM to the demand that it serves, first in, first out.

A need is any requirement for an item, such as demand, safety stock or a parent's order."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.classic.records import safety_stock_of
from lotwise.problem.data.arrays import tail_minima
from lotwise.problem.days.work_orders import WorkOrders
from lotwise.problem.flows import movements
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import NAMES, shipped_lines

COLUMNS = ["item", "period", "quantity", "serves", "end_item", "end_period", "end_quantity"]
_NEGLIGIBLE = 1e-7
_Served = tuple[int, int, str, tuple[str, ...]]
"""A need's period, item, kind, and reference and partner."""
_Interval = tuple[float, float, float]
"""An interval of an item's ledger: start, end, and units of the pegged order per unit in it."""


class _Need(NamedTuple):
    step: int
    serves: str  # demand, allocation, safety stock, waste, surplus, or "" for a parent's order
    quantity: float
    order: int = -1
    names: tuple[str, ...] = ("", "")
    """Reference and partner."""


class _Ledger(NamedTuple):
    """An item's supplies and needs, each laid end to end on a line of cumulative units."""

    order_starts: dict[int, float]
    needs: list[_Need]
    need_ends: list[float]


class Pegging:
    """Orders are numbered as the plan's `releases`, and the work orders follow them."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.a, (route, period, quantity) = plan, plan.problem.arrays, plan.releases
        self.orders: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
        """By item, and then by period and route: the order's number."""
        for n, (k, t) in enumerate(zip(route.tolist(), period.tolist())):
            if not self.a.sales.declines[k]:
                self.orders[int(self.a.route_item[k])][t, k] = n
        self._item, self._brings = self.a.route_item[route], quantity * self.a.yields[route]
        moved, (start, due) = movements(self.a, plan.releases, plan.shares), plan.order_steps
        step = np.where(moved.quantity < 0, start[moved.order], due[moved.order])
        self._moved = pd.DataFrame(
            {"order": moved.order, "i": moved.item, "step": step, "quantity": moved.quantity}
        )
        self._receipts = plan.problem.steps.arrays.receipts.copy()
        if plan.problem.work_orders is not None and len(plan.problem.work_orders.orders):
            self._add_work_orders(plan.problem.work_orders)
        self._moves_of = self._moved.groupby("i").indices
        self._safety_stock = safety_stock_of(plan)
        self._lines = shipped_lines(plan)
        self._ledger = cache(self._make_ledger)

    def _add_work_orders(self, work: WorkOrders) -> None:
        """Add the work orders as orders to peg, and remove their flows from the receipts."""
        made, parts, items = work.orders, work.parts, pd.Index(self.plan.problem.items)
        both = made.assign(day=made["due"])
        if len(parts):
            both = pd.concat([both, parts.assign(quantity=-parts["quantity"])])
        order = len(self._item) + pd.Index(made["reference"]).get_indexer(both["reference"])
        i, step = items.get_indexer(both["item"]), both["day"].to_numpy(int)
        quantity = both["quantity"].to_numpy(float)
        inside = step < self._receipts.shape[1]
        np.subtract.at(self._receipts, (i[inside], step[inside]), quantity[inside])
        moved = pd.DataFrame({"order": order, "i": i, "step": step, "quantity": quantity})
        self._moved = pd.concat([moved, self._moved])
        self._item = np.append(self._item, i[: len(made)])
        self._brings = np.append(self._brings, quantity[: len(made)])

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
        waiting: dict[int, list[_Interval]] = defaultdict(list)

        def follow(order: int, low: float, high: float, units: float) -> None:
            """Queue the share `low` to `high` of an order, all of which holds `units` pegged."""
            i, size = int(self._item[order]), self._brings[order]
            start = self._ledger(i).order_starts[order]
            waiting[i].append((start + size * low, start + size * high, units / size))

        axis = self.plan.problem.steps.axis
        for period, route in orders:
            order = self.orders[self.a.route_item[route]][period, route]
            follow(order, 0.0, 1.0, self.plan.releases.quantity[order])
        while waiting:
            # Components come first, so that all paths to an item are merged before it is followed.
            i = max(waiting, key=self.a.level.item)
            _, needs, ends = self._ledger(i)
            for low, high, weight in _without_overlaps(waiting.pop(i)):
                for n in range(bisect_right(ends, low), bisect_left(ends, high) + 1):
                    need, begins = needs[n], ends[n - 1] if n else 0.0
                    first, last = max(low, begins) - begins, min(high, ends[n]) - begins
                    if last - first < _NEGLIGIBLE:
                        continue
                    if need.serves:
                        period = min(int(axis.period_of(need.step)) + 1, axis.horizon)
                        totals = served[period, i, need.serves, need.names]
                        totals[0] += (last - first) * weight
                        totals[1] += last - first
                    else:
                        size = need.quantity
                        follow(need.order, first / size, last / size, weight * size)
        return sorted(served.items())

    def _make_ledger(self, i: int) -> _Ledger:
        steps, book, level = self.plan.problem.steps, self.plan.book, self.a.level
        opening, count = steps.arrays.opening[i], steps.axis.count
        received = max(opening, 0.0) + np.append(0.0, np.cumsum(self._receipts[i]))
        moved = self._moved.iloc[self._moves_of.get(i, [])].sort_values("step", kind="stable")
        needs, starts, made = [], {}, 0.0
        for order, _, step, quantity in moved.to_numpy(object).tolist():
            if quantity > 0:
                starts[order] = received[min(max(step + 1, 0), count)] + made
                made += quantity
            else:  # a work order may take what is no part of its BOM, even its own item
                is_parent = level[self._item[order]] < level[i]
                other = "transfer" if order < len(self.plan.releases.route) else "work order"
                needs.append(_Need(step, "" if is_parent else other, -quantity, order))
        for step, quantity, *names in self._lines.get(i, ()):
            needs.append(_Need(step, "demand", quantity, names=tuple(names)))
        # The safety stock that remains at the end is set aside as it builds up.
        kept = np.zeros(count)
        lasting = tail_minima(self._safety_stock[i])
        kept[steps.axis.edges[1:] - 1] = np.diff(lasting, prepend=0.0)
        for serves, series in (
            ("demand", (steps.arrays.demand[i] - book.lost[i]) * (not self._lines)),
            ("safety stock", kept),
            ("waste", book.waste[i]),
        ):
            needs += [_Need(t, serves, series[t]) for t in np.flatnonzero(series).tolist()]
        needs.sort(key=lambda need: need.step)
        needs.insert(0, _Need(0, "allocation", max(-opening, 0.0)))
        needs.append(_Need(count, "surplus", np.inf))
        return _Ledger(starts, needs, list(accumulate(float(need.quantity) for need in needs)))


def _without_overlaps(intervals: list[_Interval]) -> Iterator[_Interval]:
    """Split the intervals into disjoint ones. Where they overlap, their weights add up."""
    edges = sorted(
        edge for low, high, weight in intervals for edge in ((low, 1, weight), (high, -1, -weight))
    )
    count, total = 0, 0.0
    for (low, opened, weight), (high, _, _) in pairwise(edges):
        count, total = count + opened, total + weight
        if count > 0 and high - low >= _NEGLIGIBLE:
            yield low, high, total
