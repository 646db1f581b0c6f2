"""Simulated annealing as an improver: one run in each time slice, whose plan an LP then polishes.

A run's *heat* is the factor on its first temperature.
"""

import numpy as np

from lotwise.heuristics.annealing.annealer import LotAnnealer
from lotwise.heuristics.cooling import Annealer
from lotwise.heuristics.goal_weights import GoalWeights
from lotwise.heuristics.paths.annealer import PathAnnealer
from lotwise.heuristics.paths.network import follows_paths, setup_binary_count, shares_setups
from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import TINY, Context
from lotwise.methods.auto.improvers.improver import Improver
from lotwise.problem.goals import outranks
from lotwise.problem.plan import Plan
from lotwise.runtime import clock
from lotwise.runtime.search import Rank

_HOT, _MILD, _LEAST_HEAT = 0.4, 0.15, 0.1
"""A hot run looks for other plans, and a mild one refines the best."""
_HURRYING = 0.25
"""A run of under half a time slice cannot recover from the full heat, which falls by this power."""
_COOLER_FOR_PREVIOUS = 0.25
"""The factor on the heat when planning again. A hot run would not return to the previous plan."""
_MENDING_RUNS = 2
"""The runs that start from a previous plan, to make it feasible."""
_WAYS_TO_FIT = (True, 0.15), (False, 0.4), (True, 15.0)
"""While no plan is feasible: whether a run puts feasibility first, and its heat. Each setting
succeeds on other plants."""
_FITTING = 0.35
"""The share of a time slice for such a run."""
_JUDGING = 0.05
"""The largest share of a run's time for evaluating its intermediate plans."""
_TIME_SLICE = 2.5e-3
"""The seconds of a run for each route and period. A shorter run settles too early on one way to
interlock the setups, and a longer one gains little."""
_SLICES_FOR_A_POPULATION = 8
"""With fewer time slices than this, long runs from the best plan do better than a population."""
_SHORTER, _FILLING = 0.25, 0.25
"""The share of a time slice for a run in a population, and that of the time for filling it."""
_MELTING, _FOR_OFFSPRING = 1.0, 0.12
"""The heat that gives a new member, and the heat that keeps what an offspring has inherited."""
_REFINING, _REFINING_HEAT = 0.35, 0.2
"""The share of a time slice for refining the best plan after a fresh run, and the heat for it."""
_PATHS_ALONE, _PATHS_AFTER_LOTS = (0.065, _HOT), (0.01, 0.2)
"""A run's seconds for each setup binary, and its heat. More runs gain more than longer ones."""


class _Annealing(Improver):
    def __init__(self, context: Context, random: np.random.Generator, annealer: Annealer) -> None:
        super().__init__(context, random)
        search, self._annealer = context.search, annealer
        self._weights = GoalWeights(search.program, search.objective, len(search.held))
        self._runs, self._slices_done, self._mending = 0, 0, search.previous

    def start(self, seconds: float) -> None:
        self._run(seconds, _MILD)

    def improve(self, seconds: float) -> None:
        search, penalties = self.search, self._annealer.penalties
        if search.plan is None:
            penalties.must_fit, heat = _WAYS_TO_FIT[(self._runs + 2) % len(_WAYS_TO_FIT)]
            if not penalties.must_fit:
                penalties.reset()
            plan = self._run(_FITTING * seconds, heat, until_fit=True)
            penalties.must_fit = False
        else:
            is_last = self._slices_done > 0 and search.remaining < seconds + self.time_slice
            start, heat = (None, _MILD) if is_last else self._next_start()
            heat *= min(2 * seconds / self.time_slice, 1.0) ** _HURRYING
            plan = self._run(seconds, max(heat, _LEAST_HEAT), start)
            self._slices_done += 1
        windows = None if search.stopped else self.context.windows()
        if windows and (solution := windows.exact.requantify(plan)) is not None:
            self.context.recent_solutions.append(solution)

    def _next_start(self) -> tuple[Plan | None, float]:
        """A plan, or None for the best, and the heat for it."""
        return None, _HOT

    def _run(
        self, seconds: float, heat: float, start: Plan | None = None, until_fit: bool = False
    ) -> Plan:
        """Returns the run's best plan or, if none is feasible, its last."""
        context, search, judged = self.context, self.search, []
        self._runs += 1
        self._reconsider_goals()
        plan, next_judging = start or search.plan or context.latest, 0.0
        if self._mending is not None and self._runs <= _MENDING_RUNS:
            plan = self._mending
        if len(context.instance.arrays.changes.was) or plan is self._mending:
            heat *= _COOLER_FOR_PREVIOUS
        annealer = self._annealer
        for quantities in annealer.run(plan.grid, seconds, heat, plan.shares, plan.run_order):
            choices = annealer.carried, annealer.shares, annealer.run_order
            plan = Plan.from_grid(search.problem, quantities, *choices)
            if clock.now() >= next_judging and not context.judging_waits:
                began = clock.now()
                judged.append(self._judged(plan))
                next_judging = began + (clock.now() - began) / _JUDGING
            if self._weights.adapts:
                self._weights.adapt(plan.measures)
                prices, money = self._weights.prices(), context.instance.money
                annealer.reprice(context.builder.at_prices(prices, money))
            if search.stopped or (until_fit and search.plan is not None):
                break
        if not judged or judged[-1][1] is not plan:
            judged.append(self._judged(plan))
        context.latest = search.latest = plan
        context.goal_weights, context.attempted, best = self._weights, True, None
        for rank, candidate in judged:
            if rank is not None and (best is None or outranks(rank, best)):
                best, plan = rank, candidate
        if best is not None:
            context.population.add(best, plan)
        self._mending = plan if self._mending is not None and best is None else None
        return plan

    def _judged(self, plan: Plan) -> tuple[Rank | None, Plan]:
        if (rank := self.search.judge(plan)) is not None:
            self.search.offer(plan, rank)
        return rank, plan

    def _reconsider_goals(self) -> None:
        """Every second run does without the goals that even the best plan leaves at 0."""
        if self._weights.adapts and self.search.plan is not None:
            degrees = self.search.objective.memberships(self.search.plan.measures)
            hopeless = [name for name, degree in degrees.items() if degree <= 0]
            tries = self._runs % 2 == 0 and len(hopeless) < len(degrees)
            self._weights.give_up(hopeless if tries else [])


