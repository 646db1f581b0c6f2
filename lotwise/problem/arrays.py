"""The plant as plain arrays, which NumPy code and Numba kernels share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Arrays(NamedTuple):
    """Axis 0 is the item, route, operation or resource; axis 1 is the period, from 0.

    Phantoms are gone: their needs have passed to their components. Every item has at least one
    route. An operation is a route's use of one resource. `x_start[i]:x_start[i + 1]` is the
    slice of `x` that belongs to i.
    """

    # By item
    order: Ints  # parents before their components
    lead_time: Ints
    yields: Floats
    opening: Floats
    unit: Floats  # a power of 2 that brings the item's quantities to a handy size. Usually 1
    may_be_late: Flags
    may_be_lost: Flags
    may_stay_open: Flags  # demand may still be late after the last period
    demand: Floats
    receipts: Floats
    holding_cost: Floats
    backlog_cost: Floats
    unmet_cost: Floats
    safety_stock: Floats  # as given
    target: Floats  # safety stock, from period lead_time + 1 on
    floor: Floats  # the target where it is hard, else 0
    min_lot: Floats
    max_lot: Floats
    multiple: Floats  # 0 for none
    lot_low: Floats  # the least and the most that an order can be, under all lot rules
    lot_high: Floats  # 0 where no order is possible, as when it would arrive too late
    component_start: Ints
    component: Ints
    component_quantity: Floats  # what every order takes. Lines add to it
    parent_start: Ints
    parent: Ints
    parent_quantity: Floats
    route_start: Ints
    # By route
    route_item: Ints
    setup_cost: Floats
    unit_cost: Floats
    firm: Floats  # NaN where the order is free
    route_high: Floats  # `lot_high`, less what rules out this route alone
    was: Floats  # the previous plan's order. This and the next have no rows unless changes cost
    change_cost: Floats  # of an order that differs from it
    operation_start: Ints
    line_start: Ints
    member_start: Ints
    # By line: what a route takes of a component beyond `component_quantity`
    line_route: Ints
    line_component: Ints
    line_quantity: Floats
    # By member: a route whose orders need a family's setup
    member_route: Ints
    member_family: Ints
    # By row of `setup_families`
    family_resource: Ints  # -1 for none
    family_cost: Floats
    family_time: Floats
    # By operation
    operation_route: Ints
    operation_resource: Ints
    unit_time: Floats
    setup_time: Floats
    # By resource
    capacity: Floats
    overtime_cost: Floats
    max_overtime: Floats
    time_unit: Floats  # as `unit`
    carries_over: Flags
    initial_operation: Ints  # what it starts set up for, or -1
    # By period
    length: Floats


def usage(a: Arrays) -> sparse.csr_array:
    """Component by parent: multiplied by what is made, it gives what is used."""
    items = len(a.order)
    return sparse.csr_array((a.parent_quantity, a.parent, a.parent_start), shape=(items, items))


def low_level_codes(a: Arrays) -> Ints:
    """By item: the most BOM lines between it and an end item."""
    codes, parents, starts = [0] * len(a.order), a.parent.tolist(), a.parent_start.tolist()
    for i in a.order.tolist():
        codes[i] = max((codes[j] + 1 for j in parents[starts[i] : starts[i + 1]]), default=0)
    return np.array(codes, np.int64)


def tiers(a: Arrays) -> list[Ints]:
    """The items of each low-level code, end items first. No two in a tier depend on each other."""
    codes = low_level_codes(a)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def used_by(a: Arrays, quantities: Floats) -> Floats:
    """Item by period: the components that route-by-period orders take."""
    count = len(a.order)
    used = usage(a) @ total_by(a.route_item, quantities, count)
    if len(a.line_route):
        used += total_by(a.line_component, a.line_quantity * quantities[a.line_route], count)
    return used


def component_values(a: Arrays, values: Floats) -> Floats:
    """Route by period: the components of one unit, at item-by-period values."""
    lines = a.line_quantity * values[a.line_component]
    return (usage(a).T @ values)[a.route_item] + total_by(a.line_route, lines, len(a.route_item))


def most_usage(a: Arrays) -> sparse.csr_array:
    """As `usage`, with the most that any route takes in any period."""
    ends = a.line_component, a.route_item[a.line_route]
    extra = sparse.csr_array((a.line_quantity.max(axis=1), ends), shape=usage(a).shape)
    return usage(a) + extra


def family_load(a: Arrays, set_up: Any) -> Floats:
    """Resource by period: the time that these setups of families take."""
    timed = a.family_resource >= 0
    return total_by(a.family_resource[timed], (a.family_time * set_up)[timed], len(a.capacity))


def starts_of(groups: Ints, count: int) -> Ints:
    """The `x_start` of sorted group numbers."""
    return np.searchsorted(groups, np.arange(count + 1)).astype(np.int64)


def total_by(groups: Ints, rows: Any, count: int) -> Floats:
    """Sum the rows that belong to each of `count` groups."""
    size = len(groups)
    if rows.size < 1000:  # quicker than setting up a matrix
        totals = np.zeros((count, *rows.shape[1:]))
        np.add.at(totals, groups, rows * 1.0)
        return totals
    return sparse.csr_array((np.ones(size), (groups, np.arange(size))), shape=(count, size)) @ rows


def delayed(rows: Floats, periods: Ints) -> Floats:
    """Each row moved later (or, for a negative count, earlier), with zeros coming in."""
    horizon = rows.shape[1]
    source = np.arange(horizon) - periods[:, None]
    moved = np.take_along_axis(rows, np.clip(source, 0, horizon - 1), axis=1)
    return np.where((source >= 0) & (source < horizon), moved, 0.0)


def tail_sums(rows: Floats) -> Floats:
    """The sum from each period to the end."""
    return np.ascontiguousarray(np.cumsum(rows[..., ::-1], axis=-1)[..., ::-1])


def tail_minima(rows: Floats) -> Floats:
    """The least value from each period to the end."""
    return np.ascontiguousarray(np.minimum.accumulate(rows[..., ::-1], axis=-1)[..., ::-1])


def round_up(quantity: Any, multiple: Any) -> Any:
    """The next multiple, or the quantity itself where `multiple` is 0."""
    step = np.where(multiple > 0, multiple, 1.0)
    return np.where(multiple > 0, np.ceil(quantity / step - 1e-9) * step, quantity)


def round_down(quantity: Any, multiple: Any) -> Any:
    return -round_up(-quantity, multiple)
