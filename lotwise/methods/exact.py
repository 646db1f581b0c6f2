"""A plant's model on a solver, with every solution passed through the evaluator."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.methods.settings import Settings
from lotwise.models.backends.base import Answer, Request
from lotwise.models.backends.highs import Highs
from lotwise.models.building import build_model
from lotwise.models.layout import Layout
from lotwise.models.matrix import Matrix, compile_model
from lotwise.problem.arrays import Floats
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import THREAD_NAME, Halted

STRONG_LIMIT = 6_000
"""Item-periods above which the strong formulation's LP is too slow to pay for itself."""


def default_formulation(problem: Problem) -> str:
    """On a single level, the solvers' own cuts do what `strong` does."""
    small = len(problem.items) * problem.horizon <= STRONG_LIMIT
    return "strong" if small and len(problem.arrays.component) else "standard"


def _apart(function: Callable[..., Answer], *arguments: Any) -> Answer:
    """On a thread of its own, since HiGHS cannot be started from within its own callback."""
    with ThreadPoolExecutor(1, thread_name_prefix=THREAD_NAME) as pool:
        return pool.submit(function, *arguments).result()


class Exact:
    def __init__(
        self, search: Search, settings: Settings, model: pyo.ConcreteModel | None = None
    ) -> None:
        self.search, self.settings = search, settings
        if model is None:
            formulation = settings.formulation or default_formulation(search.problem)
            model = build_model(
                search.problem, search.objective, formulation, None, self._checkpoint
            )
        self._checkpoint()
        self.layout = Layout(compile_model(model))
        self.matrix = self.layout.matrix
        self.own_objective = False
        """The user has changed the objective, so only the model can value a solution."""
        self._solved: tuple[Plan, Floats] | None = None
        self._handed_over: Plan | None = None

    def _checkpoint(self) -> None:
        if self.search.halted or self.search.infeasible:
            raise Halted

    def run(self, matrix: Matrix, seconds: float, **request: Any) -> Answer:
        """Solve the model, or one derived from it, on the user's solver."""
        search, settings = self.search, self.settings
        if search.halted or not len(matrix.cost):
            return Answer("stopped")
        defaults: dict[str, Any] = {
            "gap": search.gap,
            "seed": search.seed,
            "options": settings.solver_options,
            "should_stop": lambda: search.halted,
        }
        if "warm_start" not in settings.backend.honours:
            request.pop("start", None)
        asked = Request(min(seconds, search.remaining), **defaults | request)
        return settings.backend.solve(matrix, asked)

    def finish(self, matrix: Matrix | None) -> Floats | None:
        """Solve what the fixed decisions leave. It gets time even after the limit."""
        if matrix is None:
            return None
        request = Request(max(self.search.remaining, 1.0), gap=1e-9)
        free = matrix.low < matrix.high
        x = np.where(free, 0.0, matrix.low)
        values = _apart(Highs().solve, matrix.around(x, free), request).x if free.any() else x[free]
        if values is None:
            return None
        x[free] = values
        return x if matrix.holds(x, 1e-4) else None

    def complete(self, plan: Plan, matrix: Matrix | None = None) -> Floats | None:
        """A value for every column, or None if the model does not admit the plan."""
        solved = self._solved
        if matrix is None and solved is not None and solved[0] is plan:
            return solved[1]
        matrix = matrix or self.matrix
        exactly = self.finish(self.layout.pinned(matrix, plan.grid))
        if exactly is None:  # the evaluator's tolerance is wider than the solver's
            return self.finish(self.layout.pinned(matrix, plan.grid, slack=1e-3))
        return exactly

    def requantify(self, plan: Plan) -> Floats | None:
        """The best quantities for a plan's setups and whole lots. The result is offered."""
        x = self.finish(self.layout.pinned(self.matrix, plan.grid, slack=np.inf))
        if x is not None:
            self.offer(x)
        return x

    def offer(self, x: Floats) -> Plan:
        value = self.search.sign * self.matrix.value(x) if self.own_objective else None
        plan = self.search.offer(self.layout.quantities(x), value)
        if plan is self.search.plan:
            self._solved = plan, x
        return plan

    def polish(self, x: Floats, matrix: Matrix | None = None) -> Plan:
        """Round the integers and solve the LP again, since a setup of 1e-6 is no setup."""
        matrix, layout = matrix or self.matrix, self.layout
        paid = x.copy()
        used = (layout.setup >= 0) & (layout.make >= 0) & (x[layout.make] > 1e-7)
        paid[layout.setup[used]] = 1.0
        for candidate in (x, paid) if (np.round(paid) != np.round(x)).any() else (x,):
            whole = np.round(candidate[matrix.integer])
            clean = self.finish(matrix.fixed(matrix.integer, whole).relaxed())
            if clean is not None:
                return self.offer(clean)
        return self.offer(x)

    def solve(
        self, seconds: float, threads: int = 1, start: Floats | None = None, **request: Any
    ) -> Answer:
        """The whole model. Plans and bounds reach the search as they are found."""
        search, until = self.search, self.search.elapsed + seconds
        if start is None and search.plan is not None:
            start = self.complete(search.plan)

        def prove(bound: float | None) -> None:
            search.prove(None if bound is None else search.sign * bound)

        for strict in (False, True):
            asked = {"should_stop": lambda: search.stopped, "on_bound": prove} | request
            answer = self.run(
                self.matrix,
                until - search.elapsed,
                threads=threads,
                start=start,
                strict=strict,
                on_solution=self.offer,
                **asked,
            )
            if answer.status == "unbounded":
                raise InputError("The model is unbounded: an added variable needs a bound.")
            prove(answer.bound)
            if answer.x is not None and not (plan := self.polish(answer.x)).feasible:
                search.closest = plan
            if answer.status == "infeasible" and search.plan is None and not strict:
                search.infeasible = True
            if answer.status != "optimal" or search.stopped:
                break
        return answer

    def better_than(self, value: float) -> Floats | None:
        """The best plan as a solution, if it is new and better than a solver's own best value."""
        plan, best = self.search.plan, self.search.value
        if plan is None or best is None or plan is self._handed_over:
            return None
        self._handed_over = plan
        return self.complete(plan) if self.search.sign * best < value - 1e-7 * abs(best) else None

    def load_best(self) -> None:
        """Put the best plan into the model's variables, with no slack left in any goal."""
        if self._solved is None:
            return
        (plan, x), compiled = self._solved, self.layout.compiled
        if hasattr(compiled.model, "goal") and not self.own_objective:
            as_good = self.matrix.capped(self.matrix.cost, float(self.matrix.cost @ x) + 1e-9)
            tight = self.complete(
                plan, self.minimising(as_good, list(compiled.model.goal.values()))
            )
            x = x if tight is None else tight
        compiled.load(x)

    def minimising(self, matrix: Matrix, variables: list[Any]) -> Matrix:
        """The matrix with the sum of some of the model's variables as its objective."""
        cost, columns = np.zeros_like(matrix.cost), self.layout.compiled.columns(variables)
        cost[columns[columns >= 0]] = 1.0
        return replace(matrix, cost=cost, offset=0.0)
