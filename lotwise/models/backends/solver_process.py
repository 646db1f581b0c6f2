"""Runs a solver in a child process, which ends when the solve ends or the parent dies.

It does not use a process pool. A pool returns only a final value, whereas plans and bounds must
arrive while the solver runs, and a pool's helper processes would outlive the call to `solve`.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

from lotwise.errors import SolverError
from lotwise.models.backends.base import Answer, Backend, Request, never
from lotwise.models.matrix.matrix import Matrix
from lotwise.runtime.workers import end_process_group, end_with_parent, start_python

_GRACE = 0.6
"""Seconds that the solver gets to hand over its answer, once it is asked to stop."""
_CALLBACKS: dict[str, Any] = dict.fromkeys(("on_start", "on_solution", "on_bound"))


def solve_in_process(backend: Backend, matrix: Matrix, request: Request) -> Answer:
    """Solutions and bounds reach the callbacks as they are found. `better_solution` is not used."""
    deadline = time.monotonic() + request.seconds
    bare = replace(request, should_stop=never, better_solution=None, **_CALLBACKS)
    messages: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
    with tempfile.TemporaryDirectory(prefix="lotwise-") as scratch:
        process = start_python(
            f"import {__name__} as child; child.main({os.getpid()})",
            env=os.environ | {"TMPDIR": scratch},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        task = backend, matrix, bare, time.time() + request.seconds
        pipes = process.stdin, process.stdout
        reader = threading.Thread(target=_exchange, args=(*pipes, task, messages))
        reader.start()
        try:
            while time.monotonic() < deadline + _GRACE:
                if time.monotonic() < deadline and request.should_stop():
                    deadline = time.monotonic()
                    process.terminate()
                with suppress(queue.Empty):
                    kind, *content = messages.get(timeout=0.02)
                    if kind == "answer":
                        return content[0]
                    if kind == "error":
                        raise content[0]
                    if kind == "ended":
                        if time.monotonic() < deadline:
                            raise SolverError(f"{backend.name} ended with status {process.wait()}.")
                        break
                    if callback := getattr(request, kind):
                        callback(*content)
            return Answer("stopped")
        finally:
            end_process_group(process.pid)
            process.wait()
            reader.join()
            for pipe in pipes:
                with suppress(OSError):
                    pipe.close()


def _exchange(to: IO[bytes], back: IO[bytes], task: Any, messages: Any) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        pickle.dump(task, to)
        to.flush()
        while True:
            messages.put(pickle.load(back))
    messages.put(("ended",))


def main(parent_pid: int) -> None:
    """The child process. SIGTERM asks the solver to stop, and the parent's death ends it."""
    stop, back, lock = threading.Event(), os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # a solver's log must not get among the messages
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    backend, matrix, request, until = pickle.load(sys.stdin.buffer)
    highest = -float("inf")

    def send(*message: Any) -> None:
        with lock:
            pickle.dump(message, back)
            back.flush()

    def on_bound(bound: float) -> None:
        nonlocal highest
        if bound > highest:
            highest = bound
            send("on_bound", bound)

    end_with_parent(parent_pid)
    request = replace(request, seconds=until - time.time(), should_stop=stop.is_set)
    on_start, on_solution = partial(send, "on_start"), partial(send, "on_solution")
    request = replace(request, on_start=on_start, on_solution=on_solution, on_bound=on_bound)
    try:
        send("answer", backend.solve(matrix, request))
    except Exception as error:
        send("error", error)
    os._exit(0)
