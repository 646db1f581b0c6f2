"""States each item's sub-problem as a shortest path over the *levels* of its cumulative releases.

At an optimum, each level is a breakpoint of the cost, or lies a whole number of minimum or maximum
lots away from one.
"""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.relaxation.risk import costed_rows, risk_at, risk_kinks
from lotwise.problem.analysis.requirements import Requirements, net_demand, steady_lot_rules
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    by_product_flows,
    tiers,
    total_by,
)
from lotwise.problem.data.structure import most_usage, nominal_share

_MAX_LEVELS = 1500
_SMALLEST_LOT = 2e-3
"""Lot rules under this share of an item's total, such as whole pieces, hardly raise the bound."""


class Items(NamedTuple):
    """`level_start[i]:level_start[i + 1]` are item i's levels."""

    on_time: Floats  # with the buffers for uncertain demand
    unbuffered: Floats  # the same at the mean demand
    net_demand: Floats
    level_start: Ints
    levels: Floats
    level_due: Ints  # the period whose need a level is part of, or the horizon for a surplus
    level_lacks: Floats  # of that period's need
    highest_start: Ints  # the highest level from which a lot can reach this one, or -1
    least_level: Ints  # by item and period, counted from the item's first
    on_time_level: Ints
    largest_lot: Floats  # a larger one overloads its resource by itself, or is forbidden
    bottleneck: Ints  # the operation whose overtime pays for more, or -1 if there is no more
    free_above: Floats  # from this level on, lots may have any size
    endless: Flags  # nothing proves the top level, so a unit should not have a negative price
    most_made: Floats  # which is how many units pay it if it has. It may be infinite
    most_wasted: Floats
    risk_row: Ints  # by item: its row among the uncertain, or -1 if its risk is left out
    risk_start: Ints  # where its levels start in the next
    risk: Floats  # by period of arrival and level


def item_problems(
    a: Arrays, needs: Requirements, tops: Floats, lots: Floats | None, on_time: Floats
) -> Items:
    """`tops` is the most that each item need make, and `on_time` is from `buffered_releases`.

    Given the size of each item's usual `lots`, lot rules and limits that are near it are kept. The
    bound is then higher, and a step takes longer.
    """
    least = needs.least
    low, multiple = steady_lot_rules(a)
    endless, most_made = np.isinf(tops) | np.isfinite(a.expiry.waste_cost).any(), tops.copy()
    if endless.any():
        tops = np.where(endless, 3 * np.maximum(on_time[:, -1], _gross_need(a)) + low + 1, tops)
    most = np.maximum(tops, on_time[:, -1])
    top, costed = np.minimum(on_time[:, -1] + low, most), costed_rows(a)
    bends = {
        i: np.minimum(np.append(risk_kinks(a, i, row), needs.on_time[i]), most[i])
        for i, row in costed.items()
    }
    for i, own in bends.items():
        top[i] = min(max(top[i], own.max(initial=0.0) + low[i]), most[i])
    largest, bottleneck = _largest_lots(a)
    low = np.where((lots is not None) & (low > _SMALLEST_LOT * top), low, 0.0)
    largest[(largest <= 0) | (largest > (0.0 if lots is None else lots))] = np.inf
    levels, due, lacks, starts = [], [], [], []
    rows = np.zeros((2, *least.shape), np.int64)
    for i in range(len(low)):
        kinks = np.unique(np.concatenate([[0.0], least[i], on_time[i], bends.get(i, [])]))
        if low[i] and multiple[i] and top[i] / multiple[i] < _MAX_LEVELS:
            kinks = multiple[i] * np.arange(top[i] / multiple[i] + 1e-9)
        elif low[i] and top[i] / low[i] * len(kinks) < _MAX_LEVELS:
            kinks, largest[i] = _lots_away(kinks, low[i], top[i]), np.inf
        elif 0 < top[i] / largest[i] * len(kinks) < _MAX_LEVELS:
            kinks, low[i] = _lots_away(np.append(kinks, top[i]), largest[i], top[i]), 0.0
        else:
            low[i], largest[i] = 0.0, np.inf
        ruled = low[i] > 0 or largest[i] < np.inf
        own = np.unique(np.concatenate([kinks, [0.0, top[i] * ruled, most[i]]]))
        rows[0, i] = np.minimum(own.searchsorted(least[i] * (1 - 1e-9) - 1e-9), len(own) - 1)
        rows[1, i] = np.minimum(own.searchsorted(on_time[i]), len(own) - 1)
        levels.append(own)
        due.append(on_time[i].searchsorted(own))
        lacks.append(np.maximum(on_time[i].take(due[-1], mode="clip") - own, 0.0))
        start = np.where(own < top[i], own - low[i] * (1 - 1e-9), own)
        starts.append(own.searchsorted(start, side="right") - 1)
    risk_row, risks = np.full(len(low), -1), [np.zeros((len(a.length), 0))] * len(low)
    for i, row in costed.items():
        risk_row[i], risks[i] = row, risk_at(a, i, row, levels[i])
    return Items(
        on_time,
        needs.on_time,
        net_demand(a),
        np.cumsum([0, *map(len, levels)]),
        np.concatenate(levels),
        np.concatenate(due),
        np.concatenate(lacks),
        np.concatenate(starts),
        rows[0],
        rows[1],
        largest,
        bottleneck,
        top,
        endless,
        most_made,
        _most_supply(a, most_made),
        risk_row,
        np.cumsum([0, *(table.shape[1] for table in risks)]),
        np.hstack(risks),
    )


