"""Runs a method on threads, shows its progress, and ends the threads on Ctrl-C or a failure."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from lotwise.problem.display import amount
from lotwise.problem.result import relative_gap
from lotwise.runtime import clock
from lotwise.runtime.interrupts import interrupts_held
from lotwise.runtime.search import Halted, Search

THREAD_NAME = "lotwise-search"


def supervise(
    search: Search, work: Callable[[], object], progress: bool, deadline: float = math.inf
) -> bool:
    """Run `work`, and return whether Ctrl-C was pressed.

    The work runs on a thread of its own, so that this one can show progress and take signals.
    A search that is limited by effort is also ended at the wall-clock `deadline`.
    """
    failures: list[BaseException] = []
    finished = threading.Event()

    def guarded() -> None:
        _run_guarded(work, search, failures)
        finished.set()

    with (
        interrupts_held() as interrupt,
        _progress(search, progress) as show,
        _short_switch_interval(),
    ):
        thread = threading.Thread(target=clock.carried_over(guarded), name=THREAD_NAME)
        thread.start()
        try:
            while not finished.wait(0.05):
                if interrupt.is_set() or time.monotonic() > deadline:
                    search.cancelled.set()
                show()
        finally:
            if not finished.is_set():
                search.cancelled.set()
            thread.join()
        interrupted = interrupt.is_set()
    if failures:
        raise failures[0]
    return interrupted


def together(search: Search, *tasks: Callable[[], object]) -> None:
    """Run each task on a thread, until all end or the gap closes. A failure stops them all."""
    failures: list[BaseException] = []
    guarded = [partial(_run_guarded, task, search, failures) for task in tasks]
    with clock.side_by_side(guarded) as works:
        threads = [threading.Thread(target=work, name=THREAD_NAME) for work in works]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    if failures:
        raise failures[0]


def _run_guarded(task: Callable[[], object], search: Search, failures: list[BaseException]) -> None:
    """A failure cancels the search, and is kept for the calling thread to raise."""
    try:
        task()
    except Halted:
        pass
    except BaseException as error:
        failures.append(error)
        search.cancelled.set()


@contextmanager
def _short_switch_interval() -> Iterator[None]:
    """A solver's callback waits for the GIL at every node, by default for 5 ms each time."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(min(interval, 2e-4))
    try:
        yield
    finally:
        if interval > 3e-4:  # otherwise another solve has shortened it, and will restore it
            sys.setswitchinterval(interval)


@contextmanager
def _progress(search: Search, wanted: bool) -> Iterator[Callable[[], None]]:
    """On a terminal, one line is updated. Elsewhere, a line is added when the figures change."""
    shown, when = None, -10.0
    live = wanted and sys.stderr is not None and sys.stderr.isatty()
    began = time.monotonic() if clock.counts_work() else search.started

    def show(last: bool = False) -> None:
        nonlocal shown, when
        figures, waited = (search.value, search.bound), time.monotonic() - when
        due = waited > 0.2 if live else waited > 10 or (figures != shown and waited > 1)
        if wanted and (due or last):
            shown, when = figures, time.monotonic()
            show_progress(when - began, *figures, end="\r" if live and not last else "\n")

    yield show
    show(last=True)


def show_progress(seconds: float, best: float | None, bound: float | None, end: str = "\n") -> None:
    gap = relative_gap(best, bound)
    figures = ("-" if figure is None else amount(figure) for figure in (best, bound))
    line = "best {:>14}   bound {:>14}   gap {:>7}".format(
        *figures, "-" if gap is None else f"{gap:.2%}"
    )
    if sys.stderr is not None:  # pythonw has none
        print(f"{seconds:6.1f} s   {line}", end=end, file=sys.stderr, flush=True)
