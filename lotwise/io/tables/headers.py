"""Find a sheet's header, and sort its cells into the table's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import Sheet, Unreadable, is_blank, plain, synonyms
from lotwise.io.tables.dates import is_period
from lotwise.problem.arrays import Ints
from lotwise.problem.columns import Table

_WIDE = {"demand": "quantity", "receipts": "quantity", "capacity": "capacity", "orders": "quantity"}
_DERIVED = {"orders": ["due"]}
_SEARCHED_ROWS = 50


@dataclass
class Cells:
    """A column. Each distinct cell is parsed once."""

    header: str
    raw: Any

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


class Header:
    """Recognises a table's columns by name, synonym or the user's own mapping."""

    def __init__(self, table: Table, mapping: Mapping[str, str]) -> None:
        self.table = table
        # The lower rank wins where two headers name one column.
        self._names = {s: (2, column.name) for column in table.columns for s in synonyms(column)}
        self._names |= {plain(name): (1, name) for name in table.names}
        for theirs, ours in mapping.items():
            scope, _, column = ours.rpartition(".")
            if scope in ("", table.name) and column in table.names:
                self._names[plain(theirs)] = (0, column)

    def recognised(self, row: Sequence[Any]) -> int:
        return len({self._names[plain(cell)][1] for cell in row if plain(cell) in self._names})

    def split(self, sheet: Sheet, findings: Findings) -> RawTable | None:
        """None for a sheet with nothing in it, or with no usable header."""
        filled = [i for i, row in enumerate(sheet.rows) if not all(map(is_blank, row))]
        if not filled:
            return None
        candidates = filled[:_SEARCHED_ROWS]
        top = max(candidates, key=lambda index: self._merit(sheet.rows[index]))
        header, number = list(sheet.rows[top]), top + sheet.first_row
        line = number if number > 0 else None
        places = self._places(header, sheet.where, line, findings)
        periods = self._periods_across(header, places)
        for cell in (cell for cell in header if isinstance(cell, Unreadable)):
            findings.error(sheet.where, line, cell)
        for column in self._missing(places, periods):
            given = [str(cell) for cell in header if not is_blank(cell)]
            cause = f'column "{column}" is missing. The header has: {", ".join(given[:12])}.'
            findings.error(sheet.where, line, f'{cause} Map yours with --column "NAME={column}".')
        if self._missing(places, periods):
            return None

        body = [i for i in filled if i > top and list(sheet.rows[i]) != header]
        grid = np.full((len(body), len(header)), None, dtype=object)
        for line_up, index in enumerate(body):
            row = sheet.rows[index]
            grid[line_up, : len(row)] = row[: len(header)]
            if sheet.delimiter and not all(map(is_blank, row[len(header) :])):
                cause = f"{len(row)} cells under {len(header)} headers. Is a comma not quoted?"
                findings.error(sheet.where, index + sheet.first_row, cause)
        amounts = [*periods, places.get("quantity", -1)] * (
            self.table.name in _WIDE and self.table.adds_up
        )
        _fill_merged(sheet, body, grid, amounts)
        for place in sorted(set(range(len(header))) - {*places.values(), *periods}):
            self._leave_out(header[place], grid[:, place], sheet.where, findings)

        rows = np.array(body, dtype=np.int64) + sheet.first_row
        repeats = max(len(periods), 1)
        columns = {
            name: Cells(str(header[place]), np.repeat(grid[:, place], repeats))
            for name, place in places.items()
        }
        if periods:
            labels = np.array([header[place] for place in periods], dtype=object)
            columns["period"] = Cells("period", np.tile(labels, len(body)))
            columns[_WIDE[self.table.name]] = Cells("", grid[:, periods].ravel())
        return RawTable(self.table, sheet.where, sheet.delimiter, np.repeat(rows, repeats), columns)

    def _merit(self, row: Sequence[Any]) -> tuple[bool, int]:
        places = self._places(row, "", None, Findings())
        return not self._missing(places, self._periods_across(row, places)), len(places)

    def _places(
        self, header: Sequence[Any], where: str, row: int | None, findings: Findings
    ) -> dict[str, int]:
        known = [
            (*self._names[plain(c)], i) for i, c in enumerate(header) if plain(c) in self._names
        ]
        places: dict[str, int] = {}
        ranks: dict[str, int] = {}
        for rank, name, place in sorted(known):
            if ranks.setdefault(name, rank) == rank and places.setdefault(name, place) != place:
                both = f'"{header[places[name]]}" and "{header[place]}" both mean {name}.'
                findings.error(where, row, f'{both} Drop one, or pick with --column "NAME={name}".')
        return places

    def _periods_across(self, header: Sequence[Any], places: Mapping[str, int]) -> list[int]:
        if not places or {"period", _WIDE.get(self.table.name, "period")} & set(places):
            return []
        wide = self.table.name in _WIDE
        return [place for place, cell in enumerate(header) if wide and is_period(cell)]

    def _missing(self, places: Mapping[str, int], periods: Sequence[int]) -> list[str]:
        present = {*places, *(("period", _WIDE[self.table.name]) if periods else ())}
        return [c.name for c in self.table.columns if c.required and c.name not in present]

    def _leave_out(self, name: Any, cells: Any, where: str, findings: Findings) -> None:
        if is_blank(name):
            if not all(map(is_blank, cells)):
                findings.warn(where, None, "a column without a header is left out.")
        elif plain(name) not in _DERIVED.get(self.table.name, []):
            hint = suggestion(str(name), self.table.names, cutoff=0.5)
            findings.warn(where, None, f'unknown column "{name}" is left out.{hint}')


def _fill_merged(sheet: Sheet, body: list[int], grid: Any, amounts: Sequence[int]) -> None:
    """A merged cell's value holds for all that it spans. An amount may be for each, or for all."""
    line_of = {index: line for line, index in enumerate(body)} if sheet.merged else {}
    for rows, columns in sheet.merged:
        if rows[0] not in line_of or columns[0] >= grid.shape[1]:
            continue
        lines = [line_of[index] for index in rows[: len(sheet.rows)] if index in line_of]
        value, spanned = grid[lines[0], columns[0]], slice(columns[0], columns[-1] + 1)
        if columns[0] in amounts and not is_blank(value) and len(lines) * len(columns) > 1:
            from openpyxl.utils import get_column_letter

            value = Unreadable(
                f"cell {get_column_letter(columns[0] + 1)}{rows[0] + 1} is merged with others, so "
                f"{value} may be for each of them or for all. Unmerge them."
            )
        grid[lines, spanned] = value
