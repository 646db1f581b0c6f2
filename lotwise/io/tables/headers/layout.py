"""`Layout`: the position ("place") of each of a table's columns in a candidate header row."""

from collections.abc import Container, Sequence
from typing import Any

from lotwise.io.files.options import LeftOut
from lotwise.io.files.sheets import is_blank, plain
from lotwise.io.tables.headers import spreadsheet_layouts
from lotwise.io.tables.headers.matching import Header, Meaning, Rank
from lotwise.io.tables.headers.selecting import (
    filter_places,
)
from lotwise.io.tables.spelling.dates import is_period

WIDE = dict.fromkeys(("demand", "forecast", "receipts", "orders"), "quantity") | {
    "capacity": "capacity",
    "changeovers": "time",
}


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
        self.filters = filter_places(row, header.own)
        self.left_out: list[LeftOut] = []
        self.across, self.across_column = list[int](), ""
        """In wide format: the positions headed by periods or codes, and the column they fill."""
        if (amount := WIDE.get(self.table.name)) and self.places:
            key = self.table.key[0]
            free = [
                p for p, cell in enumerate(row) if p not in self.meanings and not is_blank(cell)
            ]
            if self.table.name == "changeovers":
                self._as_matrix(free)
            elif "period" not in self.places:
                self.across, self.across_column = [p for p in free if is_period(row[p])], "period"
            elif not {key, amount} & set(self.places) and any(
                spreadsheet_layouts.code_of(row[p]) in codes for p in free
            ):
                self.across = [p for p in free if spreadsheet_layouts.code_of(row[p]) in codes]
                self.across_column = key
            if self.across:
                self.places.pop(amount, None)

    def _as_matrix(self, free: list[int]) -> None:
        """Detect a changeover matrix headed by `to` items. Its corner may be empty or "from/to"."""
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
        both = (self.across_column, WIDE[self.table.name]) if self.across else ()
        return {*self.places, *both, *["parent"] * ("level" in self.places)}

    @property
    def missing(self) -> list[str]:
        return [c.name for c in self.table.columns if c.required and c.name not in self.present]
