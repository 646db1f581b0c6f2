"""Lower bounds on each item's cumulative releases, from netting demand down the BOM."""

import weakref
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import (
    Arrays,
    Floats,
    Ints,
    by_product_flows,
    delayed,
    least_over_routes,
    most_over_routes,
    round_up,
    tail_minima,
    tail_sums,
    tiers,
    usage,
)
from lotwise.problem.data.structure import nominal, nominal_share, rivals, with_structure
from lotwise.problem.features.carry_overs import carrying, order_load
from lotwise.problem.features.setup_families import family_setups
from lotwise.problem.features.shelf_life import waste_on_time
from lotwise.problem.flows import arrivals_and_use, net_flow


class Requirements(NamedTuple):
    """Cumulative nominal releases, item by period. Callers share them, so they are read-only."""

    least: Floats
    """Every feasible plan has released this much."""
    on_time: Floats
    """A plan that has released less has late demand, of the item or of one above it."""
    lacking: Floats
    """By period due: the quantity that cannot arrive in time. If positive, no plan exists."""


def net_demand(a: Arrays, due: Floats | None = None) -> Floats:
    """Cumulative demand plus floor, less opening stock and receipts. Excludes parents' usage."""
    due = np.cumsum(a.demand, axis=1) if due is None else due
    return due + a.floor - a.opening[:, None] - np.cumsum(a.receipts, axis=1)


def lacking_stock(a: Arrays, quantities: Floats, shares: Floats | None = None) -> Floats:
    """Item by period: how far these orders leave stock under its floor, if all demand that may not
    be lost ships on time. A negative value is stock to spare."""
    arrivals, used = arrivals_and_use(a, quantities, shares)
    due = np.cumsum(a.demand, axis=1) * ~a.may_be_lost[:, None]
    wasted = waste_on_time(a._replace(demand=a.demand * ~a.may_be_lost[:, None]), arrivals, used)
    return net_demand(a, due) - np.cumsum(arrivals - used, axis=1) + wasted


def as_usually_planned(a: Arrays) -> Arrays:
    """The plant without substitutes and by-products. Its requirements are not valid bounds."""
    flows = by_product_flows(a)
    if not (len(flows) or len(a.substitutes.route)):
        return a
    per_unit = a.flow_per_unit.copy()
    per_unit[flows] = 0.0
    none = a.substitutes.chosen(flows[:0], flows[:0], len(a.route_item))
    return with_structure(a._replace(flow_per_unit=per_unit, substitutes=none), a.order)


def _unordered_supply(a: Arrays) -> Floats:
    """Item by period: an upper bound on the cumulative stock change without orders of its own.

    A by-product is unlimited once an order can yield it. Waste is deducted for end items only.
    """
    supply, none = np.zeros_like(a.demand), np.zeros_like(a.demand)
    supply -= waste_on_time(a, none, none) * (np.diff(a.parent_start) == 0)[:, None]
    for f in by_product_flows(a):
        for t in np.flatnonzero(a.lot_high[a.flow_route[f]] > 0)[:1]:
            supply[a.flow_item[f], t + a.flow_delay[f] :] = 1e30
    return supply


def firm_demand(a: Arrays) -> Floats:
    """The cumulative demand that may be neither late nor lost."""
    due = np.cumsum(a.demand, axis=1)
    due[a.may_be_late, :-1] = 0.0
    due[a.may_be_lost | a.may_stay_open] = 0.0
    capped = np.cumsum(a.demand, axis=1) - a.most_late
    due = np.maximum(due, capped, where=~a.may_be_lost[:, None], out=due)
    due[a.risk.item] = a.risk.least_supply
    return due


def with_losses_as_backlog(a: Arrays, items: Any = True) -> Arrays:
    """A relaxation in which these items' lost demand is late demand that may stay open."""
    lost = a.may_be_lost & items
    if not lost.any():
        return a
    return a._replace(
        may_be_late=a.may_be_late | lost,
        may_stay_open=a.may_stay_open | lost,
        may_be_lost=a.may_be_lost & ~lost,
        most_late=np.where(lost[:, None], np.cumsum(a.most_late, axis=1), a.most_late),
    )


def steady_lot_rules(a: Arrays) -> tuple[Floats, Floats]:
    """By item, a least nominal lot and a multiple that hold on every route in every period."""
    share = nominal_share(a)
    least = least_over_routes(a, a.multiple.min(axis=1) * share)
    most = most_over_routes(a, a.multiple.max(axis=1) * share)
    return least_over_routes(a, a.lot_low.min(axis=1) * share), np.where(least == most, least, 0.0)


_NEEDS_FOLLOW_FROM = (
    "demand receipts opening floor may_be_late may_be_lost may_stay_open unit firm lot_low "
    "lot_high multiple flow_per_unit expiry.perishable risk.least_supply most_late"
)
_known: dict[tuple[int, ...], Requirements] = {}


