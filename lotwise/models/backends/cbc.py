"""CBC, run as a program. PuLP's wrapper neither reports the bound nor lets a solve be stopped."""

import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from lotwise.errors import InputError, SolverError
from lotwise.models.backends.base import SETTINGS, Answer, Request
from lotwise.models.export.mps import mps_lines
from lotwise.models.matrix.matrix import Matrix

_GRACE = 0.5
"""Seconds that CBC gets to write its solution, once it is asked to stop."""


@cache
def _program() -> str | None:
    if find_spec("cbcbox"):
        import cbcbox

        return cbcbox.cbc_bin_path()
    import pulp

    bundled = getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    return shutil.which("cbc") or (shutil.which(bundled) if bundled else None)


class Cbc:
    name = "cbc"
    honours = frozenset(SETTINGS)
    stops_when_asked = True

    @staticmethod
    @cache
    def version() -> str | None:
        if (program := _program()) is None:
            return None
        banner = subprocess.run([program, "-quit"], capture_output=True, text=True).stdout
        found = re.search(r"(?:Version:|CBC) +(\S+)", banner.replace("CBC MILP", ""))
        return found[1] if found else "unknown"

    def solve(self, matrix: Matrix, request: Request) -> Answer:
        with tempfile.TemporaryDirectory(prefix="lotwise-") as scratch:
            folder = Path(scratch)
            rows, columns = matrix.coefficients.shape
            names = [f"x{j}" for j in range(columns)]
            lines = mps_lines(replace(matrix, offset=0.0), names, [f"r{i}" for i in range(rows)])
            (folder / "model.mps").write_text("\n".join(lines))
            if request.start is not None:
                values = (f"{j} x{j} {value!r} 0" for j, value in enumerate(request.start.tolist()))
                (folder / "start.txt").write_text("\n".join(["Stopped on time", *values, ""]))
            log = _run(_command(matrix, request), folder, request)
            return _answer(matrix, request, folder, log)


def _command(matrix: Matrix, request: Request) -> list[str]:
    settings = {
        "timeMode": "elapsed",
        "seconds": max(request.early_seconds, 0.05),
        "ratioGap": request.gap,
        "randomCbcSeed": request.small_seed + 1,  # 0 would mean the time of day
        "integerTolerance": 1e-9 if request.strict else 1e-7,
        # So that a warm start applies to the model as it is written.
        "preprocess": "off",
    } | dict(request.options)
    if request.threads > 1:
        settings["threads"] = request.threads
    if request.start is not None and matrix.integer.any():
        settings["mipStart"] = "start.txt"
    flags = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
    ending = ["-solve", "-solution", "status.txt", "-saveSolution", "values.bin"]
    return [_program() or "cbc", "model.mps", *flags, *ending]


def _run(command: list[str], folder: Path, request: Request) -> str:
    deadline = time.monotonic() + request.seconds + _GRACE
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            while process.poll() is None and time.monotonic() < deadline:
                if request.should_stop():
                    break
                time.sleep(0.005)
            if process.poll() is None and sys.platform != "win32":
                process.send_signal(signal.SIGINT)
                process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            pass
        finally:
            crashed = process.poll() not in (None, 0, -signal.SIGINT)
            process.kill()
            process.wait()
    text = (folder / "log.txt").read_text(errors="replace")
    unknown = re.search(r"(?:No match for|Unrecognized parameter)[ :'\"-]+([^\s,'\"]+)", text)
    if unknown and any(unknown[1].lower() == name.lower() for name in request.options):
        raise InputError(f'CBC has no option "{unknown[1]}".')
    if crashed:
        raise SolverError(f"CBC ended with status {process.returncode}: {text[-300:]}")
    return text


def _answer(matrix: Matrix, request: Request, folder: Path, log: str) -> Answer:
    rows, columns = matrix.coefficients.shape
    saved = folder / "values.bin"
    status = (folder / "status.txt").read_text()[:200].lower() if saved.exists() else ""
    if status.startswith(("infeasible", "integer infeasible")):
        # A run that was stopped early has not proved infeasibility.
        cut_short = re.search(r"stopped on|time limit reached|ctrl", log.lower())
        return Answer("stopped" if cut_short or request.should_stop() else "infeasible")
    if status.startswith("unbounded"):
        return Answer("unbounded")
    # Two 4-byte counts, the objective, the rows' values and duals, then the columns' values.
    x = np.fromfile(saved, offset=16 + 16 * rows, count=columns) if status else np.empty(0)
    found = len(x) == columns and "no integer solution" not in status and matrix.holds(x, 1e-3)
    optimal = found and status.startswith("optimal")
    stated = re.findall(r"(?:Lower bound:|best possible) +(-?[\d.]+(?:e[+-]?\d+)?)", log)
    bound = None
    if optimal and "gap" not in status.split("\n")[0] and "within gap" not in log:
        # The tree is exhausted. It was pruned by `increment`, which the user may have raised.
        steps = (float(v) for k, v in request.options.items() if k.lower().startswith("inc"))
        bound = matrix.value(x) - max(steps, default=0.0)
    elif stated and abs(float(stated[-1])) < 1e40:
        # It is rounded to three decimals or, by newer versions, to six digits.
        printed = float(stated[-1])
        bound = printed - max(5e-4, 5e-6 * abs(printed)) + matrix.offset
    if optimal and not request.options:  # it reports having reached the gap that we gave it
        reached = matrix.value(x) - request.gap * abs(matrix.value(x) - matrix.offset)
        bound = reached if bound is None else max(bound, reached)
    took_start = found and request.matched_by(matrix, matrix.value(x))
    nodes = int(counted[1]) if (counted := re.search(r"Enumerated nodes: +(\d+)", log)) else None
    solution = x if found else None
    return Answer("optimal" if optimal else "stopped", solution, bound, took_start, nodes=nodes)
