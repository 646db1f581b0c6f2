"""Strengthens the Lagrangian bound by tying each parent's releases to its components' arrivals.

A parent's cumulative releases are cut into slices, one for each period's need. Each slice is
coupled to one arrival of each component. It pays the price of the component's stock from then on,
and a share of that arrival's setup, which the component is credited with. These shares are
multipliers.

The arrival of a perishable component lies within its shelf life of the release. Where an order may
take a component before its nominal release, the slice pays for no stock in those last periods.

A parent's table of shares has rows. Row n has what a unit pays, by period and then by component, if
its slice is due n - LATE periods later. Beyond the rows, a slice pays none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.problem.analysis.magnitudes import item_scales
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, is_by_product
from lotwise.problem.data.structure import lag
from lotwise.runtime.jit import helper, inlined

LATE = 1
_MOST_AHEAD = 12
_CYCLES_AHEAD = 1.3
"""A slice is seldom released earlier than this many of the usual times between orders."""
_NATURAL_SHARE = 1.5
"""A share's scale: this multiple of the component's setup cost, for one period's need."""
_MOMENTUM = 0.07
_GROWTH = 2.0


class Couplings(NamedTuple):
    rows: Ints  # by item
    start: Ints  # by item: where its table begins in the next two
    shares: NDArray[np.float32]
    direction: NDArray[np.float32]
    scale: Floats  # of a share, by component and period. 0 where stock comes without an order
    size: Floats  # of each slice, from LATE periods before the first
    credit: Floats  # by item and period of arrival
    # By arc of the BOM
    quantity: Floats  # of the component in a unit, or 0 if the arc is not coupled
    taken_early: Ints  # the most periods by which it leaves stock before the nominal release
    oldest: Ints  # the most periods by which it arrives before that, or -1 for an ordinary arc
    # For the item in hand, as its table: how much earlier the cheapest arrival is. On an ordinary
    # arc it is at most 1, and the entry of that arrival says how it goes on
    held: NDArray[np.int8]
    # For the item in hand, by row and period, with one more row for the slices on either side
    cost: Floats  # what a unit pays for all components
    paid: Floats  # by the whole slices up to here
    spare: Floats


def coupling_tables(a: Arrays, on_time: Floats, ordered: Flags | None) -> Couplings:
    """`ordered` shows how often each item is usually made. Without it, nothing is coupled."""
    count, horizon = on_time.shape
    arcs, rows = np.diff(a.component_start), np.zeros(count, np.int64)
    if ordered is not None:
        cycle = np.where(ordered.any(axis=1), horizon / np.maximum(ordered.sum(axis=1), 1), 0.0)
        longest = cycle.copy()
        np.maximum.at(longest, np.repeat(np.arange(count), arcs), cycle[a.component])
        ahead = np.minimum(np.ceil(_CYCLES_AHEAD * longest + 1), min(_MOST_AHEAD, horizon))
        rows[arcs > 0] = ahead[arcs > 0] + LATE
    start = np.append(0, np.cumsum(rows * arcs * horizon))
    size = np.zeros((count, horizon + rows.max() + LATE))
    size[:, LATE : LATE + horizon] = np.diff(on_time, axis=1, prepend=0.0)
    rate, setup, _ = item_scales(a, on_time[:, -1] / horizon)
    scale = _NATURAL_SHARE * np.divide(setup, rate, out=np.zeros(count), where=rate > 0)
    quantity, early = traced_arcs(a)
    life = a.expiry.shelf_life[a.component]
    return Couplings(
        rows,
        start,
        np.zeros(start[-1], np.float32),
        np.zeros(start[-1], np.float32),
        scale[:, None] * (unordered_supply(a) <= 0),
        size,
        np.zeros((count, horizon)),
        quantity,
        early,
        np.where((life < horizon) | (early > 0), life + early, -1),
        np.zeros(np.diff(start).max(), np.int8),
        np.zeros((rows.max() + 2, horizon)),
        np.zeros((rows.max() + 2, horizon)),
        np.zeros((7, arcs.max() * size.shape[1])),
    )


def unordered_supply(a: Arrays) -> Floats:
    """Item by period: the opening stock and receipts, less what the floor takes of them."""
    return a.receipts - np.diff(a.floor - a.opening[:, None], axis=1, prepend=0.0)


def traced_arcs(a: Arrays) -> tuple[Floats, Ints]:
    """`Couplings.quantity` and `taken_early`. A by-product can arrive without a setup of its own,
    so it is not traced."""
    count = len(a.order)
    pairs = np.repeat(np.arange(count), np.diff(a.component_start)) * count + a.component
    pair = a.route_item[a.flow_route] * count + a.flow_item
    inputs = np.flatnonzero((a.flow_per_unit < 0) & np.isin(pair, pairs))
    route, arc = a.flow_route[inputs], np.searchsorted(pairs, pair[inputs])
    early, late = np.zeros((2, len(pairs)), np.int64)
    np.maximum.at(early, arc, lag(a)[route] - a.flow_delay[inputs])
    np.maximum.at(late, arc, a.flow_delay[inputs])
    return a.component_quantity * (late == 0) * ~is_by_product(a)[a.component], early


