"""Repairs a plan's shortages and lot sizes, while changing as few of its orders as possible.

The plan may come from earlier data, or may ignore expiry, substitutes and by-products.
"""

import numpy as np

from lotwise.problem.analysis.requirements import lacking_stock
from lotwise.problem.data.arrays import (
    Arrays,
    Floats,
    Ints,
    by_product_flows,
    round_down,
    round_up,
    tiers,
)
from lotwise.problem.features.shelf_life import fresh_stock, waste_so_far
from lotwise.problem.features.substitute_shares import needed_shares
from lotwise.problem.flows import arrivals_and_use, net_stock

_RECENT = 3
"""A shortage joins an order of at most this many periods before, instead of getting its own."""
_PASSES = 4
"""Substitutes and by-products lead back to items that a pass has already repaired."""


def mended(a: Arrays, old: Floats) -> Floats:
    """Items are repaired parents first. Overloads are left to the search."""
    free, step, old = np.isnan(a.firm), a.multiple, np.maximum(old, a.least_order)
    proper = np.maximum(round_up(old - 1e-6 * a.unit[a.route_item, None], step), a.lot_low)
    fitted = np.minimum(np.where(step > 0, proper, np.maximum(old, proper)), a.lot_high)
    lots = np.where(free, fitted * (old > 0), a.firm)
    most, shares = np.where(free, round_down(a.lot_high, step), 0.0), None
    by_products = by_product_flows(a)
    for _ in range(_PASSES if len(by_products) or len(a.substitutes.route) else 1):
        for tier in tiers(a):
            short = lacking_stock(a, lots, shares)
            arrivals, used = arrivals_and_use(a, lots, shares)
            fresh = fresh_stock(a, arrivals)
            wanted = a.demand * ~a.may_be_lost[:, None]
            unspoilt = net_stock(a, arrivals, -used, -wanted)
            for i in tier[short[tier].max(axis=1) > 1e-6 * a.unit[tier]]:
                own = a.flow_start[a.route_start[i] : a.route_start[i + 1]]
                for flows in (own, by_products[a.flow_item[by_products] == i]):
                    _cover(a, i, flows, unspoilt[i], fresh[i], lots, most)
        shares = needed_shares(a, lots)
    return lots


def _cover(
    a: Arrays, i: int, flows: Ints, unspoilt: Floats, fresh: Floats, lots: Floats, most: Floats
) -> None:
    """Cover item i's shortages by enlarging the orders that have these flows into it. `unspoilt` is
    its stock if nothing expired. That, its `fresh` stock and `lots` change in place."""
    noticeable, life = 1e-6 * a.unit[i], a.expiry.shelf_life[i]

    def lacking() -> Floats:
        waste = waste_so_far(unspoilt, fresh) if a.expiry.perishable[i] else 0.0
        return a.floor[i] - unspoilt + waste

    short = lacking()
    for t in (t for t in range(len(short)) if short[t] > noticeable):
        oldest = max(t - life + (a.floor[i, t] > 0), 0)
        orders = [
            (f, due, (a.flow_route[f], due - a.flow_delay[f]))
            for due in range(t, oldest - 1, -1)
            for f in flows
            if due >= a.flow_delay[f]
        ]
        orders.sort(key=lambda order: not (lots[order[2]] > 0 and order[1] > t - _RECENT))
        for f, due, at in orders:
            if short[t] <= noticeable:
                break
            lot = round_up(lots[at] + short[t] / a.flow_per_unit[f], a.multiple[at])
            more = max(min(max(float(lot), a.lot_low[at]), most[at]) - lots[at], 0.0)
            lots[at] += more
            unspoilt[due:] += more * a.flow_per_unit[f]
            fresh[due : due + life] += more * a.flow_per_unit[f]
            short[:] = lacking()
