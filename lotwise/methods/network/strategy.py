"""The search for a plant with lanes: one thread computes the bound while the others anneal.

`auto` follows if the plant has rules that this search lacks, or is small enough for the solver.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.heuristics.network.annealer import NetworkAnnealer
from lotwise.heuristics.network.bound import NetworkBound, has_bound
from lotwise.heuristics.network.graph import Graph, fits_in_memory, network_graph
from lotwise.heuristics.network.prices import is_reached_by_orders, unit_prices
from lotwise.methods.auto.strategy import auto
from lotwise.methods.network.quantities import FlowProblem
from lotwise.methods.settings import Settings
from lotwise.models.backends.base import Request
from lotwise.problem.analysis.requirements import without_firm_orders
from lotwise.problem.data.arrays import Arrays, Floats, by_product_flows
from lotwise.problem.features.catalogue import FEATURES
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.goals import LEAST_COST
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.rules.whole_steps import MIN_PERIODS, SHIFT_STARTS, TRUCK_LOADS
from lotwise.problem.service.limits import ANY_LATENESS, with_due_dates_moved
from lotwise.runtime.search import Halted, Search
from lotwise.runtime.supervisor import together

_SMALL = 1000
"""In routes times periods. Up to this size the solver often proves the optimum."""
_BEFORE_AUTO, _IF_SMALL = 0.7, 0.3
"""The largest share of the time for this search, if `auto` follows it."""
_BOUND_SHARE, _BOUND_STEPS, _STEPS_IF_SMALL = 0.3, 3000, 300
_FIRST_SHARE, _FIRST_RUN, _FULL_RUN = 0.05, 3e-4, 0.03
"""The first run's largest share of the time, and a short and a full run's seconds per source."""
_COOL, _MILD, _HOT = 0.02, 0.1, 0.4
"""Temperatures, as shares of a typical setup cost."""
_RUNS_TO_FIT = 4
"""With no plan after so many short runs, `auto` takes over."""
_OF_WHAT_IS_LEFT, _TO_FIT = 0.94, 0.015
"""The share of the time for the runs, and of a run for each attempt to remove its overloads."""
_WHILE_UNFIT = 0.3
"""Runs are shortened by this factor while there is no plan, or if lot multiples need the solver."""
_STEPS_SHARE, _FILLS, _SHARE_DROPPED = 0.2, (0.3, 0.45, 0.6), 0.3
"""The share of a run for dropping partly filled trucks and shifts. First all that are under each of
these fills are dropped, and then fuller ones on a random share of the limits."""
_FINISHING, _FINISHING_BY_SIZE = 0.3, 3e-6
"""The seconds that are kept back for judging a run's plan."""
_LARGEST_LP, _LARGEST_MIP = 10_000, 1500
"""In nodes. Beyond the first, the LP is only for a run that ends with an overload."""
_FOR_LATENESS, _DEAR = 0.25, 3.0
"""The share of the time for a least late plan, and the price of lateness in highest unit costs."""
_KNOWN_FEATURES = ("network", "steps", "sales")
_KNOWN_RULES = {TRUCK_LOADS.name, SHIFT_STARTS.name, MIN_PERIODS.name}


def auto_for_any_plant(search: Search, settings: Settings) -> None:
    a, cache = search.problem.arrays, settings.model_cache
    is_by_cost = search.objective.is_cost and not search.held and not (cache and cache.edits)
    if has_transfers(a) and is_by_cost and fits_in_memory(a):
        is_small = a.setup_cost.size <= _SMALL
        is_alone = not is_small and _knows_every_rule(search.problem)
        own = _NetworkSearch(search, with_due_dates_moved(a), is_small, is_alone)
        with search.limited(1.0 if is_alone else _IF_SMALL if is_small else _BEFORE_AUTO):
            own.run(settings.threads)
        if not (own.has_start or is_small or search.plan) and search.patience < math.inf:
            return  # some need is out of reach, so due dates or safety stock have to give way
        if search.plan is None and search.previous is None:
            search.previous = own.latest
        if is_alone and search.plan is not None and search.remaining < 0.1 * search.time_limit:
            return
    if not (has_transfers(a) and search.stopped and search.plan is not None):
        auto(search, settings)


