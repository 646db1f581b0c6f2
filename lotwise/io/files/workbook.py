"""Read workbooks, with one parser for each format.

A reader of values alone, such as calamine or `pandas.read_excel`, would not do. It cannot tell a
cell that shows 20% from the number 0.2, or a formula that was never calculated from an empty cell.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from lotwise.errors import InputError
from lotwise.io.files.options import MAX_UNPACKED_BYTES, FileMapping, Findings, ReadOptions
from lotwise.io.files.other_workbooks import (
    Book,
    Grid,
    as_formatted,
    open_ods,
    open_xls,
    unsaved_formula,
)
from lotwise.io.files.sheets import Sheet, Source, assign_tables, read_bytes
from lotwise.problem.data.columns import Table

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_MAX_CELLS = 50_000_000
_RECALCULATES = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f]|005F)_")
"""How a workbook escapes a control character or an underscore. openpyxl leaves it as it is."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def workbook_sources(
    path: Path, tables: Iterable[Table], findings: Findings, options: ReadOptions
) -> list[Source]:
    """The sheets that feed tables. If one table is wanted, a sole sheet may have any name."""
    tables, book = list(tables), _open(path)
    titles = {f"{path.name}, sheet {title}": title for title in book}
    found = assign_tables(titles.items(), tables, findings, options)
    if len(tables) == len(titles) == 1 and not found:
        found = [(next(iter(titles)), tables[0].name, FileMapping())]
    with _parsing(path):
        return [Source(table, _sheet(at, book[titles[at]]()), own) for at, table, own in found]


def sheet_names(path: Path) -> list[str]:
    with suppress(InputError):
        return list(_open(path))
    return []


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:  # the parsers raise errors of a dozen types for a damaged file
        raise InputError(f"{path.name}: not a readable {path.suffix} workbook ({error}).") from None


def _open(path: Path) -> Book:
    with _parsing(path):
        content = read_bytes(path)
        if path.suffix.lower() == ".xls" and not content.startswith(b"PK"):
            return open_xls(content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        if (unpacked := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path.name}: it unpacks to {unpacked / 2**20:,.0f} MB, past the limit of "
                f"{MAX_UNPACKED_BYTES // 2**20} MB for a workbook."
            )
        is_ods = "content.xml" in archive.namelist()
        return open_ods(archive) if is_ods else _open_xlsx(content, archive)


def _sheet(where: str, grid: Grid) -> Sheet:
    rows, cells = [], 0
    for row in grid[0]:
        rows.append(row)
        if (cells := cells + len(row) + 1) > _MAX_CELLS:
            raise InputError(f"{where}: past the limit of {_MAX_CELLS:,} cells for a sheet.")
    return Sheet(where, rows, merged=grid[1])


def _open_xlsx(content: bytes, archive: zipfile.ZipFile) -> Book:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    # A program that cannot calculate stores nothing or 0, and asks for a calculation on opening.
    settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    stand_ins = (None, 0) if _RECALCULATES.search(settings) else (None,)

    @cache
    def formulas(title: str) -> set[str]:
        rows = _xlsx_rows(load_workbook(io.BytesIO(content), read_only=True)[title])
        return {cell.coordinate for row in rows for cell in row if cell.data_type == "f"}

    def value_of(cell: Any, has_formulas: bool) -> Any:
        value = cell.value
        if isinstance(value, str):
            return _CONTROL.sub(lambda match: chr(int(match[1], 16)), value)
        is_suspect = has_formulas and value in stand_ins and cell.data_type == "n"
        if is_suspect and hasattr(cell, "row") and cell.coordinate in formulas(cell.parent.title):
            return unsaved_formula(cell.row - 1, cell.column - 1)
        return as_formatted(value, cell.number_format or "")

    def read(sheet: Any) -> Grid:
        markup = archive.read(sheet._worksheet_path)
        has_formulas = bool(_FORMULA.search(markup))
        blocks = (range_boundaries(block.decode()) for block in _MERGED.findall(markup))
        merged = [(range(top - 1, low), range(left - 1, right)) for left, top, right, low in blocks]
        return ([value_of(cell, has_formulas) for cell in row] for row in _xlsx_rows(sheet)), merged

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: partial(read, sheet) for sheet in book.worksheets}


def _xlsx_rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state a wrong size
    return sheet.iter_rows()
