"""Carry-overs and changeovers in the relaxation.

An item buys its setups and carry-overs from the resource, at prices. The resource pays for setups
and changeovers as it sees fit, and what it earns at best comes off the bound. Plain carry-over is
the case of one group of items. An item with one way to be made knows that a carry-over needs a
setup before it, and that a setup needs the resource to have entered its group. Any other pays for a
setup with each order, and each period gets the longest such setup back. A changeover takes the
least time in which its item can be reached.
"""

import numpy as np
import scipy

from lotwise.heuristics.relaxation.lot_sizing import Carrying
from lotwise.heuristics.relaxation.setup_states import (
    CARRIES_IN,
    ENTERS,
    SERVICES,
    SETS_UP,
    STARTS_IN,
    Line,
    best_earnings,
)
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, has_per_order_flow, total_by
from lotwise.problem.features.carry_overs import carrying, cost_shares, linked_routes
from lotwise.problem.features.sequences import matrices
from lotwise.problem.linear.variables import Variables
from lotwise.runtime import clock

_MOST_GROUPS = 7
"""Every subset of the groups is tried, so more items than this are clustered. Without the groups,
the bound on plants with changeovers is about 11% lower."""
_WELL_APART = 3.0
"""A change between such groups costs this many times as much as one within them."""
_STEP, _MOMENTUM = 3.0, 0.2
"""The step as a multiple of the rate and a price's scale, and the latest subgradient's weight."""
_FIRST_SHARE = 0.4
"""A price starts with this share of the usual cost of changing between groups."""
_WITHIN_GROUP = 0.2
"""The scale of a setup's price within a group, as a share of a change between groups."""
_SECONDS = 1e-9, 5e-8
"""The effort in a period for each walk, and for each pair of an operation and a group."""


