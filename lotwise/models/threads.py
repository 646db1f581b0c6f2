"""Pyomo keeps global state, so only one thread uses it at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.common.gc_manager import PauseGC

_PYOMO = threading.RLock()


@contextmanager
def pyomo_alone() -> Iterator[None]:
    """It also pauses the garbage collector, which would slow the building of a large model."""
    with _PYOMO, PauseGC():
        yield
