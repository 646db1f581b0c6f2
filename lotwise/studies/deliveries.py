"""Orders under way with random lead times, as a planner who cannot see ahead knows them."""

from dataclasses import dataclass

import pandas as pd

from lotwise.classic.execution import Execution, executed
from lotwise.problem.data.uncertainty import merged_lines
from lotwise.problem.features.lead_times import Draws, LeadTimes, random_lead_times
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


@dataclass
class _Delivery:
    """Its times are steps of the plant as it was at the start."""

    item: str
    quantity: float
    expected: int
    real: int


class Deliveries:
    """An order is expected when it is due. In each period the planner learns what arrives in that
    period, and expects what is overdue in the next."""

    def __init__(self, start: Problem, random: LeadTimes, lead_times: Draws) -> None:
        self._start, self._random, self._lead_times = start, random, lead_times
        self._open: list[_Delivery] = []

    def released(self, plan: Plan, done: int) -> Plan:
        """The plan as it is carried out, after `done` periods. Its first orders get under way."""
        if not len(routes := self._random.routes):
            return executed(plan)
        drawn, steps = self._lead_times[:, done:].copy(), self._start.steps
        real = Execution(plan, random_lead_times(plan.problem)).run(drawn)[0]
        for k, option in zip(routes.tolist(), drawn[:, 0].tolist()):
            if (quantity := real.grid[k, 0] * steps.arrays.yields[k]) > 0:
                day = real.release_days[k, 0] if self._start.is_by_day else 0
                step, item = steps.axis.edges[done] + day, self._start.routes[k][0]
                due, arrives = steps.due(k, step), self._random.due[option, step]
                self._open.append(_Delivery(item, quantity, int(due), int(arrives)))
        return real

    def as_known(self, problem: Problem, done: int) -> Problem:
        """The plant after `done` periods, with receipts corrected for the arrivals now known."""
        axis, moves = self._start.steps.axis, []
        end = int(axis.edges[done + 1])
        for order in self._open:
            expected = order.real if order.real < end else max(order.expected, end)
            if expected != order.expected:
                moves += [(order.item, -order.quantity, order.expected)]
                moves += [(order.item, order.quantity, expected)]
                order.expected = expected
        if not moves:
            return problem
        rows = pd.DataFrame(moves, columns=["item", "quantity", "step"])
        rows = rows.assign(**axis.periods_and_days(rows.pop("step")))
        rows["period"] -= done
        receipts = merged_lines(pd.concat([problem.table("receipts"), rows]))
        return problem.replace(receipts=receipts[receipts["quantity"].abs() > 1e-9])
