"""Where an order's cost is not linear in its size: price breaks and batches."""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, load_of

_SLACK = 1e-4
"""In an item's own unit. An order this near a price break, or whole batches, counts as there."""


def next_breaks(a: Arrays) -> Floats:
    """By price break: the quantity at which the route's next one starts."""
    is_last = np.diff(a.break_route, append=-1) != 0
    return np.where(is_last, np.inf, np.roll(a.break_quantity, -1))


def slack_at(a: Arrays) -> Floats:
    """By route, as a column."""
    return _SLACK * a.unit[a.route_item, None]


def at_breaks(a: Arrays, quantities: Floats) -> Floats:
    """Price break by period: the order's quantity, if this is the last break that it reaches."""
    own = quantities[a.break_route]
    size = own + slack_at(a)[a.break_route]
    return own * ((a.break_quantity[:, None] <= size) & (size < next_breaks(a)[:, None]))


def further_batches(a: Arrays, quantities: Floats) -> Floats:
    """Route by period: those after an order's first. No rows unless the plant has batches."""
    if not len(a.batch_cost):
        return quantities[:0]
    return np.maximum(np.ceil((quantities - slack_at(a)) / a.batch_size[:, None]) - 1, 0.0)


def batch_load(a: Arrays, batches: Floats) -> Floats:
    """Resource by period: the setup time of these further batches."""
    if not len(batches):
        return np.zeros_like(a.capacity)
    return load_of(a, a.batch_time * batches[a.operation_route])


def lot_costs(a: Arrays, quantities: Floats) -> tuple[float, float]:
    """What price breaks add to the unit cost, and further batches to the setup cost."""
    breaks, batches = at_breaks(a, quantities), further_batches(a, quantities)
    return float((a.break_cost * breaks).sum()), float((a.batch_cost * batches).sum())


def best_discounts(a: Arrays, break_cost: Floats) -> Floats:
    """Route by period: the least that a price break adds to the unit cost, or 0."""
    least = np.zeros_like(a.unit_cost)
    np.minimum.at(least, a.break_route, break_cost)
    return least
