"""Cells, whatever they came from, and the table that a file or sheet is named after."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.errors import InputError, suggestion
from lotwise.io.files.options import MAX_FILE_BYTES, Findings
from lotwise.problem.columns import Column, Table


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
    return re.sub(r"[\W_]+", "", str(name).casefold())


def synonyms(declared: Table | Column) -> list[str]:
    return [plain(name) for name in declared.synonyms.split(",") if name]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def assign_tables(
    names: Iterable[tuple[str, str]], tables: Iterable[Table], findings: Findings
) -> dict[str, str]:
    """Table name to source, from (source, stem) pairs. A table's own name beats a synonym."""
    sources, found, known = list(names), {}, list(tables)
    for table in known:
        matches = [source for source, stem in sources if plain(stem) == plain(table.name)]
        matches = matches or [source for source, stem in sources if plain(stem) in synonyms(table)]
        if len(matches) > 1:
            findings.error(" and ".join(matches), None, f"both hold {table.name}. Keep one.")
        if matches:
            found[table.name] = matches[0]
    for source, stem in sources:
        if source not in found.values() and len(known) > 1 and plain(stem) not in _NOT_TABLES:
            hint = suggestion(stem, [table.name for table in known])
            findings.warn(source, None, f"no table has this name, so it is left out.{hint}")
    return found


_NOT_TABLES = ("readme", "notes", "about")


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
