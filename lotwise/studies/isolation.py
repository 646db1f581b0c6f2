"""Runs in a process apart, so that a crash or a hang costs only that run. A process that has
ended one run well takes the next, which saves it the imports."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lotwise.errors import UnsupportedError
from lotwise.io.results.folders import CREDITS
from lotwise.methods.solve import solve
from lotwise.methods.warm_start import Known
from lotwise.models.backends.apart import end_process_group
from lotwise.problem.plant import Problem
from lotwise.runtime import start_up
from lotwise.runtime.processes import PARENT, follow_parent

_START_UP_SECONDS = 90.0
"""Allowed on top of the time limit, for imports and for compiling on a fresh machine."""
_SLOWEST = 30.0
"""The seconds that a unit of effort may take on a busy machine."""
_OVERRUN_SECONDS = 5.0
"""A user's method is ended once it has overrun by its time limit, or by this if that is more."""
_IDLE_SECONDS = 20.0
"""A process that gets no run for so long ends. After half of that, none is sent to it."""
_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Run:
    """It carries its plant, so a worker needs no shared disk."""

    problem: Problem
    arguments: dict[str, Any]
    """For `solve`."""

    @property
    def is_own(self) -> bool:
        return callable(self.arguments.get("method"))

    @property
    def patience(self) -> float:
        limit, effort = self.arguments["time_limit"], self.arguments.get("effort") or 0.0
        if self.is_own and not effort:
            return limit + max(limit, _OVERRUN_SECONDS)
        return (_SLOWEST * effort if limit is None else 1.2 * limit) + _START_UP_SECONDS


class _Worker:
    """Runs and outcomes pass through files. The standard input only tells that the parent lives."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="lotwise-", ignore_cleanup_errors=True)
        self._folder, self.idle_since = Path(self._scratch.name), time.monotonic()
        self._has_ended = False
        # The one BLAS thread keeps parallel runs from oversubscribing the cores.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment[PARENT] = str(os.getpid())
        path = [*map(str, sys.path), str(Path(__file__).parents[2])]
        program = (
            f"import sys; sys.path[:] = {path!r}; import {start_up.__name__} as start; "
            f"start.collect_less_often(); start.import_pyomo(); import {__name__} as runs; "
            "runs.main()"
        )
        with (self._folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", program, str(self._folder)],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def is_usable(self) -> bool:
        is_fresh = time.monotonic() - self.idle_since < _IDLE_SECONDS / 2
        return is_fresh and self.process.poll() is None

    def carry_out(self, run: Run) -> dict[str, Any]:
        """After a crash or a hang, the process is gone."""
        waiting, done = self._folder / "run", self._folder / "outcome"
        _write_whole(waiting, pickle.dumps(run))
        deadline = time.monotonic() + _START_UP_SECONDS + run.patience
        while not done.exists():
            if not waiting.exists():  # it has been taken
                deadline = min(deadline, time.monotonic() + run.patience)
            if self.process.poll() is not None:
                return self._failure(f"crashed with exit status {self.process.returncode}")
            if time.monotonic() > deadline:
                what = "overran" if run.is_own else "hung"
                return self._failure(f"{what}, and was ended after {run.patience:.0f} s")
            time.sleep(_POLL_SECONDS)
        outcome, self.idle_since = json.loads(done.read_text()), time.monotonic()
        done.unlink()
        return outcome

    def _failure(self, reason: str) -> dict[str, Any]:
        last_words = (self._folder / "log").read_text(errors="replace").strip().splitlines()[-1:]
        self.end()
        return {"status": "error", "reason": ": ".join([reason, *last_words])}

    def end(self) -> None:
        with self.process:
            if not self._has_ended:
                end_process_group(self.process.pid)
        self._has_ended = True
        self._scratch.cleanup()


_idle: list[_Worker] = []
_busy: set[_Worker] = set()
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # a forked executor must not share our workers
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)


def run_isolated(run: Run) -> dict[str, Any]:
    """The run's figures, or a `status` of refused or error with its `reason`."""
    with _lock:
        while _idle and not _idle[-1].is_usable:
            _idle.pop().end()
        worker = _idle.pop() if _idle else _Worker()
        _busy.add(worker)
    try:
        outcome = worker.carry_out(run)
    except BaseException:
        worker.end()
        raise
    finally:
        _busy.discard(worker)
    _idle.append(worker)
    return outcome


def kill_running() -> None:
    for worker in list(_busy):
        end_process_group(worker.process.pid)


def end_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().end()


def main() -> None:
    """A worker's own process. It ends with its parent."""
    follow_parent(lambda: os._exit(1))
    folder, idle_since = Path(sys.argv[1]), time.monotonic()
    while time.monotonic() - idle_since < _IDLE_SECONDS:
        if (folder / "run").exists():
            run = pickle.loads((folder / "run").read_bytes())
            (folder / "run").unlink()
            _write_whole(folder / "outcome", json.dumps(_outcome(run)).encode())
            idle_since = time.monotonic()
        time.sleep(_POLL_SECONDS)
    os._exit(0)


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_suffix(".partial")
    partial.write_bytes(content)
    os.replace(partial, path)


def _outcome(run: Run) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = solve(run.problem, warm_start=Known(()), strict=True, **run.arguments)  # type: ignore[arg-type]
        except UnsupportedError as error:
            return {"status": "refused", "reason": str(error)}
        except Exception as error:
            return {"status": "error", "reason": f"{type(error).__name__}: {error}"}
    figures = {
        name: getattr(result, name)
        for name in ("status", "objective", "bound", "gap", "runtime", *CREDITS)
    }
    reason = "" if result.plan else next(iter(result.notes), "no plan was found")
    reason = next((note for note in result.notes if " overran: " in note), reason)
    history = (
        result.details.get("own_history", result.history)
        .dropna(subset="objective")
        .drop_duplicates("objective")
    )
    return figures | {
        "reason": reason,
        "history": history[["time", "objective"]].to_numpy().tolist(),
        "warnings": [str(warning.message) for warning in caught],
    }
