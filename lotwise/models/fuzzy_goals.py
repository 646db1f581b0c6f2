"""Fuzzy goal programming: equations 9 to 18 of Díaz-Madroñero, Mula and Jiménez.

    Paper   z     z^l   z^u    mu          lambda_0          theta
    Here    goal  best  worst  membership  least_membership  a goal's share of the weights

The objective is Torabi and Hassini's. With gamma at 1 it is max-min, and at 0 it is additive.

Departures from the paper: a goal may be given up, at a membership of 0, so that an aspiration which
is out of reach does not make the model infeasible. A goal may also be two-sided, as overtime is in
the cotton paper.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.goals import goal_ranges
from lotwise.models.indexing import Index
from lotwise.problem.goals import Objective


class FuzzyGoals(Rule):
    sized_by_big_m = ("membership_line",)

    def applies(self) -> bool:
        return self.data.objective.is_fuzzy

    @cached_property
    def _beyond_worst(self) -> dict[str, float]:
        """By goal: the largest amount by which its variable `miss` can exceed 1."""
        others = (rule for rule in self.data.rules if rule is not self)
        ranges = goal_ranges(self.data, (each for rule in others for each in rule.variables()))
        ends = {goal: map(goal.miss, ranges[goal.name]) for goal in self.data.objective.goals}
        return {goal.name: float(max(*misses, 1.0)) - 1 for goal, misses in ends.items()}

    def variables(self) -> Iterator[Variable]:
        goals = Index([(name,) for name in self.data.objective.names], 0)
        shared: dict[str, Any] = {"unit": "one", "keeps_big_m": True}
        yield Variable(
            "miss",
            "1 - mu in D9 before it is clipped: (z - z^l) / (z^u - z^l)",
            goals,
            low=-np.inf,
            limited_by=("miss_above", "miss_below"),
            **shared,
        )
        yield Variable("membership", "D16, D17, D18: 0 <= mu <= 1", goals, high=1, **shared)
        yield Variable(
            "given_up",
            "1 if the goal is beyond its worst, which is the last case of D9",
            goals,
            high=np.array([[beyond > 0] for beyond in self._beyond_worst.values()]),
            domain="binary",
            loosen=lambda a, key, low, high: None,
            **shared,
        )
        yield Variable(
            "least_membership",
            "D15: 0 <= lambda_0 <= 1",
            Index([()], 0),
            where=self.data.objective.least_share > 0,
            high=1,
            limited_by=("least_of_all",),
            **shared,
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        goals: dict[str, Any] = {goal.name: goal for goal in self.data.objective.goals}
        two_sided = [name for name, goal in goals.items() if goal.worst_below is not None]

        @model.Constraint(list(goals), doc="D9: miss >= (z - z^l) / (z^u - z^l)")
        def miss_above(model: Model, name: str) -> Any:
            goal = goals[name]
            return (goal.worst - goal.best) * model.miss[name] >= model.goal[name] - goal.best

        @model.Constraint(two_sided, doc="The mirror image of D9, below the best value")
        def miss_below(model: Model, name: str) -> Any:
            goal = goals[name]
            return (goal.best - goal.worst_below) * model.miss[name] >= goal.best - model.goal[name]

        @model.Constraint(list(goals), doc="D9: mu <= (z^u - z) / (z^u - z^l), unless given up")
        def membership_line(model: Model, name: str) -> Any:
            waived = self._beyond_worst[name] * model.given_up[name]
            return model.membership[name] <= 1 - model.miss[name] + waived

        @model.Constraint(list(goals), doc="D9: mu = 0 for z > z^u")
        def membership_clipped(model: Model, name: str) -> Any:
            return model.membership[name] <= 1 - model.given_up[name]

        @model.Constraint(
            list(goals) if self.data.objective.least_share else [],
            doc="D10, D12, D13, D14: lambda_0 <= mu",
        )
        def least_of_all(model: Model, name: str) -> Any:
            return model.least_membership <= model.membership[name]


def satisfaction(model: Model, objective: Objective) -> Any:
    """D10, D11: gamma lambda_0 + (1 - gamma) times the sum of theta mu."""
    gamma, weights = objective.least_share, sum(goal.weight for goal in objective.goals)
    mean = sum(goal.weight / weights * model.membership[goal.name] for goal in objective.goals)
    return (1 - gamma) * mean + (gamma * model.least_membership if gamma else 0)
