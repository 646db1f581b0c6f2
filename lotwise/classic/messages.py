"""What a planner should act on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lotwise.classic.open_orders import OPEN_ORDER_KINDS, OpenOrders, OrderMessage, Waiting
from lotwise.classic.records import Records, safety_stock_of
from lotwise.classic.releases import order_names
from lotwise.classic.valuation import unit_values
from lotwise.problem.data.arrays import delayed, total_by
from lotwise.problem.display import amount
from lotwise.problem.evaluator import TOLERANCE
from lotwise.problem.plan import Plan

KINDS = (
    "ignored",
    "past_due",
    "firm_order_too_small",
    "overload",
    "above_max_lot",
    "under_safety_stock",
    "expires",
    *OPEN_ORDER_KINDS,
    "release_now",
)
Message = tuple[str, str, int, float, str]


def messages_of(
    plan: Plan, records: Records, waiting: Waiting, ignored: tuple[str, ...] = ()
) -> pd.DataFrame:
    """The gravest kinds come first, and within a kind the greatest value. Those about open orders
    count as one kind."""
    problem = plan.problem
    unnamed = [
        *(("ignored", "", 1, 0.0, text) for text in ignored),
        *_waste(plan),
        *_firm_orders(plan, records),
        *_overloads(plan),
        *_safety(plan),
    ]
    buying = OpenOrders(plan, records, waiting)
    found = [*(OrderMessage(*m) for m in unnamed), *buying.messages, *_orders(plan, buying)]
    table = pd.DataFrame(found, columns=OrderMessage._fields)
    values = table["subject"].map(dict(zip(problem.items, unit_values(problem)))).astype(float)
    value = (values.where(table["kind"] != "overload") * table["quantity"].astype(float)).round(2)
    table.insert(7, "value", value.where(value != 0))
    kind = table["kind"].map(KINDS.index).to_numpy(int)
    gravity = np.where(table["kind"].isin(OPEN_ORDER_KINDS), KINDS.index(OPEN_ORDER_KINDS[0]), kind)
    table = table.iloc[np.lexsort((kind, table["minor"].astype(bool), -value.fillna(0.0), gravity))]
    table = table.reset_index(drop=True).astype({"minor": bool})
    return table.assign(period=problem.calendar.labels(table["period"]))


def _orders(plan: Plan, buying: OpenOrders) -> Iterator[OrderMessage]:
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    (route, period, quantity), names = plan.releases, order_names(plan).to_numpy()
    most = a.max_lot[route, np.clip(period, 1, problem.horizon) - 1]
    for n in np.flatnonzero((period <= 1) | (quantity > most + TOLERANCE)).tolist():
        name, t, size = problem.routes[route[n]][0], int(period[n]), float(quantity[n])
        order = f"{amount(size)} of {name}"
        instead = f", or else expedite {buying.instead_of[n]}" if n in buying.instead_of else ""
        if t < 1:
            text = f"{order} is past due: its release was in period {label(t)}"
            yield OrderMessage("past_due", name, t, size, text, *names[n])
        elif t == 1:
            text = f"Release {order} now, for period {label(1 + a.lead_time[route[n]])}{instead}"
            yield OrderMessage("release_now", name, t, size, text, *names[n])
        if size > most[n] + TOLERANCE:
            text = f"{order} in period {label(t)} is above its max_lot of {amount(most[n])}"
            yield OrderMessage("above_max_lot", name, t, size - most[n], text, *names[n])


def _waste(plan: Plan) -> Iterator[Message]:
    problem, waste = plan.problem, plan.evaluation.waste
    for i, t in np.argwhere(waste > 10 * TOLERANCE * problem.arrays.unit[:, None]).tolist():
        name, when = problem.items[i], problem.calendar.text(t + 1)
        yield (
            "expires",
            name,
            t + 1,
            waste[i, t],
            f"{amount(waste[i, t])} of {name} expires unused in period {when}",
        )


def _firm_orders(plan: Plan, records: Records) -> Iterator[Message]:
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    firm = total_by(a.route_item, a.firm, len(a.order))
    short = delayed(np.maximum(-records.available, 0.0), -a.least_lead)
    for i, t in np.argwhere(~np.isnan(firm) & (short > TOLERANCE)).tolist():
        name, due = problem.items[i], label(t + 1 + a.least_lead[i])
        is_frozen = problem.frozen is not None and problem.frozen[a.route_item == i, t].any()
        kind, when = "frozen" if is_frozen else "firm", label(t + 1)
        text = f"The {kind} order of {amount(firm[i, t])} of {name} in period {when}"
        yield (
            "firm_order_too_small",
            name,
            t + 1,
            short[i, t],
            f"{text} leaves it {amount(short[i, t])} short in period {due}",
        )


def _overloads(plan: Plan) -> Iterator[Message]:
    problem, a, evaluation = plan.problem, plan.problem.arrays, plan.evaluation
    for r, t in zip(*np.nonzero(overloaded(plan))):
        name, over = problem.resources[r], evaluation.overtime[r, t]
        covered = ", which overtime covers" * bool(over <= a.max_overtime[r, t] + TOLERANCE)
        yield (
            "overload",
            name,
            t + 1,
            over,
            (
                f"{name} is overloaded in period {problem.calendar.text(t + 1)}: "
                f"{amount(evaluation.load[r, t])} against {amount(a.capacity[r, t])}{covered}"
            ),
        )


def overloaded(plan: Plan) -> np.ndarray:
    """Resource by period: load above regular capacity, whether or not overtime covers it."""
    return plan.evaluation.overtime > TOLERANCE * np.maximum(1.0, 1e-3 * plan.evaluation.load)


def _safety(plan: Plan) -> Iterator[Message]:
    problem, a, evaluation = plan.problem, plan.problem.arrays, plan.evaluation
    held = evaluation.stock - np.where(a.may_be_late[:, None], 0.0, evaluation.backlog)
    short = safety_stock_of(plan) - np.maximum(held, 0.0)
    for i, t in zip(*np.nonzero(short > TOLERANCE)):
        name = problem.items[i]
        yield (
            "under_safety_stock",
            name,
            t + 1,
            short[i, t],
            (
                f"{name} is {amount(short[i, t])} under its safety stock in period "
                f"{problem.calendar.text(t + 1)}"
            ),
        )
