"""What every method shares while it runs: the clock, the best plan and the best bound."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.arrays import Floats
from lotwise.problem.goals import Objective, outranks
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import relative_gap


@dataclass
class Search:
    """Safe to share between threads. Only a plan that passes the evaluator is kept."""

    problem: Problem
    objective: Objective
    time_limit: float
    gap: float = 1e-4
    seed: int = 0
    started: float = field(default_factory=time.monotonic)
    cancelled: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self.plan: Plan | None = None
        self.value: float | None = None
        self.bound: float | None = None
        self.infeasible = False
        self.sign = self.objective.sign
        self.ties_open = False
        """A later goal of a lexicographic objective is not proved."""
        self.closest: Plan | None = None
        self.warm_start_accepted: bool | None = None
        self.history: list[tuple[float, float | None, float | None]] = []
        self.notes: list[str] = []
        self.details: dict[str, pd.DataFrame] = {}
        self._rank: tuple[float, ...] = ()
        self._lock = threading.Lock()

    def random(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.time_limit - self.elapsed, 0.0)

    @property
    def closed(self) -> bool:
        """The best plan is proved to be within the gap that was asked for."""
        gap = relative_gap(self.value, self.bound)
        return gap is not None and (gap <= self.gap + 1e-9 or abs(self.value - self.bound) < 1e-9)  # type: ignore[operator]

    @property
    def halted(self) -> bool:
        """Out of time, or interrupted."""
        return self.cancelled.is_set() or self.remaining <= 0

    @property
    def stopped(self) -> bool:
        """There is no point in going on."""
        return self.halted or self.infeasible or self.closed

    def offer(self, candidate: Plan | Floats, value: float | None = None) -> Plan:
        """Evaluate a plan, or route-by-period quantities, and keep it if it is the best so far.

        `value` is for a model whose objective the user has changed.
        """
        plan = candidate if isinstance(candidate, Plan) else Plan.from_grid(self.problem, candidate)
        if plan.feasible:
            rank = self.objective.rank(plan.measures) if value is None else (self.sign * value,)
            with self._lock:
                if self.plan is None or outranks(rank, self._rank):
                    self.plan, self._rank = plan, rank
                    self.value = float(self.sign * rank[0]) + 0.0
                    self._record()
        return plan

    def prove(self, bound: float | None) -> None:
        """Keep a bound on the whole problem if it is the best so far."""
        with self._lock:
            sign = self.sign
            usable = bound is not None and np.isfinite(bound)
            if usable and (self.bound is None or sign * bound > sign * self.bound):  # type: ignore[operator]
                self.bound = float(bound)  # type: ignore[arg-type]
                self._record()

    def snapshot(self) -> tuple[Plan | None, float | None, float | None, list[Any]]:
        """Plan, value, bound and history at one moment, though a thread may still be at work."""
        with self._lock:
            return self.plan, self.value, self.bound, list(self.history)

    @contextmanager
    def limited(self, share: float) -> Iterator[None]:
        """For a while, only this share of the time that is left."""
        limit, self.time_limit = self.time_limit, self.elapsed + share * self.remaining
        try:
            yield
        finally:
            self.time_limit = limit

    def part(
        self, seconds: float, problem: Problem | None = None, objective: Objective | None = None
    ) -> "Search":
        """A search of its own for some of the time that is left. Ctrl-C stops both."""
        problem, seconds = problem or self.problem, min(seconds, self.remaining)
        return Search(
            problem,
            objective or self.objective,
            seconds,
            self.gap,
            self.seed,
            cancelled=self.cancelled,
        )

    def _record(self) -> None:
        if self.value is not None and self.bound is not None:
            # Solvers' tolerances can carry a bound a hair past the plan that they prove optimal.
            past = self.sign * (self.bound - self.value)
            if 0 < past <= 1e-5 * max(1.0, abs(self.value)):
                self.bound = self.value
        self.history.append((self.elapsed, self.value, self.bound))
