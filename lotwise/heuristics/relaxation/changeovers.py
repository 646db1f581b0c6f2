"""Carry-overs and changeovers in the relaxation.

An item buys its setups and carry-overs from the resource, at prices. The resource pays for setups
and changeovers as it sees fit, and what it earns at best comes off the bound. Plain carry-over is
the case of one group of items. An item with one way to be made knows that a carry-over needs a
setup before it. Any other pays for a setup with each order, and each period gets the longest such
setup back. A changeover takes the least time in which its item can be reached.
"""

import numpy as np
import scipy

from lotwise.heuristics.relaxation.lot_sizing import Carrying
from lotwise.heuristics.relaxation.setup_states import Choices, Line, best_earnings
from lotwise.problem.carry_overs import carrying, cost_shares, linked_routes
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, has_per_order_flow, total_by
from lotwise.problem.linear.variables import Variables
from lotwise.problem.sequences import matrices
from lotwise.runtime import clock

_MOST_GROUPS = 7
"""Every set of them is tried. More items than this are clustered."""
_STEP, _MOMENTUM = 3.0, 0.2
"""Times the rate and a price's natural size; and the weight of the latest subgradient."""
_FIRST_SHARE = 0.4
"""Of a usual change of group, in an order's first price."""
_SECONDS = 1e-9, 5e-8
"""Of work in a period: for each walk, and for each operation and group."""


class SetupPrices:
    def __init__(self, a: Arrays, items_choose: bool = True) -> None:
        """If `items_choose`, each that can keeps track of its own setup."""
        self._pair_cost, self._time, usual = np.zeros((3, len(a.operation_route), 1))
        self._unpaid = np.zeros(len(a.capacity))
        """By resource: nobody pays for changing away from the last item."""
        self._starts_freely = a.sequenced & (a.initial_operation < 0)
        """By resource. Its first changeover adds nothing, so it counts as made before period 1."""
        may_start = self._starts_freely[a.operation_resource]
        may_start[a.initial_operation[a.initial_operation >= 0]] = True
        self._lines: dict[int, Line] = {}
        sequenced = dict(matrices(a))
        for r in np.unique(a.operation_resource[carrying(a)]).tolist():
            own = np.flatnonzero(a.operation_resource == r)
            group, between = np.zeros(len(own), np.int64), np.zeros((1, 1))
            if (found := sequenced.get(r)) is not None:
                unusable = found.forbidden | np.eye(len(own), dtype=bool)
                self._time[own, 0] = _least(np.where(unusable, np.inf, found.time), axis=0)
                into, away, group, between = _in_groups(np.where(unusable, np.inf, found.cost))
                self._pair_cost[own, 0], self._unpaid[r] = into + away, away.max()
                usual[own] = between[np.isfinite(between)].mean() * a.sequence_price[r].mean()
            starts = np.append(may_start[own], not may_start[own].any())
            self._lines[r] = Line(own, group, _walks(between), starts, found is None)
        self._usual = np.maximum(usual, 0.0)
        self._margins, self._direction = np.zeros((2, 2, *a.setup_time.shape))
        """For setups, and then for carry-overs. A price is the setup's cost and a margin."""
        self._margins += _FIRST_SHARE * self._usual
        self._anew, self.carried = np.zeros((2, *a.setup_time.shape), dtype=bool)
        self._choosing = _choosing_operations(a) if items_choose else np.zeros(0, np.int64)
        self._items = a.route_item[a.operation_route[self._choosing]]
        self._is_initial = may_start[self._choosing]
        self.carrying = Carrying.of(*a.demand.shape)
        self.carrying.resource[self._items] = a.operation_resource[self._choosing]

    def without_setups(self, a: Arrays, prices: Variables) -> tuple[Arrays, float]:
        """The plant in which no resource carries over or charges for setups, and a constant."""
        ordered, changeover = np.maximum(prices.ordered, 0.0), np.maximum(prices.changeover, 0.0)
        rewards = (prices.ordered - ordered).sum() + (prices.changeover - changeover).sum()
        self._walk_prices = np.zeros_like(a.capacity)
        self._walk_prices[: len(a.sequence_price)] = np.maximum(a.sequence_price, 0.0)
        least_price = self._walk_prices.min(axis=1, keepdims=True)
        setups = cost_shares(a) + changeover + self._pair_cost * least_price[a.operation_resource]
        carries = carrying(a)[:, None]
        self._setups, self._carry_costs = setups * carries, np.array(prices.carried)
        early = self._starts_freely[a.operation_resource]
        self._carry_costs[early] = np.minimum(self._carry_costs[early], 0.0)
        time, spared = a.setup_time + self._time, np.zeros_like(a.capacity)
        self.carrying.setup_time[self._items], time[self._choosing] = time[self._choosing], 0.0
        np.maximum.at(spared, a.operation_resource, time * carries)
        spared[:, 0] *= (a.initial_operation >= 0) | a.sequenced
        others = total_by(a.operation_route, changeover * ~carries, len(ordered))
        plain = a._replace(
            capacity=a.capacity + spared,
            setup_time=time,
            setup_cost=a.setup_cost * ~linked_routes(a)[:, None] + ordered + others,
            carries_over=np.zeros_like(a.carries_over),
            sequenced=np.zeros_like(a.sequenced),
            start_lot=np.zeros_like(a.start_lot),
        )
        return plain, float(rewards - least_price[:, 0] @ self._unpaid)

    def priced(self, a: Arrays) -> tuple[Arrays, float]:
        """That plant with the orders' prices, and what the resources earn."""
        (prices, carry), earned = np.maximum(self._setups + self._margins, 0.0), 0.0
        choices = Choices(
            prices - self._setups, carry - self._carry_costs, self._anew, self.carried
        )
        self.carrying.setup_price[self._items] = prices[self._choosing]
        self.carrying.carry_price[self._items] = carry[self._choosing]
        self.carrying.carry_price[self._items[~self._is_initial], 0] = np.inf
        for r, line in self._lines.items():
            earned += best_earnings(line, choices, self._walk_prices[r])
            sizes = line.walks.size, len(line.group) * line.walks.shape[1]
            clock.spend(len(a.length) * float(np.dot(_SECONDS, sizes)))
        by_route = total_by(a.operation_route, prices, len(a.route_item))
        return a._replace(setup_cost=a.setup_cost + by_route), earned

    def step(self, ordered: Flags, rate: float) -> None:
        """`ordered` is by operation. What is bought and not offered gets dearer."""
        excess = np.stack([ordered * 1.0 - self._anew - self.carried] * 2)
        sides = (self.carrying.anew, self._anew), (self.carrying.carried, self.carried)
        for kind, (bought, offered) in enumerate(sides):
            excess[kind, self._choosing] = bought[self._items] * 1.0 - offered[self._choosing]
        self._direction += _MOMENTUM * (excess - self._direction)
        self._margins += _STEP * rate * self._direction * (self._setups + self._usual)
        self._margins = np.maximum(self._margins, -self._setups)


