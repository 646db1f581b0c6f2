"""The clock that a search follows: the wall's or, for a repeatable run, a count of its work.

Work is counted in the seconds that it takes on the benchmark machine. Each thread has a count of
its own, and only the thread that is furthest behind may touch what they share. So they meet in the
same order on any machine, and still run their kernels and solvers side by side.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

Outcome = TypeVar("Outcome")
_TICK = 2e-6
"""Charged for reading the clock, so that no loop can wait on it for ever."""


@dataclass(eq=False)
class _Turns:
    lanes: list["_Lane"] = field(default_factory=list)
    taken: bool = False
    changed: threading.Condition = field(default_factory=threading.Condition)

    def take(self, lane: "_Lane") -> None:
        with self.changed:
            self.changed.wait_for(
                lambda: not self.taken and min(self.lanes, key=lambda one: one.work) is lane
            )
            self.taken = True

    def give_up(self) -> None:
        with self.changed:
            self.taken = False
            self.changed.notify_all()


@dataclass(eq=False)
class _Lane:
    work: float = 0.0
    turns: _Turns | None = None
    """None while it is the only thread, or may not be passed."""


_LANE: ContextVar[_Lane | None] = ContextVar("lane", default=None)


def counts_work() -> bool:
    return _LANE.get() is not None


def now() -> float:
    if (lane := _LANE.get()) is None:
        return time.monotonic()
    lane.work += _TICK
    return lane.work


def spend(seconds: float) -> None:
    if (lane := _LANE.get()) is not None:
        lane.work += seconds


@contextmanager
def counting(wanted: bool = True) -> Iterator[None]:
    """Count work from here on. A thread that is to join in starts from `carried_over`."""
    token = _LANE.set(_Lane() if wanted else None)
    try:
        yield
    finally:
        _LANE.reset(token)


def carried_over(work: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """The same work, for a thread that stands in for this one."""
    return partial(copy_context().run, work)


def step_aside(seconds: float) -> None:
    """Spend this on work that touches nothing shared. It must end with `step_back`."""
    spend(seconds)
    if (lane := _LANE.get()) is not None and lane.turns:
        lane.turns.give_up()


def step_back() -> None:
    if (lane := _LANE.get()) is not None and lane.turns:
        lane.turns.take(lane)


@contextmanager
def aside(seconds: float) -> Iterator[None]:
    step_aside(seconds)
    try:
        yield
    finally:
        step_back()


def sleep(seconds: float) -> None:
    with aside(seconds):
        time.sleep(0 if counts_work() else seconds)


@contextmanager
def keeping_turn() -> Iterator[None]:
    """For work under a lock, which another thread would otherwise wait for during its turn."""
    lane = _LANE.get() or _Lane()
    turns, lane.turns = lane.turns, None
    try:
        yield
    finally:
        lane.turns = turns


@contextmanager
def side_by_side(works: Sequence[Callable[[], object]]) -> Iterator[list[Callable[[], object]]]:
    """The same works, each for a thread of its own. All must have ended when this does."""
    if (parent := _LANE.get()) is None:
        yield list(works)
        return
    turns = _Turns()
    lanes = [_Lane(parent.work, turns) for _ in works]
    turns.lanes = list(lanes)

    def in_turn(lane: _Lane, work: Callable[[], object]) -> None:
        _LANE.set(lane)
        turns.take(lane)
        try:
            work()
        finally:
            turns.lanes.remove(lane)
            turns.give_up()

    yield [partial(in_turn, *pair) for pair in zip(lanes, works)]
    parent.work = max(lane.work for lane in lanes)
