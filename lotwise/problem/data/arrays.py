"""The plant as plain arrays, which NumPy code and Numba kernels share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

if TYPE_CHECKING:
    from lotwise.problem.features.batches import BatchArrays
    from lotwise.problem.features.capacity_steps import StepArrays
    from lotwise.problem.features.change_costs import ChangeArrays
    from lotwise.problem.features.changeovers import ChangeoverArrays
    from lotwise.problem.features.lanes import NetworkArrays
    from lotwise.problem.features.price_breaks import BreakArrays
    from lotwise.problem.features.sales import SalesArrays
    from lotwise.problem.features.setup_families import FamilyArrays
    from lotwise.problem.features.shelf_life import ExpiryArrays
    from lotwise.problem.features.substitutes import SubstituteArrays
    from lotwise.problem.features.uncertain_demand import RiskArrays

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Arrays(NamedTuple):
    """Axis 0 is the item, route, operation or resource; axis 1 is the period, from 0.

    A route is a way to obtain an item. Every item has at least one, and phantoms are removed. A
    flow is what an order on a route adds to an item's stock, or takes from it. An operation is a
    route's use of one resource. `x_start[i]:x_start[i + 1]` is the slice of `x` that belongs to i.
    """

    # By item
    opening: Floats
    unit: Floats  # the scaling unit of the item's quantities: a power of 2, usually 1
    may_be_late: Flags
    may_be_lost: Flags
    may_stay_open: Flags  # demand may still be late after the last period
    demand: Floats
    receipts: Floats
    holding_cost: Floats
    backlog_cost: Floats
    unmet_cost: Floats
    most_late: Floats  # a cap on the backlog, or on lost demand, where the flags allow any
    safety_stock: Floats  # as given, or the stock floor where that is higher
    target: Floats  # `safety_stock` once the quickest route can deliver, and 0 before
    floor: Floats  # the part of the target that is a hard constraint
    shortfall_cost: Floats  # per unit of stock below the target
    route_start: Ints
    # By item, from the flows: values that hold on all of its routes. See `structure.py`
    order: Ints  # parents before their components
    level: Ints  # the low-level code
    least_lead: Ints
    best_yield: Floats
    uniform: Flags  # every order has the flows that these fields show, and no others
    component_start: Ints
    component: Ints
    component_quantity: Floats  # the minimum usage per unit. An arc with 0 still links the items
    parent_start: Ints
    parent: Ints
    parent_quantity: Floats
    # By route
    route_item: Ints
    measured_by_order: Flags
    lead_time: Ints
    yields: Floats
    min_lot: Floats
    max_lot: Floats
    multiple: Floats  # 0 for none
    lot_low: Floats  # with `lot_high`, the bounds on an order's quantity under all lot rules
    lot_high: Floats  # 0 where no order is possible, as when it would arrive too late
    start_lot: Floats  # the minimum order that starts a run. One that continues it may be smaller
    setup_cost: Floats
    unit_cost: Floats
    firm: Floats  # NaN where the order is free
    least_order: Floats  # the quantity of a firm order that may be exceeded, or 0
    valid: Flags  # the route has no BOM at all, or one that is valid in the period
    offered: Flags  # the item is orderable, and the route is open in the period
    operation_start: Ints
    flow_start: Ints
    # By flow. A route's first flow is the arrival of its own item, with its lead time and yield
    flow_route: Ints
    flow_item: Ints
    flow_delay: Ints  # in periods after the release
    flow_per_unit: Floats  # positive for an arrival, and negative for consumption
    flow_per_order: Floats
    flow_first: Ints  # the flow applies to orders released in periods first:stop
    flow_stop: Ints
    # By operation
    operation_route: Ints
    operation_resource: Ints
    operation_delay: Ints  # the periods from the release until the resource is loaded
    unit_time: Floats
    setup_time: Floats
    # By resource
    capacity: Floats  # with every shift running, less the time that is committed
    committed: Floats  # the time committed to open work orders
    overtime_cost: Floats
    max_overtime: Floats
    time_unit: Floats  # the scaling unit of the resource's time: a power of 2
    carries_over: Flags
    initial_operation: Ints  # the operation for which the resource is initially set up, or -1
    # By period
    length: Floats
    # The rules that only some plants have. Each is declared in its own file in `features/`
    batches: BatchArrays
    breaks: BreakArrays
    expiry: ExpiryArrays
    substitutes: SubstituteArrays
    families: FamilyArrays
    changeovers: ChangeoverArrays
    risk: RiskArrays
    changes: ChangeArrays
    network: NetworkArrays
    steps: StepArrays
    sales: SalesArrays


def contiguous(fields: Any) -> list[Any]:
    """Copies of these arrays and records. Numba compiles a kernel once for each memory layout and
    writability of its arguments, so all arrays get the same."""
    return [
        field._make(contiguous(field)) if hasattr(field, "_make") else np.array(field, order="C")
        for field in fields
    ]


def usage(a: Arrays) -> sparse.csr_array:
    """The component-by-parent matrix that maps production to minimum component usage."""
    items = len(a.order)
    return sparse.csr_array((a.parent_quantity, a.parent, a.parent_start), shape=(items, items))


def tiers(a: Arrays) -> list[Ints]:
    """The items of each low-level code, end items first. No two in a tier depend on each other."""
    return np.split(np.argsort(a.level, kind="stable"), np.cumsum(np.bincount(a.level))[:-1])


def by_product_flows(a: Arrays) -> Ints:
    arrives = a.flow_per_unit > 0
    arrives[a.flow_start[:-1]] = False
    return np.flatnonzero(arrives)


def is_by_product(a: Arrays) -> Flags:
    return np.bincount(a.flow_item[by_product_flows(a)], minlength=len(a.order)) > 0


def has_per_order_flow(a: Arrays) -> Flags:
    """By route: whether it has a flow with a fixed quantity per order."""
    return np.bincount(a.flow_route, a.flow_per_order != 0) > 0


def sequenced_routes(a: Arrays) -> Flags:
    on = a.changeovers.sequenced[a.operation_resource]
    return np.bincount(a.operation_route[on], minlength=len(a.route_item)) > 0


def counts_any_order(a: Arrays) -> Flags:
    """By route: whether even the smallest order has an effect. It may use a fixed input, count in
    a measure, or allow the resource to change over to a further item."""
    return has_per_order_flow(a) | a.measured_by_order | sequenced_routes(a)


def least_over_routes(a: Arrays, by_route: Any) -> Any:
    return np.minimum.reduceat(by_route, a.route_start[:-1])


def most_over_routes(a: Arrays, by_route: Any) -> Any:
    return np.maximum.reduceat(by_route, a.route_start[:-1])


def load_of(a: Arrays, times: Floats) -> Floats:
    """The load by resource and period, from each operation's time by period of release."""
    if a.operation_delay.any():
        times = delayed(times, a.operation_delay)
    return total_by(a.operation_resource, times, len(a.capacity))


def operation_periods(a: Arrays) -> tuple[Ints, Ints]:
    """An index into resource-by-period grids, which gives operation by period of release. A
    release whose operation would come after the horizon gets the last period."""
    periods = np.arange(len(a.length)) + a.operation_delay[:, None]
    return a.operation_resource[:, None], np.minimum(periods, len(a.length) - 1)


def starts_of(groups: Ints, count: int) -> Ints:
    """The start offset of each group in the sorted `groups`, as in the `x_start` fields."""
    return np.searchsorted(groups, np.arange(count + 1)).astype(np.int64)


def spans(starts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """For each member of these groups: its group's position in `groups`, and its own index."""
    counts = starts[groups + 1] - starts[groups]
    place = np.repeat(np.arange(len(groups)), counts)
    return place, np.arange(len(place)) + (starts[groups] - np.cumsum(counts) + counts)[place]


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
