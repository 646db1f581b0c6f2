"""A study's finished runs on disk, so that it can resume."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from lotwise.errors import InputError
from lotwise.io.results.storage import plant_to_json
from lotwise.problem.plant import Problem
from lotwise.version import __version__


def fingerprint(*parts: Any) -> str:
    text = json.dumps([__version__, *parts], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def plant_fingerprint(problem: Problem) -> str:
    return fingerprint(plant_to_json(problem) | {"name": ""})


class Journal:
    """One line a run, under a key that covers its plant and all its options."""

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / "runs.jsonl"
        self.finished: dict[str, dict[str, Any]] = {}
        if self._path is not None and self._path.exists():
            text = self._path.read_text(errors="replace")
            if not '\n{"key": "'.startswith(text[:10]):
                raise InputError(
                    f"{self._path}: lotwise did not write this file. Choose another folder."
                )
            for line in text.splitlines():
                try:
                    entry = json.loads(line)
                    self.finished[entry["key"]] = entry["outcome"]
                except (ValueError, KeyError, TypeError):
                    continue  # cut short by a kill, so the run is done again

    def add(self, key: str, outcome: dict[str, Any]) -> None:
        self.finished[key] = outcome
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write("\n" + json.dumps({"key": key, "outcome": outcome}))
                file.flush()
                os.fsync(file.fileno())