def _choosing_operations(a: Arrays) -> Ints:
    """Those that are the only one to carry over on their item's only route, at one price."""
    count = np.bincount(a.operation_route[carrying(a)], minlength=len(a.route_item))
    is_only = (np.diff(a.route_start) == 1)[a.route_item] & (np.diff(a.break_start) == 0)
    suited = (count == 1) & is_only & ~has_per_order_flow(a)
    return np.flatnonzero(carrying(a) & suited[a.operation_route])


def _least(matrix: Floats, axis: int) -> Floats:
    return np.nan_to_num(matrix.min(axis=axis), posinf=0.0)


def _in_groups(cost: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """Prices for changing to each item and away from it, as in an assignment problem. Then each
    item's group, and the least that is left of a changeover between two groups."""
    group, (into, away) = np.arange(len(cost)), np.zeros((2, len(cost)))
    if len(cost) > _MOST_GROUPS:
        finite = np.nan_to_num(cost, posinf=2 * cost[np.isfinite(cost)].max(initial=1.0))
        tree = scipy.cluster.hierarchy.linkage(
            (finite + finite.T)[np.triu_indices(len(cost), 1)], "average"
        )
        group = (
            scipy.cluster.hierarchy.fcluster(tree, _MOST_GROUPS, "maxclust").astype(np.int64) - 1
        )
        # An item that is a group by itself leaves its prices to the walks, which know more.
        has_company = np.bincount(group)[group] > 1
        into = _least(cost, axis=0) * has_company
        away = _least(cost - into, axis=1) * has_company
    between = np.full((group.max() + 1,) * 2, np.inf)
    np.minimum.at(between, (group[:, None], group), cost - into - away[:, None])
    np.fill_diagonal(between, 0.0)
    return into, away, group, between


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
