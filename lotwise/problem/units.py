"""Grams or tonnes, seconds or hours: inside, all are brought to a handy size.

Solvers and kernels have absolute tolerances. Units are powers of 2, so converting loses no digit.
"""

from typing import Any

import numpy as np

from lotwise.problem.arrays import Arrays, Floats, most_usage, total_by
from lotwise.problem.figures import filled

_HANDY = 2.0**-2, 2.0**16
"""Sizes in this range are left as they are."""
_AIM = 64.0


def unit_for(size: Any) -> Any:
    """1 for a size of 0."""
    handy = (size == 0) | ((size >= _HANDY[0]) & (size <= _HANDY[1]))
    return np.where(handy, 1.0, 2.0 ** np.round(np.log2(np.where(handy, 1.0, size) / _AIM)))


def typical_quantities(a: Arrays) -> Floats:
    """By item: its gross need in a period, or else the size of its stock or lots."""
    firm = total_by(a.route_item, np.nan_to_num(a.firm), len(a.order))
    size = (a.demand + firm).mean(axis=1)
    held = np.abs(a.opening) + np.abs(a.receipts).sum(axis=1) + a.target.max(axis=1)
    own = (held + a.lot_low.max(axis=1)) / len(a.length)
    uses, level = most_usage(a), np.where(size > 0, size, own * (np.diff(a.parent_start) == 0))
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


def typical_figures(a: Arrays) -> Floats:
    """Rough sizes of a plan's figures. They only set scales."""
    quantity, hours = (
        typical_quantities(a)[:, None],
        np.abs(a.capacity) + 1e-3 * a.time_unit[:, None],
    )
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
    )


def money_unit(a: Arrays, prices: Floats) -> float:
    """For an objective with these prices, from what an item typically costs in a period."""
    typical = typical_figures(a)
    return float(unit_for(np.abs(prices[: len(typical)]) @ typical / a.demand.size))


def in_own_units(a: Arrays, money: float = 1.0) -> Arrays:
    """The same plant, counted in `unit`, `time_unit` and `money`."""
    count, unit, time = len(a.order), a.unit[:, None], a.time_unit[:, None]
    by_route, by_operation = unit[a.route_item], time[a.operation_resource]
    parent_of = np.repeat(np.arange(count), np.diff(a.component_start))
    part_of = np.repeat(np.arange(count), np.diff(a.parent_start))
    quantities = (
        "demand receipts safety_stock target floor min_lot max_lot multiple lot_low lot_high"
    )
    fields: dict[str, Any] = {name: getattr(a, name) / unit for name in quantities.split()}
    for name in ("holding_cost", "backlog_cost", "unmet_cost"):
        fields[name] = getattr(a, name) * unit / money
    return a._replace(
        **fields,
        opening=a.opening / a.unit,
        unit=np.ones(count),
        component_quantity=a.component_quantity * a.unit[parent_of] / a.unit[a.component],
        parent_quantity=a.parent_quantity * a.unit[a.parent] / a.unit[part_of],
        setup_cost=a.setup_cost / money,
        unit_cost=a.unit_cost * by_route / money,
        firm=a.firm / by_route,
        was=a.was / by_route[: len(a.was)],
        change_cost=a.change_cost / money,
        route_high=a.route_high / by_route,
        line_quantity=a.line_quantity * by_route[a.line_route] / unit[a.line_component],
        family_cost=a.family_cost / money,
        family_time=a.family_time / np.append(a.time_unit, 1.0)[a.family_resource, None],
        unit_time=a.unit_time * by_route[a.operation_route] / by_operation,
        setup_time=a.setup_time / by_operation,
        capacity=a.capacity / time,
        overtime_cost=a.overtime_cost * time / money,
        max_overtime=a.max_overtime / time,
        time_unit=np.ones(len(a.capacity)),
    )
