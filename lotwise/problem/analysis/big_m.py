"""Upper bounds on production: the big-M values, which also cap the Lagrangian relaxation's paths.

Take an optimal plan with the least production. If it exceeded a limit here, an order could be *cut*
(reduced) without harm, which is a contradiction. docs/big-m.md has the arguments.
Where none of them applies, the limit is infinite.
"""

import math
from typing import NamedTuple

import numpy as np

from lotwise.problem.analysis.network_totals import VAST, CutLimits, Pools
from lotwise.problem.analysis.requirements import net_demand
from lotwise.problem.analysis.scaling import typical_quantities
from lotwise.problem.analysis.surplus import surplus_production
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    by_product_flows,
    counts_any_order,
    delayed,
    most_over_routes,
    operation_periods,
    round_up,
    tail_sums,
    tiers,
    total_by,
)
from lotwise.problem.data.structure import most_usage, nominal, nominal_share
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.flows import flows_counted
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import BINARIES, Variables, filled, split, variable_count

LEAST_ORDER = 1e-2
"""The smallest order, in the item's scaling unit, for a setup that a goal can reward."""
_WIDEST = 1e5
"""The largest M, in periods of an item's requirement. Beyond it, a solver's bound is unreliable."""


class Most(NamedTuple):
    """Item by period: upper bounds on the nominal releases from that period on."""

    proved: Floats
    """Some optimal plan releases no more. It may be infinite."""
    working: Floats
    """Equal to `proved` where that is finite, and a heuristic estimate elsewhere."""
    wants_setup: Flags
    """Route by period: whether a constraint or goal may reward the setup itself."""


def most_production(
    program: Program,
    objective: Objective,
    known: float | None = None,
    widening: float = 1.0,
    more: Floats | None = None,
) -> Most:
    """Bound each item's releases. `known` is a feasible plan's value under the first of `aims`.

    `widening` multiplies the heuristic estimates. `more` is an additional allowance, by item.
    """
    a, aims = program.arrays, program.aims(objective)
    prices, typical = [split(a, aim) for aim in aims], typical_quantities(a)
    limits = _cut_limits(program, objective, aims, known)
    more = np.zeros(len(a.order)) if more is None else more
    is_valid, demand = program.relaxes and program.is_whole, typical * len(a.length)
    if has_transfers(a):
        return _most_in_network(a, prices, limits, is_valid, widening * (limits.lot + demand), more)
    surplus, guess = surplus_production(a, prices, limits)
    extra = tail_sums(limits.kept) + (limits.cushion / a.best_yield)[:, None] + surplus
    extra = extra if limits.is_complete else extra + np.inf
    extra = np.minimum(extra, (limits.end_stock / a.best_yield)[:, None])
    extra[(extra > _WIDEST * typical[:, None]) | (not is_valid)] = np.inf
    proved = _totals(a, extra + more[:, None], limits)
    if np.isfinite(extra).all() and np.isfinite(proved).all():
        return Most(proved, proved, limits.wants_setup)
    guessed = tail_sums(_finite(limits.kept)) + widening * (guess + demand)[:, None]
    extra = np.where(np.isfinite(extra), extra, np.minimum(guessed, _WIDEST * typical[:, None]))
    working = _totals(a, extra + more[:, None], limits._replace(cushion=_finite(limits.cushion)))
    return Most(proved, working, limits.wants_setup)


def _finite(values: Floats) -> Floats:
    return np.nan_to_num(values, posinf=0.0)


def _most_in_network(
    a: Arrays,
    prices: list[Variables],
    limits: CutLimits,
    is_valid: bool,
    guess: Floats,
    more: Floats,
) -> Most:
    """The bounds for a plant with transfers, equal in all periods. `guess`, `more`: by item."""
    pools, kept = Pools(a), limits.kept.sum(axis=1, keepdims=True)
    extra = pools.beyond_demand(limits) + pools.surplus(prices, limits)
    extra = np.minimum(extra if limits.is_complete else np.inf, pools.total(limits.end_stock))
    # Constraints may require transfers around a cycle, which the end stock does not limit.
    receives = np.bincount(a.route_item, a.network.source >= 0) > 0
    extra = np.maximum(extra, pools.total(kept[:, 0] * receives))
    is_valid &= not any((price.make[a.network.source >= 0] < 0).any() for price in prices)
    is_proved = is_valid & (extra <= _WIDEST * pools.total(typical_quantities(a)))
    finite = limits._replace(kept=_finite(kept), cushion=_finite(limits.cushion))
    proved, working = (
        pools.most_releases(np.where(is_proved, extra, other) + pools.total(more), limits.orders)
        for other in (np.inf, pools.beyond_demand(finite) + pools.total(guess))
    )
    periods = np.ones(len(a.length))
    return Most(np.outer(proved, periods), np.outer(working, periods), limits.wants_setup)


