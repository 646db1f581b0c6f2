"""Tables of the demand that a plan leaves late or unmet, with the causes and remedies."""

from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.further_orders import FurtherOrders
from lotwise.classic.obstacles import CHEAPER, NOT_PLANNED, RECEIPT, Obstacle
from lotwise.classic.releases import item_rows
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import (
    NAMES,
    demand_lines,
    due_dates,
    receipt_lines,
    with_lateness,
)

_WITHOUT_OBSTACLE = {
    CHEAPER: "an earlier order would fit, so raise what lateness costs",
    NOT_PLANNED: "order it earlier, since that would fit",
}
_MOST_STEPS, _MOST_NAMES = 3, 2
"""A remedy in a summary has at most this many steps, and this many names in a step."""


class LateOrders:
    def __init__(self, plan: Plan) -> None:
        self._plan, further = plan, cache(lambda: FurtherOrders(plan))
        self._obstacles = cache(lambda i, step, short: further().obstacles(i, step, short))
        self.lines = with_lateness(plan, demand_lines(plan.problem))
        late = self.lines[self.lines["late"] > 0].sort_values("step", kind="stable")
        self._late = late.assign(short=late["short"].round(9)).reset_index(drop=True)

    def _cause_without_obstacle(self, i: int) -> str:
        """Lateness can be cheaper only if it has a price, or is weighed as a goal."""
        a, goals = self._plan.problem.arrays, {goal.name for goal in self._plan.problem.goals}
        is_priced = a.backlog_cost[i].any() or a.unmet_cost[i].any() or goals & {"backlog", "unmet"}
        return CHEAPER if is_priced else NOT_PLANNED

    @cached_property
    def by_item(self) -> pd.DataFrame:
        """Columns: item, period, late (the period's peak), unmet (never shipped)."""
        problem, found = self._plan.problem, self._plan.evaluation
        short = np.maximum(found.backlog, found.unmet)
        is_short = short > 10 * tolerance(problem.arrays.unit)[:, None]
        return item_rows(problem, is_short, late=short - found.unmet, unmet=found.unmet)

    @cached_property
    def _receipts(self) -> dict[Any, list[dict[Any, Any]]]:
        rows = receipt_lines(self._plan.problem).reset_index()
        return {item: own.to_dict("records") for item, own in rows.groupby("item")}

    def _awaited(self, obstacle: Obstacle) -> list[dict[Any, Any]]:
        """The next scheduled receipts, as many as are needed to cover the obstacle's quantity."""
        lacking, awaited = obstacle.quantity, []
        for receipt in self._receipts[obstacle.subject]:
            if receipt["step"] > obstacle.step and lacking > 1e-6 * obstacle.quantity:
                awaited.append(receipt)
                lacking -= receipt["quantity"]
        return awaited

    def _names(self, obstacle: Obstacle) -> list[str]:
        if obstacle.cause != RECEIPT:
            return [obstacle.subject]
        references = (receipt["reference"] for receipt in self._awaited(obstacle))
        return list(dict.fromkeys(name or obstacle.subject for name in references))

    @cached_property
    def waiting_for(self) -> dict[int, tuple[int, str]]:
        """By row of `receipt_lines`: the step in which a late order needs it, and that order."""
        waiting: dict[int, tuple[int, str]] = {}
        for line in self._late.to_dict("records"):
            who = " of ".join(filter(None, (line[name] for name in NAMES)))
            who = f"{who} ({line['item']})" if who else f"demand for {line['item']}"
            for obstacle in self._obstacles(line["i"], line["short_step"], line["short"]):
                for receipt in self._awaited(obstacle) if obstacle.cause == RECEIPT else ():
                    waiting.setdefault(receipt["index"], (obstacle.step, who))
        return waiting

    @cached_property
    def table(self) -> pd.DataFrame:
        """The late demand lines with their causes and remedies, the earliest due first."""
        late, problem, calendar = self._late, self._plan.problem, self._plan.problem.calendar
        reasons = list(map(self._reason, late["i"], late["short_step"], late["short"]))
        does_ship, dates = late["ships"].notna().to_numpy(), {}
        if calendar.starts:
            last = problem.dates(late["ships_step"].fillna(0).to_numpy(int))
            dates["due_date"] = due_dates(problem, late)
            dates["ships_date"] = pd.Series(last, dtype=object).where(does_ship, None)
        ships = pd.Series(calendar.labels(late["ships"].fillna(1)), dtype=object)
        return pd.DataFrame(
            {
                "item": late["item"].to_numpy(),
                "period": calendar.labels(late["period"]),
                **{name: late[name].to_numpy() for name in NAMES},
                "quantity": late["late"].to_numpy().round(6),
                "ships": ships.where(does_ship, None),
            }
            | dates
        ).join(pd.DataFrame(reasons, columns=["cause", "because_of", "remedy"], dtype=object))

    def advice(self, rows: Any) -> str:
        """A short sentence on how to ship the line that lacks most, of these rows of `table`."""
        line = self._late.loc[self._late["short"][rows].idxmax()]
        cause, _, remedy = self._reason(line["i"], line["short_step"], line["short"], is_brief=True)
        return "Being late is cheaper." if cause == CHEAPER else f"To fix it, {remedy}."

    def _reason(self, i: int, step: int, short: float, is_brief: bool = False) -> tuple[str, ...]:
        """The cause, the names behind it, and the remedy."""
        if not (obstacles := self._obstacles(i, step, short)):
            cause = self._cause_without_obstacle(i)
            return cause, "", _WITHOUT_OBSTACLE[cause]
        alike: dict[str, list[Obstacle]] = {}
        for obstacle in obstacles:
            alike.setdefault(obstacle.own_remedy or obstacle.cause, []).append(obstacle)
        names = [[name for one in own for name in self._names(one)] for own in alike.values()]
        steps = [
            own[0].remedy(its, _MOST_NAMES) if is_brief else own[0].remedy(its) + self._waits(own)
            for own, its in zip(alike.values(), names)
        ]
        if is_brief and len(steps) > _MOST_STEPS:
            steps[_MOST_STEPS - 1 :] = [f"take {len(steps) - _MOST_STEPS + 1} further steps"]
        return obstacles[0].cause, ", ".join(names[0]), ", and ".join(steps)

    def _waits(self, obstacles: list[Obstacle]) -> str:
        """What has delayed the work orders that are to be expedited."""
        awaited = (row for one in obstacles if one.cause == RECEIPT for row in self._awaited(one))
        causes = dict.fromkeys(row["waits_for"] for row in awaited if row["waits_for"])
        return f" (held up by {', '.join(causes)})" * bool(causes)