class SetupPrices:
    def __init__(self, a: Arrays) -> None:
        self._pair_cost, self._time, usual = np.zeros((3, len(a.operation_route), 1))
        self._unpaid = np.zeros(len(a.capacity))
        """By resource: nobody pays for changing away from the last item."""
        self._starts_freely = a.changeovers.sequenced & (a.initial_operation < 0)
        """By resource. Its first changeover adds nothing, so that setup comes before period 1."""
        may_start = self._starts_freely[a.operation_resource]
        may_start[a.initial_operation[a.initial_operation >= 0]] = True
        self._lines: dict[int, Line] = {}
        groups = np.arange(len(a.operation_route))  # each goes by its first operation
        sequenced = dict(matrices(a))
        for r in np.unique(a.operation_resource[carrying(a)]).tolist():
            own = np.flatnonzero(a.operation_resource == r)
            group, between = np.zeros(len(own), np.int64), np.zeros((1, 1))
            if (found := sequenced.get(r)) is not None:
                unusable = found.forbidden | np.eye(len(own), dtype=bool)
                self._time[own, 0] = _least(np.where(unusable, np.inf, found.time), axis=0)
                into, away, group, between = _in_groups(np.where(unusable, np.inf, found.cost))
                self._pair_cost[own, 0], self._unpaid[r] = into + away, away.max()
                groups[own] = own[np.unique(group, return_index=True)[1]][group]
                usual[own] = between[np.isfinite(between)].mean() * a.changeovers.price[r].mean()
            starts = np.append(may_start[own], not may_start[own].any())
            self._lines[r] = Line(own, group, _walks(between), starts, found is None)
        self._choosing = _choosing_operations(a)
        self._items = a.route_item[a.operation_route[self._choosing]]
        self._is_initial = may_start[self._choosing]
        self._starts_in_group = np.isin(groups, groups[may_start])[self._choosing]
        self._size = np.bincount(groups)[groups, None]
        self._usual = self._by_service(np.maximum(usual, 0.0))
        """By service, operation and period, as are the next three: the natural size of a price."""
        self._margins = np.zeros((len(SERVICES), *a.setup_time.shape))
        """Each price less its base, which for a setup or a carry-over is the setup cost."""
        self._direction, self._offered = np.zeros_like(self._margins), self._margins > 0
        self._margins += _FIRST_SHARE * self._usual
        self._spared_time, self._spared_cost = np.zeros((2, *a.setup_time.shape))
        self.carrying = Carrying.of(*a.demand.shape)
        self.carrying.resource[self._items] = a.operation_resource[self._choosing]

    @property
    def carried(self) -> Flags:
        """By operation and period, at the latest prices."""
        return self._offered[CARRIES_IN]

    def _by_service(self, usual: Floats) -> Floats:
        """An item that chooses pays its share of a usual change of group for the group's services,
        if it has company there. Any other pays it for its own."""
        for_group = np.zeros_like(usual)
        for_group[self._choosing] = (usual * (self._size > 1))[self._choosing]
        own = usual - (1 - _WITHIN_GROUP) * for_group
        return np.stack([own if one < ENTERS else for_group / self._size for one in SERVICES])

    def without_setups(self, a: Arrays, prices: Variables) -> tuple[Arrays, float]:
        """The plant in which no resource carries over or charges for setups, and a constant."""
        ordered, changeover = np.maximum(prices.ordered, 0.0), np.maximum(prices.changeover, 0.0)
        rewards = (prices.ordered - ordered).sum() + (prices.changeover - changeover).sum()
        self._walk_prices = np.zeros_like(a.capacity)
        self._walk_prices[: len(a.changeovers.price)] = np.maximum(a.changeovers.price, 0.0)
        least_price = self._walk_prices.min(axis=1, keepdims=True)
        setups = cost_shares(a) + changeover + self._pair_cost * least_price[a.operation_resource]
        carries = carrying(a)[:, None]
        self._bases, self._costs = np.zeros((2, *self._margins.shape))
        self._bases[[SETS_UP, CARRIES_IN]] = self._costs[SETS_UP] = setups * carries
        early = self._starts_freely[a.operation_resource, None]
        self._costs[CARRIES_IN] = np.where(early, np.minimum(prices.carried, 0.0), prices.carried)
        self._costs[CARRIES_IN, :, :1] += early * cost_shares(a).min(axis=1, keepdims=True)
        time, spared = a.setup_time + self._time, np.zeros_like(a.capacity)
        self._spared_time[self._choosing] = time[self._choosing]
        self.carrying.setup_time[self._items], time[self._choosing] = time[self._choosing], 0.0
        np.maximum.at(spared, a.operation_resource, time * carries)
        spared[:, 0] *= (a.initial_operation >= 0) | a.changeovers.sequenced
        others = total_by(a.operation_route, changeover * ~carries, len(ordered))
        plain = a._replace(
            capacity=a.capacity + spared,
            setup_time=time,
            setup_cost=a.setup_cost * ~linked_routes(a)[:, None] + ordered + others,
            carries_over=np.zeros_like(a.carries_over),
            changeovers=a.changeovers.unsequenced(),
            start_lot=np.zeros_like(a.start_lot),
        )
        return plain, float(rewards - least_price[:, 0] @ self._unpaid)

    def priced(self, a: Arrays) -> tuple[Arrays, float]:
        """The plant of `without_setups` at the present prices, and what the resources earn."""
        prices, earned = np.maximum(self._bases + self._margins, 0.0), 0.0
        own, profits = self.carrying.prices, prices - self._costs
        own[:, self._items] = prices[:, self._choosing]
        own[CARRIES_IN, self._items[~self._is_initial], 0] = np.inf
        own[STARTS_IN, self._items[~self._starts_in_group], 0] = np.inf
        for r, line in self._lines.items():
            best = best_earnings(line, profits, self._walk_prices[r], self._offered)
            earned += max(best, 0.0)  # an idle resource pays for no first setup
            sizes = line.walks.size, len(line.group) * line.walks.shape[1]
            clock.spend(len(a.length) * float(np.dot(_SECONDS, sizes)))
        by_route = total_by(a.operation_route, prices[SETS_UP], len(a.route_item))
        return a._replace(setup_cost=a.setup_cost + by_route), earned

    def step(self, ordered: Flags, hour_prices: Floats, rate: float) -> None:
        """`ordered` and `hour_prices` are by operation. What is bought and not offered gets dearer,
        and a carry-over's price follows that of the time which it spares."""
        excess, offered = np.zeros_like(self._margins), self._offered * 1.0
        excess[[SETS_UP, CARRIES_IN]] = ordered - offered[SETS_UP] - offered[CARRIES_IN]
        bought = self.carrying.bought[:, self._items]
        excess[:, self._choosing] = bought - offered[:, self._choosing]
        self._direction += _MOMENTUM * (excess - self._direction)
        spared = hour_prices * self._spared_time
        self._margins[CARRIES_IN] += spared - self._spared_cost
        self._spared_cost, sizes = spared, self._usual + np.abs(self._margins)
        sizes[:ENTERS] += self._bases[SETS_UP] + spared
        self._margins += _STEP * rate * self._direction * sizes
        self._margins = np.maximum(self._margins, -self._bases)


