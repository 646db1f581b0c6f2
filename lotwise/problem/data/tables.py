"""`Tables`: a plant's input tables, with its lists of items, resources, sites and routes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.problem.data.further_routes import (
    LANE_TERMS,
    can_be_ordered,
    declines_of,
    transfers_of,
)
from lotwise.problem.data.sites import stock_points

_NO_ROUTES = pd.DataFrame(
    columns=[
        *("item", "route", "source", "from", "to", *LANE_TERMS),
        *("period", "line", "quantity", "selling_price", "penalty"),
    ],
    dtype=float,
)


def positions_in(known: Sequence[Any], wanted: Iterable[Any]) -> Ints:
    """The position of each wanted key among those known, or -1."""
    index = dict(zip(known, range(len(known))))
    return np.array([index.get(key, -1) for key in wanted], np.int64)


def _keys(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(rows["item"].tolist(), rows["route"].tolist())) if len(rows) else []


class Tables:
    """A plant's tables. Each frame has all of its table's columns, and numbered periods."""

    def __init__(self, frames: Mapping[str, pd.DataFrame], calendar: Calendar) -> None:
        self._tables, self.calendar = dict(frames), calendar
        dated = "periods" if len(self._tables["periods"]) else "demand"
        self.horizon = int(self._tables[dated]["period"].max())
        stocked = self.column("items", "phantom") != 1
        self.items: tuple[str, ...] = tuple(self.column("items", "item")[stocked])
        """The items that are ordered and stocked: all but the phantoms. With sites, they are the
        stock points, named as "pump @ north"."""
        self.resources: tuple[str, ...] = tuple(self.column("resources", "resource"))

    @property
    def periods(self) -> range:
        return range(1, self.horizon + 1)

    def table(self, name: str) -> pd.DataFrame:
        """A table as held: all columns, numbered periods, NaN or "" where empty. Read-only."""
        return self._tables[name]

    def column(self, table: str, name: str) -> Any:
        """A column as a read-only array. Reading it again is quicker than in pandas. Not public."""
        if not len(self._tables[table]):
            return np.zeros(0)
        if (table, name) not in self._columns:
            self._columns[table, name] = self._tables[table][name].to_numpy()
        return self._columns[table, name]

    @cached_property
    def _columns(self) -> dict[tuple[str, str], Any]:
        return {}

    def has(self, table: str, *columns: str) -> bool:
        """Whether any of these numeric columns has a value. Not public."""
        return not all(np.isnan(self.column(table, name)).all() for name in columns)

    def rows(self, table: str, *columns: str) -> list[Any]:
        """These columns of each row, as tuples. Not public."""
        return list(zip(*(self.column(table, name).tolist() for name in columns)))

    def positions(self, table: str, column: str) -> Ints:
        """Where a column's codes are in `items` or `resources`, or -1. Not public."""
        codes = self.resources if column == "resource" else self.items
        return positions_in(codes, self.column(table, column))

    def with_tables(self, **frames: pd.DataFrame) -> "Tables":
        """The tables alone, with these replaced. Not public."""
        return Tables(self._tables | frames, self.calendar)

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The names of the sites. Empty for a single-site plant."""
        return tuple(site for site in dict.fromkeys(self.column("items", "site")) if site)

    @cached_property
    def stock_points(self) -> pd.DataFrame:
        """item, site: indexed by the names in `items`. Read-only."""
        return stock_points(self._tables["items"])

    @cached_property
    def transfers(self) -> pd.DataFrame:
        """A row for each item on each lane. Not public."""
        return transfers_of(self) if len(self._tables["lanes"]) else _NO_ROUTES

    @cached_property
    def declines(self) -> pd.DataFrame:
        """The rows of demand that may be declined. Not public."""
        is_sold = self.has("demand", "selling_price") or 1 in self.column("demand", "optional")
        return declines_of(self) if is_sold else _NO_ROUTES

    @cached_property
    def routes(self) -> tuple[tuple[str, str], ...]:
        """Every (item, route), grouped by item. The route without a name is "". After an item's
        own routes come its transfers, as "from north", and those that decline its demand."""
        further = [*_keys(self.transfers), *dict.fromkeys(_keys(self.declines))]
        if not further:
            return self.own_routes
        place = {item: i for i, item in enumerate(self.items)}
        return tuple(sorted([*self.own_routes, *further], key=lambda key: place[key[0]]))

    @cached_property
    def is_own_route(self) -> Flags:
        """By route: whether it makes or buys its item. Not public."""
        own = np.ones(len(self.routes), dtype=bool)
        own[self.numbers_of(self.transfers)] = own[self.numbers_of(self.declines)] = False
        return own

    def numbers_of(self, rows: pd.DataFrame) -> Ints:
        """The route number for each row's item and route, or -1 for none. Not public."""
        return positions_in(self.routes if len(rows) else (), _keys(rows))

    @cached_property
    def only_routes(self) -> dict[str, str]:
        """The route of each item with just one own route. Rows need not name it. Not public."""
        count = Counter(item for item, _ in self.own_routes)
        return {item: route for item, route in self.own_routes if count[item] == 1}

    @cached_property
    def own_routes(self) -> tuple[tuple[str, str], ...]:
        """Routes that make or buy. A stock point supplied only by lanes has none. Not public."""
        by_bom = [key for key in self.rows("bom", "parent", "route") if key[1]]
        named: dict[str, list[str]] = {}
        for item, route in dict.fromkeys([*self.rows("routing", "item", "route"), *by_bom]):
            named.setdefault(item, []).append(route)
        if len(self.transfers):
            tables = ("routing", "firm_orders", "work_orders")
            used = {key for name in tables for key in self.rows(name, "item", "route")}
            used -= set(_keys(self.transfers))
            kept = {*self.stock_points.index[can_be_ordered(self)], *(item for item, _ in used)}
            named |= {item: [] for item in set(self.transfers["item"]) - kept}
        return tuple((item, route) for item in self.items for route in named.get(item, [""]))

    @cached_property
    def route_keys(self) -> list[tuple[str, ...]]:
        """Each route's key: (item, route), or (item,) for an item's only route. Not public."""
        count = Counter(item for item, _ in self.routes)
        return [key if count[key[0]] > 1 else key[:1] for key in self.routes]


def all_periods(plant: Tables) -> pd.DataFrame:
    """A `periods` table that keeps the horizon, whatever demand is left."""
    if len(given := plant.table("periods")):
        return given
    periods = pd.DataFrame({"period": plant.periods, "length": 1.0})
    return periods.assign(today=periods["period"].where(periods["period"] == 1))
