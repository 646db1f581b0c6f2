"""Upper bounds on production: the big-M values, which also cap the Lagrangian relaxation's paths.

Take an optimal plan with the least production. If it exceeded a limit here, an order could be *cut*
(reduced) without harm, which is a contradiction. docs/big-m.md has the arguments.
Where none of them applies, the limit is infinite.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotwise.problem.analysis.network_totals import Pools, Resistance
from lotwise.problem.analysis.requirements import net_demand
from lotwise.problem.analysis.scaling import typical_quantities
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    by_product_flows,
    counts_any_order,
    delayed,
    is_by_product,
    most_over_routes,
    operation_periods,
    round_up,
    tail_sums,
    tiers,
    total_by,
)
from lotwise.problem.data.structure import most_usage, nominal, nominal_share, quantities_taken
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.features.price_breaks import best_discounts
from lotwise.problem.flows import flows_counted, release_costs
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import Variables, split, variable_count

LEAST_ORDER = 1e-2
"""The smallest order, in the item's scaling unit, for a setup that a goal can reward."""
_WIDEST = 1e5
"""The largest M, in periods of an item's requirement. Beyond it, a solver's bound is unreliable."""
_VAST = 1e100
"""A finite substitute for infinity, so that multiplying by 0 gives 0 and not NaN."""


class Most(NamedTuple):
    """Item by period: upper bounds on the nominal releases from that period on."""

    proved: Floats
    """Some optimal plan releases no more. It may be infinite."""
    working: Floats
    """Equal to `proved` where that is finite, and a heuristic estimate elsewhere."""
    wants_setup: Flags
    """Route by period: whether a constraint or goal may reward the setup itself."""


class _Pull(NamedTuple):
    """The limits that constraints and goals put on reducing an order."""

    kept: Floats  # item by period: what orders must be allowed to keep
    cushion: Floats  # by item: the stock under which less may do harm
    crowded: Flags  # by item: more stock may do harm
    end_stock: Floats  # by item: the most that any plan worth having holds at the end, or wastes
    is_understood: bool  # these fields cover every reason against a reduction
    orders: Floats  # route by period: the most that any such plan releases
    wants_setup: Flags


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
    pull = _pull(program, objective, aims, known)
    lot, typical = _uncuttable_lots(a), typical_quantities(a)
    renewed = lot + (a.target.max(axis=1) + pull.cushion) / a.best_yield
    pull = pull._replace(kept=pull.kept + np.where(a.expiry.perishable, renewed, 0.0)[:, None])
    if has_transfers(a):
        guess = widening * (lot + typical * len(a.length))
        return _most_in_network(program, aims, pull, lot, guess, 0 * lot if more is None else more)
    surplus, guess = _surplus(a, [split(a, aim) for aim in aims], pull, lot)
    universal = pull.end_stock[:, None] / a.best_yield[:, None]
    extra = tail_sums(pull.kept) + pull.cushion[:, None] / a.best_yield[:, None] + surplus
    extra = np.minimum(extra if pull.is_understood else extra + np.inf, universal)
    if not (program.relaxes and program.is_whole):
        extra[:] = np.inf
    extra[extra > _WIDEST * typical[:, None]] = np.inf
    finite = tail_sums(np.where(np.isfinite(pull.kept), pull.kept, 0.0))
    guessed = finite + widening * (guess + typical * len(a.length))[:, None]
    guessed = np.minimum(guessed, _WIDEST * typical[:, None])
    if more is not None:
        extra, guessed = extra + more[:, None], guessed + more[:, None]
    proved = _totals(a, extra, lot, pull)
    if np.isfinite(extra).all() and np.isfinite(proved).all():
        return Most(proved, proved, pull.wants_setup)
    return Most(
        proved,
        _totals(
            a,
            np.where(np.isfinite(extra), extra, guessed),
            lot,
            pull._replace(cushion=np.nan_to_num(pull.cushion, posinf=0.0)),
        ),
        pull.wants_setup,
    )


