"""What makes a process of our own start and end sooner. It is not for a user's process."""

import atexit
import gc

_NEW_OBJECTS = 200_000
"""Between two runs of the garbage collector. Imports make millions, and none is garbage."""


def collect_less_often() -> None:
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
