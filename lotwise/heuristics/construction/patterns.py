"""From a pattern of setups to a plan that respects lead times, lot rules and capacity.

A pattern holds a key from 0 to 1 for each route and period. Items are planned parents first.
Each is planned backwards in time, and what does not fit in a period spills to an earlier one.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.heuristics.construction.wagner_whitin import optimal_lots
from lotwise.problem.analysis.requirements import (
    as_usually_planned,
    requirements,
    without_firm_orders,
)
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, by_product_flows, total_by
from lotwise.problem.features.sequences import with_usual_changeovers
from lotwise.problem.features.uncertain_demand import usual_buffers, with_buffers_as_demand
from lotwise.problem.flows import flows_counted, release_costs
from lotwise.runtime.jit import helper, kernel, uncompiled

WAIT = 0.1
"""Under this key, demand that may be late waits for the next order."""
SPILL = 0.3
"""From this key on, a period takes what spills from a later one."""
OPEN = 0.5
"""Above this key a period takes an order. Routes are filled in the order of their keys."""
OVERTIME = 0.9
"""Above this key an order uses overtime before it spills."""


def first_free_periods(a: Arrays) -> Ints:
    """By item, the first period by which all its components can be made from nothing."""
    first = np.zeros(len(a.order), dtype=np.int64)
    a = as_usually_planned(a)
    for i in a.order[::-1]:
        parts = a.component[a.component_start[i] : a.component_start[i + 1]]
        ready = first[parts] + a.least_lead[parts]
        always = a.component_quantity[a.component_start[i] : a.component_start[i + 1]] > 0
        first[i] = ready[always].max(initial=0)
    return first


def first_plans(a: Arrays, compiled: bool = True) -> Iterator[Floats]:
    """Plans from plain patterns. Which of them is feasible depends on the plant."""
    a = _as_constructed(a)
    firm, left = np.nan_to_num(a.firm), without_firm_orders(a)
    plants = [left]
    if (optional := a.may_be_lost | a.may_stay_open).any():
        plants.append(left._replace(demand=a.demand * ~optional[:, None]))
    first = first_free_periods(a)
    build = construct if compiled else uncompiled(construct)
    lots_of = optimal_lots if compiled else uncompiled(optimal_lots)
    plans = (
        firm + build(one, keys, first)
        for one in plants
        for keys in first_patterns(one, first, lots_of)
    )
    return (_repaired(a, plan) for plan in plans)


def plan_for_setups(a: Arrays, setups: Flags) -> Floats:
    """Quantities for these setups, by route and period. Capacity may call for further ones."""
    a = _as_constructed(a)
    free = construct(
        without_firm_orders(a), pattern_of(setups.astype(float)), first_free_periods(a)
    )
    return _repaired(a, np.nan_to_num(a.firm) + free)


def _as_constructed(a: Arrays) -> Arrays:
    """The plant with average changeovers, and with buffers for uncertain demand as more demand."""
    a = with_usual_changeovers(a)
    if len(a.risk.item):
        return with_buffers_as_demand(a, usual_buffers(a, np.full(len(a.risk.item), 2.0)))
    return a


def _repaired(a: Arrays, quantities: Floats) -> Floats:
    """Repair a plan for the rules that the construction ignores, such as shelf life."""
    is_blind = (
        a.expiry.perishable.any()
        or a.least_order.any()
        or len(a.substitutes.route)
        or len(by_product_flows(a))
    )
    return mended(a, quantities) if is_blind else quantities


def pattern_of(quantities: Floats) -> Floats:
    return np.where(quantities > 0, 0.6, SPILL)


def first_patterns(
    a: Arrays, first: Ints, lots_of: Callable[..., Floats] = optimal_lots
) -> Iterator[Floats]:
    """Wagner-Whitin's setups or all of them, without and with overtime and late demand."""
    price = a.unit_cost + release_costs(a, a.holding_cost)[0]
    need = np.diff(requirements(as_usually_planned(a)).on_time, axis=1, prepend=0.0)[a.route_item]
    lots = np.array([lots_of(*row) for row in zip(need, a.setup_cost, price)])
    life, periods = np.maximum(a.expiry.shelf_life[a.route_item, None], 1), np.arange(len(a.length))
    lots += (life < len(periods)) & (periods % life == 0)  # so that no lot outlives its shelf life
    cheapness = 0.05 / (1 + np.abs(a.unit_cost * need.mean(axis=1, keepdims=True) + a.setup_cost))
    early = np.arange(len(a.length)) < first[a.route_item, None]
    if not a.uniform.all():  # prefer a route whose own components can be had in time
        too_soon = np.arange(len(a.length)) < (first + a.least_lead)[a.flow_item, None]
        taken = flows_counted(a) & (a.flow_per_unit + a.flow_per_order < 0)[:, None]
        lacks = total_by(a.flow_route, too_soon & taken, len(a.route_item)) > 0
        cheapness = cheapness * np.where(lacks, 1e-3, 1.0)
    for wait in (False, True)[: 1 + int(a.may_be_late.any() and early.any())]:
        for key in (0.6, 0.92)[: 1 + int(a.max_overtime.any())]:
            for opened in (lots > 0, np.ones_like(early)):
                keys = np.where(opened, key, SPILL) + cheapness
                yield np.where(early & wait, 0.0, keys)