def least_late_plans(search: Search) -> list[Plan]:
    """For a network that may not keep its due dates and safety stock: a start for finding out how
    far it can. Both count as needs that can wait, at a high price."""
    problem = search.problem.within(ANY_LATENESS)
    a = search.problem.arrays
    if not (has_transfers(a) and a.setup_cost.size > _SMALL and fits_in_memory(a)):
        return []
    punctual = network_graph(a._replace(may_be_late=a.may_be_late & False), relaxed=False)[0]
    reached, prices = is_reached_by_orders(punctual).reshape(a.demand.shape), unit_prices(punctual)
    dear = _DEAR * (prices[np.isfinite(prices)].max(initial=0.0) + a.holding_cost.sum(axis=1).max())
    dear = max(dear, a.backlog_cost.max(), a.setup_cost.max() / 10, 1.0)
    waits = ~a.may_be_lost & (a.demand.any(axis=1) | a.target.any(axis=1))
    a = a._replace(
        floor=np.maximum(a.floor, a.target * reached),
        may_be_late=waits,
        may_stay_open=waits,
        backlog_cost=np.where(a.may_be_late[:, None], a.backlog_cost, dear),
        unmet_cost=np.where((a.may_stay_open | a.may_be_lost)[:, None], a.unmet_cost, 2 * dear),
    )
    part = search.part(_FOR_LATENESS * search.remaining, problem, LEAST_COST)
    part.gap = 0.0
    own = _NetworkSearch(part, a, is_small=False, is_alone=False)
    with suppress(Halted):
        own.anneal(0)
    return sorted(own.plans, key=lambda plan: plan.measures["backlog"])[:1]


def _knows_every_rule(problem: Problem) -> bool:
    a = problem.arrays
    return not (
        any(feature.is_used(a) for feature in FEATURES if feature.field not in _KNOWN_FEATURES)
        or problem.side_rules.keys() - _KNOWN_RULES
        or (a.lot_low.any() or a.carries_over.any() or (a.target > a.floor).any())
        or (a.flow_per_order.any() or len(by_product_flows(a)))
    )


