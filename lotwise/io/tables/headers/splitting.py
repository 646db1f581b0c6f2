"""Find a sheet's header, and sort its cells into the table's columns."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import Sheet, is_blank
from lotwise.io.tables.headers import documents
from lotwise.io.tables.headers.layout import WIDE, Layout
from lotwise.io.tables.headers.matching import Header, Rank, line_group
from lotwise.io.tables.headers.reporting import note_capacity_of_a_work_centre, report_headers
from lotwise.io.tables.headers.selecting import STATUS_COLUMNS, Selection, fill_documents
from lotwise.io.tables.headers.spreadsheet_layouts import (
    code_of,
    figure,
    fill_merged,
    has_value,
    is_empty_row,
    starts_with_figure,
)
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.spelling.dates import named_length
from lotwise.io.tables.spelling.numbers import is_ambiguous
from lotwise.problem.data.arrays import Ints
from lotwise.problem.data.columns import Table

_SEARCHED_ROWS = 50


class Cells:
    """The raw cells of one column, factorised so that each distinct value is parsed only once."""

    def __init__(self, raw: Any, unit: str = "", trait: Trait = Trait.NONE) -> None:
        self.unit, self.trait = unit, trait
        position, distinct = pd.factorize(raw)
        self.distinct = [None if is_blank(cell) else cell for cell in distinct] + [None]
        """The column's distinct values. None stands for an empty cell."""
        self.position = position % len(self.distinct)
        """For each row, the place of its cell in `distinct`."""


@dataclass
class RawTable:
    table: Table
    where: str
    delimiter: str | None
    rows: Ints
    columns: dict[str, Cells]
    period_name: str = ""
    fulfilled: Any = False
    """By row: whether its status marks it as completely fulfilled."""
    left_out_keys: frozenset[str] = frozenset()
    """The references of the rows that were left out."""


def split_sheet(
    sheet: Sheet,
    header: Header,
    codes: Container[str],
    findings: Findings,
    keeps_fulfilled: bool = False,
) -> RawTable | None:
    """Split a sheet into the table's columns. Returns None if it is empty or has no usable header.

    `codes` are the plant's items and resources, as far as they are known yet.
    """
    filled = [i for i, row in enumerate(sheet.rows) if not is_empty_row(row)]
    if not filled:
        if sheet.first_row > 0:  # an empty DataFrame is taken as intentional
            cause = f"it is empty, with not even a header, so the plant has no {header.table.name}."
            findings.note(sheet.where, None, f"{cause} If its export failed, export it again.")
        return None
    layouts = {i: Layout(header, sheet.rows[i], codes) for i in filled[:_SEARCHED_ROWS]}
    top = max(layouts, key=lambda i: (not layouts[i].missing, len(layouts[i].places)))
    layout, number = layouts[top], top + sheet.first_row
    body = [i for i in filled if i > top and list(sheet.rows[i]) != layout.row]
    grid = _grid(sheet, body, layout, findings)
    if len(body) and layout.take_units(grid[0]):
        body, grid = body[1:], grid[1:]
    rows = np.array(body, dtype=np.int64) + sheet.first_row
    _doubt_figures(layout, grid)
    report_headers(layout, grid, sheet.where, number if number > 0 else None, findings)
    note_capacity_of_a_work_centre(layout, sheet.where, findings)
    findings.unread_columns += layout.left_out
    if layout.missing:
        return None
    is_master = layout.table.name in ("items", "resources")
    if not is_master and (totals := layout.total_rows(grid, codes)).any():
        findings.warn(sheet.where, rows[totals][0], "it holds totals, and is left out.")
        rows, grid = rows[~totals], grid[~totals]
    selection = _selection(layout, grid, rows, sheet.where, findings, keeps_fulfilled)
    place = layout.places.get("reference")
    gone = frozenset(() if place is None else map(code_of, grid[~selection.kept, place]))
    rows, grid = rows[selection.kept], grid[selection.kept]
    repeats = max(len(layout.across), 1)
    columns = {
        name: Cells(np.repeat(grid[:, place], repeats), *layout.meanings[place][2:])
        for name, place in layout.places.items()
        if name not in STATUS_COLUMNS
    }
    if layout.across:
        labels = np.array([layout.row[place] for place in layout.across], dtype=object)
        labels, cells = np.tile(labels, len(rows)), grid[:, layout.across].ravel()
        if layout.across_column == "to":  # on the diagonal, an x says only that nothing changes
            same = labels == np.repeat(grid[:, layout.places["from"]], repeats)
            cells[same] = [
                c if starts_with_figure(c) or ":" in str(c) else None for c in cells[same]
            ]
        columns |= {layout.across_column: Cells(labels), WIDE[layout.table.name]: Cells(cells)}
    spellings = columns["period"].distinct[:50] if "period" in columns else []
    spellings += [layout.row[layout.places["period"]]] if "period" in layout.places else []
    rows, name = np.repeat(rows, repeats), named_length(spellings)
    done = np.repeat(selection.fulfilled[selection.kept], repeats)
    return RawTable(layout.table, sheet.where, sheet.delimiter, rows, columns, name, done, gone)