def _most_in_network(
    program: Program, aims: Sequence[Floats], pull: _Pull, lot: Floats, guess: Floats, more: Floats
) -> Most:
    """The bounds for a plant with transfers, equal in all periods. `guess`, `more`: by item."""
    a, pools = program.arrays, Pools(program.arrays)
    resists = Resistance(pull.kept.sum(axis=1), pull.cushion, pull.crowded, pull.end_stock, lot)
    extra = pools.beyond_demand(pools.surplus([split(a, aim) for aim in aims], resists), resists)
    extra = np.minimum(extra if pull.is_understood else np.inf, pools.total(pull.end_stock))
    # Constraints may require transfers around a cycle, which the end stock does not limit.
    sent = pools.total(resists.kept * (np.bincount(a.route_item, a.network.source >= 0) > 0))
    extra = np.maximum(extra, sent)
    is_proved = extra <= _WIDEST * pools.total(typical_quantities(a))
    is_proved &= program.relaxes and program.is_whole
    is_proved &= not any((split(a, aim).make[a.network.source >= 0] < 0).any() for aim in aims)
    finite = resists._replace(
        kept=np.nan_to_num(resists.kept, posinf=0.0),
        cushion=np.nan_to_num(pull.cushion, posinf=0.0),
    )
    guessed = pools.beyond_demand(pools.total(guess), finite)
    proved, working = (
        pools.most_releases(np.where(is_proved, extra, otherwise) + pools.total(more), pull.orders)
        for otherwise in (np.inf, guessed)
    )
    every_period = np.ones(len(a.length))
    return Most(np.outer(proved, every_period), np.outer(working, every_period), pull.wants_setup)


def _uncuttable_lots(a: Arrays) -> Floats:
    """By item: the largest nominal order that a lot rule or a price break keeps from any cut."""
    lots = np.maximum(a.lot_low, a.start_lot)
    np.maximum.at(
        lots, a.breaks.route, round_up(a.breaks.quantity[:, None], a.multiple[a.breaks.route])
    )
    return most_over_routes(a, lots.max(axis=1) * nominal_share(a))


def order_limits(a: Arrays) -> Floats:
    """Route by period: the most that an order can be, by lot rules and capacity."""
    setup_time = a.setup_time * ~a.carries_over[a.operation_resource, None]
    time = (a.capacity + a.max_overtime)[operation_periods(a)] - setup_time
    fits = np.divide(time, a.unit_time, out=np.full_like(time, np.inf), where=a.unit_time > 0)
    limit = np.where(np.isnan(a.firm), a.lot_high, a.firm)
    np.minimum.at(limit, a.operation_route, np.where(time < 0, 0.0, fits))
    return limit


def _totals(a: Arrays, extra: Floats, lot: Floats, pull: _Pull) -> Floats:
    """The bounds, computed parents first: the remaining requirement, plus `extra`, plus one lot.
    Production for a by-product depends on that item's requirement, so it takes further passes."""
    horizon, uses, count = len(a.length), most_usage(a), len(a.order)
    by_order = flows_counted(a) * -a.flow_per_order[:, None] * (pull.orders[a.flow_route] > 0)
    taken = tail_sums(total_by(a.flow_item, by_order, count)) if by_order.any() else 0 * a.demand
    ahead = tail_sums(a.demand)
    ahead[a.may_be_late] = ahead[a.may_be_late, :1]
    ahead[a.risk.item] = ahead[a.risk.item, :1]
    ahead += tail_sums(np.maximum(-a.receipts, 0.0))
    ahead += (a.target.max(axis=1) + np.maximum(-a.opening, 0.0))[:, None]
    overall = np.where(
        a.expiry.perishable, np.inf, (net_demand(a) - a.floor + a.target).max(axis=1)
    )
    possible = tail_sums(nominal(a, pull.orders))
    most, need, for_by_products = np.zeros((3, count, horizon))
    for _ in range(count):
        for i in tiers(a):
            used, lead = uses[i] @ np.minimum(most, _VAST) + taken[i], a.least_lead[i]
            need[i] = np.clip(
                ahead[i] + used, 0.0, np.maximum(overall[i] + used[:, 0], 0.0)[:, None]
            )
            wanted = delayed(need[i], -lead) / a.best_yield[i, None] + extra[i] + for_by_products[i]
            needed = (np.arange(horizon) + lead[:, None] < horizon) & (
                wanted > 1e-9 * a.unit[i, None]
            )
            most[i] = np.minimum(np.where(needed, wanted + lot[i, None], 0.0), possible[i])
        before, for_by_products = for_by_products, _for_by_products(a, need, lot, pull.cushion)
        if np.array_equal(before, for_by_products):
            break
    return np.where(most < math.sqrt(_VAST), most, np.inf)


