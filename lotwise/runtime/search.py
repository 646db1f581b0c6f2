"""What every method shares while it runs: the clock, the best plan and the best bound."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.analysis.scaling import term_sizes
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import TIE, Objective, outranks
from lotwise.problem.linear.program import Program
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

SOLVERS_TOLERANCE = 1e-6
"""A smaller relative gap cannot be distinguished from 0."""
Rank = tuple[float, ...]
"""The objective value to minimise, followed by the values that break its ties."""


CONSTRUCTION, WARM_START = "construction", "warm start"
PREVIOUS, EARLIER_SOLVE = "previous plan", "earlier solve"
"""Where a plan has come from, if not from the method."""


class Halted(Exception):
    """Ends a long step, such as building a model, once its result is no longer wanted."""


@dataclass
class Own:
    """A method's own results, as opposed to the plans that it was given."""

    rank: Rank = ()
    history: list[tuple[float, float]] = field(default_factory=list)
    """The time and value of each better plan."""
    iterations: int = 0
    """For a genetic algorithm, the generations."""
    started_from: str | None = None
    """The origin of the plans that the method started from."""


@dataclass
class Search:
    """Safe to share between threads. Only a plan that passes the evaluator is kept."""

    problem: Problem
    objective: Objective
    time_limit: float
    gap: float = 1e-4
    seed: int = 0
    started: float = field(default_factory=clock.now)
    cancelled: threading.Event = field(default_factory=threading.Event)
    held: Rank = ()
    """Upper limits on the first entries of the rank. The search minimises the entry after them."""
    false_bounds: list[tuple[float, float]] = field(default_factory=list)
    """Each bound that a plan has disproved, with that plan's value. Sub-searches share the list."""

    patience: float = math.inf
    """The search gives up if it has no plan after so many seconds."""

    def __post_init__(self) -> None:
        self.plan: Plan | None = None
        self.value: float | None = None
        self.bound: float | None = None
        self.infeasible = False
        self.sign = 1.0 if self.held else self.objective.sign
        self.judge: Callable[[Plan], Rank | None] = self.by_evaluator
        """None for a plan that breaks a rule. An edited model has a judge of its own."""
        self.ties_open = False
        """A later goal of a lexicographic objective is not proved."""
        self.previous: Plan | None = None
        """The repaired previous plan, from which the search starts. It may be infeasible."""
        self.closest: Plan | None = None
        self.latest: Plan | None = None
        """Where the annealing last ended. Without a feasible plan, it shows what would not fit."""
        self.warm_start_accepted: bool | None = None
        self.history: list[tuple[float, float | None, float | None]] = []
        self.notes: list[str] = []
        self.caveats: list[str] = []
        """Notes that say why even a closed gap is no proof of the optimum."""
        self.details: dict[str, pd.DataFrame] = {}
        self.of_edits: dict[str, Any] = {}
        """The fields of the `Result` that describe an edited objective."""
        self.rank: Rank = ()
        self.origin: str | None = None
        """Where the best plan came from, or None if the method found it."""
        self.own = Own()
        self._lock = threading.Lock()

    @cached_property
    def program(self) -> Program:
        return Program.of(self.problem)

    @cached_property
    def resolution(self) -> float:
        """The absolute difference that counts as rounding, for values near 0.

        It follows the objective's smallest term, so that a large penalty cannot widen it.
        """
        if self.objective.is_fuzzy and self.program.prices is None:
            return 1e-8
        aims = self.program.aims(self.objective)
        sizes = term_sizes(self.problem.arrays, aims[min(len(self.held), len(aims) - 1)])
        return 1e-9 * float(sizes[sizes > 0].min()) if sizes.any() else 0.0

    @property
    def ideal(self) -> float | None:
        """The trivial bound: 0 for a cost, and 1 for a membership."""
        if self.program.prices is not None or not self.program.relaxes:
            return None
        if self.objective.is_fuzzy:
            return None if self.held else 1.0
        return None if self._may_be_negative else 0.0

    @cached_property
    def _may_be_negative(self) -> bool:
        return any(map(self.program.may_be_negative, self.objective.names))

    def by_evaluator(self, plan: Plan) -> Rank | None:
        clock.spend(WORK.judging + WORK.judging_by_size * plan.grid.size)
        return self.objective.rank(plan.measures) if plan.feasible else None

    def random(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @property
    def elapsed(self) -> float:
        return clock.now() - self.started

    @property
    def remaining(self) -> float:
        return max(self.time_limit - self.elapsed, 0.0)

    @property
    def closed(self) -> bool:
        """The best plan is proved to be within the gap that was asked for."""
        return self._is_within(max(self.gap + 1e-9, SOLVERS_TOLERANCE))

    @property
    def working_gap(self) -> float:
        """The gap at which the search ends."""
        return self.gap * self._narrowing

    @property
    def _narrowing(self) -> float:
        """A factor on relative tolerances. It is under 1 where penalties for late and lost demand
        are nearly all of the cost, since the usual tolerances would then hide every other cost."""
        costs = self.plan.evaluation.costs if self.plan and self.objective.is_cost else {}
        penalties = costs.get("backlog", 0.0) + costs.get("unmet", 0.0)
        rest = sum(costs.values()) - penalties
        return rest / penalties if penalties > 100 * rest else 1.0

    def _is_within(self, gap: float) -> bool:
        value, bound = self.value, self.bound
        if value is None or bound is None:
            return False
        return abs(value - bound) <= max(gap * max(abs(value), abs(bound)), self.resolution)

    @property
    def halted(self) -> bool:
        """Out of time or patience, or interrupted."""
        gives_up = self.plan is None and self.elapsed > self.patience
        return self.cancelled.is_set() or self.remaining <= 0 or gives_up

    @property
    def stopped(self) -> bool:
        """Whether the search is halted, or has proved optimality or infeasibility."""
        if self.halted or self.infeasible:
            return True
        return self.closed and (
            self.working_gap == self.gap or self._is_within(self.working_gap + 1e-11)
        )

    def offer(
        self, candidate: Plan | Floats, rank: Rank | None = None, origin: str | None = None
    ) -> Plan:
        """Judge a plan, or route-by-period quantities, and keep it if it is the best so far.

        A `rank` is that of a plan which has been judged. An `origin` says that the plan is not
        the method's own work.
        """
        plan = candidate if isinstance(candidate, Plan) else Plan.from_grid(self.problem, candidate)
        if plan.stated:  # the values of an edited model do not hold for another solve
            plan, rank = plan.with_values({}), None
        if plan.problem is not self.problem:  # as under other service limits
            plan, rank = plan.on(self.problem), None
        rank = self.judge(plan) if rank is None else rank
        if rank is None or any(
            mine > held + TIE * abs(held) + 1e-9 * (held == 0)
            for mine, held in zip(rank, self.held)
        ):
            return plan
        stage = len(self.held)
        with self._lock:
            if origin is None and (not self.own.rank or outranks(rank, self.own.rank)):
                self.own.rank = rank
                self.own.history.append((self.elapsed, float(self.sign * rank[stage]) + 0.0))
            if self.plan is None or outranks(rank[stage:], self.rank[stage:]):
                self.plan, self.rank, self.origin = plan, rank, origin
                self.value = float(self.sign * rank[stage]) + 0.0
                if self.ideal is not None and abs(self.value - self.ideal) <= self.resolution:
                    self.bound = self.ideal
                self._record()
        return plan

    def replace_if_no_worse(self, plan: Plan, allowance: float) -> bool:
        """Take a plan that no entry of the rank shows to be worse, by more than this share."""
        if (rank := self.judge(plan)) is None:
            return False
        allowance *= self._narrowing
        if any(new > old + allowance * abs(old) for new, old in zip(rank, self.rank)):
            return False
        with self._lock:
            self.plan, self.rank = plan, rank
        self.revalue(float(self.sign * rank[len(self.held)]) + 0.0)
        return True

    def prove(self, bound: float | None) -> None:
        """Keep a bound on the whole problem if it is the best so far."""
        if bound is None or not np.isfinite(bound) or self.false_bounds:
            return
        sign, ideal = self.sign, self.ideal
        bound = bound if ideal is None else sign * max(sign * bound, sign * ideal)
        with self._lock:
            if self.bound is None or sign * bound > sign * self.bound:
                self.bound = float(bound) + 0.0
                self._record()

    def revalue(self, value: float) -> None:
        """Replace the best plan's objective value, as with the value in an edited model."""
        with self._lock:
            if value != self.value:
                self.value = value
                self._record()

    def snapshot(self) -> tuple[Plan | None, float | None, float | None, list[Any]]:
        """Plan, value, bound and history at one moment, though a thread may still be at work."""
        with self._lock:
            return self.plan, self.value, self.bound, list(self.history)

    @contextmanager
    def limited(self, share: float) -> Iterator[None]:
        """Limit the block to this share of the remaining time. `Halted` ends only the block."""
        limit, self.time_limit = self.time_limit, self.elapsed + share * self.remaining
        try:
            with suppress(Halted):
                yield
        finally:
            self.time_limit = limit

    def part(
        self,
        seconds: float,
        problem: Problem | None = None,
        objective: Objective | None = None,
        held: Rank = (),
    ) -> "Search":
        """A sub-search with its own plan, bound and time limit. Ctrl-C stops both searches."""
        part = Search(
            problem or self.problem,
            objective or self.objective,
            min(seconds, self.remaining),
            self.gap,
            self.seed,
            cancelled=self.cancelled,
            held=held,
            false_bounds=self.false_bounds,
        )
        if problem is None and objective is None:
            part.program = self.program
            part.judge = self.judge
            part.sign = 1.0 if held else self.sign
        part.previous = self.previous if problem is None else None
        return part

    def _record(self) -> None:
        if self.value is not None and self.bound is not None:
            # Solvers' tolerances can put a bound slightly beyond the optimal plan's value.
            past = self.sign * (self.bound - self.value)
            if past > 1e-5 * abs(self.value) + 1e3 * self.resolution:
                self.false_bounds.append((self.bound, self.value))
                self.bound = None
            elif past > 0:
                self.bound = self.value
        self.history.append((self.elapsed, self.value, self.bound))
