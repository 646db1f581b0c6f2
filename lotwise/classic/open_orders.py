"""What a buyer should do about the orders that are already placed."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lotwise.classic.records import Records, safety_stock_of
from lotwise.problem.display import amount
from lotwise.problem.evaluator import TOLERANCE
from lotwise.problem.order_book import NAMES, receipt_lines
from lotwise.problem.plan import Plan

OPEN_ORDER_KINDS = tuple(
    f"open_order_{what}" for what in ("overdue", "earlier", "later", "reduce", "not_needed")
)
_WORTH_REDUCING = 0.2
"""The share of an order that must be left over."""
Waiting = Mapping[int, tuple[int, str]]
"""As `LateOrders.waiting_for`."""


class OrderMessage(NamedTuple):
    kind: str
    subject: str
    period: int
    quantity: float
    message: str
    reference: str = ""
    partner: str = ""
    minor: bool = False


class OpenOrders:
    """Open orders are used in turn, ahead of any planned order, as a planner would reschedule."""

    def __init__(self, plan: Plan, records: Records, waiting: Waiting) -> None:
        self._plan, self._waiting, a = plan, waiting, plan.problem.arrays
        gone = np.cumsum(records.gross + plan.evaluation.waste, axis=1)
        self._wanted = gone + safety_stock_of(plan)
        self.instead_of: dict[int, str] = {}
        """By planned order: the open order that could take its place."""
        self.messages: list[OrderMessage] = []
        have = a.opening.copy()  # it holds what is overdue
        for n, line in enumerate(receipt_lines(plan.problem).to_dict("records")):
            self.messages += self._about(n, line, have[line["i"]])
            have[line["i"]] += line["quantity"] * (line["period"] > 0)

    def _about(self, n: int, line: dict[Any, Any], have: float) -> Iterator[OrderMessage]:
        label, due, size = self._plan.problem.calendar.text, line["period"], line["quantity"]
        names = {name: line[name] for name in NAMES}
        say = partial(
            OrderMessage, subject=line["item"], period=max(due, 1), quantity=size, **names
        )
        words = ["The open order", line["reference"], line["partner"] and f"from {line['partner']}"]
        order = f"{' '.join(filter(None, words))} for {amount(size)} of {line['item']}"
        if due < 1:
            text = f"{order} is overdue. Chase it, since the plan counts on it now"
            yield say(kind="open_order_overdue", message=text)
            return
        order, wanted = f"{order}, due in period {label(due)},", self._wanted[line["i"]]
        short = np.flatnonzero(wanted > have + TOLERANCE) + 1
        if n in self._waiting:
            needed, who = self._waiting[n]
            text = f"{order} is needed earlier, in period {label(needed)}: {who} waits for it"
            yield say(kind="open_order_earlier", message=text)
        elif not len(short):
            yield say(kind="open_order_not_needed", message=f"{order} is not needed")
        elif short[0] != due:
            when = "earlier" if short[0] < due else "later"
            either = self._alternative(line, short[0]) if when == "earlier" else ""
            text = f"{order} is needed {when}, in period {label(short[0])}{either}"
            is_minor = abs(short[0] - due) == 1 and not either
            yield say(kind=f"open_order_{when}", message=text, minor=bool(is_minor))
        if len(short) and (surplus := have + size - wanted.max()) >= _WORTH_REDUCING * size:
            text = f"{order} is {amount(surplus)} more than is needed within the horizon"
            yield say(kind="open_order_reduce", quantity=surplus, message=text)

    def _alternative(self, line: dict[Any, Any], needed: int) -> str:
        """The last planned order that arrives by when the open one is needed."""
        problem, a = self._plan.problem, self._plan.problem.arrays
        route, period, quantity = self._plan.releases
        arrives = period + a.lead_time[route]
        own = np.flatnonzero((a.route_item[route] == line["i"]) & (arrives <= needed))
        if not len(own):
            return ""
        n = int(own[arrives[own].argmax()])
        self.instead_of.setdefault(n, line["reference"] or "its open order")
        return (
            f". Either expedite it, or release the planned order of {amount(quantity[n])} in "
            f"period {problem.calendar.text(period[n])}"
        )
