"""How kernels are compiled: once per install, and without the GIL, so threads share the cores.

Numba's cache watches only the file that defines a kernel. After changing a kernel that another
file calls, delete this package's __pycache__.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _COMMON | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that Python calls."""
    return cast(Function, numba.njit(cache=True, **_COMMON)(function))


def helper(function: Function) -> Function:
    """A function that only kernels call. It allocates nothing, so it counts no references."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """A helper so small that a call would cost more than its body."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))
