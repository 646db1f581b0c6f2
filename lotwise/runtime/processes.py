"""A process that ends with the one that started it."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

PARENT = "LOTWISE_PARENT"
"""In a child's environment: the number of the process that started it."""


def follow_parent(end: Callable[[], object]) -> None:
    """Call `end` once the parent has died, which closes the standard input.

    On Windows, loading NumPy or SciPy hangs while a thread reads that input (numpy issue 24290), so
    there the parent itself is watched.
    """

    def watch() -> None:
        if sys.platform == "win32":
            import psutil

            with suppress(psutil.NoSuchProcess):
                psutil.Process(int(os.environ[PARENT])).wait()
        else:
            os.read(0, 1)
        end()

    threading.Thread(target=watch, daemon=True).start()
