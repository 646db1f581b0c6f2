"""Plausibility checks, which find valid but unlikely data, such as a wrong unit produces."""

from collections.abc import Iterator

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, least_over_routes, tiers, total_by
from lotwise.problem.data.structure import most_usage
from lotwise.problem.display import amount, counted
from lotwise.problem.plant import Problem

_MANY_TIMES = 20
_OVERLOADED = 3
_MOST_NAMED = 3


def doubts(problem: Problem) -> tuple[str, ...]:
    kinds = [list(find(problem)) for find in (_large_orders, _large_demand, _loads, _lead_times)]
    lines = []
    for found in kinds:
        more = len(found) - _MOST_NAMED
        lines += found[:_MOST_NAMED] + [f"There are {more:,} more like that."] * (more > 0)
    return tuple(lines)


def _needs(a: Arrays) -> tuple[Floats, Floats]:
    """By item, over the horizon: the gross requirement, and the releases net of stock."""
    uses, given = most_usage(a), a.opening + a.receipts.sum(axis=1)
    gross, net = a.demand.sum(axis=1), a.demand.sum(axis=1)
    for tier in tiers(a):
        gross[tier] += uses[tier] @ gross
        net[tier] = np.maximum(net[tier] + uses[tier] @ net - given[tier], 0) / a.best_yield[tier]
    return gross, net


def _large_orders(problem: Problem) -> Iterator[str]:
    a = problem.arrays
    needed = _needs(a)[0]
    firm = total_by(a.route_item, np.nan_to_num(a.firm) + a.least_order, len(needed))
    for what, sizes in (
        ("an open order", a.receipts.max(axis=1)),
        ("a firm order", firm.max(axis=1)),
        ("a least order", least_over_routes(a, a.lot_low.min(axis=1))),
    ):
        for i in np.flatnonzero((needed > 0) & (sizes > _MANY_TIMES * needed)):
            yield (
                f'"{problem.items[i]}" has {what} of {amount(sizes[i])}, which is '
                f"{sizes[i] / needed[i]:,.0f} times all its demand of {amount(needed[i])}."
            )


def _large_demand(problem: Problem) -> Iterator[str]:
    demand = problem.arrays.demand
    largest = demand.max(axis=1)
    others = demand.sum(axis=1) - largest
    for i in np.flatnonzero(((demand > 0).sum(axis=1) > 2) & (largest > _MANY_TIMES * others)):
        period = problem.calendar.text(int(demand[i].argmax()) + 1)
        yield (
            f'"{problem.items[i]}" has a demand of {amount(largest[i])} in period {period}, which '
            f"is {largest[i] / others[i]:,.0f} times all its other demand."
        )


def _loads(problem: Problem) -> Iterator[str]:
    a = problem.arrays
    by_route = (_needs(a)[1] / np.diff(a.route_start))[a.route_item]
    times = a.unit_time.mean(axis=1) * by_route[a.operation_route]
    loads, capacities = np.bincount(a.operation_resource, times, len(a.capacity)), a.capacity.sum(1)
    for r in np.flatnonzero(loads > _OVERLOADED * capacities):
        many = f", {loads[r] / capacities[r]:,.0f} times its capacity" if capacities[r] else ""
        yield (
            f'"{problem.resources[r]}" has a load of {amount(loads[r])} {problem.time_name} over '
            f"the horizon{many or ', and no capacity'}."
        )


def _lead_times(problem: Problem) -> Iterator[str]:
    a = problem.arrays
    for i in np.flatnonzero((a.least_lead >= problem.horizon) & (_needs(a)[0] > 0)):
        yield (
            f'"{problem.items[i]}" has a lead time of {counted(int(a.least_lead[i]), "period")}, '
            f"so no order arrives within the horizon of {problem.horizon}."
        )
