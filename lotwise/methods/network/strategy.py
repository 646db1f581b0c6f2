"""One thread raises the network's bound and then joins the others, which anneal. Where the plant
has rules that this search does not know, or is small enough for the solver, `auto` goes on."""

from functools import partial

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.heuristics.network.annealer import NetworkAnnealer
from lotwise.heuristics.network.bound import NetworkBound, has_bound
from lotwise.heuristics.network.graph import Graph, fits_in_memory, network_graph
from lotwise.methods.auto.strategy import auto
from lotwise.methods.network.quantities import best_quantities
from lotwise.methods.settings import Settings
from lotwise.problem.data.arrays import Floats, by_product_flows
from lotwise.problem.features.catalogue import FEATURES
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.plant import Problem
from lotwise.problem.rules.whole_steps import MIN_PERIODS, SHIFT_STARTS, TRUCK_LOADS
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import together

_SMALL = 1000
"""In routes times periods. Up to this size the solver often proves the optimum."""
_BEFORE_AUTO = 0.3
"""The most of the time that goes before `auto`, where that follows."""
_BOUND_SHARE, _BOUND_STEPS, _STEPS_IF_SMALL = 0.3, 3000, 150
_FIRST_SHARE, _FIRST_RUN, _FULL_RUN = 0.05, 3e-4, 0.03
"""The most of the time for the first run, and the seconds of a run for each source."""
_MILD, _HOT = 0.1, 0.3
"""Temperatures, as shares of a typical setup cost."""
_RUNS_TO_FIT = 4
"""With no plan after so many short runs, `auto` takes over."""
_FINISHING, _FINISHING_BY_SIZE = 0.3, 3e-6
"""The seconds that are kept back for judging a run's plan."""
_LARGEST_LP = 10_000
"""In nodes. Beyond it, the LP is only for a run that ends with an overload."""
_KNOWN_FEATURES = ("network", "steps", "sales")
_KNOWN_RULES = {TRUCK_LOADS.name, SHIFT_STARTS.name, MIN_PERIODS.name}


def network(plant: Problem) -> None:
    """The warm-up of the network's kernels."""
    a = plant.arrays
    next(NetworkBound(a).climb(1, 1e9))
    annealer = NetworkAnnealer(a, network_graph(a, relaxed=False)[0], np.random.default_rng(0))
    next(annealer.run(0.0, _MILD))
    annealer.quantities()


def auto_for_any_plant(search: Search, settings: Settings) -> None:
    a, cache = search.problem.arrays, settings.model_cache
    is_by_cost = search.objective.is_cost and not search.held and not (cache and cache.edits)
    if has_transfers(a) and is_by_cost and fits_in_memory(a):
        is_small = a.setup_cost.size <= _SMALL
        is_alone = not is_small and _knows_every_rule(search.problem)
        with search.limited(1.0 if is_alone else _BEFORE_AUTO):
            _NetworkSearch(search, is_small, is_alone).run(settings.threads)
        if is_alone and search.plan is not None and search.remaining < 0.1 * search.time_limit:
            return
    if not (has_transfers(a) and search.stopped and search.plan is not None):
        auto(search, settings)


def _knows_every_rule(problem: Problem) -> bool:
    a = problem.arrays
    is_late = (a.may_be_late[:, None] & (a.most_late > 0)).any()
    return not (
        any(feature.is_used(a) for feature in FEATURES if feature.field not in _KNOWN_FEATURES)
        or problem.side_rules.keys() - _KNOWN_RULES
        or (is_late or a.lot_low.any() or a.carries_over.any() or (a.target > a.floor).any())
        or (a.flow_per_order.any() or len(by_product_flows(a)))
    )


class _NetworkSearch:
    def __init__(self, search: Search, is_small: bool, is_alone: bool) -> None:
        self._search, self._is_small, self._is_alone = search, is_small, is_alone
        self._a = a = search.problem.arrays
        self._graph: Graph = network_graph(a, relaxed=False)[0]
        self._kept_back = _FINISHING + _FINISHING_BY_SIZE * a.setup_cost.size

    def run(self, threads: int) -> None:
        if threads == 1 or self._is_small:
            self._anneal(0, proves=True)
            return
        others = (partial(self._anneal, thread) for thread in range(1, threads))
        together(self._search, self._prove_then_anneal, *others)

    def _prove_then_anneal(self) -> None:
        self._raise_bound()
        self._anneal(0)

    def _raise_bound(self) -> None:
        search = self._search
        if search.stopped or not has_bound(self._a):
            return
        steps = _STEPS_IF_SMALL if self._is_small else _BOUND_STEPS
        share = _BOUND_SHARE if self._is_alone else 2 * _BOUND_SHARE
        for bound in NetworkBound(self._a).climb(steps, share * search.remaining):
            search.prove(bound)
            if search.stopped:
                return

    def _anneal(self, thread: int, proves: bool = False) -> None:
        """Short runs until there is a plan, and then long ones. If it `proves`, the bound comes in
        between."""
        search, sources = self._search, len(self._graph.sources.node)
        annealer = NetworkAnnealer(self._a, self._graph, search.random(thread))
        seconds = min(_FIRST_SHARE * search.time_limit, _FIRST_RUN * sources)
        for run in range(_RUNS_TO_FIT * annealer.has_start):
            if search.stopped or (run > 0 and (annealer.fits or search.plan is not None)):
                break
            self._run(annealer, seconds, _MILD, keeps_penalties=run > 0)
        if proves:
            self._raise_bound()
        if self._is_small or not annealer.has_start or not (search.plan or annealer.fits):
            return
        while not search.stopped and (left := search.remaining - self._kept_back) > self._kept_back:
            seconds = 0.95 * left / max(round(left / (_FULL_RUN * sources)), 1)
            self._run(annealer, seconds, _HOT if seconds > 0.1 * search.time_limit else _MILD / 4)
            if not annealer.fits and not search.stopped:
                self._run(annealer, 0.03 * seconds, _MILD / 10, keeps_penalties=True)

    def _run(
        self, annealer: NetworkAnnealer, seconds: float, heat: float, keeps_penalties: bool = False
    ) -> None:
        search, shape = self._search, self._a.setup_cost.shape
        for _ in annealer.run(seconds, heat, keeps_penalties):
            if search.stopped:
                break
        if annealer.fits:
            self._offer(annealer.quantities())
        if not search.stopped and (len(self._graph.need) <= _LARGEST_LP or not annealer.fits):
            limits = search.remaining / 2, lambda: search.halted
            found = best_quantities(self._graph, annealer.state, self._a.setup_cost.size, *limits)
            if found is not None:
                self._offer(found.reshape(shape))

    def _offer(self, quantities: Floats) -> None:
        if not self._search.offer(quantities).feasible:
            self._search.offer(mended(self._a, quantities))
