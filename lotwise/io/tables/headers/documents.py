"""Handle ERP exports of documents, such as orders or BOMs, that have one row for each line."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.options import Findings
from lotwise.io.files.sheets import is_blank, plain
from lotwise.io.tables.headers.layout import Layout
from lotwise.io.tables.headers.matching import Header, line_group
from lotwise.io.tables.headers.selecting import blanks
from lotwise.io.tables.headers.spreadsheet_layouts import figure, has_value, mask_of
from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.problem.data.catalogue import TABLES

_CONDITION = re.compile("applyonvariant|applies?tovariant|variantcondition|attributevalue")
_ALTERNATIVE = re.compile(
    "(bom|routing)(version|revision)|versioncode|alt(ernative|ernate)?bom|^stlal$|"
    "^(product|bom|for)?variante?s?$"
)


def owners_of(layout: Layout, grid: Any) -> Ints | None:
    """A number for the item that each row of a BOM or a routing belongs to."""
    place = layout.places.get({"bom": "parent", "routing": "item"}.get(layout.table.name, ""))
    if place is None:
        return None
    written = np.where(blanks(grid[:, place]), 0, np.arange(len(grid)))
    return pd.factorize(grid[np.maximum.accumulate(written), place])[0]


def fill_gaps(layout: Layout, grid: Any) -> None:
    """Fill an empty Odoo delivery date from the expected date, and a reference from the name."""
    stand_ins = {Trait.UNDATED: "period", Trait.OR_NAME: "description"}
    for target in layout.places.values():
        for place, meaning in layout.meanings.items():
            if meaning.column == stand_ins.get(layout.meanings[target].trait):
                empty = blanks(grid[:, target])
                grid[empty, target] = grid[empty, place]


def rows_without_a_line(layout: Layout, grid: Any) -> Flags:
    """Mask of the rows that are section headings, notes, or documents without any lines."""
    places = layout.places
    fields = [place for place in places.values() if line_group(layout.row[place])]
    if layout.table.name in ("demand", "receipts") and {"item", "quantity"} <= places.keys():
        empty = blanks(grid[:, places["item"]])
        amounts = grid[empty, places["quantity"]]
        empty[empty] = [is_blank(cell) or figure(cell) == 0 for cell in amounts]
        return empty
    return np.all([blanks(grid[:, place]) for place in fields] or np.zeros((1, len(grid))), axis=0)


def lines_repeated_by_operation(layout: Layout, grid: Any) -> Flags:
    """Mask of the BOM lines that an export joined with the routing repeats for each operation.

    A parent whose operations have different lines is no such join, so its lines add up.
    """
    repeated, owners = np.zeros(len(grid), dtype=bool), owners_of(layout, grid)
    if layout.table.name != "bom" or owners is None or any(map(line_group, layout.row)):
        return repeated
    mapping = {**layout.header.shared_mapping, **layout.header.own.mapped_by_any}
    routing = Header(TABLES["routing"], {k: ours for k, ours in mapping.items() if ours})
    steps = {meaning.column: place for place, meaning in routing.meanings(layout.row).items()}
    if not steps.keys() & {"resource", "unit_time", "rate"}:
        return repeated
    of_step = [steps[name] for name in ("operation", "resource") if name in steps]
    of_line = [place for name, place in layout.places.items() if name != "parent"]
    route = grid[:, layout.places["route"]] if "route" in layout.places else owners
    listings: dict[Any, dict[Any, list[int]]] = {}
    for row, cells in enumerate(grid):
        by_step = listings.setdefault((owners[row], route[row]), {})
        by_step.setdefault(tuple(cells[of_step]), []).append(row)
    for first, *others in (by_step.values() for by_step in listings.values()):
        lines = [sorted(str(list(grid[row, of_line])) for row in rows) for rows in (first, *others)]
        if all(found == lines[0] for found in lines):
            repeated[[row for rows in others for row in rows]] = True
    return repeated


def document_numbers(layout: Layout, grid: Any, follows: Flags) -> Ints:
    """Each row's document. It is the same for all if the export does not tell them apart."""
    names = [plain(cell) for cell in layout.row]
    if any(map(line_group, layout.row)):
        if "id" in names:
            return pd.factorize(grid[:, names.index("id")])[0]
        if follows.any():
            return np.cumsum(~follows, dtype=np.int64)
    return np.zeros(len(grid), np.int64)


def refuse_alternatives(
    layout: Layout, grid: Any, rows: Ints, documents: Ints, where: str, findings: Findings
) -> None:
    """Report an error if the lines of two variants or versions of a product would be summed."""
    if (owners := owners_of(layout, grid)) is None:
        return
    for left in layout.left_out:
        name, cells = plain(left.header), grid[:, left.place]
        if not (_CONDITION.search(name) or _ALTERNATIVE.search(name)):
            continue
        given = mask_of(has_value, cells)
        marked = given if _CONDITION.search(name) else _differing(owners, cells, given)
        if marked.any():
            cause = (
                f'"{left.header}" limits this row to one variant or version of the product, but '
                "all rows would add up. Give each variant its own code and rows or, in "
                "lotwise.toml, say which rows to keep. If all of them count, ignore the column."
            )
            return findings.error(where, int(rows[marked][0]), cause)
    if not layout.places.keys() & {"route", "valid_from", "valid_to"}:
        second = _differing(owners, documents, True) & ~pd.Index(documents).duplicated()
        for row in rows[second].tolist():
            cause = "a second BOM for the same item starts here, and the two would add up."
            advice = "Export only one or, in lotwise.toml, say which rows to keep."
            findings.error(where, row, f"{cause} {advice}")


def _differing(owners: Ints, values: Any, given: Any) -> Flags:
    """Mask of the rows whose value differs from the first value given for the same owner."""
    numbers = pd.Series(pd.factorize(values)[0]).where(np.broadcast_to(given, len(values)))
    return (numbers.notna() & (numbers != numbers.groupby(owners).transform("first"))).to_numpy()
