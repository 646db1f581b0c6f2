"""`Goal` and `Objective`: the goals of a plant, and how they are combined into one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotwise import fuzzy
from lotwise.choices import COMBINATIONS, FUZZY_COMBINATIONS, Combine
from lotwise.errors import InputError, require_choice

TIE = 1e-7
"""Values this close, relative to their size, are equal, and the next criterion decides."""


@dataclass(frozen=True)
class Goal:
    name: str
    weight: float = 1.0
    best: float | None = None
    worst: float | None = None
    worst_below: float | None = None

    @property
    def has_range(self) -> bool:
        return self.best is not None and self.worst is not None

    def membership(self, value: Any) -> Any:
        assert self.best is not None and self.worst is not None
        return fuzzy.membership(value, self.best, self.worst, self.worst_below)

    def miss(self, value: Any) -> Any:
        """1 - membership, without the clipping. It still tells values apart outside the range."""
        assert self.best is not None and self.worst is not None
        above = (value - self.best) / (self.worst - self.best)
        if self.worst_below is None:
            return above
        return np.maximum(above, (self.best - value) / (self.best - self.worst_below))


@dataclass(frozen=True)
class Objective:
    """Combines goal values, given by name: numbers for one plan, or arrays for a population."""

    goals: tuple[Goal, ...]
    combine: Combine = "weighted"
    gamma: float = 0.5

    def __post_init__(self) -> None:
        require_choice("way to combine goals", self.combine, COMBINATIONS)
        if not 0 <= self.gamma <= 1:
            raise InputError(f"gamma must lie between 0 and 1, not {self.gamma}.")

    @property
    def is_fuzzy(self) -> bool:
        """A fuzzy objective is a satisfaction, and is maximised. The others are minimised."""
        return self.combine in FUZZY_COMBINATIONS

    @property
    def sign(self) -> float:
        return -1.0 if self.is_fuzzy else 1.0

    @property
    def is_cost(self) -> bool:
        only = self.goals[0]
        return len(self.goals) == 1 and (only.name, only.weight, self.sign) == ("cost", 1, 1)

    @property
    def names(self) -> list[str]:
        return [goal.name for goal in self.goals]

    @property
    def two_sided(self) -> dict[str, Goal]:
        """The goals for which a higher value can be better."""
        return {g.name: g for g in self.goals if self.is_fuzzy and g.worst_below is not None}

    @property
    def least_share(self) -> float:
        """The weight of the least membership in the satisfaction."""
        return {"max-min": 1.0, "additive": 0.0}.get(self.combine, self.gamma)

    def value(self, values: Mapping[str, Any]) -> Any:
        if self.combine == "weighted":
            return sum(goal.weight * values[goal.name] for goal in self.goals)
        if self.combine == "lexicographic":
            return values[self.goals[0].name]
        degrees = np.stack([goal.membership(values[goal.name]) for goal in self.goals], axis=-1)
        return fuzzy.torabi_hassini(degrees, [g.weight for g in self.goals], self.least_share)

    def memberships(self, values: Mapping[str, float]) -> dict[str, float]:
        return {g.name: g.membership(values[g.name]) for g in self.goals if g.has_range}

    def rank(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """The sort key: the value to minimise, then tie-breakers so no dominated plan wins."""
        if self.combine == "lexicographic":
            return tuple(values[name] for name in self.names)
        if self.is_fuzzy:
            return -self.value(values), sum(goal.miss(values[goal.name]) for goal in self.goals)
        return self.value(values), sum(values[g.name] for g in self.goals if g.weight == 0)


LEAST_COST = Objective((Goal("cost"),))


def outranks(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether the first rank is better at the first criterion on which the two differ."""
    for mine, theirs in zip(one, other):
        if abs(mine - theirs) > TIE * max(abs(mine), abs(theirs)) + 1e-12:
            return mine < theirs
    return tuple(one) < tuple(other)
