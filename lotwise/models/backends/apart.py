"""A solve in a process of its own, which ends with the solve and with its parent."""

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
from typing import IO, Any

from lotwise.errors import SolverError
from lotwise.models.backends.base import Answer, Backend, Request, never
from lotwise.models.matrix.matrix import Matrix
from lotwise.runtime.processes import PARENT, follow_parent

_GRACE = 0.6
"""Seconds that the solver gets to hand over its answer, once it is asked to stop."""


def solve_apart(backend: Backend, matrix: Matrix, request: Request) -> Answer:
    """Plans and bounds come back as they are found. `better_solution` is not used."""
    deadline, path = time.monotonic() + request.seconds, [str(entry) for entry in sys.path]
    program = f"import sys; sys.path[:] = {path!r}; import {__name__} as apart; apart.main()"
    callbacks = {
        "solution": request.on_solution,
        "bound": request.on_bound,
        "start": request.on_start,
    }
    bare = replace(
        request,
        should_stop=never,
        on_start=None,
        on_solution=None,
        on_bound=None,
        better_solution=None,
    )
    messages: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
    with tempfile.TemporaryDirectory(prefix="lotwise-") as scratch:
        process = subprocess.Popen(
            [sys.executable, "-c", program],
            env=os.environ | {"TMPDIR": scratch, PARENT: str(os.getpid())},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        task = backend, matrix, bare, time.time() + request.seconds
        talker = threading.Thread(
            target=_talk, args=(process.stdin, process.stdout, task, messages)
        )
        talker.start()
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
                    if callback := callbacks[kind]:
                        callback(*content)
            return Answer("stopped")
        finally:
            end_process_group(process.pid)
            process.wait()
            talker.join()
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe.close()


def end_process_group(pid: int) -> None:
    """With any solver that the process has started."""
    with suppress(OSError):
        os.killpg(pid, signal.SIGKILL) if hasattr(os, "killpg") else os.kill(pid, signal.SIGTERM)


def _talk(to: IO[bytes], back: IO[bytes], task: Any, messages: Any) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        pickle.dump(task, to)
        to.flush()
        while True:
            messages.put(pickle.load(back))
    messages.put(("ended",))


def main() -> None:
    """The solver's own process. SIGTERM asks it to stop, and its parent's death ends it."""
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
            send("bound", bound)

    follow_parent(lambda: end_process_group(os.getpid()))
    request = replace(
        request,
        seconds=until - time.time(),
        should_stop=stop.is_set,
        on_start=lambda: send("start"),
        on_solution=lambda x: send("solution", x),
        on_bound=on_bound,
    )
    try:
        send("answer", backend.solve(matrix, request))
    except Exception as error:
        send("error", error)
    os._exit(0)
