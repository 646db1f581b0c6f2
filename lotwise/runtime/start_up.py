"""Shortens start-up, much of which the garbage collector would spend on the objects of imports."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

from lotwise.runtime.interrupts import interrupts_deferred

_NEW_OBJECTS = 200_000
"""Between two runs of the garbage collector. Imports make millions, and none is garbage."""


def collect_less_often() -> None:
    """Only for lotwise's own processes, because the change lasts."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """Pause the garbage collector, and defer Ctrl-C, while libraries are imported."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with interrupts_deferred():
            yield
    finally:
        if was_enabled:
            gc.enable()
