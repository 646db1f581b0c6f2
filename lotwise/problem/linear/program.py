"""`Program`: a solve's arrays, side constraints and objective, linear in a plan's variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats
from lotwise.problem.goals import Objective
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import goal_prices, variable_count
from lotwise.problem.plant import Problem


class Auxiliaries(NamedTuple):
    """Variables that the user has added to the model. Their columns come last."""

    low: Floats
    high: Floats
    integer: Flags


@dataclass(frozen=True)
class Program:
    """The constraints and objective of a plant, or of a model that the user has edited."""

    arrays: Arrays
    rows: Rows
    auxiliaries: Auxiliaries = Auxiliaries(np.zeros(0), np.zeros(0), np.zeros(0, bool))
    prices: Floats | None = None
    """An edited objective, to be minimised. None where the objective is the plant's goals."""
    constant: float = 0.0
    relaxes: bool = True
    """Whether the program is a relaxation of the model, so that its bounds hold for the model."""
    is_whole: bool = True
    """Whether all the model's rows on user variables are here, so that big-M is valid for it."""
    measures: Mapping[str, Floats] = field(default_factory=dict)
    """The coefficient vector of each user-defined measure."""

    @classmethod
    def of(cls, problem: Problem) -> Program:
        rows = [stated.rows for stated in problem.side_rules.values()]
        width = variable_count(problem.arrays)
        return cls(problem.arrays, Rows.stacked(rows, width), measures=problem.measures)

    def goal(self, name: str) -> Floats:
        """A goal's coefficient for each column."""
        prices = self.measures[name] if name in self.measures else goal_prices(self.arrays, name)
        return np.append(prices, np.zeros(len(self.auxiliaries.low)))

    def may_be_negative(self, goal: str) -> bool:
        return goal in self.measures and bool((self.measures[goal] < 0).any())

    def aims(self, objective: Objective) -> list[Floats]:
        """Cost vectors such that a plan which costs no more under each of them is no worse.

        If the objective is a linear function, it is the first vector.
        """
        if self.prices is not None:
            return [self.prices]
        if objective.combine != "weighted":
            return [self.goal(name) for name in objective.names]
        weighted = np.sum([goal.weight * self.goal(goal.name) for goal in objective.goals], axis=0)
        return [weighted, *(self.goal(goal.name) for goal in objective.goals if goal.weight == 0)]
