"""Builds the annealing's record arrays that depend only on the plant. `state.py` has the terms."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout import state
from lotwise.heuristics.annealing.updates.slacks import Slacks
from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.magnitudes import item_rates
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Ints,
    by_product_flows,
    is_by_product,
    most_over_routes,
    sequenced_routes,
    starts_of,
)
from lotwise.problem.data.structure import most_usage, takes_inputs_unevenly
from lotwise.problem.features.price_breaks import next_breaks, slack_at
from lotwise.problem.features.uncertain_demand import shortage_tangents

_PATHS = 256
"""The number of demand scenarios on which the search costs lost sales. The evaluator uses all."""


def fill(array: Any, /, **columns: Any) -> Any:
    for name, values in columns.items():
        array[name] = values
    return array


def table(dtype: np.dtype[Any], size: Any, /, **columns: Any) -> Any:
    return fill(np.zeros(size, dtype), **columns)


def slices(name: str, starts: Ints, offset: int = 0) -> dict[str, Ints]:
    return {f"first_{name}": starts[:-1] + offset, f"end_{name}": starts[1:] + offset}


def order_records(a: Arrays) -> Any:
    """Releases that would arrive after the horizon wrap around to the arrival periods before the
    lead time, since both are impossible."""
    route, period = np.indices(a.setup_cost.shape).reshape(2, -1)
    by_item = np.lexsort((route, period, a.route_item[route]))
    route, period = route[by_item], period[by_item]
    at = route, (period - a.lead_time[route]) % len(a.length)
    firm, yields = ~np.isnan(a.firm[at]), a.yields[route]
    return table(
        state.ORDER,
        len(route),
        low=np.maximum(a.lot_low, a.start_lot)[at] * yields,
        high=np.where(firm | (period < a.lead_time[route]), 0.0, a.lot_high[at]) * yields,
        multiple=a.multiple[at] * yields,
        period=period,
        release=at[1],
        item=a.route_item[route],
        route=route,
        firm=firm,
        **slices("use", np.append(0, np.cumsum(np.diff(a.operation_start)[route]))),
    )


def _has_route_in(a: Arrays, routes: Ints) -> Flags:
    """By item: whether one of these routes is its own."""
    return np.isin(np.arange(len(a.order)), a.route_item[routes])


class Links:
    """The search's arcs and flows. An arc is a component that all orders of an item use equally: a
    shift changes its stock only between the two periods. Other flows change all later stock."""

    def __init__(self, a: Arrays) -> None:
        count, most = len(a.order), most_usage(a)
        parent = np.repeat(np.arange(count), np.diff(a.component_start))
        alike = np.bincount(a.route_item, takes_inputs_unevenly(a))[parent] == 0
        alike &= a.component_quantity == most.T.tocsr().data
        arc_of_flow = a.route_item[a.flow_route] * count + a.flow_item
        is_arc = np.isin(arc_of_flow, (parent * count + a.component)[alike])
        rest: Flags = ~(is_arc & (a.flow_per_unit < 0))
        rest[a.flow_start[:-1]] = False
        ends, route = np.append(parent[alike], most.indices), a.flow_route[rest]
        self.arcs = table(
            state.ARC,
            len(ends),
            item=np.append(a.component[alike], most.indices),
            quantity=np.append(a.component_quantity[alike], most.data) / a.best_yield[ends],
            lead=a.least_lead[ends],
        )
        self.flows = table(
            state.FLOW,
            len(route),
            per_unit=a.flow_per_unit[rest] / a.yields[route],
            per_order=a.flow_per_order[rest],
            item=a.flow_item[rest],
            offset=a.flow_delay[rest] - a.lead_time[route],
            first=a.flow_first[rest] + a.lead_time[route],
            stop=a.flow_stop[rest] + a.lead_time[route],
        )
        self.of_route = slices("flow", starts_of(route, len(a.route_item)))
        self.of_item = {
            **slices("part", starts_of(parent[alike], count)),
            **slices("parent", most.indptr, int(alike.sum())),
            "has_flows": _has_route_in(a, np.append(route, a.substitutes.route)),
        }


class Steps:
    """A plant's price breaks and batches, in the order of their routes."""

    def __init__(self, a: Arrays) -> None:
        self._batched = np.flatnonzero(np.isfinite(a.batches.size))
        route = np.append(a.breaks.route, self._batched)
        self._by_route = np.argsort(route, kind="stable")
        self.route = route[self._by_route]
        yields, none = a.yields[self.route, None], np.zeros(len(a.route_item))
        self.records = table(
            state.STEP,
            (len(route), len(a.length)),
            batch=self.of(0 * a.breaks.quantity, a.batches.size)[:, None] * yields,
            low=self.of(a.breaks.quantity, none)[:, None] * yields,
            high=self.of(next_breaks(a), none)[:, None] * yields,
            per_unit=1 / yields,
            slack=1e-2 * slack_at(a)[self.route] * yields,  # the rest is left for rounding
        )

    def of(self, by_break: Any, by_route: Any) -> Any:
        """Merge values by price break and by route into one per step. A batch takes its route's."""
        return np.concatenate([by_break, by_route[self._batched]])[self._by_route]


