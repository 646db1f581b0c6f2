"""Changeovers that depend on the sequence: a matrix for each resource, over its operations.

`sequences.py` evaluates a plan's sequences with these matrices.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.data.columns import RESOURCE, Column, Table, code
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

_GROUP = Column("changeover_group", "May stand for its items in `changeovers`", "code", None)
_TABLE = Table(
    "changeovers",
    "What it takes when one item follows another, on top of the item's own setup",
    ("resource", "from", "to"),
    (
        RESOURCE,
        code("from", "The item or group before", None, "from item, from product, previous"),
        code("to", "The item or group after", None, "to item, to product, next"),
        Column("time", "On the resource", synonyms="changeover time, setup time, duration"),
        Column("cost", "Of each such changeover", synonyms="changeover cost, setup cost"),
        Column("allowed", "With no, `to` may not follow `from`", "flag", 1.0),
    ),
    synonyms="changeover, changeover matrix, setup matrix",
)
CHANGEOVERS = Feature(
    "changeovers",
    "changeovers",
    lambda a: bool(a.changeovers.sequenced.any()),
    (_GROUP,),
    (_TABLE,),
)


class ChangeoverArrays(NamedTuple):
    """The changeover from operation i to operation j is the pair `row[i] + place[j]`."""

    sequenced: Flags  # by resource: it has changeovers, and so it also carries setups over
    price: Floats  # by resource and period: the weight of changeover cost. Empty if unused
    row: Ints  # by operation
    place: Ints  # by operation: its index among its resource's operations
    group: Ints  # by operation: its item's changeover group, or a unique number if it has none
    firm_before: Ints  # by period: the operation that it must follow, or -1. Empty if unused
    time: Floats  # by pair
    cost: Floats
    forbidden: Flags

    def in_own_units(self, a: Arrays, money: float) -> ChangeoverArrays:
        time = self.time / np.repeat(a.time_unit, pair_counts(a))
        return self._replace(price=self.price / money, time=time)

    def unsequenced(self) -> ChangeoverArrays:
        return self._replace(sequenced=np.zeros_like(self.sequenced))


def pair_counts(a: Arrays) -> Ints:
    """By resource: the number of entries in its changeover matrix, or 0 if it has none."""
    operations = np.bincount(a.operation_resource, minlength=len(a.capacity))
    return operations**2 * a.changeovers.sequenced


class FirmPair(NamedTuple):
    """A fixed pair: on this resource and in this period, `after` directly follows `before`."""

    resource: str
    period: int
    before: tuple[str, str]
    after: tuple[str, str]


def changeover_fields(
    plant: Tables, fields: dict[str, Any], firm: tuple[FirmPair, ...]
) -> dict[str, Any]:
    table, resource = plant.table("changeovers"), fields["operation_resource"]
    sequenced = pd.Index(plant.resources, dtype=object).isin(table["resource"])
    items = np.array(plant.items, dtype=object)[fields["route_item"][fields["operation_route"]]]
    group_of = dict(plant.rows("items", "item", "changeover_group"))
    groups = np.array([group_of[item] for item in items], dtype=object)
    row, place = np.zeros((2, len(resource)), np.int64)
    found, start = [np.zeros(0, np.int64)], 0
    for r in np.flatnonzero(sequenced):
        own = np.flatnonzero(resource == r)
        place[own] = np.arange(len(own))
        row[own], start = start + place[own] * len(own), start + len(own) ** 2
        rows = np.flatnonzero(table["resource"] == plant.resources[r])
        found.append(_closest_rows(table, rows, items[own], groups[own]).ravel())

    def by_pair(column: str, default: float) -> Any:
        values = np.append(plant.column("changeovers", column), default)
        return np.nan_to_num(values, nan=default)[np.concatenate(found)]

    ungrouped = len(groups) + np.arange(len(groups))
    shown = slice(None if sequenced.any() else 0)
    record = ChangeoverArrays(
        sequenced=sequenced,
        price=np.ones_like(fields["capacity"])[shown],
        row=row,
        place=place,
        group=np.where(groups == "", ungrouped, pd.factorize(groups)[0]),
        firm_before=_firm_before(plant, fields, firm)[shown],
        time=by_pair("time", 0.0),
        cost=by_pair("cost", 0.0),
        forbidden=by_pair("allowed", 1.0) == 0,
    )
    carries_over = fields["carries_over"] | sequenced
    return {"changeovers": record, "carries_over": carries_over} | _start_lots(fields, sequenced)


def _closest_rows(table: pd.DataFrame, rows: Ints, items: Any, groups: Any) -> Ints:
    """The table row for each (from, to) pair, or -1. Items override groups, first in `from`."""
    ends, distinct = pd.factorize(table[["from", "to"]].to_numpy()[rows].ravel())
    source, target, names = ends[::2], ends[1::2], pd.Index(distinct, dtype=object)
    named = np.full((len(names) + 1,) * 2, -1)
    named[source, target] = rows
    by_item, by_group = names.get_indexer(items), names.get_indexer(groups)
    closest = np.full((len(items),) * 2, -1)
    for before in (by_item, by_group):
        for after in (by_item, by_group):
            closest = np.where(closest < 0, named[np.ix_(before, after)], closest)
    np.fill_diagonal(closest, -1)
    return closest


def _start_lots(fields: dict[str, Any], sequenced: Any) -> dict[str, Any]:
    """On a sequenced route, `min_lot` binds only the order that starts a run."""
    on = fields["operation_route"][sequenced[fields["operation_resource"]]]
    is_run = np.isin(np.arange(len(fields["route_item"])), on)[:, None]
    is_run = is_run & np.isnan(fields["firm"]) & (fields["least_order"] == 0)
    return {
        "start_lot": np.where(is_run & (fields["min_lot"] > 0), fields["lot_low"], 0.0),
        "lot_low": np.where(is_run, fields["multiple"], fields["lot_low"]),
    }


def operations_by_name(plant: Tables, route: Ints, resource: Ints) -> dict[tuple[str, ...], int]:
    """The operation numbers, keyed by the names of the resource, item and route."""
    keys = ((plant.resources[r], *plant.routes[k]) for k, r in zip(route, resource))
    return {key: o for o, key in enumerate(keys)}


def _firm_before(plant: Tables, fields: dict[str, Any], firm: tuple[FirmPair, ...]) -> Ints:
    route, resource = fields["operation_route"], fields["operation_resource"]
    grid = np.full((len(route), plant.horizon), -1)
    named = operations_by_name(plant, route, resource) if firm else {}
    for pair in firm:
        before, after = (named.get((pair.resource, *end)) for end in (pair.before, pair.after))
        if before is not None and after is not None:
            grid[after, pair.period - 1] = before
    return grid
