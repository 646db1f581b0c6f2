"""A bound for plants whose components expire: the Lagrangian dual of the multi-commodity model.

Each demand is a commodity, which is traced back through the BOM to the orders that supplied it. A
lot serves only the periods that it lasts, at every level. Each setup cost is shared out among the
commodities, so that each can choose its cheapest orders alone. The sum of their costs is a bound
for any shares, and multiplicative weights raise the shares of the orders that are chosen.

Waste is never traced, so it cannot stand in for a setup, as it can in the relaxation by items. A
floor of perishable stock is a commodity too, which needs fresh lots but pays for nothing else.
Capacity and lot rules are left out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.coupling import traced_arcs, unordered_supply
from lotwise.heuristics.relaxation.disposal import traceable_lives
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, is_by_product, starts_of
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.runtime import clock
from lotwise.runtime.jit import helper, kernel
from lotwise.runtime.work import WORK

_FIRST_RATE, _LAST_RATE = 1.0, 0.02
"""On the logarithm of a chosen order's weight."""
_MOST_STEPS, _FEWEST_STEPS, _BATCH = 1500, 60, 5
_MOST_ENTRIES = 2e7
"""Of nodes times periods, at 8 bytes each."""


class _Plant(NamedTuple):
    """By item, and then by period of arrival."""

    life: Ints
    lead: Ints
    setup: Floats  # infinite where no order can arrive
    unit: Floats
    holding: Floats
    given: Floats  # what comes without an order, net of the floor


class _Trees(NamedTuple):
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


class _Multipliers(NamedTuple):
    weight: Floats  # by commodity and node, and by period: its share of the setup, times `total`
    total: Floats  # by item and period
    given_price: Floats
    given_scale: Floats


def has_perishable_components(a: Arrays) -> bool:
    return bool((traceable_lives(a)[a.component] < len(a.length)).any())


def commodity_bounds(a: Arrays, seconds: float) -> Iterator[float]:
    """Ever new lower bounds on the cost, for a plant in which no cost is negative."""
    plant, horizon = _plant(a), len(a.length)
    trees = _trees(a, plant)
    entries = trees.weight_start[-1] * horizon
    step_seconds = WORK.loading + WORK.tracing_by_entry * entries
    if not 0 < entries <= _MOST_ENTRIES or _FEWEST_STEPS * step_seconds > seconds:
        return
    users = np.repeat(np.bincount(trees.tree, minlength=len(a.order)), np.diff(trees.node_start))
    total = np.bincount(trees.item, users, len(a.order))[:, None] + np.zeros(horizon)
    setup = np.nan_to_num(plant.setup, posinf=0.0).max(axis=1, keepdims=True)
    scale = (setup / np.maximum(plant.given, a.unit[:, None]) + plant.unit + plant.holding) * (
        plant.given > 0
    )
    prices = _Multipliers(np.ones((trees.weight_start[-1], horizon)), total, 0 * scale, scale)
    floors, began, done, progress = float((a.holding_cost * a.floor).sum()), clock.now(), 0, 0.0
    while progress < 1:
        rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** progress
        with clock.aside(_BATCH * step_seconds):
            value = max(commodity_step(plant, trees, prices, rate) for _ in range(_BATCH))
        yield (floors + value) * (1 - 1e-9)  # for the rounding in the sums of weights
        done += _BATCH
        progress = max(done / _MOST_STEPS, (clock.now() - began) / seconds)


def _is_traced(a: Arrays) -> Flags:
    """By item: it has one source. Any other item counts as free, with all that goes into it."""
    return (np.diff(a.route_start) == 1) & ~is_by_product(a)


def _plant(a: Arrays) -> _Plant:
    route, periods = a.route_start[:-1], np.arange(len(a.length))
    release = periods - a.least_lead[:, None]

    def by_arrival(grid: Any) -> Any:
        return np.take_along_axis(grid[route], np.maximum(release, 0), axis=1)

    arrives = a.receipts + np.maximum(a.opening, 0.0)[:, None] * (periods == 0)
    is_possible = by_arrival((a.lot_high > 0) | (a.firm > 0)) & (release >= 0)
    setup = np.where(is_possible, by_arrival(a.setup_cost * ~linked_routes(a)[:, None]), np.inf)
    unit = by_arrival(a.unit_cost * (np.diff(a.breaks.start) == 0)[:, None]) / a.best_yield[:, None]
    # Any receipt counts, however little is left of it above the floor, since it refreshes that.
    given = np.maximum(unordered_supply(a), 1e-9 * a.unit[:, None] * (arrives > 0))
    return _Plant(traceable_lives(a), a.least_lead, setup, unit, a.holding_cost, given)


def _trees(a: Arrays, plant: _Plant) -> _Trees:
    is_traced, count = _is_traced(a), len(a.order)
    quantities, taken_early = traced_arcs(a)
    quantities = quantities * (taken_early == 0) * is_traced[a.component]
    root, quantity, delivery = _commodities(a, plant)
    nodes, arcs = list[tuple[int, int, float]](), list[tuple[int, int, float]]()
    place = np.argsort(a.order)
    for top in np.unique(root).tolist():
        need, waiting, own = {top: 1.0}, {top}, []
        while waiting:
            waiting.remove(i := min(waiting, key=place.item))
            for arc in range(a.component_start[i], a.component_start[i + 1]):
                if taken := quantities[arc] * need[i] / a.best_yield[i]:
                    waiting.add(j := a.component.item(arc))
                    need[j] = need.get(j, 0.0) + taken
                    own.append((i, j, taken))
        number = {i: n for n, i in enumerate(sorted(need, key=place.item))}
        arcs += [(len(nodes) + number[i], number[j], taken / need[j]) for i, j, taken in own]
        nodes += [(top, i, need[i]) for i in number]
    (tree, item, needs), (parent, child, part) = (
        np.reshape(rows, (-1, 3)).T.copy() for rows in (nodes, arcs)
    )
    node_start = starts_of(tree, count)
    return _Trees(
        node_start=node_start,
        item=item.astype(np.int64),
        need=needs,
        arc_start=starts_of(parent, len(nodes)),
        child=child.astype(np.int64),
        part=part,
        tree=root,
        quantity=quantity,
        delivery=delivery,
        weight_start=np.append(0, np.cumsum(np.diff(node_start)[root])),
    )