@kernel
def construct(a: Arrays, keys: Floats, first_free: Ints) -> Floats:
    """Route-by-period quantities. What fits nowhere overloads the earliest period that will do."""
    horizon = len(a.length)
    quantities, load = np.zeros(keys.shape), np.zeros(a.capacity.shape)
    used, set_up = np.zeros(a.demand.shape), np.zeros(a.families.time.shape)
    need, key = np.zeros(horizon), np.zeros(horizon)
    for i in a.order:
        for t in range(horizon):
            key[t] = 0.0
            for k in range(a.route_start[i], a.route_start[i + 1]):
                key[t] = max(key[t], keys[k, t])
        net_needs(a, i, used, key, need)
        _apply_lot_rules(a, i, key, first_free[i], need)
        _place(a, i, keys, key, need, first_free[i], load, set_up, quantities)
        for k in range(a.route_start[i], a.route_start[i + 1]):
            for f in range(a.flow_start[k] + 1, a.flow_start[k + 1]):
                for t in range(a.flow_first[f], min(a.flow_stop[f], horizon - a.flow_delay[f])):
                    moved = a.flow_per_unit[f] * quantities[k, t] + a.flow_per_order[f] * (
                        quantities[k, t] > 0
                    )
                    used[a.flow_item[f], t + a.flow_delay[f]] -= moved
    return quantities


@helper
def net_needs(a: Arrays, i: int, used: Floats, key: Floats, need: Floats) -> None:
    """The nominal releases, lot for lot."""
    horizon, lead = len(a.length), a.least_lead[i]
    level, waiting = a.opening[i], 0.0
    for t in range(horizon):
        need[t] = 0.0
    for t in range(horizon):
        level += a.receipts[i, t] - used[i, t]
        waiting += a.demand[i, t]
        if not (a.may_be_late[i] and t < horizon - 1 and (t < lead or key[t - lead] < WAIT)):
            level, waiting = level - waiting, 0.0
        if t >= lead and level < a.floor[i, t] - 1e-9:
            need[t - lead] = (a.floor[i, t] - level) / a.best_yield[i]
            level = a.floor[i, t]


@helper
def _apply_lot_rules(a: Arrays, i: int, key: Floats, first_free: int, need: Floats) -> None:
    """Gather the needs between two open periods into one lot, and carry what rounding adds. The
    rules are those of the route with the least lots."""
    ruled, k = False, a.route_start[i]
    for other in range(k, a.route_start[i + 1]):
        k = other if a.lot_low[other, 0] < a.lot_low[k, 0] else k
    share = a.yields[k] / a.best_yield[i]
    for t in range(len(need)):
        ruled |= a.lot_low[k, t] > 0
    if not ruled:
        return
    t, carried = 0, 0.0
    while t < len(need):
        end, total = t + 1, need[t]
        while first_free <= t and key[t] > OPEN and end < len(need) and key[end] <= OPEN:
            total, need[end] = total + need[end], 0.0
            end += 1
        need[t] = share * lot_above(a, k, t, (total - carried) / share)
        carried += need[t] - total
        t = end


@helper
def lot_above(a: Arrays, k: int, t: int, quantity: float) -> float:
    """The least lot on a route that covers a quantity, `max_lot` aside."""
    if quantity <= 1e-9:
        return 0.0
    if a.multiple[k, t] > 0:
        quantity = np.ceil(quantity / a.multiple[k, t] - 1e-9) * a.multiple[k, t]
    return max(quantity, a.lot_low[k, t])


