"""Pyomo keeps global state, so only one thread uses it at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.common.gc_manager import PauseGC

_PYOMO = threading.RLock()


@contextmanager
def pyomo_alone() -> Iterator[None]:
    """Hold the Pyomo lock, and pause the garbage collector, which slows building a large model."""
    with _PYOMO, PauseGC():
        yield
