"""The Lagrangian relaxation of capacity and of the BOM: one lot-sizing problem per item remains.

With X an item's cumulative releases and B = max(0, on-time releases - X), three kinds of row are
priced. docs/methods/lagrangian.md derives them.

- capacity: load <= capacity + overtime
- stock: what has arrived covers demand, the floor, the parents' releases and what is pegged to them
- lateness: an item is behind by no more than its parents are, plus its own backlog
"""

import numpy as np

from lotwise.heuristics.relaxation.coupling import Couplings, couple_releases, price_slices
from lotwise.heuristics.relaxation.levels import Items
from lotwise.heuristics.relaxation.lot_sizing import (
    ANEW,
    BEHIND,
    EXCESS,
    LATE_ITSELF,
    WASTED,
    Relaxed,
    chooses_carry_overs,
    plan_item,
)
from lotwise.heuristics.relaxation.setup_states import SETS_UP
from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.runtime.jit import helper, inlined

_FORBIDDING = 100.0
"""A lot of twice the largest size is charged this many setups. Any charge gives a valid bound."""
_MARGIN = 0.03
"""Where nothing limits an item's production, only prices at which a surplus does not pay give a
bound. They keep this margin, as a share of a unit's worth plus ten periods' holding."""
_STIFFNESS = 20.0
"""With no margin left, the subgradient counts a surplus of this many periods' production."""


@helper
def relax(
    a: Arrays,
    items: Items,
    couplings: Couplings,
    prices: Floats,
    out: Relaxed,
    slopes: Floats,
    exact: bool,
    rate: float,
) -> float:
    """The value at these prices, with a subgradient in `slopes`. The couplings' shares take a step.

    Both have a row for each item's stock, then each item's lateness, then each resource.
    """
    count, horizon = a.demand.shape
    bound, out.proved[0] = 0.0, exact
    for i in range(count):
        for t in range(horizon):
            holding = a.holding_cost[i, t]
            bound += holding * a.floor[i, t] - (holding - prices[i, t]) * items.net_demand[i, t]
            slopes[i, t], slopes[count + i, t] = items.net_demand[i, t], 0.0
            couplings.credit[i, t] = 0.0
        for t in range(horizon - 1, -1, -1):
            out.worth[i, t] = out.worth[i, t + 1] + a.holding_cost[i, t] - prices[i, t]
        if a.expiry.perishable[i]:
            bound += _add_waste(a, items, i, out, slopes)
    for r in range(len(a.capacity)):
        for t in range(horizon):
            time, gain = a.capacity[r, t], prices[2 * count + r, t] - a.overtime_cost[r, t]
            bound -= prices[2 * count + r, t] * time
            if gain > 0 and np.isfinite(a.max_overtime[r, t]):
                bound -= gain * a.max_overtime[r, t]
                time += a.max_overtime[r, t]
            slopes[2 * count + r, t] = -time
    for i in a.order:
        price_slices(a, couplings, i, prices, out.ordered, rate)
        _price_lateness(a, i, prices, out)
        _price_waste(a, i, out)
        bound += _price_routes(a, items, couplings, i, prices, out)
        own, carrying_periods = out.carrying, horizon if chooses_carry_overs(out, i) else 0
        for t in range(carrying_periods):
            hours = prices[2 * count + own.resource[i], t] * own.setup_time[i, t]
            out.price[ANEW, t] = own.prices[SETS_UP, i, t] + hours
            out.setup[0, t] += hours
        for attempt in range(2):
            cost = plan_item(a, items, couplings, i, out, exact or attempt > 0)
            if cost < np.inf:
                break
        bound += cost
        _add_slopes(a, items, i, out, slopes)
        for t in range(carrying_periods):
            slopes[2 * count + own.resource[i], t] += (
                own.setup_time[i, t] * own.bought[SETS_UP, i, t]
            )
        if items.endless[i]:
            bound += _add_surplus(a, items, i, out, slopes)
        couple_releases(a, couplings, i, items.on_time[i], out.released[i], slopes)
    return bound


@inlined
def _price_lateness(a: Arrays, i: int, prices: Floats, out: Relaxed) -> None:
    (count, horizon), behind = a.demand.shape, out.price[BEHIND]
    for t in range(horizon):
        due = t + a.least_lead[i]
        behind[t] = a.best_yield[i] * prices[count + i, due] if due < horizon else 0.0
        out.price[LATE_ITSELF, t] = behind[t]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        quantity, lateness_price = a.component_quantity[arc], prices[count + a.component[arc]]
        for t in range(horizon):
            behind[t] -= quantity * lateness_price[t]


