"""Collect units and deduct completed quantities in each file, before a table's files are merged."""

import numpy as np
import pandas as pd

from lotwise.io.tables.headers.vocabulary import Trait
from lotwise.io.tables.spelling.quantities import is_known, unit_name
from lotwise.io.tables.values.parsed import Parsed

_ALREADY_CONVERTED = ("base", "stockuom", "instockuom")
"""Header suffixes, as in "Quantity (Base)", for quantities already in the item's own unit."""


def gather_units(parsed: Parsed, plants_own: set[str]) -> None:
    """Move a unit stated in a header or a cell into the row's `unit`. `plants_own` holds the unit
    names that occur in the tables `items` and `units`."""
    if "unit_factor" not in parsed.table.names:
        return
    if set(map(unit_name, set(parsed.units.get("quantity", ())))) & set(_ALREADY_CONVERTED):
        parsed.frame = parsed.frame.drop(columns=["unit", "unit_factor"], errors="ignore")
        del parsed.units["quantity"]
    for figure in ("quantity", "done", "issued", "parent_quantity"):
        column = "parent_unit" if figure == "parent_quantity" else "unit"
        stated = parsed.units.get(figure)
        for text in filter(None, () if stated is None else pd.unique(stated)):
            if is_known(text) or unit_name(text) in plants_own:
                _take_unit(parsed, stated == text, figure, column, text)
                stated[stated == text] = ""  # type: ignore[index]
            elif text not in parsed.header_units:
                cause = f'{figure} "{{{figure}:g}} {{text}}" is not a number.'
                advice = "If it has a unit, add that to units."
                parsed.refuse(stated == text, f"{cause} {advice}", text=text)


def _take_unit(parsed: Parsed, rows: np.ndarray, figure: str, column: str, text: str) -> None:
    frame, given = parsed.frame, parsed.column(column).astype(object)
    others = [u for u in given[rows].dropna().unique() if unit_name(u) != unit_name(text)]
    cause = f'{figure} is in "{{text}}", but the row also says "{{{column}}}".'
    parsed.refuse(rows & given.isin(others) & (frame[figure].fillna(0) != 0), cause, text=text)
    frame[column] = given.mask(rows & given.isna(), text)


def take_off_done(parsed: Parsed) -> Parsed | None:
    """Subtract `done` from `quantity`. Returns the completed quantities as a separate table."""
    frame = parsed.frame
    if "done" not in frame or not parsed.table["done"].folded:
        return None
    ordered, done = frame["quantity"], frame.pop("done").fillna(0.0).abs()
    parsed.units.pop("done", None)
    if Trait.OPEN_QUANTITY not in parsed.traits[0]:
        frame["quantity"] = np.sign(ordered) * (ordered.abs() - done).clip(lower=0.0)
        for end in {"low", "high"} & set(frame):
            frame[end] = (frame[end] - done).clip(lower=0.0)
        parsed.record((done > 0) & (frame["quantity"] != 0), "what is done is taken off")
    delivered = frame.assign(quantity=done)[(done > 0) & (ordered >= 0)]
    settled = (done > 0) & (frame["quantity"] == 0)
    parsed.findings.leave_out(parsed.where, frame.index[settled].nunique(), "all of it is done")
    parsed.keep(~settled)
    return Parsed(parsed.table, parsed.where, delivered, parsed.findings)
