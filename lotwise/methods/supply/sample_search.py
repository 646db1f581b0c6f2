"""A local search on a plan's orders, which judges each change by simulation.

Every plan meets the same runs (common random numbers), so a small gain shows in a few hundred.
"""

from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lotwise.classic.execution import Execution
from lotwise.classic.sampled_costs import Demand, Sample, sampled_costs
from lotwise.methods.supply import order_moves
from lotwise.methods.supply.order_moves import Candidate
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.grids import master
from lotwise.problem.data.uncertainty import uncertain_items
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.features.lead_times import Draws, LeadTimes, random_lead_times
from lotwise.problem.features.uncertain_demand import SERVICE_LEVEL
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem, unpriced_safety_stock
from lotwise.problem.service.limits import lateness_allowed
from lotwise.problem.service.outcomes import Outcomes
from lotwise.runtime import clock
from lotwise.runtime.search import Search

_SECONDS_AN_ITEM_STEP = 3e-8
"""The time to simulate one item for one step of one run. It converts runs to `effort`."""
_SECONDS_A_PLAN = 2e-3
_FEWEST_RUNS, _MOST_RUNS, _ITEM_STEPS = 64, 4096, 8e5
"""The number of runs is chosen so that runs times items times steps is about `_ITEM_STEPS`."""
_SCREENING = 8
"""A change that is clearly worse in the first eighth of the runs is dropped."""
_COMMON_QUANTILES = (0.85, 0.97, 1.0)
_RESIZES = (0.4, 0.2, 0.1, 0.05, 0.02)
"""Shares of an order by which it grows or shrinks."""


def sampled_items(problem: Problem) -> Ints:
    """Those whose demand is uncertain, and for which a shortage has a price or a limit."""
    a, level = problem.as_given().arrays, master(problem, "items", SERVICE_LEVEL)
    counts = a.may_be_late | a.may_be_lost | (level > 0)
    return np.flatnonzero(counts & np.isin(problem.items, uncertain_items(problem)))


class Runs(NamedTuple):
    lead_times: Draws
    demand: Demand

    @classmethod
    def of(cls, problem: Problem, random: LeadTimes, count: int, seed: int) -> "Runs":
        """Each order's lead times are stratified, so their shares match the probabilities."""
        shape, generator = (count, len(random.routes), problem.horizon), np.random.default_rng(seed)
        strata = np.broadcast_to((np.arange(count)[:, None, None] + 0.5) / count, shape)
        lead_times = generator.permuted(random.quantiles(strata), axis=0)
        items, outcomes = sampled_items(problem), Outcomes(problem, count, seed)
        draws = np.zeros((count, len(items), problem.steps.axis.count))
        for row, i in enumerate(items.tolist()):
            draws[:, row] = problem.steps.spread(i, outcomes.demand(i))
        return cls(lead_times, Demand.of(problem, items, draws))


def affordable_runs(problem: Problem) -> int:
    return int(np.clip(_ITEM_STEPS / problem.steps.arrays.demand.size, _FEWEST_RUNS, _MOST_RUNS))


class _Judged(NamedTuple):
    candidate: Candidate
    plan: Plan
    sample: Sample
    missed_service: float
    """The lateness that has no price, and by how much service levels are missed."""


def _is_better(new: _Judged, old: _Judged) -> bool:
    """Service ranks before cost. A saving has to stand out from the sampling error."""
    loss, service = new.sample.cost - old.sample.cost, new.missed_service - old.missed_service
    is_cheaper = loss.mean() < -0.5 * loss.std() / np.sqrt(len(loss)) - 1e-9 * abs(new.plan.cost)
    return bool(service < -1e-6 or (service <= 1e-6 and is_cheaper))


