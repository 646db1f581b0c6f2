"""A plant as its tables have it, before anything is worked out from them."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

import pandas as pd

from lotwise.problem.calendar import Calendar


class Tables:
    """The frames have all of their table's columns, and numbered periods."""

    def __init__(self, frames: Mapping[str, pd.DataFrame], calendar: Calendar) -> None:
        self._tables, self.calendar = dict(frames), calendar
        dated = self._tables["periods" if len(self._tables["periods"]) else "demand"]
        self.horizon = int(dated["period"].max())
        items = self._tables["items"]
        self.items: tuple[str, ...] = tuple(items["item"][items["phantom"] != 1])
        """The items that are ordered and stocked: all but the phantoms."""
        self.resources: tuple[str, ...] = tuple(self._tables["resources"]["resource"])

    @property
    def periods(self) -> range:
        return range(1, self.horizon + 1)

    def table(self, name: str) -> pd.DataFrame:
        """A table as held: all columns, numbered periods, NaN or "" where empty. Read-only."""
        return self._tables[name]

    def with_tables(self, **frames: pd.DataFrame) -> "Tables":
        """The tables alone, with these replaced. Not public."""
        return Tables(self._tables | frames, self.calendar)

    @cached_property
    def routes(self) -> tuple[tuple[str, str], ...]:
        """Every (item, route), grouped by item. The route without a name is ""."""
        routing, bom = self._tables["routing"], self._tables["bom"]
        by_bom = bom[bom["route"] != ""]
        named: dict[str, list[str]] = {}
        for item, route in dict.fromkeys(
            [*zip(routing["item"], routing["route"]), *zip(by_bom["parent"], by_bom["route"])]
        ):
            named.setdefault(item, []).append(route)
        return tuple((item, route) for item in self.items for route in named.get(item, [""]))

    @cached_property
    def route_keys(self) -> list[tuple[str, ...]]:
        """For each route, (item,) if it is the item's only one. Not public."""
        count = Counter(item for item, _ in self.routes)
        return [key if count[key[0]] > 1 else key[:1] for key in self.routes]


def all_periods(plant: Tables) -> pd.DataFrame:
    """A `periods` table that keeps the horizon, whatever demand is left."""
    if len(given := plant.table("periods")):
        return given
    periods = pd.DataFrame({"period": plant.periods, "length": 1.0})
    return periods.assign(today=periods["period"].where(periods["period"] == 1))
