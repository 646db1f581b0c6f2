"""The most that a plan need make: big-M, and the top of the relaxation's paths.

Of the optimal plans, take one that makes least. If it made more of an item than the limit here,
part of that could be cut without harm, which is a contradiction. docs/big-m.md has the arguments.
Where none of them applies, the limit is infinite.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import (
    Arrays,
    Flags,
    Floats,
    delayed,
    most_usage,
    tail_sums,
    tiers,
    total_by,
)
from lotwise.problem.figures import Figures, figure_count, split
from lotwise.problem.goals import Objective
from lotwise.problem.limits import net_demand, release_costs
from lotwise.problem.rows import Rows
from lotwise.problem.terms import Terms
from lotwise.problem.units import typical_quantities

LEAST_ORDER = 1e-2
"""In an item's own unit. Where a goal can reward a setup, the setup needs this much."""
_WIDEST = 1e5
"""In periods of an item's need. Under a wider M, a solver's own bound is not to be trusted."""


class Most(NamedTuple):
    """Item by period: what is released from that period on."""

    proved: Floats
    """Some optimal plan releases no more. It may be infinite."""
    working: Floats
    """The same where that is finite, and elsewhere a guess."""
    wants_setup: Flags
    """Route by period: a setup may be wanted for its own sake."""


class _Pull(NamedTuple):
    """How rules and goals resist a cut."""

    kept: Floats  # item by period: what orders must be allowed to keep
    cushion: Floats  # by item: the stock under which less may do harm
    crowded: Flags  # by item: more stock may do harm
    end_stock: Floats  # by item: the most that any plan worth having holds at the end
    orders: Floats  # route by period: the most that any such plan releases
    wants_setup: Flags


def most_production(
    terms: Terms,
    objective: Objective,
    known: float | None = None,
    widening: float = 1.0,
    more: Floats | None = None,
) -> Most:
    """`known` is the value of a feasible plan, by the first aim. `widening` multiplies the guesses.

    `more` is allowed on top, by item.
    """
    a, aims = terms.arrays, terms.aims(objective)
    pull = _pull(terms, objective, aims, known)
    lot, typical = a.lot_low.max(axis=1), typical_quantities(a)
    surplus, guess = _surplus(a, [split(a, aim) for aim in aims], pull, lot)
    universal = pull.end_stock[:, None] / a.yields[:, None]
    extra = np.minimum(
        tail_sums(pull.kept) + pull.cushion[:, None] / a.yields[:, None] + surplus, universal
    )
    if not terms.relaxes:
        extra[:] = np.inf
    extra[extra > _WIDEST * typical[:, None]] = np.inf
    finite = tail_sums(np.where(np.isfinite(pull.kept), pull.kept, 0.0))
    guessed = finite + widening * (guess + typical * len(a.length))[:, None]
    guessed = np.minimum(guessed, _WIDEST * typical[:, None])
    if more is not None:
        extra, guessed = extra + more[:, None], guessed + more[:, None]
    proved = _totals(a, extra, lot, pull.orders)
    if np.isfinite(extra).all():
        return Most(proved, proved, pull.wants_setup)
    return Most(
        proved,
        _totals(a, np.where(np.isfinite(extra), extra, guessed), lot, pull.orders),
        pull.wants_setup,
    )


def order_limits(a: Arrays) -> Floats:
    """Route by period: the most that an order can be, by lot rules and capacity."""
    setup_time = a.setup_time * ~a.carries_over[a.operation_resource, None]
    time = (a.capacity + a.max_overtime)[a.operation_resource] - setup_time
    fits = np.divide(time, a.unit_time, out=np.full_like(time, np.inf), where=a.unit_time > 0)
    limit = np.where(np.isnan(a.firm), a.route_high, a.firm)
    np.minimum.at(limit, a.operation_route, np.where(time < 0, 0.0, fits))
    return limit


def _totals(a: Arrays, extra: Floats, lot: Floats, orders: Floats) -> Floats:
    """Parents first: what is still needed, what may be made beyond that, and one lot."""
    horizon, uses = len(a.length), most_usage(a)
    ahead = tail_sums(a.demand)
    ahead[a.may_be_late] = ahead[a.may_be_late, :1]
    ahead += tail_sums(np.maximum(-a.receipts, 0.0))
    ahead += (a.target.max(axis=1) + np.maximum(-a.opening, 0.0))[:, None]
    overall = (net_demand(a) - a.floor + a.target).max(axis=1)
    possible = tail_sums(total_by(a.route_item, orders, len(a.order)))
    most = np.zeros_like(ahead)
    for i in tiers(a):
        used, lead = uses[i] @ most, a.lead_time[i]
        need = np.clip(ahead[i] + used, 0.0, np.maximum(overall[i] + used[:, 0], 0.0)[:, None])
        wanted = delayed(need, -lead) / a.yields[i, None] + extra[i]
        needed = (np.arange(horizon) + lead[:, None] < horizon) & (wanted > 1e-9 * a.unit[i, None])
        most[i] = np.minimum(np.where(needed, wanted + lot[i, None], 0.0), possible[i])
    return most


