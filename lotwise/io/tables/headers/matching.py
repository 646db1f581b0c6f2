"""Match headers to a table's columns, and guess the meaning of those that do not match."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

from lotwise.io.files.options import FileMapping
from lotwise.io.files.sheets import is_blank, plain, synonyms
from lotwise.io.tables.headers.vocabulary import (
    CHILD_TABLES,
    LINE_FIELDS,
    Trait,
    erp_headers,
    hints_at,
    trait_of,
)
from lotwise.io.tables.spelling.units import (
    PERCENT,
    PLAIN_HOURS,
    fullest_unit,
    header_splits,
    parse_unit,
)
from lotwise.problem.data.columns import ITEM, Table


class Rank(IntEnum):
    """The precedence of a match. If two headers name the same column, the lower rank is used."""

    MAPPED = 0
    PRECISE = 1  # a line's field beats its order's, and an open quantity beats the ordered one
    OWN = 2
    SYNONYM = 3
    ERP = 4
    MAY_BE_MONEY = 5
    DUE_DATE = 6  # a firm order's due date, used only if there is no release date


class Meaning(NamedTuple):
    rank: Rank
    column: str
    """Empty for a header that the user wants left out."""
    unit: str = ""
    trait: Trait = Trait.NONE


_LOST_WHEN_MAPPED = (Trait.OF_A_LINE, Trait.BOUGHT_ONLY, Trait.DUE, Trait.BATCH)
"""The user's own mapping of a header overrides these interpretations."""
_ITEM_NAMES = {"item", *synonyms(ITEM), *map(plain, erp_headers("", "item"))}


def mapping_target(ours: str) -> tuple[str, str, str]:
    """Split a mapping target such as "items.lead_time (days)" into table, column and unit."""
    name, _, unit = ours.partition("(")
    table, _, column = name.strip().rpartition(".")
    return table, column, unit.rstrip(") ").strip()


def line_group(header: Any) -> str:
    """The list of lines that an Odoo or ERPNext header belongs to. Empty for a document's own."""
    lines, slash, _ = str(header).partition("/")
    if slash and plain(lines) in LINE_FIELDS:
        return plain(lines)
    bracket = plain(str(header).rpartition("(")[2]) if str(header).endswith(")") else ""
    return bracket if bracket in CHILD_TABLES else ""


@cache
def _known_names(table: Table) -> Mapping[str, Meaning]:
    """The meaning of each known header. Schema names override synonyms, and those ERP headers."""
    names: dict[str, Meaning] = {}
    for column in table.columns:
        for header in erp_headers(table.name, column.name):
            name, unit = header_splits(header)[0] if header.endswith(")") else (header, "")
            if unit == "%" or parse_unit(unit).time:
                names[plain(name)] = Meaning(Rank.ERP, column.name, unit)
            else:
                names[plain(header)] = Meaning(Rank.ERP, column.name)
    for column in table.columns:
        for name in synonyms(column):
            rank = Rank.MAY_BE_MONEY if name == "amount" else Rank.SYNONYM
            names[name] = Meaning(rank, column.name, PLAIN_HOURS * name.endswith("hours"))
    names |= {plain(name): Meaning(Rank.OWN, name) for name in table.names}
    ranks = {Trait.OPEN_QUANTITY: Rank.PRECISE, Trait.DUE: Rank.DUE_DATE}
    for name, meaning in names.items():
        trait = trait_of(name, table.name, meaning.column)
        names[name] = meaning._replace(rank=ranks.get(trait, meaning.rank), trait=trait)
    return names


def _with_erpnext_operations(row: Sequence[Any], found: dict[int, Meaning]) -> dict[int, Meaning]:
    """ERPNext exports operations with the fields of their BOM, and states each time for the
    quantity that the BOM makes. Elsewhere, those headers mean other things."""
    names = [plain(cell) for cell in row]
    times = [p for p in found if names[p].startswith("operationtime") and found[p].column]
    if not times:
        return {p: m for p, m in found.items() if (m.column, m.rank) != ("per_order", Rank.ERP)}
    of_the_bom = {"isdefault": "active"}
    if line_group(row[times[0]]):
        of_the_bom["quantity"] = "parent_quantity"
        if "quantity" not in names:
            found[times[0]] = found[times[0]]._replace(trait=Trait.FOR_THE_BOM)
    known = {p: Meaning(Rank.ERP, of_the_bom[n]) for p, n in enumerate(names) if n in of_the_bom}
    return known | found