def _uncuttable_lots(a: Arrays) -> Floats:
    """By item: the largest nominal order that a lot rule or a price break keeps from any cut."""
    lots, route = np.maximum(a.lot_low, a.start_lot), a.breaks.route
    np.maximum.at(lots, route, round_up(a.breaks.quantity[:, None], a.multiple[route]))
    return most_over_routes(a, lots.max(axis=1) * nominal_share(a))


def order_limits(a: Arrays) -> Floats:
    """Route by period: the most that an order can be, by lot rules and capacity."""
    setup_time = a.setup_time * ~a.carries_over[a.operation_resource, None]
    time = (a.capacity + a.max_overtime)[operation_periods(a)] - setup_time
    fits = np.divide(time, a.unit_time, out=np.full_like(time, np.inf), where=a.unit_time > 0)
    limit = np.where(np.isnan(a.firm), a.lot_high, a.firm)
    np.minimum.at(limit, a.operation_route, np.where(time < 0, 0.0, fits))
    return limit


def _totals(a: Arrays, extra: Floats, limits: CutLimits) -> Floats:
    """The bounds, computed parents first: the remaining requirement, plus `extra`, plus one lot.
    Production for a by-product depends on that item's requirement, so it takes further passes."""
    horizon, uses, count = len(a.length), most_usage(a), len(a.order)
    by_order = flows_counted(a) * -a.flow_per_order[:, None] * (limits.orders[a.flow_route] > 0)
    taken = tail_sums(total_by(a.flow_item, by_order, count)) if by_order.any() else 0 * a.demand
    ahead = tail_sums(a.demand)
    ahead[a.may_be_late] = ahead[a.may_be_late, :1]
    ahead[a.risk.item] = ahead[a.risk.item, :1]
    ahead += tail_sums(np.maximum(-a.receipts, 0.0))
    ahead += (a.target.max(axis=1) + np.maximum(-a.opening, 0.0))[:, None]
    overall = (net_demand(a) - a.floor + a.target).max(axis=1)
    overall[a.expiry.perishable] = np.inf
    possible = tail_sums(nominal(a, limits.orders))
    most, need, for_by_products = np.zeros((3, count, horizon))
    for _ in range(count):
        for i in tiers(a):
            used, lead = uses[i] @ np.minimum(most, VAST) + taken[i], a.least_lead[i]
            need[i] = np.clip(ahead[i] + used, 0.0, np.maximum(overall[i, None] + used[:, :1], 0.0))
            wanted = delayed(need[i], -lead) / a.best_yield[i, None] + extra[i] + for_by_products[i]
            in_time = np.arange(horizon) + lead[:, None] < horizon
            needed = in_time & (wanted > 1e-9 * a.unit[i, None])
            most[i] = np.minimum(np.where(needed, wanted + limits.lot[i, None], 0.0), possible[i])
        before, for_by_products = for_by_products, _for_by_products(a, need, limits)
        if np.array_equal(before, for_by_products):
            break
    return np.where(most < math.sqrt(VAST), most, np.inf)


def _for_by_products(a: Arrays, need: Floats, limits: CutLimits) -> Floats:
    """Item by period: the nominal releases that meet its by-products' needs from then on."""
    flows, periods_left = by_product_flows(a), np.arange(len(a.length), 0, -1)
    route, item = a.flow_route[flows], a.flow_item[flows]
    source, per_unit = a.route_item[route], a.flow_per_unit[flows] / nominal_share(a)[route]
    reserve = limits.lot[source] + (a.target.max(axis=1) + limits.cushion)[item] / per_unit
    renewals = np.where(a.expiry.perishable[item, None], periods_left, 1)
    wanted = need[item] / per_unit[:, None] + reserve[:, None] * renewals
    return total_by(source, np.minimum(wanted, VAST), len(a.order))


