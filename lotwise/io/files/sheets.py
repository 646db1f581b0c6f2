"""`Sheet`, the raw cells of any source, and the matching of file and sheet names to tables."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lotwise.errors import InputError, suggestion
from lotwise.io.files.options import (
    MAX_FILE_BYTES,
    FileMapping,
    Findings,
    ReadOptions,
    file_mappings,
)
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.columns import Column, Table

_FULL_WIDTH = {0x3000: 0x20} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NOTHING = frozenset(("-", "--", "–", "—", "n/a", "na", "n.a.", "n.a", "none", "null"))


@dataclass
class Sheet:
    where: str
    rows: Sequence[Sequence[Any]]
    first_row: int = 1
    """The row number of `rows[0]` as the user sees it, for messages."""
    delimiter: str | None = None
    """None for a workbook or a DataFrame."""
    merged: Sequence[tuple[range, range]] = ()
    """The rows and the columns, from 0, of each block of merged cells."""


class Unreadable(str):
    """A placeholder that says why a cell has no value. It becomes an error if the cell is used."""


class StoredAsNumber(str):
    """A code that came as a number, and so may have lost leading zeros."""


class Percentage(float):
    """A number that a workbook shows with a percent sign: 0.05 for 5%."""


def plain(name: object) -> str:
    """A name without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", narrow(str(name)).casefold())


def narrow(text: str) -> str:
    """Replace full-width digits, letters and signs with their ASCII equivalents."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_nothing(cell: Any) -> bool:
    """Whether a cell means "not applicable". #N/A does not, because it marks a failed lookup."""
    return isinstance(cell, str) and narrow(cell).strip().casefold() in _NOTHING


def synonyms(declared: Table | Column) -> list[str]:
    return [plain(name) for name in declared.synonyms.split(",") if name]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


class Source(NamedTuple):
    """A sheet, with the table that it feeds and how."""

    table: str
    sheet: Sheet
    mapping: FileMapping = FileMapping()


def assign_tables(
    names: Iterable[tuple[str, str]],
    tables: Iterable[Table],
    findings: Findings,
    options: ReadOptions,
) -> list[tuple[str, str, FileMapping]]:
    """Each source that feeds a table, with that table and its mapping, from (source, stem) pairs.

    An entry of `files` adds to the source that has the table's name. One of `tables` replaces it.
    A table's own name beats a synonym.
    """
    stems, known = dict(names), list(tables)
    own = {source: own_mappings(options, source, stem) for source, stem in stems.items()}
    free = {s: stem for s, stem in stems.items() if any(m.table is None for m in own[s])}
    mapped = {source: _entry(options.tables, source, stem) for source, stem in free.items()}
    unmapped = {source: plain(stem) for source, stem in free.items() if mapped[source] is None}
    found = []
    for table in known:
        matches = [source for source, ours in mapped.items() if ours == table.name]
        for spellings in ([plain(table.name)], synonyms(table), _ERP_NAMES.get(table.name, ())):
            if not matches:
                matches = [source for source, stem in unmapped.items() if stem in spellings]
                if len(matches) > 1:
                    cause = f"both hold {table.name}. Keep one, or give both that table in [files]."
                    findings.error(" and ".join(matches), None, cause)
                    del matches[1:]
        found += [
            (source, table.name, mapping)
            for source in stems
            for mapping in own[source]
            if mapping.table == table.name or (mapping.table is None and source in matches)
        ]
    if len(known) > 1:
        _report_unused(stems, unmapped, found, known, findings, options)
    return found


def own_mappings(options: ReadOptions, source: str, stem: str) -> list[FileMapping]:
    return file_mappings(source, _entry(options.files, source, stem) or {})


def _entry(entries: Mapping[str, Any], source: str, stem: str) -> Any:
    by_name = {plain(name): entry for name, entry in entries.items()}
    return by_name.get(plain(stem), by_name.get(plain(source)))


