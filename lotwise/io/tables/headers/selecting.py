"""Select a sheet's rows by their status and the user's filters. This precedes the parsing of cells,
because excluded rows may hold invalid values."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lotwise.errors import suggestion
from lotwise.io.files.options import FileMapping, Findings
from lotwise.io.files.sheets import is_blank, narrow, plain
from lotwise.io.tables.headers.matching import Meaning, line_group
from lotwise.io.tables.headers.spreadsheet_layouts import code_of, mask_of
from lotwise.io.tables.headers.statuses import Standing, standing_of
from lotwise.io.tables.spelling.numbers import parse_flag
from lotwise.problem.data.arrays import Flags
from lotwise.problem.display import counted

STATUS_COLUMNS = ("status", "active")
DECIDING_COLUMNS = (*STATUS_COLUMNS, "location")
"""The columns that decide whether a row is kept. If several headers map to one, all apply."""
_OPTIONAL_FIELDS = ("reference", "productvariant", "deliverydate", "customerreference")
_MOST_NAMED = 8
_ADVICE = "If some should not, say which to keep or drop under [files] in lotwise.toml."


def fill_documents(row: Sequence[Any], grid: Any, deciding: Iterable[int]) -> Flags:
    """Copy an order's or a BOM's own fields down from its first line. Exports write them only
    there, and leave the first cell of later lines empty. Unless the headers identify those fields,
    only the columns at the positions `deciding` are filled in.

    Returns the rows that follow a first line.
    """
    groups = [line_group(cell) for cell in row]
    own = [p for p, group in enumerate(groups) if not group] if any(groups) else [0, *deciding]
    if any(groups):  # the first field must be one that every document has
        own.sort(key=lambda place: plain(row[place]) in _OPTIONAL_FIELDS)
    if len(own) < 2 - any(groups) or not (follows := blanks(grid[:, own[0]])).any() or follows[0]:
        return np.zeros(len(grid), dtype=bool)
    first_line = np.maximum.accumulate(np.where(follows, 0, np.arange(len(grid))))
    for place in own if any(groups) else own[1:]:
        if blanks(grid[follows, place]).all():
            grid[:, place] = grid[first_line, place]
    return follows


def blanks(cells: Any) -> Flags:
    return mask_of(is_blank, cells)


class Selection:
    def __init__(self, where: str, row: Sequence[Any], grid: Any, findings: Findings) -> None:
        self._where, self._row, self._grid, self._findings = where, row, grid, findings
        self.kept = np.ones(len(grid), dtype=bool)
        self.fulfilled = np.zeros(len(grid), dtype=bool)
        self._settled: set[int] = set()
        """The positions of the columns for which the user has given a `keep` filter."""

    def apply_filters(self, own: FileMapping) -> None:
        places = {plain(cell): p for p, cell in enumerate(self._row) if not is_blank(cell)}
        for name, rules in (("keep", own.keep), ("drop", own.drop)):
            for header, values in rules.items():
                if plain(header) not in places:
                    hint = suggestion(header, map(str, self._row))
                    cause = f'{name} names "{header}", which is no header of it.{hint}'
                    self._findings.error(self._where, None, cause)
                    continue
                wanted = values if isinstance(values, list | tuple | set) else [values]
                self._filter(places[plain(header)], list(wanted), keeps=name == "keep")

    def apply_statuses(
        self, table: str, meanings: Mapping[int, Meaning], keeps_fulfilled: bool, owners: Any
    ) -> None:
        """`owners` has each row's item in a BOM or a routing, and is None in other tables."""
        knows_done = any(meaning.column == "done" for meaning in meanings.values())
        doubtful = [Standing.UNKNOWN, Standing.DRAFT] + [Standing.PARTLY_DONE] * (not knows_done)
        places = [p for p, m in meanings.items() if m.column in DECIDING_COLUMNS]
        unknown, drafts = {}, {}
        for place in (place for place in places if place not in self._settled):
            position, cells = self._distinct(place)
            standings = np.array([standing_of(cell, meanings[place], table) for cell in cells])
            self.fulfilled |= (fulfilled := (standings == Standing.FULFILLED)[position])
            gone = (standings == Standing.VOID)[position] | (fulfilled & (not keeps_fulfilled))
            self._leave_out(place, position, cells, gone, is_noted=True)
            drafts[place] = (standings == Standing.DRAFT)[position]
            unknown[place] = position, cells, np.array([one in doubtful for one in standings])
        for place, (position, cells, marked) in unknown.items():
            if owners is not None and drafts[place].any():
                replaced = drafts[place] & np.isin(owners, owners[self.kept & ~drafts[place]])
                self._leave_out(place, position, cells, replaced, is_noted=True)
            present = np.unique(position[marked[position] & self.kept & ~self.fulfilled])
            if len(present):
                cause = f"the rows with {self._row[place]} {_listed(cells, present)} count in full."
                self._findings.note(self._where, None, f"{cause} {_ADVICE}")

    def _filter(self, place: int, values: list[Any], keeps: bool) -> None:
        position, cells = self._distinct(place)
        matches = np.array([[_is(cell, value) for cell in cells] for value in values], dtype=bool)
        matches = matches.reshape(len(values), len(cells))
        unnamed = [code_of(cells[n]) for n in np.flatnonzero(~matches.any(axis=0))]
        for value in (value for value, found in zip(values, matches) if not found.any()):
            hint = suggestion(str(value), unnamed[:1000], 0.85)
            if hint or (keeps and not matches.any()):
                cause = f'no row has {self._row[place]} "{value}".{hint}'
                self._findings.note(self._where, None, cause)
        self._leave_out(place, position, cells, (matches.any(axis=0) != keeps)[position])
        self._settled |= {place} if keeps else set()

    def _distinct(self, place: int) -> tuple[Any, list[Any]]:
        position, distinct = pd.factorize(self._grid[:, place])
        return position % (len(distinct) + 1), [*distinct, ""]

    def _leave_out(
        self, place: int, position: Any, cells: list[Any], rows: Flags, is_noted: bool = False
    ) -> None:
        leaving = rows & self.kept
        self.kept &= ~leaving
        if count := int(leaving.sum()):
            reason = f"{self._row[place]} is {_listed(cells, np.unique(position[leaving]))}"
            self._findings.leave_out(self._where, count, reason)
            if is_noted:
                said = f"{counted(count, 'row')} {'is' if count == 1 else 'are'} left out"
                self._findings.note(self._where, None, f"{said}, where {reason}.")

    def drop(self, rows: Flags, reason: str) -> None:
        self._findings.leave_out(self._where, int((rows & self.kept).sum()), reason)
        self.kept &= ~rows


def _is(cell: Any, value: Any) -> bool:
    if isinstance(value, bool):
        with suppress(ValueError):
            return bool(not is_blank(cell) and parse_flag(cell)) == value
    one, other = (" ".join(narrow(code_of(side)).casefold().split()) for side in (cell, value))
    return one == other


def _listed(cells: list[Any], chosen: Any) -> str:
    names = [f'"{code_of(cells[n])[:40]}"' for n in chosen[:_MOST_NAMED]]
    more = len(chosen) - _MOST_NAMED
    return " or ".join(names + [f"{more:,} more"] * (more > 0))
