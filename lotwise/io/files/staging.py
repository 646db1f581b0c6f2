"""Write a file, or a set of files in a folder, completely or not at all.

New files are written into a scratch folder. The files that they replace then move to its `old`
folder, the new ones move into place, and `old` is renamed. As long as `old` exists, the write can
be undone: by the writer if it fails, or by the next reader or writer if it is killed.

Swapping the whole folder in one step would be simpler, but it may hold the user's own files too.
"""

import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.text import guard


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are written.

    The `outdated` files are removed in the same step, so that no file of an earlier run is taken
    for part of this one.
    """
    with _scratch(folder) as scratch:
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        yield new
        written = sorted(os.listdir(new))
        (scratch / "written").write_text("\n".join(written), encoding="utf-8")
        old.mkdir()
        for name in sorted({*written, *outdated}):
            if (folder / name).is_dir():
                raise InputError(f"{folder / name}: a folder stands where this file belongs.")
            if os.path.lexists(folder / name):
                os.replace(folder / name, old / name)
        for name in written:
            os.replace(new / name, folder / name)
        os.replace(old, scratch / "replaced")


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    with _scratch(path.parent) as scratch:
        new = scratch / f"new-{path.name}"
        yield new
        os.replace(new, path)


def undo_killed_writes(folder: Path) -> None:
    """Call this before reading a folder that lotwise may have written."""
    for scratch in folder.glob(".lotwise-*"):
        if not (owner := re.fullmatch(r"\.lotwise-(\d{1,9})-[0-9a-f]{12}", scratch.name)):
            continue
        import psutil

        is_running = psutil.pid_exists(int(owner[1]))
        if (old := scratch / "old").is_dir():
            files = (path for path in folder.iterdir() if path.is_file())
            touched = {*os.listdir(old), *_written(scratch)}
            moved = old.stat().st_mtime
            if is_running or any(p.name in touched and p.stat().st_mtime > moved for p in files):
                raise InputError(
                    f"{folder}: a write to it has not finished. If lotwise is no longer writing, "
                    f"take the files that you need from {scratch}, and delete that folder."
                )
        if not is_running:
            _clear(scratch)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    undo_killed_writes(folder)
    # Not by mkdtemp: on Windows its files keep a list of rights that admits only their writer.
    scratch = folder / f".lotwise-{os.getpid()}-{uuid.uuid4().hex[:12]}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        _clear(scratch)


def _clear(scratch: Path) -> None:
    """Remove a scratch folder, and undo its moves if they are unfinished. It is safe to repeat."""
    folder, new, old = scratch.parent, scratch / "new", scratch / "old"
    if old.is_dir():
        for name in _written(scratch):
            if not (new / name).exists() and (folder / name).exists():
                os.replace(folder / name, new / name)
        for name in os.listdir(old):
            os.replace(old / name, folder / name)
        old.rmdir()
    shutil.rmtree(scratch, ignore_errors=True)


def _written(scratch: Path) -> list[str]:
    listing = scratch / "written"
    return listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """UTF-8 with commas. Numbers keep every digit that they need to read back the same.

    `DataFrame.to_csv` and the csv module are not used. On Python 3.11 they leave a lone carriage
    return unquoted, which splits its row in two.
    """
    columns = ([_text(str(name)), *_texts(frame[name])] for name in frame)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines((",".join(row) or '""') + "\n" for row in zip(*columns))


def _texts(column: pd.Series) -> np.ndarray:
    position, distinct = pd.factorize(column)
    return np.array([*map(_text, distinct.tolist()), ""], dtype=object)[position]


def _text(value: object) -> str:
    if isinstance(value, str):
        quoted = any(mark in value for mark in ',"\r\n')
        return '"' + guard(value).replace('"', '""') + '"' if quoted else guard(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return str(value).removesuffix(".0")
