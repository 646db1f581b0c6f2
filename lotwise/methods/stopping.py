"""The limits that end a solve: wall-clock time, effort, or both."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass

from lotwise.errors import InputError
from lotwise.methods.settings import require_range
from lotwise.runtime import clock

DEFAULT_SECONDS = 60.0


@dataclass(frozen=True)
class Stopping:
    time_limit: float | None = None
    effort: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                require_range(name, value, 0, 1e9)

    def times(self, share: float) -> "Stopping":
        if self.effort is None:
            return Stopping(share * self.seconds(1))
        return Stopping(self.time_limit and share * self.time_limit, share * self.effort)

    def require_solver(self, name: str) -> None:
        if self.effort is not None and name != "highs":
            raise InputError(f"effort works only with the solver highs, and not with {name}.")

    def clock(self) -> AbstractContextManager[None]:
        return clock.counting(self.effort is not None)

    def seconds(self, threads: int) -> float:
        """The limit on the clock that `clock` selects. The threads share the effort."""
        if self.effort is not None:
            return self.effort / threads
        return DEFAULT_SECONDS if self.time_limit is None else self.time_limit

    def deadline(self) -> float:
        """The wall-clock deadline of a search that is limited by both effort and time."""
        if self.effort is None or self.time_limit is None:
            return math.inf
        return time.monotonic() + self.time_limit
