"""The settings that all methods share, and the typed options of each."""

from __future__ import annotations

import dataclasses
import math
import os
import types
import typing
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from lotwise.choices import FORMULATIONS
from lotwise.errors import InputError, SolverWarning, require_choice
from lotwise.io.tables.spelling.numbers import parse_flag

if TYPE_CHECKING:
    from lotwise.methods.mip.model_cache import ModelCache
    from lotwise.models.backends.base import Backend

Options = TypeVar("Options")
_MOST_THREADS = 8


@dataclass(frozen=True)
class Settings:
    backend: Backend
    threads: int
    formulation: str | None = None
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    model_cache: ModelCache | None = None
    """None where each use of a model builds its own."""


def make_settings(
    solver: str = "highs",
    threads: int | None = None,
    formulation: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Settings:
    from lotwise.models.backends.catalogue import backend  # this loads the solvers

    threads = min(available_cores(), _MOST_THREADS) if threads is None else threads
    require_range("threads", threads, 1, 1024)
    if formulation is not None:
        require_choice("formulation", formulation, FORMULATIONS)
    return Settings(backend(solver), int(threads), formulation, dict(solver_options or {}))


def warn_of_ignored(settings: Settings, **asked: object) -> None:
    for name, wanted in {"time_limit": True, "gap": True, **asked}.items():
        if wanted and name not in settings.backend.honours:
            message = f"The solver {settings.backend.name} cannot honour {name}."
            warnings.warn(message, SolverWarning, stacklevel=3)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_range(name: str, value: Any, low: float, high: float = math.inf) -> None:
    try:
        inside = low <= value <= high
    except TypeError:
        inside = False
    if not inside:
        span = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number, {span}, not {value!r}.")


def parse_options(kind: type[Options], given: Mapping[str, Any] | None, method: str) -> Options:
    """Fill a dataclass from values or their text, as `--option KEY=VALUE` gives them."""
    fields = {f.name: f for f in dataclasses.fields(kind)}  # type: ignore[arg-type]
    hints, values = typing.get_type_hints(kind), {}
    for key, value in (given or {}).items():
        name = key.lower().replace("-", "_")
        if not fields:
            raise InputError(f'{method} has no options, and was given "{key}".')
        require_choice(f"option of {method}", name, fields)
        try:
            values[name] = _converted(hints[name], value)
        except (TypeError, ValueError, KeyError):
            meaning = fields[name].metadata["meaning"]
            raise InputError(f'The option {name} cannot be "{value}". It is: {meaning}.') from None
        if isinstance(values[name], int | float):
            require_range(name, values[name], *fields[name].metadata["range"])
    return kind(**values)


def _converted(hint: Any, value: Any) -> Any:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is types.UnionType:
        return None if value is None else _converted(inner[0], value)
    if origin is typing.Literal:
        return {str(choice): choice for choice in inner}[str(value)]
    if origin is tuple:
        parts = value.split(",") if isinstance(value, str) else value
        return tuple(_converted(inner[0], str(part).strip()) for part in parts)
    if origin is dict:  # one number for all, or NAME:NUMBER pairs
        if not isinstance(value, Mapping):
            value = dict(part.rpartition(":")[::2] for part in str(value).split(","))
        return {str(name).strip(): float(number) for name, number in value.items()}
    if hint is bool:
        return bool(parse_flag(value))
    if hint is int and not float(value).is_integer():
        raise ValueError(value)
    return int(float(value)) if hint is int else hint(value)
