"""HiGHS under a clock that counts work: its iterations stand in for its seconds."""

from collections.abc import Iterator
from contextlib import contextmanager

from lotwise.models.matrix import Matrix
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_STRETCH = 0.02
"""The work that a solver does, at most, before it waits for its turn."""


class Meter:
    """Of one solve. Under the wall's clock it only passes the callbacks through."""

    def __init__(self, matrix: Matrix, seconds: float) -> None:
        self.counts, self._seconds = clock.counts_work(), seconds
        self._per_iteration = WORK.solver_iteration + WORK.solver_iteration_by_row * len(
            matrix.row_low
        )
        self._overhead = WORK.solver_start + WORK.solver_start_by_nonzero * matrix.coefficients.nnz
        self._iterations, self._charged = 0, 0.0

    @property
    def most_iterations(self) -> int:
        return int(min(self._seconds / self._per_iteration, 2**31 - 2)) + 1

    @property
    def is_spent(self) -> bool:
        return self.counts and self._work > self._seconds

    @property
    def is_due(self) -> bool:
        """The work that was charged ahead has been done."""
        return not self.counts or self._work >= self._charged

    def note(self, iterations: int) -> None:
        self._iterations = max(self._iterations, iterations)
        self._overhead += WORK.solver_call

    @contextmanager
    def running(self) -> Iterator[None]:
        self._step_aside()
        try:
            yield
        finally:
            self._step_back()

    @contextmanager
    def in_turn(self) -> Iterator[None]:
        """For a callback that touches the search."""
        self._step_back()
        try:
            yield
        finally:
            self._step_aside()

    @property
    def _work(self) -> float:
        return self._overhead + self._iterations * self._per_iteration

    def _step_aside(self) -> None:
        self._charged += _STRETCH
        clock.step_aside(_STRETCH)

    def _step_back(self) -> None:
        clock.step_back()
        clock.spend(self._work - self._charged)
        self._charged = self._work
