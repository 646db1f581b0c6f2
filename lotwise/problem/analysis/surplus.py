"""A bound on surplus production, which is made only to use up components that cost more to hold.

It is the last of the reasons for producing in docs/big-m.md. To *cut* an order is to reduce it.
"""

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from lotwise.problem.analysis.network_totals import VAST, CutLimits
from lotwise.problem.data.arrays import (
    Arrays,
    Floats,
    by_product_flows,
    delayed,
    is_by_product,
    most_over_routes,
    tail_sums,
    total_by,
)
from lotwise.problem.data.structure import nominal_share, quantities_taken
from lotwise.problem.features.price_breaks import best_discounts
from lotwise.problem.flows import release_costs, substitution_costs
from lotwise.problem.linear.variables import Variables

_LARGEST_DENOMINATOR = 100_000


def surplus_production(
    a: Arrays, prices: list[Variables], limits: CutLimits
) -> tuple[Floats, Floats]:
    """A bound by item and period, and an estimate by item for where the bound is infinite."""
    count, horizon, first, lot = len(a.order), len(a.length), a.route_start[:-1], limits.lot
    pays, gains = np.zeros(a.setup_cost.shape, dtype=bool), []
    for price in prices:
        cost, saved = _surplus_costs(a, price)
        pays |= cost < saved - 1e-12 * np.abs(saved)
        gains.append(np.where(a.lot_high > 0, cost, np.inf).min(axis=1))
    parent_of = np.repeat(np.arange(count), np.diff(a.component_start))
    pays |= (np.bincount(parent_of, limits.crowded[a.component], count) > 0)[a.route_item, None]
    pays = np.logical_or.reduceat(pays & (a.lot_high > 0), first)
    if not pays.any():
        return np.zeros((count, horizon)), np.zeros(count)

    # Stock that no cut of an item's own orders removes.
    cushion = np.maximum(limits.cushion, a.target.max(axis=1)) - a.floor.min(axis=1)
    stuck = np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1)
    stuck += a.best_yield * limits.kept.sum(axis=1)
    sources = a.route_item[a.flow_route[by_product_flows(a)]]
    stuck[is_by_product(a)] = stuck[sources] = np.inf
    rewarded = np.zeros(count, dtype=bool)
    for price in prices:
        cheapest = price.make + best_discounts(a, price.at_break)
        rewarded |= np.logical_or.reduceat((cheapest < 0).any(axis=1), first)
        rewarded |= (price.stock < 0).any(axis=1)
    np.logical_or.at(rewarded, sources, rewarded[a.flow_item[by_product_flows(a)]])
    gain = np.minimum.reduceat(np.array(gains).T, first)
    holding = np.stack([tail_sums(_with_waste(a, price)) for price in prices], axis=-1)
    left = (stuck + cushion + a.best_yield * lot)[:, None, None]
    waste = np.multiply(left, holding, out=np.zeros_like(holding), where=holding > 0)
    waste[limits.crowded | rewarded] = np.inf

    orders = horizon * np.diff(a.route_start)
    blocked, pieces, cycle = orders * lot, 2.0 * orders, _own_cycles(a)
    below, surplus, guess = np.zeros((count, len(prices))), np.zeros(count), np.zeros(count)
    taken = quantities_taken(a)
    least = np.array([quantities.min(initial=VAST) for quantities in taken])
    for i in a.order[::-1]:
        arcs = slice(a.component_start[i], a.component_start[i + 1])
        parts, per = a.component[arcs], least[arcs]  # VAST for a component used only per order
        below[i] = (waste[parts, 0] + below[parts]).sum(axis=0)
        tied = stuck[parts] + horizon * cushion[parts] + a.best_yield[parts] * blocked[parts]
        blocked[i] = np.inf if rewarded[i] else blocked[i] + (tied / per).sum()
        pieces[i] += (pieces[parts] + 2 * horizon).sum()
        for part, quantities in zip(parts, taken[arcs]):
            if cycle[part]:
                steps = cycle[part] * a.best_yield[part] / quantities
                cycle[i] = reduce(_common_multiple, steps.tolist(), cycle[i])
        spare = np.nan_to_num(stuck[parts], posinf=0.0) + a.best_yield[parts] * (lot + guess)[parts]
        guess[i] = lot[i] + (spare / per).sum()
        if pays[i].any():
            lost = (waste[parts, pays[i].argmax()] + below[parts]).sum(axis=0)
            free = np.where(lost > 0, np.inf, 0.0)
            by_price = np.divide(lost, gain[i], out=free, where=gain[i] > 0)
            by_cost = np.inf if rewarded[i] else by_price.max() + lot[i]
            surplus[i] = min(by_cost, blocked[i] + cycle[i] * pieces[i])
    return np.where(tail_sums(pays * 1.0) > 0, surplus[:, None], 0.0), guess


def _with_waste(a: Arrays, price: Variables) -> Floats:
    """Holding prices at which a unit that stays to the end costs the most that it can."""
    holding = price.stock.copy()
    if a.expiry.perishable.any():
        holding[:, -1] += np.maximum(price.waste.max(axis=1), 0.0) * a.expiry.perishable
    return holding


def _surplus_costs(a: Arrays, price: Variables) -> tuple[Floats, Floats]:
    """Route by period: the least that a surplus unit costs, and the most that its inputs save."""
    held, saved = release_costs(a, price.stock)
    dearest = _with_waste(a, price)
    if a.expiry.perishable.any():  # once a unit is waste, it is held no longer
        saved, to_end = release_costs(a, dearest)[1], tail_sums(price.stock)
        after_expiry = delayed(to_end, -a.expiry.shelf_life)
        spared = np.maximum(after_expiry - price.waste.min(axis=1)[:, None], 0.0)
        held = release_costs(a, -np.diff(to_end - spared, axis=1, append=0.0))[0]
    if len(a.substitutes.route):
        more = np.maximum(-substitution_costs(a, dearest), 0.0)
        saved = saved + total_by(a.substitutes.route, more, len(saved))
    return price.make + best_discounts(a, price.at_break) + held, saved


def _own_cycles(a: Arrays) -> Floats:
    """By item: the least nominal quantity that is a multiple in every period, or 0."""
    steps = a.multiple * nominal_share(a)[:, None]
    cycle = most_over_routes(a, steps.max(axis=1))
    for k in np.flatnonzero((steps != cycle[a.route_item, None]).any(axis=1)):
        i = a.route_item[k]
        cycle[i] = reduce(_common_multiple, np.unique(steps[k][steps[k] > 0]).tolist(), cycle[i])
    return cycle


def _common_multiple(one: float, other: float) -> float:
    """The least common multiple of two lot sizes, or infinity if it is too large to be useful."""
    if one == 0 or math.isinf(one + other):
        return one + other
    ratio = Fraction(one / other).limit_denominator(_LARGEST_DENOMINATOR)
    return one * ratio.denominator if math.isclose(ratio, one / other, rel_tol=1e-13) else math.inf
