"""Tables of the demand that a plan leaves late or unmet, with the causes and remedies."""

from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.further_orders import FurtherOrders
from lotwise.classic.obstacles import CHEAPER, NOT_PLANNED, RECEIPT, Obstacle
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan
from lotwise.problem.service.order_book import (
    NAMES,
    demand_lines,
    due_dates,
    receipt_lines,
    with_lateness,
)

_NO_OBSTACLE = {
    CHEAPER: (
        "nothing: an earlier order is possible, but the plan finds this cheaper",
        "an earlier order would fit, so raise what lateness costs",
    ),
    NOT_PLANNED: (
        "nothing: an earlier order is possible, but the plan does not have it",
        "order it earlier, since that would fit",
    ),
}
"""By cause: what holds the demand up, and the remedy."""


class LateOrders:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._obstacles = plan, cache(self._find_obstacles)
        self.lines = with_lateness(plan, demand_lines(plan.problem))
        late = self.lines[self.lines["late"] > 0]
        self._late = late.assign(short=late["short"].round(9)).sort_values("step", kind="stable")

    @cached_property
    def _further(self) -> FurtherOrders:
        return FurtherOrders(self._plan)

    def _find_obstacles(self, i: int, step: int, short: float) -> list[Obstacle]:
        return self._further.obstacles(i, step, short)

    def _cause_without_obstacle(self, i: int) -> str:
        """Lateness can be cheaper only if it has a price, or is weighed as a goal."""
        a, goals = self._plan.problem.arrays, {goal.name for goal in self._plan.problem.goals}
        is_priced = a.backlog_cost[i].any() or a.unmet_cost[i].any() or goals & {"backlog", "unmet"}
        return CHEAPER if is_priced else NOT_PLANNED

    @cached_property
    def by_item(self) -> pd.DataFrame:
        """Columns: item, period, late (the period's peak), unmet (never shipped), held_up_by."""
        problem, found, rows = self._plan.problem, self._plan.evaluation, []
        short = np.maximum(found.backlog, found.unmet)
        by_step, edges = self._plan.book.backlog + self._plan.book.lost, problem.steps.axis.edges
        for i, t in np.argwhere(short > 10 * tolerance(problem.arrays.unit)[:, None]).tolist():
            worst = edges[t] + int(by_step[i, edges[t] : edges[t + 1]].argmax())
            texts = [one.text for one in self._obstacles(i, worst, round(by_step[i, worst], 9))]
            held_up_by = ", and ".join(texts) or _NO_OBSTACLE[self._cause_without_obstacle(i)][0]
            amounts = round(short[i, t] - found.unmet[i, t], 6), round(found.unmet[i, t], 6)
            rows.append((problem.items[i], t + 1, *amounts, held_up_by))
        table = pd.DataFrame(rows, columns=["item", "period", "late", "unmet", "held_up_by"])
        table = table.astype({"late": float, "unmet": float})
        return table.assign(period=problem.calendar.labels(table["period"]))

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

    def _name(self, obstacle: Obstacle) -> str:
        if obstacle.cause != RECEIPT:
            return obstacle.subject
        references = (receipt["reference"] for receipt in self._awaited(obstacle))
        return ", ".join(dict.fromkeys(name or obstacle.subject for name in references))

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
            last = pd.Series(
                problem.dates(late["ships_step"].fillna(0).to_numpy(int)), dtype=object
            )
            dates["due_date"] = due_dates(problem, late)
            dates["ships_date"] = last.where(does_ship, None)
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

    def _reason(self, i: int, step: int, short: float) -> tuple[str, str, str]:
        if not (obstacles := self._obstacles(i, step, short)):
            cause = self._cause_without_obstacle(i)
            return cause, "", _NO_OBSTACLE[cause][1]
        alike: dict[str, list[Obstacle]] = {}
        for obstacle in obstacles:
            alike.setdefault(obstacle.own_remedy or obstacle.cause, []).append(obstacle)
        names = [", ".join(map(self._name, own)) for own in alike.values()]
        steps = (own[0].remedy(name) + self._waits(own) for own, name in zip(alike.values(), names))
        return obstacles[0].cause, names[0], ", and ".join(steps)

    def _waits(self, obstacles: list[Obstacle]) -> str:
        """What has delayed the work orders that are to be expedited."""
        awaited = (row for one in obstacles if one.cause == RECEIPT for row in self._awaited(one))
        causes = dict.fromkeys(row["waits_for"] for row in awaited if row["waits_for"])
        return f" (held up by {', '.join(causes)})" * bool(causes)
