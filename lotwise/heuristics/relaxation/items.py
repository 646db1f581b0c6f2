"""The Lagrangian relaxation of capacity and of the BOM: one lot-sizing problem per item remains.

With X an item's cumulative releases and B = max(0, on-time releases - X), three kinds of row are
priced. docs/methods/lagrangian.md derives them.

- capacity: load <= capacity + overtime
- stock: what has arrived covers demand, the floor and the parents' releases
- lateness: an item is behind by no more than its parents are, plus its own backlog
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.problem.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.limits import net_demand, requirements, steady_lot_rules
from lotwise.runtime.jit import helper, kernel

_MAX_LEVELS = 1500
_SMALLEST_LOT = 2e-3
"""Of an item's total. Smaller lots, such as whole pieces, cost time and add nothing."""


class Items(NamedTuple):
    """Each item's problem, as a path through the levels that its cumulative releases can take."""

    least: Floats
    on_time: Floats
    net_demand: Floats
    level_start: Ints
    levels: Floats
    least_step: Floats
    free_above: Floats  # steps to this level or higher may have any size
    endless: Flags  # nothing proves the top level, so a unit must not have a negative price


class Relaxed(NamedTuple):
    """The relaxation's solution, and room to work in."""

    quantities: Floats
    released: Floats
    before: NDArray[np.int32]
    route: NDArray[np.int32]
    cost: Floats
    price: Floats
    proved: Flags  # one flag: the latest value is a bound


def item_problems(a: Arrays, tops: Floats, lot_rules: bool) -> Items:
    """`tops` is the most that each item need make.

    With `lot_rules` the bound is higher, and a step takes longer.
    """
    least, on_time, _ = requirements(a)
    low, multiple = steady_lot_rules(a)
    endless = np.isinf(tops)
    most = np.maximum(np.where(endless, 3 * on_time[:, -1] + low + 1, tops), on_time[:, -1])
    top = np.minimum(on_time[:, -1] + low, most)
    steps, levels = np.zeros(len(low)), []
    for i in range(len(low)):
        # At an optimum each level is a kink of the cost, or whole least lots away from one.
        kinks = np.unique(np.concatenate([[0.0], least[i], on_time[i]]))
        lots = (
            top[i] / (multiple[i] or low[i])
            if lot_rules and low[i] > _SMALLEST_LOT * top[i]
            else np.inf
        )
        if multiple[i] > 0 and lots < _MAX_LEVELS:
            kinks, steps[i] = multiple[i] * np.arange(lots + 1e-9), low[i]
        elif lots * len(kinks) < _MAX_LEVELS:
            kinks = (kinks % low[i])[:, None] + low[i] * np.arange(lots + 1)
            kinks, steps[i] = kinks[kinks < top[i]], low[i]
        ends = [0.0, top[i] if steps[i] else 0.0, most[i]]
        levels.append(np.unique(np.concatenate([kinks, ends])))
    starts = np.cumsum([0, *map(len, levels)])
    return Items(least, on_time, net_demand(a), starts, np.concatenate(levels), steps, top, endless)


def workspace(a: Arrays, items: Items) -> Relaxed:
    horizon, width = len(a.length), int(np.diff(items.level_start).max())
    before, route = (np.zeros((horizon, width), dtype=np.int32) for _ in range(2))
    grids = np.zeros_like(a.setup_cost), np.zeros_like(a.demand)
    return Relaxed(
        *grids, before, route, np.zeros((2, width)), np.zeros((2, horizon)), np.ones(1, bool)
    )


@kernel
def relax(a: Arrays, items: Items, prices: Floats, out: Relaxed, slopes: Floats) -> float:
    """The bound at these prices, with a subgradient in `slopes`.

    Both have a row for each item's stock, then each item's lateness, then each resource.
    """
    count, horizon = a.demand.shape
    bound, out.proved[0] = 0.0, True
    for t in range(horizon):
        for i in range(count):
            holding = a.holding_cost[i, t]
            bound += holding * a.floor[i, t] - (holding - prices[i, t]) * items.net_demand[i, t]
            slopes[i, t], slopes[count + i, t] = items.net_demand[i, t], 0.0
        for r in range(len(a.capacity)):
            time, gain = a.capacity[r, t], prices[2 * count + r, t] - a.overtime_cost[r, t]
            bound -= prices[2 * count + r, t] * time
            if gain > 0 and np.isfinite(a.max_overtime[r, t]):
                bound -= gain * a.max_overtime[r, t]
                time += a.max_overtime[r, t]
            slopes[2 * count + r, t] = -time
    for i in range(count):
        _price_item(a, i, prices, out.price)
        bound += _plan_item(a, items, i, prices, out)
        _add_slopes(a, items, i, out, slopes)
    return bound


