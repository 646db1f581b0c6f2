"""Tie-breaking: among equally good plans, prefer the least total quantity, then the latest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lotwise.methods.mip.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.models.building import model_size
from lotwise.models.matrix.decoding import plan_in
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.structure import nominal
from lotwise.problem.derived.trimming import cut_surplus, postponed, single_cuts
from lotwise.problem.plan import Plan
from lotwise.runtime import clock
from lotwise.runtime.search import Halted, Search
from lotwise.runtime.work import WORK

_LARGEST_FOR_SOLVER = 1000
"""The largest model size for which the solver searches among all optimal plans."""
TIES_SHARE = 0.01
"""The fraction of the time limit that is reserved for reducing and postponing orders."""
_LEAST_SECONDS = 0.25
"""Trimming may take this long even after time has run out."""


def break_ties(search: Search, settings: Settings) -> None:
    if search.plan is None or _is_lot_for_lot(search.plan):
        return
    if search.closed and model_size(search.problem.arrays) <= _LARGEST_FOR_SOLVER:
        with suppress(Halted):
            _by_solver(search, settings)
    until = clock.now() + max(_LEAST_SECONDS, TIES_SHARE * search.time_limit)

    def is_time_up() -> bool:
        clock.spend(WORK.postponing_by_item)
        return clock.now() >= until

    postpone = partial(postponed, should_stop=is_time_up)
    while _trim(search, cut_surplus, until) | _trim(search, postpone, until):
        pass
    while any(_adopt(search, grid) for grid in single_cuts(search.plan) if clock.now() < until):
        pass


def _is_lot_for_lot(plan: Plan) -> bool:
    """Whether cumulative releases are at their lower bound, so no plan orders less or later."""
    a = plan.problem.arrays
    released, least = np.cumsum(nominal(a, plan.grid), axis=1), requirements(a).least
    return bool(a.uniform.all() and (released <= least * (1 + 1e-9)).all())


def _criteria(grid: Floats) -> list[Floats]:
    """The objective coefficients of the two criteria: total quantity released, and earliness."""
    return [np.ones_like(grid), np.ones_like(grid) * np.arange(grid.shape[1] - 1, -1, -1)]


def _adopt(search: Search, candidate: Plan | Floats, allowance: float = 1e-12) -> bool:
    """Take a plan if it is no worse by any goal, and orders less or later."""
    old = search.plan
    assert old is not None
    if isinstance(candidate, Plan):
        plans = [candidate]
    else:
        plans = [Plan.from_grid(old.problem, candidate, old.carried, old.shares, old.run_order)]
        if old.problem.arrays.carries_over.any():
            plans.append(Plan.from_grid(old.problem, candidate, shares=old.shares))
    gains = [float((price * (old.grid - plans[0].grid)).sum()) for price in _criteria(old.grid)]
    noise = 1e-9 * old.grid.sum()
    if not (gains[0] > noise or (gains[0] > -noise and gains[1] > noise * old.grid.shape[1])):
        return False
    return any(search.replace_if_no_worse(plan, allowance) for plan in plans)


def _trim(search: Search, change: Callable[[Plan, Flags], Floats], until: float) -> bool:
    """Apply `change` to all orders at once. If that is rejected, bisect the set of orders."""
    assert search.plan is not None
    groups, changed = [search.plan.grid > 0], False
    while groups and clock.now() < until:
        chosen = groups.pop()
        grid = change(search.plan, chosen)
        moved = np.flatnonzero(chosen & (grid < search.plan.grid))
        if len(moved) and _adopt(search, grid):
            changed = True
        elif len(moved) > 1:
            orders = np.arange(grid.size).reshape(grid.shape)
            groups += [np.isin(orders, half) for half in np.array_split(moved, 2)]
    return changed


def _by_solver(search: Search, settings: Settings) -> None:
    """Cap every goal at its current value, and minimise each criterion in turn."""
    assert search.plan is not None
    exact = Exact(search, settings)
    if (x := exact.complete(search.plan)) is None:
        return
    matrix, layout = exact.matrix, exact.layout
    for goal in exact.ranks():
        matrix = matrix.capped(goal.cost, goal.cost @ x + 1e-11 * np.abs(goal.cost * x).sum())
    is_free = layout.in_plan.make >= 0
    columns = layout.in_plan.make[is_free]
    for price in _criteria(search.plan.grid):
        cost = np.zeros_like(matrix.cost)
        cost[columns] = price[is_free] * layout.unit[columns]
        matrix = replace(matrix, cost=cost, offset=0.0)
        seconds = min(max(search.elapsed / 2, 1.0), search.remaining / 2)
        found = exact.run(matrix, seconds, start=x, gap=1e-7, brief=True).x
        if found is not None and cost @ found < (1 - 1e-6) * (cost @ x):
            # The caps on the goals leave a tiny slack. An LP with the true costs removes it.
            whole = matrix.with_integers_of(found).capped(cost, (1 + 1e-7) * float(cost @ found))
            clean = exact.finish(replace(whole, cost=exact.matrix.cost))
            if clean is not None and _adopt(search, plan_in(layout, clean), 1e-9):
                x = clean
        matrix = matrix.capped(cost, (1 + 1e-11) * float(cost @ x))
