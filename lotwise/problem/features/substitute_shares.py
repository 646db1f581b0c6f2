"""Chooses the fraction of each order that uses a substitute, when a plan gives only its orders.

A plan's `shares` are a grid of substitutes by periods, each from 0 to 1.
"""

import numpy as np
import scipy
from scipy import sparse

from lotwise.problem.analysis.requirements import lacking_stock
from lotwise.problem.data.arrays import Arrays, Floats, tail_sums
from lotwise.problem.data.structure import rivals


def shares_of(a: Arrays, units: Floats, quantities: Floats) -> Floats:
    """Convert the units of each order that use each substitute to fractions, removing noise."""
    orders = quantities[a.substitutes.route]
    shares = np.divide(units, orders, out=np.zeros_like(orders), where=orders > 0)
    return np.where(shares > 1e-11, np.minimum(shares, 1.0), 0.0)


def needed_shares(a: Arrays, quantities: Floats) -> Floats:
    """Greedy shares: a substitute covers only its component's shortage. Substitutes in stock are
    used first, and then those that can be ordered in time."""
    units, orders = np.zeros_like(a.substitutes.takes), quantities[a.substitutes.route]
    if not len(units):
        return units
    lacking, group = lacking_stock(a, quantities), rivals(a)
    can_arrive = np.cumsum(a.lot_high[a.route_start[:-1]] > 0, axis=1) > 0
    replaced = np.unique(a.substitutes.replaced)
    for part in (i for i in replaced if lacking[i].max() > 1e-9 * a.unit[i]):
        own = np.flatnonzero(a.substitutes.replaced == part)
        for t in range(len(a.length)):
            usable = own[orders[own, t] * a.substitutes.spares[own, t] > 0].tolist()
            for from_stock, n in ((flag, n) for flag in (True, False) for n in usable):
                other, takes = a.substitutes.item[n], a.substitutes.takes[n, t]
                most = orders[n, t] - units[group == group[n], t].sum()
                if from_stock:
                    most = min(most, -lacking[other, t:].max() / takes)
                elif t < a.least_lead[other] or not can_arrive[other, t - a.least_lead[other]]:
                    continue
                more = max(min(most, lacking[part, t:].max() / a.substitutes.spares[n, t]), 0.0)
                if lacking[part, t] > 0 or from_stock:
                    units[n, t] += more
                    lacking[part, t:] -= more * a.substitutes.spares[n, t]
                    lacking[other, t:] += more * takes
    return shares_of(a, units, quantities)


def best_shares(a: Arrays, quantities: Floats) -> Floats:
    """The shares that minimise shortage, and then holding cost, found by an LP. The LP assumes
    that the same stock expires as without substitutes."""
    orders, horizon = quantities[a.substitutes.route], len(a.length)
    choice, period = np.nonzero(orders * a.substitutes.spares)
    if not len(choice):
        return np.zeros_like(orders)
    pairs = a.substitutes.replaced[choice], a.substitutes.item[choice]
    items, place = np.unique(pairs, return_inverse=True)
    place, size = place.reshape(2, -1), len(items) * horizon
    gains = np.stack([a.substitutes.spares[choice, period], -a.substitutes.takes[choice, period]])
    column = np.broadcast_to(np.arange(len(choice)), place.shape)
    at = (place * horizon + period).ravel(), column.ravel()
    flow = sparse.csr_array((gains.ravel(), at), shape=(size, len(choice)))
    so_far = sparse.kron(sparse.eye_array(len(items)), np.tri(horizon)) @ flow
    _, first, order = np.unique(rivals(a)[choice] * horizon + period, True, True)
    within = sparse.csr_array((np.ones(len(choice)), (order, column[0])))
    holding = (gains * tail_sums(a.holding_cost)[items[place], period]).sum(axis=0)
    penalty = 1e4 * (1 + np.abs(holding).max() / np.abs(gains).min())
    found = scipy.optimize.linprog(
        np.append(holding, np.full(size, penalty)),
        A_ub=sparse.block_array([[-so_far, -sparse.eye_array(size)], [within, None]]),
        b_ub=np.append(-lacking_stock(a, quantities)[items], orders[choice, period][first]),
    )
    units = np.zeros_like(orders)
    units[choice, period] = found.x[: len(choice)]
    return shares_of(a, units, quantities)
