"""The journal of a study's finished runs, from which an interrupted study resumes."""

import hashlib
import json
import os
import pickle
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from lotwise.errors import InputError
from lotwise.io.results.storage import plant_to_json
from lotwise.methods.own import name_of
from lotwise.problem.plant import Problem
from lotwise.version import __version__


def fingerprint(*parts: Any) -> str:
    text = json.dumps([__version__, *parts], sort_keys=True, default=as_text)
    return hashlib.sha256(text.encode()).hexdigest()


def plant_fingerprint(problem: Problem) -> str:
    return fingerprint(plant_to_json(problem) | {"name": ""})


def as_text(value: Any) -> str:
    """Describe an option that JSON cannot hold. A function becomes its name and a digest of what it
    does, so that a study resumes while the function is the same, and runs again once it changes.

    A digest of its pickle would not do. That holds the file and line, which a notebook changes
    whenever a cell is run, and for a function of an imported module it holds only the name.
    """
    if not callable(value):
        return str(value)
    digest = hashlib.sha256(repr(_behaviour(value, set())).encode()).hexdigest()
    return f"{name_of(value)} {digest[:16]}"


def _behaviour(value: Any, seen: set[int]) -> Any:
    """What determines a function's behaviour: its code, and the values that the code uses."""
    if isinstance(value, ModuleType | type):
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_behaviour(c, seen) for c in value.co_consts]
    if isinstance(value, partial):
        return [_behaviour(part, seen) for part in (value.func, value.args, value.keywords)]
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
    return [_behaviour(part, seen) for part in parts]


def _is_imported(value: Any, module: str) -> bool:
    return isinstance(value, FunctionType) and value.__module__ != module


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]


class Journal:
    """A file with one line for each run. Its key is a digest of the plant and all the options."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / "runs.jsonl"
        self.finished: dict[str, dict[str, Any]] = {}
        if self._path is not None and self._path.exists():
            text = self._path.read_text(errors="replace")
            if not '\n{"key": "'.startswith(text[:10]):
                cause = "lotwise did not write this file. Choose another folder."
                raise InputError(f"{self._path}: {cause}")
            for line in text.splitlines():
                # A line that a kill has cut short is skipped, so its run is done again.
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    self.finished[entry["key"]] = entry["outcome"]

    def add(self, key: str, outcome: dict[str, Any]) -> None:
        self.finished[key] = outcome
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write("\n" + json.dumps({"key": key, "outcome": outcome}))
                file.flush()
                os.fsync(file.fileno())