def _choosing_operations(a: Arrays) -> Ints:
    """The operations whose item has one route, one price and no other carried setup."""
    count = np.bincount(a.operation_route[carrying(a)], minlength=len(a.route_item))
    is_only = (np.diff(a.route_start) == 1)[a.route_item] & (np.diff(a.breaks.start) == 0)
    suited = (count == 1) & is_only & ~has_per_order_flow(a)
    return np.flatnonzero(carrying(a) & suited[a.operation_route])


def _least(matrix: Floats, axis: int) -> Floats:
    return np.nan_to_num(matrix.min(axis=axis), posinf=0.0)


def _in_groups(cost: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """Prices for changing to each item and away from it, as in an assignment problem. Then each
    item's group, and the least that is left of a changeover between two groups."""
    group = _clusters(cost)
    # An item that is a group by itself leaves its prices to the walks, which know more.
    has_company = np.bincount(group)[group] > 1
    into = _least(cost, axis=0) * has_company
    away = _least(cost - into, axis=1) * has_company
    between = np.full((group.max() + 1,) * 2, np.inf)
    np.minimum.at(between, (group[:, None], group), cost - into - away[:, None])
    np.fill_diagonal(between, 0.0)
    return into, away, group, between


def _clusters(cost: Floats) -> Ints:
    """The finest groups that stand well apart, or else as many as are allowed."""
    if len(cost) < 3:
        return np.arange(len(cost))
    finite = np.nan_to_num(cost, posinf=2 * cost[np.isfinite(cost)].max(initial=1.0))
    tree = scipy.cluster.hierarchy.linkage(
        (finite + finite.T)[np.triu_indices(len(cost), 1)], "average"
    )
    distances, most = tree[::-1, 2], min(len(cost) - 1, _MOST_GROUPS)
    apart = np.flatnonzero(distances[: most - 1] > _WELL_APART * distances[1:most]) + 2
    if not len(apart) and len(cost) <= _MOST_GROUPS:
        return np.arange(len(cost))
    count = apart[-1] if len(apart) else _MOST_GROUPS
    return scipy.cluster.hierarchy.fcluster(tree, count, "maxclust").astype(np.int64) - 1


def _walks(between: Floats) -> Floats:
    """Held and Karp's recursion. A walk may come back to a group, and pass through any other."""
    count = len(between)
    for via in range(count):
        between = np.minimum(between, between[:, [via]] + between[[via]])
    walks = np.full((2**count, count, count), np.inf)
    for chosen in range(1, 2**count):
        inside = np.flatnonzero(chosen >> np.arange(count) & 1)
        walks[chosen, inside, inside] = 0.0 if len(inside) == 1 else np.inf
        for last in inside:
            onward = (walks[chosen - 2**last] + between[:, last]).min(axis=1)
            walks[chosen, :, last] = np.minimum(walks[chosen, :, last], onward)
        walks[chosen][:, inside] = (walks[chosen][:, :, None] + between[:, inside]).min(axis=1)
    return walks