def _lots_away(kinks: Floats, lot: float, top: float) -> Floats:
    levels = (kinks % lot)[:, None] + lot * np.arange(top / lot + 1)
    return levels[levels < top]


def _largest_lots(a: Arrays) -> tuple[Floats, Ints]:
    """By item with one route: a limit that holds in every period, and the operation that sets it.

    Overtime is at least the sum of what each item would need if it had the resource to itself.
    """
    largest = np.where(
        np.diff(a.route_start) == 1, a.lot_high.max(axis=1)[a.route_start[:-1]], np.inf
    )
    bottleneck = np.full(len(largest), -1)
    resource, item = a.operation_resource, a.route_item[a.operation_route]
    priced = np.isinf(a.max_overtime[resource].max(axis=1))
    time = a.capacity[resource] + np.where(priced[:, None], 0.0, a.max_overtime[resource])
    # A member's setup time holds a share of its family's, which changes between steps.
    time[a.operation_delay > 0] = np.inf  # the item's own problem knows only the period of release
    time -= a.setup_time * (np.diff(a.families.member_start) == 0)[a.operation_route, None]
    fits = np.divide(time, a.unit_time, out=np.full_like(time, np.inf), where=a.unit_time > 0)
    fits[np.isfinite(a.batches.size)[a.operation_route]] = np.inf  # so do the times of batches
    for operation, lot in enumerate(fits.max(axis=1)):
        i = item[operation]
        if lot < largest[i] and a.route_start[i + 1] - a.route_start[i] == 1:
            largest[i], bottleneck[i] = lot, operation if priced[operation] else -1
    return largest, bottleneck


def _most_supply(a: Arrays, most_made: Floats) -> Floats:
    flows = by_product_flows(a)
    route = a.flow_route[flows]
    yielded = most_made[a.route_item[route]] * a.flow_per_unit[flows] / nominal_share(a)[route]
    given = np.maximum(a.opening, 0.0) + np.maximum(a.receipts, 0.0).sum(axis=1)
    return given + most_made * a.best_yield + np.bincount(a.flow_item[flows], yielded, len(given))


def _gross_need(a: Arrays) -> Floats:
    """By item: what it takes with no stock, no by-product and every substitute in use."""
    uses, by_order = most_usage(a), total_by(a.flow_item, -a.flow_per_order[:, None], len(a.order))
    need = a.demand.sum(axis=1) + a.target.max(axis=1) + by_order[:, 0] * len(a.length)
    for tier in tiers(a):
        need[tier] = (need[tier] + uses[tier] @ need) / a.best_yield[tier]
    return need