@inlined
def _price_waste(a: Arrays, i: int, out: Relaxed) -> None:
    """Set the saving on a wasted unit, for an item whose waste is cut from its lots."""
    horizon, lead, saved = len(a.length), a.least_lead[i], 0.0
    for t in range(horizon - 1, lead - 1, -1):
        if len(a.expiry.waste_cost) and not a.expiry.perishable[i]:
            saved = max(saved, out.worth[i, t] - a.expiry.waste_cost[i, t])
        out.price[WASTED, t - lead] = a.best_yield[i] * saved


@inlined
def _price_route(
    a: Arrays, k: int, prices: Floats, worth: Floats, setup: Floats, unit: Floats
) -> None:
    """Set the reduced costs of an order and of a unit, by period of release."""
    count, horizon = a.demand.shape
    for t in range(horizon):
        setup[t], unit[t] = a.setup_cost[k, t], a.unit_cost[k, t]
    for o in range(a.operation_start[k], a.operation_start[k + 1]):
        hour = prices[2 * count + a.operation_resource[o], a.operation_delay[o] :]
        for t in range(len(hour)):
            setup[t] += hour[t] * a.setup_time[o, t]
            unit[t] += hour[t] * a.unit_time[o, t]
    for f in range(a.flow_start[k], a.flow_start[k + 1]):
        first, stop = a.flow_first[f], min(a.flow_stop[f], horizon - a.flow_delay[f])
        value, per_unit, own = (
            worth[a.flow_item[f], first + a.flow_delay[f] :],
            a.flow_per_unit[f],
            unit[first:],
        )
        for t in range(stop - first):
            own[t] += per_unit * value[t]
        for t in range(stop - first if a.flow_per_order[f] != 0 else 0):
            setup[first + t] += a.flow_per_order[f] * value[t]


@helper
def _price_substitutes(a: Arrays, k: int, out: Relaxed, unit: Floats) -> None:
    """For each component, an order takes whatever is cheapest at these prices."""
    for t in range(len(unit)):
        best, gain = -1, 0.0
        for n in range(a.substitutes.start[k], a.substitutes.start[k + 1]):
            if best >= 0 and a.substitutes.replaced[best] != a.substitutes.replaced[n]:
                best, gain = -1, 0.0
            own = a.substitutes.takes[n, t] * out.worth[a.substitutes.item[n], t]
            own -= a.substitutes.spares[n, t] * out.worth[a.substitutes.replaced[n], t]
            out.substituted[n, t] = own > gain
            if own > gain:
                if best >= 0:
                    out.substituted[best, t] = False
                unit[t] -= own - gain
                best, gain = n, own


@inlined
def _price_routes(
    a: Arrays, items: Items, couplings: Couplings, i: int, prices: Floats, out: Relaxed
) -> float:
    """Set the reduced costs of nominal orders. An impossible setup costs infinity. Returns the sum
    of the negative setup costs, which can all be earned at once."""
    (count, horizon), rewards = a.demand.shape, 0.0
    for k in range(a.route_start[i], a.route_start[i + 1]):
        setup, unit = out.setup[k - a.route_start[i]], out.unit[k - a.route_start[i]]
        _price_route(a, k, prices, out.worth, setup, unit)
        if a.substitutes.start[k + 1] > a.substitutes.start[k]:
            _price_substitutes(a, k, out, unit)
        for t in range(horizon):
            out.rewarded[k, t] = setup[t] < 0 and a.lot_high[k, t] > 0
            if out.rewarded[k, t]:
                rewards, setup[t] = rewards + setup[t], 0.0
        lag, share = a.lead_time[k] - a.least_lead[i], a.yields[k] / a.best_yield[i]
        for t in range(horizon - 1, -1, -1):
            if t >= lag and a.lot_high[k, t - lag] > 0:
                credit = couplings.credit[i, min(t + a.least_lead[i], horizon - 1)]
                setup[t], unit[t] = setup[t - lag] - credit, unit[t - lag] / share
            else:
                setup[t] = np.inf
    o, k = items.bottleneck[i], a.route_start[i]
    for t in range(horizon if items.largest_lot[i] < np.inf else 0):
        if out.setup[0, t] == np.inf:
            continue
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
    return rewards


