"""Starts and ends every process in which lotwise runs its own code.

`call_in_worker` runs a function in a reusable worker, under a time limit. The workers are those of
loky, which sends functions with cloudpickle and does not run the user's script again, so that
notebooks and scripts without a `__main__` guard work. loky is taken from joblib, because a second
copy of it would replace the start method that joblib registers with multiprocessing.

`start_python` is for the two kinds of process that do not fit a pool: a solver that reports while
it runs, and the compiler that continues after the program has ended.
"""

import gc
import multiprocessing.util
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from lotwise.runtime.start_up import collect_less_often

Value = TypeVar("Value")
_START_UP_SECONDS = 90.0
"""How long a new worker may take for its imports."""
_IDLE_SECONDS = 20.0
"""A worker that nobody ends, as on a Dask cluster, exits after it has been idle for this long."""
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",  # parallel runs must not compete for the cores
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONFAULTHANDLER": "",  # a dump of the stack would hide the last line of a crashed solver
}


class WorkerCrashedError(Exception):
    """The message has the exit status, if it is known, and the last line that was printed."""


def start_python(program: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run a program in a new interpreter that finds the same modules. `options` are Popen's."""
    path = [str(Path(entry).absolute()) for entry in sys.path]
    command = [sys.executable, "-c", f"import sys; sys.path[:] = {path!r}; {program}"]
    return subprocess.Popen(command, **options)


def end_process_group(pid: int) -> None:
    """Kill a process that leads its own group, and any solver that it has started."""
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL) if hasattr(os, "killpg") else os.kill(pid, signal.SIGTERM)


def end_with_parent(parent_pid: int) -> None:
    """Kill this process and its group once the parent has died, even if the parent was killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        end_process_group(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


class _Worker:
    """A pool of one process. In a larger pool, ending one call would end all the others."""

    def __init__(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        descriptor, self._log = tempfile.mkstemp(prefix="lotwise-", suffix=".log")
        os.close(descriptor)
        self._pool = ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            initializer=_prepare_worker,
            initargs=(os.getpid(), self._log),
            env=_ENVIRONMENT,
        )
        # An executor's process would otherwise wait for its idle worker before it exits.
        self.end = multiprocessing.util.Finalize(None, self._shut_down, exitpriority=20)

    def call(self, function: Callable[[Any], Value], argument: Any, seconds: float) -> Value:
        # Dask's workers are daemons, which may not have children lest those be orphaned. Ours
        # end with their parent.
        multiprocessing.current_process().daemon = False
        pid = None
        try:
            pid = self._pool.submit(_import, function.__module__).result(_START_UP_SECONDS)
            return self._pool.submit(function, argument).result(seconds)
        except BrokenExecutor as error:
            if pid is not None:
                end_process_group(pid)
            status = re.findall(r"\((-?\d+)\)}", str(error))  # loky writes it as {EXIT(7)}
            # There is a cause if the worker could not unpickle the call.
            output = str(error.__cause__ or Path(self._log).read_text(errors="replace"))
            last_line = output.strip('" \n').splitlines()[-1:]
            crash = f"crashed with exit status {status[0]}" if status else "crashed"
            raise WorkerCrashedError(": ".join([crash, *last_line])) from error

    def _shut_down(self) -> None:
        self._pool.shutdown(kill_workers=True)
        with suppress(OSError):
            os.remove(self._log)


def _prepare_worker(parent_pid: int, log: str) -> None:
    from joblib.externals.loky import process_executor

    # loky would take the memory that a large plant needs for a leak, and restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    if hasattr(os, "setsid"):
        os.setsid()  # Ctrl-C at the terminal is for the parent alone
    end_with_parent(parent_pid)
    collect_less_often()
    with open(log, "wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def _import(module: str) -> int:
    """Do the imports before the time limit starts. Returns the worker's process id."""
    if module not in sys.modules:
        # Pyomo creates a lock as it loads. Under any start method but "fork" that is a named
        # semaphore, which would be reported as leaked once the worker has been killed.
        multiprocessing.set_start_method("fork" if os.name == "posix" else None, force=True)
        __import__(module)
        multiprocessing.set_start_method(None, force=True)
        gc.freeze()  # loky collects garbage after the first call, and imports leave none
    return os.getpid()


_idle: list[_Worker] = []
_busy: set[_Worker] = set()
if hasattr(os, "register_at_fork"):  # a forked executor must not share our workers
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_busy.clear)


def call_in_worker(function: Callable[[Any], Value], argument: Any, seconds: float) -> Value:
    """Call a function in an idle worker, or in a new one. Several threads may do so at once.

    Raises:
        TimeoutError: The call took longer than `seconds`, and its worker was killed.
        WorkerCrashedError: The worker died.
    """
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    _busy.add(worker)
    try:
        value = worker.call(function, argument, seconds)
    except BaseException:
        worker.end()
        raise
    finally:
        _busy.discard(worker)
    _idle.append(worker)
    return value


def end_workers(busy_too: bool) -> None:
    for worker in list(_busy) if busy_too else ():
        worker.end()
    with suppress(IndexError):
        while True:
            _idle.pop().end()
