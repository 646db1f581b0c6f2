"""`Run`: applies a model's edits, runs one method on a `Search`, and explains infeasibility."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from lotwise.methods import goal_stages, kernels, warm_ups
from lotwise.methods.goal_stages import fill_aspirations, needs_payoff
from lotwise.methods.infeasibility.closest import explain
from lotwise.methods.mip.edited import leave_in_model, take_edits
from lotwise.methods.mip.model_cache import ModelCache, default_formulation
from lotwise.methods.registry import Method
from lotwise.methods.replanning import Replanning
from lotwise.methods.settings import Settings
from lotwise.methods.uncertainty import plan_for_the_mean
from lotwise.methods.warm_start import Known, offer_start
from lotwise.methods.warm_ups import WarmUp
from lotwise.models.building import build_model
from lotwise.models.matrix.compiling import TriviallyInfeasibleError
from lotwise.problem.analysis.diagnosis import diagnose
from lotwise.runtime.search import EARLIER_SOLVE, Search
from lotwise.runtime.supervisor import supervise

Edit = Callable[[pyo.ConcreteModel], object]
PAYOFF_SHARE = 0.4
"""The fraction of the time limit for the payoff table, which gives the ranges of fuzzy goals."""
_LOADING_SECONDS = 4e-5
"""Seconds per route and period that are reserved for loading the plan into the user's model."""
_UNCOMPILED = (
    "This result was found without the fast search, or with it for only part of the time. It is "
    "compiled in the background after installation, and lotwise compile waits until that is done."
)


@dataclass
class Run:
    search: Search
    settings: Settings
    method: Method
    options: Any
    known: Known
    again: Replanning
    model: pyo.ConcreteModel | None
    progress: bool
    interrupted: bool = False
    """Ctrl-C was pressed."""

    def __post_init__(self) -> None:
        self._plans = self.known.plans_for(self.search.problem)

    def apply(self, edit: Edit) -> None:
        """Apply the user's edit, building the model if there is none. Fuzzy goals need their ranges
        first, and the search is cancelled if no plan is found to compute them."""
        search = self.search
        if self.model is None:
            supervise(
                search,
                lambda: fill_aspirations(search, self.settings, PAYOFF_SHARE, self._plans),
                progress=False,
            )
            if needs_payoff(search.objective):
                search.cancelled.set()
                return
            formulation = self.settings.formulation or default_formulation(search.problem)
            self.model = build_model(
                search.problem, search.objective, formulation, for_editing=True
            )
        if isinstance(returned := edit(self.model), pyo.ConcreteModel):
            self.model = returned

    def execute(self, deadline: float, uncompiled: list[WarmUp], explains: bool = True) -> None:
        """Run the method. `uncompiled` lists the kernels that are not ready at the start. With
        `explains`, the causes of infeasibility and the closest plan are reported."""
        search = self.search
        self._prepare()
        self._supervise(deadline)
        if uncompiled and (self.interrupted or search.plan or search.infeasible):
            search.notes.append(_UNCOMPILED)
        elif uncompiled:
            kernels.wait_for(uncompiled)
            search.started = time.monotonic()
            self._supervise(math.inf)
        if not self.method.uses_solver:  # a heuristic reports infeasibility only in its notes
            search.infeasible = False
        elif search.infeasible and explains and not self.interrupted:
            self._explain()
        if self.model is not None:
            leave_in_model(search, self.settings, self.model)
        self.again.report(search)

    def _prepare(self) -> None:
        """Read the model's edits. If there are none, run the quick infeasibility checks."""
        search, problem, cache = self.search, self.search.problem, None
        if self.model is not None:
            cache = ModelCache(problem, search.objective, model=self.model)
            self.settings = replace(self.settings, model_cache=cache)
            take_edits(search, self.settings)
            loading = _LOADING_SECONDS * problem.arrays.setup_cost.size
            search.time_limit -= min(loading, search.time_limit / 5)
        causes = [] if cache and cache.edits else diagnose(problem)
        search.infeasible = bool(causes)
        search.notes += causes

    def _supervise(self, deadline: float) -> None:
        search = self.search
        try:
            shown = self.progress and not search.infeasible
            self.interrupted |= supervise(search, self._plan, shown, deadline)
        except TriviallyInfeasibleError:
            search.infeasible = True
            search.cancelled.clear()
        if time.monotonic() > deadline:
            search.notes.append("The time limit came before the effort, so another run may differ.")

    def _plan(self) -> None:
        def run(part: Search, settings: Settings) -> None:
            self.method.run(part, settings, self.options)

        search, settings, plans = self.search, self.settings, list(self._plans)
        search.caveats += self.known.caveats
        if search.infeasible or not fill_aspirations(search, settings, PAYOFF_SHARE, plans):
            return
        offer_start(search, settings, self.known.start)
        self.again.start(search)
        for plan in plans:
            search.offer(plan, origin=EARLIER_SOLVE)
        is_auto = self.method.name == "auto"
        if is_auto and search.objective.is_cost:
            plan_for_the_mean(search, settings, run)
        if self.method.uses_solver:
            goal_stages.pursue_aspirations(search, settings, run, is_auto)
        else:
            in_order = search.objective.combine == "lexicographic"
            search.ties_open = in_order and len(search.problem.goals) > 1
            run(search, settings)

    def _explain(self) -> None:
        search, elapsed = self.search, self.search.elapsed
        kernels.load_or_compile(warm_ups.FAST_PATH)
        search.started += search.elapsed - elapsed
        self.interrupted = supervise(
            search, lambda: explain(search, self.settings, self.model), progress=False
        )
