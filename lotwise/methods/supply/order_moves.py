"""Changes to a plan's orders that may lower its expected cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.construction.mending import mended
from lotwise.problem.data.arrays import Floats, Ints, round_up
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.derived.trimming import cut_surplus
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan


class Candidate(NamedTuple):
    """Three grids, route by period. A step is a day or, where days do not matter, a period."""

    grid: Floats
    release: Ints
    """Each order's step of release."""
    planned_in: Ints
    """Where each order was first planned. An order that moves keeps the lead times drawn for that
    period, so two plans differ by their orders and not by chance."""

    @classmethod
    def of(cls, plan: Plan) -> "Candidate":
        periods = np.indices(plan.grid.shape)[1]
        return cls(plan.grid, plan.release_days if plan.is_by_day else periods.copy(), periods)

    def with_route_of(self, other: "Candidate", k: int) -> "Candidate":
        new = Candidate._make(grid.copy() for grid in self)
        for mine, theirs in zip(new, other):
            mine[k] = theirs[k]
        return new


def first_needs(plan: Plan) -> tuple[Ints, Floats]:
    """Route by period: the step in which any of an order is first needed, and how much of it is
    needed then. For an order that is never needed, it is the last step."""
    a, book, steps = plan.problem.arrays, plan.book, plan.problem.steps
    (route, period, quantity), due = plan.releases, plan.order_steps[1]
    item, count, come = a.route_item[route], steps.axis.count, np.cumsum(book.arrivals, axis=1)
    earlier = np.column_stack([0 * come[:, 0], come])[item, np.minimum(due, count)]
    needed = (come - book.stock + book.backlog + steps.arrays.floor)[item] - earlier[:, None]
    is_needed = (needed > tolerance(a.unit)[item, None]) & (np.arange(count) >= due[:, None])
    first = np.where(is_needed.any(axis=1), is_needed.argmax(axis=1), count - 1)
    step, amount = np.zeros(plan.grid.shape, np.int64), np.zeros_like(plan.grid)
    step[route, period - 1] = first
    units = needed[np.arange(len(route)), first] / a.yields[route]
    amount[route, period - 1] = np.clip(units, 0.0, quantity)
    return step, amount


def latest_releases(plan: Plan, due: Ints, needed: Ints) -> Ints:
    """The last steps from which an order with this row of `LeadTimes.due` meets these needs, or
    else the first step that is worked."""
    worked = np.flatnonzero(plan.problem.steps.axis.worked)
    return worked[np.maximum(np.searchsorted(due[worked], needed, side="right") - 1, 0)]


def moved(plan: Plan, old: Candidate, k: int, steps: Ints) -> Candidate:
    """Each order of route k is released in its step of `steps`, if its lot rules allow. It joins
    any order that the period already has."""
    a, axis = plan.problem.arrays, plan.problem.steps.axis
    grid, release, planned_in = new = old.with_route_of(old, k)
    is_free, later = np.isnan(a.firm[k]), steps - release[k]
    movable = np.flatnonzero((grid[k] > 0) & is_free & (a.least_order[k] == 0) & (later != 0))
    for t in (*movable[later[movable] < 0], *movable[later[movable] > 0][::-1]):
        to = int(axis.period_of(steps[t]))
        if to == t:
            release[k, t] = steps[t]
        elif is_free[to] and grid[k, to] + grid[k, t] <= max(a.lot_high[k, to], a.lot_high[k, t]):
            if grid[k, to] == 0:
                planned_in[k, [to, t]] = planned_in[k, [t, to]]
            release[k, to] = min(release[k, to], steps[t]) if grid[k, to] else steps[t]
            grid[k, to], grid[k, t] = grid[k, to] + grid[k, t], 0.0
    return new


def single_changes(plan: Plan, now: Candidate, k: int, t: int, dues: Ints) -> Iterator[Candidate]:
    """One order is timed for another of its lead times, or its first need goes to an earlier
    order. `dues` are the route's rows of `LeadTimes.due`."""
    a, (needed, amount) = plan.problem.arrays, (grid[k, t] for grid in first_needs(plan))
    for due in dues:
        steps = now.release[k].copy()
        steps[t] = latest_releases(plan, due, needed)
        yield moved(plan, now, k, steps)
    part, axis = float(round_up(amount, a.multiple[k, t])), plan.problem.steps.axis
    if t and 0 < part < now.grid[k, t]:
        for to in {t - 1, *np.flatnonzero(now.grid[k, :t])[-1:].tolist()}:
            grid, release, _ = new = now.with_route_of(now, k)
            release[k, to] = release[k, to] if grid[k, to] else axis.last_worked[to]
            grid[k, to], grid[k, t] = grid[k, to] + part, grid[k, t] - part
            yield new


def resized(plan: Plan, now: Candidate, k: int, change: Floats) -> Candidate:
    """The orders of route k change by these amounts, and those of its parts follow."""
    a, grid = plan.problem.arrays, now.grid.copy()
    step = np.sign(change) * round_up(np.abs(change), a.multiple[k])
    lots = np.clip(grid[k] + step, a.lot_low[k], a.lot_high[k])
    grid[k] = np.where(np.isnan(a.firm[k]) & (grid[k] > 0), lots, grid[k])
    return now._replace(grid=grid)


def with_parts(plan: Plan, new: Candidate, k: int) -> Candidate:
    """After a change on route k: its parts are ordered in time, and none is left over."""
    a = plan.problem.arrays
    if a.component_start[a.route_item[k]] == a.component_start[a.route_item[k] + 1]:
        return new
    if plan.is_by_day and not np.array_equal(new.release[k], plan.release_days[k]):
        return new  # mending keeps to the old days
    grid = with_needs_met(plan, new.grid, but=a.route_item[[k]])
    changed = new._replace(grid=grid, release=np.where(new.grid > 0, new.release, UNDATED))
    return without_surplus(Plan.from_grid(plan.problem, grid, days=changed.release), changed)


def without_surplus(plan: Plan, now: Candidate) -> Candidate:
    """What an item with demand of its own has left over may be its buffer, and stays."""
    a = plan.problem.arrays
    is_part = ~a.demand[a.route_item].any(axis=1, keepdims=True)
    return now._replace(grid=cut_surplus(plan, is_part & (now.grid > 0)))


def with_needs_met(plan: Plan, grid: Floats, but: Ints | tuple[()] = ()) -> Floats:
    """Orders are added for what parents and floors lack. Demand that the plan leaves unserved, and
    that of the items in `but`, is not made up."""
    plan = plan.on_timetable()
    a, found = plan.problem.arrays, plan.evaluation
    served = np.cumsum(a.demand - found.variables.unmet, axis=1) - found.backlog
    wanted = np.maximum(np.diff(served, axis=1, prepend=0.0), 0.0)
    wanted[list(but)] = 0.0
    return mended(a._replace(demand=wanted), grid)