class Header:
    """Recognises a table's columns by name, synonym or the user's own mapping."""

    def __init__(
        self, table: Table, mapping: Mapping[str, str], own: FileMapping | None = None
    ) -> None:
        """The file's `own` mapping takes precedence over `mapping`, which applies to all files."""
        self.table, self.own, self._names = table, own or FileMapping(), dict(_known_names(table))
        self.shared_mapping = mapping
        taken = {mapping_target(ours)[1] for ours in self.own.columns.values()} - {""}
        shared = {k: ours for k, ours in mapping.items() if mapping_target(ours)[1] not in taken}
        for theirs, ours in (*shared.items(), *self.own.columns.items()):
            scope, column_name, unit = mapping_target(ours)
            if scope in ("", table.name) and column_name in (*table.names, ""):
                trait = trait_of(theirs, table.name, column_name)
                trait = Trait.NONE if trait in _LOST_WHEN_MAPPED else trait
                self._names[plain(theirs)] = Meaning(Rank.MAPPED, column_name, unit, trait)

    def meaning(self, cell: Any) -> Meaning | None:
        if is_blank(cell):
            return None
        splits = header_splits(cell) if isinstance(cell, str) else []
        if found := self._names.get(plain(cell)):
            stated = fullest_unit(unit for _, unit in splits if found.rank == Rank.MAPPED)
            in_percent = bool(PERCENT.search(str(cell)))
            return found._replace(unit=found.unit or stated or "%" * in_percent)
        found = self._names.get(plain(PERCENT.sub("", str(cell))))
        if found and found.column and self.table[found.column].kind == "share":
            return found._replace(unit="%")
        lines, slash, label = str(cell).partition("/")
        if slash and self.table.name in LINE_FIELDS.get(plain(lines), ()):
            found = self.meaning(label)
            return found and found._replace(rank=min(found.rank, Rank.PRECISE))
        for name, unit in splits:
            if found := self._names.get(plain(name)):
                if plain(unit) in CHILD_TABLES and self._is_label_of_a_table(cell, found, unit):
                    fills = self.table.name in CHILD_TABLES[plain(unit)]
                    return found._replace(rank=min(found.rank, Rank.PRECISE)) if fills else None
                if found.column == "quantity" and parse_unit(unit).time and "(" not in cell:
                    continue  # forecast_period is no forecast
                if found.unit == PLAIN_HOURS and parse_unit(unit).per:
                    unit = f"h per {parse_unit(unit).per}"
                return found._replace(rank=max(found.rank, Rank.ERP * bool(found.rank)), unit=unit)  # type: ignore[arg-type]
        return None

    def _is_label_of_a_table(self, cell: str, found: Meaning, bracket: str) -> bool:
        """Whether the bracket names a Frappe table. Those have capitals, unlike "stock (items)"."""
        return found.rank != Rank.MAPPED and f"({bracket})" in cell and bracket[0].isupper()

    def meanings(self, row: Sequence[Any]) -> dict[int, Meaning]:
        """Meanings by position. In a BOM, an item header means the missing parent or component."""
        found = {place: m for place, cell in enumerate(row) if (m := self.meaning(cell))}
        if any(meaning.trait == Trait.OF_A_LINE for meaning in found.values()):
            for place, meaning in found.items():
                if meaning.rank != Rank.MAPPED and plain(row[place]) in ("quantity", "qty"):
                    found[place] = Meaning(Rank.ERP, "parent_quantity")
        if self.table.name == "bom" and any(line_group(row[place]) for place in found):
            for place, meaning in found.items():
                if meaning.column == "unit" and meaning.rank and not line_group(row[place]):
                    found[place] = Meaning(Rank.ERP, "parent_unit")
        if not any(m.column == "unit_time" and m.rank != Rank.OWN for m in found.values()):
            found = {place: m for place, m in found.items() if m.trait != Trait.BATCH}
        if self.table.name == "routing":
            found = _with_erpnext_operations(row, found)
        if self.table.name == "demand" and "orderlines" in map(line_group, row):
            for place in (place for place, m in found.items() if m.column == "period"):
                found[place] = found[place]._replace(trait=Trait.UNDATED)
        ends = {"parent", "component"} - {meaning.column for meaning in found.values()}
        if self.table.name == "bom" and ends:
            named = [p for p, c in enumerate(row) if p not in found and plain(c) in _ITEM_NAMES]
            products = [place for place in named if plain(row[place]).startswith("product")]
            if len(ends) == len(named) == 2 and len(products) == 1:  # beside a material or a part
                found[products[0]] = Meaning(Rank.ERP, "parent")
                named.remove(products[0])
            if named:
                found[named[0]] = Meaning(Rank.ERP, min(ends))
        return found

    def recognised(self, row: Sequence[Any]) -> int:
        return len({meaning.column for meaning in self.meanings(row).values()})

    def guess(self, header: str, present: Collection[str]) -> str:
        """The column that a header which is left out may be, among those that the table lacks."""
        lacking = {plain(c.name): c for c in self.table.columns if c.name not in present}
        brackets = (plain(unit) for _, unit in header_splits(header) if header.endswith(")"))
        if any(self.table.name not in CHILD_TABLES.get(b, [self.table.name]) for b in brackets):
            return ""
        if hints_at(header, self.table.name, "parent_quantity", False):
            return "parent_quantity" * ("parentquantity" in lacking)
        # A quantity's header often names what it is of, as PerAssemblyQty does.
        columns = sorted(lacking.values(), key=lambda column: column.name != "quantity")
        hinted = (c.name for c in columns if hints_at(header, self.table.name, c.name, c.required))
        misspelt = difflib.get_close_matches(plain(header), lacking, 1, 0.85)
        return lacking[misspelt[0]].name if misspelt else next(hinted, "")
