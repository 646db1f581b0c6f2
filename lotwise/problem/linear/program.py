"""What a solve must keep and what it minimises, in terms that are linear in a plan's variables."""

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


class Extras(NamedTuple):
    """Variables beyond a plan's own. Their columns come last."""

    low: Floats
    high: Floats
    integer: Flags


def _no_extras() -> Extras:
    return Extras(np.zeros(0), np.zeros(0), np.zeros(0, bool))


@dataclass(frozen=True)
class Program:
    """Of a plant, or of a model that the user has edited."""

    arrays: Arrays
    rows: Rows
    extras: Extras = field(default_factory=_no_extras)
    prices: Floats | None = None
    """An edited objective, to be minimised. None where the objective is the plant's goals."""
    constant: float = 0.0
    relaxes: bool = True
    """Every solution keeps this program, so that a bound for them is a bound for the model."""
    is_whole: bool = True
    """The model has no further row over the extras, so that big-M for this program is its own."""
    measures: Mapping[str, Floats] = field(default_factory=dict)
    """The prices of the user's own."""

    @classmethod
    def of(cls, problem: Problem) -> Program:
        rows = [stated.rows for stated in problem.side_rules.values()]
        width = variable_count(problem.arrays)
        return cls(problem.arrays, Rows.stacked(rows, width), measures=problem.measures)

    def goal(self, name: str) -> Floats:
        """A goal's price for each column."""
        prices = self.measures[name] if name in self.measures else goal_prices(self.arrays, name)
        return np.append(prices, np.zeros(len(self.extras.low)))

    def may_be_negative(self, goal: str) -> bool:
        return goal in self.measures and bool((self.measures[goal] < 0).any())

    def aims(self, objective: Objective) -> list[Floats]:
        """Prices such that a plan which is no dearer by any of them is no worse.

        Where the objective is a sum of prices, it is the first.
        """
        if self.prices is not None:
            return [self.prices]
        if objective.combine != "weighted":
            return [self.goal(name) for name in objective.names]
        weighted = np.sum([goal.weight * self.goal(goal.name) for goal in objective.goals], axis=0)
        return [weighted, *(self.goal(goal.name) for goal in objective.goals if goal.weight == 0)]
