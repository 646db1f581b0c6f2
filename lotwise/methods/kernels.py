"""Loads and compiles the Numba kernels, which happens once per install. A caller either waits for
the compiler, or lets it run in the background and polls `is_ready`."""

import sys
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, cast

from numba.core import event

from lotwise.errors import UnsupportedError
from lotwise.methods import warm_ups
from lotwise.methods.warm_ups import WarmUp
from lotwise.runtime import background, clock, jit
from lotwise.runtime.interrupts import COMPILING, interrupts_held

_ASKING_SECONDS = 1.0
"""The interval at which the cache is polled."""
_ready: set[WarmUp] = set()
_next_look: dict[WarmUp, float] = {}
_loading = threading.Lock()


class _CompilerStopped(BaseException):
    """Numba would turn an `Exception` into a typing error, and remember that."""


class _CompilerStop(event.Listener):
    """Keeps the current thread from compiling a further function, once `stops` returns True."""

    def __init__(self, stops: Callable[[], bool]) -> None:
        self._stops, self._thread = stops, threading.current_thread()

    def on_start(self, event: Any) -> None:
        if threading.current_thread() is self._thread and self._stops():
            raise _CompilerStopped

    def on_end(self, event: Any) -> None:
        pass


def _loads(warm_up: WarmUp) -> bool:
    if warm_up not in _ready:
        try:
            with _loading, event.install_listener("numba:compile", _CompilerStop(lambda: True)):
                warm_up(warm_ups.tiny_plant())
        except _CompilerStopped:
            _next_look[warm_up] = time.monotonic() + _ASKING_SECONDS
            return False
        _ready.add(warm_up)
    return True


def load_or_compile(needed: Iterable[WarmUp]) -> bool:
    """Load those that are compiled, and have the rest compiled in the background. Returns whether
    all are ready."""
    if jit.IS_DISABLED:
        return not list(needed)
    if jit.cache_folder() is None:  # another process would have nowhere to store the kernels
        wait_for(needed)
        return True
    lacking = [warm_up for warm_up in dict.fromkeys(needed) if not _loads(warm_up)]
    _compile_in_background(lacking)
    return not lacking


def is_ready(*needed: WarmUp) -> bool:
    """Whether these kernels can be used now. A run with `effort` waits, to stay repeatable."""
    if _ready.issuperset(needed):
        return True
    if clock.counts_work():
        with clock.counting(False):
            wait_for(needed)
        return True
    is_due = all(time.monotonic() >= _next_look.get(warm_up, 0.0) for warm_up in needed)
    return is_due and load_or_compile(needed)


def _compile_in_background(lacking: Iterable[WarmUp]) -> None:
    """In two processes, because the annealing takes as long to compile as all other kernels."""
    names = [warm_up.__name__ for warm_up in lacking]
    slowest = warm_ups.annealing.__name__
    jobs = {slowest: [n for n in names if n == slowest], "rest": [n for n in names if n != slowest]}
    for job, own in jobs.items():
        if own:
            program = f"import {__name__} as kernels; kernels.compile_here({own!r})"
            background.start_once(_record_of(job), program)


def _record_of(job: str) -> Path:
    return cast(Path, jit.cache_folder()) / f"compiling-{job}-{jit.source_stamp()}.pid"


def compile_here(names: Iterable[str]) -> None:
    for name in names:
        getattr(warm_ups, name)(warm_ups.tiny_plant())


def wait_for(needed: Iterable[WarmUp]) -> None:
    """Compile on a separate thread, because Ctrl-C within the compiler is lost or corrupts it. On
    Ctrl-C, this call ends at once, and that thread stops before its next function."""
    lacking = [warm_up for warm_up in dict.fromkeys(needed) if warm_up not in _ready]
    if not lacking:
        return
    if jit.IS_DISABLED:
        raise UnsupportedError(
            "This needs the compiled search, which NUMBA_DISABLE_JIT turns off. Unset it."
        )
    with interrupts_held() as interrupt:
        pool, abandoned = ThreadPoolExecutor(1), threading.Event()
        compiled = pool.submit(_compile, lacking, abandoned)
        pool.shutdown(wait=False)
        while not (wait([compiled], 0.05).done or interrupt.is_set()):
            pass
        if not compiled.done():
            abandoned.set()
            raise KeyboardInterrupt
    compiled.result()


def _compile(needed: list[WarmUp], abandoned: threading.Event) -> None:
    threading.current_thread().name = COMPILING
    lacking = [warm_up for warm_up in needed if not _loads(warm_up)]
    if lacking and sys.stderr is not None:
        print(
            "Compiling the fast search. This run waits for it, once per install.", file=sys.stderr
        )
    slowest = warm_ups.annealing if jit.cache_folder() is not None else None
    if slowest and slowest in lacking and len(lacking) > 1:
        _compile_in_background([slowest])
    for warm_up in sorted(lacking, key=lambda one: one is warm_ups.annealing):
        while warm_up is slowest and background.is_running(_record_of(warm_up.__name__)):
            if abandoned.wait(0.1):
                return
        with event.install_listener("numba:compile", _CompilerStop(abandoned.is_set)):
            warm_up(warm_ups.tiny_plant())
        _ready.add(warm_up)
