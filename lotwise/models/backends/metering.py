"""Measures HiGHS's work for `effort`, in simplex iterations instead of seconds.

A MIP solve reports its iterations only at the end, so until then its callbacks are counted.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from lotwise.models.backends.base import Request
from lotwise.models.matrix.matrix import Matrix
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_STRETCH = 0.02
"""The most work that a solver does before it lets the other threads catch up."""


class Meter:
    """Counts the work of one solve. It has no effect when the clock measures real time."""

    def __init__(self, matrix: Matrix, request: Request) -> None:
        self.counts, self._seconds = clock.counts_work(), request.seconds
        size = matrix.coefficients.nnz
        self._per_iteration = WORK.solver_iteration + WORK.solver_iteration_by_nonzero * size
        self._per_call = WORK.solver_call + WORK.solver_call_by_nonzero * size
        self._at_root = 1.0 if request.brief else WORK.solver_root
        self._start = WORK.solver_start + WORK.solver_start_by_nonzero * size
        self.iterations, self._calls, self._charged = 0, 0.0, 0.0

    @property
    def most_iterations(self) -> int:
        return int(min(self._seconds / self._per_iteration, 2**31 - 2)) + 1

    @property
    def is_spent(self) -> bool:
        return self.counts and self._work > self._seconds

    @property
    def is_due(self) -> bool:
        """Whether the work that was charged in advance has been done."""
        return not self.counts or self._work >= self._charged

    def note_call(self, nodes: int) -> None:
        self._calls += 1.0 if nodes else self._at_root

    @contextmanager
    def running(self) -> Iterator[None]:
        self._step_aside()
        try:
            yield
        finally:
            self._step_back()

    @contextmanager
    def synchronised(self) -> Iterator[None]:
        """Wait until this thread may use the shared search, as a callback must."""
        self._step_back()
        try:
            yield
        finally:
            self._step_aside()

    @property
    def _work(self) -> float:
        by_calls = self._calls * self._per_call
        return self._start + max(self.iterations * self._per_iteration, by_calls)

    def _step_aside(self) -> None:
        self._charged += _STRETCH
        clock.step_aside(_STRETCH)

    def _step_back(self) -> None:
        clock.step_back()
        clock.spend(self._work - self._charged)
        self._charged = self._work
