"""Runs a Python program in the background, one instance at a time. It may outlive this process."""

import os
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from lotwise.runtime.workers import start_python

_NICENESS = 19
_started: set[tuple[Path, str]] = set()


def is_running(record: Path) -> bool:
    """The file `record` holds the process id and the start time, because ids are reused."""
    with suppress(OSError, ValueError, psutil.Error):
        number, began = record.read_text().split()
        process = psutil.Process(int(number))
        is_same = abs(process.create_time() - float(began)) < 2
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    return False


def start_once(record: Path, program: str) -> None:
    """Start the program, unless it is running or this process has started it before."""
    if (record, program) in _started or is_running(record):
        return
    _started.add((record, program))
    with suppress(OSError, psutil.Error):
        process = start_python(
            program,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0 if os.name == "posix" else None,  # a session would undo the niceness
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=process.wait, daemon=True).start()
        own = psutil.Process(process.pid)
        record.write_text(f"{process.pid} {own.create_time()}")
        own.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
