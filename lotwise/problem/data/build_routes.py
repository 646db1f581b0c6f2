"""Builds the routes' lead times, lot rules and flows from the tables. No other module does so.

Later code does not know which table a value came from.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from lotwise.bom import Bom
from lotwise.problem.data.arrays import (
    Flags,
    Floats,
    Ints,
    round_down,
    round_up,
    spans,
    starts_of,
    total_by,
)
from lotwise.problem.data.bom_lines import Flow, component_flows, valid_periods
from lotwise.problem.data.further_routes import can_be_ordered
from lotwise.problem.data.grids import by_period, master, override
from lotwise.problem.data.tables import Tables, positions_in

route_numbers = Tables.numbers_of


def on_routes(plant: Tables, name: str) -> pd.DataFrame:
    """A table's rows, once for each route `k` they apply to. Rows naming a route come last."""
    if not len(plant.table(name)):
        return plant.table(name).assign(k=0)
    routes = pd.DataFrame(list(plant.routes), columns=["item", "name"], dtype=object)
    rows = plant.table(name).merge(routes.assign(k=routes.index)[plant.is_own_route], on="item")
    return rows[(rows["route"] == "") | (rows["route"] == rows["name"])].sort_values(["k", "route"])


def _with_routes_own(plant: Tables, column: str, of_items: Floats) -> Floats:
    """The items' values by route, or by route and period, with those that `routing` replaces."""
    if not plant.has("routing", column):
        return of_items
    route = plant.numbers_of(plant.table("routing"))
    periods, values = (plant.column("routing", name) for name in ("period", column))
    always = (np.isnan(periods) | (of_items.ndim == 1)) & (route >= 0) & ~np.isnan(values)
    of_items.T[..., route[always]] = values[always]
    return override(of_items, route, periods, values) if of_items.ndim > 1 else of_items


def lot_fields(plant: Tables, bom: Bom, route_item: Ints, least_order: Floats) -> dict[str, Any]:
    lead_time, yields = (
        _with_routes_own(plant, name, master(plant, "items", name)[route_item])
        for name in ("lead_time", "yield")
    )
    min_lot, max_lot, multiple = (
        _with_routes_own(plant, name, by_period(plant, "items", name)[route_item])
        for name in ("min_lot", "max_lot", "lot_multiple")
    )
    max_lot, multiple = np.where(np.isnan(max_lot), np.inf, max_lot), np.nan_to_num(multiple)
    whole = master(plant, "items", "whole")[route_item] == 1
    multiple[whole] = _whole_multiples(multiple[whole])
    valid, offered = valid_periods(plant, bom), _offered(plant, route_item)
    if (further := ~plant.is_own_route).any():  # the item's own terms do not apply to these
        lead_time[further], yields[further], min_lot[further], multiple[further] = 0, 1, 0, 0
        valid[further], max_lot[further] = True, np.inf
        transfers = route_numbers(plant, plant.transfers)
        multiple[transfers] = whole[transfers, None]  # a whole item cannot be sent in part
        max_lot[declines := route_numbers(plant, plant.declines)] = 0.0
        override(max_lot, declines, plant.declines["period"], plant.declines["quantity"])
        lead_time[transfers] = plant.transfers["lead_time"].fillna(0)
        offered[further] = max_lot[further] > 0
    if (firm := least_order > 0).any():  # a firm order is exempt from the rules it breaks
        min_lot, max_lot = np.where(firm, least_order, min_lot), np.maximum(max_lot, least_order)
        multiple[firm & ~np.isclose(round_up(least_order, multiple), least_order)] = 0.0
        valid, offered = valid | firm, offered | firm
    low = round_up(np.maximum(min_lot, multiple), multiple)
    arrives = np.arange(plant.horizon) + lead_time[:, None] < plant.horizon
    return {
        "lead_time": lead_time.astype(np.int64),
        "yields": yields,
        "min_lot": min_lot,
        "max_lot": max_lot,
        "multiple": multiple,
        "valid": valid,
        "offered": offered,
        "lot_low": low,
        "lot_high": largest_lots(low, max_lot, multiple, valid & offered & arrives),
    }


def largest_lots(low: Floats, max_lot: Floats, multiple: Floats, allowed: Any) -> Floats:
    """The largest feasible lot, or 0 if no order is `allowed` or none meets the lot rules."""
    high = round_down(max_lot, multiple)
    return np.where(allowed & (low <= high * (1 + 1e-12)), np.maximum(high, low), 0.0)