@inlined
def _add_slopes(a: Arrays, items: Items, i: int, out: Relaxed, slopes: Floats) -> None:
    count, horizon = a.demand.shape
    released, behind = out.released[i], out.price[BEHIND]
    for t in range(horizon):
        behind[t] = max(items.on_time[i, t] - released[t], 0.0)
    for t in range(horizon - a.least_lead[i]):
        slopes[i, t + a.least_lead[i]] -= a.best_yield[i] * released[t]
        slopes[count + i, t + a.least_lead[i]] += a.best_yield[i] * behind[t]
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        quantity, lateness = a.component_quantity[arc], slopes[count + a.component[arc]]
        for t in range(horizon):
            lateness[t] -= quantity * behind[t]
    for k in range(a.route_start[i], a.route_start[i + 1]):
        for f in range(a.flow_start[k] + 1, a.flow_start[k + 1]):
            stock, moved, delay = slopes[a.flow_item[f]], 0.0, a.flow_delay[f]
            per_unit, per_order, stop = a.flow_per_unit[f], a.flow_per_order[f], a.flow_stop[f]
            for t in range(a.flow_first[f], horizon - delay):
                if t < stop and out.set_up[k, t]:
                    moved += per_unit * out.quantities[k, t] + per_order
                stock[t + delay] -= moved
        for n in range(a.substitutes.start[k], a.substitutes.start[k + 1]):
            spared, taken = 0.0, 0.0
            for t in range(horizon):
                spared += a.substitutes.spares[n, t] * out.quantities[k, t] * out.substituted[n, t]
                taken += a.substitutes.takes[n, t] * out.quantities[k, t] * out.substituted[n, t]
                slopes[a.substitutes.replaced[n], t] -= spared
                slopes[a.substitutes.item[n], t] += taken
    for o in range(a.operation_start[a.route_start[i]], a.operation_start[a.route_start[i + 1]]):
        k = a.operation_route[o]
        for t in range(horizon - a.operation_delay[o]):
            if out.set_up[k, t]:
                quantity = out.quantities[k, t]
                if o == items.bottleneck[i] and out.price[EXCESS, t] > 0:
                    quantity = min(quantity, items.largest_lot[i])
                time = a.unit_time[o, t] * quantity + a.setup_time[o, t]
                slopes[2 * count + a.operation_resource[o], t + a.operation_delay[o]] += time


@inlined
def _needless(a: Arrays, items: Items, i: int, out: Relaxed, price: float) -> float:
    """The quantity that the subgradient assumes for an unbounded variable at this reduced cost."""
    margin = _MARGIN * (10 * abs(a.holding_cost[i, -1]) + abs(out.worth[i, 0])) + 1e-12
    if price >= margin:
        return 0.0
    usual = items.levels[items.level_start[i + 1] - 1] / len(a.length)
    return _STIFFNESS * usual * min(1 - price / margin, 2.0) ** 2


@inlined
def _gain(out: Relaxed, price: float, most: float) -> float:
    """A negative reduced cost times the variable's limit. Without a limit there is no bound."""
    out.proved[0] &= price >= 0 or most < np.inf
    return price * most if price < 0 and most < np.inf else 0.0


@helper
def _add_waste(a: Arrays, items: Items, i: int, out: Relaxed, slopes: Floats) -> float:
    """Add waste to the subgradient where it nearly pays, and return its part of the bound."""
    wasted, least = 0.0, 0.0
    for t in range(len(a.length)):
        price = a.expiry.waste_cost[i, t] - out.worth[i, t]
        wasted, least = wasted + _needless(a, items, i, out, price), min(least, price)
        slopes[i, t] += wasted
    return _gain(out, least, items.most_wasted[i])


@helper
def _add_surplus(a: Arrays, items: Items, i: int, out: Relaxed, slopes: Floats) -> float:
    """Like `_add_waste`, for production that nothing needs."""
    horizon, first, least = len(a.length), a.route_start[i], 0.0
    for k in range(first, a.route_start[i + 1]):
        for t in range(horizon):
            price = out.unit[k - first, t] - out.price[WASTED, t]
            quantity = _needless(a, items, i, out, price)
            if out.setup[k - first, t] == np.inf or (price >= 0 and quantity == 0):
                continue
            least = min(least, price)
            release = t - a.lead_time[k] + a.least_lead[i]
            for f in range(a.flow_start[k], a.flow_start[k + 1]):
                if a.flow_first[f] <= release < a.flow_stop[f]:
                    for later in range(release + a.flow_delay[f], horizon):
                        slopes[a.flow_item[f], later] -= a.flow_per_unit[f] * quantity
            for n in range(a.substitutes.start[k], a.substitutes.start[k + 1]):
                for later in range(release, horizon if out.substituted[n, release] else 0):
                    slopes[a.substitutes.replaced[n], later] -= (
                        a.substitutes.spares[n, release] * quantity
                    )
                    slopes[a.substitutes.item[n], later] += (
                        a.substitutes.takes[n, release] * quantity
                    )
            for o in range(a.operation_start[k], a.operation_start[k + 1]):
                hours = slopes[2 * len(a.order) + a.operation_resource[o]]
                hours[release + a.operation_delay[o]] += a.unit_time[o, release] * quantity
    return _gain(out, least, items.most_made[i])