def _doubt_figures(layout: Layout, grid: Any) -> None:
    """Unmatch numeric columns that hold other values, such as dates or ticks under "Delivered"."""
    place = layout.places.get("done")
    if place is not None and layout.meanings[place].rank not in (Rank.MAPPED, Rank.OWN):
        given = [cell for cell in pd.unique(grid[:200, place]) if not is_blank(cell)]
        if given and not any(starts_with_figure(cell) for cell in given):
            del layout.places["done"], layout.meanings[place]
    for place, meaning in list(layout.meanings.items()):
        if meaning.column and layout.table[meaning.column].for_reports and meaning.rank:
            is_second = layout.places.get(meaning.column) != place
            if is_second or not all(map(_is_plain_figure, pd.unique(grid[:, place]))):
                del layout.meanings[place]
                if not is_second:
                    del layout.places[meaning.column]


def _is_plain_figure(cell: Any) -> bool:
    is_unclear = np.isnan(figure(cell)) or (is_ambiguous(cell) and "," in str(cell))
    return not (has_value(cell) and is_unclear)


def _selection(
    layout: Layout, grid: Any, rows: Ints, where: str, findings: Findings, keeps_fulfilled: bool
) -> Selection:
    statuses = (p for p, meaning in layout.meanings.items() if meaning.column in STATUS_COLUMNS)
    names = (layout.places[name] for name in ("reference", "partner") if name in layout.places)
    follows = fill_documents(layout.row, grid, [*statuses, *names, *layout.filters])
    documents.fill_gaps(layout, grid)
    selection = Selection(where, layout.row, grid, findings)
    selection.apply_filters(layout.header.own)
    table, owners = layout.table.name, documents.owners_of(layout, grid)
    selection.apply_statuses(table, layout.meanings, keeps_fulfilled and table == "demand", owners)
    selection.drop(documents.rows_without_a_line(layout, grid), "it is a heading or a note")
    if table == "work_orders" and any(map(line_group, layout.row)):
        selection.drop(follows, "it is a further line of the order above")
    if owners is not None:
        kept, repeated = selection.kept.copy(), np.zeros(len(grid), dtype=bool)
        numbers = documents.document_numbers(layout, grid, follows)[kept]
        documents.refuse_alternatives(layout, grid[kept], rows[kept], numbers, where, findings)
        repeated[kept] = documents.lines_repeated_by_operation(layout, grid[kept])
        selection.drop(repeated, "the line is repeated for another operation")
    return selection


def _grid(sheet: Sheet, body: list[int], layout: Layout, findings: Findings) -> Any:
    width = len(layout.row)
    grid = np.full((len(body), width), None, dtype=object)
    checks_width = sheet.delimiter and not layout.missing
    for line, index in enumerate(body):
        row = sheet.rows[index]
        grid[line, : len(row)] = row[:width]
        if len(row) > width and checks_width and not all(map(is_blank, row[width:])):
            cause = f"{len(row)} cells under {width} headers. Is a comma not quoted?"
            findings.error(sheet.where, index + sheet.first_row, cause)
    adds_up = layout.table.adds_up and layout.table.name != "bom"
    fill_merged(sheet, body, grid, [*layout.across, layout.places.get("quantity", -1)] * adds_up)
    return grid