class SampleSearch:
    def __init__(self, first: Plan, seed: int) -> None:
        problem = self._problem = first.problem
        self.search = Search(problem, Objective(problem.goals), 0.0)
        """Only its clock is used. The caller sets it for each stage."""
        self._random, self._count = random_lead_times(problem), affordable_runs(problem)
        own_seed = int(np.random.default_rng([seed, 0]).integers(2**62))
        self._runs = Runs.of(problem, self._random, self._count, own_seed)
        items, a = sampled_items(problem), problem.arrays
        self._levels = np.nan_to_num(master(problem, "items", SERVICE_LEVEL))[items, None]
        self._levels = self._levels * (np.arange(problem.horizon) >= a.least_lead[items, None])
        self._perishable = np.flatnonzero(np.isin(a.route_item, items[a.expiry.perishable[items]]))
        self._unpriced = lateness_allowed(problem.as_given().arrays) == 0
        self._buffered = unpriced_safety_stock(problem)
        self._allowance = self._unserved(first)
        self._best = self._judged(Candidate.of(first), first)

    @property
    def plan(self) -> Plan:
        return self._best.plan

    def offer(self, plan: Plan) -> None:
        """A plan for longer lead times. It gets its own safety lead times before it is compared."""
        before = self._best
        if not plan.feasible:  # with a shorter lead time, a stock floor binds earlier
            grid = order_moves.with_needs_met(plan, plan.grid)
            plan = Plan.from_grid(self._problem, grid, days=plan.release_days)
        if self._is_admissible(plan):
            self._best = self._judged(Candidate.of(plan), plan)
            self.choose_safety_lead_times()
            self._best = self._best if _is_better(self._best, before) else before

    def choose_safety_lead_times(self) -> Ints:
        """For each random route, the lead time for which its orders are timed. It is found by
        coordinate descent, from the best of the quantiles that are common to all purchases."""
        a, base, random = self._problem.arrays, self._best, self._random
        needed, chosen = order_moves.first_needs(base.plan)[0], random.likeliest
        is_bought = (np.diff(a.operation_start) == 0) & (np.diff(a.flow_start) == 1)
        bought = is_bought[random.routes]

        def timed(now: Candidate, row: int, option: int) -> Candidate:
            k, now = random.routes[row], now.with_route_of(base.candidate, random.routes[row])
            steps = order_moves.latest_releases(base.plan, random.due[option], needed[k])
            if not is_bought[k]:  # it may be early for capacity's sake
                steps = np.minimum(steps, now.release[k])
            return order_moves.moved(base.plan, now, k, steps)

        for chance in _COMMON_QUANTILES:
            quantiles = random.quantiles(np.full((1, len(chosen), 1), chance)).ravel()
            options = np.where(bought, np.maximum(quantiles, random.likeliest), chosen)
            common = base.candidate
            for row in np.flatnonzero(bought).tolist():
                common = timed(common, row, options[row])
            chosen = options if self._try(common) else chosen
        for k in self._by_value(random.routes.tolist()) * 2:
            row = int(np.searchsorted(random.routes, k))
            for option in takewhile(lambda _: not self.search.halted, self._options(k)):
                if self._try_on(k, [timed(self._best.candidate, row, option)]):
                    chosen[row] = option
        return chosen

    def _options(self, k: int) -> Ints:
        """The route's lead times from the likeliest on. A route that is not random has none."""
        weights = self._random.weights[self._random.routes == k].sum(axis=0)
        return np.flatnonzero((weights > 0) & (np.arange(len(weights)) >= weights.argmax()))

    def choose_quantities(self) -> None:
        """For goods that expire: all orders of a route together, and then each by itself."""
        periods = np.arange(self._problem.horizon)
        for share in _RESIZES:
            for k in self._by_value(self._perishable.tolist()):
                self._resize(k, np.full(len(periods), share))
        for share in _RESIZES * 2:
            for k, t in self._orders(self._perishable):
                self._resize(k, share * (periods == t))

    def move_single_orders(self) -> bool:
        """One pass. Returns whether it found a better plan."""
        before = self._best
        self._try(order_moves.without_surplus(self.plan, before.candidate))
        for k, t in self._orders(np.union1d(self._random.routes, self._perishable)):
            if (now := self._best.candidate).grid[k, t] > 0:
                dues = self._random.due[self._options(k)]
                self._try_on(k, order_moves.single_changes(self.plan, now, k, t, dues))
        return self._best is not before

    def _resize(self, k: int, shares: Floats) -> None:
        for sign in (1, -1):
            while not self.search.halted:
                now = self._best.candidate
                new = order_moves.resized(self.plan, now, k, sign * shares * now.grid[k])
                if not self._try_on(k, [new]):
                    break

    def _by_value(self, routes: list[int]) -> list[int]:
        """Those whose stock costs most come first, in case the time runs out."""
        a = self._problem.arrays
        value = (self.plan.grid * a.holding_cost[a.route_item]).sum(axis=1)
        return sorted(routes, key=lambda k: -value[k])

    def _orders(self, routes: Ints) -> Iterable[tuple[int, int]]:
        for k in self._by_value(routes.tolist()):
            for t in np.flatnonzero(self.plan.grid[k]).tolist():
                if self.search.halted:
                    return
                yield k, t

    def _try_on(self, k: int, candidates: Iterable[Candidate]) -> bool:
        now, plan = self._best.candidate, self.plan
        changed = (new for new in candidates if not all(map(np.array_equal, new[:2], now[:2])))
        return any(self._try(order_moves.with_parts(plan, new, k)) for new in changed)

    def _try(self, candidate: Candidate) -> bool:
        best = self._best
        clock.spend(_SECONDS_A_PLAN)
        plan = self._plan_of(candidate)
        if not self._is_admissible(plan):
            return False
        if best.missed_service == 0 and not self._levels.any():
            first = self._sample(candidate, plan, few := slice(self._count // _SCREENING))
            loss = first.cost - best.sample.cost[few]
            if first.lateness.any() or loss.mean() > 2 * loss.std() / np.sqrt(len(loss)):
                return False
        new = self._judged(candidate, plan)
        self._best = new if _is_better(new, best) else best
        return self._best is new

    def _is_admissible(self, plan: Plan) -> bool:
        return plan.feasible and bool((self._unserved(plan) <= self._allowance + 1e-6).all())

    def _plan_of(self, candidate: Candidate) -> Plan:
        """It keeps the sequences of the best plan, where they still fit."""
        old, same = self.plan, (candidate.grid > 0) == (self._best.candidate.grid > 0)
        days = np.where(candidate.grid > 0, candidate.release, UNDATED) if old.is_by_day else None
        if same[self._problem.arrays.operation_route].all():
            choices = old.carried, old.shares, old.run_order
            kept = Plan.from_grid(old.problem, candidate.grid, *choices, days)
            if kept.feasible or not len(old.shares):
                return kept
        return Plan.from_grid(old.problem, candidate.grid, days=days)

    def _unserved(self, plan: Plan) -> Floats:
        """If all goes as planned, no change may add unpriced lateness or use more safety stock."""
        found = plan.evaluation
        late, short = found.backlog[self._unpriced], found.variables.below_safety[self._buffered]
        return np.array([late.sum(), short.sum()])

    def _sample(self, candidate: Candidate, plan: Plan, runs: slice) -> Sample:
        routes, draws = self._random.routes, self._runs.lead_times[runs]
        rows = np.arange(len(routes))[:, None]
        draws = np.ascontiguousarray(draws[:, rows, candidate.planned_in[routes]])
        clock.spend(_SECONDS_AN_ITEM_STEP * len(draws) * self._runs.demand.mean.size)
        return sampled_costs(Execution(plan, self._random), draws, self._runs.demand, runs)

    def _judged(self, candidate: Candidate, plan: Plan) -> _Judged:
        sample = self._sample(candidate, plan, slice(None))
        missed = np.maximum(sample.stockouts / self._count - (1 - self._levels), 0.0).sum()
        candidate = Candidate.of(plan)._replace(planned_in=candidate.planned_in)
        return _Judged(candidate, plan, sample, float(sample.lateness.mean() + missed))