def _for_by_products(a: Arrays, need: Floats, lot: Floats, cushion: Floats) -> Floats:
    """Item by period: the nominal releases that meet its by-products' needs from then on."""
    flows, periods_left = by_product_flows(a), np.arange(len(a.length), 0, -1)
    route, item = a.flow_route[flows], a.flow_item[flows]
    source, per_unit = (
        a.route_item[route],
        (a.flow_per_unit[flows] / nominal_share(a)[route])[:, None],
    )
    reserve = lot[source, None] + (a.target.max(axis=1) + cushion)[item, None] / per_unit
    wanted = need[item] / per_unit + reserve * np.where(
        a.expiry.perishable[item, None], periods_left, 1
    )
    return total_by(source, np.minimum(wanted, _VAST), len(a.order))


def _pull(
    program: Program, objective: Objective, aims: Sequence[Floats], known: float | None
) -> _Pull:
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
    np.logical_or.at(
        wants_setup, a.families.member_route, level.family[a.families.member_family] > 0
    )
    shuns_idle = limited.idle | np.any([price.idle > 0 for price in prices], axis=0)
    overtime = np.where(lowest.overtime < 0, np.inf, level.overtime)
    hours = np.where(shuns_idle | (overtime > 0), a.capacity + overtime, 0.0)[operation_periods(a)]
    fills = np.divide(hours, a.unit_time, out=np.zeros_like(hours), where=a.unit_time > 0)
    wants_order = wants_setup | counts_any_order(a)[:, None]
    wants_order[: len(level.ordered)] |= (level.ordered > 0) | (lowest.ordered < 0)
    kept = np.maximum(level.make, wants_order * LEAST_ORDER * a.unit[a.route_item, None])
    np.maximum.at(kept, a.operation_route, fills)
    if len(a.changes.was):  # reducing an unchanged order would incur the change cost
        kept = np.maximum(kept, a.changes.was)
    np.maximum.at(
        kept,
        a.operation_route,
        (hours > 0) * LEAST_ORDER * a.unit[a.route_item[a.operation_route], None],
    )
    kept = np.where(kept > 0, kept + np.maximum(a.lot_low, a.start_lot), 0.0)
    cap = split(a, capped)
    orders = np.minimum(
        order_limits(a._replace(max_overtime=np.maximum(cap.overtime, 0.0))),
        np.maximum(cap.make, 0.0),
    )
    kept = np.minimum(kept, orders)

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
    odd = (
        limited.at_break | (level.at_break > 0),
        (level.further_batches > 0) | (lowest.further_batches < 0),
        (level.waste > 0) | (lowest.waste < 0),
        (level.risk > 0) | (lowest.risk < 0),
    )
    cushion, own = np.minimum(level.stock, cap.stock).max(axis=1), a.risk.item
    highest = np.maximum(a.risk.levels[..., -1], a.risk.least_supply)
    cushion[own] = np.maximum(
        cushion[own], (highest - np.cumsum(a.demand[own], axis=1)).max(axis=1)
    )
    return _Pull(
        nominal(a, kept),
        cushion,
        crowded,
        left,
        not any(grid.any() for grid in odd),
        orders,
        wants_setup,
    )


def _highest_values(a: Arrays) -> Floats:
    vector = np.ones(variable_count(a))
    most = split(a, vector)
    most.make[:], most.stock[:] = order_limits(a), np.inf
    most.backlog[:], most.unmet[:] = np.cumsum(a.demand, axis=1), a.demand
    most.overtime[:], most.at_break[:] = a.max_overtime, most.make[a.breaks.route]
    most.further_batches[:], most.waste[:], most.changeover_cost[:] = np.inf, np.inf, np.inf
    most.steps[:] = a.steps.most
    # A model may state more of these than the plan has.
    most.below_safety[:], most.idle[:], most.risk[:] = np.inf, np.inf, np.inf
    return vector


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


