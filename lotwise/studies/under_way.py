"""The orders that are still open after the first periods of a plan."""

import numpy as np
import pandas as pd

from lotwise.classic.releases import order_names
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.build_routes import route_numbers
from lotwise.problem.data.uncertainty import merged_lines
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.days.work_orders import WorkOrders
from lotwise.problem.flows import Orders, movements
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import NAMES


def open_orders_after(plan: Plan, done: int, receipts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables `receipts`, `work_orders` and `work_order_parts` after `done` periods. The
    argument `receipts` holds the plant's existing receipts.

    The part of an order that still needs capacity becomes a work order. The rest only has to
    arrive, and becomes a receipt. A firm order keeps its number, and a purchase its supplier.
    """
    problem, axis = plan.problem, DayAxis(plan.problem.calendar, plan.problem.horizon)
    orders = _released(plan, done)
    if problem.work_orders is not None and len(problem.work_orders.orders):
        orders = pd.concat([orders, _worked_on(problem, problem.work_orders, done)])
    orders = orders[orders["due"] >= axis.edges[done]].reset_index(drop=True)
    finished = (orders["left"] * (1 - orders["share_to_do"])).to_numpy(float)

    made = Orders(orders["k"].to_numpy(int), orders["period"].to_numpy(int), finished)
    moved = movements(problem.arrays, made)
    arrives = (moved.quantity > 0) & (finished[moved.order] > 0)
    order, item, _, quantity = (column[arrives] for column in moved)
    is_own = item == problem.arrays.route_item[made.route[order]]
    coming = pd.DataFrame({name: np.where(is_own, orders[name].iloc[order], "") for name in NAMES})
    coming["item"] = np.array(problem.items, dtype=object)[item]
    coming = coming.assign(
        quantity=tidy(quantity), **axis.periods_and_days(orders["due"].iloc[order])
    )
    coming["period"] -= done

    shift = 0 if problem.calendar.starts else done
    # Work orders need distinct references. An existing one comes last, and so keeps its own.
    references, is_unfinished = orders["reference"], orders["share_to_do"] > 0
    is_repeated = references.where(is_unfinished).duplicated(keep="last")
    work = orders.assign(
        done=tidy(orders["done"].to_numpy(float) + finished),
        start=orders["began"] - shift,
        due=axis.to_column(orders["due"]) - shift,
        reference=references.mask((references == "") | is_repeated, orders["unnamed"]),
    )[is_unfinished]
    parts = problem.table("work_order_parts")
    return {
        "receipts": merged_lines(pd.concat([receipts, coming])),
        "work_orders": work,
        "work_order_parts": parts[parts["reference"].isin(work["reference"][work["awaits_parts"]])],
    }


def _released(plan: Plan, done: int) -> pd.DataFrame:
    """The orders released in the first `done` periods. One with a later operation is unfinished."""
    problem, a, (route, period, quantity) = plan.problem, plan.problem.arrays, plan.releases
    longest = np.zeros(len(a.route_item), np.int64)
    np.maximum.at(longest, a.operation_route, a.operation_delay)
    start, due = plan.order_days
    orders = plan.route_orders[["item", "route", "quantity"]].join(order_names(plan))
    labels = [problem.calendar.text(t) for t in problem.periods]
    keys = ((*problem.routes[k], labels[t - 1]) for k, t in zip(route, period))
    orders = orders.assign(
        k=route,
        period=period,
        left=quantity,
        done=0.0,
        share_to_do=1.0 * (period + longest[route] > done),
        began=DayAxis(problem.calendar, problem.horizon).to_column(start),
        due=due,
        awaits_parts=False,
        unnamed=["/".join(filter(None, key)) for key in keys],
    )
    return orders[(period <= done) & ~a.sales.declines[route]]


def _worked_on(problem: Problem, work: WorkOrders, done: int) -> pd.DataFrame:
    """The plant's work orders, with their dates as they are scheduled."""
    a, axis, orders = problem.arrays, DayAxis(problem.calendar, problem.horizon), work.orders
    given = problem.table("work_orders").set_index("reference").loc[orders["reference"]]
    given = given.reset_index().fillna({"done": 0.0})
    route, left = route_numbers(problem, orders), (given["quantity"] - given["done"]).to_numpy()
    period = np.minimum(axis.period_of(orders["start"].to_numpy()) + 1, problem.horizon)
    spent = work.load[work.load["period"] <= done].groupby(["reference", "resource"])["time"].sum()
    loaded_later = set(work.load["reference"][work.load["period"] > done])
    awaits_parts = (orders["start"] >= axis.edges[done]).to_numpy()

    def share_to_do(n: int) -> float:
        """The unfinished fraction of the order's least advanced operation."""
        reference, t = orders["reference"][n], period[n] - 1
        own = np.arange(*a.operation_start[route[n] : route[n] + 2])
        if awaits_parts[n] or a.operation_delay[own].any():
            return float(awaits_parts[n] or reference in loaded_later)
        time = [spent.get((reference, problem.resources[r]), 0) for r in a.operation_resource[own]]
        run = a.unit_time[own, t] * left[n]
        to_do = run + a.setup_time[own, t] * (not orders["has_started"][n]) - time
        return round(float(np.clip(to_do[run > 0] / run[run > 0], 0, 1).max(initial=0.0)), 12)

    return given.assign(
        route=orders["route"],
        partner="",
        k=route,
        period=period,
        left=left,
        share_to_do=[share_to_do(n) for n in range(len(orders))],
        began=given["start"].where(orders["has_started"], axis.to_column(orders["start"])),
        due=orders["due"],
        awaits_parts=awaits_parts,
        unnamed="",
    )


def tidy(values: Floats) -> Floats:
    """Remove floating-point noise from values that are almost exact at six decimals."""
    size = np.abs(values).max(initial=0.0)
    return np.where(np.abs(values - values.round(6)) < 1e-12 * size, values.round(6), values)
