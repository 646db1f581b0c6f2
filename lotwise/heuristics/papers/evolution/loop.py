"""The loop that every evolutionary method runs."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Flags, Floats, Ints

_LEAST_PATIENCE = 200


class Population(NamedTuple):
    genes: Floats
    """Individual by row by period."""
    scores: Floats
    """Individual by criterion. Lower is better, and earlier criteria decide first.

    The first is how far the individual breaks the rules, so it ranks below every feasible one.
    """

    @property
    def size(self) -> int:
        return len(self.genes)

    def order(self) -> Ints:
        return np.lexsort(self.scores.T[::-1])

    def take(self, chosen: Ints) -> "Population":
        return Population(self.genes[chosen], self.scores[chosen])

    def best(self) -> "Population":
        return self.take(self.order()[:1])

    def joined(self, other: "Population") -> "Population":
        return Population(*(np.concatenate(pair) for pair in zip(self, other)))


Breed = Callable[[Population], Population]
Survive = Callable[[Population, Population], Population]
"""From the parents and their children to the next generation."""


def no_worse(scores: Floats, others: Floats) -> Flags:
    """Row by row, at the first criterion on which the two differ."""
    first = (scores != others).argmax(axis=1)[:, None]
    return np.take_along_axis(scores <= others, first, axis=1)[:, 0]


def evolve(
    population: Population,
    breed: Breed,
    survive: Survive,
    generations: int,
    stopped: Callable[[], bool],
    patience: int | None = None,
    tolerance: float = 0.0,
) -> Iterator[tuple[Population, bool]]:
    """Yields each generation, the first too, and whether its best is the best so far.

    It ends early after `patience` generations in a row that gain no more than `tolerance`. While
    no individual keeps the rules, `_LEAST_PATIENCE` applies too.
    """
    record, stale = population.best().scores, 0
    yield population, True
    for _ in range(generations):
        waited = patience is not None and stale >= max(
            patience, _LEAST_PATIENCE * (record[0, 0] > 0)
        )
        if stopped() or waited:
            return
        population = survive(population, breed(population))
        best = population.best().scores
        improved = not no_worse(record, best)[0]
        stale = 0 if improved and (record - best).max() > tolerance else stale + 1
        record = best if improved else record
        yield population, improved
