"""`Exact`: runs a plant's model on a solver, and checks every solution with the evaluator."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import Settings
from lotwise.models.backends.base import Answer, Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.matrix.decoding import plan_in
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import TIE
from lotwise.problem.plan import Plan
from lotwise.runtime import clock
from lotwise.runtime.search import Halted, Rank, Search
from lotwise.runtime.supervisor import THREAD_NAME

_LEAST_SECONDS = 5.0
"""The time allowed for completing a plan, even after the time limit. It usually takes far less."""
_UNBOUNDED = "The model is unbounded: an added variable needs a bound."


def _in_new_thread(matrix: Matrix, request: Request) -> Answer:
    """HiGHS cannot be started from within its own callback, so this solve gets another thread."""
    with clock.keeping_turn(), ThreadPoolExecutor(1, thread_name_prefix=THREAD_NAME) as pool:
        solve = clock.carried_over(lambda: run_solver(Highs(), matrix, request))
        return pool.submit(solve).result()


class Exact:
    """`matrix` minimises the search's current goal, with any earlier goals held at their values."""

    def __init__(self, search: Search, settings: Settings, patient: bool = False) -> None:
        """Unless `patient` is set, building the model is abandoned when the search ends."""
        self.search, self.settings = search, settings
        self.model_cache = settings.model_cache or ModelCache(
            search.problem, search.objective, settings.formulation
        )
        self.layout = self.model_cache.layout((lambda: None) if patient else self._checkpoint)
        self.matrix = self._for_current_goal()
        self.bound = -np.inf
        """A lower bound for `matrix`. It holds for the plant only if big-M is `proved`."""
        self._handed_over: Plan | None = None

    @property
    def proved(self) -> bool:
        """Whether big-M cuts off no optimum, so that the matrix's bounds hold for the plant."""
        return not self.layout.data.unproved.any()

    def _checkpoint(self) -> None:
        if self.search.halted or self.search.infeasible:
            raise Halted

    def ranks(self) -> list[Matrix]:
        """The model with each entry of the search's rank as its objective."""
        matrix, model = self.layout.matrix, self.layout.compiled.model
        objective = self.search.objective
        if objective.is_cost or self.search.program.prices is not None:
            return [matrix]
        if objective.combine == "lexicographic":
            return [self.minimising(matrix, [model.goal[name]]) for name in objective.names]
        unweighted = [model.goal[goal.name] for goal in objective.goals if goal.weight == 0]
        ties = list(model.miss.values()) if objective.is_fuzzy else unweighted
        return [matrix, self.minimising(matrix, ties)]

    def _for_current_goal(self) -> Matrix:
        search = self.search
        if search.objective == self.model_cache.objective and not search.held:
            return self.layout.matrix
        ranks = self.ranks()
        matrix = ranks[len(search.held)]
        for earlier, reached in zip(ranks, search.held):
            most = reached - earlier.offset + 0.1 * TIE * abs(reached)
            matrix = matrix.capped(earlier.cost, most)
        return matrix

    def minimising(self, matrix: Matrix, variables: list[Any]) -> Matrix:
        """The matrix with the sum of some of the model's variables as its objective."""
        cost, columns = np.zeros_like(matrix.cost), self.layout.compiled.columns(variables)
        cost[columns[columns >= 0]] = self.layout.unit[columns[columns >= 0]]
        return replace(matrix, cost=cost, offset=sum(v.value for v in variables if v.fixed))

    def run(self, matrix: Matrix, seconds: float, **request: Any) -> Answer:
        """Solve the model, or one derived from it, on the user's solver."""
        search, settings = self.search, self.settings
        if search.halted:
            return Answer("stopped")
        defaults: dict[str, Any] = {
            "gap": search.working_gap,
            "seed": search.seed,
            "options": settings.solver_options,
            "should_stop": lambda: search.halted,
        }
        if "warm_start" not in settings.backend.honours:
            request.pop("start", None)
        asked = Request(min(seconds, search.remaining), **defaults | request)
        return run_solver(settings.backend, matrix, asked)

    def finish(self, matrix: Matrix | None, **request: Any) -> Floats | None:
        """Solve for the variables that are not fixed. Returns None if there is no solution."""
        if matrix is None:
            return None
        asked = Request(max(self.search.remaining, _LEAST_SECONDS), gap=1e-9, brief=True, **request)
        free = matrix.low < matrix.high
        x = np.where(free, 0.0, matrix.low)
        answer = _in_new_thread(matrix.around(x, free), asked)
        if answer.status == "unbounded":
            raise InputError(_UNBOUNDED)
        if answer.x is None:
            return None
        x[free] = answer.x
        return x if matrix.holds(x, 1e-4) else None

    def complete(self, plan: Plan) -> Floats | None:
        """A value for every column, or None if the model does not admit the plan."""
        layout, known = self.model_cache.solutions.get(plan, (None, None))
        if layout is self.layout and self.matrix is layout.matrix:
            return known
        matrix, edits = self.matrix, self.model_cache.edits
        # The evaluator's tolerance is wider than the solver's.
        for slack, more_setups in ((0.0, False), (1e-3, False), *[(0.0, True)] * bool(edits)):
            if (x := self.finish(self.layout.pinned(matrix, plan, slack, more_setups))) is not None:
                return x
        return None

    def requantify(self, plan: Plan) -> Floats | None:
        """Find the best quantities for a plan's setups and lot counts, and offer the result."""
        edits = self.model_cache.edits
        more_setups = bool(edits and edits.may_need_other_values)
        pinned = self.layout.pinned(self.matrix, plan, np.inf, more_setups)
        x = self.finish(pinned, should_stop=lambda: self.search.halted)
        if x is not None:
            self.offer(x)
        return x

    def rank(self, x: Floats) -> Rank:
        """A solution's rank, computed from the model's variables and not by the evaluator."""
        layout, objective = self.layout, self.search.objective
        if objective.is_cost or self.search.program.prices is not None:
            return (layout.matrix.value(x),)
        goals = layout.compiled.model.goal
        return objective.rank({name: layout.value_of(goals[name], x) for name in objective.names})

    def offer(self, x: Floats) -> Plan | None:
        """Offer a solution to the search. Returns its plan, or None if that is infeasible."""
        plan, edits = plan_in(self.layout, x), self.model_cache.edits
        rank = self.search.by_evaluator(plan)
        if edits:
            whole = self.matrix.rounded(x)
            admitted = (plan.feasible or edits.loosened) and self.layout.matrix.holds(whole, 1e-5)
            rank = self.rank(x) if admitted else None
        if rank is None:
            return None
        self.model_cache.solutions[plan] = self.layout, x
        return self.search.offer(plan, rank)

    def polish(self, x: Floats) -> Plan | None:
        """Round the integers and solve the LP again, to remove orders on setups such as 1e-6."""
        matrix = self.matrix
        binary = matrix.integer & (matrix.high <= 1)
        paid = np.where(binary & (x > 1e-10), 1.0, x)
        for candidate in (x, paid) if (np.round(paid) != np.round(x)).any() else (x,):
            if (clean := self.finish(matrix.with_integers_of(candidate))) is not None:
                return self.offer(clean)
        return self.offer(x)

    def prove(self, bound: float | None) -> None:
        """Record a lower bound for the matrix, and pass it to the search if big-M is proved."""
        self.bound = self.bound if bound is None else max(self.bound, bound)
        if self.proved and bound is not None:
            self.search.prove(self.search.sign * bound)

    def solve(
        self, seconds: float, threads: int = 1, start: Floats | None = None, **request: Any
    ) -> Answer:
        """Solve the whole model. Plans and bounds reach the search as they are found."""
        search, until = self.search, self.search.elapsed + seconds
        if start is None and search.plan is not None:
            start = self.complete(search.plan)
        request = {"should_stop": lambda: search.stopped, "on_bound": self.prove} | request
        request |= {"threads": threads, "start": start, "on_solution": self.offer}
        for strict in (False, True):
            answer = self.run(self.matrix, until - search.elapsed, strict=strict, **request)
            if answer.status == "unbounded":
                raise InputError(_UNBOUNDED)
            self.prove(answer.bound)
            if answer.nodes is not None:  # one row for each tree
                nodes = [*search.details.get("branch_and_bound", {}).get("nodes", ()), answer.nodes]
                search.details["branch_and_bound"] = pd.DataFrame({"nodes": nodes})
            search.notes += [answer.failure] * bool(answer.failure)
            if answer.x is not None and (clean := self.polish(answer.x)) is None:
                search.closest = plan_in(self.layout, answer.x)
            elif answer.x is not None and clean is not None and clean is not search.plan:
                # An incumbent may owe its last digits to the solver's feasibility tolerance.
                search.replace_if_no_worse(clean, TIE)
            if answer.status == "infeasible" and search.plan is None and not strict:
                search.infeasible |= self.proved and not search.held
            if answer.status != "optimal" or search.stopped or self._reached_bound():
                break
        return answer

    def _reached_bound(self) -> bool:
        search, value = self.search, self.search.value
        allowed = search.working_gap * abs(value or 0.0) + search.resolution
        return value is not None and search.sign * value - self.bound <= allowed

    def better_than(self, value: float) -> Floats | None:
        """The best plan as a solution, if it is new and better than a solver's own best value."""
        plan, best = self.search.plan, self.search.value
        if plan is None or best is None or plan is self._handed_over:
            return None
        self._handed_over = plan
        return self.complete(plan) if self.search.sign * best < value - 1e-7 * abs(best) else None
