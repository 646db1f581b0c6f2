"""`franca`, `memetic` and `hga`: sections 3 and 4 of Kargari, Rezaee and Khademi Zare."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.random import Generator

from lotwise.heuristics.construction.patterns import first_free_periods, first_plans
from lotwise.heuristics.papers.cascade import cover_cascade, wagner_whitin_cascade
from lotwise.heuristics.papers.evolution import operators
from lotwise.heuristics.papers.evolution.loop import Population, evolve
from lotwise.heuristics.papers.fallback import begin, note_use_of_construction
from lotwise.heuristics.papers.scoring import BROKEN, COST, measure
from lotwise.heuristics.papers.transfers import Transfers
from lotwise.problem.analysis.big_m import order_limits
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Arrays, Floats, load_of, tail_sums
from lotwise.problem.flows import release_costs
from lotwise.problem.options import option
from lotwise.runtime.search import Search

_DISTORTION = 100.0
"""Setup costs are multiplied or divided by up to this (section 4.4, equations 21 and 22)."""
_RANDOM_EVERY = 4
"""Every nth individual of the first population has random lots. The paper gives no share."""


@dataclass(frozen=True)
class FrancaOptions:
    iterations: int = option(100, "Rounds of P4, P2 and P3 after the first plan")


@dataclass(frozen=True)
class MemeticOptions:
    population: int = option(12, "Population size", 2, 10_000)
    generations: int = option(60, "Number of generations")
    mutation_rate: float = option(0.1, "Probability that a stage mutates", 0, 1)


@dataclass(frozen=True)
class HgaOptions(MemeticOptions):
    generations: int = option(5, "Generations between restarts")
    restarts: int = option(20, "Restarts, each of which keeps the best plan")


class Stages:
    """The paper's operators. An individual has a row of lots for each stage of each product."""

    def __init__(self, a: Arrays, random: Generator, search: Search) -> None:
        self.a, self.random, self.search = a, random, search
        self._transfers = Transfers(a, random)
        self._price = a.unit_cost + release_costs(a, a.holding_cost)[0]
        self._first = first_free_periods(a)

    def wagner_whitin(self, distortion: Floats | float = 1.0) -> Floats:
        """P1, with the setup costs multiplied by `distortion`."""
        setup = self.a.setup_cost * distortion
        return wagner_whitin_cascade(self.a, setup, self._price, self._first)

    def improved(self, plans: Iterator[Floats], merges: int = 0) -> Population:
        """Apply P2 and P3 to each plan, after `merges` steps of P4. Stops when time is up."""
        done = []
        for plan in plans:
            done.append(self._transfers.improved(plan, merges))
            if self.search.stopped:
                break
        genes = np.array(done)
        return Population(genes, np.round(measure(self.a, genes)[:, [BROKEN, COST]], 7))

    def rescued(self, population: Population) -> Population:
        """Add the constructed plans if P2 has found no feasible plan for the whole plant."""
        if population.best().scores[0, 0] == 0 or self.a is not self.search.problem.arrays:
            return population
        note_use_of_construction(self.search)
        return operators.plus(population, self.improved(first_plans(self.a)))

    @property
    def merges(self) -> int:
        return 1 + int(self.random.integers(len(self.a.order)))

    def seeds(self, count: int, known: list[Floats]) -> Iterator[Floats]:
        """Section 4.4: Wagner-Whitin with the true setup costs, then with distorted ones, and
        individuals with random lots."""
        yield from known
        for number in range(count - len(known)):
            powers = self.random.uniform(-1, 1, self.a.setup_cost.shape)
            if number % _RANDOM_EVERY == _RANDOM_EVERY - 1:
                yield self.random_lots()
            else:
                yield self.wagner_whitin(_DISTORTION**powers if number else 1.0)

    def random_lots(self) -> Floats:
        """Each lot is uniform between the net requirement and the most that fits and is needed."""
        on_time = requirements(self.a).on_time
        left = tail_sums(np.diff(on_time, axis=1, prepend=0.0))
        targets = np.minimum(left, order_limits(self.a))
        targets *= np.arange(targets.shape[1]) >= self._first[:, None]
        return cover_cascade(self.a, targets, self.random.random(targets.shape))

    def memetic_crossover(self, one: Floats, other: Floats) -> Floats:
        """Section 4.6. Each stage takes its target lots from one of the parents."""
        targets = np.where(self.random.random((len(one), 1)) < 0.5, one, other)
        return cover_cascade(self.a, targets, self.random.random(one.shape))

    def wagner_whitin_crossover(self, one: Floats, other: Floats) -> Floats:
        """Section 4.7: a setup is made cheap if both parents have it, and costly if neither has."""
        votes = 1 - (one > 0).astype(float) - (other > 0)
        follows_parents = self.random.random((len(one), 1)) < 0.8
        return self.wagner_whitin(_DISTORTION ** (votes * follows_parents))

    def mutated(self, plan: Floats, rate: float) -> Floats:
        """Equations 23 to 25: a lot moves by a tenth of its slack, or of its overload."""
        a, random = self.a, self.random
        stages = np.flatnonzero(random.random(len(plan)) < rate)
        if not len(stages):
            return plan
        lots = plan[a.operation_route]
        load = load_of(a, a.unit_time * lots + a.setup_time * (lots > 0))
        free = (a.capacity - load)[a.operation_resource] / np.maximum(a.unit_time, 1e-9)
        slack = np.repeat(plan.sum(axis=1, keepdims=True), plan.shape[1], axis=1)
        np.minimum.at(slack, a.operation_route, free)
        at = stages, random.integers(plan.shape[1], size=len(stages))
        targets = plan.copy()
        targets[at] += 0.1 * slack[at] * ((a.lot_high[at] > 0) & (at[1] >= self._first[stages]))
        return cover_cascade(a, targets, np.ones_like(plan))

    def evolution(self, options: MemeticOptions, known: list[Floats]) -> Iterator[Population]:
        """Yields the best individual whenever it may have changed. `HgaOptions` make it the HGA."""
        hybrid, random = isinstance(options, HgaOptions), self.random

        def child(one: Floats, other: Floats) -> Floats:
            by_costs = hybrid and random.random() < 0.5
            crossover = self.wagner_whitin_crossover if by_costs else self.memetic_crossover
            return self.mutated(crossover(one, other), options.mutation_rate)

        def breed(population: Population) -> Population:
            one, other = (population.genes[operators.tournament(population, random)] for _ in "12")
            children = self.improved(map(child, one, other))
            if hybrid:
                children = children.joined(self.improved(iter(one[:3]), self.merges))
            return children

        for _ in range(1 + getattr(options, "restarts", 0)):
            seeds = self.seeds(options.population, known)
            first = self.rescued(self.improved(islice(seeds, 1)))
            yield first  # on a large plant, the rest of the population may take all the time
            if self.search.stopped:
                return
            first = first.joined(self.improved(seeds))
            limits = options.generations, lambda: self.search.stopped
            generations = evolve(first, breed, operators.plus, *limits)
            for number, (population, has_improved) in enumerate(generations):
                self.search.own.iterations += number > 0
                if has_improved:
                    known = [population.best().genes[0]]
                    yield population.best()
            if self.search.stopped:
                return


def franca(search: Search, options: FrancaOptions) -> None:
    stages, start = Stages(search.problem.arrays, search.random(), search), begin(search)
    current = stages.rescued(stages.improved(stages.seeds(1, start)))
    search.offer(current.genes[0])
    for _ in range(options.iterations):
        if search.stopped:
            return
        merged = stages.improved(iter(current.genes), stages.merges)
        current = operators.unless_harmed(current, merged)
        search.own.iterations += 1
        search.offer(current.genes[0])


def memetic(search: Search, options: MemeticOptions) -> None:
    """The methods `memetic` and `hga`, which differ only in their options."""
    stages, start = Stages(search.problem.arrays, search.random(), search), begin(search)
    for best in stages.evolution(options, start):
        search.offer(best.genes[0])
