"""From the `changeovers` table to a matrix for each resource, over its operations."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Ints
from lotwise.problem.data.tables import Tables


class FirmPair(NamedTuple):
    """In this period, one route follows the other directly."""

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
    groups = plant.table("items").set_index("item")["changeover_group"].loc[items].to_numpy()
    row, place = np.zeros((2, len(resource)), np.int64)
    found, start = [np.zeros(0, np.int64)], 0
    for r in np.flatnonzero(sequenced):
        own = np.flatnonzero(resource == r)
        place[own] = np.arange(len(own))
        row[own], start = start + place[own] * len(own), start + len(own) ** 2
        rows = np.flatnonzero(table["resource"] == plant.resources[r])
        found.append(_closest_rows(table, rows, items[own], groups[own]).ravel())

    def by_pair(column: str, default: float) -> Any:
        return np.append(table[column].fillna(default), default)[np.concatenate(found)]

    ungrouped = len(groups) + np.arange(len(groups))
    shown = slice(None if sequenced.any() else 0)
    return {
        "sequenced": sequenced,
        "carries_over": fields["carries_over"] | sequenced,
        "sequence_price": np.ones_like(fields["capacity"])[shown],
        "pair_row": row,
        "pair_place": place,
        "pair_time": by_pair("time", 0.0),
        "pair_cost": by_pair("cost", 0.0),
        "pair_forbidden": by_pair("allowed", 1.0) == 0,
        "changeover_group": np.where(groups == "", ungrouped, pd.factorize(groups)[0]),
        "firm_before": _firm_before(plant, fields, firm)[shown],
    } | _start_lots(fields, sequenced)


def _closest_rows(table: pd.DataFrame, rows: Ints, items: Any, groups: Any) -> Ints:
    """From by to: the row that counts, or -1. Items come before groups, and `from` before `to`."""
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
    """By resource, item and route."""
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
