"""`Request`, `Answer` and `Backend`: the interface that every solver implements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Floats

SETTINGS = ("time_limit", "gap", "threads", "seed", "warm_start")


def never() -> bool:
    return False


@dataclass(frozen=True)
class Request:
    seconds: float
    gap: float = 1e-4
    threads: int = 1
    seed: int = 0
    start: Floats | None = None
    """A warm start, with a value for every column."""
    options: Mapping[str, Any] = field(default_factory=dict)
    brief: bool = False
    """Marks one of many small solves, in which a good solution matters more than a proof."""
    strict: bool = False
    """Tightens the integrality tolerance, where a large big-M has let an order skip its setup."""
    # A back end supports these callbacks as far as its solver allows.
    should_stop: Callable[[], bool] = never
    on_start: Callable[[], None] | None = None
    """Called as soon as the solver is known to have accepted the warm start."""
    on_solution: Callable[[Floats], None] | None = None
    on_bound: Callable[[float], None] | None = None
    better_solution: Callable[[float], Floats | None] | None = None
    """Given the solver's best value, returns a better solution that was found elsewhere."""

    @property
    def small_seed(self) -> int:
        """The seed, reduced to the range that every solver accepts."""
        return self.seed % 2_000_000_000

    @property
    def early_seconds(self) -> float:
        """A shorter limit, for a solver that reports only when it ends and often overruns."""
        return max(0.85 * self.seconds, self.seconds - 6.0)

    def matched_by(self, matrix: Matrix, value: float) -> bool:
        """Whether there is a warm start, and the solver's `value` is at least as good."""
        offered = None if self.start is None else matrix.value(self.start)
        return offered is not None and value <= offered + 1e-6 * abs(offered) + 1e-9


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    """An optimal solution is within the requested gap."""
    x: Floats | None = None
    bound: float | None = None
    took_start: bool = False
    duals: Floats | None = None
    failure: str = ""
    """Why the solver gave up, if the reason was not the time limit."""
    nodes: int | None = None
    """The branch-and-bound nodes, if the solver reports them."""


class Backend(Protocol):
    name: str
    honours: frozenset[str]
    """Which of `SETTINGS` reach the solver."""
    stops_when_asked: bool

    def version(self) -> str | None:
        """None if the solver is not installed."""

    def solve(self, matrix: Matrix, request: Request) -> Answer: ...
