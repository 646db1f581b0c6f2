"""What the threads of `auto` share, and the numbers by which they divide the time."""

import threading
from typing import NamedTuple

from lotwise.heuristics.annealing.zones import most_zones
from lotwise.heuristics.brief import Brief, Briefing
from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.paths import COOLING, gate_count, suits_paths
from lotwise.heuristics.steering import Steering
from lotwise.methods.exact import Exact
from lotwise.methods.fix_optimize import FixOptimizeOptions, Windows
from lotwise.methods.settings import Settings
from lotwise.problem.plan import Plan
from lotwise.runtime.search import CONSTRUCTION, Search


class Sizes(NamedTuple):
    """A plant's size is its routes times its periods."""

    tiny: int = 250  # up to here, the solver's bound soon passes the relaxation's
    small: int = 1000  # up to here, branch and bound can raise the bound or close the gap
    small_if_tied: int = 2500  # the same with goals, families or carry-overs, where its root helps
    annealing_seconds: float = 2.5e-3  # per unit of size; a longer run gains little
    runs_if_large: float = 3.0  # a plant is large if fewer such runs fit into the time
    building_seconds: float = 1.5e-4  # per unit of size, for the Pyomo model


class Shares(NamedTuple):
    """Of the time that is left."""

    building: float = 0.1  # a model that takes longer leaves windows too little time to pay for it
    steering_before_bound: float = 0.15
    # On one thread the steps take turns.
    bound_alone: float = 0.35
    first_round_alone: float = 0.3
    solver_alone: float = 0.7


SIZES, SHARES = Sizes(), Shares()


def follows_paths(brief: Brief) -> bool:
    return brief.arrays.setup_cost.size > SIZES.tiny and suits_paths(brief)


class Workbench:
    def __init__(self, search: Search, settings: Settings) -> None:
        self.search, self.settings = search, settings
        self.briefing = Briefing(search.terms)
        self.steering = Steering(search.terms, search.objective, len(search.held))
        """That of the latest run."""
        self.brief = self.briefing.brief(self.steering.prices())
        self.size = self.brief.arrays.setup_cost.size
        self.follows_paths = not self.steering.steers and follows_paths(self.brief)
        self.attempted = False
        """Annealing has had a first go."""
        self.helpers = 0
        """The threads that have given up their own work, to help the first improver anneal."""
        self._windows: Windows | None = None
        self._building, self._hiring = threading.Lock(), threading.Lock()
        plans = []
        for quantities in first_plans(self.brief.arrays):
            plans.append(Plan.from_grid(search.problem, self.brief.outward(quantities)))
            if search.halted or not self.judging_waits:
                search.offer(plans[-1], origin=CONSTRUCTION)
            if search.halted:
                break
        self.latest = min(plans, key=brokenness)
        """Where annealing starts while no plan is feasible."""

    @property
    def is_small(self) -> bool:
        return self.size <= SIZES.small

    @property
    def is_large(self) -> bool:
        """For the time limit: longer runs of the annealing are worth more than several at once."""
        return not self.is_small and SIZES.runs_if_large * self.full_run > self.search.time_limit

    @property
    def full_run(self) -> float:
        """The seconds that a run of the annealing can use."""
        if self.follows_paths:
            return gate_count(self.brief.arrays) * self.search.problem.horizon * COOLING.run_seconds
        return self.size * SIZES.annealing_seconds

    def takes_helper(self) -> bool:
        """Whether a thread is to help the first improver. If so, it is counted, and must end."""
        with self._hiring:
            splits = self.is_large and not self.follows_paths
            wanted = splits and self.helpers + 1 < most_zones(self.brief)
            self.helpers += wanted
            return wanted

    @property
    def judging_waits(self) -> bool:
        """Judging a plan takes the model, and that is large and not compiled yet."""
        modeller = self.settings.modeller
        if modeller is None or not modeller.edits or modeller.is_compiled or self.is_small:
            return False
        return not modeller.edits.only_figures or modeller.edits.may_need_other_books

    @property
    def affords_model(self) -> bool:
        modeller = self.settings.modeller
        if modeller is not None and modeller.is_compiled and self.size <= 10 * SIZES.small:
            return True
        return self.size * SIZES.building_seconds < max(
            SHARES.building * self.search.time_limit, 0.1
        )

    def compile_if_users(self) -> None:
        """The plan has to go into the user's model in the end, so the time is spent early."""
        if self.settings.modeller is not None and self.settings.modeller.edits is not None:
            self.settings.modeller.layout()

    def windows(self, needed: bool = False) -> Windows | None:
        with self._building:
            if self._windows is None and (needed or self.affords_model) and not self.search.stopped:
                self._windows = Windows(Exact(self.search, self.settings), FixOptimizeOptions())
            return self._windows


def brokenness(plan: Plan) -> tuple[float, float, float]:
    """Overload and a side rule are easier to anneal away than a shortage."""
    amounts = {rule: found.amount.sum() for rule, found in plan.evaluation.breaches.items()}
    limits = sum(amounts.pop(rule, 0.0) for rule in ("overload", *plan.problem.side_rules))
    return sum(amounts.values()), limits, plan.cost
