"""Converts a solution of the matrix into a `Plan`."""

from functools import reduce
from typing import Any

import numpy as np

from lotwise.models.declarations import Solution
from lotwise.models.matrix.layout import Layout
from lotwise.problem.data.arrays import Flags, Floats, counts_any_order, has_per_order_flow
from lotwise.problem.linear.variables import split
from lotwise.problem.plan import Plan

_TOKEN_ORDER = 1e-6
"""The size of a token order, placed on a setup that has no order, in the item's own unit."""
_NOISE = 1e-4
"""A fraction of big-M. A smaller order without its setup is due to the solver's tolerance."""


def closed_orders(layout: Layout, solution: Solution) -> Flags:
    """Route by period: whether any setup that the order needs is missing from the solution."""
    return reduce(np.logical_or, (rule.closed_orders(solution) for rule in layout.data.rules))


def plan_in(layout: Layout, x: Floats) -> Plan:
    data, a, solution = layout.data, layout.data.arrays, layout.solution(x)
    made = np.nan_to_num(split(a, layout.plan_vector(solution)).make)
    closed = closed_orders(layout, solution)
    made[closed & (made < _NOISE * data.big_m)] = 0.0
    decisions: dict[str, Any] = {}
    for rule in data.rules:
        decisions |= rule.decisions(solution, made)
    plan = Plan.from_grid(data.problem, made, **decisions)
    # A setup with no order may stand for the effects of an arbitrarily small order.
    bare = counts_any_order(a)[:, None] & ~closed & (plan.grid == 0) & (data.big_m > 0)
    if not bare.any():
        return plan
    tokens = np.where(bare, _TOKEN_ORDER * a.unit[a.route_item, None], made)
    if len(plan.run_order) and not plan.feasible:  # try tokens only where a sequence needs them
        needed = np.zeros_like(bare)
        operations, periods, _ = plan.evaluation.breaches.get("not_run", ([], [], []))
        for k, t in zip(a.operation_route[operations], periods):
            needed[k, np.flatnonzero(bare[k, :t])[-1:]] = True
        fewer = np.where(needed | has_per_order_flow(a)[:, None], tokens, made)
        if (least := Plan.from_grid(data.problem, fewer, **decisions)).feasible:
            return least
    other = Plan.from_grid(data.problem, tokens, **decisions)
    gains = other.feasible and (not plan.feasible or other.cost < plan.cost * (1 - 1e-6))
    return other if gains else plan
