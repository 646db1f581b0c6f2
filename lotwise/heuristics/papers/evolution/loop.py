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

    The first is the constraint violation, so every feasible individual ranks above the others.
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
"""Selects the next generation from the parents and their children."""


def no_worse(scores: Floats, others: Floats) -> Flags:
    """For each row, whether `scores` is lexicographically at most `others`."""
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
    """Yield each generation, including the first, and whether it holds a new best individual.

    Stops after `patience` consecutive generations that improve by at most `tolerance`. While no
    individual is feasible, it waits for at least `_LEAST_PATIENCE` generations.
    """
    best_so_far, stale = population.best().scores, 0
    yield population, True
    for _ in range(generations):
        least = _LEAST_PATIENCE * (best_so_far[0, 0] > 0)
        if stopped() or (patience is not None and stale >= max(patience, least)):
            return
        population = survive(population, breed(population))
        best = population.best().scores
        improved = not no_worse(best_so_far, best)[0]
        stale = 0 if improved and (best_so_far - best).max() > tolerance else stale + 1
        best_so_far = best if improved else best_so_far
        yield population, improved
