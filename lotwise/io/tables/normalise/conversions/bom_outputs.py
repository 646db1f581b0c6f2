"""Convert the BOM data that affects an order's output: process loss, by-products and kits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lotwise.io.tables.values.parsed import Parsed, stacked
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.plant import completed

_KITS = "kits, which are never stocked"


def losses_as_yields(tables: Mapping[str, Parsed]) -> None:
    """A loss shared by all lines of a parent becomes its yield. Any other raises the quantity."""
    items, bom = tables["items"], tables.get("bom")
    loss = items.column("process_loss")
    if bom is not None and "process_loss" in bom.frame:
        lines = bom.frame
        bom.refuse(lines["process_loss"] >= 1, "process_loss must be under 100%.")
        by_parent = lines["process_loss"].fillna(0.0).groupby(lines["parent"].to_numpy())
        phantoms = items.frame["item"][items.column("phantom") == 1]
        shared = (by_parent.transform("nunique") == 1) & ~lines["parent"].isin(phantoms)
        kept = 1 - lines["process_loss"].fillna(0.0).mask(shared, 0.0)
        lines["quantity"] = lines["quantity"].fillna(1.0) / kept
        of_parent = lines[shared].groupby("parent")["process_loss"].first()
        loss = loss.fillna(items.frame["item"].map(of_parent))
    if (loss > 0).any():
        given = items.column("yield")
        items.refuse(items.column("process_loss") >= 1, "process_loss must be under 100%.")
        items.refuse(
            (loss > 0) & (given < 1) & ~np.isclose(given, 1 - loss),
            'the yield of "{item}" disagrees with its process_loss. Give only one of them.',
        )
        items.frame["yield"] = given.mask(loss > 0, 1 - loss)


def negative_lines_as_by_products(tables: dict[str, Parsed], horizon: int) -> None:
    bom = tables.get("bom")
    if bom is None or not (negative := bom.frame["quantity"] < 0).any():
        return
    frame = bom.frame
    current = negative & ~(frame["valid_to"] < 1) & ~(frame["valid_from"] > horizon)
    is_dated = (frame["valid_from"] > 1) | (frame["valid_to"] < horizon)
    bom.refuse(
        current & (is_dated | (frame["per_order"] == 1) | (frame["substitute_for"] != "")),
        'the negative line for "{component}" is a by-product, which cannot be limited to some '
        "periods, be per_order or be a substitute.",
    )
    bom.note(current, 'the negative line for "{component}" is read as a by-product of "{parent}".')
    rows = frame[current].rename(columns={"parent": "item", "component": "by_product"})
    rows = rows.assign(quantity=-rows["quantity"])
    outputs = Parsed(TABLES["by_products"], bom.where, rows, bom.findings, traits=bom.traits)
    outputs.complete()
    _add_rows(tables, outputs)
    bom.frame = frame[~negative]


def assemble_kits_on_shipping(tables: dict[str, Parsed]) -> None:
    """A phantom that is sold, and may be late or go unmet, has to ship as a whole.

    It becomes an item that is assembled at no cost and in no time, and that has no room for stock.
    """
    items = tables["items"]
    frame = items.frame
    if "bom" not in tables or not (is_phantom := frame["phantom"] == 1).any():
        return
    sold = pd.concat([tables[n].frame["item"] for n in ("demand", "forecast") if n in tables])
    priced = frame[["backlog_cost", "unmet_cost"]].notna().any(axis=1)
    has_parts = frame["item"].isin(tables["bom"].frame["parent"])
    kits = is_phantom & priced & has_parts & frame["item"].isin(sold)
    if not kits.any():
        return
    items.note(
        kits,
        'the phantom "{item}" ships as a whole, so the plan has an order to put it together when '
        "it ships. Of its own figures, only backlog_cost and unmet_cost count.",
    )
    kept = ["item", "description", "unit", "group", "whole", "backlog_cost", "unmet_cost"]
    plain = completed(items.table, frame[kept].assign(storage=_KITS)).set_axis(frame.index)
    items.frame = frame.mask(kits, plain, axis=0)
    for name in {"receipts", "inventory", "routing", "item_periods", "lead_times"} & tables.keys():
        rows = tables[name].frame
        tables[name].frame = rows[~rows["item"].isin(frame["item"][kits])]
    room = pd.DataFrame({"storage": [_KITS], "capacity": 0.0})
    _add_rows(tables, Parsed(TABLES["storage"], "kits", room, items.findings))


def _add_rows(tables: dict[str, Parsed], rows: Parsed) -> None:
    name = rows.table.name
    tables[name] = stacked([tables[name], rows]) if name in tables else rows
    tables[name].merge_repeats()
