"""Numerical scaling: internal units that bring quantities, times and costs to moderate sizes.

Solvers and kernels have absolute tolerances. Units are powers of 2, so converting loses no digit.
"""

from typing import Any

import numpy as np

from lotwise.problem.analysis.network_totals import Pools
from lotwise.problem.data.arrays import Arrays, Floats, most_over_routes, total_by
from lotwise.problem.data.structure import most_usage
from lotwise.problem.features.catalogue import FEATURES
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.linear.variables import filled

_HANDY = 2.0**-2, 2.0**16
"""Sizes in this range are left as they are."""
_AIM = 64.0
_WIDEST_RANGE = 1e8
"""The largest ratio between objective terms. Doubles then keep about 8 digits for ordinary ones."""
_PROHIBITIVE = 1e5
"""A multiple of a known plan's value. No good plan pays a noticeable share of so large a term."""
_BY_ITEM = "demand receipts safety_stock target floor most_late"
_BY_ROUTE = "min_lot max_lot multiple lot_low lot_high start_lot firm least_order"


def unit_for(size: Any, handy: tuple[float, float] = _HANDY, aim: float = _AIM) -> Any:
    """The power of 2 that scales `size` to about `aim`, or 1 if it is 0 or in the `handy` range."""
    is_handy = (size == 0) | ((size >= handy[0]) & (size <= handy[1]))
    return np.exp2(np.round(np.log2(np.where(is_handy, aim, size) / aim)))


def typical_quantities(a: Arrays) -> Floats:
    """By item: its gross requirement per period, or else the size of its stock or lots."""
    firm = total_by(a.route_item, np.nan_to_num(a.firm), len(a.order))
    size = (a.demand + firm).mean(axis=1)
    held = np.abs(a.opening) + np.abs(a.receipts).sum(axis=1) + a.target.max(axis=1)
    own = (held + most_over_routes(a, a.lot_low.max(axis=1))) / len(a.length)
    uses, level = most_usage(a), np.where(size > 0, size, own * (np.diff(a.parent_start) == 0))
    if has_transfers(a):
        size, level = Pools(a).typical(level), 0 * level
    while (level := uses @ level).any():
        size = size + level
    size = np.where(size > 0, size, own)
    return np.where(size > 0, size, np.median(size[size > 0]) if size.any() else 1.0)


def natural_units(a: Arrays) -> dict[str, Any]:
    quantity = typical_quantities(a)
    item = a.route_item[a.operation_route]
    times = a.unit_time.mean(axis=1) * quantity[item] + a.setup_time.mean(axis=1)
    load = total_by(a.operation_resource, times, len(a.capacity))
    hours = np.where(load > 0, load, a.capacity.mean(axis=1))
    return {"unit": unit_for(quantity), "time_unit": unit_for(hours)}


def typical_values(a: Arrays) -> Floats:
    """Rough sizes of a plan's variables. They only set scales."""
    quantity = typical_quantities(a)[:, None]
    hours = np.abs(a.capacity) + 1e-3 * a.time_unit[:, None]
    rarely = 0.05 * quantity
    return filled(
        a,
        make=quantity[a.route_item],
        setup=0.5,
        stock=quantity,
        backlog=rarely * a.may_be_late[:, None],
        unmet=rarely * a.may_be_lost[:, None],
        below_safety=rarely * (a.target > 0),
        overtime=0.01 * hours * (a.max_overtime > 0),
        idle=0.2 * hours,
        family=0.5,
        steps=0.5,
        starts=0.1,
        changeover_cost=np.median(a.changeovers.cost) if len(a.changeovers.cost) else 0.0,
        waste=rarely[: len(a.expiry.waste_cost)],
        risk=rarely[a.risk.item],
    )


def term_sizes(a: Arrays, prices: Floats) -> Floats:
    """What each of a plan's variables typically adds to an objective with these prices."""
    typical = typical_values(a)
    return np.abs(prices[: len(typical)]) * typical


def ordinary_size(sizes: Floats) -> float:
    """A size that stands for the ordinary terms, however large the penalties among them are."""
    return float(np.quantile(sizes[sizes > 0], 0.1, method="lower")) if sizes.any() else 0.0


def capped_prices(a: Arrays, prices: Floats, value: float = 0.0) -> Floats:
    """The prices, with any penalty that would swamp the others in floating point lowered.

    A lower price can only lower a bound. `value` is that of a known plan, and a penalty that this
    plan pays is kept.
    """
    sizes, capped = term_sizes(a, prices), prices.copy()
    largest = max(_WIDEST_RANGE * ordinary_size(sizes), _PROHIBITIVE * abs(value))
    huge = np.flatnonzero((sizes > largest) & (prices[: len(sizes)] > 0))
    capped[huge] *= largest / sizes[huge]
    return capped


def money_unit(a: Arrays, prices: Floats) -> float:
    """The scaling unit of an objective with these prices, from a typical item-period's cost."""
    sizes = term_sizes(a, prices)
    return float(unit_for(np.minimum(sizes, 1e3 * ordinary_size(sizes)).sum() / a.demand.size))


def in_own_units(a: Arrays, money: float = 1.0) -> Arrays:
    """The same plant, counted in `unit`, `time_unit` and `money`."""
    count, unit, time = len(a.order), a.unit[:, None], a.time_unit[:, None]
    by_route, by_operation = unit[a.route_item], time[a.operation_resource]
    parent_of = np.repeat(np.arange(count), np.diff(a.component_start))
    part_of = np.repeat(np.arange(count), np.diff(a.parent_start))
    fields: dict[str, Any] = {}
    if (a.unit != 1).any():  # otherwise keep the arrays, whose `requirements` are cached
        fields = {name: getattr(a, name) / unit for name in _BY_ITEM.split()}
        fields |= {name: getattr(a, name) / by_route for name in _BY_ROUTE.split()}
        fields |= {
            "opening": a.opening / a.unit,
            "unit": np.ones(count),
            "component_quantity": a.component_quantity * a.unit[parent_of] / a.unit[a.component],
            "parent_quantity": a.parent_quantity * a.unit[a.parent] / a.unit[part_of],
            "flow_per_unit": a.flow_per_unit * by_route[a.flow_route, 0] / a.unit[a.flow_item],
            "flow_per_order": a.flow_per_order / a.unit[a.flow_item],
        }
    for name in ("holding_cost", "backlog_cost", "unmet_cost", "shortfall_cost"):
        fields[name] = getattr(a, name) * unit / money
    for feature in FEATURES:
        fields[feature.field] = getattr(a, feature.field).in_own_units(a, money)
    return a._replace(
        **fields,
        setup_cost=a.setup_cost / money,
        unit_cost=a.unit_cost * by_route / money,
        unit_time=a.unit_time * by_route[a.operation_route] / by_operation,
        setup_time=a.setup_time / by_operation,
        capacity=a.capacity / time,
        overtime_cost=a.overtime_cost * time / money,
        max_overtime=a.max_overtime / time,
        time_unit=np.ones(len(a.capacity)),
    )