def _report_unused(
    stems: Mapping[str, str],
    unmapped: Collection[str],
    found: Sequence[tuple[str, str, FileMapping]],
    tables: Sequence[Table],
    findings: Findings,
    options: ReadOptions,
) -> None:
    for theirs in (*options.tables, *options.files):
        is_there = any(plain(theirs) in (plain(s), plain(stem)) for s, stem in stems.items())
        if not (is_there or is_ignored(options, theirs, theirs)):
            hint = suggestion(theirs, stems.values())
            findings.note(theirs, None, f"there is no such file or sheet.{hint}")
    missing = [table.name for table in tables if table.name not in {f[1] for f in found}]
    for source, stem in stems.items():
        fed = dict.fromkeys(table for other, table, _ in found if other == source)
        findings.sources[source] = " and ".join(fed)
        if not fed and source in unmapped:
            guess = guess_table(stem, missing)
            advice = f'If it holds {guess or "a table"}, add --table "{stem}={guess or "NAME"}".'
            note_unread(source, stem, f'{advice} To ignore it, add --table "{stem}=".', findings)


def note_unread(source: str, stem: str, advice: str, findings: Findings) -> None:
    """Report a file or sheet that is not read, and that the user has not asked to ignore."""
    if plain(stem) not in ("readme", "license", "licence"):
        findings.unread_sources.append(source)
        findings.note(source, None, f"it is left out. {advice}")


def is_ignored(options: ReadOptions, source: str, stem: str) -> bool:
    tables = [mapping.table for mapping in own_mappings(options, source, stem)]
    return "" in (*tables, _entry(options.tables, source, stem))


def guess_table(stem: str, missing: Sequence[str]) -> str:
    """The table among `missing` that a file name suggests, or "" if it suggests none of them."""
    name = plain(stem)
    likely = [table for table, clue in _CLUES.items() if re.search(clue, name)]
    if not likely:
        spellings = {spelling: t.name for t in TABLES.values() for spelling in synonyms(t)}
        spellings |= {plain(table): table for table in TABLES}
        likely = ["items"] if re.search(_CLUE_TO_ITEMS, name) else []
        likely += [spellings[close] for close in difflib.get_close_matches(name, spellings, 1, 0.8)]
    return next((table for table in likely if table in missing), "")


_ERP_NAMES = {
    "items": ("product", "producttemplate", "materialmaster", "itemlist"),
    "bom": ("billofmaterial", "billsofmaterials", "mrpbom", "productionbomlines"),
    "inventory": ("productinventory", "stockquant", "stockonhand", "stockbalance"),
    "routing": ("routinglines",),
    "demand": ("salesorders", "customerorders"),
    "receipts": ("purchaseorders",),
    "resources": ("workstation", "workstations", "workcenter", "workcentre"),
}
_CLUES = {
    "bom": "bom|billof|recipe",
    "inventory": "stock|inventory|onhand",
    "routing": "routing|operations|supplier(mat|item|part|prod|info|price)|pricelist",
    "receipts": "receipt|purchase",
    "demand": "demand|sales|forecast",
    "forecast": "forecast",
    "resources": "resource|workcent|machine",
}
_CLUE_TO_ITEMS = "item|product|material|article|part"
"""The names of other tables have these words too, so they count only without another clue."""


def cell_address(row: int, column: int) -> str:
    """The spreadsheet address, such as B3, of a row and a column that are counted from 0."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row + 1}"


def read_bytes(path: Path) -> bytes:
    """The file's content, unless it is past the size limit."""
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: its size, {size / 2**20:,.0f} MB, is past the limit of "
            f"{MAX_FILE_BYTES // 2**20} MB for a file."
        )
    return path.read_bytes()


def frame_sheet(name: str, frame: Any) -> Sheet:
    """Convert a DataFrame to a `Sheet`, whose data rows are numbered by position, from 0."""
    try:
        frame = pd.DataFrame(frame)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a DataFrame, not {type(frame).__name__}.") from None
    named = [level for level in frame.index.names if level and level not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    cells = frame.astype(object).to_numpy(copy=True)
    cells[pd.isna(cells)] = None
    return Sheet(name, [list(frame.columns), *cells.tolist()], first_row=-1)