@helper
def lot_below(a: Arrays, k: int, t: int, quantity: float) -> float:
    """The largest lot within a quantity, or 0."""
    quantity = min(quantity, a.lot_high[k, t])
    if a.multiple[k, t] > 0:
        quantity = np.floor(quantity / a.multiple[k, t] + 1e-9) * a.multiple[k, t]
    return quantity if quantity >= max(a.lot_low[k, t] - 1e-9, 1e-7) else 0.0


@helper
def _place(
    a: Arrays,
    i: int,
    keys: Floats,
    key: Floats,
    need: Floats,
    first_free: int,
    load: Floats,
    set_up: Floats,
    quantities: Floats,
) -> None:
    start, end = a.route_start[i], a.route_start[i + 1]
    first_open = first_free
    while first_open < len(need) and key[first_open] <= OPEN:
        first_open += 1
    pending, spilled = 0.0, False
    for t in range(len(need) - 1, -1, -1):
        pending += need[t]
        if pending <= 1e-9 or not (
            key[t] > OPEN or t < first_open or (spilled and key[t] >= SPILL)
        ):
            continue
        # Regular time, then overtime, and in the last period that will do, overload.
        for reach in range(3 if t <= first_free else 2 if key[t] > OVERTIME else 1):
            ceiling = np.inf
            for _ in range(end - start):
                k, ceiling = _next_route(keys, start, end, t, ceiling)
                release, share = t - a.lead_time[k] + a.least_lead[i], a.yields[k] / a.best_yield[i]
                if pending > 1e-9 and release >= 0:
                    added = _enlarge(
                        a, k, release, pending / share, reach, load, set_up, quantities
                    )
                    pending = max(pending - share * added, 0.0)
        spilled = pending > 1e-9


@helper
def _enlarge(
    a: Arrays,
    k: int,
    t: int,
    wanted: float,
    reach: int,
    load: Floats,
    set_up: Floats,
    quantities: Floats,
) -> float:
    """Add to an order as much as fits of what is wanted. Returns that."""
    have = quantities[k, t]
    _charge_families(a, k, t, 1.0, set_up, load)
    room = have + _room(a, k, t, have, reach, load)
    lot = lot_below(a, k, t, min(lot_above(a, k, t, have + wanted), room))
    if lot <= have:
        _charge_families(a, k, t, -1.0, set_up, load)
        return 0.0
    for o in range(a.operation_start[k], a.operation_start[k + 1]):
        time = a.unit_time[o, t] * (lot - have) + a.setup_time[o, t] * (have == 0)
        load[a.operation_resource[o], t + a.operation_delay[o]] += time
    quantities[k, t] = lot
    return lot - have


@helper
def _charge_families(a: Arrays, k: int, t: int, sign: float, set_up: Floats, load: Floats) -> None:
    """Count an order in its families, or out again. The first in a family takes its time."""
    for member in range(a.families.member_start[k], a.families.member_start[k + 1]):
        f = a.families.member_family[member]
        set_up[f, t] += sign
        if set_up[f, t] == (sign > 0) and a.families.resource[f] >= 0:
            load[a.families.resource[f], t] += sign * a.families.time[f, t]


@helper
def _next_route(keys: Floats, start: int, end: int, t: int, ceiling: float) -> tuple[int, float]:
    """The route with the highest key under the ceiling. Ties go to the first."""
    best, highest = start, -np.inf
    for k in range(start, end):
        value = keys[k, t] - 1e-12 * (k - start)
        if highest < value < ceiling:
            best, highest = k, value
    return best, highest


@helper
def _room(a: Arrays, k: int, t: int, have: float, reach: int, load: Floats) -> float:
    room = np.inf
    for o in range(a.operation_start[k], a.operation_start[k + 1] if reach < 2 else 0):
        at = a.operation_resource[o], min(t + a.operation_delay[o], len(a.length) - 1)
        free = a.capacity[at] - load[at] - a.setup_time[o, t] * (have == 0)
        free += a.max_overtime[at] if reach == 1 else 0.0
        if a.unit_time[o, t] > 0:
            room = min(room, max(free, 0.0) / a.unit_time[o, t])
        elif free < 0 and a.setup_time[o, t] > 0:
            room = 0.0
    return room
