"""Read the cells of .xls and .ods workbooks, and interpret the number formats of any workbook.

The XML of an .ods file is read here. calamine does not report its merged cells, percentages or
uncalculated formulas, without which a plant would be misread, and odfdo and odfpy are far slower.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime, time
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from lotwise.io.files.sheets import Percentage, StoredAsNumber, Unreadable, cell_address

Merged = list[tuple[range, range]]
Grid = tuple[Iterable[list[Any]], Merged]
"""A sheet's rows, and its blocks of merged cells."""
Book = dict[str, Callable[[], Grid]]
"""For each sheet's title, a function that reads the sheet."""

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MAX_ROWS, _MAX_COLUMNS = 2**24, 2**14
"""The size of LibreOffice's largest sheet."""


def as_formatted(value: Any, number_format: str) -> Any:
    """Keep what a format says about a value: a code's leading zeros, or that it is a percentage."""
    if type(value) is datetime and value.time() == time() and not value.tzinfo:
        return value.date()
    if type(value) not in (int, float):
        return value
    # A quoted or escaped percent sign is only text, and does not multiply the number by 100.
    if "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return Percentage(value)
    if abs(value) > 1e15 or value % 1 != 0:
        return value
    if len(number_format) > 1 and not number_format.strip("0"):
        return StoredAsNumber(str(int(value)).zfill(len(number_format)))
    return int(value)


def unsaved_formula(row: int, column: int) -> Unreadable:
    return Unreadable(
        f"cell {cell_address(row, column)} is a formula with no saved value. "
        "Open the workbook in a spreadsheet program, and save it."
    )


def open_xls(content: bytes) -> Book:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, formatting_info=True
    )
    formats = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH

    def value_of(cell: Any) -> Any:
        value, number_format = cell.value, formats[cell.xf_index]
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#VALUE!")
        is_duration = isinstance(value, float) and is_timedelta_format(number_format)
        if cell.ctype == xlrd.XL_CELL_DATE or is_duration:
            with suppress(OverflowError):
                value = from_excel(value, epoch, is_duration)
        is_flag = cell.ctype == xlrd.XL_CELL_BOOLEAN
        return bool(value) if is_flag else as_formatted(value, number_format)

    def read(title: str) -> Grid:
        sheet = book.sheet_by_name(title)
        merged = [(range(*block[:2]), range(*block[2:])) for block in sheet.merged_cells]
        return (list(map(value_of, row)) for row in sheet.get_rows()), merged

    return {title: partial(read, title) for title in book.sheet_names()}


def open_ods(archive: zipfile.ZipFile) -> Book:
    book, rows, merged, row = Book(), list[list[Any]](), Merged(), 0
    for _, element in iterparse(archive.open("content.xml")):
        if element.tag in _SPACES:
            element.text = _SPACES[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), 1000)
        elif element.tag == f"{_TABLE}table-row":
            repeats = _count(element, "rows-repeated")
            if cells := _ods_row(element, row, merged):
                rows += [[]] * (min(row, _MAX_ROWS) - len(rows))
                rows += [cells] * min(repeats, _MAX_ROWS - len(rows))
            row += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            if title := element.get(f"{_TABLE}name"):
                book[title] = partial(_rectangular, rows, merged)
            rows, merged, row = [], [], 0
    return book


def _rectangular(rows: list[list[Any]], merged: Merged) -> Grid:
    width = max(map(len, rows), default=0)
    return (cells + [None] * (width - len(cells)) for cells in rows), merged


def _ods_row(element: Element, row: int, merged: Merged) -> list[Any]:
    """The row's values up to the last cell that is not empty. Merged cells go into `merged`."""
    cells, column = list[Any](), 0
    for cell in element:
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            merged.append((range(row, row + height), range(column, column + width)))
        end = min(column + _count(cell, "columns-repeated"), _MAX_COLUMNS)
        if (value := _ods_value(cell, row, column)) != "":
            cells += [None] * (column - len(cells)) + [value] * (end - column)
        column = end
    return cells


def _ods_value(cell: Element, row: int, column: int) -> Any:
    shown = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p"))
    is_formula = f"{_TABLE}formula" in cell.attrib
    has_failed = is_formula and shown.startswith(("#", "Err:"))
    if has_failed or cell.get(f"{_CALC}value-type") == "error":
        return shown or "#VALUE!"
    if number := cell.get(f"{_OFFICE}value"):
        is_percentage = cell.get(f"{_OFFICE}value-type") == "percentage"
        padding = "0" * len(shown) if re.fullmatch(r"0\d+", shown) else ""
        return as_formatted(float(number), "%" if is_percentage else padding)
    if flag := cell.get(f"{_OFFICE}boolean-value"):
        return flag.lower() == "true"
    with suppress(ValueError):  # a date or duration that Python cannot hold is read as it is shown
        if day := cell.get(f"{_OFFICE}date-value"):
            return as_formatted(datetime.fromisoformat(day), "")
        if duration := cell.get(f"{_OFFICE}time-value"):
            return pd.Timedelta(duration.lower().replace("pt", "")).to_pytimedelta()
    # A formula that gives "" has an empty paragraph, and one that was never calculated has none.
    if is_formula and len(cell) == 0 and f"{_OFFICE}string-value" not in cell.attrib:
        return unsaved_formula(row, column)
    return cell.get(f"{_OFFICE}string-value", shown)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