def _pull(terms: Terms, objective: Objective, aims: Sequence[Floats], known: float | None) -> _Pull:
    a, rows = terms.arrays, terms.rows.as_ceilings()
    width = rows.coefficients.shape[1]
    two_sided = objective.two_sided if terms.prices is None else {}
    floors = [
        Rows.of((1, width), (0, np.arange(width), -terms.goal(name)), high=-(goal.best or 0.0))
        for name, goal in two_sided.items()
    ]
    low = np.append(np.zeros(figure_count(a)), terms.extras.low)
    high = np.append(_highest_figures(a), terms.extras.high)
    rows = Rows.stacked([rows, *floors], width)
    wanted, capped = _levels(rows, low, high)
    if known is not None:
        budget = Rows.of((1, width), (0, np.arange(width), aims[0]), high=known - terms.constant)
        capped = np.minimum(capped, _levels(budget, low, high)[1])
    level, limited = split(a, wanted), split(a, rows.coefficients.maximum(0).sum(axis=0) > 0)
    prices = [split(a, aim) for aim in aims]
    lowest = Figures(*(np.min(grids, axis=0) for grids in zip(*prices)))

    # Orders also serve a wish for setups, for overtime, or for less idle time.
    wants_setup = (level.setup > 0) | (lowest.setup < 0)
    np.logical_or.at(wants_setup, a.member_route, level.family[a.member_family] > 0)
    shuns_idle = limited.idle | np.any([price.idle > 0 for price in prices], axis=0)
    overtime = np.where(lowest.overtime < 0, np.inf, level.overtime)
    hours = np.where(shuns_idle | (overtime > 0), a.capacity + overtime, 0.0)[a.operation_resource]
    fills = np.divide(hours, a.unit_time, out=np.zeros_like(hours), where=a.unit_time > 0)
    kept = np.maximum(level.make, wants_setup * LEAST_ORDER * a.unit[a.route_item, None])
    np.maximum.at(kept, a.operation_route, fills)
    if len(a.was):  # cutting an order that stands as promised would change it
        kept = np.maximum(kept, a.was)
    np.maximum.at(
        kept,
        a.operation_route,
        (hours > 0) * LEAST_ORDER * a.unit[a.route_item[a.operation_route], None],
    )
    kept = np.where(kept > 0, kept + a.lot_low[a.route_item], 0.0)
    cap = split(a, capped)
    orders = np.minimum(
        order_limits(a._replace(max_overtime=np.maximum(cap.overtime, 0.0))),
        np.maximum(cap.make, 0.0),
    )
    kept = np.minimum(kept, orders)

    # More stock ships sooner, and fills a soft safety stock. A two-sided goal may want neither.
    hoards = bool({"cost", "backlog", "unmet"} & set(two_sided)) & (a.may_be_late | a.may_be_lost)
    hoards |= (level.below_safety > 0).any(axis=1) & a.target.any(axis=1)
    return _Pull(
        total_by(a.route_item, kept, len(a.order)),
        np.minimum(level.stock, cap.stock).max(axis=1),
        limited.stock.any(axis=1) | hoards,
        np.maximum(cap.stock[:, -1], 0.0),
        orders,
        wants_setup,
    )


def _highest_figures(a: Arrays) -> Floats:
    due, ones = np.cumsum(a.demand, axis=1), np.ones_like(a.setup_cost)
    stock, families = np.full_like(due, np.inf), np.ones_like(a.family_cost)
    idle = np.maximum(a.capacity, 0.0)
    changed = np.ones_like(a.was)
    return Figures(
        order_limits(a),
        ones,
        stock,
        due,
        a.demand,
        a.target,
        a.max_overtime,
        idle,
        families,
        changed,
    ).vector


