"""Demand that a plan leaves late or unmet, and what stands in its way."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.further_orders import ENOUGH, FurtherOrders
from lotwise.classic.obstacles import CHEAPER, RECEIPT, RULE, Obstacle
from lotwise.problem.evaluator import tolerance
from lotwise.problem.order_book import NAMES, demand_lines, receipt_lines, with_lateness
from lotwise.problem.plan import Plan

CHOSEN = "nothing: an earlier order is possible, but the plan finds this cheaper"


def late_demand(plan: Plan) -> pd.DataFrame:
    """item, period, late (at its end), unmet (for good), held_up_by"""
    problem, found, further = plan.problem, plan.evaluation, FurtherOrders(plan)
    short = np.maximum(found.backlog, found.unmet)
    rows = [
        (
            problem.items[i],
            t + 1,
            round(found.backlog[i, t], 6),
            round(found.unmet[i, t], 6),
            further.obstacle(i, t, short[i, t], _shipped_by(plan, i, t)) or CHOSEN,
        )
        for i, t in np.argwhere(short > 10 * tolerance(problem.arrays.unit)[:, None]).tolist()
    ]
    table = pd.DataFrame(rows, columns=["item", "period", "late", "unmet", "held_up_by"])
    table = table.astype({"late": float, "unmet": float})
    return table.assign(period=problem.calendar.labels(table["period"]))


def _shipped_by(plan: Plan, i: int, t: int) -> int | None:
    """The period in which all that is late at the end of `t` has shipped, if it ever has."""
    a = plan.problem.arrays
    due = np.cumsum(a.demand[i])
    done = due - plan.evaluation.backlog[i] >= due[t] - 10 * tolerance(a.unit)[i]
    return None if a.may_be_lost[i] or not done.any() else int(done.argmax())


class LateOrders:
    """Order by order. An item's orders that are due together share their obstacles."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.lines = with_lateness(plan, demand_lines(plan.problem))
        self._late = self.lines[self.lines["late"] > 0]

    @cached_property
    def _obstacles(self) -> dict[tuple[int, int], list[Obstacle]]:
        """By item and period, from 1. Older orders that are still late must ship first."""
        plan, further, found = self._plan, FurtherOrders(self._plan), {}
        totals = self._late.groupby(["i", "period"], as_index=False)["late"].sum()
        for i, period, late in totals.itertuples(index=False):
            short = max(plan.evaluation.backlog[i, period - 1], late)
            until, share = _shipped_by(plan, i, period - 1), 1 - (1 - ENOUGH) * late / short
            found[i, period] = further.obstacles(i, period - 1, short, until, share)
        return found

    @cached_property
    def _receipts(self) -> dict[Any, list[dict[Any, Any]]]:
        rows = receipt_lines(self._plan.problem).reset_index()
        return {item: own.to_dict("records") for item, own in rows.groupby("item")}

    def _awaited(self, obstacle: Obstacle) -> list[dict[Any, Any]]:
        """The next receipts, as many as it takes."""
        lacking, awaited = obstacle.quantity, []
        for receipt in self._receipts[obstacle.subject]:
            if receipt["period"] > obstacle.period + 1 and lacking > 1e-6 * obstacle.quantity:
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
        """By row of `receipt_lines`: the period in which a late order needs it, and that order."""
        waiting: dict[int, tuple[int, str]] = {}
        for line in self._late.sort_values("period", kind="stable").to_dict("records"):
            who = " of ".join(filter(None, (line[name] for name in NAMES)))
            who = f"{who} ({line['item']})" if who else f"demand for {line['item']}"
            for obstacle in self._obstacles[line["i"], line["period"]]:
                for receipt in self._awaited(obstacle) if obstacle.cause == RECEIPT else ():
                    waiting.setdefault(receipt["index"], (obstacle.period + 1, who))
        return waiting

    @cached_property
    def table(self) -> pd.DataFrame:
        """The earliest first."""
        late, calendar = (
            self._late.sort_values("period", kind="stable"),
            self._plan.problem.calendar,
        )
        reasons = [self._reason(self._obstacles[key]) for key in zip(late["i"], late["period"])]
        ships = pd.Series(calendar.labels(late["ships"].fillna(1)), dtype=object)
        return pd.DataFrame(
            {
                "item": late["item"].to_numpy(),
                "period": calendar.labels(late["period"]),
                **{name: late[name].to_numpy() for name in NAMES},
                "quantity": late["late"].to_numpy().round(6),
                "ships": ships.where(late["ships"].notna().to_numpy(), None),
            }
        ).join(pd.DataFrame(reasons, columns=["cause", "because_of", "remedy"], dtype=object))

    def _reason(self, obstacles: list[Obstacle]) -> tuple[str, str, str]:
        if not obstacles:
            return CHEAPER, "", "an earlier order would fit, so raise what lateness costs"
        alike: dict[str, list[Obstacle]] = {}
        for obstacle in obstacles:
            alike.setdefault(
                obstacle.text if obstacle.cause == RULE else obstacle.cause, []
            ).append(obstacle)
        steps = [(own[0], ", ".join(map(self._name, own))) for own in alike.values()]
        remedy = ", and ".join(obstacle.remedy(names) for obstacle, names in steps)
        return obstacles[0].cause, steps[0][1], remedy
