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
    timelines: list["_Timeline"] = field(default_factory=list)
    taken: bool = False
    changed: threading.Condition = field(default_factory=threading.Condition)

    def take(self, timeline: "_Timeline") -> None:
        with self.changed:
            self.changed.wait_for(
                lambda: not self.taken and min(self.timelines, key=lambda one: one.work) is timeline
            )
            self.taken = True

    def give_up(self) -> None:
        with self.changed:
            self.taken = False
            self.changed.notify_all()


@dataclass(eq=False)
class _Timeline:
    work: float = 0.0
    turns: _Turns | None = None
    """None while it is the only thread, or may not be passed."""


_TIMELINE: ContextVar[_Timeline | None] = ContextVar("timeline", default=None)


def counts_work() -> bool:
    return _TIMELINE.get() is not None


def now() -> float:
    if (timeline := _TIMELINE.get()) is None:
        return time.monotonic()
    timeline.work += _TICK
    return timeline.work


def spend(seconds: float) -> None:
    if (timeline := _TIMELINE.get()) is not None:
        timeline.work += seconds


@contextmanager
def counting(wanted: bool = True) -> Iterator[None]:
    """Count work from here on. A thread that is to join in starts from `carried_over`."""
    token = _TIMELINE.set(_Timeline() if wanted else None)
    try:
        yield
    finally:
        _TIMELINE.reset(token)


def carried_over(work: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """The same work, for a thread that stands in for this one."""
    return partial(copy_context().run, work)


def step_aside(seconds: float) -> None:
    """Spend this on work that touches nothing shared. It must end with `step_back`."""
    spend(seconds)
    if (timeline := _TIMELINE.get()) is not None and timeline.turns:
        timeline.turns.give_up()


def step_back() -> None:
    if (timeline := _TIMELINE.get()) is not None and timeline.turns:
        timeline.turns.take(timeline)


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
    timeline = _TIMELINE.get() or _Timeline()
    turns, timeline.turns = timeline.turns, None
    try:
        yield
    finally:
        timeline.turns = turns


@contextmanager
def side_by_side(works: Sequence[Callable[[], object]]) -> Iterator[list[Callable[[], object]]]:
    """The same works, each for a thread of its own. All must have ended when this does."""
    if (parent := _TIMELINE.get()) is None:
        yield list(works)
        return
    turns = _Turns()
    timelines = [_Timeline(parent.work, turns) for _ in works]
    turns.timelines = list(timelines)

    def in_turn(timeline: _Timeline, work: Callable[[], object]) -> None:
        _TIMELINE.set(timeline)
        turns.take(timeline)
        try:
            work()
        finally:
            turns.timelines.remove(timeline)
            turns.give_up()

    yield [partial(in_turn, *pair) for pair in zip(timelines, works)]
    parent.work = max(timeline.work for timeline in timelines)
