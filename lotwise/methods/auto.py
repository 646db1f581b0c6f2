"""The default strategy. docs/methods/auto.md explains it."""

import threading
from functools import partial

from lotwise.heuristics.annealing import Annealer
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.one_line import LineAnnealer, is_one_line
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.methods.exact import STRONG_LIMIT, Exact
from lotwise.methods.fix_optimize import FixOptimizeOptions, Windows
from lotwise.methods.guide import Guide
from lotwise.methods.settings import Settings
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.result import relative_gap
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import together

# Sizes are counted in route-periods.
_SMALL = 1000
"""Up to this size, branch and bound can raise the bound or close the gap."""
_ANNEALING_SECONDS = 2.5e-3
"""Per route-period, after which a run gains little from being longer."""
_BUILDING_SECONDS = 1.5e-4
_WITHIN_REACH = 10.0
"""While the gap times the size is under this, branch and bound keeps its core."""
_WITHIN_REACH_ON_ONE_LEVEL = 2.0
"""There the root's cuts leave little for branching to add to the bound."""
_MOST_SHARE = 3.0
"""The longest time for windows, as a multiple of the time for annealing."""
_HEATS = (0.4, 0.15, 0.7)


def auto(search: Search, settings: Settings, options: NoOptions) -> None:
    strategy = _Auto(search, settings)
    if settings.threads == 1:
        strategy.alone()
        return
    improvers = [partial(strategy.improve, lane) for lane in range(1, settings.threads)]
    together(search, strategy.prove_then_improve, *improvers)


