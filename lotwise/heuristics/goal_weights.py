"""The heuristics minimise a weighted sum of goals. This module chooses the weights that stand in
for lexicographic and fuzzy objectives."""

from collections.abc import Callable, Mapping

import numpy as np

from lotwise.problem.analysis.scaling import typical_values
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program

_NEXT_RANK_WEIGHT = 0.01
"""The weight of a goal relative to the goal ranked before it, each divided by its typical size."""
_LAG_STEP = 1.0
"""How much the logarithm of a goal's max-min weight rises per unit of missing membership."""
_DECAY = 0.8
_LEAST_DECAY = 0.02
"""While a goal is better than its `best`, its weight is multiplied by `_DECAY` at each update,
down to this factor."""


class GoalWeights:
    """`stage` is the entry of `Objective.rank` that is being improved."""

    def __init__(self, program: Program, objective: Objective, stage: int = 0) -> None:
        self._program, self._objective, self._stage = program, objective, stage
        self._goals = np.array([program.goal(name) for name in objective.names])
        self._given = np.array([goal.weight for goal in objective.goals], dtype=float)
        self._lag, self._decay = np.zeros(len(self._goals)), np.ones(len(self._goals))
        self._given_up = np.zeros(len(self._goals), dtype=bool)
        self.adapts = program.prices is None and objective.is_fuzzy
        """Whether `adapt` changes the weights, as it does for fuzzy goals."""

    def prices(self) -> Floats:
        """The current objective coefficients of the program's variables."""
        if self._program.prices is not None:
            return self._program.prices
        if self.adapts:
            weights = self._membership_weights() * self._decay
            weights *= np.where(self._given_up, _LEAST_DECAY, 1.0)
            return (weights + 1e-3 * weights.max()) / self._ranges() @ self._goals
        ranks = self._ranks()
        if len(ranks) == 1:
            return ranks[0]
        typical = typical_values(self._program.arrays)
        sizes = np.abs(ranks[:, : len(typical)] @ typical)
        steps = np.maximum(np.arange(len(ranks)) - self._stage, -1)
        return _NEXT_RANK_WEIGHT**steps / np.where(sizes > 0, sizes, 1.0) @ ranks

    def adapt(self, measures: Mapping[str, float]) -> None:
        """Shift weight to the least satisfied goal of a plan, and away from fully satisfied
        goals."""
        goals = self._objective.goals
        misses = np.array([measures[g.name] - (g.best or 0.0) for g in goals]) / self._ranges()
        self._lag += _LAG_STEP * np.clip(misses, 0.0, 1.5) * ~self._given_up
        self._lag = np.maximum(self._lag - self._lag.max(), -5.0)
        change = np.where(misses < -1e-9, _DECAY, 1 / _DECAY)
        self._decay = np.clip(self._decay * change, _LEAST_DECAY, 1.0)

    def give_up(self, names: list[str]) -> None:
        """Mark goals that seem unattainable, so that they get almost no weight."""
        self._given_up = np.isin(self._objective.names, names)

    def relaxation(self) -> tuple[Floats, Callable[[float], float]]:
        """Objective coefficients for the relaxation, and a function that converts its lower
        bound into a bound on the true objective."""
        if self._program.prices is not None:
            return self._program.prices, lambda bound: bound + self._program.constant
        if not self.adapts:
            return self._ranks()[self._stage], lambda bound: bound
        best, ranges = np.array([goal.best for goal in self._objective.goals]), self._ranges()
        if self._stage:
            return 1 / ranges @ self._goals, lambda bound: bound - float((best / ranges).sum())
        # A positive membership is at most 1 and at most 1 - (value - best) / range, and so at most
        # any convex combination of the two. The least membership is at most any weighted mean.
        weights = self._membership_weights() * self._decay / ranges
        share = self._objective.least_share
        one_given_up = (1 - share) * (1 - self._given.min() / self._given.sum())
        offset = float(weights @ best)
        return weights @ self._goals, lambda bound: -max(1 - bound + offset, one_given_up)

    def _ranks(self) -> Floats:
        if self._objective.combine == "lexicographic":
            return self._goals
        ties = [(self._given == 0) @ self._goals] if (self._given == 0).any() else []
        return np.array([self._given @ self._goals, *ties])

    def _ranges(self) -> Floats:
        return np.array([goal.worst - goal.best for goal in self._objective.goals])  # type: ignore[operator]

    def _membership_weights(self) -> Floats:
        """The weight of each membership. They sum to 1."""
        share, lag = self._objective.least_share, np.exp(self._lag)
        return share * lag / lag.sum() + (1 - share) * self._given / self._given.sum()
