"""The state that the threads of `auto` share. A plant's size is its routes times its periods."""

import threading
from collections import deque

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.heuristics.goal_weights import GoalWeights
from lotwise.heuristics.instance import InstanceBuilder
from lotwise.heuristics.relaxation.diving import SAMPLES
from lotwise.heuristics.relaxation.pricing import PricedAscent
from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.population import Population
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.fix_optimize import FixOptimizeOptions, Windows
from lotwise.methods.settings import Settings
from lotwise.models.building import model_size
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.plan import Plan
from lotwise.runtime.search import CONSTRUCTION, Search

TINY, _SMALL = 250, 1000
"""The sizes up to which the solver soon passes the relaxation's bound, and is quick on any LP."""
BUILDING_SECONDS = 1.5e-4
"""The time to build the Pyomo model, for each unit of its size."""
_BUILDING_SHARE = 0.1
"""A model whose building takes a larger share of the time limit does not repay it."""
_SEQUENCING_SHARE = 0.01
"""The share of the time for sequencing first plans. It is slow, and annealing soon does better."""


class Context:
    def __init__(self, search: Search, settings: Settings) -> None:
        self.search, self.settings = search, settings
        self.builder = InstanceBuilder(search.program)
        self.goal_weights = GoalWeights(search.program, search.objective, len(search.held))
        """The goal weights of the latest annealing run."""
        self.instance = self.builder.at_prices(self.goal_weights.prices())
        self.size = self.instance.arrays.setup_cost.size
        self.model_size = model_size(self.instance.arrays)
        self.is_small = self.model_size <= _SMALL
        self.attempted = False
        """The first annealing run has ended."""
        self.recent_solutions: deque[Floats] = deque(maxlen=8)
        """The best plans of the latest annealing runs, as solutions of the model."""
        self.population = Population()
        self.ascent: PricedAscent | None = None
        """The Lagrangian relaxation, once its multipliers have settled."""
        self.relaxed_setups: deque[Flags] = deque(maxlen=SAMPLES)
        """The setups in its latest solutions."""
        self.tightened: Exact | None = None
        """The model with the cutting planes, once they have been found."""
        self._windows: Windows | None = None
        self._building = threading.Lock()
        plans, until = [], search.elapsed + _SEQUENCING_SHARE * search.remaining
        for quantities in first_plans(
            self.instance.arrays, kernels.is_ready(warm_ups.construction)
        ):
            plans.append(Plan.from_grid(search.problem, self.instance.outward(quantities)))
            if search.halted or not self.judging_waits:
                search.offer(plans[-1], origin=CONSTRUCTION)
            if search.halted or (len(plans[-1].run_order) and search.elapsed > until):
                break
        self.latest = min(plans, key=infeasibility)
        """Where annealing starts while no plan is feasible."""

    @property
    def can_relax(self) -> bool:
        carries = bool(self.instance.arrays.carries_over.any())
        return kernels.is_ready(warm_ups.relaxation, *[warm_ups.setup_states] * carries)

    @property
    def relaxes_tightly(self) -> bool:
        """Whether only the BOM and capacity tie items together, and each item's sub-problem is
        exact. A Lagrangian bound that has converged is then above any single-item reformulation."""
        a = self.instance.arrays
        is_inexact = a.expiry.perishable.any() or len(a.batches.cost) or len(a.breaks.route)
        return self.instance.is_plain and bool(a.uniform.all()) and not is_inexact

    @property
    def judging_waits(self) -> bool:
        """Whether plans cannot be evaluated yet, because that needs a large, uncompiled model."""
        cache = self.settings.model_cache
        if cache is None or not cache.edits or cache.is_compiled or self.is_small:
            return False
        return not cache.edits.only_plan_variables or cache.edits.may_need_other_values

    @property
    def affords_model(self) -> bool:
        cache = self.settings.model_cache
        comes_anyway = cache is not None and (cache.is_compiled or cache.edits is not None)
        allowed = max(_BUILDING_SHARE * self.search.time_limit, BUILDING_SECONDS * _SMALL)
        return self.model_size * BUILDING_SECONDS <= allowed or (
            comes_anyway and self.model_size <= 10 * _SMALL
        )

    def compile_if_users(self) -> None:
        """The plan has to go into the user's model in the end, so the time is spent early."""
        if self.settings.model_cache is not None and self.settings.model_cache.edits is not None:
            self.settings.model_cache.layout()

    def windows(self, needed: bool = False) -> Windows | None:
        with self._building:
            if self._windows is None and (needed or self.affords_model) and not self.search.stopped:
                self._windows = Windows(Exact(self.search, self.settings), FixOptimizeOptions())
            return self._windows


def infeasibility(plan: Plan) -> tuple[float, float, float]:
    """A sort key for infeasible plans. Annealing removes overload more easily than a shortage."""
    amounts = {rule: found.amount.sum() for rule, found in plan.evaluation.breaches.items()}
    limits = sum(amounts.pop(rule, 0.0) for rule in ("overload", *plan.problem.side_rules))
    return sum(amounts.values()), limits, plan.cost