@helper
def _cheapest_arrivals(
    a: Arrays, couplings: Couplings, i: int, row: int, arc: int, prices: Floats, cost: Floats
) -> None:
    """For one row of an arc that is not ordinary: fill in `cost` and `held`. `prices` are those of
    the component's stock."""
    horizon, rows, first = len(a.length), couplings.rows[i], a.component_start[i]
    arcs, shares = a.component_start[i + 1] - first, couplings.shares[couplings.start[i] :]
    quantity, early = couplings.quantity[first + arc], couplings.taken_early[first + arc]
    for t in range(horizon):
        least, best, holding = np.inf, 0, 0.0
        for back in range(min(couplings.oldest[first + arc], t, rows - row) + 1):
            holding += quantity * prices[t - back] if back > early else 0.0
            at = ((row + back) * horizon + t - back) * arcs + arc
            total = holding + (shares[at] if row + back < rows else 0.0)
            if total < least:
                least, best = total, back
        cost[t * arcs + arc], couplings.held[(row * horizon + t) * arcs + arc] = least, best


@inlined
def price_slices(
    a: Arrays, couplings: Couplings, i: int, prices: Floats, ordered: Flags, rate: float
) -> None:
    """Step an item's shares against its components' latest orders, and work out their effects.

    Each loop over a row touches few arrays, or it would not be compiled to vector instructions.
    """
    horizon, rows, first = len(a.length), couplings.rows[i], a.component_start[i]
    for t in range(horizon):
        couplings.cost[rows + 1, t], couplings.paid[rows + 1, t] = 0.0, 0.0
    if not rows:
        return
    arcs = a.component_start[i + 1] - first
    width = arcs * horizon
    pull, holding, scale, credit = (
        couplings.spare[0],
        couplings.spare[1],
        couplings.spare[2],
        couplings.spare[3],
    )
    sizes, before, now = couplings.spare[4], couplings.spare[5], couplings.spare[6]
    for arc in range(arcs):
        j, quantity = a.component[first + arc], couplings.quantity[first + arc]
        for t in range(horizon):
            at = t * arcs + arc
            pull[at] = _MOMENTUM * (t >= a.least_lead[j] and ordered[j, t - a.least_lead[j]])
            holding[at] = quantity * prices[j, t - 1] if t else np.inf
            scale[at], credit[at], before[at], now[at] = (
                quantity * couplings.scale[j, t],
                0.0,
                0.0,
                0.0,
            )
        for t in range(horizon + rows):
            sizes[t * arcs + arc] = couplings.size[i, t]
    for row in range(rows - 1, -1, -1):
        at = couplings.start[i] + row * width
        shares, direction, held = (
            couplings.shares[at:],
            couplings.direction[at:],
            couplings.held[row * width :],
        )
        size, later = sizes[row * arcs :], now[arcs:]
        for n in range(width):
            direction[n] = (1 - _MOMENTUM) * direction[n] - pull[n] + 1e-20  # never subnormal
        for n in range(width):
            shares[n] = max(shares[n] + rate * direction[n] * (scale[n] + _GROWTH * shares[n]), 0.0)
        for n in range(width):
            credit[n] += size[n] * shares[n]
        for n in range(width):
            later[n] = min(shares[n], before[n] + holding[n])
        for n in range(width):
            held[n] = later[n] < shares[n]
        for arc in range(arcs):
            if couplings.oldest[first + arc] >= 0:
                stock_prices = prices[a.component[first + arc]]
                _cheapest_arrivals(a, couplings, i, row, arc, stock_prices, later)
        for t in range(horizon):
            total, parts = 0.0, later[t * arcs :]
            for arc in range(arcs):
                total += parts[arc]
            couplings.cost[row + 1, t] = total
        before, now = now, before
    for row in range(rows + 1):
        earlier, paid, cost = couplings.paid[row], couplings.paid[row + 1], couplings.cost[row + 1]
        size = couplings.size[i, row:]
        for t in range(horizon):
            paid[t] = earlier[t] + cost[t] * size[t]
    for arc in range(arcs):
        for t in range(horizon):
            couplings.credit[a.component[first + arc], t] += credit[t * arcs + arc]


@inlined
def couple_releases(
    a: Arrays, couplings: Couplings, i: int, on_time: Floats, released: Floats, slopes: Floats
) -> None:
    """Follow each slice that an item releases back to the arrivals that it has chosen."""
    horizon, rows, first = len(a.length), couplings.rows[i], a.component_start[i]
    arcs, due, level = a.component_start[i + 1] - first, 0, 0.0
    for t in range(horizon if rows else 0):
        while due < horizon and level < released[t]:
            units = min(on_time[due], released[t]) - level
            if units > 0 and 0 <= due - t + LATE < rows:
                weight = _MOMENTUM / (1 - _MOMENTUM) * units / couplings.size[i, due + LATE]
                for arc in range(arcs):
                    j, used = a.component[first + arc], couplings.quantity[first + arc] * units
                    arrival, row = t, due - t + LATE
                    while row < rows:
                        back = couplings.held[(row * horizon + arrival) * arcs + arc]
                        arrival, row = arrival - back, row + back
                        if not back or couplings.oldest[first + arc] >= 0:
                            break
                    for held in range(arrival, t - couplings.taken_early[first + arc]):
                        slopes[j, held] += used
                    if row < rows:
                        at = couplings.start[i] + (row * horizon + arrival) * arcs + arc
                        couplings.direction[at] += weight
            level = max(level, min(on_time[due], released[t]))
            due += on_time[due] <= released[t]
