"""The clock of a search: wall-clock time or, for a repeatable run, the effort spent (see `work`).

With effort, each thread has its own count, and only the thread with the lowest count may use shared
data. The threads therefore interact in the same order on every machine, while their kernels and
solvers still run in parallel.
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
class _OrderedLock:
    """The lock on shared data. It always goes to the thread that has spent the least effort."""

    counters: list["_Counter"] = field(default_factory=list)
    is_held: bool = False
    changed: threading.Condition = field(default_factory=threading.Condition)

    def acquire(self, counter: "_Counter") -> None:
        with self.changed:
            self.changed.wait_for(
                lambda: not self.is_held and min(self.counters, key=lambda one: one.work) is counter
            )
            self.is_held = True

    def release(self) -> None:
        with self.changed:
            self.is_held = False
            self.changed.notify_all()


@dataclass(eq=False)
class _Counter:
    work: float = 0.0
    lock: _OrderedLock | None = None
    """None while this is the only thread, or while it must not release the lock."""


_COUNTER: ContextVar[_Counter | None] = ContextVar("counter", default=None)


def counts_work() -> bool:
    return _COUNTER.get() is not None


def now() -> float:
    if (counter := _COUNTER.get()) is None:
        return time.monotonic()
    counter.work += _TICK
    return counter.work


def spend(seconds: float) -> None:
    if (counter := _COUNTER.get()) is not None:
        counter.work += seconds


@contextmanager
def counting(wanted: bool = True) -> Iterator[None]:
    """Count effort instead of time. A new thread continues the count through `carried_over`."""
    token = _COUNTER.set(_Counter() if wanted else None)
    try:
        yield
    finally:
        _COUNTER.reset(token)


def carried_over(work: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """Wrap `work` so that another thread can run it on this thread's clock."""
    return partial(copy_context().run, work)


def step_aside(seconds: float) -> None:
    """Charge for work that uses no shared data, and let other threads run until `step_back`."""
    spend(seconds)
    if (counter := _COUNTER.get()) is not None and counter.lock:
        counter.lock.release()


def step_back() -> None:
    if (counter := _COUNTER.get()) is not None and counter.lock:
        counter.lock.acquire(counter)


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
    """Do not let other threads run. Under a second lock, that could cause a deadlock."""
    counter = _COUNTER.get() or _Counter()
    lock, counter.lock = counter.lock, None
    try:
        yield
    finally:
        counter.lock = lock


@contextmanager
def side_by_side(works: Sequence[Callable[[], object]]) -> Iterator[list[Callable[[], object]]]:
    """Wrap tasks to run on one thread each. The threads must end within the `with` block."""
    if (parent := _COUNTER.get()) is None:
        yield list(works)
        return
    lock = _OrderedLock()
    counters = [_Counter(parent.work, lock) for _ in works]
    lock.counters = list(counters)

    def in_order(counter: _Counter, work: Callable[[], object]) -> None:
        _COUNTER.set(counter)
        lock.acquire(counter)
        try:
            work()
        finally:
            lock.counters.remove(counter)
            lock.release()

    yield [partial(in_order, *pair) for pair in zip(counters, works)]
    parent.work = max(counter.work for counter in counters)
