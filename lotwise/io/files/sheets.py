"""Cells, whatever they came from, and the table that a file or sheet is named after."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError, suggestion
from lotwise.io.files.options import MAX_FILE_BYTES, Findings
from lotwise.problem.data.columns import Column, Table

_FULL_WIDTH = {0x3000: 0x20} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NOTHING = frozenset(("-", "--", "–", "—", "n/a", "na", "n.a.", "n.a", "none", "null"))


@dataclass
class Sheet:
    where: str
    rows: Sequence[Sequence[Any]]
    first_row: int = 1
    """The number by which the user knows `rows[0]`."""
    delimiter: str | None = None
    """None for a workbook or a DataFrame."""
    merged: Sequence[tuple[range, range]] = ()
    """The rows and the columns, from 0, of each block of merged cells."""


class Unreadable(str):
    """In place of a cell: why it has no value. It is an error wherever the cell is needed."""


def plain(name: object) -> str:
    """A name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", narrow(str(name)).casefold())


def narrow(text: str) -> str:
    """With full-width digits, letters and signs as ordinary ones."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_nothing(cell: Any) -> bool:
    """What people type for "does not apply". #N/A is a lookup that failed, and so is not."""
    return isinstance(cell, str) and narrow(cell).strip().casefold() in _NOTHING


def synonyms(declared: Table | Column) -> list[str]:
    return [plain(name) for name in declared.synonyms.split(",") if name]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def assign_tables(
    names: Iterable[tuple[str, str]],
    tables: Iterable[Table],
    findings: Findings,
    mapping: Mapping[str, str],
) -> dict[str, str]:
    """Table name to source, from (source, stem) pairs.

    The user's `mapping` beats a table's own name, and that beats a synonym.
    """
    sources, found, known = dict(names), {}, list(tables)
    mapped = {plain(theirs): ours for theirs, ours in mapping.items()}
    chosen = {
        source: mapped.get(plain(stem), mapped.get(plain(source)))
        for source, stem in sources.items()
    }
    free = {source: plain(stem) for source, stem in sources.items() if chosen[source] is None}
    for table in known:
        matches = [source for source, ours in chosen.items() if ours == table.name]
        for spellings in ([plain(table.name)], synonyms(table), _ERP_NAMES.get(table.name, ())):
            matches = matches or [source for source, stem in free.items() if stem in spellings]
        if len(matches) > 1:
            findings.error(" and ".join(matches), None, f"both hold {table.name}. Keep one.")
        if matches:
            found[table.name] = matches[0]
    if len(known) == 1:
        return found
    for theirs in mapping:
        if not any(plain(theirs) in (plain(s), plain(stem)) for s, stem in sources.items()):
            findings.note(
                theirs,
                None,
                f"there is no such file or sheet.{suggestion(theirs, sources.values())}",
            )
    tables_of = {source: name for name, source in found.items()}
    for source, stem in sources.items():
        findings.sources[source] = tables_of.get(source, "")
        if source in tables_of or source not in free or plain(stem) in _NOT_TABLES:
            continue
        if guess := guess_table(stem, [table.name for table in known if table.name not in found]):
            findings.note(
                source, None, f'it is left out. If it holds {guess}, add --table "{stem}={guess}".'
            )
        else:
            findings.warn(source, None, "no table has this name, so it is left out.")
    return found


def guess_table(stem: str, missing: Sequence[str]) -> str:
    clued = (
        name for name, clue in _CLUES.items() if name in missing and re.search(clue, plain(stem))
    )
    return next(clued, None) or next(
        iter(difflib.get_close_matches(plain(stem), missing, 1, 0.8)), ""
    )


_NOT_TABLES = ("readme", "notes", "about")
_ERP_NAMES = {
    "items": ("product", "producttemplate", "materialmaster", "itemlist"),
    "bom": ("billofmaterial", "billsofmaterials", "mrpbom", "productionbomlines"),
    "inventory": ("productinventory", "stockquant", "stockonhand", "stockbalance"),
    "routing": ("routinglines",),
    "resources": ("workstation", "workstations", "workcenter", "workcentre"),
}
_CLUES = {
    "bom": "bom|billof|recipe",
    "inventory": "stock|inventory|onhand",
    "routing": "routing|operations",
    "receipts": "receipt|purchase",
    "demand": "demand|sales|forecast",
    "resources": "resource|workcent|machine",
    "items": "item|product|material|article|part",
}


def check_size(path: Path) -> None:
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: its size, {size / 2**20:,.0f} MB, is past the limit of "
            f"{MAX_FILE_BYTES // 2**20} MB for a file."
        )


def frame_sheet(name: str, frame: Any) -> Sheet:
    """Rows are numbered by position, from 0."""
    try:
        frame = pd.DataFrame(frame)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a DataFrame, not {type(frame).__name__}.") from None
    named = [level for level in frame.index.names if level and level not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(name, [list(frame.columns), *cells], first_row=-1)
