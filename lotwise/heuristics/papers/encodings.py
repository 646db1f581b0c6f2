"""The two chromosome encodings of `ga`, `iga` and `de`. Each has a gene per route and period."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from lotwise.heuristics.construction.patterns import (
    construct,
    first_free_periods,
    first_patterns,
    first_plans,
    pattern_of,
)
from lotwise.heuristics.papers.evolution.loop import Population
from lotwise.heuristics.papers.fallback import begin, note_use_of_construction
from lotwise.heuristics.papers.scoring import scores
from lotwise.problem.analysis.big_m import order_limits
from lotwise.problem.data.arrays import Floats, delayed
from lotwise.runtime import clock
from lotwise.runtime.search import Search
from lotwise.runtime.work import WORK

_SPARE = 0.5
"""How far a mutated gene may exceed its period's demand, as a fraction of the mean demand."""


class Encoding(ABC):
    upper_bounds: Floats
    """The highest value of each gene. The lowest is 0."""

    def __init__(self, search: Search) -> None:
        self.search, self.a = search, search.problem.arrays
        self._warm_starts = begin(search)

    @abstractmethod
    def plans(self, genes: Floats) -> Floats: ...

    @abstractmethod
    def first_genes(self, size: int, random: Generator) -> Floats: ...

    def scored(self, genes: Floats) -> Population:
        genes = np.clip(genes, 0.0, self.upper_bounds)
        return Population(genes, scores(self.a, self.search.objective, self.plans(genes)))


class Setups(Encoding):
    """Random keys, which the construction heuristic decodes into a plan that respects lead
    times, lot rules and capacity."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.upper_bounds, self._first = np.ones_like(self.a.setup_cost), first_free_periods(self.a)

    def plans(self, genes: Floats) -> Floats:
        clock.spend(WORK.constructing_by_size * genes.size)
        return np.array([construct(self.a, keys, self._first) for keys in genes])

    def first_genes(self, size: int, random: Generator) -> Floats:
        """The warm start, the construction's own patterns, and random ones from sparse to dense."""
        floor = np.linspace(0.1, 0.5, size)[:, None, None]
        genes = floor + (1 - floor) * random.random((size, *self.upper_bounds.shape))
        note_use_of_construction(self.search)
        known = [*map(pattern_of, self._warm_starts), *first_patterns(self.a, self._first)]
        genes[: min(len(known), size // 2)] = known[: size // 2]
        return genes


class Lots(Encoding):
    """A gene counts standard lots, as in the master scheduling papers. One level only."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        a, item = self.a, self.a.route_item
        usual = np.maximum(a.demand.mean(axis=1, keepdims=True), 1.0) / 20
        self._lot = np.where(a.multiple > 0, a.multiple, usual[item])
        self._gross = np.round(delayed(a.demand, -a.least_lead)[item] / self._lot)
        everything = (a.demand.sum(axis=1) + a.target.max(axis=1)) / a.best_yield
        most = np.ceil((everything[item, None] + a.lot_low) / self._lot)
        self.upper_bounds = np.minimum(most, np.floor(a.lot_high / self._lot + 1e-9))
        self._min_lot = a.lot_low
        fits = np.floor(order_limits(a) / self._lot + 1e-9)
        spare = np.ceil(_SPARE * self._gross.mean(axis=1, keepdims=True)) + 1
        highest = np.minimum(np.minimum(self.upper_bounds, fits), self._gross + spare)
        self.mutation_range = highest * (1 - np.diff(a.route_start)[item, None]), highest
        """VarMin and VarMax of the cotton paper's equation 17. An item with n routes usually
        needs only one in a period, so VarMin is set to make one draw in n positive."""

    def plans(self, genes: Floats) -> Floats:
        quantities = np.round(genes) * self._lot
        return np.where(quantities > 0, np.maximum(quantities, self._min_lot), 0.0)

    def first_genes(self, size: int, random: Generator) -> Floats:
        """Uniform between 0 and the period's gross requirement, as in both papers.

        Where demand must be met, such plans are seldom feasible, so constructed ones join them.
        """
        genes = np.floor(random.random((size, *self.upper_bounds.shape)) * (self._gross + 1))
        known = list(self._warm_starts)
        if (self.a.demand.any(axis=1) & ~self.a.may_be_lost).any() or self.a.floor.any():
            known += first_plans(self.a)
            note_use_of_construction(self.search)
        for place, plan in enumerate(known[: size // 2]):
            genes[place] = np.ceil(plan / self._lot - 1e-9)
        return genes


def encoding_for(search: Search) -> Encoding:
    """`Lots` for a master schedule, which has one level and may lose demand. Else `Setups`."""
    a = search.problem.arrays
    return Lots(search) if a.may_be_lost.any() and not len(a.component) else Setups(search)