def substitute_records(a: Arrays) -> Any:
    yields = a.yields[a.substitutes.route, None]
    return table(
        state.SUBSTITUTE,
        a.substitutes.takes.shape,
        spares=a.substitutes.spares / yields,
        takes=a.substitutes.takes / yields,
        replaced=a.substitutes.replaced[:, None],
        item=a.substitutes.item[:, None],
    )


def row_records(instance: Instance, slacks: Slacks) -> Any:
    a, side = instance.arrays, instance.rows
    carries = np.repeat(a.carries_over & ~a.changeovers.sequenced, len(a.length))
    side_limit = np.where(np.isinf(side.price), side.high, np.inf)
    side_limit[slacks.row] = side.high[slacks.row] + slacks.most
    return table(
        state.ROW,
        a.capacity.size + len(side),
        capacity=np.append(a.capacity, side.high),
        limit=np.append(a.capacity + a.max_overtime, side_limit),
        carries=np.pad(carries, (0, len(side))),
        carried_in=-1,
        carried_out=-1,
    )


def family_records(a: Arrays) -> Any:
    horizon, resource = len(a.length), a.families.resource[:, None]
    starts = starts_of(np.sort(a.families.member_family), len(resource))
    members = slices("member", starts[:, None], len(a.families.member_family))
    row = np.where(resource >= 0, resource * horizon + np.arange(horizon), -1)
    return table(state.FAMILY, row.shape, time=a.families.time, row=row, **members)


def has_uneven_inventory(a: Arrays) -> Flags:
    """By item: whether net stock alone is not enough to tell stock, backlog and lost demand apart.
    If the item has parents, their later requirements take priority over its own demand."""
    reserves = a.may_be_late & (np.diff(a.parent_start) > 0)
    uneven = a.may_be_lost | (a.target > a.floor).any(axis=1) | a.expiry.perishable | reserves
    uneven[a.risk.item] = True
    return uneven


def risk_records(a: Arrays) -> dict[str, Any]:
    """The fields of `State` for uncertain demand."""
    height, slope = shortage_tangents(a.risk)
    levels = table(
        state.LEVEL,
        a.risk.levels.shape,
        value=a.risk.levels,
        height=height,
        slope=slope,
    )
    chances = a.risk.path_chances[:, None, :_PATHS]
    paths = np.hstack([a.risk.paths[..., :_PATHS], chances / chances.sum(axis=2, keepdims=True)])
    return {
        "levels": levels.reshape(-1, levels.shape[2]),
        "paths": paths.reshape(len(paths) * paths.shape[1], paths.shape[2]),
        "losses": np.zeros(paths.shape[2], np.float32),
    }


def item_records(a: Arrays, links: Links, inventory: Any) -> Any:
    count, horizon = a.demand.shape
    rate, soft = item_rates(a) * a.best_yield, (a.target > a.floor).any(axis=1)
    has_terms = (inventory["end_term"] > inventory["first_term"]).any(axis=1)
    only_a_by_product = is_by_product(a) & ~most_over_routes(a, a.lot_high.any(axis=1))
    flows, is_uncertain = by_product_flows(a), np.isin(np.arange(count), a.risk.item)
    sources = _has_route_in(a, a.flow_route[flows[only_a_by_product[a.flow_item[flows]]]])
    losing = np.cumsum(is_uncertain & a.may_be_lost)
    return table(
        state.ITEM,
        count,
        tolerance=np.minimum(1e-7 + 1e-12 * (rate * horizon + np.abs(a.opening)), 2e-5),
        rate=np.where(rate > 0, rate, 1.0),
        first=a.route_start[:-1] * horizon,
        end=a.route_start[1:] * horizon,
        routes=np.diff(a.route_start),
        earliest=a.least_lead,
        level=a.level,
        late=a.may_be_late | a.may_be_lost | soft,
        may_lose=a.may_be_lost,
        tracks_inventory=has_uneven_inventory(a) | (has_terms if len(inventory) else False),
        resizable=a.may_be_lost | a.may_stay_open | soft | sources,
        perishable=a.expiry.perishable,
        life=a.expiry.shelf_life,
        reach=a.expiry.shelf_life + 1 - a.floor.any(axis=1),
        has_substitutes=_has_route_in(a, a.substitutes.route),
        has_steps=most_over_routes(a, np.isfinite(a.batches.size) | (np.diff(a.breaks.start) > 0)),
        is_sole_source=sources,
        only_a_by_product=only_a_by_product,
        is_sequenced=most_over_routes(a, sequenced_routes(a)),
        is_uncertain=is_uncertain,
        outcomes=np.where(a.may_be_lost, losing, np.cumsum(is_uncertain)) - 1,
        start=-1,
        new_lot_period=-1,
        **links.of_item,
    )
