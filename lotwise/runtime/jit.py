"""How kernels are compiled: once per install, and without the GIL, so threads share the cores."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])
IS_DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
"""Set by NUMBA_DISABLE_JIT=1. Most kernels read NumPy records in a way that plain Python cannot."""
_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _COMMON | {"_nrt": False, "no_cpython_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_cache_folders: list[Path] = []


@cache
def source_stamp(package: Path = _PACKAGE) -> str:
    """It changes with any file that holds a kernel, a helper or one of their records."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    records = b"Arrays(NamedTuple)", b"class State", b"class Stretch", b"class Tuning"
    marks = b"runtime.jit import", b"import numba", b"from numba", *records
    compiled = (source for source in sources if any(mark in source for mark in marks))
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:10]


class _PreferredCache(caching.FunctionCache):
    """The cache in Numba's first choice of folder, even if this user cannot write there."""

    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes: list[Any] = [  # noqa: RUF012
            type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
            for locator in caching.CacheImpl._locator_classes
        ]


class _KernelCache(caching.NullCache):
    """Numba's own cache raises an error on a damaged file. It also reads only from a folder that
    it can write to, and so would ignore the kernels that root has compiled into an image."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._preferred: Any = caching.NullCache()
        self._writable: Any = caching.NullCache()
        with suppress(RuntimeError):  # no folder is writable, as in a read-only container
            self._preferred = _PreferredCache(function)
            self._writable = caching.FunctionCache(function)
            _cache_folders.append(Path(self._writable.cache_path))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for place in (self._preferred, self._writable):
            try:
                if (compiled := place.load_overload(sig, target_context)) is not None:
                    return compiled
            except Exception:  # unpickling a damaged file can raise almost any error
                with suppress(OSError):
                    place.flush()
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        self._writable.save_overload(sig, compiled)


def kernel(function: Function) -> Function:
    """A function that Python calls.

    Numba's cache watches only the kernel's own file, and not those of its helpers. It files a
    kernel under its name, so the stamp in that name makes any edit compile it anew.
    """
    function.__qualname__ += f"_{source_stamp()}"
    dispatcher = numba.njit(**_COMMON)(function)
    if not IS_DISABLED:
        dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def cache_folder() -> Path | None:
    """One of those that hold compiled kernels, if any can."""
    return min(_cache_folders, default=None)


@cache
def uncompiled(dispatcher: Any) -> Any:
    """A kernel and its helpers as plain Python. It gives the same result, only far more slowly."""
    function = getattr(dispatcher, "py_func", dispatcher)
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