@helper
def _price_item(a: Arrays, i: int, prices: Floats, price: Floats) -> None:
    """Row 0: the cost of a unit released in a period. Row 1: the cost of being a unit behind."""
    count, horizon = a.demand.shape
    for t in range(horizon):
        due = t + a.lead_time[i]
        price[0, t], price[1, t] = 0.0, 0.0
        if due < horizon:
            price[0, t] = a.yields[i] * (a.holding_cost[i, due] - prices[i, due])
            price[1, t] = a.yields[i] * prices[count + i, due]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        j, quantity = a.component[arc], a.component_quantity[arc]
        for t in range(horizon):
            price[0, t] -= quantity * (a.holding_cost[j, t] - prices[j, t])
            price[1, t] -= quantity * prices[count + j, t]
    for t in range(horizon - 2, -1, -1):
        price[0, t] += price[0, t + 1]


@helper
def _plan_item(a: Arrays, items: Items, i: int, prices: Floats, out: Relaxed) -> float:
    """Wagner-Whitin, widened to backlog and least lots: the cheapest path through the levels."""
    count, horizon = a.demand.shape
    levels = items.levels[items.level_start[i] : items.level_start[i + 1]]
    width, cost, new = len(levels), out.cost[0], out.cost[1]
    step, free_above = items.least_step[i] * (1 - 1e-9), items.free_above[i]
    for v in range(width):
        cost[v] = np.inf
    cost[0], lowest = 0.0, 0
    for t in range(horizon):
        before, route = out.before[t], out.route[t]
        for v in range(lowest, width):
            new[v], before[v] = cost[v], v
        for k in range(a.route_start[i], a.route_start[i + 1]):
            if a.route_high[k, t] <= 0:
                continue
            setup, unit = a.setup_cost[k, t], a.unit_cost[k, t] + out.price[0, t]
            for o in range(a.operation_start[k], a.operation_start[k + 1]):
                setup += prices[2 * count + a.operation_resource[o], t] * a.setup_time[o, t]
                unit += prices[2 * count + a.operation_resource[o], t] * a.unit_time[o, t]
            for line in range(a.line_start[k], a.line_start[k + 1]):
                j = a.line_component[line]
                for later in range(t, horizon):
                    unit -= a.line_quantity[line, t] * (a.holding_cost[j, later] - prices[j, later])
            if unit < 0 and items.endless[i]:
                out.proved[0] = False
            w, cheapest, source = lowest, np.inf, 0
            for v in range(lowest + 1, width):
                reach = levels[v] - step if levels[v] < free_above else np.inf
                while w < v and levels[w] <= reach:
                    if cost[w] - unit * levels[w] < cheapest:
                        cheapest, source = cost[w] - unit * levels[w], w
                    w += 1
                if cheapest + setup + unit * levels[v] < new[v]:
                    new[v], before[v], route[v] = cheapest + setup + unit * levels[v], source, k
        while lowest < width - 1 and levels[lowest] < items.least[i, t] * (1 - 1e-9) - 1e-9:
            lowest += 1
        for v in range(lowest, width):
            cost[v] = new[v] + out.price[1, t] * max(items.on_time[i, t] - levels[v], 0.0)
    v = lowest
    for other in range(lowest, width):
        if cost[other] < cost[v]:
            v = other
    total = cost[v]
    for t in range(horizon - 1, -1, -1):
        for k in range(a.route_start[i], a.route_start[i + 1]):
            out.quantities[k, t] = 0.0
        out.released[i, t], w = levels[v], out.before[t, v]
        if w != v:
            out.quantities[out.route[t, v], t] = levels[v] - levels[w]
        v = w
    return total


@helper
def _add_slopes(a: Arrays, items: Items, i: int, out: Relaxed, slopes: Floats) -> None:
    count, horizon = a.demand.shape
    released, behind = out.released[i], out.price[1]
    for t in range(horizon):
        behind[t] = max(items.on_time[i, t] - released[t], 0.0)
    for t in range(horizon - a.lead_time[i]):
        slopes[i, t + a.lead_time[i]] -= a.yields[i] * released[t]
        slopes[count + i, t + a.lead_time[i]] += a.yields[i] * behind[t]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        j, quantity = a.component[arc], a.component_quantity[arc]
        for t in range(horizon):
            slopes[j, t] += quantity * released[t]
            slopes[count + j, t] -= quantity * behind[t]
    for line in range(a.line_start[a.route_start[i]], a.line_start[a.route_start[i + 1]]):
        taken = 0.0
        for t in range(horizon):
            taken += a.line_quantity[line, t] * out.quantities[a.line_route[line], t]
            slopes[a.line_component[line], t] += taken
    for o in range(a.operation_start[a.route_start[i]], a.operation_start[a.route_start[i + 1]]):
        for t in range(horizon):
            quantity = out.quantities[a.operation_route[o], t]
            if quantity > 0:
                time = a.unit_time[o, t] * quantity + a.setup_time[o, t]
                slopes[2 * count + a.operation_resource[o], t] += time
