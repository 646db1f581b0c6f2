"""Make an old plan meet the needs of a plant that has changed, touching few of its orders."""

import numpy as np

from lotwise.problem.arrays import Arrays, Floats, round_down, round_up, used_by
from lotwise.problem.limits import net_demand

_RECENT = 3
"""A shortage joins an order of at most this many periods before, instead of getting its own."""


def mended(a: Arrays, old: Floats) -> Floats:
    """Parents first. Capacity is left to the search."""
    free, step = np.isnan(a.firm), a.multiple[a.route_item]
    proper = np.maximum(
        round_up(old - 1e-6 * a.unit[a.route_item, None], step), a.lot_low[a.route_item]
    )
    lots = np.where(
        free,
        np.minimum(np.where(step > 0, proper, np.maximum(old, proper)), a.route_high) * (old > 0),
        a.firm,
    )
    most, needed = np.where(free, round_down(a.route_high, step), 0.0), net_demand(a)
    needed = np.where(a.may_be_lost[:, None], needed - np.cumsum(a.demand, axis=1), needed)
    for level in _levels(a):
        wanted = needed + np.cumsum(used_by(a, lots), axis=1)
        for i in level:
            routes = slice(a.route_start[i], a.route_start[i + 1])
            _cover(a, i, wanted[i, a.lead_time[i] :] / a.yields[i], lots[routes], most[routes])
    return lots


def _levels(a: Arrays) -> list[list[int]]:
    depth = np.zeros(len(a.order), np.int64)
    for i in a.order:
        depth[i] = depth[a.parent[a.parent_start[i] : a.parent_start[i + 1]]].max(initial=-1) + 1
    return [np.flatnonzero(depth == level).tolist() for level in range(depth.max() + 1)]


def _cover(a: Arrays, i: int, wanted: Floats, lots: Floats, most: Floats) -> None:
    """`wanted` is cumulative, by period of release. `lots` are the item's, and change in place."""
    noticeable = 1e-6 * a.unit[i]
    for t in np.flatnonzero(wanted > np.cumsum(lots.sum(axis=0))[: len(wanted)] + noticeable):
        slots = [(k, p) for p in range(t, -1, -1) for k in range(len(lots))]
        slots.sort(key=lambda slot: not (lots[slot] > 0 and slot[1] > t - _RECENT))
        for slot in slots:
            short = wanted[t] - lots[:, : t + 1].sum()
            if short <= noticeable:
                break
            lot = max(
                float(round_up(lots[slot] + short, a.multiple[i, slot[1]])), a.lot_low[i, slot[1]]
            )
            lots[slot] = max(lots[slot], min(lot, most[slot]))
