"""One run in a process of its own, so that a crash or a hang costs only that run."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lotwise.errors import UnsupportedError
from lotwise.io.results.folders import CREDITS
from lotwise.models.backends.apart import end_process_group
from lotwise.problem.plant import Problem
from lotwise.runtime.processes import PARENT, follow_parent

_START_UP_SECONDS = 90.0
"""Allowed on top of the time limit, for imports and for compiling on a fresh machine."""
_SLOWEST = 30.0
"""The seconds that a unit of effort may take on a busy machine."""
_running: set[subprocess.Popen[bytes]] = set()


@dataclass(frozen=True)
class Run:
    """It carries its plant, so a worker needs no shared disk."""

    problem: Problem
    arguments: dict[str, Any]
    """For `solve`."""

    @property
    def patience(self) -> float:
        limit = self.arguments["time_limit"]
        seconds = _SLOWEST * self.arguments["effort"] if limit is None else 1.2 * limit
        return seconds + _START_UP_SECONDS


def run_isolated(run: Run) -> dict[str, Any]:
    """The run's figures, or a `status` of refused or error with its `reason`."""
    home = str(Path(__file__).parents[2])
    # The one BLAS thread keeps parallel runs from oversubscribing the cores.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment[PARENT] = str(os.getpid())
    program = f"import sys; sys.path.append({home!r}); import {__name__} as run; run.main()"
    with tempfile.TemporaryDirectory(prefix="lotwise-") as scratch:
        folder = Path(scratch)
        (folder / "run").write_bytes(pickle.dumps(run))
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-c", program],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        _running.add(process)
        with process:
            try:
                process.wait(run.patience)
                reason = f"crashed with exit status {process.returncode}"
            except subprocess.TimeoutExpired:
                reason = f"hung, and was ended after {run.patience:.0f} s"
            finally:
                end_process_group(process.pid)
                _running.discard(process)
        if (folder / "outcome").exists():
            return json.loads((folder / "outcome").read_text())
        last_words = (folder / "log").read_text(errors="replace").strip().splitlines()[-1:]
    return {"status": "error", "reason": ": ".join([reason, *last_words])}


def kill_running() -> None:
    for process in list(_running):
        end_process_group(process.pid)


def main() -> None:
    """The run's own process. It ends with its parent."""
    follow_parent(lambda: os._exit(1))
    run = pickle.loads(Path("run").read_bytes())
    Path("partial").write_text(json.dumps(_outcome(run)))
    os.replace("partial", "outcome")
    os._exit(0)


def _outcome(run: Run) -> dict[str, Any]:
    from lotwise.methods.solve import solve

    with warnings.catch_warnings(record=True) as caught:
        try:
            result = solve(run.problem, **run.arguments)
        except UnsupportedError as error:
            return {"status": "refused", "reason": str(error)}
        except Exception as error:
            return {"status": "error", "reason": f"{type(error).__name__}: {error}"}
    figures = {
        name: getattr(result, name)
        for name in ("status", "objective", "bound", "gap", "runtime", *CREDITS)
    }
    reason = "" if result.plan else next(iter(result.notes), "no plan was found")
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