def requirements(a: Arrays) -> Requirements:
    """The plant's requirements, cached and shared by its copies with other costs or capacity."""
    sources = attrgetter(*_NEEDS_FOLLOW_FROM.split())(a)
    key = tuple(map(id, sources))
    if (found := _known.get(key)) is None:
        found = _known[key] = _requirements(a)
        for source in sources:
            weakref.finalize(source, _known.pop, key, None).atexit = False
    return found


def _requirements(a: Arrays) -> Requirements:
    if not np.isnan(a.firm).all():
        least, on_time, lacking = requirements(without_firm_orders(sparing_firm_orders(a)[0]))
        released = np.cumsum(nominal(a, np.nan_to_num(a.firm)), axis=1)
        return Requirements(least + released, on_time + released, lacking)
    horizon, firm = len(a.length), firm_demand(a)
    wanted = np.where(a.may_be_lost[:, None], 0.0, np.cumsum(a.demand, axis=1))
    hard, soft = (net_demand(a, due) - _unordered_supply(a) for due in (firm, wanted))
    least, on_time, lacking = (np.zeros_like(hard) for _ in range(3))
    low, multiple = steady_lot_rules(a)
    most = nominal(a, np.minimum(a.lot_high, 1e31))
    room = np.cumsum(most, axis=1)
    limited = (most < 1e30).sum(axis=1) > a.least_lead
    uses = usage(a)
    for i in tiers(a):
        taken, lead, yields = uses[i], a.least_lead[i], a.best_yield[i, None]
        need = np.maximum.accumulate(np.maximum(hard[i] + taken @ least, 0.0), axis=1)
        lacking[i] = np.maximum(need - yields * delayed(room[i], lead), 0.0)
        releases = _by_release(np.where(need > 1e-7 * a.unit[i, None], need, 0.0), lead) / yields
        lots = round_up(np.maximum(releases, low[i, None]), multiple[i, None])
        least[i] = np.where(releases > 0, lots, 0.0)
        ahead = i[limited[i]]
        for t in range(horizon - 1, 0, -1) if len(ahead) else ():
            earlier = np.maximum(least[ahead, t - 1], least[ahead, t] - most[ahead, t])
            least[ahead, t - 1] = np.where(
                t + a.least_lead[ahead] < horizon, earlier, least[ahead, t - 1]
            )
        punctual = tail_minima(np.maximum(soft[i] + taken @ on_time, 0.0))
        on_time[i] = np.maximum(least[i], _by_release(punctual, lead) / yields)
    return Requirements(least, on_time, lacking)


def _by_release(by_arrival: Floats, lead: Ints) -> Floats:
    horizon = by_arrival.shape[1]
    arrival = np.minimum(np.arange(horizon) + lead[:, None], horizon - 1)
    return np.where(lead[:, None] < horizon, np.take_along_axis(by_arrival, arrival, axis=1), 0.0)


def without_firm_orders(a: Arrays) -> Arrays:
    """The residual problem: a firm order becomes a receipt, and its components negative receipts.

    Its time comes off the capacity, apart from a setup that a carry-over may spare. Its families
    are set up, so that other members join for free.
    """
    free = np.isnan(a.firm)
    if free.all():
        return a
    firm = np.nan_to_num(a.firm)
    families = family_setups(a, firm > 0)
    free_of_charge = {name: getattr(a.families, name) * ~families for name in ("cost", "time")}
    return a._replace(
        receipts=a.receipts + net_flow(a, firm),
        capacity=a.capacity - order_load(a, firm, ~carrying(a)[:, None]),
        firm=np.full_like(firm, np.nan),
        lot_high=np.where(free, a.lot_high, 0.0),
        families=a.families._replace(**free_of_charge),
    )


def sparing_firm_orders(a: Arrays) -> tuple[Arrays, float]:
    """A firm order may take a component or its substitute, so in this relaxation it takes
    neither. Returns the relaxed plant, and an upper bound on the cost of the stock left over."""
    firm = np.nan_to_num(a.firm)[a.substitutes.route]
    if not firm.any():
        return a, 0.0
    group = rivals(a)
    spared, receipts = np.zeros((group.max() + 1, len(a.length))), a.receipts.copy()
    np.maximum.at(spared, group, firm * a.substitutes.spares)
    groups, first = np.unique(group, return_index=True)
    np.add.at(receipts, a.substitutes.replaced[first], spared[groups])
    price = tail_sums(np.maximum(a.holding_cost, 0.0))
    if len(a.expiry.waste_cost):
        price += np.maximum(a.expiry.waste_cost.max(axis=1, keepdims=True), 0.0)
    usual = a.substitutes.spares * price[a.substitutes.replaced]
    dearer = np.maximum(usual, a.substitutes.takes * price[a.substitutes.item])
    return a._replace(receipts=receipts), float((firm * dearer).sum())
