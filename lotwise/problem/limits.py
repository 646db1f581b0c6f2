"""What the data alone says about production: the least that every plan needs."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import (
    Arrays,
    Floats,
    Ints,
    component_values,
    delayed,
    family_load,
    round_up,
    tail_minima,
    tail_sums,
    tiers,
    total_by,
    usage,
    used_by,
)
from lotwise.problem.carry_overs import carrying, family_setups


class Requirements(NamedTuple):
    """Cumulative releases, item by period."""

    least: Floats
    """Every feasible plan has released this much."""
    on_time: Floats
    """A plan that has released less has late demand, of the item or of one above it."""
    lacking: Floats
    """By period of need: what no order can bring in time. Above 0, the plant is infeasible."""


def net_demand(a: Arrays, due: Floats | None = None) -> Floats:
    """Cumulative demand and the floor, less opening stock and receipts. Parents come on top."""
    due = np.cumsum(a.demand, axis=1) if due is None else due
    return due + a.floor - a.opening[:, None] - np.cumsum(a.receipts, axis=1)


def firm_demand(a: Arrays) -> Floats:
    """The cumulative demand that may be neither late nor lost."""
    due = np.cumsum(a.demand, axis=1)
    due[a.may_be_late, :-1] = 0.0
    due[a.may_be_lost | a.may_stay_open] = 0.0
    return due


def steady_lot_rules(a: Arrays) -> tuple[Floats, Floats]:
    """By item, a least lot and a multiple that hold in every period."""
    steady = (a.multiple == a.multiple[:, :1]).all(axis=1)
    return a.lot_low.min(axis=1), np.where(steady, a.multiple[:, 0], 0.0)


def requirements(a: Arrays) -> Requirements:
    if not np.isnan(a.firm).all():
        least, on_time, lacking = requirements(without_firm_orders(a))
        released = np.cumsum(total_by(a.route_item, np.nan_to_num(a.firm), len(a.order)), axis=1)
        return Requirements(least + released, on_time + released, lacking)
    horizon, firm = len(a.length), firm_demand(a)
    wanted = np.where(a.may_be_lost[:, None], 0.0, np.cumsum(a.demand, axis=1))
    hard, soft = net_demand(a, firm), net_demand(a, wanted)
    least, on_time, lacking = (np.zeros_like(hard) for _ in range(3))
    low, multiple = steady_lot_rules(a)
    most = total_by(a.route_item, np.minimum(a.route_high, 1e30), len(a.order))
    room = np.cumsum(most, axis=1)
    limited = (most < 1e30).sum(axis=1) > a.lead_time
    uses = usage(a)
    for i in tiers(a):
        taken, lead, yields = uses[i], a.lead_time[i], a.yields[i, None]
        need = np.maximum.accumulate(np.maximum(hard[i] + taken @ least, 0.0), axis=1)
        lacking[i] = np.maximum(need - yields * delayed(room[i], lead), 0.0)
        releases = _by_release(np.where(need > 1e-7 * a.unit[i, None], need, 0.0), lead) / yields
        lots = round_up(np.maximum(releases, low[i, None]), multiple[i, None])
        least[i] = np.where(releases > 0, lots, 0.0)
        ahead = i[limited[i]]
        for t in range(horizon - 1, 0, -1) if len(ahead) else ():
            earlier = np.maximum(least[ahead, t - 1], least[ahead, t] - most[ahead, t])
            least[ahead, t - 1] = np.where(
                t + a.lead_time[ahead] < horizon, earlier, least[ahead, t - 1]
            )
        punctual = tail_minima(np.maximum(soft[i] + taken @ on_time, 0.0))
        on_time[i] = np.maximum(least[i], _by_release(punctual, lead) / yields)
    return Requirements(least, on_time, lacking)


def _by_release(by_arrival: Floats, lead: Ints) -> Floats:
    horizon = by_arrival.shape[1]
    arrival = np.minimum(np.arange(horizon) + lead[:, None], horizon - 1)
    return np.where(lead[:, None] < horizon, np.take_along_axis(by_arrival, arrival, axis=1), 0.0)


def release_costs(a: Arrays, holding: Floats) -> tuple[Floats, Floats]:
    """Holding is linear in releases. For a unit released in a period, by route: what it costs to
    hold to the end, and what its components then no longer cost."""
    to_end = tail_sums(holding)
    held = a.yields[:, None] * delayed(to_end, -a.lead_time)
    return held[a.route_item], component_values(a, to_end)


def without_firm_orders(a: Arrays) -> Arrays:
    """What is left to decide. A firm order becomes a receipt, and its components negative ones.

    Its time comes off the capacity, apart from a setup that a carry-over may spare. Its families
    are set up, so that other members join for free.
    """
    free = np.isnan(a.firm)
    if free.all():
        return a
    firm = np.nan_to_num(a.firm)
    arrivals = a.yields[:, None] * delayed(total_by(a.route_item, firm, len(a.order)), a.lead_time)
    lots, families = firm[a.operation_route], family_setups(a, firm > 0)
    times = a.unit_time * lots + a.setup_time * (lots > 0) * ~carrying(a)[:, None]
    load = total_by(a.operation_resource, times, len(a.capacity)) + family_load(a, families)
    route_high = np.where(free, a.route_high, 0.0)
    return a._replace(
        receipts=a.receipts + arrivals - used_by(a, firm),
        capacity=a.capacity - load,
        firm=np.full_like(firm, np.nan),
        route_high=route_high,
        lot_high=np.maximum.reduceat(route_high, a.route_start[:-1]),
        family_cost=a.family_cost * ~families,
        family_time=a.family_time * ~families,
    )
