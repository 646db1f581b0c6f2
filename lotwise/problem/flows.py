"""The stock movements that orders cause, and their holding costs.

A flow is one effect of an order on one item's stock: an arrival, or the use of a component."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    delayed,
    spans,
    tail_sums,
    total_by,
)


class Orders(NamedTuple):
    """One entry per order. Periods count from 1, and may lie outside the horizon."""

    route: Ints
    period: Ints
    quantity: Floats

    @classmethod
    def from_grid(cls, quantities: Floats) -> "Orders":
        route, period = np.nonzero(quantities > 0)
        return cls(route, period + 1, quantities[route, period])

    def grid(self, a: Arrays) -> Floats:
        """Route by period, for the orders that are released within the horizon."""
        quantities = np.zeros_like(a.setup_cost)
        inside = (self.period >= 1) & (self.period <= quantities.shape[1])
        quantities[self.route[inside], self.period[inside] - 1] = self.quantity[inside]
        return quantities


class Movements(NamedTuple):
    """Stock movements: one entry for each flow of each order, and for each substitute used."""

    order: Ints
    item: Ints
    period: Ints
    """From 1. It may lie outside the horizon."""
    quantity: Floats
    """Positive for an arrival, and negative for consumption."""

    def totals(self, step: Ints, shape: tuple[int, int]) -> tuple[Floats, Floats]:
        """Arrivals and consumption by item and time step, if the movements fall in these steps.
        Those before the first step count in it, and those after the last are left out."""
        count, steps = shape
        at = ((self.quantity < 0) * count + self.item) * (steps + 1) + np.clip(step, 0, steps)
        totals = np.bincount(at, np.abs(self.quantity), 2 * count * (steps + 1)).astype(float)
        arrivals, used = totals.reshape(2, count, steps + 1)[:, :, :steps].copy()
        return arrivals, used


def movements(a: Arrays, orders: Orders, shares: Floats | None = None) -> Movements:
    """A past-due order has the flows of period 1. `shares` are the substitutes' fractions."""
    order, flow = spans(a.flow_start, orders.route)
    release = np.clip(orders.period - 1, 0, len(a.length) - 1)[order]
    counts = (a.flow_first[flow] <= release) & (release < a.flow_stop[flow])
    order, flow = order[counts], flow[counts]
    quantity = a.flow_per_unit[flow] * orders.quantity[order] + a.flow_per_order[flow]
    moved = Movements(order, a.flow_item[flow], orders.period[order] + a.flow_delay[flow], quantity)
    return moved if shares is None or not shares.any() else _substituted(a, orders, shares, moved)


def _substituted(a: Arrays, orders: Orders, shares: Floats, moved: Movements) -> Movements:
    order, choice = spans(a.substitutes.start, orders.route)
    at, count = (choice, np.clip(orders.period[order], 1, len(a.length)) - 1), len(a.order)
    units, is_input = shares[at] * orders.quantity[order], moved.quantity < 0
    takers = np.concatenate([moved.order[is_input], order, order])
    items = [moved.item[is_input], a.substitutes.replaced[choice], a.substitutes.item[choice]]
    spared, instead = units * a.substitutes.spares[at], -units * a.substitutes.takes[at]
    keys, place = np.unique(takers * count + np.concatenate(items), return_inverse=True)
    taken = np.bincount(place, np.concatenate([moved.quantity[is_input], spared, instead]))
    order, item = np.divmod(keys[taken < 0], count)
    inputs = order, item, orders.period[order], taken[taken < 0]
    return Movements._make(np.append(old[~is_input], new) for old, new in zip(moved, inputs))


def arrivals_and_use(
    a: Arrays, orders: Orders | Floats, shares: Floats | None = None
) -> tuple[Floats, Floats]:
    """Arrivals and consumption by item and period, from orders or route-by-period quantities.
    Movements before the horizon count in period 1."""
    moved = movements(a, orders if isinstance(orders, Orders) else Orders.from_grid(orders), shares)
    return moved.totals(moved.period - 1, (len(a.order), len(a.length)))


def net_stock(a: Arrays, *flows: Floats) -> Floats:
    """Item by period: the opening stock, plus the receipts and these signed flows so far."""
    return a.opening[:, None] + np.cumsum(sum(flows, a.receipts), axis=1)


def net_flow(a: Arrays, quantities: Floats, shares: Floats | None = None) -> Floats:
    arrivals, used = arrivals_and_use(a, quantities, shares)
    return arrivals - used


def flows_counted(a: Arrays) -> Flags:
    """Whether each flow applies to an order, by flow and period of release."""
    periods = np.arange(len(a.length))
    return (a.flow_first[:, None] <= periods) & (periods < a.flow_stop[:, None])


def holding_of_flows(a: Arrays, holding: Floats, amounts: Floats) -> Floats:
    """Route by period: the cost of holding `amounts` (one per flow) until the horizon ends."""
    to_end, flows = tail_sums(holding), np.flatnonzero(amounts)
    values = to_end[a.flow_item[flows]]
    later = a.flow_delay[flows] != 0
    values[later] = delayed(values[later], -a.flow_delay[flows[later]])
    values *= amounts[flows, None] * flows_counted(a)[flows]
    return total_by(a.flow_route[flows], values, len(a.route_item))


def release_costs(a: Arrays, holding: Floats) -> tuple[Floats, Floats]:
    """Holding cost is linear in the releases. Returns, per unit released by route and period, the
    cost of holding its output until the horizon ends, and the holding cost saved on its inputs."""
    held, saved = (np.maximum(sign * a.flow_per_unit, 0.0) for sign in (1, -1))
    return holding_of_flows(a, holding, held), holding_of_flows(a, holding, saved)


def substitution_costs(a: Arrays, holding: Floats) -> Floats:
    """Substitute by period: the change in holding cost per unit released that uses it."""
    to_end = tail_sums(holding)
    spared = a.substitutes.spares * to_end[a.substitutes.replaced]
    return spared - a.substitutes.takes * to_end[a.substitutes.item]
