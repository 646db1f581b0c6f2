"""The path formulation: demands, setup binaries and capacity rows.

A demand is one item's net requirement in one period. A path meets a demand: it fixes the period in
which the item is made, and those of its components at every level. A setup belongs to a route or a
setup family, and a path can be used only if all its setups are open. A row is a constraint that
paths share: the capacity of a resource in a period, its overtime limit, or a quantity in stock or
on order.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.carry_overs import Carriers, carriers
from lotwise.problem.analysis.requirements import net_demand
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    contiguous,
    starts_of,
    tail_sums,
    total_by,
    usage,
)

_SMALLEST, _LARGEST = 100, 2500
"""Limits on routes times periods. The MIP solver is quicker on a smaller plant, and a move is
too slow on a larger one."""
_MOST_SETUPS = 30
_MOST_ROWS = 260
"""The time of a pivot grows with the square of the number of rows."""
_LONGEST_PATH = 80
"""The most orders in one path."""


class Network(NamedTuple):
    # By demand
    demand_item: Ints
    demand_period: Ints
    demand_size: Floats
    # By item and period
    supply_row: Ints  # the row of opening stock or receipts, or -1
    supply_price: Floats  # negative, because using a unit saves its holding cost
    unserved_price: Floats  # of a unit of demand that is never met
    # By item
    must_ship: Flags
    is_simple: Flags  # one route, no lead time, no yield loss, and no supply row
    # By row
    capacity: Floats
    scale: Floats  # the row's unit within the LP
    overtime_row: Ints  # the row that limits its overtime, or -1
    # By setup and period
    setup_cost: Floats
    # By pair of a route and a setup that it requires
    pair_route: Ints
    pair_setup: Ints
    # By a setup's use of a resource
    use_setup: Ints
    use_resource: Ints
    use_time: Floats
    carriers: Carriers


class Neighbours(NamedTuple):
    """Two lists of related setups for each setup s, stored as `x[x_start[s]:x_start[s + 1]]`."""

    linked_start: Ints
    linked: Ints  # next above or below it in the BOM, or of the same route
    competitor_start: Ints
    competitor: Ints  # on the same resource


def follows_paths(instance: Instance) -> bool:
    """Whether `auto` should use this annealer. With many setups, the many cheap moves of the lot
    annealer do better than a few exactly evaluated ones."""
    a = instance.arrays
    has_few = setup_binary_count(a) <= _MOST_SETUPS and a.setup_cost.size <= _LARGEST
    return (has_few or shares_setups(a)) and a.setup_cost.size > _SMALLEST and suits_paths(instance)


def shares_setups(a: Arrays) -> bool:
    """Whether routes share their setups through families, so that there are few setups."""
    return len(a.families.member_route) > 0 and 2 * setup_binary_count(a) <= len(a.route_item)


def suits_paths(instance: Instance) -> bool:
    """Whether the formulation is exact for the plant, has setups to choose, and is small."""
    a = instance.arrays
    if not setup_binary_count(a) or a.changeovers.sequenced.any() or a.operation_delay.any():
        return False
    if len(instance.rows) or len(a.changes.was) or not a.uniform.all():
        return False
    if a.expiry.perishable.any() or len(a.breaks.route) or len(a.batches.cost) or len(a.risk.item):
        return False
    if a.lot_low.any() or ((a.lot_high > 0) & np.isfinite(a.lot_high)).any():
        return False
    if not np.isnan(a.firm).all() or (a.target > a.floor).any():
        return False
    if a.floor[a.may_be_late | a.may_be_lost].any() or not len(a.capacity):
        return False
    if min(a.setup_cost.min(), a.unit_cost.min(), a.holding_cost.min(), a.backlog_cost.min()) < 0:
        return False
    if a.capacity.size > _MOST_ROWS or longest_path(a) > _LONGEST_PATH:
        return False
    net = network(a)
    return len(net.capacity) <= _MOST_ROWS and len(net.demand_item) > 0


def setup_binary_count(a: Arrays) -> int:
    """The number of setup binaries in one period."""
    return len(_routes_with_setup(a)) + len(a.families.cost)


def _routes_with_setup(a: Arrays) -> Ints:
    times = total_by(a.operation_route, a.setup_time, len(a.route_item))
    return np.flatnonzero((a.setup_cost + times).any(axis=1))


def longest_path(a: Arrays) -> int:
    orders = np.ones(len(a.order))
    for i in a.order[::-1]:
        orders[i] += orders[a.component[a.component_start[i] : a.component_start[i + 1]]].sum()
    return int(orders.max())


def network(a: Arrays) -> Network:
    short = net_demand(a)
    end_item = (np.diff(a.parent_start) == 0) & ~a.may_be_lost
    short[end_item] = np.maximum.accumulate(np.maximum(short[end_item], 0.0), axis=1)
    change = np.diff(short, axis=1, prepend=0.0)
    demand_item, demand_period = contiguous(np.nonzero(change > 1e-9))

    supplies, limited = change < -1e-9, (a.max_overtime > 0) & np.isfinite(a.max_overtime)
    capacity = np.concatenate([a.capacity.ravel(), a.max_overtime[limited], -change[supplies]])
    overtime_row, supply_row = np.full(a.capacity.shape, -1), np.full(change.shape, -1)
    overtime_row[limited] = a.capacity.size + np.arange(limited.sum())
    supply_row[supplies] = a.capacity.size + limited.sum() + np.arange(supplies.sum())
    hours = np.broadcast_to(np.abs(a.capacity).max(axis=1, keepdims=True), a.capacity.shape)
    scale = np.concatenate([hours.ravel(), hours[limited], -change[supplies]])

    with_setup = _routes_with_setup(a)
    operations = np.flatnonzero(np.isin(a.operation_route, with_setup) & a.setup_time.any(axis=1))
    timed = np.flatnonzero(a.families.resource >= 0)
    is_direct = (np.diff(a.route_start) == 1) & (a.least_lead == 0) & (a.best_yield == 1)
    family_setup = len(with_setup) + np.arange(len(a.families.cost))
    timed_setup = np.searchsorted(with_setup, a.operation_route[operations])
    return Network(
        demand_item=demand_item,
        demand_period=demand_period,
        demand_size=change[demand_item, demand_period],
        supply_row=supply_row,
        supply_price=-tail_sums(a.holding_cost),
        unserved_price=a.unmet_cost.copy(),
        must_ship=~(a.may_be_lost | a.may_stay_open),
        is_simple=is_direct & ~supplies.any(axis=1),
        capacity=capacity,
        scale=np.where(scale > 0, scale, 1.0),
        overtime_row=overtime_row.ravel(),
        setup_cost=np.vstack([a.setup_cost[with_setup], a.families.cost]),
        pair_route=np.concatenate([with_setup, a.families.member_route]),
        pair_setup=np.append(np.arange(len(with_setup)), family_setup[a.families.member_family]),
        use_setup=np.append(timed_setup, family_setup[timed]),
        use_resource=np.concatenate([a.operation_resource[operations], a.families.resource[timed]]),
        use_time=np.vstack([a.setup_time[operations], a.families.time[timed]]),
        carriers=carriers(a, with_setup),
    )


def neighbours(a: Arrays, net: Network) -> Neighbours:
    def pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    setups, items = len(net.setup_cost), len(a.order)
    of_item = pattern(net.pair_setup, a.route_item[net.pair_route], (setups, items))
    without_setup = sparse.diags_array(1.0 * (of_item.sum(axis=0) == 0))
    step = above = of_item @ usage(a)
    while (step := step @ without_setup @ usage(a)).count_nonzero():
        above = above + step
    linked = (above + of_item) @ of_item.T
    operation_item = a.route_item[a.operation_route]
    on = of_item @ pattern(operation_item, a.operation_resource, (items, len(a.capacity)))
    lists = []
    for pairs in (linked + linked.T, on @ on.T):
        setup, other = np.nonzero(pairs.toarray() * (1 - np.eye(setups)))
        lists += [starts_of(setup, setups), np.ascontiguousarray(other)]
    return Neighbours(*lists)
