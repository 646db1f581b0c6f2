"""Lanes between sites. A transfer is a route of the stock point that receives it.

Lanes may form cycles, but code that visits the items in `Arrays.order` needs an acyclic graph. So
transfers that close a cycle are marked in `closes_circle`. They are ordinary routes for the
evaluator and the model, and are only left out of the product structure.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.data.columns import ITEM, Column, Table, code
from lotwise.problem.data.schema import ITEMS
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

WEIGHT = Column("weight", "What a unit takes of a truck's capacity", default=1.0)
_TABLE = Table(
    "lanes",
    "Transfers between sites. The item's own costs and lot rules do not apply to them",
    ("from", "to", "item"),
    (
        code("from", "The site that sends", None, "from site, origin"),
        code("to", "The site that receives", None, "to site, destination"),
        replace(ITEM, required=False, filled=False, meaning="Empty for any item"),
        Column("lead_time", "Periods from dispatch to arrival", "whole"),
        ITEMS["days_to_arrive"],
        ITEMS["workdays_to_arrive"],
        Column("unit_cost", "Cost per unit sent"),
        Column("setup_cost", "Cost of sending an item in a period"),
        Column("truck_cost", "Cost of each truck"),
        Column(
            "truck_capacity",
            "The weight that a truck carries. The lane's items share whole trucks",
            default=None,
            sign="positive",
        ),
        Column("max_trucks", "The most trucks in a period", "whole", None),
    ),
)
LANES = Feature("network", "lanes", lambda a: has_transfers(a), (WEIGHT,), (_TABLE,))
_HOP = 1e-9
"""Added to a lane's cost, so that ties between free paths go to the one with fewest transfers."""


class NetworkArrays(NamedTuple):
    pool: Ints  # by item: a number that the stock points of one item have in common
    circle: Ints  # by item: the same, for those that lanes join in both directions
    rank: Ints  # by item: its place in the order of landed cost
    usual_route: Ints  # by item: its first own route that is ever open, or its cheapest transfer
    source: Ints  # by route: the stock point that a transfer takes from, or -1
    closes_circle: Flags  # by route

    def in_own_units(self, a: Arrays, money: float) -> NetworkArrays:
        return self

    def leads_back(self, source: Ints, receiver: Ints) -> Flags:
        """Whether a flow from the one to the other closes a circle."""
        is_within = self.circle[source] == self.circle[receiver]
        return is_within & (self.rank[source] > self.rank[receiver])


def has_transfers(a: Arrays) -> bool:
    return bool((a.network.source >= 0).any())


def network_arrays(plant: Tables, routes: dict[str, Any]) -> NetworkArrays:
    count, item = len(plant.items), routes["route_item"]
    usual, source = routes["route_start"][:-1].copy(), np.full(len(item), -1)
    closes, is_made = np.zeros(len(item), bool), plant.is_own_route & routes["offered"].any(axis=1)
    made, first = np.unique(item[is_made], return_index=True)
    usual[made] = np.flatnonzero(is_made)[first]
    if not len(transfers := plant.transfers):
        own = np.arange(count)
        return NetworkArrays(own, own, own, usual, source, closes)
    k = plant.numbers_of(transfers)
    source[k] = pd.Index(plant.items).get_indexer(transfers["source"])
    cost = routes["unit_cost"].mean(axis=1)
    landed = np.full(count, np.inf)
    np.minimum.at(landed, item[is_made], cost[is_made])
    landed = _landed_costs(landed, source[k], item[k], cost[k])
    lanes = sparse.coo_array((np.ones(len(k)), (source[k], item[k])), shape=(count, count))
    circle = connected_components(lanes, connection="strong")[1].astype(np.int64)
    rank = np.argsort(np.argsort(landed, kind="stable"))
    pool = pd.factorize(plant.stock_points["item"][list(plant.items)])[0].astype(np.int64)
    network = NetworkArrays(pool, circle, rank, usual, source, closes)
    closes[k] = network.leads_back(source[k], item[k])
    best = k[np.lexsort((landed[source[k]] + cost[k], closes[k], item[k]))]
    receivers, first = np.unique(item[best], return_index=True)
    is_sent = np.bincount(item, is_made, count)[receivers] == 0
    usual[receivers[is_sent]] = best[first][is_sent]
    return network


def _landed_costs(made: Floats, source: Ints, target: Ints, cost: Floats) -> Floats:
    """By stock point: the least unit cost, made there or sent there (Bellman and Ford)."""
    landed = made.copy()
    while True:
        before = landed.copy()
        np.minimum.at(landed, target, (before[source] + cost) * (1 + _HOP) + _HOP)
        if np.array_equal(before, landed):
            return landed
