"""The sub-problem of `commodities`: each commodity chooses its cheapest orders through the BOM."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.runtime.jit import helper, kernel


class PricedItems(NamedTuple):
    """By item, and then by period of arrival."""

    life: Ints
    lead: Ints
    holding: Floats
    setup: Floats  # infinite where no order can arrive
    unit: Floats
    given: Floats  # what comes without an order, net of the floor
    given_price: Floats


class Trees(NamedTuple):
    """A tree is an item with all that goes into it, and its nodes are in the order of the BOM. All
    of an item's commodities have the same tree."""

    node_start: Ints
    item: Ints  # by node
    need: Floats  # by node: for a unit of the root
    arc_start: Ints
    child: Ints  # by arc: its place in the tree
    part: Floats  # by arc: the share of the child's need that comes through it
    # By commodity
    tree: Ints
    quantity: Floats  # 0 for a floor
    delivery: Floats  # by period: the cost of delivering then. The last column is for never
    weight_start: Ints


class SetupShares(NamedTuple):
    """A commodity's share of a setup cost is its weight over the total."""

    weight: Floats  # by commodity and node, and by period
    total: Floats  # by item and period


@kernel
def commodity_step(
    plant: PricedItems, trees: Trees, shares: SetupShares, rate: float, used: Floats
) -> float:
    """Returns the commodities' least cost, and adds what they take of the given supply to `used`.
    The weights of the chosen orders then rise at this rate."""
    horizon, width = plant.setup.shape[1], np.diff(trees.node_start).max()
    per_weight, value = plant.setup / np.maximum(shares.total, 1.0), 0.0
    cost = np.zeros((width + 1, horizon))
    source, wanted = np.zeros((width, horizon), np.int64), np.zeros((width, horizon))
    for c in range(len(trees.tree)):
        _cheapest_supply(plant, trees, shares, per_weight, c, cost, source)
        least, best = trees.delivery[c, horizon], horizon
        for t in range(horizon):
            if cost[0, t] + trees.delivery[c, t] < least:
                least, best = cost[0, t] + trees.delivery[c, t], t
        value += least
        if best < horizon:
            wanted[0, best] = 1.0
            _follow_supply(plant, trees, shares, c, source, wanted, used, rate)
    return value


@helper
def _cheapest_supply(
    plant: PricedItems,
    trees: Trees,
    shares: SetupShares,
    per_weight: Floats,
    c: int,
    cost: Floats,
    source: Ints,
) -> None:
    """By node and period: the `cost` of having the commodity's whole need of the item then, and
    the period in which it arrives, as ~period if it is given."""
    first, arriving = trees.node_start[trees.tree[c]], cost[-1]
    for n in range(trees.node_start[trees.tree[c] + 1] - first - 1, -1, -1):
        i, weight = trees.item[first + n], shares.weight[trees.weight_start[c] + n]
        quantity, lead = trees.quantity[c] * trees.need[first + n], plant.lead[i]
        for t in range(len(arriving)):
            arriving[t] = per_weight[i, t] * weight[t] + quantity * plant.unit[i, t]
        for arc in range(trees.arc_start[first + n], trees.arc_start[first + n + 1]):
            below, part, later = cost[trees.child[arc]], trees.part[arc], arriving[lead:]
            for t in range(len(later)):
                later[t] += part * below[t]
        # A floor is stock at the end of its period, so it must last into the next.
        least, best, life = np.inf, 0, plant.life[i] - (n == 0 and quantity == 0)
        for t in range(len(arriving)):
            if plant.given[i, t] > 0:
                arriving[t] = min(arriving[t], quantity * plant.given_price[i, t])
            if t - best > life:  # the cheapest lot so far has expired
                least, held = np.inf, 0.0
                for s in range(t - 1, t - life - 1, -1):
                    held += quantity * plant.holding[i, s]
                    if arriving[s] + held < least:
                        least, best = arriving[s] + held, s
            if arriving[t] <= least:
                least, best = arriving[t], t
            is_given = plant.given[i, best] > 0
            is_given = is_given and arriving[best] == quantity * plant.given_price[i, best]
            cost[n, t], source[n, t] = least, ~best if is_given else best
            least += quantity * plant.holding[i, t]


@helper
def _follow_supply(
    plant: PricedItems,
    trees: Trees,
    shares: SetupShares,
    c: int,
    source: Ints,
    wanted: Floats,
    used: Floats,
    rate: float,
) -> None:
    """Pass what is `wanted` down the tree, and raise the weights of the orders that supply it."""
    first = trees.node_start[trees.tree[c]]
    for n in range(trees.node_start[trees.tree[c] + 1] - first):
        i, weight = trees.item[first + n], shares.weight[trees.weight_start[c] + n]
        for t in range(wanted.shape[1]):
            share, arrival = wanted[n, t], source[n, t]
            if share == 0:
                continue
            wanted[n, t] = 0.0
            if arrival < 0:
                used[i, ~arrival] += share * trees.quantity[c] * trees.need[first + n]
                continue
            rise = weight[arrival] * rate * share
            weight[arrival] += rise
            shares.total[i, arrival] += rise
            for arc in range(trees.arc_start[first + n], trees.arc_start[first + n + 1]):
                wanted[trees.child[arc], arrival - plant.lead[i]] += share * trees.part[arc]
