"""Planned orders for import into an ERP: release.csv, and the lists to make and to buy."""

from base64 import b32encode
from collections.abc import Iterator
from hashlib import sha256
from itertools import count

import numpy as np
import pandas as pd

from lotwise.classic.releases import bought_routes, order_names, order_terms
from lotwise.errors import InputError
from lotwise.problem.data.sites import with_sites
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result

MAKE, BUY, TRANSFER, DECLINE = "make", "buy", "transfer", "decline"
COLUMNS = [
    *("id", "kind", "item", "route", "supplier", "quantity", "unit", "price"),
    *("release_date", "due_date", "reference"),
]
_ID_LENGTH = 10
"""That is 50 bits: the chance that two of 10,000 orders share an id is under 1 in 10 million."""


def release_list(plan: Plan | Result) -> pd.DataFrame:
    """The orders to release in this period, as in release.csv: id, kind (make or buy), item, route,
    supplier, quantity, unit, price, release_date, due_date and reference (of a firm order).

    An order keeps its id for as long as it keeps its item, its route and its period. Where periods
    are numbers, so are the two dates. With sites there is a column site, and the kind transfer,
    whose supplier is the site that sends.
    """
    if isinstance(plan, Result):
        if plan.plan is None:
            raise InputError(f"This result is {plan.status}, and has no orders to release.")
        plan = plan.plan
    if not isinstance(plan, Plan):
        raise InputError(f"release_list takes a Result or a Plan, not {type(plan).__name__}.")
    orders = planned_orders(plan, last_with_id=1).query(f"t <= 1 and kind != '{DECLINE}'")
    orders = orders[COLUMNS].round({"quantity": 9})  # an ERP has no use for rounding errors
    return with_sites(plan.problem, orders.reset_index(drop=True))


def route_kinds(problem: Problem) -> np.ndarray:
    """By route: the kind of order that an ERP needs for it."""
    a = problem.arrays
    marks = [bought_routes(problem), a.network.source >= 0, a.sales.declines]
    return np.select(marks, [BUY, TRANSFER, DECLINE], MAKE).astype(object)


def planned_orders(plan: Plan, last_with_id: int) -> pd.DataFrame:
    """Every order, the earliest first, indexed by its place in `plan.releases`. It has `COLUMNS`,
    those of `Plan.orders` and `order_terms`, and `t`, the period's number."""
    problem, (route, period, _) = plan.problem, plan.releases
    a, orders, terms = problem.as_given().arrays, plan.route_orders, order_terms(plan)
    items = problem.table("items").set_index("item").loc[orders["item"]].reset_index()
    kind, names = route_kinds(problem)[route], order_names(plan)
    # An item that takes parts but none of the plant's resources is made by its supplier, if any.
    is_outside = np.diff(a.operation_start)[route] == 0
    supplier = names["partner"].mask(is_outside & (names["partner"] == ""), items["supplier"])
    sites = problem.stock_points["site"][list(problem.items)].to_numpy()
    supplier = supplier.mask(kind == TRANSFER, sites[a.network.source[route]])
    cost = pd.Series(a.unit_cost[route, np.clip(period, 1, problem.horizon) - 1].round(9))
    price = cost.where(((kind == BUY) | (supplier != "")) & (cost != 0))
    if "price" in terms:
        price = terms["price"].where(terms["price_break"].notna(), price)
    ids = np.full(len(orders), "", dtype=object)
    ids[period <= last_with_id] = _ids(plan, np.flatnonzero(period <= last_with_id))
    orders = orders.join(terms).assign(
        id=ids,
        kind=kind,
        supplier=supplier,
        unit=items["unit"],
        price=price,
        release_date=orders.get("release_date", orders["period"]),
        due_date=orders.get("due_date", orders["due"]),
        reference=names["reference"],
        t=period,
    )
    return orders.iloc[np.lexsort((plan.order_days[0], period))]


def _ids(plan: Plan, orders: np.ndarray) -> list[str]:
    """The orders' ids. An id that is already an open order's reference is skipped: that order has
    been released, and this is a second one in the same period."""
    problem, calendar, (route, period, _) = plan.problem, plan.problem.calendar, plan.releases
    taken = {*problem.table("work_orders")["reference"], *problem.table("receipts")["reference"]}
    named = calendar.first_day if calendar.starts else calendar.number
    periods = {t: str(named(t)) for t in set(period[orders].tolist())}
    keys = ((*problem.routes[route[n]], periods[period[n]]) for n in orders)
    return [next(one for one in _candidate_ids(*key) if one not in taken) for key in keys]


def _candidate_ids(item: str, route: str, period: str) -> Iterator[str]:
    for attempt in count():
        digest = sha256(f"{item}\0{route}\0{period}\0{attempt}".encode(errors="replace")).digest()
        yield "LW-" + b32encode(digest)[:_ID_LENGTH].decode()
