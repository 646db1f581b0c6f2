"""`Layout`: the position ("place") of each of a table's columns in a candidate header row."""

import re
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from lotwise.io.files.options import LeftOut
from lotwise.io.files.sheets import is_blank, plain
from lotwise.io.tables.headers.matching import Header, Meaning, Rank
from lotwise.io.tables.headers.spreadsheet_layouts import (
    code_of,
    figure,
    has_value,
    is_total,
    mask_of,
)
from lotwise.io.tables.spelling.dates import is_period
from lotwise.io.tables.spelling.units import parse_unit
from lotwise.problem.data.arrays import Flags

_UNIT = re.compile(r"[(\[]?([^\d()\[\]]{1,20})[)\]]?")
_NOT_TIMES = re.compile(r"%|[$€£¥]|eur|usd|gbp|pcs?|pieces?|units?|ea|kg|g|t|l|m")
_NO_CODE = re.compile(r"[(\[].*|text|code|units?")
WIDE = dict.fromkeys(("demand", "forecast", "receipts", "orders"), "quantity")
WIDE |= {"capacity": "capacity", "changeovers": "time"}


class Layout:
    """One row, taken as the header."""

    def __init__(self, header: Header, row: Sequence[Any], codes: Container[str]) -> None:
        self.table, self.row, self.meanings = header.table, list(row), header.meanings(row)
        self.places: dict[str, int] = {}
        for place, meaning in sorted(self.meanings.items(), key=lambda entry: entry[1].rank):
            if meaning.column:
                self.places.setdefault(meaning.column, place)
        if "release_date" in self.places:  # it also says in which period an order is released
            self.places.setdefault("period", self.places["release_date"])
        filtered = {plain(name) for name in (*header.own.keep, *header.own.drop)}
        headed = [place for place, cell in enumerate(row) if not is_blank(cell)]
        self.header, self.filters = header, {p for p in headed if plain(row[p]) in filtered}
        self.left_out: list[LeftOut] = []
        self.across, self.across_column = list[int](), ""
        """In wide format: the positions headed by periods or codes, and the column they fill."""
        if (amount := WIDE.get(self.table.name)) and self.places:
            key = self.table.key[0]
            free = [place for place in headed if place not in self.meanings]
            if self.table.name == "changeovers":
                self._as_matrix(free)
            elif "period" not in self.places:
                self.across, self.across_column = [p for p in free if is_period(row[p])], "period"
            elif not {key, amount} & set(self.places):
                self.across, self.across_column = [p for p in free if code_of(row[p]) in codes], key
            if self.across:
                self.places.pop(amount, None)

    def _as_matrix(self, free: list[int]) -> None:
        """Detect a changeover matrix headed by `to` items. Its corner may be empty or "from/to"."""
        if "to" in self.places or {"time", "cost"} & set(self.places):
            return
        corners = [p for p, c in enumerate(self.row) if plain(c or "") in ("", "fromto", "item")]
        if "from" not in self.places and corners:
            self.places["from"], self.meanings[corners[0]] = corners[0], Meaning(Rank.ERP, "from")
        self.across, self.across_column = [p for p in free if p not in self.meanings], "to"

    @property
    def present(self) -> set[str]:
        both = (self.across_column, WIDE[self.table.name]) if self.across else ()
        return {*self.places, *both, *["parent"] * ("level" in self.places)}

    @property
    def missing(self) -> list[str]:
        return [c.name for c in self.table.columns if c.required and c.name not in self.present]

    def places_of(self, *kinds: str) -> list[int]:
        """The positions of the columns of these kinds, and those of a wide format's values."""
        return [*(p for c, p in self.places.items() if self.table[c].kind in kinds), *self.across]

    def total_rows(self, grid: Any, codes: Container[str]) -> Flags:
        """Mask of the rows labelled as totals, and of an unlabelled last row of sums."""
        keys = [p for c, p in self.places.items() if self.table[c].required and c in self.table.key]
        totals = np.zeros(len(grid), dtype=bool)
        for place in keys:
            totals |= mask_of(lambda cell: is_total(cell, codes), grid[:, place])
        if len(grid) > 1 and keys and all(map(is_blank, grid[-1, keys])):
            amounts = grid[~totals][:, self.places_of("number")]
            figures = np.nan_to_num(np.vectorize(figure, otypes=[float])(amounts))
            totals[-1] |= figures[-1].any() and np.allclose(figures[:-1].sum(axis=0), figures[-1])
        return totals

    def take_units(self, row: Sequence[Any]) -> bool:
        """If the row holds units in place of numbers, adopt them and return True."""
        given = [p for p in self.places_of("number", "whole", "share") if has_value(row[p])]
        units = {p: m[1].strip() for p in given if (m := _UNIT.fullmatch(str(row[p]).strip()))}
        key = row[self.places[self.table.key[0]]] if self.table.key[0] in self.places else None
        is_named = has_value(key) and not _NO_CODE.fullmatch(str(key).casefold())
        known = (any(parse_unit(u)[:2]) or _NOT_TIMES.match(u.casefold()) for u in units.values())
        if is_named or len(units) < len(set(given)) or not any(known):
            return False
        for place in units.keys() & self.meanings.keys():
            self.meanings[place] = self.meanings[place]._replace(unit=units[place])
        return True
