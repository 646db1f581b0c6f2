"""Find a sheet's header, and sort its cells into the table's columns."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import Sheet, is_blank, is_nothing
from lotwise.io.tables.headers import documents, spreadsheet_layouts
from lotwise.io.tables.headers.layout import WIDE, Layout
from lotwise.io.tables.headers.matching import Header, Rank, line_group
from lotwise.io.tables.headers.reporting import note_capacity_of_a_work_centre, report_headers
from lotwise.io.tables.headers.selecting import (
    STATUS_COLUMNS,
    Selection,
    fill_documents,
)
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.spelling.dates import named_length
from lotwise.io.tables.spelling.numbers import is_ambiguous
from lotwise.problem.data.arrays import Ints
from lotwise.problem.data.columns import Table

_SEARCHED_ROWS = 50


@dataclass
class Cells:
    """The raw cells of one column, factorised so that each distinct value is parsed only once."""

    raw: Any
    unit: str = ""
    trait: Trait = Trait.NONE

    @cached_property
    def _factors(self) -> tuple[Ints, list[Any]]:
        position, distinct = pd.factorize(self.raw)
        return position, [None if is_blank(cell) else cell for cell in distinct] + [None]

    @property
    def position(self) -> Ints:
        """For each row, the place of its cell in `distinct`."""
        return self._factors[0] % len(self.distinct)

    @property
    def distinct(self) -> list[Any]:
        """The column's distinct values. None stands for an empty cell."""
        return self._factors[1]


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
    filled = [i for i, row in enumerate(sheet.rows) if not spreadsheet_layouts.is_empty_row(row)]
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
    if len(body) and (
        units := spreadsheet_layouts.row_of_units(
            grid[0], layout.places, layout.table, layout.across
        )
    ):
        for place in units.keys() & layout.meanings.keys():
            layout.meanings[place] = layout.meanings[place]._replace(unit=units[place])
        body, grid = body[1:], grid[1:]
    rows = np.array(body, dtype=np.int64) + sheet.first_row
    _doubt_figures(layout, grid)
    report_headers(header, layout, grid, sheet.where, number if number > 0 else None, findings)
    note_capacity_of_a_work_centre(layout, sheet.where, findings)
    if layout.missing:
        findings.unread_columns += layout.left_out
        return None
    if layout.table.name not in ("items", "resources"):
        totals = spreadsheet_layouts.total_rows(
            grid, layout.places, layout.table, layout.across, codes
        )
        if totals.any():
            findings.warn(sheet.where, rows[totals][0], "it holds totals, and is left out.")
            rows, grid = rows[~totals], grid[~totals]
    selection = _selection(header, layout, grid, rows, sheet.where, findings, keeps_fulfilled)
    references = (
        grid[~selection.kept, layout.places["reference"]] if "reference" in layout.places else ()
    )
    if not selection.kept.all():
        rows, grid = rows[selection.kept], grid[selection.kept]
    findings.unread_columns += layout.left_out
    repeats = max(len(layout.across), 1)
    columns = {
        name: Cells(np.repeat(grid[:, place], repeats), *layout.meanings[place][2:])
        for name, place in layout.places.items()
        if name not in STATUS_COLUMNS
    }
    if layout.across:
        labels = np.array([layout.row[place] for place in layout.across], dtype=object)
        columns[layout.across_column] = Cells(np.tile(labels, len(rows)))
        columns[WIDE[layout.table.name]] = Cells(grid[:, layout.across].ravel())
        if layout.across_column == "to":  # on the diagonal, an x says only that nothing changes
            cells, same = columns["time"].raw, columns["from"].raw == columns["to"].raw
            cells[same] = [
                cell if spreadsheet_layouts.starts_with_figure(cell) or ":" in str(cell) else None
                for cell in cells[same]
            ]
    spellings = columns["period"].distinct[:50] if "period" in columns else []
    spellings += [layout.row[layout.places["period"]]] if "period" in layout.places else []
    rows = np.repeat(rows, repeats)
    name = named_length(spellings)
    fulfilled = np.repeat(selection.fulfilled[selection.kept], repeats)
    gone = frozenset(map(spreadsheet_layouts.code_of, references))
    return RawTable(
        layout.table, sheet.where, sheet.delimiter, rows, columns, name, fulfilled, gone
    )


def _doubt_figures(layout: Layout, grid: Any) -> None:
    """Unmatch numeric columns that hold other values, such as dates or ticks under "Delivered"."""
    place = layout.places.get("done")
    if place is not None and layout.meanings[place].rank not in (Rank.MAPPED, Rank.OWN):
        given = [cell for cell in pd.unique(grid[:200, place]) if not is_blank(cell)]
        if given and not any(spreadsheet_layouts.starts_with_figure(cell) for cell in given):
            del layout.places["done"], layout.meanings[place]
    for place, meaning in list(layout.meanings.items()):
        if meaning.column and layout.table[meaning.column].for_reports and meaning.rank:
            is_second = layout.places.get(meaning.column) != place
            if is_second or not all(map(_is_plain_figure, pd.unique(grid[:, place]))):
                del layout.meanings[place]
                if not is_second:
                    del layout.places[meaning.column]


def _is_plain_figure(cell: Any) -> bool:
    if is_blank(cell) or is_nothing(cell):
        return True
    return not (
        np.isnan(spreadsheet_layouts.figure(cell)) or (is_ambiguous(cell) and "," in str(cell))
    )


def _selection(
    header: Header,
    layout: Layout,
    grid: Any,
    rows: Ints,
    where: str,
    findings: Findings,
    keeps_fulfilled: bool,
) -> Selection:
    statuses = (p for p, meaning in layout.meanings.items() if meaning.column in STATUS_COLUMNS)
    names = (layout.places[name] for name in ("reference", "partner") if name in layout.places)
    follows = fill_documents(layout.row, grid, [*statuses, *names, *layout.filters])
    documents.fill_gaps(layout, grid)
    selection = Selection(where, layout.row, grid, findings)
    selection.apply_filters(header.own)
    table, owners = layout.table.name, documents.owners_of(layout, grid)
    selection.apply_statuses(table, layout.meanings, keeps_fulfilled and table == "demand", owners)
    selection.drop(documents.rows_without_a_line(layout, grid), "it is a heading or a note")
    if table == "work_orders" and any(map(line_group, layout.row)):
        selection.drop(follows, "it is a further line of the order above")
    if owners is not None:
        kept, repeated = selection.kept.copy(), np.zeros(len(grid), dtype=bool)
        numbers = documents.document_numbers(layout, grid, follows)[kept]
        documents.refuse_alternatives(layout, grid[kept], rows[kept], numbers, where, findings)
        repeated[kept] = documents.lines_repeated_by_operation(header, layout, grid[kept])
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
    spreadsheet_layouts.fill_merged(
        sheet, body, grid, [*layout.across, layout.places.get("quantity", -1)] * adds_up
    )
    return grid
