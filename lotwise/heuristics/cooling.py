"""The cooling schedule of one simulated annealing run, shared by all kinds of move."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.instance import Instance
from lotwise.heuristics.penalty_manager import PenaltyManager
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.runtime import clock
from lotwise.runtime.jit import inlined

_STRETCHES = 50
_LONGEST = 0.3
"""The longest stretch in seconds, so that Ctrl-C is answered promptly."""
_PREPARING = 0.05
"""A stretch is lengthened if preparing it would take more than this fraction of its time."""
_FEWEST_STEPS = 500


@inlined
def random_index(count: int) -> int:
    """From Numba's own generator, which a kernel seeds."""
    return int(np.random.random() * count)


class Stretch(NamedTuple):
    """The part of a run that one kernel call performs. A run's progress goes from 0 to 1."""

    start: float
    stop: float
    steps: int
    first_temperature: float
    last_temperature: float


class Annealer(ABC):
    """Controls the time and the temperature. A subclass makes the moves."""

    shortest_stretch = 0.01
    """In seconds. A run holds the GIL between stretches, so short ones block other threads."""

    def __init__(self, instance: Instance, step_seconds: float) -> None:
        """`step_seconds` is the effort that is charged for one step."""
        self.penalties = PenaltyManager(instance)
        self.shares: Floats | None = None
        """The substitute shares that belong to the latest quantities."""
        self.run_order: Ints | None = None
        """The changeover sequences that belong to the latest quantities."""
        self.carried: Ints | None = None
        """The carry-overs that belong to the latest quantities, if the moves choose them."""
        self._step_seconds = step_seconds
        self._speed, self._timed_steps = 1 / step_seconds, 4 * _FEWEST_STEPS

    def run(
        self,
        start: Floats,
        seconds: float,
        heat: float,
        shares: Floats | None = None,
        run_order: Ints | None = None,
    ) -> Iterator[Floats]:
        """Yield the quantities after each stretch, feasible or not, down to the last
        temperature."""
        self.shares, self.run_order = shares, run_order
        hot, cold = self._begin(start, heat)
        began, seconds, stop = clock.now(), max(seconds, 1e-9), 0.0
        usual = min(max(seconds / _STRETCHES, min(self.shortest_stretch, seconds / 10)), _LONGEST)
        while stop < 1:
            before = clock.now()
            self._prepare()
            length = max(usual, min((clock.now() - before) / _PREPARING, seconds / 10))
            length = min(length, 8 * self._timed_steps / self._speed)
            # A run that was delayed still ends at the last temperature.
            progress = min((clock.now() - began) / seconds, 1 - min(0.02, length / seconds))
            stop = progress + length / seconds
            stop = 1.0 if stop > 0.99 else stop
            steps = max(int((stop - progress) * seconds * self._speed), _FEWEST_STEPS)
            first, last = (hot * (cold / hot) ** at for at in (progress, stop))
            before = clock.now()
            with clock.aside(self._step_seconds * steps):
                quantities = self._advance(Stretch(progress, stop, steps, first, last))
            self._speed = steps / max(clock.now() - before, 1e-6)
            self._timed_steps = max(self._timed_steps, steps)
            yield quantities

    def reprice(self, instance: Instance) -> None:
        """Continue with the costs of an instance that has the same constraints."""
        raise NotImplementedError

    @abstractmethod
    def _begin(self, start: Floats, heat: float) -> tuple[float, float]:
        """Returns the run's first and last temperature."""

    @abstractmethod
    def _prepare(self) -> None:
        """Called before each stretch. It must charge its own work to the clock."""

    @abstractmethod
    def _advance(self, stretch: Stretch) -> Floats:
        """Make the moves. This runs in parallel with other threads, so it must share no state."""
