"""How kernels are compiled: once per install, and without the GIL, so threads share the cores."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _COMMON | {"_nrt": False, "no_cpython_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_cache_folders: list[Path] = []


@cache
def source_stamp(package: Path = _PACKAGE) -> str:
    """It changes with any file that holds a kernel, a helper or one of their records."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    records = b"class Arrays", b"class State", b"class Stretch", b"class Tuning"
    marks = b"runtime.jit import", b"import numba", b"from numba", *records
    compiled = (source for source in sources if any(mark in source for mark in marks))
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """A function that Python calls.

    Numba's cache watches only the kernel's own file, and not those of its helpers. It files a
    kernel under its name, so the stamp in that name makes any edit compile it anew.
    """
    function.__qualname__ += f"_{source_stamp()}"
    try:
        dispatcher = numba.njit(cache=True, **_COMMON)(function)
    except RuntimeError:  # no folder can hold the cache, as in a read-only container
        return cast(Function, numba.njit(**_COMMON)(function))
    _cache_folders.append(Path(dispatcher.stats.cache_path))
    return cast(Function, dispatcher)


def cache_folder() -> Path | None:
    """One of those that hold compiled kernels, if any can."""
    return min(_cache_folders, default=None)


@cache
def uncompiled(dispatcher: Any) -> Any:
    """A kernel and its helpers as plain Python. It gives the same result, only far more slowly."""
    function = dispatcher.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(names.get(name), Dispatcher):
            names[name] = uncompiled(names[name])
    return FunctionType(function.__code__, names)


def helper(function: Function) -> Function:
    """A function that only kernels call. It allocates nothing, so it counts no references.

    Without `forceinline=False` it would inherit that from an `inlined` caller, and so would all
    that it calls. The copies can make compiling take many minutes.
    """
    return cast(Function, _for_any_constant(numba.njit(forceinline=False, **_INNER)(function)))


def inlined(function: Function) -> Function:
    """A helper so small that a call would cost more than its body."""
    return cast(Function, _for_any_constant(numba.njit(forceinline=True, **_INNER)(function)))


def _for_any_constant(dispatcher: Any) -> Any:
    """Numba would compile a helper anew for each constant that a caller passes it."""
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, kws: template(
            tuple(map(numba.types.unliteral, args)), kws
        )
    return dispatcher