def _cut_limits(
    program: Program, objective: Objective, aims: list[Floats], known: float | None
) -> CutLimits:
    a, rows = program.arrays, program.rows.as_ceilings()
    width = rows.coefficients.shape[1]
    two_sided = objective.two_sided if program.prices is None else {}
    floors = [
        Rows.of((1, width), (0, np.arange(width), -program.goal(name)), high=-(goal.best or 0.0))
        for name, goal in two_sided.items()
    ]
    low = np.append(np.zeros(variable_count(a)), program.auxiliaries.low)
    high = np.append(_highest_values(a), program.auxiliaries.high)
    rows = Rows.stacked([rows, *floors], width)
    wanted, capped = _levels(rows, low, high)
    if known is not None:
        budget = Rows.of((1, width), (0, np.arange(width), aims[0]), high=known - program.constant)
        capped = np.minimum(capped, _levels(budget, low, high)[1])
    level, limited = split(a, wanted), split(a, rows.coefficients.maximum(0).sum(axis=0) > 0)
    prices = [split(a, aim) for aim in aims]
    lowest = Variables(*(np.min(grids, axis=0) for grids in zip(*prices)))

    # A constraint or goal may also require orders for their setups, overtime or reduced idle time.
    wants_setup = (level.setup > 0) | (lowest.setup < 0)
    wants_family = level.family[a.families.member_family] > 0
    np.logical_or.at(wants_setup, a.families.member_route, wants_family)
    shuns_idle = limited.idle | np.any([price.idle > 0 for price in prices], axis=0)
    overtime = np.where(lowest.overtime < 0, np.inf, level.overtime)
    hours = np.where(shuns_idle | (overtime > 0), a.capacity + overtime, 0.0)[operation_periods(a)]
    fills = np.divide(hours, a.unit_time, out=np.zeros_like(hours), where=a.unit_time > 0)
    wants_order = wants_setup | counts_any_order(a)[:, None]
    wants_order[: len(level.ordered)] |= (level.ordered > 0) | (lowest.ordered < 0)
    np.logical_or.at(wants_order, a.operation_route, hours > 0)
    kept = np.maximum(level.make, wants_order * LEAST_ORDER * a.unit[a.route_item, None])
    np.maximum.at(kept, a.operation_route, fills)
    if len(a.changes.was):  # reducing an unchanged order would incur the change cost
        kept = np.maximum(kept, a.changes.was)
    kept = np.where(kept > 0, kept + np.maximum(a.lot_low, a.start_lot), 0.0)
    cap = split(a, capped)
    possible = order_limits(a._replace(max_overtime=np.maximum(cap.overtime, 0.0)))
    orders = np.minimum(possible, np.maximum(cap.make, 0.0))
    kept = nominal(a, np.minimum(kept, orders))

    # More stock ships sooner, and fills a soft safety stock. A two-sided goal may want neither.
    hoards = bool({"cost", "backlog", "unmet"} & set(two_sided)) & (a.may_be_late | a.may_be_lost)
    hoards |= (level.below_safety > 0).any(axis=1) & a.target.any(axis=1)
    crowded, left = limited.stock.any(axis=1) | hoards, np.maximum(cap.stock[:, -1], 0.0)
    if a.expiry.perishable.any():
        crowded |= limited.waste.any(axis=1) & a.expiry.perishable
        held_before = np.where((a.expiry.shelf_life > 0)[:, None], cap.stock[:, :-1], np.inf)
        first = np.where(a.expiry.shelf_life > 0, a.expiry.expiring[:, 0], cap.waste[:, 0])
        wasted = first + np.maximum(np.minimum(cap.waste[:, 1:], held_before), 0.0).sum(axis=1)
        left = left + np.where(a.expiry.perishable, wasted, 0.0)
    rewarded = ("further_batches", "waste", "risk")
    is_complete = not (limited.at_break | (level.at_break > 0)).any() and not any(
        ((getattr(level, name) > 0) | (getattr(lowest, name) < 0)).any() for name in rewarded
    )
    cushion, own = np.minimum(level.stock, cap.stock).max(axis=1), a.risk.item
    highest = np.maximum(a.risk.levels[..., -1], a.risk.least_supply) - a.demand[own].cumsum(axis=1)
    cushion[own], lot = np.maximum(cushion[own], highest.max(axis=1)), _uncuttable_lots(a)
    renewed = lot + (a.target.max(axis=1) + cushion) / a.best_yield
    kept = kept + np.where(a.expiry.perishable, renewed, 0.0)[:, None]
    return CutLimits(kept, cushion, crowded, left, lot, orders, wants_setup, is_complete)


def _highest_values(a: Arrays) -> Floats:
    """Upper bounds on a plan's variables. Most have none, as a model may overstate them."""
    make, binaries = order_limits(a), dict.fromkeys(BINARIES, 1.0)
    by_order = {"make": make, "at_break": make[a.breaks.route]}
    by_demand = {"backlog": np.cumsum(a.demand, axis=1), "unmet": a.demand}
    by_capacity = {"overtime": a.max_overtime, "steps": a.steps.most}
    return filled(a, np.inf, **binaries, **by_order, **by_demand, **by_capacity)


def _levels(rows: Rows, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """For each variable in these <= rows: the value from which it alone satisfies every row where
    its coefficient is negative, and the value above which it violates a row in any case."""
    entries = rows.coefficients.tocoo()
    row, column, value = entries.row, entries.col, entries.data
    ends = value * low[column], value * high[column]
    worst = np.bincount(row, np.maximum(*ends), len(rows))[row]
    best = np.bincount(row, np.minimum(*ends), len(rows))[row]
    helps = value < 0
    wanted, capped = np.zeros(len(low)), high.copy()
    np.maximum.at(wanted, column[helps], ((worst - rows.high[row]) / -value)[helps])
    np.minimum.at(capped, column[~helps], ((rows.high[row] - best) / value)[~helps])
    return np.minimum(wanted, high), capped
