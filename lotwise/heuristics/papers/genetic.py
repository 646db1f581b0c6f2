"""`ga`, `iga` and `de`: the evolutionary methods of the two master scheduling papers."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lotwise.heuristics.papers.encodings import Encoding, Lots, encoding_for
from lotwise.heuristics.papers.evolution import operators
from lotwise.heuristics.papers.evolution.loop import Breed, Population, Survive, evolve
from lotwise.heuristics.papers.scoring import BROKEN, goal_values, measure
from lotwise.problem.data.arrays import Floats
from lotwise.problem.options import option
from lotwise.runtime.search import Search

_GENERATIONS = "Maximum number of generations"
_PATIENCE = "Stop after this many generations without improvement"


@dataclass(frozen=True)
class GaOptions:
    population: int = option(50, "Population size. The paper uses 500", 4, 10_000)
    generations: int = option(20_000, _GENERATIONS + ". The paper uses 1000")
    patience: int = option(1000, _PATIENCE, 1)
    crossover_rate: float = option(0.9, "Probability that a pair is crossed", 0, 1)
    mutation_rate: float | None = option(
        None, "Probability that a gene mutates. By default, two genes per plan do", 0, 1
    )
    mutated_share: float = option(
        0.7, "With the lot encoding, the share of the weakest individuals that mutate", 0, 1
    )


@dataclass(frozen=True)
class DeOptions:
    population: int = option(40, "Population size", 4, 10_000)
    generations: int = option(20_000, _GENERATIONS)
    patience: int = option(1000, _PATIENCE + ". The paper's rule is 1", 1)
    tolerance: float = option(0.0, "A smaller improvement counts as none. The paper uses 0.0001")
    scale: float = option(0.5, "F, the weight of the difference", 0, 2)
    crossover_rate: float = option(
        0.05, "CR, the probability that a gene comes from the mutant", 0, 1
    )
    scaled_fitness: bool = option(False, "Use the fitness of the paper's equations 5 and 6", 0, 1)


_Options = GaOptions | DeOptions


def ga(search: Search, options: GaOptions) -> None:
    if isinstance(encoding := encoding_for(search), Lots):
        return _schedule_lots(encoding, options)
    random, rate = search.random(), _mutation_rate(encoding, options)

    def breed(population: Population) -> Population:
        genes = population.genes[operators.tournament(population, random)]
        genes = operators.single_point_crossover(genes, options.crossover_rate, random)
        return encoding.scored(operators.redraw_mutation(genes, rate, 1.0, random))

    first = encoding.scored(encoding.first_genes(options.population, random))
    _run(encoding, options, first, breed, operators.plus)


def iga(search: Search, options: GaOptions) -> None:
    _schedule_lots(Lots(search), options, local_search=True)


def _mutation_rate(encoding: Encoding, options: GaOptions) -> float:
    rate = options.mutation_rate
    return 2 / encoding.upper_bounds.size if rate is None else rate


def _run(
    encoding: Encoding, options: _Options, first: Population, breed: Breed, survive: Survive
) -> None:
    search, tolerance = encoding.search, getattr(options, "tolerance", 0.0)
    limits = options.generations, lambda: search.stopped, options.patience, tolerance
    for number, (population, improved) in enumerate(evolve(first, breed, survive, *limits)):
        search.own.iterations = number
        if improved and (best := population.best()).scores[0, 0] == 0:
            search.offer(encoding.plans(best.genes)[0])


def _schedule_lots(encoding: Lots, options: GaOptions, local_search: bool = False) -> None:
    """The cotton paper's section 3. A crossover or mutation that worsens a plan is undone."""
    random, rate = encoding.search.random(), _mutation_rate(encoding, options)

    def breed(population: Population) -> Population:
        mates = population.take(operators.roulette(_fitness(population), random))
        genes = operators.single_point_crossover(mates.genes, options.crossover_rate, random)
        mates = operators.unless_harmed(mates, encoding.scored(genes))
        genes = operators.weakest_redrawn(
            mates, options.mutated_share, rate, *encoding.mutation_range, random
        )
        mates = operators.unless_harmed(mates, encoding.scored(genes))
        for _ in range(3 if local_search else 0):
            mates = operators.unless_harmed(mates, encoding.scored(one_lot(mates.genes, random)))
        return mates

    first = encoding.scored(encoding.first_genes(options.population, random))
    _run(encoding, options, first, breed, operators.elitist)


def _fitness(population: Population) -> Floats:
    """Roulette fitness, from the objective plus a penalty for constraint violations."""
    violation, value = population.scores[:, 0], population.scores[:, 1]
    penalised = value + (1 + np.ptp(value)) * violation
    excess = penalised - penalised.min()
    return 1 / (1 + excess / (excess.mean() + 1e-12))


def one_lot(genes: Floats, random: Generator) -> Floats:
    """Equation 18: add one lot to each individual, remove one, or move one."""
    count, routes, periods = genes.shape
    changed, each = genes.copy(), np.arange(count)
    route, period = random.integers(routes, size=count), random.integers(periods, size=count)
    kind = random.integers(4, size=count)
    changed[each, route, period] += np.where(kind == 0, -1, 1)
    other_route = np.where(kind == 2, random.integers(routes, size=count), route)
    other_period = np.where(kind == 3, random.integers(periods, size=count), period)
    changed[each, other_route, other_period] -= kind >= 2
    return changed


def de(search: Search, options: DeOptions) -> None:
    encoding, random = encoding_for(search), search.random()
    genes = np.clip(encoding.first_genes(options.population, random), 0.0, encoding.upper_bounds)
    largest = goal_values(measure(encoding.a, encoding.plans(genes)).max(axis=0))
    sizes = {name: value or 1 for name, value in largest.items()} | {"overtime": 1}
    goals = search.objective.goals

    def scaled(genes: Floats) -> Population:
        """Radhika et al., equations 5 and 6: goals over their maxima in the first population."""
        genes = np.clip(genes, 0.0, encoding.upper_bounds)
        figures = measure(encoding.a, encoding.plans(genes))
        values = goal_values(figures)
        total = sum(goal.weight * values[goal.name] / sizes[goal.name] for goal in goals)
        return Population(genes, np.stack([figures[:, BROKEN], -1 / (1 + total)], axis=1))

    scored = scaled if options.scaled_fitness else encoding.scored

    def breed(population: Population) -> Population:
        scale, rate = options.scale, options.crossover_rate
        return scored(operators.differential(population.genes, scale, rate, random))

    _run(encoding, options, scored(genes), breed, operators.unless_harmed)
