"""Shelf life in the relaxation: nothing expires, but perishable stock may be thrown away.

What is wasted has been in stock for its whole life. So it may as well go when it arrives, and pay
for that holding at once. Only what could have served as safety stock goes when it expires.

Most end items can do better. Their waste is cut from the lots that brought it, which lowers the
relaxation's value at any prices at which making for waste does not pay. The lots that are left
reach no further than the shelf life, but may break the lot rules.
"""

import numpy as np

from lotwise.heuristics.relaxation.coupling import unordered_supply
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, is_by_product, usage
from lotwise.problem.features.shelf_life import waste_on_time


def with_disposal(a: Arrays, lives: Ints) -> tuple[Arrays, float]:
    """The relaxed plant, and the cost of the certain waste. Its `waste_cost` is the price of a
    unit that goes in each period, and only the items whose lots are not cut are `perishable`.
    Components keep their `lives`, for `coupling`."""
    lives = np.where(np.diff(a.parent_start) > 0, lives, len(a.length))
    cut, none = _can_be_cut(a), np.zeros_like(a.demand)
    certain = np.diff(waste_on_time(a, none, none) * cut[:, None], axis=1, prepend=0.0)
    ruled = ~cut[a.route_item, None]
    plant = a._replace(
        expiry=a.expiry._replace(
            waste_cost=_disposal_prices(a),
            perishable=a.expiry.perishable & ~cut,
            shelf_life=np.where(cut, a.expiry.shelf_life, lives),
        ),
        receipts=a.receipts - certain,
        min_lot=a.min_lot * ruled,
        multiple=a.multiple * ruled,
        lot_low=a.lot_low * ruled,
    )
    return plant, float((certain * a.expiry.waste_cost).sum())


def traceable_lives(a: Arrays) -> Ints:
    """By item: its shelf life, or the horizon where firm orders or open work take or bring it.
    Those are netted with its receipts, which then no longer show when fresh stock arrives."""
    has_firm = np.bincount(a.flow_item, (a.firm > 0).sum(axis=1)[a.flow_route], len(a.order)) > 0
    is_netted = has_firm | (a.receipts < a.expiry.dated_receipts).any(axis=1)
    return np.where(is_netted, len(a.length), a.expiry.shelf_life)


def least_costs_unused(a: Arrays, is_traced: Flags) -> Floats:
    """By item and period of arrival: the least that a unit costs if it serves no demand.

    It is held until it expires or the horizon ends, or it goes into a parent that serves no demand
    either. That parent's cost is shared among its components in proportion to their holding costs.
    The cost is 0 for an item that can leave the stock in any other way."""
    horizon, life, cost = len(a.length), a.expiry.shelf_life, np.zeros_like(a.demand)
    periods, held = np.arange(horizon), np.pad(np.cumsum(a.holding_cost, axis=1), ((0, 0), (1, 0)))
    is_dated = (a.expiry.expiring * (periods != life[:, None]) + a.expiry.dated_receipts).any(
        axis=1
    )
    has_floor = a.expiry.perishable & a.floor.any(axis=1)
    is_plain = is_traced & ~is_dated & ~has_floor & (traceable_lives(a) == life)
    is_plain &= (unordered_supply(a) >= 0).all(axis=1)
    weight = a.holding_cost.mean(axis=1)
    all_parts = np.maximum(weight @ usage(a), 1e-300)
    for i in a.order[is_plain[a.order]].tolist():
        built_in = np.full(horizon, np.inf)
        for arc in range(a.parent_start[i], a.parent_start[i + 1]):
            parent, lead = a.parent[arc], a.least_lead[a.parent[arc]]
            share = weight[i] / all_parts[parent] * a.best_yield[parent]
            later = np.append(share * cost[parent, lead:], np.full(min(lead, horizon), np.inf))
            built_in = np.minimum(built_in, later if a.uniform[parent] else 0.0)
        expires = np.minimum(periods + life[i], horizon)
        waste = np.append(a.expiry.waste_cost[i], 0.0)[expires] if life[i] < horizon else 0.0
        lasts = (periods >= periods[:, None]) & (periods <= expires[:, None])
        leaving = np.where(lasts, held[i, :-1] + built_in, np.inf).min(axis=1)
        cost[i] = np.minimum(leaving, held[i, expires] + waste) - held[i, :-1]
    return cost


def _can_be_cut(a: Arrays) -> Flags:
    """The end items whose need for orders only grows, and is known whatever expires. It is not
    known if safety stock that is kept from a late customer may outlast other opening stock."""
    is_end_item = (np.diff(a.parent_start) == 0) & ~is_by_product(a)
    grows = ~a.receipts.any(axis=1) & (np.diff(a.floor, axis=1) >= 0).all(axis=1)
    expires_at_once = a.expiry.expiring.max(axis=1) >= a.opening * (1 - 1e-9)
    is_known = expires_at_once | ~a.may_be_late | ~a.floor.any(axis=1)
    return a.expiry.perishable & is_end_item & grows & is_known


def _disposal_prices(a: Arrays) -> Floats:
    periods, prices = np.arange(len(a.length)), np.full_like(a.expiry.waste_cost, np.inf)
    may_expire = (periods >= a.expiry.shelf_life[:, None]) | (a.expiry.expiring > 0)
    item, expires = np.nonzero(may_expire & a.expiry.perishable[:, None])
    sooner_by = np.where(a.floor.any(axis=1), 0, a.expiry.shelf_life)
    goes = np.maximum(expires - sooner_by[item], 0)
    held = np.cumsum(a.holding_cost, axis=1) - a.holding_cost
    price = a.expiry.waste_cost[item, expires] + held[item, expires] - held[item, goes]
    np.minimum.at(prices, (item, goes), price)
    return prices
