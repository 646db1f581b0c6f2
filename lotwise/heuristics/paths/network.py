"""A plant as needs, gates and cells.

A need is one item's demand in one period. A path meets a need: it says when the item is made, when
each of its components is, and so on down. A gate is a setup, of a route or of a family, which the
paths through it need open. A cell is a limit that paths share: a resource in a period, its
overtime, or a quantity of stock or on order.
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
    starts_of,
    tail_sums,
    total_by,
    usage,
)

_SMALLEST, _LARGEST = 100, 2500
"""In routes times periods. The solver is quicker on a tinier plant, and a move is slow on a larger
one."""
_MOST_GATES = 30
_MOST_CELLS = 260
"""A pivot takes time in proportion to their square."""
_LONGEST_PATH = 80
"""In orders."""


class Network(NamedTuple):
    # By need
    need_item: Ints
    need_period: Ints
    need_size: Floats
    # By item and period
    supply_cell: Ints  # of the stock that arrives unordered, or -1
    supply_price: Floats  # under 0: using a unit saves its holding
    unserved_price: Floats  # of a unit that has not shipped when it can wait no longer
    # By item
    must_ship: Flags
    is_simple: Flags  # one route, with no lead time and no loss, and nothing unordered
    # By cell
    capacity: Floats
    scale: Floats  # the cell's unit within the LP
    overtime_cell: Ints  # the cell that limits its overtime, or -1
    # By gate and period
    gate_cost: Floats
    # By pair of a route and a gate that it needs
    pair_route: Ints
    pair_gate: Ints
    # By a gate's use of a resource
    use_gate: Ints
    use_resource: Ints
    use_time: Floats
    carriers: Carriers


class Neighbours(NamedTuple):
    """Lists of gates, by gate: `x[x_start[g]:x_start[g + 1]]`."""

    linked_start: Ints
    linked: Ints  # next above or below it in the BOM, or of the same route
    rival_start: Ints
    rival: Ints  # on the same resource


def follows_paths(instance: Instance) -> bool:
    """Among many gates, many cheap moves do better than a few exact ones."""
    a = instance.arrays
    has_few = gate_count(a) <= _MOST_GATES and a.setup_cost.size <= _LARGEST
    return (has_few or shares_gates(a)) and a.setup_cost.size > _SMALLEST and suits_paths(instance)


def shares_gates(a: Arrays) -> bool:
    """Most setups are those of families."""
    return len(a.families.member_route) > 0 and 2 * gate_count(a) <= len(a.route_item)


def suits_paths(instance: Instance) -> bool:
    """There are setups to choose, any quantity can be ordered, and the LP is small."""
    a = instance.arrays
    if not gate_count(a) or a.changeovers.sequenced.any() or a.operation_delay.any():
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
    if a.capacity.size > _MOST_CELLS or longest_path(a) > _LONGEST_PATH:
        return False
    net = network(a)
    return len(net.capacity) <= _MOST_CELLS and len(net.need_item) > 0


def gate_count(a: Arrays) -> int:
    return len(_gated_routes(a)) + len(a.families.cost)


def _gated_routes(a: Arrays) -> Ints:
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
    need_item, need_period = (np.ascontiguousarray(at) for at in np.nonzero(change > 1e-9))

    supplies, limited = change < -1e-9, (a.max_overtime > 0) & np.isfinite(a.max_overtime)
    capacity = np.concatenate([a.capacity.ravel(), a.max_overtime[limited], -change[supplies]])
    overtime_cell, supply_cell = np.full(a.capacity.shape, -1), np.full(change.shape, -1)
    overtime_cell[limited] = a.capacity.size + np.arange(limited.sum())
    supply_cell[supplies] = a.capacity.size + limited.sum() + np.arange(supplies.sum())
    hours = np.broadcast_to(np.abs(a.capacity).max(axis=1, keepdims=True), a.capacity.shape)
    scale = np.concatenate([hours.ravel(), hours[limited], -change[supplies]])

    gated = _gated_routes(a)
    operations = np.flatnonzero(np.isin(a.operation_route, gated) & a.setup_time.any(axis=1))
    timed = np.flatnonzero(a.families.resource >= 0)
    return Network(
        need_item=need_item,
        need_period=need_period,
        need_size=change[need_item, need_period],
        supply_cell=supply_cell,
        supply_price=-tail_sums(a.holding_cost),
        unserved_price=a.unmet_cost.copy(),
        must_ship=~(a.may_be_lost | a.may_stay_open),
        is_simple=(np.diff(a.route_start) == 1)
        & (a.least_lead == 0)
        & (a.best_yield == 1)
        & ~supplies.any(axis=1),
        capacity=capacity,
        scale=np.where(scale > 0, scale, 1.0),
        overtime_cell=overtime_cell.ravel(),
        gate_cost=np.vstack([a.setup_cost[gated], a.families.cost]),
        pair_route=np.concatenate([gated, a.families.member_route]),
        pair_gate=np.concatenate([np.arange(len(gated)), len(gated) + a.families.member_family]),
        use_gate=np.concatenate(
            [np.searchsorted(gated, a.operation_route[operations]), len(gated) + timed]
        ),
        use_resource=np.concatenate([a.operation_resource[operations], a.families.resource[timed]]),
        use_time=np.vstack([a.setup_time[operations], a.families.time[timed]]),
        carriers=carriers(a, gated),
    )


def neighbours(a: Arrays, net: Network) -> Neighbours:
    def pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    gates, items = len(net.gate_cost), len(a.order)
    of_item = pattern(net.pair_gate, a.route_item[net.pair_route], (gates, items))
    gateless = sparse.diags_array(1.0 * (of_item.sum(axis=0) == 0))
    step = above = of_item @ usage(a)
    while (step := step @ gateless @ usage(a)).count_nonzero():
        above = above + step
    linked = (above + of_item) @ of_item.T
    on = of_item @ pattern(
        a.route_item[a.operation_route], a.operation_resource, (items, len(a.capacity))
    )
    lists = []
    for pairs in (linked + linked.T, on @ on.T):
        gate, other = np.nonzero(pairs.toarray() * (1 - np.eye(gates)))
        lists += [starts_of(gate, gates), np.ascontiguousarray(other)]
    return Neighbours(*lists)