class LotAnnealing(_Annealing):
    def __init__(self, context: Context, random: np.random.Generator) -> None:
        super().__init__(context, random, LotAnnealer(context.instance, random))
        self.time_slice = _TIME_SLICE * context.size

    @staticmethod
    def applies(context: Context) -> bool:
        return not (_has_only_paths(context) or MemeticAnnealing.applies(context))

    def is_ready(self) -> bool:
        return kernels.is_ready(warm_ups.annealing)


class MemeticAnnealing(LotAnnealing):
    """With time for many runs, it first fills the population, and then anneals offspring."""

    def __init__(self, context: Context, random: np.random.Generator) -> None:
        super().__init__(context, random)
        self.time_slice *= _SHORTER

    @staticmethod
    def applies(context: Context) -> bool:
        search, a = context.search, context.instance.arrays
        is_long = search.time_limit >= _SLICES_FOR_A_POPULATION * _TIME_SLICE * context.size
        # An offspring has only its parents' orders, and none of their other decisions.
        is_simple = search.previous is None and not (
            a.carries_over.any() or len(a.substitutes.route)
        )
        is_steady = not (context.goal_weights.adapts or _has_only_paths(context))
        return is_long and is_simple and is_steady and context.size > TINY

    def _next_start(self) -> tuple[Plan | None, float]:
        population = self.context.population
        if self.search.elapsed < _FILLING * self.search.time_limit:
            return None, _MELTING
        if len(population) < 2:
            return None, _HOT
        return population.offspring(self.random), _FOR_OFFSPRING


class PathAnnealing(_Annealing):
    def __init__(self, context: Context, random: np.random.Generator) -> None:
        super().__init__(context, random, PathAnnealer(context.instance, random))
        binaries = setup_binary_count(context.instance.arrays) * context.search.problem.horizon
        by_binary, self._heat = _PATHS_ALONE if _has_only_paths(context) else _PATHS_AFTER_LOTS
        self.time_slice = by_binary * binaries

    def _next_start(self) -> tuple[Plan | None, float]:
        return None, self._heat

    def improve(self, seconds: float) -> None:
        """A hot run starts afresh, and chooses a cycle of setups. A mild run then refines the
        best plan, which gains about 1% on tight plants with setup families."""
        if self._heat < _HOT or self.search.plan is None:
            super().improve(seconds)
            return
        super().improve((1 - _REFINING) * seconds)
        if not self.search.stopped:
            self._run(min(_REFINING * seconds, self.search.remaining), _REFINING_HEAT)

    @staticmethod
    def applies(context: Context) -> bool:
        return not context.goal_weights.adapts and follows_paths(context.instance)

    def is_ready(self) -> bool:
        return kernels.is_ready(warm_ups.paths)


def _has_only_paths(context: Context) -> bool:
    """Whether to anneal setups alone, because moving one lot seldom saves its family's setup."""
    return shares_setups(context.instance.arrays) and PathAnnealing.applies(context)
