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
    """The event is set by Ctrl-C, however often it is pressed. A signal that would have ended the
    process sets it too, and takes effect at the end. Only the main thread gets signals."""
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
    """Ctrl-C takes effect at the end. In the midst of an import it would leave a library half
    loaded, to fail in other ways later."""
    is_outermost = not _holding
    with interrupts_held() as asked:
        yield
    if asked.is_set() and is_outermost:
        raise KeyboardInterrupt
