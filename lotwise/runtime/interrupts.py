"""Ctrl-C and SIGTERM become a request to stop, so that the plan is kept and solvers are ended."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
COMPILING = "lotwise-compile"
"""The name of the thread that compiles."""
_holding: list[threading.Event] = []


@contextmanager
def interrupts_held() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets. SIGTERM and SIGHUP set it too, and are raised again when the
    block ends. On any thread but the main one, which gets the signals, it is never set."""
    if threading.current_thread() is not threading.main_thread():
        yield threading.Event()
        return
    if _holding:
        yield _holding[0]
        return
    asked, received = threading.Event(), []

    def note(number: int, _: Any) -> None:
        received.append(number)
        asked.set()

    taken = [number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
    taken += [signal.SIGINT] * (signal.getsignal(signal.SIGINT) not in (signal.SIG_IGN, None))
    before = {number: signal.signal(number, note) for number in taken}
    _holding.append(asked)
    try:
        yield asked
    finally:
        _holding.clear()
        for number, handler in before.items():
            signal.signal(number, handler)
        for ending in (number for number in received if number != signal.SIGINT):
            signal.raise_signal(ending)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. An interrupted import leaves a library half loaded."""
    is_outermost = not _holding
    with interrupts_held() as asked:
        yield
    if asked.is_set() and is_outermost:
        raise KeyboardInterrupt