def spread_operations(fields: dict[str, Any], has_sequences: Any) -> dict[str, Any]:
    """An operation that lasts several periods becomes one for each, with a share of its time.

    With no `duration`, an operation whose minimum lot fits no period lasts until the order arrives.
    """
    route, resource = fields["operation_route"], fields["operation_resource"]
    offset, duration = fields["operation_delay"], fields["operation_duration"]
    least = fields["setup_time"] + fields["unit_time"] * fields["lot_low"][route]
    most = (fields["capacity"] + fields["max_overtime"]).max(axis=1)[resource]
    is_long = (least.min(axis=1) > most * (1 + 1e-9)) & ~has_sequences[resource]
    duration = np.where(duration > 0, duration, (fields["lead_time"][route] - offset) * is_long)
    duration = np.clip(duration, 1, least.shape[1])
    if not offset.any() and (duration == 1).all():
        return {}
    whole, part = spans(np.append(0, np.cumsum(duration)), np.arange(len(route)))
    delay = offset[whole] + part - (np.cumsum(duration) - duration)[whole]
    keys, place = np.unique([route[whole], resource[whole], delay], axis=1, return_inverse=True)
    return {
        name: total_by(place.ravel(), (fields[name] / duration[:, None])[whole], keys.shape[1])
        for name in ("unit_time", "setup_time")
    } | {
        "operation_start": starts_of(keys[0], len(fields["route_item"])),
        "operation_route": keys[0],
        "operation_resource": keys[1],
        "operation_delay": keys[2],
    }


def _offered(plant: Tables, route_item: Ints) -> Any:
    """A route is open in each period in which one of its rows is valid."""
    route, count = plant.numbers_of(plant.table("routing")), len(route_item)
    usual = np.isnan(plant.column("routing", "period"))
    rows = (usual | ~np.isin(route, route[usual])) & (route >= 0)
    route = route[rows]
    is_open = total_by(route, is_valid(plant, rows, np.array(plant.periods)) * 1.0, count) > 0
    is_open[np.bincount(route, minlength=count) == 0] = True
    if plant.sites:
        is_open &= can_be_ordered(plant)[list(plant.items)].to_numpy()[route_item, None]
    return is_open & (master(plant, "items", "orderable") == 1)[route_item, None]


def is_valid(plant: Tables, rows: Flags, periods: Any) -> Flags:
    """For these rows of `routing`: whether each period lies within their validity dates."""
    first, last = (plant.column("routing", name)[rows, None] for name in ("valid_from", "valid_to"))
    return ~((periods < first) | (periods > last))


def _whole_multiples(multiple: Floats) -> Floats:
    """The least whole number that is also a multiple: 5 for 2.5, and 1 for none."""
    distinct, position = np.unique(multiple, return_inverse=True)
    whole = [Fraction(step or 1.0).limit_denominator(10**6).numerator for step in distinct.tolist()]
    return np.array(whole, dtype=float)[position].reshape(multiple.shape)


def flow_fields(plant: Tables, routes: dict[str, Any]) -> dict[str, Any]:
    flows = sorted(_flows(plant, routes["lead_time"], routes["yields"]), key=lambda one: one.route)
    columns: dict[str, Any] = dict(zip(Flow._fields, zip(*flows)))
    columns["item"] = positions_in(plant.items, columns["item"])
    fields = {
        f"flow_{name}": np.array(values, float if name.startswith("per_") else np.int64)
        for name, values in columns.items()
    }
    return fields | {"flow_start": starts_of(fields["flow_route"], len(plant.routes))}


def _flows(plant: Tables, lead_time: Ints, yields: Floats) -> Iterator[Flow]:
    """Every kind of flow. The arrival of a route's own item comes first."""
    for k, (item, _) in enumerate(plant.routes):
        yield Flow(k, item, yields[k], plant.horizon, delay=lead_time[k])
    yield from component_flows(plant)
    if len(plant.table("by_products")):
        totals = on_routes(plant, "by_products").groupby(["k", "by_product"])["quantity"].sum()
        for k, item, quantity in totals[totals > 0].reset_index().itertuples(index=False):
            yield Flow(k, item, quantity, plant.horizon, delay=lead_time[k])
    for k, source in zip(plant.numbers_of(plant.transfers), plant.transfers["source"]):
        yield Flow(k, source, -1.0, plant.horizon)
