"""Liao and Chen's three genetic algorithms. An individual is an item-by-period array of lots."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from lotwise.classic.levelling import KINDS, Levelling, Measures
from lotwise.classic.levelling_repair import repair
from lotwise.errors import require_choice
from lotwise.heuristics.construction.patterns import first_free_periods
from lotwise.heuristics.papers.evolution import operators
from lotwise.heuristics.papers.evolution.loop import Population, evolve
from lotwise.problem.data.arrays import Floats, Ints, total_by

_RULES = 2
"""The number of leading scores that are violations: safety stock shortfall, `max_lot` excess."""


class Genetics:
    """The algorithms `ga`, `loa` and `awa`. Each returns the lots of its best individual."""

    def __init__(self, task: Levelling, random: Generator, stopped: Callable[[], bool]) -> None:
        self.task, self.options, self.random, self.stopped = task, task.options, random, stopped
        a = self._a = task.plant.arrays
        self._first = first_free_periods(a)
        usual = np.ceil(task.least.mean(axis=1, keepdims=True) / 4)
        self._lot = np.where(a.multiple > 0, a.multiple, usual)
        """The mutation step LS: the lot multiple, or else a quarter of the mean requirement."""

    def ga(self) -> Floats:
        """Section 2: minimise equation 15."""

        def criteria(measures: Measures) -> Floats:
            return np.column_stack([self.task.breach(measures), measures.fit])

        def breed(population: Population) -> Population:
            # Equation 16, relative to the best score: constant costs would flatten the fitness.
            breach, fit = population.scores[:, _RULES:].T
            fit = fit + np.ptp(fit) * (breach - breach.min()) / (np.ptp(breach) + 1e-9)
            fitness = 1 / (fit - fit.min() + 0.1 * (np.median(fit) - fit.min()) + 1e-9)
            fitness *= np.where(population.scores[:, 0] > 0, 1e-6, 1.0)
            genes = population.genes[operators.expectation(fitness, self.random)]
            genes = operators.uniform_crossover(genes, self.options.crossover_rate, self.random)
            return self._scored(self._mutated(genes, self.options.mutation_rate), criteria)

        return self._run(self.around_classic(), criteria, breed, operators.elitist).best().genes[0]

    def loa(self) -> Floats:
        """Section 3, with the goals in lexicographic order."""
        sequence = goal_sequence(self.task)
        return self._many_goals(sequence, operators.plus).best().genes[0]

    def awa(self) -> Floats:
        """Section 3, with adaptive weights."""
        count = len(KINDS) * len(self.task.problem.items) + 1
        ideal = np.full(count, np.inf)

        def survive(parents: Population, children: Population) -> Population:
            both = parents.joined(children)
            goals = both.scores[:, _RULES + 1 :]
            np.minimum(ideal, goals.min(axis=0), out=ideal)
            keys = np.column_stack([both.scores[:, : _RULES + 1], -adaptive_fitness(goals, ideal)])
            order = operators.distinct_first(both, np.lexsort(keys.T[::-1]))
            return both.take(order[: parents.size])

        last = self._many_goals(np.arange(count), survive)
        return survive(last, last).genes[0]

    def _many_goals(self, sequence: Ints, survive: Callable[..., Population]) -> Population:
        """Capacity is a constraint of model 24, so overload ranks ahead of every goal."""

        def criteria(measures: Measures) -> Floats:
            goals = measures.goals.reshape(len(measures.fit), -1)
            goals = np.column_stack([goals, measures.goals[:, -1].sum(axis=1)])
            return np.column_stack([measures.excess_hours, goals[:, sequence]])

        def breed(population: Population) -> Population:
            genes = self.random.permutation(population.genes)
            genes = operators.n_point_crossover(genes, self.options.crossover_rate, self.random)
            return self._scored(self._mutated(genes, self.options.mutation_rate), criteria)

        return self._run(self.around_capacity(), criteria, breed, survive)

    def around_classic(self) -> Floats:
        """Section 2.2.2: the classic plan, and copies in which some or all of the genes move."""
        task, size = self.task, self.options.population
        genes = np.repeat(task.classic.grid[None, task.route], size, axis=0)
        return self._mutated(genes, np.linspace(0, 1, size)[:, None, None])

    def around_capacity(self) -> Floats:
        """Section 3: each gene is within ε lots of full load. Items that share a resource share
        it by their loads, and an item with no resource stays near its classic lots."""
        task, a, item, resource = self.task, self._a, self.task.item, self.task.resource
        rate = task.least.mean(axis=1, keepdims=True)
        load = total_by(resource, a.unit_time[task.operations] * rate[item], len(a.capacity))
        times = np.divide(a.capacity, load, out=np.full_like(load, np.inf), where=load > 0)
        fits = np.full_like(task.least, np.inf)
        np.minimum.at(fits, item, times[resource])
        lots = np.floor(np.nan_to_num(fits, posinf=0.0) * rate / np.maximum(self._lot, 1e-9) + 1e-9)
        centre = np.where(np.isfinite(fits), lots * self._lot, task.classic.grid[task.route])
        genes = self._mutated(np.repeat(centre[None], self.options.population, axis=0), 1.0)
        genes[0] = task.classic.grid[task.route]
        return genes

    def _run(
        self,
        genes: Floats,
        criteria: Callable[[Measures], Floats],
        breed: Callable[..., Population],
        survive: Callable[..., Population],
    ) -> Population:
        genes[1] = self.task.least  # lot-for-lot has only the unavoidable past-due orders
        last = first = self._scored(genes, criteria)
        for population, _ in evolve(first, breed, survive, self.options.generations, self.stopped):
            last = population
        return last

    def _mutated(self, genes: Floats, rate: float | Floats) -> Floats:
        return operators.step_mutation(genes, rate, self._lot, self.options.epsilon, self.random)

    def _scored(self, genes: Floats, criteria: Callable[[Measures], Floats]) -> Population:
        repair(self._a, genes, self._first)
        measures = self.task.of_lots(genes)
        rules = measures.goals[:, KINDS.index("NTSSE")].sum(axis=1), measures.above_max_lot
        return Population(genes, np.column_stack([*rules, criteria(measures)]).round(6))


def adaptive_fitness(goals: Floats, ideal: Floats) -> Floats:
    """Equations 35 to 37, by individual. `ideal` is the best point of all generations."""
    worst = goals.max(axis=0)
    closeness = ((worst - goals) / np.where(worst > ideal, worst - ideal, 1.0)).sum(axis=1)
    return closeness * (1 - (goals / np.where(worst > 0, worst, 1.0)).mean(axis=1))


def goal_sequence(task: Levelling) -> Ints:
    """The 6N+1 goals by priority. Kind k of item i is number kN + i, and total cost is last."""
    items, options = task.problem.items, task.options
    firsts = [entry.rpartition(":")[::2] for entry in options.priorities]
    for item in (*options.importance, *(item for item, _ in firsts)):
        require_choice("item", item, items)
    for _, kind in firsts:
        require_choice("goal", kind, KINDS)
    rows = []
    for item in dict.fromkeys((*options.importance, *items)):
        own = [kind for name, kind in firsts if name == item and options.order != 1]
        kinds = [KINDS.index(kind) for kind in dict.fromkeys((*own, *KINDS))]
        rows.append(np.array(kinds) * len(items) + items.index(item))
    by_product = np.array(rows)
    return np.append(by_product if options.order == 2 else by_product.T, by_product.size)
