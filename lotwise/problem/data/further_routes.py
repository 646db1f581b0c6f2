"""Routes outside the table `routing`: transfers along lanes, and declining a line of demand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from lotwise.problem.data.tables import Tables

LANE_TERMS = ["lead_time", "days_to_arrive", "workdays_to_arrive", "unit_cost", "setup_cost"]


def transfer_route(site: str) -> str:
    return f"from {site}"


def decline_route(line: int) -> str:
    return f"decline line {line}"


def transfers_of(plant: Tables) -> pd.DataFrame:
    """item (the stock point that receives), route, source, from, to, and the `LANE_TERMS`.

    A lane carries each item that is stocked at both its ends. A row for one item overrides the
    row for any item, cell by cell.
    """
    lanes, points = plant.table("lanes"), plant.stock_points.loc[list(plant.items)]
    lanes = lanes[["from", "to", "item", *LANE_TERMS]]
    for_any = lanes[lanes["item"] == ""].drop(columns="item")
    for_each = for_any.merge(points[["item"]].drop_duplicates(), how="cross")
    rows = pd.concat([lanes[lanes["item"] != ""], for_each])
    rows = rows.groupby(["item", "from", "to"], sort=False, as_index=False).first()
    for end, name in (("from", "source"), ("to", "point")):
        rows = rows.merge(points.rename(columns={"site": end}).assign(**{name: points.index}))
    return rows.assign(item=rows["point"], route=rows["from"].map(transfer_route))


def can_be_ordered(plant: Tables) -> pd.Series:
    """By stock point: whether it is orderable, and the item's routing, if any, is at its site."""
    items, points = plant.table("items"), plant.stock_points
    routed = points.index.isin(plant.table("routing")["item"])
    only_elsewhere = points["item"].isin(points["item"][routed]) & ~routed
    return (items["orderable"] != 0).to_numpy() & ~only_elsewhere


def declines_of(plant: Tables) -> pd.DataFrame:
    """The rows of demand that a plan may decline, with their `route`, `line` and `penalty`.

    They are the optional rows, and those of an item with prices whose demand may be lost: there
    it matters which row is not served. `line` numbers an item's rows within their period.
    """
    rows, items = plant.table("demand"), plant.table("items").set_index("item")
    is_optional, priced = rows["optional"] == 1, rows["item"][rows["selling_price"] > 0]
    changes = plant.table("item_periods")
    may_wait = items["backlog_cost"].notna() | ("backlog" in set(plant.table("goals")["goal"]))
    may_wait |= items.index.isin(changes["item"][changes["backlog_cost"].notna()])
    is_uncertain = items.index.isin(rows["item"][rows["sd"] > 0]) | (items["distribution"] != "")
    is_uncertain |= items.index.isin(plant.table("demand_scenarios")["item"])
    is_uncertain |= items.index.isin(plant.table("forecast").query("sd > 0")["item"])
    losable = items["unmet_cost"].where(~may_wait & ~is_uncertain & items.index.isin(priced))
    penalty = rows["item"].map(losable).mask(is_optional, 0.0)
    counts = (rows["quantity"] > 0) & (rows["period"] <= plant.horizon)
    rows = rows.assign(penalty=penalty)[penalty.notna() & counts & rows["item"].isin(plant.items)]
    line = (rows.groupby(["item", "period"]).cumcount() + 1).to_numpy(np.int64)
    return rows.assign(line=line, route=list(map(decline_route, line)))