def _commodities(a: Arrays, plant: _Plant) -> tuple[Ints, Floats, Floats]:
    """The item, the quantity and the costs of delivery of each."""
    is_traced, horizon = _is_traced(a)[:, None], len(a.length)
    item, due = np.nonzero((a.demand > 1e-6 * a.unit[:, None]) & is_traced)
    owed = np.pad(np.cumsum(a.backlog_cost[item], axis=1), ((0, 0), (1, 0)))
    late, period = owed - owed[np.arange(len(item)), due, None], np.arange(horizon + 1)
    is_allowed = (period == due[:, None]) | a.may_be_late[item, None] & (period > due[:, None])
    late[:, -1] += a.unmet_cost[item, -1]
    is_allowed[:, -1] &= a.may_stay_open[item]
    cost = np.where(is_allowed, late, np.inf)
    cost[:, -1] = np.fmin(
        cost[:, -1], np.where(a.may_be_lost[item], a.unmet_cost[item, due], np.inf)
    )
    is_perishable = (plant.life > 0) & (plant.life < horizon)
    held, until = np.nonzero(
        (a.floor > 1e-6 * a.unit[:, None]) & is_traced & is_perishable[:, None]
    )
    fresh = np.where(period == until[:, None], 0.0, np.inf)
    quantity = a.demand[item, due]
    return (
        np.append(item, held),
        np.append(quantity, np.zeros(len(held))),
        np.vstack([quantity[:, None] * cost, fresh]),
    )


@kernel
def commodity_step(plant: _Plant, trees: _Trees, prices: _Multipliers, rate: float) -> float:
    """The dual's value at these multipliers, which then take a step."""
    horizon, width = plant.setup.shape[1], np.diff(trees.node_start).max()
    per_weight, value = (
        plant.setup / np.maximum(prices.total, 1.0),
        -(prices.given_price * plant.given).sum(),
    )
    cost, used = np.zeros((width + 1, horizon)), np.zeros_like(plant.given)
    source, wanted = np.zeros((width, horizon), np.int64), np.zeros((width, horizon))
    for c in range(len(trees.tree)):
        _cheapest_supply(plant, trees, prices, per_weight, c, cost, source)
        least, best = trees.delivery[c, horizon], horizon
        for t in range(horizon):
            if cost[0, t] + trees.delivery[c, t] < least:
                least, best = cost[0, t] + trees.delivery[c, t], t
        value += least
        if best < horizon:
            wanted[0, best] = 1.0
            _follow_supply(plant, trees, prices, c, source, wanted, used, rate)
    excess = np.minimum(used / np.maximum(plant.given, 1e-300) - 1, 1.0)
    step = 0.1 * rate * excess * (prices.given_scale + prices.given_price)
    prices.given_price[:] = np.maximum(prices.given_price + step, 0.0)
    return value


@helper
def _cheapest_supply(
    plant: _Plant,
    trees: _Trees,
    prices: _Multipliers,
    per_weight: Floats,
    c: int,
    cost: Floats,
    source: Ints,
) -> None:
    """By node and period: the `cost` of having the commodity's whole need of the item then, and
    the period in which it arrives, as ~period if it is given."""
    first, arriving = trees.node_start[trees.tree[c]], cost[-1]
    for n in range(trees.node_start[trees.tree[c] + 1] - first - 1, -1, -1):
        i, weight = trees.item[first + n], prices.weight[trees.weight_start[c] + n]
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
                arriving[t] = min(arriving[t], quantity * prices.given_price[i, t])
            if t - best > life:  # the cheapest lot so far has expired
                least, held = np.inf, 0.0
                for s in range(t - 1, t - life - 1, -1):
                    held += quantity * plant.holding[i, s]
                    if arriving[s] + held < least:
                        least, best = arriving[s] + held, s
            if arriving[t] <= least:
                least, best = arriving[t], t
            is_given = plant.given[i, best] > 0
            is_given = is_given and arriving[best] == quantity * prices.given_price[i, best]
            cost[n, t], source[n, t] = least, ~best if is_given else best
            least += quantity * plant.holding[i, t]


@helper
def _follow_supply(
    plant: _Plant,
    trees: _Trees,
    prices: _Multipliers,
    c: int,
    source: Ints,
    wanted: Floats,
    used: Floats,
    rate: float,
) -> None:
    """Pass what is `wanted` down the tree, and raise the weights of the orders that supply it."""
    first = trees.node_start[trees.tree[c]]
    for n in range(trees.node_start[trees.tree[c] + 1] - first):
        i, weight = trees.item[first + n], prices.weight[trees.weight_start[c] + n]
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
            prices.total[i, arrival] += rise
            for arc in range(trees.arc_start[first + n], trees.arc_start[first + n + 1]):
                wanted[trees.child[arc], arrival - plant.lead[i]] += share * trees.part[arc]
