"""Typical quantities and costs of a plant, from which the searches set step sizes and penalties."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.analysis.requirements import as_usually_planned, requirements
from lotwise.problem.data.arrays import Arrays, Floats, total_by
from lotwise.problem.features.sequences import with_usual_changeovers
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import by_item, filled

_SHORTAGE_AS_HOLDING = 1.0
"""With no setup or holding costs, this multiple of the shortage cost serves as the holding cost."""


class Scales(NamedTuple):
    """Means over the horizon, by item."""

    rate: Floats
    """Units needed per period."""
    setup: Floats
    holding: Floats
    """Holding cost per unit, plus a term for varying unit costs, which also affect timing."""

    @property
    def stake(self) -> Floats:
        """The typical cost of one decision about an item. It is positive even if costs are 0."""
        stake = self.setup + 0.1 * self.holding * self.rate
        return stake + (0.01 * stake.mean() or 1e-3)


def item_rates(a: Arrays) -> Floats:
    """By item: the mean requirement per period, ignoring substitutes and by-products."""
    rate = requirements(as_usually_planned(a)).on_time[:, -1] / len(a.length)
    return np.where(a.may_be_lost, rate + a.demand.mean(axis=1), rate)


def item_scales(a: Arrays, rate: Floats | None = None) -> Scales:
    a = with_usual_changeovers(a)
    first = a.route_start[:-1]
    members = np.bincount(a.families.member_family, minlength=len(a.families.cost))
    shared = (a.families.cost.mean(axis=1) / np.maximum(members, 1))[a.families.member_family]
    setup = a.setup_cost.mean(axis=1) + total_by(a.families.member_route, shared, len(a.route_item))
    holding = np.abs(a.holding_cost).mean(axis=1) + np.ptp(a.unit_cost, axis=1)[first] / 4
    return Scales(
        item_rates(a) if rate is None else rate,
        np.minimum.reduceat(np.abs(setup), first),
        holding if holding.any() or setup.any() else _SHORTAGE_AS_HOLDING * _shortage_prices(a),
    )


def _shortage_prices(a: Arrays) -> Floats:
    """By item: the shortage cost per unit and period, or its share of a parent's if higher."""
    price = np.abs(a.backlog_cost + a.shortfall_cost + a.unmet_cost).mean(axis=1)
    parts = np.maximum(np.diff(a.component_start), 1)
    for i in a.order:
        arcs = slice(a.parent_start[i], a.parent_start[i + 1])
        parents, taken = a.parent[arcs], a.parent_quantity[arcs]
        shares = price[parents] / parts[parents] / np.where(taken > 0, taken, np.inf)
        price[i] = max(price[i], shares.max(initial=0.0))
    return price


def per_hour(a: Arrays, scales: Scales, by_item: Floats) -> Floats:
    """By resource: an amount per item and period, spread over the time that the items take."""
    amounts = by_item[a.route_item[a.operation_route]]
    return _over_time(a, amounts, _times(a, scales))


def usual_uses(a: Arrays, scales: Scales) -> Floats:
    """By resource: the mean time that an item takes in a period, weighted by that time."""
    times = _times(a, scales)
    return _over_time(a, times**2, times)


def _times(a: Arrays, scales: Scales) -> Floats:
    """By operation: the setup and run time of an order for one period's requirement."""
    rates = scales.rate[a.route_item[a.operation_route]]
    return a.unit_time.mean(axis=1) * rates + a.setup_time.mean(axis=1)


def _over_time(a: Arrays, amounts: Floats, times: Floats) -> Floats:
    sums = total_by(a.operation_resource, np.stack([amounts, times], axis=1), len(a.capacity))
    return (sums[:, 0] + 1e-9) / np.maximum(sums[:, 1], 1e-9)


def per_row_unit(a: Arrays, scales: Scales, rows: Rows) -> Floats:
    """By row: the total `stake` of its variables, divided by the typical size of its terms."""
    rate, stake = np.maximum(scales.rate, 1.0), scales.stake
    ignored = dict.fromkeys(("below_safety", "idle", "steps", "starts"), 0.0)
    hours, dearest = np.maximum(0.05 * a.capacity, 0.01), a.changeovers.cost.max(initial=0.0)
    sizes = filled(a, 1.0, **by_item(a, rate) | ignored, overtime=hours, changeover_cost=dearest)
    own = by_item(a, stake) | dict.fromkeys(("at_break", "waste"), stake.mean())
    stakes = filled(a, stake.mean(), **own | ignored, setup=own["make"])
    terms = abs(rows.coefficients[:, : len(sizes)])
    size, usual = terms @ sizes, np.full(len(rows), stake.mean())
    return np.divide(terms.sign() @ stakes, size, out=usual, where=size > 0)
