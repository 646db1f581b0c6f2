"""Bounds on production in a multi-site network, with each item's stock points merged into a pool.

`big_m` derives its bounds from parents to components, which is impossible if lanes form a cycle.
The graph of pools is acyclic. docs/big-m.md has the proofs. To *cut* an order is to reduce it.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lotwise.problem.analysis.requirements import firm_demand
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    by_product_flows,
    is_by_product,
    tail_sums,
    total_by,
)
from lotwise.problem.data.structure import most_usage
from lotwise.problem.features.price_breaks import best_discounts
from lotwise.problem.linear.variables import Variables

VAST = 1e100
"""A finite substitute for infinity, so that multiplying by 0 gives 0 and not NaN."""


class CutLimits(NamedTuple):
    """The limits that constraints and goals put on reducing an order. By item, unless stated."""

    kept: Floats  # also by period: the releases that constraints and goals may require
    cushion: Floats  # the stock that constraints and goals may require in a period
    crowded: Flags  # more stock may do harm
    end_stock: Floats  # the most that a plan worth having holds at the end, or wastes
    lot: Floats  # the largest order that cannot be cut
    orders: Floats  # route by period: the most that a plan worth having releases
    wants_setup: Flags  # route by period: a constraint or goal may reward the setup itself
    is_complete: bool  # these fields cover every reason against a reduction


class Pools:
    def __init__(self, a: Arrays) -> None:
        self._a, self._pool = a, a.network.pool
        self._count = int(self._pool.max()) + 1
        self._own = a.network.source < 0
        self._of_route = self._pool[a.route_item]

    def total(self, by_item: Any) -> Floats:
        return np.bincount(self._pool, np.fmin(by_item, VAST), self._count).astype(float)

    def _over_routes(self, function: np.ufunc, by_route: Any, empty: float) -> Floats:
        """Aggregate `by_route` by pool with `function`, leaving out transfers."""
        found = np.full(self._count, empty)
        function.at(found, self._of_route[self._own], by_route[self._own])
        return found

    @cached_property
    def _uses(self) -> sparse.csr_array:
        """Component by parent: the most that a unit takes, at any site."""
        arcs = most_usage(self._a).tocoo()
        part, parent = self._pool[arcs.row], self._pool[arcs.col]
        real = part != parent
        pairs, pair = np.unique(part[real] * self._count + parent[real], return_inverse=True)
        most = np.full(len(pairs), 1e-300)
        np.maximum.at(most, pair, arcs.data[real])
        return sparse.csr_array((most, np.divmod(pairs, self._count)), shape=(self._count,) * 2)

    def _settled(self, step: Any) -> Floats:
        """The fixed point of a function that passes values along the BOM."""
        values = np.zeros(self._count)
        for _ in range(self._count):
            before, values = values, np.fmin(step(values), VAST)
            if np.array_equal(before, values):
                break
        return values

    def typical(self, by_item: Floats) -> Floats:
        """By stock point: its share of the pool's gross requirement."""
        own = self.total(by_item)
        gross = self._settled(lambda gross: own + self._uses @ gross)
        return (gross / np.bincount(self._pool))[self._pool]

    def least_unit_costs(self) -> float:
        """What every plan pays in unit costs, for the least that it must make and buy."""
        a, is_open = self._a, self._own & self._a.lot_high.any(axis=1)
        needed = firm_demand(a)[:, -1] + a.floor[:, -1]
        net = self.total(needed - a.opening - a.receipts.sum(axis=1))
        net[self._pool[is_by_product(a)]] = -np.inf
        steady = (a.flow_per_unit < 0) & (a.flow_stop - a.flow_first == len(a.length))
        steady &= is_open[a.flow_route] & ~np.isin(a.flow_route, a.substitutes.route)
        keys = self._pool[a.flow_item] * self._count + self._of_route[a.flow_route]
        pairs, pair, routes = np.unique(keys[steady], return_inverse=True, return_counts=True)
        least, ends = np.full(len(pairs), np.inf), np.divmod(pairs, self._count)
        np.minimum.at(least, pair, -a.flow_per_unit[steady])
        least *= routes == np.bincount(self._of_route, is_open, self._count)[ends[1]]
        uses = sparse.csr_array((least, ends), shape=(self._count,) * 2)
        yields = self._over_routes(np.maximum, a.yields, 1e-9)
        released = self._settled(lambda made: np.maximum(net + uses @ made, 0.0) / yields)
        price = (a.unit_cost + best_discounts(a, a.breaks.cost)).min(axis=1)
        cheapest = self._over_routes(np.minimum, np.where(is_open, price, np.inf), np.inf)
        return float(released @ np.where(np.isinf(cheapest), 0.0, cheapest))

    def surplus(self, prices: list[Variables], limits: CutLimits) -> Floats:
        """By pool: what may be made only to use up components. It is infinite if not proved."""
        a, uses = self._a, self._uses
        pays = uses.T @ self.total(limits.crowded | a.expiry.perishable) > 0
        endless = self.total(a.expiry.perishable) + len(by_product_flows(a)) > 0
        for price in prices:
            unit_cost = (price.make + best_discounts(a, price.at_break)).min(axis=1)
            held = np.zeros(self._count)
            np.maximum.at(held, self._pool, tail_sums(price.stock).max(axis=1))
            pays |= self._over_routes(np.minimum, unit_cost, np.inf) < uses.T @ held
            endless |= np.bincount(self._of_route, unit_cost < 0, self._count) > 0
            endless |= self.total((price.stock < 0).any(axis=1)) > 0
        # A cut passes down the BOM until it meets stock that no cut removes, or a lot multiple.
        rigid = endless | (self._over_routes(np.maximum, a.multiple.max(axis=1), 0.0) > 0)
        stuck = self._given + self.beyond_demand(limits) + VAST * rigid
        taken = np.append(-a.flow_per_unit[self._own[a.flow_route]], a.substitutes.takes)
        per_unit = (uses > 0).T / taken[taken > 0].min(initial=1.0)
        blocked = self._settled(lambda blocked: per_unit @ (stuck + blocked))
        surplus = np.where(endless | (pays & rigid), VAST, blocked * pays)
        return np.where(surplus < 1e50, surplus, np.inf)

    @cached_property
    def _given(self) -> Floats:
        a = self._a
        return self.total(np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1))

    def beyond_demand(self, limits: CutLimits) -> Floats:
        """By pool: the units that floors, safety stock and side rules may require, plus one lot
        that cannot be cut for each possible order."""
        a = self._a
        rises = np.maximum(np.diff(a.floor, axis=1, prepend=0.0), 0.0).sum(axis=1)
        soft = (a.target - a.floor).sum(axis=1) + len(a.length) * limits.cushion
        lots = limits.lot[a.route_item] * (a.lot_high > 0).sum(axis=1)
        wanted = self.total(rises + soft + limits.kept.sum(axis=1))
        return wanted + self._over_routes(np.add, lots, 0.0)

    def most_releases(self, extra: Floats, orders: Floats) -> Floats:
        """By stock point: the most that it need make, or take in by one transfer.

        `extra` is by pool, and `orders` has the largest possible order by route and period.
        """
        a = self._a
        by_order = -a.flow_per_order * (orders[a.flow_route] > 0).sum(axis=1)
        owed = a.demand.sum(axis=1) + np.maximum(-a.receipts, 0.0).sum(axis=1)
        owed += np.maximum(-a.opening, 0.0) + total_by(a.flow_item, by_order, len(owed))
        need = self.total(owed) + np.minimum(extra, VAST)
        yields = self._over_routes(np.minimum, a.yields, 1.0)
        possible = self._over_routes(np.add, orders.sum(axis=1), 0.0)
        made = self._settled(lambda made: np.minimum((need + self._uses @ made) / yields, possible))
        flows = np.flatnonzero((a.flow_per_unit > 0) & self._own[a.flow_route])
        pairs = self._of_route[a.flow_route[flows]], self._pool[a.flow_item[flows]]
        makers = np.unique(np.stack(pairs), axis=1)
        brought = np.bincount(makers[1], made[makers[0]], self._count)
        there = self._given + brought * a.flow_per_unit[flows].max(initial=1.0)
        receives = np.bincount(a.route_item, ~self._own) > 0
        most = np.where(receives, np.maximum(made, there + extra)[self._pool], made[self._pool])
        return np.where(most < 1e50, most, np.inf)
