"""The Lagrangian relaxation of capacity and of the BOM: one lot-sizing problem per item remains.

With X an item's cumulative releases and B = max(0, on-time releases - X), three kinds of row are
priced. docs/methods/lagrangian.md derives them.

- capacity: load <= capacity + overtime
- stock: what has arrived covers demand, the floor, the parents' releases and what is pegged to them
- lateness: an item is behind by no more than its parents are, plus its own backlog
"""

import numpy as np

from lotwise.heuristics.relaxation.levels import Items
from lotwise.heuristics.relaxation.lot_sizing import BEHIND, EXCESS, UNIT, Relaxed, plan_item
from lotwise.heuristics.relaxation.pegging import Pegs, peg_releases, price_slices
from lotwise.problem.arrays import Arrays, Floats
from lotwise.runtime.jit import helper, inlined

_FORBIDDING = 100.0
"""A lot of twice the largest is charged this many setups. Any price is valid."""


@helper
def relax(
    a: Arrays,
    items: Items,
    pegs: Pegs,
    prices: Floats,
    out: Relaxed,
    slopes: Floats,
    exact: bool,
    rate: float,
) -> float:
    """The value at these prices, with a subgradient in `slopes`. The pegs' shares take a step.

    Both have a row for each item's stock, then each item's lateness, then each resource.
    """
    count, horizon = a.demand.shape
    bound, out.proved[0] = 0.0, exact
    for i in range(count):
        for t in range(horizon):
            holding = a.holding_cost[i, t]
            bound += holding * a.floor[i, t] - (holding - prices[i, t]) * items.net_demand[i, t]
            slopes[i, t], slopes[count + i, t] = items.net_demand[i, t], 0.0
            pegs.credit[i, t] = 0.0
    for r in range(len(a.capacity)):
        for t in range(horizon):
            time, gain = a.capacity[r, t], prices[2 * count + r, t] - a.overtime_cost[r, t]
            bound -= prices[2 * count + r, t] * time
            if gain > 0 and np.isfinite(a.max_overtime[r, t]):
                bound -= gain * a.max_overtime[r, t]
                time += a.max_overtime[r, t]
            slopes[2 * count + r, t] = -time
    for i in a.order:
        price_slices(a, pegs, i, prices, out.ordered, rate)
        _price_item(a, i, prices, out.price)
        _price_routes(a, items, pegs, i, prices, out)
        for attempt in range(2):
            cost = plan_item(a, items, pegs, i, out, exact or attempt > 0)
            if cost < np.inf:
                break
        bound += cost
        _add_slopes(a, items, i, out, slopes)
        peg_releases(a, pegs, i, items.on_time[i], out.released[i], slopes)
    return bound


@inlined
def _price_item(a: Arrays, i: int, prices: Floats, price: Floats) -> None:
    count, horizon = a.demand.shape
    unit, behind = price[UNIT], price[BEHIND]
    for t in range(horizon):
        due = t + a.lead_time[i]
        unit[t], behind[t] = 0.0, 0.0
        if due < horizon:
            unit[t] = a.yields[i] * (a.holding_cost[i, due] - prices[i, due])
            behind[t] = a.yields[i] * prices[count + i, due]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        j, quantity = a.component[arc], a.component_quantity[arc]
        holding, stock_price, lateness_price = a.holding_cost[j], prices[j], prices[count + j]
        for t in range(horizon):
            unit[t] -= quantity * (holding[t] - stock_price[t])
            behind[t] -= quantity * lateness_price[t]
    for t in range(horizon - 2, -1, -1):
        unit[t] += unit[t + 1]


@inlined
def _price_routes(
    a: Arrays, items: Items, pegs: Pegs, i: int, prices: Floats, out: Relaxed
) -> None:
    count, horizon = a.demand.shape
    for k in range(a.route_start[i], a.route_start[i + 1]):
        setup, unit = out.setup[k - a.route_start[i]], out.unit[k - a.route_start[i]]
        for t in range(horizon):
            setup[t], unit[t] = a.setup_cost[k, t], a.unit_cost[k, t] + out.price[UNIT, t]
        for t in range(horizon - a.lead_time[i]):
            setup[t] -= pegs.credit[i, t + a.lead_time[i]]
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            hour = prices[2 * count + a.operation_resource[o]]
            for t in range(horizon):
                setup[t] += hour[t] * a.setup_time[o, t]
                unit[t] += hour[t] * a.unit_time[o, t]
        for line in range(a.line_start[k], a.line_start[k + 1]):
            j, to_end = a.line_component[line], 0.0
            for t in range(horizon - 1, -1, -1):
                to_end += a.holding_cost[j, t] - prices[j, t]
                unit[t] -= a.line_quantity[line, t] * to_end
        for t in range(horizon if items.endless[i] else 0):
            out.proved[0] &= unit[t] >= 0 or a.route_high[k, t] <= 0
    o, k = items.bottleneck[i], a.route_start[i]
    for t in range(horizon if items.largest_lot[i] < np.inf else 0):
        if o < 0:
            dearest = (
                abs(a.setup_cost[k, t])
                + abs(out.setup[0, t])
                + abs(out.unit[0, t]) * items.largest_lot[i]
            )
            out.price[EXCESS, t] = _FORBIDDING * dearest / items.largest_lot[i]
        else:
            r = a.operation_resource[o]
            unpriced = a.overtime_cost[r, t] - prices[2 * count + r, t]
            out.price[EXCESS, t] = max(unpriced, 0.0) * a.unit_time[o, t]


@inlined
def _add_slopes(a: Arrays, items: Items, i: int, out: Relaxed, slopes: Floats) -> None:
    count, horizon = a.demand.shape
    released, behind = out.released[i], out.price[BEHIND]
    for t in range(horizon):
        behind[t] = max(items.on_time[i, t] - released[t], 0.0)
    for t in range(horizon - a.lead_time[i]):
        slopes[i, t + a.lead_time[i]] -= a.yields[i] * released[t]
        slopes[count + i, t + a.lead_time[i]] += a.yields[i] * behind[t]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        quantity = a.component_quantity[arc]
        stock, lateness = slopes[a.component[arc]], slopes[count + a.component[arc]]
        for t in range(horizon):
            stock[t] += quantity * released[t]
            lateness[t] -= quantity * behind[t]
    for line in range(a.line_start[a.route_start[i]], a.line_start[a.route_start[i + 1]]):
        taken = 0.0
        for t in range(horizon):
            taken += a.line_quantity[line, t] * out.quantities[a.line_route[line], t]
            slopes[a.line_component[line], t] += taken
    for o in range(a.operation_start[a.route_start[i]], a.operation_start[a.route_start[i + 1]]):
        k = a.operation_route[o]
        for t in range(horizon):
            if out.set_up[k, t]:
                quantity = out.quantities[k, t]
                if o == items.bottleneck[i] and out.price[EXCESS, t] > 0:
                    quantity = min(quantity, items.largest_lot[i])
                time = a.unit_time[o, t] * quantity + a.setup_time[o, t]
                slopes[2 * count + a.operation_resource[o], t] += time
