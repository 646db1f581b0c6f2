"""Which files in a folder an earlier result of ours provably left there, as they are."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lotwise.errors import InputError
from lotwise.io.files.staging import staged

LEDGER = ".lotwise.json"
"""The digest of each file that we wrote in a folder."""
_ORDERS = "item,period,quantity,due,route"
_LOAD = "resource,period,load,capacity,overtime"
_STOCK = {"stock.csv": "item,period,stock,backlog,unmet"}
_MRP = {
    "records.csv": "item,period,gross,scheduled,projected,net,"
    "planned_receipt,planned_release,available",
    "orders.csv": f"{_ORDERS},past_due",
    "load.csv": f"{_LOAD},ratio",
    "messages.csv": "kind,subject,period,quantity,message",
}
_LEVEL = _STOCK | {"ratios.csv": "ratio,equation,measure,item,before,after,improvement"}
_PLAN = _STOCK | {
    "orders.csv": _ORDERS,
    "load.csv": _LOAD,
    "carry_overs.csv": "resource,period,item,route",
    "sequence.csv": "resource,period,position,item,route,start,end",
}
_NO_PLAN = {"closest_orders.csv": _ORDERS, "violations.csv": "rule,subject,period,amount,message"}
_STUDY = {
    "runs.csv": "plant,method,formulation,solver,seed,status,",
    "summary.csv": "method,formulation,solver,runs,plans,",
}
_FIGURES = ("profile.png", "profile-time.png", "convergence.png")


def own_files(folder: Path) -> set[str]:
    if not (folder / LEDGER).is_file():
        return _recognised(folder) if folder.is_dir() else set()
    digests = _json(folder / LEDGER).items()
    return {
        name
        for name, digest in digests
        if Path(name).name == name and _digest(folder / name) == digest
    }


def require_own(folder: Path, names: Iterable[str], own: set[str]) -> None:
    """Refuse a folder in which one of these files is someone else's."""
    if foreign := sorted(name for name in set(names) - own if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which lotwise did not write or which has been "
            "changed since, and which the result would replace. Move it, or choose another folder."
        )


@contextmanager
def replacing(folder: Path, own: set[str], outdated: Iterable[str] = ()) -> Iterator[Path]:
    """As `staged`, for a result: only `own` files are replaced, or go as `outdated`."""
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


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_text(encoding="utf-8")))
    return {}


def _start(path: Path, size: int = 4096) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(size)
    return b""


def _headed(folder: Path, headers: dict[str, str], ending: str = "\n") -> set[str]:
    return {
        name
        for name, header in headers.items()
        if _start(folder / name).startswith((header + ending).encode())
    }


def _recognised(folder: Path) -> set[str]:
    """Version 0.1.0 kept no ledger. Its files are known by the set that they form, and by their
    exact headers."""
    own, summary = set(), _json(folder / "summary.json")
    if {"version", "status", "method", "costs"} <= summary.keys():
        own.add("summary.json")
    if own and summary.get("format_version") == 1:
        own |= _headed(folder, _NO_PLAN if summary.get("objective") is None else _PLAN)
        if _start(folder / "result.json").startswith(b'{"plant": {"name"'):
            own.add("result.json")
        if b'<footer class="hint">lotwise' in _start(folder / "report.html", -1)[-200:]:
            own.add("report.html")
        if _is_our_workbook(folder / "plan.xlsx"):
            own.add("plan.xlsx")
    elif len(found := _headed(folder, _MRP)) == len(_MRP):
        own |= found | (_headed(folder, _LEVEL) if own else set())
    header = _start(folder / "scenarios.csv").partition(b"\n")[0]
    if (
        header.startswith((b"lead_time:", b'"lead_time:'))
        and b",distance,chosen,objective" in header
    ):
        own.add("scenarios.csv")
    if "lotwise" in _json(folder / "environment.json").get("versions", ()):
        own |= {"environment.json", *_headed(folder, _STUDY, "")}
        own |= {
            name
            for name in _FIGURES
            if "summary.csv" in own and b"Matplotlib" in _start(folder / name)
        }
    return own


def _is_our_workbook(path: Path) -> bool:
    """A spreadsheet program that saves it drops XlsxWriter's request for a calculation."""
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        book, texts = archive.read("xl/workbook.xml"), archive.read("xl/sharedStrings.xml")
        return (
            b'rupBuild="4505"' in book and b"fullCalcOnLoad" in book and b"<t>Verdict</t>" in texts
        )
    return False
