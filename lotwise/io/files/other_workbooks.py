"""What calamine does not tell of an .xls or .ods sheet: it reads a failed formula as empty."""

import io
import itertools
import re
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MOST_REPEATS = 1000
"""One such cell is enough to stop reading."""


class Details(NamedTuple):
    flaws: dict[tuple[int, int], str]
    """By row and column, from 0: an error such as #N/A, or "" for a formula with no value."""
    merged: list[tuple[range, range]]
    percentages: list[tuple[int, int]]
    """The cells that are shown with a percent sign."""


def is_percent_format(number_format: str) -> bool:
    """A quoted or escaped sign is only text, and does not multiply the number by 100."""
    return "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def xls_details(path: Path, title: str) -> Details:
    import xlrd

    try:
        book = xlrd.open_workbook(path, io.StringIO(), on_demand=True, formatting_info=True)
        with book:
            sheet = book.sheet_by_name(title)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError, IndexError) as error:
        raise ValueError(str(error)) from None
    flaws = {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
    formats = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
    percentages = [
        (row, column)
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_NUMBER
        and is_percent_format(formats[sheet.cell_xf_index(row, column)])
    ]
    merged = [(range(*block[:2]), range(*block[2:])) for block in sheet.merged_cells]
    return Details(flaws, merged, percentages)


def ods_details(path: Path, title: str) -> Details:
    details, row, inside = Details({}, [], []), 0, False
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for event, element in iterparse(content, ("start", "end")):
            if element.tag == _TABLE + "table":
                inside = event == "start" and element.get(_TABLE + "name") == title
            elif event == "end" and element.tag == _TABLE + "table-row":
                if inside:
                    _read_row(element, row, details)
                    row += _count(element, "rows-repeated")
                element.clear()
    return details


def _read_row(cells: Element, row: int, details: Details) -> None:
    column, rows = 0, min(_count(cells, "rows-repeated"), _MOST_REPEATS)
    for cell in cells:
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            details.merged.append((range(row, row + height), range(column, column + width)))
        if (flaw := _flaw(cell)) is not None:
            columns = min(_count(cell, "columns-repeated"), _MOST_REPEATS)
            details.flaws.update(
                {(row + r, column + c): flaw for r in range(rows) for c in range(columns)}
            )
        elif cell.get(_OFFICE + "value-type") == "percentage" and cell.get(_OFFICE + "value"):
            across = range(column, column + _count(cell, "columns-repeated"))
            below = range(row, row + _count(cells, "rows-repeated"))
            details.percentages.extend(itertools.product(below, across))
        column += _count(cell, "columns-repeated")


def _flaw(cell: Element) -> str | None:
    if cell.get(_TABLE + "formula") is None and cell.get(_CALC + "value-type") != "error":
        return None
    shown = "".join(cell.itertext()).strip()
    if cell.get(_CALC + "value-type") == "error" or shown.startswith(("#", "Err:")):
        return shown or "#VALUE!"
    # A formula that gives "" has an empty paragraph, and one that was never calculated has none.
    has_value = len(cell) > 0 or any(
        key.startswith(_OFFICE) and key.endswith("value") for key in cell.attrib
    )
    return None if has_value else ""


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
