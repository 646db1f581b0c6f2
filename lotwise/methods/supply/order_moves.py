"""Changes to a plan's orders that may lower its expected cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.problem.data.arrays import Floats, Ints, round_up, spans
from lotwise.problem.derived.trimming import cut_surplus
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan


class Candidate(NamedTuple):
    grid: Floats
    planned_in: Ints
    """Route by period: where each order was first planned. An order that moves keeps the lead
    times drawn for that period, so two plans differ by their orders and not by chance."""


def first_needs(plan: Plan) -> tuple[Ints, Floats]:
    """Route by period: for how many periods an order waits before any of it is needed, and how
    much of it is needed then. One that is never needed waits until the horizon has ended."""
    a, found, horizon = plan.problem.arrays, plan.evaluation, plan.problem.horizon
    route, period = np.nonzero(grid := plan.grid)
    item, due = a.route_item[route], period + a.lead_time[route]
    come = np.cumsum(found.arrivals, axis=1)
    earlier = np.column_stack([0 * come[:, 0], come])[item, np.minimum(due, horizon)]
    needed = (come - found.stock + found.backlog + a.floor)[item] - earlier[:, None]
    is_needed = (needed > tolerance(a.unit)[item, None]) & (np.arange(horizon) >= due[:, None])
    first = np.where(is_needed.any(axis=1), is_needed.argmax(axis=1), horizon)
    slack, amount = np.zeros(grid.shape, np.int64), np.zeros_like(grid)
    slack[route, period] = first - due
    units = needed[np.arange(len(route)), np.minimum(first, horizon - 1)] / a.yields[route]
    amount[route, period] = np.clip(units, 0.0, grid[route, period])
    return slack, amount


def shifted(plan: Plan, old: Candidate, k: int, by: Ints) -> Candidate:
    """Each order of route k is moved so many periods, as far as its lot rules allow."""
    a, grid, planned_in = plan.problem.arrays, old.grid.copy(), old.planned_in.copy()
    is_free = np.isnan(a.firm[k])
    movable = np.flatnonzero((grid[k] > 0) & is_free & (a.least_order[k] == 0) & (by != 0))
    for t in movable if by.sum() < 0 else movable[::-1]:
        for to in range(t + by[t], t, -np.sign(by[t])):
            if 0 <= to < len(by) and is_free[to] and grid[k, to] + grid[k, t] <= a.lot_high[k, to]:
                if grid[k, to] == 0:
                    planned_in[k, [to, t]] = planned_in[k, [t, to]]
                grid[k, to], grid[k, t] = grid[k, to] + grid[k, t], 0.0
                break
    return Candidate(grid, planned_in)


def single_changes(plan: Plan, now: Candidate, k: int, t: int) -> Iterator[Candidate]:
    """One order comes a period earlier or later, or its first need goes to the order before."""
    a, only = plan.problem.arrays, np.arange(now.grid.shape[1]) == t
    slack, amount = (grid[k, t] for grid in first_needs(plan))
    for by in (-1, 1) if slack > 0 else (-1,):
        yield shifted(plan, now, k, by * only)
    part = float(round_up(amount, a.multiple[k, t]))
    if t and 0 < part < now.grid[k, t]:
        for to in {t - 1, *np.flatnonzero(now.grid[k, :t])[-1:].tolist()}:
            grid = now.grid.copy()
            grid[k, to], grid[k, t] = grid[k, to] + part, grid[k, t] - part
            yield Candidate(grid, now.planned_in)


def resized(plan: Plan, now: Candidate, k: int, change: Floats) -> Candidate:
    """The orders of route k change by these amounts, and those of its parts follow."""
    a, grid = plan.problem.arrays, now.grid.copy()
    step = np.sign(change) * round_up(np.abs(change), a.multiple[k])
    lots = np.clip(grid[k] + step, a.lot_low[k], a.lot_high[k])
    grid[k] = np.where(np.isnan(a.firm[k]) & (grid[k] > 0), lots, grid[k])
    return Candidate(grid, now.planned_in)


def with_parts(plan: Plan, new: Candidate, k: int) -> Candidate:
    """After a change on route k: its parts are ordered in time, and none is left over."""
    a = plan.problem.arrays
    _, parts = spans(a.component_start, a.route_item[[k]])
    if not len(parts):
        return new
    # Demand that the plan leaves unserved is not made up here.
    served = np.cumsum(a.demand - plan.evaluation.variables.unmet, axis=1) - plan.evaluation.backlog
    wanted = np.maximum(np.diff(served, axis=1, prepend=0.0), 0.0)
    wanted[a.route_item[k]] = 0.0
    grid = mended(a._replace(demand=wanted), new.grid)
    chosen = np.isin(a.route_item, a.component[parts]) & ~np.isin(a.route_item, _uncertain(plan))
    surplus = Plan.from_grid(plan.problem, grid)
    return Candidate(cut_surplus(surplus, chosen[:, None] & (grid > 0)), new.planned_in)


def _uncertain(plan: Plan) -> Ints:
    """What these items have left over at their mean demand is a buffer."""
    return np.flatnonzero(plan.problem.arrays.demand.any(axis=1))
