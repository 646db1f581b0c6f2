"""A user's function on its way to another process, even one that was defined in a notebook."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lotwise.errors import InputError
from lotwise.methods.own import name_of


class Portable:
    """Any executor can pickle it. As text, it is a digest of what the function does, so that a
    study resumes while the function is the same, and runs again once it is changed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__name__ = name_of(function)
        try:
            self._pickled = cloudpickle.dumps(function)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{self.__name__} cannot go to another process: {error}.") from None
        self._digest = hashlib.sha256(repr(_essence(function, set())).encode()).hexdigest()

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return pickle.loads(self._pickled)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __str__(self) -> str:
        return f"{self.__name__} {self._digest[:16]}"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}


def portable(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Of `solve`."""
    return {
        name: Portable(value) if callable(value) and not isinstance(value, Portable) else value
        for name, value in arguments.items()
    }


def _essence(value: Any, seen: set[int]) -> Any:
    """Its code and what that refers to, without the file and line that a notebook gives anew."""
    if isinstance(value, ModuleType | type):
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_essence(c, seen) for c in value.co_consts]
    if isinstance(value, partial):
        return [_essence(part, seen) for part in (value.func, value.args, value.keywords)]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if not isinstance(value, FunctionType):
        with suppress(pickle.PicklingError, TypeError):  # as for a module's open file
            return cloudpickle.dumps(value)
        return type(value).__name__
    if id(value) in seen:
        return value.__name__
    seen.add(id(value))
    used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
    used += [cell.cell_contents for cell in value.__closure__ or ()]
    own = [one for one in used if not _is_imported(one, value.__module__)]
    parts = value.__code__, value.__defaults__, value.__kwdefaults__, *own
    return [_essence(part, seen) for part in parts]


def _is_imported(value: Any, module: str) -> bool:
    return isinstance(value, FunctionType) and value.__module__ != module


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]
