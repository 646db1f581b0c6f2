"""Kernels are compiled once per install. A caller either waits for that, or has it done in the
background and asks now and then whether they are ready."""

import sys
import threading
import time
from collections.abc import Iterable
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
"""Between two looks at the cache."""
_ready: set[WarmUp] = set()
_next_look: dict[WarmUp, float] = {}
_loading = threading.Lock()


class _NotCachedError(Exception):
    pass


class _OnlyFromCache(event.Listener):
    """Numba tells its listeners before it compiles, and they hear of every thread."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, event: Any) -> None:
        if threading.current_thread() is self._thread:
            raise _NotCachedError

    def on_end(self, event: Any) -> None:
        pass


def _loads(warm_up: WarmUp) -> bool:
    if warm_up not in _ready:
        try:
            with _loading, event.install_listener("numba:compile", _OnlyFromCache()):
                warm_up(warm_ups.tiny_plant())
        except _NotCachedError:
            _next_look[warm_up] = time.monotonic() + _ASKING_SECONDS
            return False
        _ready.add(warm_up)
    return True


def load_or_compile(needed: Iterable[WarmUp]) -> bool:
    """Load those that are compiled, and have the rest compiled in the background. Returns whether
    all are ready."""
    if jit.IS_DISABLED:
        return not list(needed)
    if jit.cache_folder() is None:  # another process could not hand its work over
        wait_for(needed)
        return True
    lacking = [warm_up for warm_up in dict.fromkeys(needed) if not _loads(warm_up)]
    _compile_in_background(lacking)
    return not lacking


def is_ready(*needed: WarmUp) -> bool:
    """For a search that is under way. One that counts its work waits, so that it repeats."""
    if _ready.issuperset(needed):
        return True
    if clock.counts_work():
        with clock.counting(False):
            wait_for(needed)
        return True
    is_due = all(time.monotonic() >= _next_look.get(warm_up, 0.0) for warm_up in needed)
    return is_due and load_or_compile(needed)


def _compile_in_background(lacking: Iterable[WarmUp]) -> None:
    """Numba compiles on one thread, and the annealing takes as long as all the rest."""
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


class _Abandoning(event.Listener):
    def __init__(self) -> None:
        self.abandoned = threading.Event()

    def on_start(self, event: Any) -> None:
        if self.abandoned.is_set() and threading.current_thread().name == COMPILING:
            raise KeyboardInterrupt

    def on_end(self, event: Any) -> None:
        pass


def wait_for(needed: Iterable[WarmUp]) -> None:
    """On a thread of its own, since Ctrl-C within the compiler is lost or corrupts it. That thread
    stops at its next function, and the call ends at once."""
    lacking = [warm_up for warm_up in dict.fromkeys(needed) if warm_up not in _ready]
    if not lacking:
        return
    if jit.IS_DISABLED:
        raise UnsupportedError(
            "This needs the compiled search, which NUMBA_DISABLE_JIT turns off. Unset it."
        )
    with interrupts_held() as interrupt:
        pool, listener = ThreadPoolExecutor(1, initializer=_name_thread), _Abandoning()
        compiled = pool.submit(_compile, lacking, listener)
        pool.shutdown(wait=False)
        while not (wait([compiled], 0.05).done or interrupt.is_set()):
            pass
        if not compiled.done():
            listener.abandoned.set()
            raise KeyboardInterrupt
    compiled.result()


def _name_thread() -> None:
    threading.current_thread().name = COMPILING


def _compile(needed: list[WarmUp], listener: _Abandoning) -> None:
    lacking = [warm_up for warm_up in needed if not _loads(warm_up)]
    if lacking and sys.stderr is not None:
        print(
            "Compiling the fast search. This run waits for it, once per install.", file=sys.stderr
        )
    slowest, is_shared = warm_ups.annealing, jit.cache_folder() is not None
    if slowest in lacking and len(lacking) > 1 and is_shared:
        _compile_in_background([slowest])
    for warm_up in sorted(lacking, key=lambda one: one is slowest):
        while (
            warm_up is slowest and is_shared and background.is_running(_record_of(slowest.__name__))
        ):
            if listener.abandoned.wait(0.1):
                return
        with event.install_listener("numba:compile", listener):
            warm_up(warm_ups.tiny_plant())
        _ready.add(warm_up)
