"""Selling prices. Declining a line of demand is a route, whose unit cost is the revenue lost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

SALES = Feature("sales", "optional demand", lambda a: bool(a.sales.declines.any()))
LOST_REVENUE = "lost revenue"


class SalesArrays(NamedTuple):
    declines: Flags  # by route
    price: Floats  # by route that declines, and period: the part of its unit cost that is revenue
    top_price: Floats  # by item: the part of its `unmet_cost` that is revenue, its highest price

    def in_own_units(self, a: Arrays, money: float) -> SalesArrays:
        unit = a.unit[a.route_item[self.declines], None]
        price, top_price = self.price * unit / money, self.top_price * a.unit / money
        return SalesArrays(self.declines, price, top_price)


def sales_arrays(plant: Tables) -> SalesArrays:
    declines, top_price = np.zeros(len(plant.routes), dtype=bool), np.zeros(len(plant.items))
    rows, demand = plant.declines, plant.table("demand")
    declines[k := plant.numbers_of(rows)] = True
    price = np.zeros((declines.sum(), plant.horizon))
    if plant.has("demand", "selling_price"):
        price[np.cumsum(declines)[k] - 1, rows["period"].to_numpy(int) - 1] = rows["selling_price"]
        due = demand[demand["period"] <= plant.horizon]
        items = plant.table("items").set_index("item").loc[list(plant.items)]
        tops = due.groupby("item")["selling_price"].max().reindex(items.index)
        top_price = tops.where(items["unmet_cost"].notna()).to_numpy()
    return SalesArrays(declines, np.nan_to_num(price), np.nan_to_num(top_price))
