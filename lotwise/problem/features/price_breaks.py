"""Price breaks: a larger order has another price, which applies to all of its units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, Ints, starts_of
from lotwise.problem.data.build_routes import on_routes
from lotwise.problem.data.columns import ANY_SITE, ITEM, QUANTITY, ROUTE, Column, Table
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

_TABLE = Table(
    "price_breaks",
    "Other prices for larger orders",
    ("item", "route", "quantity"),
    (
        ITEM,
        ANY_SITE,
        replace(ROUTE, meaning="Empty for any route"),
        replace(QUANTITY, meaning="The least order that gets the price", filled=True),
        Column(
            "unit_cost",
            "For every unit of the order, in place of the item's and the route's",
            required=True,
            filled=True,
            synonyms="price, unit price",
        ),
    ),
)
PRICE_BREAKS = Feature(
    "breaks", "price_breaks", lambda a: len(a.breaks.route) > 0, tables=(_TABLE,)
)
_SLACK = 1e-4
"""The tolerance, in an item's scaling unit, on reaching a price break or filling whole batches."""


class BreakArrays(NamedTuple):
    """By price break, in rising order for each route."""

    start: Ints  # by route
    route: Ints
    quantity: Floats
    cost: Floats  # by period: what it adds to the unit cost

    def in_own_units(self, a: Arrays, money: float) -> BreakArrays:
        unit = a.unit[a.route_item[self.route]]
        return self._replace(quantity=self.quantity / unit, cost=self.cost * unit[:, None] / money)


def break_arrays(plant: Tables, unit_cost: Floats) -> BreakArrays:
    breaks = on_routes(plant, "price_breaks").drop_duplicates(["k", "quantity"], keep="last")
    breaks = breaks.sort_values(["k", "quantity"])
    route = breaks["k"].to_numpy(np.int64)
    return BreakArrays(
        starts_of(route, len(plant.routes)),
        route,
        breaks["quantity"].to_numpy(float),
        breaks["unit_cost"].to_numpy(float)[:, None] - unit_cost[route],
    )


def next_breaks(a: Arrays) -> Floats:
    """By price break: the quantity at which the route's next one starts."""
    is_last = np.diff(a.breaks.route, append=-1) != 0
    return np.where(is_last, np.inf, np.roll(a.breaks.quantity, -1))


def slack_at(a: Arrays) -> Floats:
    """The tolerance `_SLACK` in each route's quantities, as a column vector."""
    return _SLACK * a.unit[a.route_item, None]


def at_breaks(a: Arrays, quantities: Floats) -> Floats:
    """Price break by period: the order's quantity, if this is the last break that it reaches."""
    own = quantities[a.breaks.route]
    size = own + slack_at(a)[a.breaks.route]
    return own * ((a.breaks.quantity[:, None] <= size) & (size < next_breaks(a)[:, None]))


def best_discounts(a: Arrays, break_cost: Floats) -> Floats:
    """Route by period: the least that a price break adds to the unit cost, or 0."""
    least = np.zeros_like(a.unit_cost)
    np.minimum.at(least, a.breaks.route, break_cost)
    return least
