"""Selection, crossover, mutation and survival, on whole populations at once."""

import numpy as np
from numpy.random import Generator

from lotwise.heuristics.papers.evolution.loop import Population, no_worse
from lotwise.problem.data.arrays import Floats, Ints


def roulette(fitness: Floats, random: Generator) -> Ints:
    """Each draw picks an individual with probability proportional to its fitness."""
    return random.choice(len(fitness), size=len(fitness), p=fitness / fitness.sum())


def expectation(fitness: Floats, random: Generator) -> Ints:
    """Remainder stochastic sampling: each individual gets the integer part of its expected
    number of copies, and the remaining places are drawn by the fractional parts."""
    expected = fitness / fitness.sum() * len(fitness)
    sure = np.repeat(np.arange(len(fitness)), expected.astype(int))
    chances = expected % 1 + 1e-12
    rest = random.choice(len(fitness), len(fitness) - len(sure), False, chances / chances.sum())
    return random.permutation(np.concatenate([sure, rest]))


def tournament(population: Population, random: Generator) -> Ints:
    """Binary tournament selection."""
    one, other = random.integers(population.size, size=(2, population.size))
    return np.where(no_worse(population.scores[one], population.scores[other]), one, other)


def _exchange(genes: Floats, swapped: np.ndarray, rate: float, random: Generator) -> Floats:
    """With probability `rate`, each adjacent pair swaps the genes marked in `swapped`."""
    pairs = len(genes) // 2
    swapped = swapped[:pairs] & (random.random((pairs, 1, 1)) < rate)
    one, other, children = genes[0 : 2 * pairs : 2], genes[1::2], genes.copy()
    children[0 : 2 * pairs : 2] = np.where(swapped, other, one)
    children[1::2] = np.where(swapped, one, other)
    return children


def uniform_crossover(genes: Floats, rate: float, random: Generator) -> Floats:
    return _exchange(genes, random.random(genes.shape) < 0.5, rate, random)


def single_point_crossover(genes: Floats, rate: float, random: Generator) -> Floats:
    """One cut through the genes, laid out period by period."""
    count, rows, periods = genes.shape
    position = np.arange(rows * periods).reshape(periods, rows).T
    cuts = random.integers(rows * periods, size=(count, 1, 1))
    return _exchange(genes, position >= cuts, rate, random)


def n_point_crossover(genes: Floats, rate: float, random: Generator) -> Floats:
    """One cut in each product's row."""
    count, rows, periods = genes.shape
    cuts = random.integers(periods, size=(count, rows, 1))
    return _exchange(genes, np.arange(periods) >= cuts, rate, random)


def step_mutation(
    genes: Floats, rate: float | Floats, steps: Floats | float, reach: int, random: Generator
) -> Floats:
    """With probability `rate`, a gene moves by up to `reach` steps either way, but not below 0."""
    moves = random.integers(-reach, reach + 1, genes.shape) * (random.random(genes.shape) < rate)
    return np.maximum(genes + moves * steps, 0.0)


def redraw_mutation(genes: Floats, rate: float, top: Floats | float, random: Generator) -> Floats:
    """With probability `rate`, a gene is drawn anew from 0 to `top`."""
    return np.where(random.random(genes.shape) < rate, random.random(genes.shape) * top, genes)


def weakest_redrawn(
    population: Population, share: float, rate: float, low: Floats, top: Floats, random: Generator
) -> Floats:
    """The cotton paper's equation 17, on the weakest `share` of the individuals. A draw under 0
    counts as 0."""
    weakest = population.order()[population.size - round(share * population.size) :]
    genes = population.genes.copy()
    redrawn = low + redraw_mutation(genes[weakest] - low, rate, top - low, random)
    genes[weakest] = np.maximum(np.round(redrawn), 0.0)
    return genes


def differential(genes: Floats, scale: float, rate: float, random: Generator) -> Floats:
    """DE/rand/1/bin: Radhika et al., equations 2 and 3. At least one gene always crosses."""
    count = len(genes)
    offsets = 1 + random.random((count, count - 1)).argsort(axis=1)[:, :3]
    base, plus, minus = genes[((np.arange(count)[:, None] + offsets) % count).T]
    crossed = random.random((count, genes[0].size)) < rate
    crossed[np.arange(count), random.integers(genes[0].size, size=count)] = True
    return np.where(crossed.reshape(genes.shape), base + scale * (plus - minus), genes)


def elitist(parents: Population, children: Population) -> Population:
    """The children, with the best parent in place of the worst of them."""
    return parents.best().joined(children.take(children.order()[:-1]))


def plus(parents: Population, children: Population) -> Population:
    """(μ+λ) selection. Duplicates rank last, which preserves diversity."""
    both = parents.joined(children)
    return both.take(distinct_first(both, both.order())[: parents.size])


def distinct_first(population: Population, order: Ints) -> Ints:
    scores = population.scores[order]
    copy = np.concatenate([[False], (scores[1:] == scores[:-1]).all(axis=1)])
    return order[np.argsort(copy, kind="stable")]


def unless_harmed(parents: Population, children: Population) -> Population:
    """Each child replaces its own parent if it is no worse."""
    kept = no_worse(children.scores, parents.scores)
    return Population(
        np.where(kept[:, None, None], children.genes, parents.genes),
        np.where(kept[:, None], children.scores, parents.scores),
    )