class _Auto:
    def __init__(self, search: Search, settings: Settings) -> None:
        self.search, self.settings = search, settings
        self.a = search.problem.arrays
        self.size = self.a.setup_cost.size
        self.by_cost = search.objective.is_cost and not self.a.may_be_lost.any()
        self._annealer = LineAnnealer if self.size <= _SMALL and is_one_line(self.a) else Annealer
        self._windows: Windows | None = None
        self._building = threading.Lock()
        self._attempted = threading.Event()
        plans: list[Plan] = []
        for quantities in first_plans(self.a):
            plans.append(search.offer(quantities))
            if search.halted:
                break
        self._latest = min(plans, key=brokenness)
        """Where annealing starts while no plan is feasible."""

    def alone(self) -> None:
        """On one thread, the same steps take turns."""
        search = self.search
        self._anneal(self._annealer(self.a, search.random()), self._glance(), _HEATS[1])
        with search.limited(0.25):
            self._raise_bound()
        with search.limited(0.3):
            self.improve(1, rounds=1)
        with search.limited(0.7 if self.by_cost else 1.0):
            self._branch_and_bound()
        self.improve(0)

    def prove_then_improve(self) -> None:
        self._raise_bound()
        self._branch_and_bound()
        self.improve(0)

    def improve(self, lane: int, rounds: int = 10**9) -> None:
        """Anneal, then optimise windows, in ever longer rounds. What gains more gets more time."""
        search, random = self.search, self.search.random(lane)
        annealer = self._annealer(self.a, random)
        if not self._attempted.is_set():
            self._anneal(annealer, self._glance(), _HEATS[1])
        seconds = self.size * _ANNEALING_SECONDS
        share = least_share = 0.5 if self.size <= _SMALL else 0.05
        if lane == 1:
            self._consult_lp(min(seconds, 0.3 * search.remaining))
        for number in range(rounds):
            if search.stopped:
                return
            if not self.by_cost and search.plan is not None:
                if windows := self._model(needed=True):
                    windows.improve(search.time_limit, random)
                return
            if self._windows and self._windows.guide:
                share = _MOST_SHARE
            last = 1.6 * seconds * (1 + share) > search.remaining
            seconds = search.remaining / (1 + share * self._affordable()) if last else seconds
            start = search.value
            heat = (
                _HEATS[(number + lane + 2) % 3]
                if self.size * _ANNEALING_SECONDS < 2 * seconds
                else _HEATS[1]
            )
            plan = self._anneal(annealer, seconds, heat)
            if not search.stopped and (windows := self._model()):
                x = windows.exact.requantify(plan)
                annealed = search.value
                if x is not None and self.size <= _SMALL:
                    windows.recombine(x, random)
                until = search.elapsed + (search.remaining if last else share * seconds)
                windows.improve(until, random)
                if (
                    start is not None
                    and annealed is not None
                    and search.value is not None
                    and number
                ):
                    better = (annealed - search.value) / share > start - annealed
                    share = min(max(share * (2 if better else 0.7), least_share), _MOST_SHARE)
            seconds *= 1.1

    def _consult_lp(self, seconds: float) -> None:
        """On a single level, follow the strong LP if it is nearly whole."""
        suited = self.by_cost and self.size <= STRONG_LIMIT and not len(self.a.parent)
        if suited and (windows := self._model()):
            guide = Guide(windows.exact)
            if guide.round_if_nearly_whole(seconds):
                windows.guide = guide

    def _glance(self) -> float:
        """The length of a first, short run, which gives a fair plan early."""
        return min(self.size * _ANNEALING_SECONDS, self.search.remaining) / 15

    def _anneal(self, annealer: Annealer | LineAnnealer, seconds: float, heat: float) -> Plan:
        """Returns the run's best plan or, if none is feasible, its last."""
        search, best = self.search, None
        for quantities in annealer.run((search.plan or self._latest).grid, seconds, heat):
            plan = self._latest = search.offer(quantities)
            if plan.feasible and (best is None or plan.cost < best.cost):
                best = plan
            if search.stopped:
                break
        self._attempted.set()
        return best or plan

    def _raise_bound(self) -> None:
        search = self.search
        if not self.by_cost or search.stopped:
            return
        ascent = Ascent(self.a)
        large = self.size * _ANNEALING_SECONDS > search.remaining
        for steps, share, rate in ((500, 0.4, 0.3), (4000, 0.7 if large else 0.06, 0.1)):
            for bound in ascent.climb(steps, share * search.remaining, rate):
                search.prove(bound)
                if search.stopped:
                    return
            if self.size <= _SMALL // 4:
                return
            ascent.honour_lot_rules()

    def _branch_and_bound(self) -> None:
        """Kept for as long as it may close the gap, or is the only hope of a plan or a bound."""
        search = self.search
        while self.size > _SMALL and not (self._attempted.wait(0.05) or search.stopped):
            pass
        needed = search.plan is None or not self.by_cost
        windows = self._model(needed)
        if windows is None or search.stopped or not (needed or self.size <= _SMALL):
            return
        exact, patience = windows.exact, search.elapsed + 0.2 * search.remaining
        patience *= self.size <= _SMALL
        reach = (_WITHIN_REACH if len(self.a.parent) else _WITHIN_REACH_ON_ONE_LEVEL) / self.size

        def hopeless() -> bool:
            if search.plan is None or not self.by_cost or search.elapsed < patience:
                return search.stopped
            return search.stopped or (relative_gap(search.value, search.bound) or 0) > reach

        exact.solve(search.remaining, should_stop=hopeless, better_solution=exact.better_than)

    def _affordable(self) -> bool:
        return self.size * _BUILDING_SECONDS < max(0.1 * self.search.time_limit, 0.1)

    def _model(self, needed: bool = False) -> Windows | None:
        with self._building:
            if self._windows is None and (needed or self._affordable()) and not self.search.stopped:
                self._windows = Windows(Exact(self.search, self.settings), FixOptimizeOptions())
            return self._windows


def brokenness(plan: Plan) -> tuple[float, float, float]:
    """Overload is easier to anneal away than a shortage."""
    amounts = {rule: found.amount.sum() for rule, found in plan.evaluation.breaches.items()}
    overload = amounts.pop("overload", 0.0)
    return sum(amounts.values()), overload, plan.cost
