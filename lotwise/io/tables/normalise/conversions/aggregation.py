"""Merge or drop rows that planning does not distinguish: operations, stock locations and totals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lotwise.io.tables.headers.spreadsheet_layouts import is_total
from lotwise.io.tables.values.parsed import Parsed


def drop_master_totals(tables: Mapping[str, Parsed]) -> None:
    """Drop an item or resource named "Total" if it sums the other rows and no table uses it."""
    for name in {"items", "resources"} & tables.keys():
        master, key = tables[name], tables[name].table.key[0]
        codes = master.frame[key]
        if not (totals := np.array([is_total(code, ()) for code in codes], bool)).any():
            continue
        for parsed in tables.values():
            for column in (c.name for c in parsed.table.columns if c.refers_to == name):
                totals &= ~codes.isin(parsed.column(column)).to_numpy()
        figures = master.frame.select_dtypes("number").fillna(0.0)
        sums, own = figures[~totals].sum().to_numpy(), figures.to_numpy()
        # Not every figure adds up: a lead time has been rounded to periods, or a cost is a mean.
        adds_up = 2 * (np.isclose(own, sums) & (own != 0)).sum(axis=1) > (own != 0).sum(axis=1)
        cause = f'"{{{key}}}" is read as a code. If the row holds totals, delete it.'
        master.note(totals & ~adds_up & own.any(axis=1), cause)
        master.warn(totals & adds_up, "it holds totals, and is left out.")
        master.frame = master.frame[~(totals & adds_up)].copy()


def note_equal_operations(routing: Parsed) -> None:
    routing.note(
        routing.frame.duplicated(),
        'the row for "{item}" on "{resource}" equals an earlier one, and counts once. If it is a '
        "second operation, number them in a column operation.",
    )


def drop_needless_operations(routing: Parsed) -> None:
    """Clear an operation's name unless another operation has the same route and resource."""
    frame = routing.frame
    count = frame.groupby(["item", "resource", "route"])["operation"].transform("nunique")
    frame["operation"] = frame["operation"].where(count.to_numpy() > 1, "")


def add_inventory(items: Parsed, inventory: Parsed) -> None:
    """Add inventory with no expiry to `on_hand`. Only rows that will expire stay in `inventory`."""
    frame, rows = items.frame, inventory.frame
    dated = rows["expiry"].notna() & (rows["quantity"] > 0)
    life = rows["item"].map(frame.groupby("item")["shelf_life"].min())
    inventory.note(
        dated & (rows["expiry"] < 1), '{quantity:g} of "{item}" has expired, and is left out.'
    )
    inventory.note(
        dated & (rows["expiry"] > life + 1),
        'this stock of "{item}" would outlast its shelf_life, which counts instead.',
    )
    inventory.frame = rows[dated & (rows["expiry"] >= 1)]
    stock = frame["item"].map(rows[~dated].groupby("item")["quantity"].sum())
    items.note(
        (stock > 0) & (frame["on_hand"] > 0),
        f'"{{item}}" has on_hand here and stock in {inventory.where}, and they add up.',
    )
    frame["on_hand"] = frame["on_hand"].add(stock, fill_value=0.0)


def with_buffers(frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The `buffers` table becomes the safety stock in `items` and `item_periods`."""
    if (buffers := frames.pop("buffers", None)) is None:
        return frames
    items, always = frames["items"], buffers["period"].isna()
    stock = items["item"].map(buffers[always].set_index("item")["safety_stock"])
    frames["items"] = items.assign(safety_stock=stock.fillna(items["safety_stock"]))
    if not always.all():
        both = pd.concat([frames.get("item_periods"), buffers[~always]])
        frames["item_periods"] = both.groupby(["item", "period"], as_index=False).last()
    return frames
