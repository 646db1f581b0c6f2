"""Find a sheet's header, and sort its cells into the table's columns."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings, Heading
from lotwise.io.files.sheets import Sheet, Unreadable, is_blank, is_nothing, plain
from lotwise.io.tables.headers import habits
from lotwise.io.tables.headers.left_out import LeftOut, concern_of
from lotwise.io.tables.headers.matching import Header, Meaning, Rank
from lotwise.io.tables.headers.selecting import (
    STATUS_COLUMNS,
    Selection,
    fill_documents,
    filter_places,
)
from lotwise.io.tables.headers.vocabulary import Trait, means_something_else
from lotwise.io.tables.spelling.dates import is_period, named_length
from lotwise.io.tables.spelling.numbers import is_ambiguous
from lotwise.problem.data.arrays import Ints
from lotwise.problem.data.columns import Table

_WIDE = dict.fromkeys(("demand", "forecast", "receipts", "orders"), "quantity") | {
    "capacity": "capacity",
    "changeovers": "time",
}
_DERIVED = {
    "orders": ("due", "pastdue", "description", "unit", "lookahead"),
    "sequence": ("start", "end", "quantity", "changeover", "description", "unit"),
}
_MAIN_FIGURES = {
    "bom": (("quantity",), "each line counts 1"),
    "routing": (("unit_time", "rate"), "a unit takes no time"),
    "resources": (("capacity", "hours_per_day"), "capacity is 0"),
}
"""Where a table has none of these, any figure that is left out may be the one."""
_SEARCHED_ROWS = 50


@dataclass
class Cells:
    """A column. Each distinct cell is parsed once."""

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
        """None stands for an empty cell."""
        return self._factors[1]


@dataclass
class RawTable:
    table: Table
    where: str
    delimiter: str | None
    rows: Ints
    columns: dict[str, Cells]
    period_name: str = ""
    left_out: list[LeftOut] = field(default_factory=list)
    fulfilled: Any = False
    """By row: its status says that all of it is done."""


class _Layout:
    """One row, taken as the header."""

    def __init__(self, header: Header, row: Sequence[Any], codes: Container[str]) -> None:
        self.table, self.row, self.meanings = header.table, list(row), header.meanings(row)
        self.places: dict[str, int] = {}
        for place, meaning in sorted(self.meanings.items(), key=lambda entry: entry[1].rank):
            if meaning.column:
                self.places.setdefault(meaning.column, place)
        self.filters = filter_places(row, header.own)
        self.left_out: list[LeftOut] = []
        """The columns for which there is no guess."""
        self.across, self.across_column = list[int](), ""
        """The places whose headers are periods, or codes, and which of the two."""
        if (amount := _WIDE.get(self.table.name)) and self.places:
            key = self.table.key[0]
            free = [
                p for p, cell in enumerate(row) if p not in self.meanings and not is_blank(cell)
            ]
            if self.table.name == "changeovers":
                self._as_matrix(free)
            elif "period" not in self.places:
                self.across, self.across_column = [p for p in free if is_period(row[p])], "period"
            elif not {key, amount} & set(self.places) and any(
                habits.code_of(row[p]) in codes for p in free
            ):
                self.across = [p for p in free if habits.code_of(row[p]) in codes]
                self.across_column = key
            if self.across:
                self.places.pop(amount, None)

    def _as_matrix(self, free: list[int]) -> None:
        """With each `to` as a header. Its corner may be empty, or say "from / to"."""
        if "to" in self.places or {"time", "cost"} & set(self.places):
            return
        corners = [
            p for p, cell in enumerate(self.row) if plain(cell or "") in ("", "fromto", "item")
        ]
        if "from" not in self.places and corners:
            self.places["from"], self.meanings[corners[0]] = corners[0], Meaning(Rank.ERP, "from")
        self.across, self.across_column = [p for p in free if p not in self.meanings], "to"

    @property
    def present(self) -> set[str]:
        both = (self.across_column, _WIDE[self.table.name]) if self.across else ()
        return {*self.places, *both, *["parent"] * ("level" in self.places)}

    @property
    def missing(self) -> list[str]:
        return [c.name for c in self.table.columns if c.required and c.name not in self.present]


def split_sheet(
    sheet: Sheet,
    header: Header,
    codes: Container[str],
    findings: Findings,
    keeps_fulfilled: bool = False,
) -> RawTable | None:
    """None for a sheet with nothing in it, or with no usable header.

    `codes` are the plant's items and resources, as far as they are known yet.
    """
    filled = [i for i, row in enumerate(sheet.rows) if not habits.is_empty_row(row)]
    if not filled:
        if sheet.first_row > 0:  # an empty DataFrame is meant so
            cause = f"it is empty, with not even a header, so the plant has no {header.table.name}."
            findings.note(sheet.where, None, f"{cause} If its export failed, export it again.")
        return None
    layouts = {i: _Layout(header, sheet.rows[i], codes) for i in filled[:_SEARCHED_ROWS]}
    top = max(layouts, key=lambda i: (not layouts[i].missing, len(layouts[i].places)))
    layout, number = layouts[top], top + sheet.first_row
    body = [i for i in filled if i > top and list(sheet.rows[i]) != layout.row]
    grid = _grid(sheet, body, layout, findings)
    if len(body) and (
        units := habits.row_of_units(grid[0], layout.places, layout.table, layout.across)
    ):
        for place in units.keys() & layout.meanings.keys():
            layout.meanings[place] = layout.meanings[place]._replace(unit=units[place])
        body, grid = body[1:], grid[1:]
    rows = np.array(body, dtype=np.int64) + sheet.first_row
    _doubt_figures(layout, grid)
    _report(header, layout, grid, sheet.where, number if number > 0 else None, findings)
    _note_capacity_of_a_work_centre(layout, sheet.where, findings)
    if layout.missing:
        return None
    if layout.table.name not in ("items", "resources"):
        totals = habits.total_rows(grid, layout.places, layout.table, layout.across, codes)
        if totals.any():
            findings.warn(sheet.where, rows[totals][0], "it holds totals, and is left out.")
            rows, grid = rows[~totals], grid[~totals]
    selection = _selection(header, layout, grid, sheet.where, findings, keeps_fulfilled)
    if not selection.kept.all():
        rows, grid = rows[selection.kept], grid[selection.kept]
    repeats = max(len(layout.across), 1)
    columns = {
        name: Cells(np.repeat(grid[:, place], repeats), *layout.meanings[place][2:])
        for name, place in layout.places.items()
        if name not in STATUS_COLUMNS
    }
    if layout.across:
        labels = np.array([layout.row[place] for place in layout.across], dtype=object)
        columns[layout.across_column] = Cells(np.tile(labels, len(rows)))
        columns[_WIDE[layout.table.name]] = Cells(grid[:, layout.across].ravel())
        if layout.across_column == "to":  # on the diagonal, an x says only that nothing changes
            cells, same = columns["time"].raw, columns["from"].raw == columns["to"].raw
            cells[same] = [
                cell if habits.starts_with_figure(cell) or ":" in str(cell) else None
                for cell in cells[same]
            ]
    spellings = columns["period"].distinct[:50] if "period" in columns else []
    spellings += [layout.row[layout.places["period"]]] if "period" in layout.places else []
    rows = np.repeat(rows, repeats)
    name = named_length(spellings)
    fulfilled = np.repeat(selection.fulfilled[selection.kept], repeats)
    return RawTable(
        layout.table, sheet.where, sheet.delimiter, rows, columns, name, layout.left_out, fulfilled
    )


def _doubt_figures(layout: _Layout, grid: Any) -> None:
    """Under a header such as "Delivered" there may be dates or ticks, and no quantities."""
    place = layout.places.get("done")
    if place is not None and layout.meanings[place].rank not in (Rank.MAPPED, Rank.OWN):
        given = [cell for cell in pd.unique(grid[:200, place]) if not is_blank(cell)]
        if given and not any(habits.starts_with_figure(cell) for cell in given):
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
    return not (np.isnan(habits.figure(cell)) or (is_ambiguous(cell) and "," in str(cell)))


def _selection(
    header: Header,
    layout: _Layout,
    grid: Any,
    where: str,
    findings: Findings,
    keeps_fulfilled: bool,
) -> Selection:
    statuses = (p for p, meaning in layout.meanings.items() if meaning.column in STATUS_COLUMNS)
    names = (layout.places[name] for name in ("reference", "partner") if name in layout.places)
    fill_documents(layout.row, grid, [*statuses, *names, *layout.filters])
    selection = Selection(where, layout.row, grid, findings)
    selection.apply_filters(header.own)
    table = layout.table.name
    selection.apply_statuses(table, layout.meanings, keeps_fulfilled and table == "demand")
    return selection


def _note_capacity_of_a_work_centre(layout: _Layout, where: str, findings: Findings) -> None:
    """In Odoo it is the pieces that are made at once, and in Business Central the machines."""
    if layout.table.name != "resources" or not {"resource", "capacity"} <= layout.places.keys():
        return
    resource, capacity = (layout.row[layout.places[name]] for name in ("resource", "capacity"))
    meaning = layout.meanings[layout.places["capacity"]]
    from_an_erp = re.search("workcent|workstation|machinecent|^no$", plain(resource))
    from_an_erp = from_an_erp or re.search("workcent|workstation", plain(where))
    if from_an_erp and meaning.rank == Rank.OWN and not meaning.unit and capacity != "capacity":
        findings.note(
            where,
            None,
            f'"{capacity}" is read as the time in each period. In an ERP, a work centre\'s '
            "capacity "
            'may count pieces or machines. If it is time, head it "Capacity (h)".',
        )


def _grid(sheet: Sheet, body: list[int], layout: _Layout, findings: Findings) -> Any:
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
    habits.fill_merged(
        sheet, body, grid, [*layout.across, layout.places.get("quantity", -1)] * adds_up
    )
    return grid


def _report(
    header: Header, layout: _Layout, grid: Any, where: str, line: int | None, findings: Findings
) -> None:
    """How each header is read, and every choice in that."""
    row, table, guessed, labels = layout.row, layout.table, set[str](), set[str]()
    for place, cell in enumerate(row):
        meaning, guess = layout.meanings.get(place), ""
        if isinstance(cell, Unreadable):
            findings.error(where, line, cell)
        elif place in layout.across:
            if (label := str(cell).strip()) in labels:
                findings.error(
                    where,
                    line,
                    f'{layout.across_column} "{label}" occurs twice. Give each its own '
                    f"header, such as a date.",
                )
            labels.add(label)
            continue
        elif meaning and (
            layout.places.get(meaning.column) == place or meaning.column in STATUS_COLUMNS
        ):
            findings.headings.append(Heading(where, str(cell), meaning.column, meaning.unit))
            if meaning.rank == Rank.MAY_BE_MONEY:
                advice = (
                    f"If it is money, map the right header with --column "
                    f'"NAME={table.name}.quantity".'
                )
                findings.note(where, None, f'"{cell}" is taken as the quantity. {advice}')
            continue
        elif place in layout.filters:
            findings.headings.append(Heading(where, str(cell), "keep or drop"))
            continue
        elif is_blank(cell):
            if not all(map(is_blank, grid[:, place])):
                findings.warn(where, None, "a column without a header is left out.")
            continue
        elif meaning and meaning.column in layout.places:
            _second_header(layout, place, meaning, grid, where, line, findings)
        elif not meaning and plain(cell) not in (
            *_DERIVED.get(table.name, ()),
            *map(plain, header.own.mapped_by_any),
        ):
            guess = _leave_out(header, layout, str(cell), grid[:, place], guessed, where, findings)
        findings.headings.append(Heading(where, str(cell), "", "", guess))
    if layout.across:
        span = f"{row[layout.across[0]]} to {row[layout.across[-1]]}"
        findings.headings.append(
            Heading(where, span, f"{_WIDE[table.name]} by {layout.across_column}")
        )
    headers = {plain(cell) for cell in row}
    for theirs in (theirs for theirs in header.own.columns if plain(theirs) not in headers):
        cause = f'columns names "{theirs}", which is no header of it.'
        findings.note(where, None, cause + suggestion(theirs, map(str, row)))
    for column in layout.missing:
        given = [str(cell) for cell in row if not is_blank(cell)]
        cause = f'column "{column}" is missing. The header has: {", ".join(given[:12])}.'
        findings.error(where, line, f'{cause} Map yours with --column "NAME={column}".')


def _second_header(
    layout: _Layout,
    place: int,
    meaning: Meaning,
    grid: Any,
    where: str,
    line: int | None,
    findings: Findings,
) -> None:
    chosen = layout.places[meaning.column]
    rank, column = layout.meanings[chosen].rank, layout.table[meaning.column]
    both = f'"{layout.row[chosen]}" and "{layout.row[place]}" both mean {column.name}.'
    decides = column.kind != "text" or column.folded
    if rank == meaning.rank < Rank.ERP and column.kind != "text":
        findings.error(where, line, f'{both} Drop one, or pick with --column "NAME={column.name}".')
    elif rank != Rank.MAPPED and decides and (grid[:, place] != grid[:, chosen]).any():
        other = f'--column "{layout.row[place]}={layout.table.name}.{column.name}"'
        findings.note(where, None, f"{both} The first is used. For the other, add {other}.")


def _leave_out(
    header: Header,
    layout: _Layout,
    name: str,
    cells: Any,
    guessed: set[str],
    where: str,
    findings: Findings,
) -> str:
    """Returns what the header may be, as `--column` would say it."""
    table, figures = layout.table.name, habits.are_figures(cells)
    if habits.is_total(name, ()) or all(map(is_blank, cells[:1000])):
        return ""
    guess = header.guess(name, layout.present | guessed)
    main, effect = _MAIN_FIGURES.get(table, ((), ""))
    lacks_main = bool(main) and not set(main) & (layout.present | guessed)
    lacks_main &= table != "routing" or "resource" in layout.present
    lacks_main &= not any(
        header.guess(str(other), layout.present) in main for other in layout.row if other != name
    )
    if (
        not guess
        and lacks_main
        and figures
        and not (concern_of(name, table) or means_something_else(name))
    ):
        guess = main[0]
    if guess and (guess == "parent_quantity" or not concern_of(name, table)):
        guessed.add(guess)
        target = f"{table}.{guess}" + " (days)" * (guess == "lead_time" and "day" in plain(name))
        so = f", so {effect}" * (guess in main)
        findings.note(
            where,
            None,
            f'"{name}" is left out{so}. If it is the {guess}, add --column "{name}={target}".',
        )
        return target
    if layout.across and figures:
        cause = f'"{name}" is no {layout.across_column} of the plant, so its figures are left out.'
        (findings.note if layout.across_column == "period" else findings.error)(where, None, cause)
    else:
        layout.left_out.append(LeftOut(where, table, name, list(pd.unique(cells))))
    return ""
