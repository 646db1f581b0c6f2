"""What makes a process of our own start and end sooner. It is not for a user's process."""

import atexit
import gc
import sys
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.spatial", "scipy.integrate")
_NEW_OBJECTS = 200_000
"""Between two runs of the garbage collector. Imports make millions, and none is garbage."""


def collect_less_often() -> None:
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


def import_pyomo() -> None:
    """Pyomo imports some large parts of SciPy just in case, and finds empty ones here. SciPy loads
    the real ones when they are first used."""
    stand_ins = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    import scipy.sparse  # noqa: F401

    sys.modules.update(stand_ins)
    try:
        import pyomo.common.dependencies  # noqa: F401
    finally:
        for name in stand_ins:
            del sys.modules[name]
