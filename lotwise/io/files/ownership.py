"""Use checksums to find the unchanged files that lotwise wrote, so that only those are replaced."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.staging import staged, undo_killed_writes, write_csv

LEDGER = ".lotwise.json"
"""The file that lists the SHA-256 digest of each file that lotwise wrote in a folder."""
Contents: TypeAlias = Mapping[str, pd.DataFrame | str | Callable[[Path], object] | None]
"""By file name: a table, a text, a function that writes the file, or None for no file."""


def own_files(folder: Path) -> set[str]:
    undo_killed_writes(folder)
    try:
        digests = dict(json.loads((folder / LEDGER).read_text(encoding="utf-8"))).items()
    except (OSError, ValueError, TypeError):
        return set()
    listed = ((name, digest) for name, digest in digests if Path(name).name == name)
    return {name for name, digest in listed if _digest(folder / name) == digest}


def require_own(folder: Path, names: Iterable[str], alongside: str | None = None) -> None:
    """Raise `InputError` if writing the files `names` would replace one that is not lotwise's.

    With `alongside`, any earlier result in the folder must have that file, which shows its kind.
    """
    own = own_files(folder)
    if alongside and own and alongside not in own:
        raise InputError(f"{folder} holds another kind of result. Choose another folder.")
    _refuse_others(folder, names, own)


def _refuse_others(folder: Path, names: Iterable[str], own: set[str]) -> None:
    if foreign := sorted(name for name in set(names) - own if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which lotwise did not write or which has been "
            "changed since, and which the result would replace. Move it, or choose another folder."
        )


def write_files(folder: Path, contents: Contents, outdated: Iterable[str] = ()) -> None:
    """Write all of the files or none. Only lotwise's own are replaced, or removed as `outdated`."""
    own = own_files(folder)
    stale = own & set(outdated)
    with staged(folder, outdated=stale) as scratch:
        for name, content in contents.items():
            if isinstance(content, pd.DataFrame):
                write_csv(scratch / name, content)
            elif isinstance(content, str):
                (scratch / name).write_text(content, encoding="utf-8")
            elif content is not None:
                content(scratch / name)
        written = {path.name: _digest(path) for path in scratch.iterdir()}
        _refuse_others(folder, written, own)
        ledger = {name: _digest(folder / name) for name in own - stale} | written
        (scratch / LEDGER).write_text(json.dumps(ledger, indent=1, sort_keys=True) + "\n")


def csv_files(tables: Mapping[str, pd.DataFrame | None]) -> dict[str, pd.DataFrame | None]:
    return {f"{name}.csv": table for name, table in tables.items()}


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None
