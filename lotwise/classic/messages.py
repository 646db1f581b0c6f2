"""MRP action and exception messages: releases, past-due orders, overloads and shortages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lotwise.classic.open_orders import OPEN_ORDER_KINDS, Message, OpenOrders, Waiting
from lotwise.classic.records import balance, safety_stock_of
from lotwise.classic.releases import order_names
from lotwise.classic.valuation import unit_values
from lotwise.problem.data.arrays import least_over_routes, total_by
from lotwise.problem.display import amount, counted
from lotwise.problem.evaluator import TOLERANCE
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

KINDS = (
    "ignored",
    "past_due",
    "firm_order_too_small",
    "work_order_delayed",
    "overload",
    "above_max_lot",
    "under_safety_stock",
    "expires",
    *OPEN_ORDER_KINDS,
    "release_now",
)


def messages_of(plan: Plan, waiting: Waiting, ignored: tuple[str, ...] = ()) -> pd.DataFrame:
    """All messages, sorted by the severity of their kind and then by decreasing value. For this
    sorting, the messages about open orders count as one kind."""
    problem, buying = plan.problem, OpenOrders(plan, waiting)
    found = [Message("ignored", "", 1, 0.0, text) for text in ignored]
    found += [*_waste(plan), *_firm_orders(plan), *_overloads(plan), *_safety(plan)]
    found += [*buying.messages, *_orders(plan, buying), *_delayed_work_orders(problem)]
    table = pd.DataFrame(found, columns=Message._fields)
    values = table["subject"].map(dict(zip(problem.items, unit_values(problem)))).astype(float)
    value = (values.where(table["kind"] != "overload") * table["quantity"].astype(float)).round(2)
    table.insert(7, "value", value.where(value != 0))
    kind = table["kind"].map(KINDS.index).to_numpy(int)
    rank = np.where(table["kind"].isin(OPEN_ORDER_KINDS), KINDS.index(OPEN_ORDER_KINDS[0]), kind)
    table = table.iloc[np.lexsort((kind, table["minor"].astype(bool), -value.fillna(0.0), rank))]
    table = table.reset_index(drop=True).astype({"minor": bool})
    return table.assign(period=problem.calendar.labels(table["period"]))


def _orders(plan: Plan, buying: OpenOrders) -> Iterator[Message]:
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    (route, period, quantity), names = plan.releases, order_names(plan).to_numpy()
    most = a.max_lot[route, np.clip(period, 1, problem.horizon) - 1]
    is_due = ((period <= 1) | (quantity > most + TOLERANCE)) & ~a.sales.declines[route]
    for n in np.flatnonzero(is_due).tolist():
        name, t, size = problem.routes[route[n]][0], int(period[n]), float(quantity[n])
        order = f"{amount(size)} of {name}"
        order += f" {problem.routes[route[n]][1]}" * bool(a.network.source[route[n]] >= 0)
        instead = f", or else expedite {buying.instead_of[n]}" if n in buying.instead_of else ""
        if t < 1:
            text = f"{order} is past due: its release was in period {label(t)}"
            yield Message("past_due", name, t, size, text, *names[n])
        elif t == 1:
            start, due = (steps[n] for steps in plan.order_steps)
            now = problem.when(start) if start else "now"
            text = f"Release {order} {now}, for {problem.when(due).partition(' ')[2]}{instead}"
            yield Message("release_now", name, t, size, text, *names[n])
        if size > most[n] + TOLERANCE:
            text = f"{order} in period {label(t)} is above its max_lot of {amount(most[n])}"
            yield Message("above_max_lot", name, t, size - most[n], text, *names[n])


def _delayed_work_orders(problem: Problem) -> Iterator[Message]:
    if problem.work_orders is None:
        return
    axis, orders = problem.steps.axis, problem.work_orders.orders
    for order in orders[orders["due"] > orders["given_due"]].to_dict("records"):
        name, left, reference = order["item"], order["quantity"], order["reference"]
        new = problem.when(order["due"]) if order["due"] < axis.count else "after the horizon"
        text = (
            f"The work order {reference} for {amount(left)} of {name}, due "
            f"{problem.when(order['given_due'])}, arrives {new}: it waits for {order['waits_for']}"
        )
        period = min(axis.period_of(order["given_due"]) + 1, axis.horizon)
        yield Message("work_order_delayed", name, period, left, text, reference)


def _waste(plan: Plan) -> Iterator[Message]:
    problem, waste = plan.problem, plan.book.waste
    for i, step in np.argwhere(waste > 10 * TOLERANCE * problem.arrays.unit[:, None]).tolist():
        name, period = problem.items[i], problem.steps.axis.period_of(step) + 1
        text = f"{amount(waste[i, step])} of {name} expires unused {problem.when(step)}"
        yield Message("expires", name, period, waste[i, step], text)


def _firm_orders(plan: Plan) -> Iterator[Message]:
    """Messages for firm orders whose item is still short after their period's releases arrive."""
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    steps, firm = problem.steps, total_by(a.route_item, a.firm, len(a.order))
    by_route = steps.due(np.arange(len(a.route_item))[:, None], steps.axis.edges[1:] - 1)
    last = least_over_routes(a, by_route)
    lacking = np.pad(np.maximum(-balance(plan), 0.0), ((0, 0), (0, 1)))
    short = np.take_along_axis(lacking, np.minimum(last, steps.axis.count), axis=1)
    for i, t in np.argwhere(~np.isnan(firm) & (short > TOLERANCE)).tolist():
        name = problem.items[i]
        is_frozen = problem.frozen is not None and problem.frozen[a.route_item == i, t].any()
        kind, when = "frozen" if is_frozen else "firm", label(t + 1)
        text = f"The {kind} order of {amount(firm[i, t])} of {name} in period {when}"
        text += f" leaves it {amount(short[i, t])} short {problem.when(last[i, t])}"
        yield Message("firm_order_too_small", name, t + 1, short[i, t], text)


def _overloads(plan: Plan) -> Iterator[Message]:
    problem, a, found = plan.problem, plan.problem.arrays, plan.evaluation
    for r, t in zip(*np.nonzero(overloaded(plan))):
        name, over = problem.resources[r], found.overtime[r, t]
        load, capacity = (amount(x[r, t] + a.committed[r, t]) for x in (found.load, a.capacity))
        covered = ", which overtime covers" * bool(over <= a.max_overtime[r, t] + TOLERANCE)
        text = f"{name} is overloaded in period {problem.calendar.text(t + 1)}"
        yield Message("overload", name, t + 1, over, f"{text}: {load} against {capacity}{covered}")


def overloaded(plan: Plan) -> np.ndarray:
    """Resource by period: load above regular capacity, whether or not overtime covers it."""
    return plan.evaluation.overtime > TOLERANCE * np.maximum(1.0, 1e-3 * plan.evaluation.load)


def _safety(plan: Plan) -> Iterator[Message]:
    """One message per item under its safety stock, with the first period and largest shortfall."""
    problem, label = plan.problem, plan.problem.calendar.text
    short = safety_stock_of(plan) - plan.evaluation.stock
    for i in np.flatnonzero((short > TOLERANCE).any(axis=1)).tolist():
        name, periods = problem.items[i], np.flatnonzero(short[i] > TOLERANCE) + 1
        most, first, last = short[i].max(), label(periods[0]), label(periods[-1])
        text = f"{name} is {amount(most)} under its safety stock in period {first}"
        if len(periods) > 1:
            text = (
                f"{name} is up to {amount(most)} under its safety stock in "
                f"{counted(len(periods), 'period')}, from {first} to {last}"
            )
        yield Message("under_safety_stock", name, periods[0], most, text)
