"""A plan: orders, and what the evaluator makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem import display
from lotwise.problem.arrays import Floats
from lotwise.problem.evaluator import Evaluation, Orders, evaluate
from lotwise.problem.plant import Problem

_VIOLATIONS = {
    "past_due": "the order of {} is past due",
    "beyond_horizon": "the order of {} arrives after the horizon",
    "min_lot": "the order is {} under min_lot",
    "max_lot": "the order is {} above max_lot",
    "lot_multiple": "the order is {} away from a multiple of lot_multiple",
    "component_shortage": "{} short of what parents' orders and allocations need",
    "safety_stock": "{} under safety stock",
    "shortage": "demand is short by {}",
    "overload": "overloaded by {}",
}


class Plan:
    """Orders for a plant, feasible or not. `lotwise.check` makes one from a table or a file."""

    def __init__(self, problem: Problem, releases: Orders) -> None:
        self.problem = problem
        self.releases = releases
        """The orders as arrays. Not public: use `orders`."""

    @classmethod
    def from_grid(cls, problem: Problem, quantities: Floats) -> Plan:
        """From route-by-period quantities, cleared of floating-point noise."""
        a = problem.arrays
        step = a.multiple[a.route_item]
        snapped = step * np.round(quantities / np.where(step > 0, step, 1.0))
        tidy = np.where((step > 0) & (np.abs(snapped - quantities) < 1e-3), snapped, quantities)
        tidy = np.where(np.abs(tidy - np.round(tidy, 4)) < 1e-9, np.round(tidy, 4), tidy)
        return cls(problem, Orders.from_grid(np.where(tidy > 1e-8, tidy, 0.0)))

    @cached_property
    def evaluation(self) -> Evaluation:
        return evaluate(self.problem.arrays, self.releases)

    @property
    def grid(self) -> Floats:
        """The quantities, route by period."""
        return self.releases.grid(self.problem.arrays)

    @property
    def feasible(self) -> bool:
        return not self.evaluation.breaches

    @property
    def cost(self) -> float:
        return self.evaluation.measures["cost"]

    @property
    def costs(self) -> dict[str, float]:
        """Cost by kind: setup, unit, holding, overtime and backlog."""
        return dict(self.evaluation.costs)

    @property
    def measures(self) -> dict[str, float]:
        """The value of all seven goals, whether or not the plant names them."""
        return dict(self.evaluation.measures)

    @property
    def goals(self) -> dict[str, float]:
        """The value of each goal that the plant names."""
        return {goal.name: self.evaluation.measures[goal.name] for goal in self.problem.goals}

    @property
    def orders(self) -> pd.DataFrame:
        """item, period (of release), quantity, due, route"""
        problem, (route, period, quantity) = self.problem, self.releases
        names = np.array(problem.routes, dtype=object).reshape(-1, 2)[route]
        lead_time = problem.arrays.lead_time[problem.arrays.route_item[route]]
        return pd.DataFrame(
            {
                "item": names[:, 0],
                "period": problem.calendar.labels(period),
                "quantity": quantity,
                "due": problem.calendar.labels(period + lead_time),
                "route": names[:, 1],
            }
        )

    @property
    def stock(self) -> pd.DataFrame:
        """item, period, stock, backlog, unmet"""
        e = self.evaluation
        return by_period(self.problem, "item", stock=e.stock, backlog=e.backlog, unmet=e.unmet)

    @property
    def load(self) -> pd.DataFrame:
        """resource, period, load, capacity, overtime"""
        e, capacity = self.evaluation, self.problem.arrays.capacity
        return by_period(
            self.problem, "resource", load=e.load, capacity=capacity, overtime=e.overtime
        )

    @property
    def violations(self) -> pd.DataFrame:
        """rule, subject (an item or a resource), period, amount, message"""
        problem, rows = self.problem, []
        for rule, breaches in self.evaluation.breaches.items():
            names = problem.resources if rule == "overload" else problem.items
            for subject, period, amount in zip(*breaches):
                where = f"{names[subject]}, period {problem.calendar.text(period)}"
                what = _VIOLATIONS[rule].format(display.amount(amount))
                rows.append((rule, names[subject], period, amount, f"{where}: {what}"))
        table = pd.DataFrame(rows, columns=["rule", "subject", "period", "amount", "message"])
        return table.assign(period=problem.calendar.labels(table["period"]))

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "releases": self.releases}

    def __repr__(self) -> str:
        broken = sum(len(found.amount) for found in self.evaluation.breaches.values())
        verdict = display.counted(broken, "violation") if broken else "feasible"
        orders = display.counted(len(self.releases.route), "order")
        return f"<Plan for {self.problem.name}: {orders}, cost {self.cost:,.2f}, {verdict}>"

    def _repr_html_(self) -> str:
        facts = {f"{kind} cost": f"{value:,.2f}" for kind, value in self.costs.items() if value}
        table = self.orders if self.feasible else self.violations[["message"]]
        return display.card(repr(self)[1:-1], facts, table)


def numbered_rows(names: Sequence[str], key: str, **grids: Floats) -> pd.DataFrame:
    """A long table from grids of names by periods, with the periods as numbers."""
    horizon = next(iter(grids.values())).shape[1]
    return pd.DataFrame(
        {
            key: np.repeat(np.array(names, dtype=object), horizon),
            "period": np.tile(np.arange(1, horizon + 1), len(names)),
            **{name: grid.ravel() for name, grid in grids.items()},
        }
    )


def by_period(problem: Problem, key: str, **grids: Floats) -> pd.DataFrame:
    """The same for the user: by item or by resource, rounded, with the user's periods."""
    names = problem.items if key == "item" else problem.resources
    rows = numbered_rows(names, key, **{k: np.round(grid, 6) + 0.0 for k, grid in grids.items()})
    return rows.assign(period=problem.calendar.labels(rows["period"]))