def _levels(rows: Rows, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """For each column of rows that are ceilings: the level from which it satisfies, by itself,
    every row that it helps; and the level above which it breaks one, whatever the others do."""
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


def _surplus(a: Arrays, prices: list[Figures], pull: _Pull, lot: Floats) -> tuple[Floats, Floats]:
    """Item by period, what may be made only to use up components. And by item, a guess at it."""
    count, horizon, first = len(a.order), len(a.length), a.route_start[:-1]
    pays, gains = np.zeros(a.setup_cost.shape, dtype=bool), []
    for price in prices:
        held, saved = release_costs(a, price.stock)
        pays |= price.make + held < saved - 1e-12 * np.abs(saved)
        gains.append(np.where(a.route_high > 0, price.make + held, np.inf).min(axis=1))
    parent_of = np.repeat(np.arange(count), np.diff(a.component_start))
    pays |= (np.bincount(parent_of, pull.crowded[a.component], count) > 0)[a.route_item, None]
    pays = np.logical_or.reduceat(pays & (a.route_high > 0), first)
    if not pays.any():
        return np.zeros((count, horizon)), np.zeros(count)

    # Stock that no cut of an item's own orders removes.
    cushion = np.maximum(pull.cushion, a.target.max(axis=1)) - a.floor.min(axis=1)
    stuck = np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1)
    stuck += a.yields * pull.kept.sum(axis=1)
    rewarded = np.zeros(count, dtype=bool)
    for price in prices:
        rewarded |= np.logical_or.reduceat((price.make < 0).any(axis=1), first)
        rewarded |= (price.stock < 0).any(axis=1)
    gain = np.minimum.reduceat(np.array(gains).T, first)
    holding = np.stack([tail_sums(price.stock) for price in prices], axis=-1)
    left = (stuck + cushion + a.yields * lot)[:, None, None]
    waste = np.multiply(left, holding, out=np.zeros_like(holding), where=holding > 0)
    waste[pull.crowded | rewarded] = np.inf

    orders = horizon * np.diff(a.route_start)
    blocked, pieces, cycle = orders * lot, 2.0 * orders, _own_cycles(a)
    below, surplus, guess = np.zeros((count, len(prices))), np.zeros(count), np.zeros(count)
    taken = _quantities_taken(a)
    least = np.array([quantities[0] for quantities in taken])
    for i in a.order[::-1]:
        arcs = slice(a.component_start[i], a.component_start[i + 1])
        parts, per = a.component[arcs], least[arcs]
        below[i] = (waste[parts, 0] + below[parts]).sum(axis=0)
        tied = stuck[parts] + horizon * cushion[parts] + a.yields[parts] * blocked[parts]
        blocked[i] = np.inf if rewarded[i] else blocked[i] + (tied / per).sum()
        pieces[i] += (pieces[parts] + 2 * horizon).sum()
        for part, quantities in zip(parts, taken[arcs]):
            for step in (cycle[part] * a.yields[part] / quantities).tolist() if cycle[part] else ():
                cycle[i] = _common_multiple(cycle[i], step)
        spare = np.nan_to_num(stuck[parts], posinf=0.0) + a.yields[parts] * (lot + guess)[parts]
        guess[i] = lot[i] + (spare / per).sum()
        if pays[i].any():
            lost = (waste[parts, pays[i].argmax()] + below[parts]).sum(axis=0)
            by_price = np.divide(
                lost, gain[i], out=np.where(lost > 0, np.inf, 0.0), where=gain[i] > 0
            )
            by_cost = np.inf if rewarded[i] else by_price.max() + lot[i]
            surplus[i] = min(by_cost, blocked[i] + cycle[i] * pieces[i])
    return np.where(tail_sums(pays * 1.0) > 0, surplus[:, None], 0.0), guess


def _quantities_taken(a: Arrays) -> list[Floats]:
    """By arc: each quantity above 0 that some order takes of the component, the least first."""
    taken = [np.array([least]) for least in a.component_quantity.tolist()]
    for route, part, extra in zip(a.line_route, a.line_component, a.line_quantity):
        start, end = a.component_start[a.route_item[route] : a.route_item[route] + 2]
        arc = start + np.searchsorted(a.component[start:end], part)
        both = np.union1d(taken[arc], a.component_quantity[arc] + extra)
        taken[arc] = both[both > 0]
    return taken


def _own_cycles(a: Arrays) -> Floats:
    """By item: the least quantity that is a multiple in every period, or 0."""
    cycle = a.multiple.max(axis=1)
    for i in np.flatnonzero((a.multiple != a.multiple[:, :1]).any(axis=1)):
        for step in np.unique(a.multiple[i][a.multiple[i] > 0]).tolist():
            cycle[i] = _common_multiple(cycle[i], step)
    return cycle


def _common_multiple(one: float, other: float) -> float:
    """Infinite if there is none of a size that could serve."""
    if one == 0 or math.isinf(one + other):
        return one + other
    ratio = Fraction(one / other).limit_denominator(int(_WIDEST))
    return one * ratio.denominator if math.isclose(ratio, one / other, rel_tol=1e-13) else math.inf
