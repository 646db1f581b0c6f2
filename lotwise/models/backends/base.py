"""What a solver is asked, and what it answers, in the same terms for all."""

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
    """A value for every column."""
    options: Mapping[str, Any] = field(default_factory=dict)
    brief: bool = False
    """One of many small solves: an improvement matters, and a proof does not."""
    strict: bool = False
    """Integers must be very nearly whole, since a large M has let production through."""
    # A back end uses these as far as its solver lets it.
    should_stop: Callable[[], bool] = never
    on_start: Callable[[], None] | None = None
    """Called as soon as it is known that the solver took the start."""
    on_solution: Callable[[Floats], None] | None = None
    on_bound: Callable[[float], None] | None = None
    better_solution: Callable[[float], Floats | None] | None = None
    """Given the solver's best value, a better solution that was found elsewhere."""

    @property
    def small_seed(self) -> int:
        """Within the range of every solver."""
        return self.seed % 2_000_000_000

    @property
    def early_seconds(self) -> float:
        """The limit for a solver that reports only at its end, which often comes late."""
        return max(0.85 * self.seconds, self.seconds - 6.0)

    def matched_by(self, matrix: Matrix, value: float) -> bool:
        """Whether there is a start, and a solver's value is no worse."""
        offered = None if self.start is None else matrix.value(self.start)
        return offered is not None and value <= offered + 1e-6 * abs(offered) + 1e-9


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    """`optimal` is to the gap that was asked for."""
    x: Floats | None = None
    bound: float | None = None
    took_start: bool = False
    duals: Floats | None = None
    failure: str = ""
    """Why the solver gave up, if it was not for time."""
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
