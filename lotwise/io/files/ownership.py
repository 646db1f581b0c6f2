"""Use checksums to find the unchanged files that lotwise wrote, so that only those are replaced."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lotwise.errors import InputError
from lotwise.io.files.staging import staged, undo_killed_writes

LEDGER = ".lotwise.json"
"""The file that lists the SHA-256 digest of each file that lotwise wrote in a folder."""


def own_files(folder: Path) -> set[str]:
    undo_killed_writes(folder)
    try:
        digests = dict(json.loads((folder / LEDGER).read_text(encoding="utf-8"))).items()
    except (OSError, ValueError, TypeError):
        return set()
    return {
        name
        for name, digest in digests
        if Path(name).name == name and _digest(folder / name) == digest
    }


def require_own(folder: Path, names: Iterable[str], own: set[str]) -> None:
    """Raise `InputError` if one of `names` exists in the folder and is not among `own`."""
    if foreign := sorted(name for name in set(names) - own if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which lotwise did not write or which has been "
            "changed since, and which the result would replace. Move it, or choose another folder."
        )


@contextmanager
def replacing(folder: Path, own: set[str], outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Like `staged`, but only files in `own` may be replaced, or removed as `outdated`."""
    stale = own & set(outdated)
    with staged(folder, outdated=stale) as scratch:
        yield scratch
        written = {path.name: _digest(path) for path in scratch.iterdir()}
        require_own(folder, written, own)
        ledger = {name: _digest(folder / name) for name in own - stale} | written
        (scratch / LEDGER).write_text(json.dumps(ledger, indent=1, sort_keys=True) + "\n")


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def require_same_kind(folder: Path, files: Collection[str], mark: str) -> None:
    """The `files` may replace only an earlier result of ours that has the file `mark`."""
    own = own_files(folder)
    if own and mark not in own:
        raise InputError(f"{folder} holds another kind of result. Choose another folder.")
    require_own(folder, files, own)
