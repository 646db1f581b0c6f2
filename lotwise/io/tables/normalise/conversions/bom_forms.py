"""Convert indented and other exported BOM formats to lines of parent, component and quantity."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lotwise.io.files.sheets import is_nothing, narrow
from lotwise.io.tables.spelling.numbers import meant_fraction
from lotwise.io.tables.values.parsed import Parsed
from lotwise.problem.data.catalogue import TABLES

_LINE = [*TABLES["bom"].key[1:], "quantity", "parent_quantity", "scrap", "site", "unit"]
"""The columns in which two lines of one parent may differ."""


def plain_lines(bom: Parsed, items: Collection[str], demanded: Collection[str]) -> None:
    frame = bom.frame
    frame["quantity"] = bom.column("quantity")
    for column in {"parent", "component", "route"} & set(frame):
        placeholders = [c for c in frame[column].unique() if is_nothing(c) and c not in items]
        frame[column] = frame[column].mask(frame[column].isin(placeholders))
    indented = "level" in frame and ("parent" not in frame or frame["parent"].isna().all())
    if indented:
        _parents_from_levels(bom)
    elif frame["parent"].isna().any():
        _empty_parents(bom, demanded)
    heading = frame["parent"].duplicated(keep=False) & ~frame["parent"].duplicated()
    bom.refuse(frame["component"].isna() & ~heading, "component is empty.")
    repeated = _repeated_subassemblies(bom, indented)
    bom.frame = frame[frame["parent"].notna() & frame["component"].notna() & ~repeated].copy()
    key = [column for column in ("parent", *_LINE) if column in frame]
    bom.note(
        bom.frame.duplicated(key),
        'the line for "{component}" in "{parent}" repeats an earlier one, and they add up.',
    )
    _fold_factors(bom)


def _depth(level: Any, outline: bool) -> int | None:
    """The depth of a level written as 2, ..2 or **, or as 1.1.2 in an outline. None if invalid."""
    text = narrow(str(level)).strip()
    if outline and re.fullmatch(r"\d+(\.\d+)*\.?", text):
        return 0 if text == "0" else len(text.rstrip(".").split("."))
    match = re.fullmatch(r"(?i)([-.*_> ]*)(?:level|l)? *(\d{0,4})", text)
    return None if not match else int(match[2]) if match[2] else len(match[1].replace(" ", ""))


def _parents_from_levels(bom: Parsed) -> None:
    frame, above, parents = bom.frame, list[tuple[int, Any]](), []
    outline = any(re.fullmatch(r"\d+(\.\d+)+", str(level)) for level in set(frame["level"]))
    depths = [0 if pd.isna(level) else _depth(level, outline) for level in frame["level"]]
    bom.refuse(
        [depth is None for depth in depths], 'level "{level}" is no depth, such as 2 or ..2.'
    )
    top, jumps = min((depth for depth in depths if depth is not None), default=0), []
    for depth, component in zip(depths, frame["component"]):
        depth = top if depth is None else depth
        while above and above[-1][0] >= depth:
            above.pop()
        parents.append(above[-1][1] if above else np.nan)
        jumps.append(depth > (above[-1][0] + 1 if above else top))
        above.append((depth, component))
    bom.refuse(jumps, 'level "{level}" has no row one level up before it.')
    bom.assign_objects("parent", parents)
    orphan = frame["parent"].isna() & ~frame["component"].isin(frame["parent"])
    bom.note(
        orphan,
        '"{component}" is at the top level and has no lines. Is the row of its parent missing?',
    )


def _empty_parents(bom: Parsed, demanded: Collection[str]) -> None:
    """Fill empty parents from the rows above, except in rows that stand for a top-level item."""
    frame = bom.frame
    empty, parent = frame["parent"].isna(), frame["parent"]
    heads = frame["component"].isin(parent.dropna())
    always_written = empty.iloc[0] or (parent == parent.shift()).any()
    tops = heads & frame["component"].isin(set(demanded) - set(frame["component"][~empty]))
    if "level" in frame:
        own_row = empty & frame["level"].map(lambda level: _depth(level, False) == 0).astype(bool)
    else:
        own_row = empty & (always_written or bool(tops[empty].all()))
        unsure = own_row & ~(heads & (always_written | tops))
        bom.note(
            unsure if always_written else own_row,
            'parent is empty, so the row is taken as that of the top item "{component}", '
            "and not as a line.",
        )
    own_row |= parent.ffill().isna()
    filled = empty & ~own_row
    frame["parent"] = parent.mask(own_row, frame["component"]).ffill().mask(own_row)
    for column in {"parent_quantity", "process_loss"} & set(frame):
        frame[column] = frame[column].groupby((~filled).cumsum().to_numpy()).ffill()
    bom.note(filled, 'parent is empty, and is read as "{parent}", from the rows above.')


def _repeated_subassemblies(bom: Parsed, indented: bool) -> Any:
    """The rows that list a subassembly's lines again, under a further use of it."""
    frame, last_use = bom.frame, dict[Any, int]()
    listings: dict[Any, dict[int, list[int]]] = {}
    for row, (parent, component) in enumerate(zip(frame["parent"], frame["component"])):
        if isinstance(parent, str):
            listings.setdefault(parent, {}).setdefault(last_use.get(parent, -1), []).append(row)
        last_use[component] = row
    several = [list(found.values()) for found in listings.values() if len(found) > 1]
    repeated, differs = np.zeros((2, len(frame)), dtype=bool)
    if not several:
        return repeated

    def disagreeing(quantity: Any) -> list[list[list[int]]]:
        lines = frame.assign(quantity=np.round(quantity, 9)).filter(_LINE).astype(str)
        cells = list(lines.astype(object).fillna("").itertuples(index=False))
        counts = ([Counter(cells[row] for row in rows) for rows in own] for own in several)
        return [own for own, found in zip(several, counts) if any(one != found[0] for one in found)]

    quantity = frame["quantity"].fillna(1.0).to_numpy()
    conflicts, levelled = disagreeing(quantity), "level" in frame
    if conflicts and levelled:
        per_parent = quantity.copy()
        for use, rows in (pair for found in listings.values() for pair in found.items()):
            per_parent[rows] /= (quantity[use] or 1.0) if use >= 0 else 1.0
        if not disagreeing(per_parent):
            frame["quantity"], conflicts = per_parent, []
            bom.note_file(
                "its quantities are read as totals for the top item, and not as per parent."
            )
    conflicting = set(map(id, conflicts))
    for own in several:
        (differs if id(own) in conflicting else repeated)[list(chain(*own[1:]))] = True
    if indented:
        bom.refuse(
            differs, '"{parent}" is listed earlier with other lines. Make the listings agree.'
        )
    elif not levelled:
        bom.note(
            repeated,
            'the lines of "{parent}" are listed again under another use of it, and count once.',
        )
    return repeated


def _fold_factors(bom: Parsed) -> None:
    frame = bom.frame
    fractions = {value: meant_fraction(value) for value in set(frame["quantity"].dropna())}
    meant = {value: fraction for value, fraction in fractions.items() if fraction}
    read_as = frame["quantity"].map({value: str(fraction) for value, fraction in meant.items()})
    bom.note(read_as.notna(), "the factor {quantity} is read as {meant}.", meant=read_as)
    bom.translate("quantity", {value: float(fraction) for value, fraction in meant.items()}, float)
    if "parent_quantity" in frame:
        frame["quantity"] = frame["quantity"].fillna(1.0) / frame["parent_quantity"].fillna(1.0)
    if "scrap" in frame:
        frame["quantity"] = frame["quantity"].fillna(1.0) * (1 + frame["scrap"].fillna(0.0))
    bom.frame = frame.drop(columns=["parent_quantity", "scrap", "level"], errors="ignore")
