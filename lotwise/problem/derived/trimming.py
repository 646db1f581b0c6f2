"""Heuristics that reduce or postpone orders, aiming to keep a plan feasible at no higher cost.

They consider only stock, lot rules and capacity, so the evaluator must check each proposal.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, operation_periods, round_down, tiers
from lotwise.problem.evaluator import tolerance
from lotwise.problem.flows import net_flow, release_costs
from lotwise.problem.plan import Plan

_TINY = 250
"""In routes times periods. Up to this size, `single_cuts` tries every order that may be short."""


def _removable(a: Arrays, k: int, t: int, lot: float, most: float) -> float:
    """The largest reduction of an order, up to `most`, that still satisfies its lot rules."""
    if most >= lot * (1 - 1e-9) and not a.least_order[k, t]:
        return lot
    least = max(a.lot_low[k, t], a.least_order[k, t])
    return max(float(round_down(min(most, lot - least), a.multiple[k, t])), 0.0)


def _orders(a: Arrays, grid: Floats, i: int) -> Iterator[tuple[int, int]]:
    """The route and period of each of an item's orders that is not firm, the earliest first."""
    first, stop = a.route_start[i], a.route_start[i + 1]
    free = (grid[first:stop] > 0) & np.isnan(a.firm[first:stop])
    return ((first + k, t) for t, k in np.argwhere(free.T).tolist())


def _items_with_spare_stock(
    plan: Plan, chosen: Flags, grid: Floats
) -> Iterator[tuple[int, Floats]]:
    """Parents first: each item that has a chosen order or is now needed less, with its stock above
    the safety stock. `grid` may change in between."""
    a, before = plan.problem.arrays, plan.grid
    is_chosen = np.logical_or.reduceat(chosen.any(axis=1), a.route_start[:-1])
    spare, flow = plan.evaluation.stock - a.target, net_flow(a, before, plan.shares)
    for tier in tiers(a):
        freed = np.zeros_like(flow)
        if (grid != before).any():
            freed = np.cumsum(net_flow(a, grid, plan.shares) - flow, axis=1)
        for i in tier[is_chosen[tier] | freed[tier].any(axis=1)].tolist():
            if freed[i].any():
                chosen[a.route_start[i] : a.route_start[i + 1]] = True
            yield i, spare[i] + freed[i]


def cut_surplus(plan: Plan, chosen: Flags) -> Floats:
    """Remove what is never used from the chosen orders, then from their components' orders."""
    a, grid, chosen = plan.problem.arrays, plan.grid, chosen.copy()
    for i, spare in _items_with_spare_stock(plan, chosen, grid):
        waste, noticeable = plan.evaluation.waste[i].copy(), tolerance(a.unit[i])
        if spare[-1] + waste.sum() <= noticeable:
            continue
        for k, t in (order for order in _orders(a, grid, i) if chosen[order]):
            due = t + a.lead_time[k]
            is_expired = np.arange(len(waste)) >= due + a.expiry.shelf_life[i]
            expiring = np.cumsum(waste * is_expired)[due:]
            unused = (spare[due:] + expiring).min(initial=np.inf)
            if unused > noticeable:
                cut = _removable(a, k, t, grid[k, t], unused / a.yields[k])
                grid[k, t] -= cut
                saved = np.minimum(expiring, cut * a.yields[k])
                spare[due:] -= cut * a.yields[k] - saved
                waste[due:] -= np.diff(saved, prepend=0.0)
    return grid


def postponed(plan: Plan, chosen: Flags, should_stop: Callable[[], bool]) -> Floats:
    """Move the early part of each chosen order to the latest period that costs no more."""
    a, grid, chosen = plan.problem.arrays, plan.grid, chosen.copy()
    held, saved = release_costs(a, a.holding_cost)
    periods = operation_periods(a)[1]
    price, free = a.unit_cost + held - saved, a.capacity - plan.evaluation.load
    for i, spare in _items_with_spare_stock(plan, chosen, grid):
        if should_stop():
            break
        noticeable = tolerance(a.unit[i])
        for k, t in [order for order in _orders(a, grid, i) if chosen[order]][::-1]:
            due, uses = t + a.lead_time[k], slice(a.operation_start[k], a.operation_start[k + 1])
            idle = np.minimum.accumulate(spare[due:-1]) / a.yields[k]
            # Most moves cost more even if capacity and lot rules allow all that is idle to move.
            to, lot = slice(t + 1, t + 1 + len(idle)), grid[k, t]
            least = np.minimum(np.minimum(idle, lot) * (price[k, to] - price[k, t]), 0.0)
            least += a.setup_cost[k, to] * (grid[k, to] == 0)
            may_pay = least <= a.setup_cost[k, t] * ((idle >= lot * (1 - 1e-9)) + 1e-9)
            for wait in np.flatnonzero(may_pay & (idle > noticeable))[::-1].tolist():
                later = t + wait + 1
                was, now = ((a.operation_resource[uses], periods[uses, s]) for s in (t, later))
                is_new = grid[k, later] == 0
                time = free[now] - a.setup_time[uses, later] * is_new
                fits = (time / np.maximum(a.unit_time[uses, later], 1e-300)).min(initial=np.inf)
                most = min(spare[due : due + wait + 1].min() / a.yields[k], fits)
                most = min(most, a.lot_high[k, later] - grid[k, later])
                moved = _removable(a, k, t, grid[k, t], most)
                cost = moved * (price[k, later] - price[k, t]) + a.setup_cost[k, later] * is_new
                cost -= a.setup_cost[k, t] * (moved == grid[k, t])
                is_lot = grid[k, later] + moved >= a.lot_low[k, later]
                is_lot &= np.isnan(a.firm[k, later])
                if moved > noticeable and is_lot and cost <= 1e-12 * a.setup_cost[k, t]:
                    grid[k, t] -= moved
                    grid[k, later] += moved
                    spare[due : due + wait + 1] -= moved * a.yields[k]
                    free[now] = time - a.unit_time[uses, later] * moved
                    free[was] += a.unit_time[uses, t] * moved
    return grid


def single_cuts(plan: Plan) -> Iterator[Floats]:
    """Yield the plan with one order dropped or reduced by one lot, for items with waste or, in a
    tiny plant, with shortages allowed. There a cut beyond the spare stock may be harmless."""
    a, grid = plan.problem.arrays, plan.grid
    may_lack = a.may_be_late | a.may_be_lost | (a.target > a.floor).any(axis=1)
    has_choice = plan.evaluation.waste.any(axis=1) | may_lack & (grid.size <= _TINY)
    for i in np.flatnonzero(has_choice).tolist():
        for k, t in _orders(a, grid, i):
            for cut in {grid[k, t], _removable(a, k, t, grid[k, t], a.multiple[k, t])} - {0.0}:
                other = grid.copy()
                other[k, t] -= cut
                yield other
