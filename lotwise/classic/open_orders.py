"""Rescheduling messages for open orders: chase, expedite, delay, reduce or cancel."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lotwise.classic.records import safety_stock_of
from lotwise.problem.data.arrays import Ints, least_over_routes
from lotwise.problem.display import amount
from lotwise.problem.evaluator import TOLERANCE
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import receipt_lines, work_order_needs

OPEN_ORDER_KINDS = tuple(
    f"open_order_{what}" for what in ("overdue", "earlier", "later", "reduce", "not_needed")
)
_WORTH_REDUCING = 0.2
"""The smallest surplus, as a share of the order, for which a reduction is advised."""
Waiting = Mapping[int, tuple[int, str]]
"""The receipts that late demand waits for. See `LateOrders.waiting_for`."""


class Message(NamedTuple):
    kind: str
    subject: str
    period: int
    quantity: float
    message: str
    reference: str = ""
    partner: str = ""
    minor: bool = False


class OpenOrders:
    """Nets open orders in sequence and before any planned order, as a planner would reschedule."""

    def __init__(self, plan: Plan, waiting: Waiting) -> None:
        self._plan, self._waiting, problem = plan, waiting, plan.problem
        s, axis, book = problem.steps.arrays, problem.steps.axis, plan.book
        gone = s.demand - book.lost + book.used + book.waste + work_order_needs(problem)
        safety_stock = safety_stock_of(plan)[:, axis.period_of(np.arange(axis.count))]
        self._wanted = np.cumsum(gone, axis=1) + safety_stock
        self.instead_of: dict[int, str] = {}
        """By planned order: the open order that could take its place."""
        self.messages: list[Message] = []
        have = s.opening.copy()  # opening stock includes overdue receipts
        for n, line in enumerate(receipt_lines(problem).to_dict("records")):
            self.messages += self._about(n, line, have[line["i"]])
            have[line["i"]] += line["quantity"] * (line["period"] > 0)

    def _about(self, n: int, line: dict[Any, Any], have: float) -> Iterator[Message]:
        problem, due, size = self._plan.problem, line["step"], line["quantity"]
        names = line["reference"], line["partner"]
        say = Message("", line["item"], max(line["period"], 1), size, "", *names)._replace
        words = ["The open order", line["reference"], line["partner"] and f"from {line['partner']}"]
        order = f"{' '.join(filter(None, words))} for {amount(size)} of {line['item']}"
        if line["period"] < 1:
            text = f"{order} is overdue. Chase it, since the plan counts on it now"
            yield say(kind="open_order_overdue", message=text)
            return
        order, wanted = f"{order}, due {problem.when(due)},", self._wanted[line["i"]]
        short = np.flatnonzero(wanted > have + TOLERANCE)
        if n in self._waiting:
            needed, who = self._waiting[n]
            text = f"{order} is needed earlier, {problem.when(needed)}: {who} waits for it"
            yield say(kind="open_order_earlier", message=text)
        elif len(short) and not self._plan.book.waste[line["i"], short[0]]:  # waste is not demand
            periods = int(problem.steps.axis.period_of(short[0])) + 1 - line["period"]
            if short[0] < due or (periods > 0 and not line["has_started"]):
                when = "earlier" if short[0] < due else "later"
                either = self._alternative(line, short[0]) if when == "earlier" else ""
                text = f"{order} is needed {when}, {problem.when(short[0])}{either}"
                is_minor = abs(periods) <= 1 and not either
                yield say(kind=f"open_order_{when}", message=text, minor=is_minor)
        surplus, is_dated = have + size - wanted.max(), bool(problem.calendar.starts)
        is_judged = due < self._judged_until[line["i"]]
        if len(short) and surplus >= _WORTH_REDUCING * size and (is_judged or not is_dated):
            text = f"{order} is {amount(surplus)} more than is needed within the horizon"
            yield say(kind="open_order_reduce", quantity=surplus, message=text)
        elif not len(short) and is_judged and n not in self._waiting:
            yield say(kind="open_order_not_needed", message=f"{order} is not needed")

    @cached_property
    def _judged_until(self) -> Ints:
        """By item: an order that is due before this step can be judged as not needed.

        Through its parents' lead times, unknown demand after the horizon requires a component
        within it. If the component cannot be replenished by then, none of its orders is judged.
        """
        a, steps = self._plan.problem.arrays, self._plan.problem.steps
        today = steps.axis.first_worked[0]
        lead = least_over_routes(a, steps.due(np.arange(len(a.route_item)), today)) - today
        above, below = np.zeros_like(lead), lead.copy()
        for i in a.order.tolist():
            parents = a.parent[a.parent_start[i] : a.parent_start[i + 1]]
            above[i] = (above[parents] + lead[parents]).max(initial=0)
        for i in a.order[::-1].tolist():
            parts = a.component[a.component_start[i] : a.component_start[i + 1]]
            below[i] += below[parts].max(initial=0)
        known = steps.axis.count - above
        return np.where(below < known, known, 0)

    def _alternative(self, line: dict[Any, Any], needed: int) -> str:
        """Text that offers, instead of expediting, the last planned order arriving by `needed`."""
        problem, (route, _, quantity) = self._plan.problem, self._plan.releases
        start, arrives = self._plan.order_steps
        own = np.flatnonzero((problem.arrays.route_item[route] == line["i"]) & (arrives <= needed))
        if not len(own):
            return ""
        n = int(own[arrives[own].argmax()])
        self.instead_of.setdefault(n, line["reference"] or "its open order")
        order = f"{amount(quantity[n])} {problem.when(start[n])}"
        return f". Either expedite it, or release the planned order of {order}"