def _surplus(a: Arrays, prices: list[Variables], pull: _Pull, lot: Floats) -> tuple[Floats, Floats]:
    """Production only to use up components: a bound, item by period, and an estimate by item."""
    count, horizon, first = len(a.order), len(a.length), a.route_start[:-1]
    pays, gains = np.zeros(a.setup_cost.shape, dtype=bool), []
    for price in prices:
        cost, saved = _surplus_costs(a, price)
        pays |= cost < saved - 1e-12 * np.abs(saved)
        gains.append(np.where(a.lot_high > 0, cost, np.inf).min(axis=1))
    parent_of = np.repeat(np.arange(count), np.diff(a.component_start))
    pays |= (np.bincount(parent_of, pull.crowded[a.component], count) > 0)[a.route_item, None]
    pays = np.logical_or.reduceat(pays & (a.lot_high > 0), first)
    if not pays.any():
        return np.zeros((count, horizon)), np.zeros(count)

    # Stock that no cut of an item's own orders removes.
    cushion = np.maximum(pull.cushion, a.target.max(axis=1)) - a.floor.min(axis=1)
    stuck = np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1)
    stuck += a.best_yield * pull.kept.sum(axis=1)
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
    waste[pull.crowded | rewarded] = np.inf

    orders = horizon * np.diff(a.route_start)
    blocked, pieces, cycle = orders * lot, 2.0 * orders, _own_cycles(a)
    below, surplus, guess = np.zeros((count, len(prices))), np.zeros(count), np.zeros(count)
    taken = quantities_taken(a)
    least = np.array([quantities.min(initial=_VAST) for quantities in taken])
    for i in a.order[::-1]:
        arcs = slice(a.component_start[i], a.component_start[i + 1])
        parts, per = a.component[arcs], least[arcs]  # _VAST for a component used only per order
        below[i] = (waste[parts, 0] + below[parts]).sum(axis=0)
        tied = stuck[parts] + horizon * cushion[parts] + a.best_yield[parts] * blocked[parts]
        blocked[i] = np.inf if rewarded[i] else blocked[i] + (tied / per).sum()
        pieces[i] += (pieces[parts] + 2 * horizon).sum()
        for part, quantities in zip(parts, taken[arcs]):
            for step in (
                (cycle[part] * a.best_yield[part] / quantities).tolist() if cycle[part] else ()
            ):
                cycle[i] = _common_multiple(cycle[i], step)
        spare = np.nan_to_num(stuck[parts], posinf=0.0) + a.best_yield[parts] * (lot + guess)[parts]
        guess[i] = lot[i] + (spare / per).sum()
        if pays[i].any():
            lost = (waste[parts, pays[i].argmax()] + below[parts]).sum(axis=0)
            by_price = np.divide(
                lost, gain[i], out=np.where(lost > 0, np.inf, 0.0), where=gain[i] > 0
            )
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
        spared = np.maximum(
            delayed(to_end, -a.expiry.shelf_life) - price.waste.min(axis=1)[:, None], 0.0
        )
        held = release_costs(a, -np.diff(to_end - spared, axis=1, append=0.0))[0]
    if len(a.substitutes.route):
        others = a.substitutes.takes * tail_sums(dearest)[a.substitutes.item]
        usual = a.substitutes.spares * tail_sums(dearest)[a.substitutes.replaced]
        saved = saved + total_by(a.substitutes.route, np.maximum(others - usual, 0.0), len(saved))
    return price.make + best_discounts(a, price.at_break) + held, saved


def _own_cycles(a: Arrays) -> Floats:
    """By item: the least nominal quantity that is a multiple in every period, or 0."""
    steps = a.multiple * nominal_share(a)[:, None]
    cycle = most_over_routes(a, steps.max(axis=1))
    for k in np.flatnonzero((steps != cycle[a.route_item, None]).any(axis=1)):
        i = a.route_item[k]
        for step in np.unique(steps[k][steps[k] > 0]).tolist():
            cycle[i] = _common_multiple(cycle[i], step)
    return cycle


def _common_multiple(one: float, other: float) -> float:
    """The least common multiple of two lot sizes, or infinity if it is too large to be useful."""
    if one == 0 or math.isinf(one + other):
        return one + other
    ratio = Fraction(one / other).limit_denominator(int(_WIDEST))
    return one * ratio.denominator if math.isclose(ratio, one / other, rel_tol=1e-13) else math.inf
