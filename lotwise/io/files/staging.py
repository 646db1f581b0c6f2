"""Files are written whole or not at all."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.text import guard


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose contents move into `folder` once all are written.

    The `outdated` names go at that moment too, so that no file of an earlier run is taken for
    part of this one. If a move fails, all are undone.
    """
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    # Not by mkdtemp: on Windows its files keep a list of rights that admits only their writer.
    scratch = folder / f".lotwise-{os.getpid()}-{uuid.uuid4().hex[:12]}"
    scratch.mkdir()
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        written = sorted(path.name for path in new.iterdir())
        for name in written:
            if (folder / name).is_dir() and not (new / name).is_dir():
                raise InputError(f"{folder / name}: a folder stands where this file belongs.")
        replaced = [name for name in {*written, *outdated} if (folder / name).exists()]
        moves = [(folder / name, old / name) for name in replaced]
        with _uninterrupted():
            _move_all(moves + [(new / name, folder / name) for name in written])
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _sweep(folder: Path) -> None:
    """Remove the scratch folders of writers that were killed, unless one holds an earlier file."""
    for scratch in folder.glob(".lotwise-*"):
        import psutil

        owner = scratch.name.split("-")[1]
        with suppress(OSError):
            ours = {path.name for path in scratch.iterdir()} <= {"new", "old"}
            running = owner.isdigit() and psutil.pid_exists(int(owner))
            if ours and not running and not any(scratch.glob("old/*")):
                shutil.rmtree(scratch)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    with staged(path.parent) as scratch:
        yield scratch / path.name


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.rename(target, source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """UTF-8 with commas. Numbers keep every digit that they need to read back the same."""
    columns = ([_text(str(name)), *_texts(frame[name])] for name in frame)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines((",".join(row) or '""') + "\n" for row in zip(*columns))


def _texts(column: pd.Series) -> np.ndarray:
    position, distinct = pd.factorize(column)
    return np.array([*map(_text, distinct.tolist()), ""], dtype=object)[position]


def _text(value: object) -> str:
    if isinstance(value, str):
        # The csv module leaves a lone carriage return unquoted, unless lines end in one.
        quoted = any(mark in value for mark in ',"\r\n')
        return '"' + guard(value).replace('"', '""') + '"' if quoted else guard(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return str(value).removesuffix(".0")
