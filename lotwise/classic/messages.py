"""What a planner should act on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lotwise.classic.records import Records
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
    "open_order_earlier",
    "open_order_later",
    "open_order_not_needed",
    "release_now",
)
Message = tuple[str, str, int, float, str]


def messages_of(plan: Plan, records: Records, ignored: tuple[str, ...] = ()) -> pd.DataFrame:
    """kind, subject (an item or a resource), period, quantity, message. The gravest come first."""
    found = [
        *(("ignored", "", 1, 0.0, text) for text in ignored),
        *_orders(plan),
        *_waste(plan),
        *_firm_orders(plan, records),
        *_overloads(plan),
        *_safety(plan),
        *_open_orders(plan, records),
    ]
    found.sort(key=lambda message: KINDS.index(message[0]))
    table = pd.DataFrame(found, columns=["kind", "subject", "period", "quantity", "message"])
    return table.assign(period=plan.problem.calendar.labels(table["period"]))


def _orders(plan: Plan) -> Iterator[Message]:
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    route, period, quantity = plan.releases
    item = a.route_item[route]
    most = a.max_lot[route, np.clip(period, 1, problem.horizon) - 1]
    for n in np.flatnonzero((period <= 1) | (quantity > most + TOLERANCE)):
        name, t, size = problem.items[item[n]], int(period[n]), float(quantity[n])
        order = f"{amount(size)} of {name}"
        if t < 1:
            yield (
                "past_due",
                name,
                t,
                size,
                f"{order} is past due: its release was in period {label(t)}",
            )
        elif t == 1:
            due = label(1 + a.lead_time[route[n]])
            yield "release_now", name, t, size, f"Release {order} now, for period {due}"
        if size > most[n] + TOLERANCE:
            text = f"{order} in period {label(t)} is above its max_lot of {amount(most[n])}"
            yield "above_max_lot", name, t, size - most[n], text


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
        text = f"The firm order of {amount(firm[i, t])} of {name} in period {label(t + 1)}"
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
    short = a.safety_stock - np.maximum(held, 0.0)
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


def _open_orders(plan: Plan, records: Records) -> Iterator[Message]:
    """Open orders are used in turn, ahead of any planned order, as a planner would reschedule."""
    problem, a, label = plan.problem, plan.problem.arrays, plan.problem.calendar.text
    for i in np.flatnonzero(a.receipts.any(axis=1)):
        name, have = problem.items[i], a.opening[i]
        wanted = np.cumsum(records.gross[i] + plan.evaluation.waste[i]) + a.safety_stock[i]
        for t in np.flatnonzero(a.receipts[i]).tolist():
            size, short = a.receipts[i, t], np.flatnonzero(wanted > have + TOLERANCE)
            have += size
            order = f"The open order for {amount(size)} of {name}, due in period {label(t + 1)},"
            if not len(short):
                yield "open_order_not_needed", name, t + 1, size, f"{order} is not needed"
            elif short[0] != t:
                when = "earlier" if short[0] < t else "later"
                text = f"{order} is needed {when}, in period {label(short[0] + 1)}"
                yield f"open_order_{when}", name, t + 1, size, text
