"""What uncertain demand adds to the shortage that its mean alone would leave.

That is an item's risk. Stock less shortage does not depend on chance, so the risk adds just as
much to the expected stock.
"""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, tail_minima

_LOT_CYCLE = 8
"""Periods before an arrival that bear on the buffer, at most."""


def for_demand(a: Arrays, supply: Floats) -> Floats:
    """By uncertain item: the cumulative supply that no parent will need."""
    return np.maximum(tail_minima(supply[a.uncertain_item]), 0.0)


def expected_backlog(a: Arrays, available: Floats) -> Floats:
    """By uncertain item, if nothing were lost."""
    lacking = np.maximum(a.demand_levels - available[..., None], 0.0)
    return (lacking * a.level_chances).sum(axis=2)


def expected_shortage(a: Arrays, available: Floats) -> Floats:
    """By uncertain item: what is late at each period's end, or has been lost by then."""
    short = expected_backlog(a, available)
    losing = np.flatnonzero(a.may_be_lost[a.uncertain_item])
    for n, paths, chances in zip(losing, a.demand_paths, a.path_chances):
        # The sample tells only what earlier losses add to each period's own, which is known.
        own = np.maximum(paths - available[n, :, None].astype(np.float32), 0.0)
        short[n] = np.maximum.accumulate(short[n] + (np.maximum.accumulate(own) - own) @ chances)
    return short


def risk_in(a: Arrays, measure: str) -> Floats:
    """Uncertain item by period: what a unit of risk adds to the total stock, backlog or unmet."""
    counts = np.ones_like(a.risk_cost)
    if measure == "backlog":
        counts *= a.may_be_late[a.uncertain_item, None]
    if measure == "unmet":
        counts[:, :-1] = 0.0
    return counts


def usual_buffers(a: Arrays, cycles: Floats) -> Floats:
    """Uncertain item by period: the stock to have left, at the mean demand, if the next lot comes
    in the period after. `cycles` are the usual periods between an item's lots."""
    own, horizon = a.uncertain_item, len(a.length)
    holding = np.maximum(a.holding_cost[own].mean(axis=1, keepdims=True), 1e-9)
    price = np.maximum(np.median(a.risk_cost, axis=1, keepdims=True), holding)
    loses = a.may_be_lost[own]
    price[loses] += 2 * np.maximum(a.risk_cost[loses, -1:], 0.0) / horizon
    low, high = a.demand_levels[..., 0], a.demand_levels[..., -1]
    for _ in range(8):  # a unit more is held for the whole cycle, and helps in each of its periods
        middle, gain = (low + high) / 2, np.zeros_like(low)
        for back in range(min(int(np.ceil(cycles.max())), _LOT_CYCLE, horizon)):
            above = a.demand_levels[:, : horizon - back] > middle[:, back:, None]
            chance = (above * a.level_chances[:, : horizon - back]).sum(axis=2)
            gain[:, back:] += np.clip(cycles[:, None] - back, 0, 1) * (price * chance - holding)
        low, high = np.where(gain > 0, middle, low), np.where(gain > 0, high, middle)
    return np.maximum(np.maximum(high, a.least_supply) - np.cumsum(a.demand[own], axis=1), 0.0)


def with_buffers_as_demand(a: Arrays, buffers: Floats) -> Arrays:
    demand = a.demand.copy()
    wanted = np.maximum.accumulate(np.cumsum(demand[a.uncertain_item], axis=1) + buffers, axis=1)
    demand[a.uncertain_item] = np.diff(wanted, axis=1, prepend=0.0)
    return a._replace(demand=demand)


def implied_buffers(net_stock: Floats, arrivals: Floats) -> Floats:
    """Row by period: the least net stock from the latest arrival until the next."""
    least = net_stock.copy()
    for t in range(least.shape[1] - 2, -1, -1):
        goes_on = arrivals[:, t + 1] <= 0
        least[goes_on, t] = np.minimum(least[goes_on, t], least[goes_on, t + 1])
    return least
