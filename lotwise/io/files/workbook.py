"""Read Excel workbooks."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from lotwise.errors import InputError
from lotwise.io.files.options import MAX_UNPACKED_BYTES, FileMapping, Findings, ReadOptions
from lotwise.io.files.other_workbooks import is_percent_format, ods_details, xls_details
from lotwise.io.files.sheets import Percentage, Sheet, Source, Unreadable, assign_tables, check_size
from lotwise.problem.data.columns import Table

_OTHER_FORMATS = (".xls", ".ods")
SUFFIXES = (".xlsx", ".xlsm", *_OTHER_FORMATS)
_MAX_CELLS = 50_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, ValueError, TypeError, OSError)
_RECALCULATES = re.compile(rb'fullCalcOnLoad="(1|true)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_CONTROL = re.compile(r"_x(00[01][0-9A-Fa-f])_")
"""How a workbook stores a control character, which openpyxl leaves as it is."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def workbook_sources(
    path: Path, tables: Iterable[Table], findings: Findings, options: ReadOptions
) -> list[Source]:
    """The sheets that feed tables. If one table is wanted, a lone sheet will do."""
    tables = list(tables)
    with _reader(path) as (names, read):
        titles = {f"{path.name}, sheet {title}": title for title in names}
        found = assign_tables(titles.items(), tables, findings, options)
        if len(tables) == len(titles) == 1 and not found:
            found = [(next(iter(titles)), tables[0].name, FileMapping())]
        return [Source(table, read(titles[where], where), own) for where, table, own in found]


def sheet_names(path: Path) -> list[str]:
    with suppress(InputError), _reader(path) as (names, _):
        return names
    return []


@contextmanager
def _reader(path: Path) -> Iterator[tuple[list[str], Callable[[str, str], Sheet]]]:
    """The sheets' titles, and a function of a title and its name in messages."""
    from python_calamine import CalamineError, CalamineWorkbook

    check_size(path)
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path.name}: it unpacks to {unpacked / 2**20:,.0f} MB, past the limit of "
                    f"{MAX_UNPACKED_BYTES // 2**20} MB for a workbook."
                )
        if path.suffix.lower() in _OTHER_FORMATS:
            with closing(CalamineWorkbook.from_path(path)) as other:
                yield (
                    other.sheet_names,
                    lambda title, where: _other_sheet(path, other, title, where),
                )
        else:
            with closing(_open(path, values=True)) as book:
                titles = [sheet.title for sheet in book.worksheets]
                yield titles, lambda title, where: _sheet(path, book[title], where)
    except InputError:
        raise
    except (*_DAMAGE, CalamineError) as error:
        raise InputError(f"{path.name}: not a readable {path.suffix} workbook ({error}).") from None


def _other_sheet(path: Path, book: Any, title: str, where: str) -> Sheet:
    from openpyxl.utils import get_column_letter

    cells = book.get_sheet_by_name(title, load_merged_cells=False)
    rows = cells.to_python(skip_empty_area=False)
    flaws, merged, percentages = (ods_details if zipfile.is_zipfile(path) else xls_details)(
        path, title
    )
    width = max([*map(len, rows), *(column + 1 for _, column in flaws)], default=0)
    rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in flaws), default=0))]
    rows = [[*row, *[""] * (width - len(row))] for row in rows]
    for (row, column), error in flaws.items():
        rows[row][column] = error or _unsaved(f"{get_column_letter(column + 1)}{row + 1}")
    for row, column in percentages:
        if type(rows[row][column]) in (int, float):
            rows[row][column] = Percentage(rows[row][column])
    return Sheet(where, rows, merged=merged)


def _unsaved(cell: str) -> Unreadable:
    return Unreadable(
        f"cell {cell} is a formula with no saved value. "
        "Open the workbook in a spreadsheet program, and save it."
    )


def _open(path: Path, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
        return openpyxl.load_workbook(path, read_only=True, data_only=values)


def _sheet(path: Path, worksheet: Any, where: str) -> Sheet:
    worksheet.reset_dimensions()  # some writers state a wrong size
    rows, cells = [], 0
    hollow: set[tuple[int, int]] = set()
    with zipfile.ZipFile(path) as archive:
        markup = archive.read(worksheet._worksheet_path)
        book_markup = b"".join(
            archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml")
        )
    # A program that cannot calculate stores nothing or 0, and asks for a calculation on opening.
    stand_ins = (None, 0) if _RECALCULATES.search(book_markup) else (None,)
    for row in worksheet.iter_rows():
        rows.append([_value(cell) for cell in row])
        hollow.update(
            (cell.row, cell.column)
            for cell in row
            if cell.value in stand_ins and cell.data_type == "n" and hasattr(cell, "row")
        )
        cells += len(row) + 1
        if cells > _MAX_CELLS:
            raise InputError(f"{where}: past the limit of {_MAX_CELLS:,} cells for a sheet.")
    if hollow and _FORMULA.search(markup):
        with closing(_open(path, values=False)) as book:
            formulas = book[worksheet.title]
            formulas.reset_dimensions()
            for cell in (cell for row in formulas.iter_rows() for cell in row):
                if cell.data_type == "f" and (cell.row, cell.column) in hollow:
                    rows[cell.row - 1][cell.column - 1] = _unsaved(cell.coordinate)
    return Sheet(where, rows, merged=[_block(cells.decode()) for cells in _MERGED.findall(markup)])


def _block(cells: str) -> tuple[range, range]:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cells)
    return range(top - 1, bottom), range(left - 1, right)


def _value(cell: Any) -> Any:
    """A whole number that is shown with leading zeros is a code, and keeps them."""
    value = cell.value
    if type(value) is str and "_x00" in value:
        return _CONTROL.sub(lambda match: chr(int(match[1], 16)), value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if type(value) in (int, float) and is_percent_format(cell.number_format or ""):
        return Percentage(value)
    return value
