"""Find the orders of an earlier plan that have since been placed, as receipts or work orders.

An ERP gives such an order a number of its own, so it is matched by item, quantity and due date.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.flows import movements
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

_SAME = 1e-6
"""The relative tolerance within which two quantities count as equal."""


def may_have_placed(earlier: Problem | None, problem: Problem) -> bool:
    """False if neither today's date nor the open orders suggest that an order has been placed."""
    names = ("receipts", "work_orders")
    if earlier is not None and earlier.calendar == problem.calendar:
        return not all(earlier.table(name).equals(problem.table(name)) for name in names)
    return bool(problem.calendar.today) or any(len(problem.table(name)) for name in names)


def still_to_release(
    grid: Floats, problem: Problem, old: Plan, knows_plant: bool
) -> tuple[Floats, Flags]:
    """Subtract placed orders from `grid`, the `old` plan mapped onto the current plant. Returns the
    remaining quantities, and a mask of the orders whose placed quantity is uncertain.

    An order is uncertain if it is partly placed, or may already have reached the stock. If the old
    plant is unknown (`knows_plant`), an open order may predate the plan, so all matches are too.
    """
    expected = _planned_arrivals(old, problem)
    today = DayAxis(problem.calendar, problem.horizon).to_column(0)
    has_arrived = (expected["start"] < today) & (expected["due"] <= today)
    if knows_plant:
        before = _open_orders(old.problem, problem).assign(k=-1, t=-1)
        expected = pd.concat([expected, before], ignore_index=True) if len(before) else expected
    placed = _matched(_open_orders(problem, problem), expected, problem)
    planned = expected[: len(has_arrived)].assign(placed=placed[: len(has_arrived)])
    is_whole = planned["placed"] >= (1 - _SAME) * planned["quantity"]
    planned["in_doubt"] = (has_arrived | (planned["placed"] > 0)) & ~(is_whole & knows_plant)
    planned["left"] = np.where(is_whole, 0.0, 1 - planned["placed"] / planned["quantity"])
    planned = planned[(planned["k"] >= 0) & planned["t"].between(0, problem.horizon - 1)]
    at = planned["k"].to_numpy(int), planned["t"].to_numpy(int)
    left, in_doubt = grid.copy(), np.zeros(grid.shape, dtype=bool)
    in_doubt[at] = planned["in_doubt"]
    if knows_plant:
        left[at] *= planned["left"].to_numpy()
    return left, in_doubt


def _periods_on(plant: Problem, periods: Any, problem: Problem) -> Any:
    """The plant's periods as the present `problem` numbers them."""
    old, new = plant.calendar, problem.calendar
    if not old.starts:
        return periods + new.period_of(old.number(1)) - 1
    return np.array([new.locate(old.start(t)) for t in periods.tolist()], np.int64)


def _days_on(plant: Problem, column: Any, problem: Problem) -> Any:
    return column if plant.calendar.starts else _periods_on(plant, column, problem)


def _planned_arrivals(old: Plan, problem: Problem) -> pd.DataFrame:
    """The old plan's arrivals, with route `k` (-1 for a by-product) and period `t` in `problem`."""
    plant, moved = old.problem, movements(old.problem.arrays, old.releases)
    brings = moved.quantity > 0
    order, item, quantity = moved.order[brings], moved.item[brings], moved.quantity[brings]
    route, numbers = old.releases.route[order], {key: k for k, key in enumerate(problem.routes)}
    own = np.array([numbers.get(key, -1) for key in plant.routes])[route]
    axis = DayAxis(plant.calendar, plant.horizon)
    start, due = (_days_on(plant, axis.to_column(days[order]), problem) for days in old.order_days)
    return pd.DataFrame(
        {
            "item": np.array(plant.items, dtype=object)[item],
            "reference": "",
            "quantity": quantity,
            "start": start,
            "due": due,
            "k": np.where(item == plant.arrays.route_item[route], own, -1),
            "t": _periods_on(plant, old.releases.period[order], problem) - 1,
        }
    )


def _open_orders(plant: Problem, problem: Problem) -> pd.DataFrame:
    """Columns: item, reference, quantity, due. A work order includes its completed quantity."""
    axis, receipts = DayAxis(plant.calendar, plant.horizon), plant.table("receipts")
    rows = receipts.assign(due=axis.days_of(receipts))
    if plant.work_orders is not None and len(made := plant.work_orders.orders):
        made = made.assign(quantity=made["quantity"] / made["share_left"], due=made["given_due"])
        rows = pd.concat([rows, made])
    rows = rows.assign(due=_days_on(plant, axis.to_column(rows["due"]), problem))
    return rows[rows["quantity"] > 0][["item", "reference", "quantity", "due"]]


def _matched(found: pd.DataFrame, expected: pd.DataFrame, problem: Problem) -> Floats:
    """For each `expected` arrival: how much of it is among the open orders that are `found`.

    An open order is matched first to an arrival that was already under way, and then to a planned
    order: one of the same quantity, or else one that is due within a period of it.
    """
    axis = DayAxis(problem.calendar, problem.horizon)
    today, near = axis.to_column(0), max(np.diff(axis.to_column(axis.edges)).max(), 1)
    wanted, placed = expected.to_dict("records"), np.zeros(len(expected))
    by_item = expected.groupby("item").indices
    for item, own in found.groupby("item"):
        orders, pairs = own.to_dict("records"), []
        for (m, order), n in product(enumerate(orders), by_item.get(item, [])):
            one, names = wanted[n], {order["reference"], wanted[n]["reference"]}
            is_same = len(names) == 1 and "" not in names
            is_under_way = (one["t"] < 0 or one["k"] < 0) and one["due"] >= today
            is_equal = abs(order["quantity"] - one["quantity"]) <= _SAME * one["quantity"]
            distance = abs(order["due"] - one["due"])
            if is_same or ("" in names and (is_equal or distance <= near)):
                pairs.append((not is_same, not is_under_way, not is_equal, distance, m, n))
        for is_other, *_, m, n in sorted(pairs):
            share = min(orders[m]["quantity"], wanted[n]["quantity"] - placed[n])
            placed[n] += share
            # An order with a reference matches only one arrival, even if its quantity has grown.
            is_spent = not is_other or (share > 0 and orders[m]["reference"] != "")
            orders[m]["quantity"] = 0.0 if is_spent else orders[m]["quantity"] - share
    return placed
