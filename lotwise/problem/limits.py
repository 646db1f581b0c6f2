"""What the data alone says about production: the least that is needed, the most that can pay."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import (
    Arrays,
    Floats,
    delayed,
    round_up,
    tail_minima,
    tail_sums,
    usage,
)
from lotwise.problem.goals import Objective

_MAX_CYCLE = 1000
"""Lots that must be made before the multiples along a BOM come out even. More are not tried."""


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
    due[a.may_be_lost] = 0.0
    return due


def steady_lot_rules(a: Arrays) -> tuple[Floats, Floats]:
    """By item, a least lot and a multiple that hold in every period."""
    steady = (a.multiple == a.multiple[:, :1]).all(axis=1)
    return a.lot_low.min(axis=1), np.where(steady, a.multiple[:, 0], 0.0)


def requirements(a: Arrays) -> Requirements:
    horizon, firm = len(a.length), firm_demand(a)
    wanted = np.where(a.may_be_lost[:, None], 0.0, np.cumsum(a.demand, axis=1))
    hard, soft = net_demand(a, firm), net_demand(a, wanted)
    least, on_time, lacking = (np.zeros_like(hard) for _ in range(3))
    low, multiple = steady_lot_rules(a)
    room = np.cumsum(np.minimum(a.lot_high, 1e15) * np.diff(a.route_start)[:, None], axis=1)
    limited = np.isfinite(a.max_lot.min(axis=1))
    for i in a.order:
        arcs = slice(a.parent_start[i], a.parent_start[i + 1])
        parents, quantities = a.parent[arcs], a.parent_quantity[arcs]
        lead = min(a.lead_time[i], horizon)
        need = np.maximum.accumulate(np.maximum(hard[i] + quantities @ least[parents], 0.0))
        releases = _by_release(np.where(need > 1e-7, need, 0.0), lead) / a.yields[i]
        lacking[i, :lead] = need[:lead]
        lacking[i, lead:] = np.maximum(need[lead:] - a.yields[i] * room[i, : horizon - lead], 0.0)
        least[i] = np.where(releases > 0, round_up(np.maximum(releases, low[i]), multiple[i]), 0.0)
        if limited[i]:
            for t in range(horizon - lead - 1, 0, -1):
                most = a.lot_high[i, t] * (a.route_start[i + 1] - a.route_start[i])
                least[i, t - 1] = max(least[i, t - 1], least[i, t] - most)
        punctual = tail_minima(np.maximum(soft[i] + quantities @ on_time[parents], 0.0))
        on_time[i] = np.maximum(least[i], _by_release(punctual, lead) / a.yields[i])
    return Requirements(least, on_time, lacking)


def _by_release(by_arrival: Floats, lead: int) -> Floats:
    last = by_arrival[-1] if lead < len(by_arrival) else 0.0
    return np.concatenate([by_arrival[lead:], np.full(lead, last)])


def release_costs(a: Arrays, holding: Floats) -> tuple[Floats, Floats]:
    """Holding is linear in releases. For a unit released in a period, by item: what it costs to
    hold to the end, and what its components then no longer cost."""
    to_end = tail_sums(holding)
    return a.yields[:, None] * delayed(to_end, -a.lead_time), usage(a).T @ to_end


def most_production(a: Arrays, objective: Objective, surplus: Floats | None = None) -> Floats:
    """Item by period: some optimal plan releases no more than this from that period on.

    It is what is still needed, plus what lot rules force, plus what can pay without being needed:
    see `_unneeded`. docs/model.md gives the argument.
    """
    horizon = len(a.length)
    slack = a.lot_low.max(axis=1)
    unneeded = _unneeded(a, objective, slack) + (0.0 if surplus is None else surplus[:, None])
    ahead = tail_sums(a.demand)
    ahead[a.may_be_late] = ahead[a.may_be_late, :1]
    ahead += (a.target.max(axis=1) + np.maximum(-a.opening, 0.0))[:, None]
    overall = net_demand(a) - a.floor + a.target
    most = np.zeros_like(ahead)
    for i in a.order:
        arcs = slice(a.parent_start[i], a.parent_start[i + 1])
        used = a.parent_quantity[arcs] @ most[a.parent[arcs]]
        need = np.clip(ahead[i] + used, 0.0, max(overall[i].max() + used[0], 0.0))
        usable = max(horizon - a.lead_time[i], 0)
        wanted = need[horizon - usable :] / a.yields[i] + unneeded[i, :usable]
        most[i, :usable] = np.where(wanted > 1e-9, wanted + slack[i], 0.0)
    return most


def _unneeded(a: Arrays, objective: Objective, slack: Floats) -> Floats:
    """Making more than is needed can fill idle time, meet a two-sided goal, or turn components
    that are in surplus anyway into something that is cheaper to hold."""
    wanted = _wanted_by_goals(a, objective)
    weights = {goal.name: goal.weight for goal in objective.goals}
    pays = np.zeros(a.demand.shape, dtype=bool)
    unit_cost = np.minimum.reduceat(a.unit_cost, a.route_start[:-1])
    for goal, holding, unit in (
        ("cost", a.holding_cost, unit_cost),
        ("inventory", np.ones_like(a.demand), 0.0),
    ):
        if goal in weights:
            held, saved = release_costs(a, holding)
            pays |= (unit + held < saved - 1e-12) & (a.lot_high > 0)
    spare = np.maximum(a.opening, 0.0) + a.receipts.sum(axis=1) + np.ptp(a.target, axis=1)
    spare += a.yields * (slack + wanted)
    waste = a.yields * slack * a.holding_cost.sum(axis=1)  # the most that lot remnants cost
    cycle = steady_lot_rules(a)[1]
    absorbed, evened = np.zeros(len(slack)), np.zeros(len(slack))
    for i in a.order[::-1]:
        arcs = slice(a.component_start[i], a.component_start[i + 1])
        parts, quantities = a.component[arcs], a.component_quantity[arcs]
        absorbed[i] = ((spare[parts] + a.yields[parts] * absorbed[parts]) / quantities).sum()
        waste[i] += waste[parts].sum()
        for step in (cycle[parts] * a.yields[parts] / quantities)[cycle[parts] > 0]:
            cycle[i] = _common_multiple(cycle[i], step)
            price = unit_cost[i].min() + a.yields[i] * a.holding_cost[i, -1]
            affordable = waste[i] / price if price > 0 and objective.is_cost else np.inf
            evened[i] = min(cycle[i], affordable)
    # Where converting does not pay by itself, the order could be cut with no other change.
    return wanted[:, None] + (tail_sums(pays.astype(float)) > 0) * (absorbed + evened)[:, None]


def _common_multiple(one: float, other: float) -> float:
    if one == 0:
        return other
    ratio = Fraction(one / other).limit_denominator(_MAX_CYCLE)
    return min(one * ratio.denominator, max(one, other) * _MAX_CYCLE)


def _wanted_by_goals(a: Arrays, objective: Objective) -> Floats:
    """By item, the production that a goal may ask for beyond all demand."""
    wanted, two_sided = np.zeros(len(a.order)), objective.two_sided
    best = {name: max(goal.best or 0.0, 0.0) for name, goal in two_sided.items()}
    item = a.route_item[a.operation_route]
    if "idle" in objective.names or {"overtime", "cost"} & set(best):
        time = a.capacity[a.operation_resource] + best.get("overtime", 0.0)
        fills = np.divide(time, a.unit_time, out=np.zeros_like(time), where=a.unit_time > 0)
        np.add.at(wanted, item, fills.sum(axis=1))
    if "inventory" in best:
        wanted += best["inventory"] * a.length.sum() / a.yields
    if "cost" in best:
        rates = np.concatenate([a.holding_cost.ravel() * a.yields.min(), a.unit_cost.ravel()])
        wanted += best["cost"] / rates[rates > 0].min(initial=math.inf)
    if best:  # an order in every period, for the sake of its setup
        wanted += np.diff(a.route_start) * np.maximum(a.lot_low, 1e-2).sum(axis=1)
    return wanted