class _NetworkSearch:
    def __init__(self, search: Search, a: Arrays, is_small: bool, is_alone: bool) -> None:
        self._search, self._is_small, self._is_alone = search, is_small, is_alone
        self._firm = np.nan_to_num(a.firm)
        self._a = a = without_firm_orders(a)
        self.has_start = True
        self.latest: Plan | None = None
        """The last plan that was found, feasible or not."""
        self.plans: list[Plan] = []
        """The last few feasible plans."""
        self._graph: Graph = network_graph(a, relaxed=False)[0]
        self._prices = np.zeros(0)
        """The capacity multipliers of the bound, by resource and period."""
        self._kept_back = _FINISHING + _FINISHING_BY_SIZE * a.setup_cost.size

    def run(self, threads: int) -> None:
        if threads == 1 or self._is_small:
            self.anneal(0, proves=True)
            return
        others = (partial(self.anneal, thread) for thread in range(1, threads))
        together(self._search, self._prove_then_anneal, *others)

    def _prove_then_anneal(self) -> None:
        self._raise_bound()
        self.anneal(0)

    def _raise_bound(self) -> None:
        search = self._search
        if search.stopped or not has_bound(search.problem.arrays):
            return
        steps = _STEPS_IF_SMALL if self._is_small else _BOUND_STEPS
        share = _BOUND_SHARE if self._is_alone else 2 * _BOUND_SHARE
        relaxation = NetworkBound(search.problem.arrays)
        for bound in relaxation.ascend(steps, share * search.remaining):
            search.prove(bound)
            self._prices = relaxation.prices[: self._a.capacity.size]
            if search.stopped:
                return

    def anneal(self, thread: int, proves: bool = False) -> None:
        """Make short runs until there is a plan, and then long ones. With `proves`, compute the
        bound in between."""
        search, sources = self._search, len(self._graph.sources.node)
        random = search.random(thread)
        annealer = NetworkAnnealer(self._a, self._graph, random)
        self.has_start = annealer.has_start
        seconds, fits = min(_FIRST_SHARE * search.time_limit, _FIRST_RUN * sources), False
        for run in range(_RUNS_TO_FIT * annealer.has_start):
            if not (search.stopped or fits):
                self._run(annealer, seconds, _MILD, keeps_penalties=run > 0)
                fits = self._set_quantities(annealer, random, 0.0) or search.plan is not None
        if proves:
            self._raise_bound()
        if self._is_small or not annealer.has_start:
            return
        for_steps = _STEPS_SHARE * bool(len(self._a.steps.size))
        while not search.stopped and (left := search.remaining - self._kept_back) > self._kept_back:
            seconds = _OF_WHAT_IS_LEFT * left / max(round(left / (_FULL_RUN * sources)), 1)
            seconds *= _WHILE_UNFIT if search.plan is None or self._a.multiple.any() else 1.0
            is_long = seconds > min(_FIRST_SHARE * search.time_limit, _FULL_RUN * sources / 2)
            self._run(annealer, (1 - for_steps) * seconds, _HOT if is_long else _COOL)
            self._set_quantities(annealer, random, for_steps * seconds)
            if search.plan is None:
                return

    def _run(
        self, annealer: NetworkAnnealer, seconds: float, heat: float, keeps_penalties: bool = False
    ) -> None:
        """Anneal once. If an overload remains, short runs at a low temperature try to remove it."""
        for _ in range(_RUNS_TO_FIT):
            for _ in annealer.run(seconds, heat, keeps_penalties):
                annealer.take_prices(self._prices)
                if self._search.stopped:
                    break
            if annealer.fits:
                return self._offer(annealer.quantities())
            seconds, heat = (seconds if heat == _COOL else _TO_FIT * seconds), _COOL
            keeps_penalties = True

    def _set_quantities(
        self, annealer: NetworkAnnealer, random: np.random.Generator, for_steps: float
    ) -> bool:
        """Solve the LP, and then look for fewer trucks and shifts for so many seconds. Returns
        whether the sources that are open give a plan."""
        search, nodes = self._search, len(self._graph.demand)
        if search.stopped or (nodes > _LARGEST_LP and annealer.fits):
            return annealer.fits
        flows, until = FlowProblem(self._a, self._graph, annealer), search.elapsed + for_steps

        def within(seconds: float) -> Request:
            return Request(seconds, search.gap, brief=True, should_stop=lambda: search.stopped)

        if (found := flows.with_steps(within(search.remaining / 2))) is None:
            return annealer.fits
        self._offer(found)
        for tried in count() if flows.has_steps else ():
            if search.stopped or (seconds := until - search.elapsed) <= 0:
                break
            if nodes <= _LARGEST_MIP:
                self._offer(flows.with_best_steps(within(seconds)))
                break
            is_chosen = random.random(len(self._graph.limits.free)) < _SHARE_DROPPED
            is_first = tried < len(_FILLS)
            least = _FILLS[tried] if is_first else random.uniform(_FILLS[-1], 1) * is_chosen
            self._offer(flows.with_steps(within(seconds), least))
        return True

    def _offer(self, quantities: Floats | None) -> None:
        if quantities is None:
            return
        search = self._search
        plan = search.offer(quantities + self._firm)
        if not plan.feasible and not plan.evaluation.breaches.keys() <= {"overload"}:
            plan = search.offer(mended(search.problem.arrays, plan.grid))
        self.latest = plan
        self.plans = [*self.plans[-3:], plan] if plan.feasible else self.plans
