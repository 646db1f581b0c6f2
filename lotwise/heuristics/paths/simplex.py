"""The dual simplex method for the path LP, with column generation.

Every iteration raises the Lagrangian bound, so a poor setup pattern is rejected after a few. A
general LP solver takes about ten times as long to reoptimise after a change of setups.
"""

import numpy as np

from lotwise.heuristics.paths.basis import VOID, copy_array, load_at, pivot, replace_key, swap_key
from lotwise.heuristics.paths.network import Network
from lotwise.heuristics.paths.quantities import (
    FREE_COLUMNS,
    NEGLIGIBLE,
    TIE,
    Workspace,
    cheapest_cost,
    free_columns,
    lower_bound,
    new_path,
)
from lotwise.problem.data.arrays import Arrays
from lotwise.runtime.jit import helper

_LEAST_PIVOT = 1e-7
_MOST_STEPS = 3000
_KEY_COST, _KEY_SLOPE, _BREAKPOINT, _DROP = range(4)
"""The vectors of `Workspace.by_demand`. At the step length `_BREAKPOINT`, a demand's candidate
path becomes as cheap as its key, and the slope of the bound falls by `_DROP`."""
_DIRECTION, _TRIAL, _SPARE = range(3)


@helper
def optimise(a: Arrays, net: Network, w: Workspace, bound: float, limit: float) -> float:
    """The least cost of the quantities, or infinity once it is known to be above `limit`."""
    b = w.basis
    trial_gain = min(limit - bound, 0.01 * abs(bound)) + 1e-6  # sizes the first trial step
    for _ in range(_MOST_STEPS):
        position = _leaving_position(w)
        if position < 0:
            return bound
        free_columns(w)
        slope, b.column[position], b.demand[position] = abs(b.value[position]), VOID, VOID
        for row in range(len(b.price)):
            w.by_row[_DIRECTION, row] = -np.sign(b.value[position]) * b.inverse[row, position]
        before, bound = bound, _long_step(a, net, w, position, slope, trial_gain / slope, limit)
        if bound > limit:
            break
        is_void = b.column[position] == VOID
        trial_gain = 4 * trial_gain if is_void else max(4 * (bound - before), trial_gain / 2, 1e-6)
    return np.inf


@helper
def _leaving_position(w: Workspace) -> int:
    """The most infeasible basis position by the steepest-edge rule, or -1 at the optimum."""
    b, lengths, shares, spans = w.basis, w.by_row[_SPARE], w.by_demand[0], w.by_demand[1]
    lengths[:], shares[:], spans[:] = 0.0, 1.0, 0.0
    for row in range(len(lengths)):
        inverse_row = b.inverse[row]
        for p in range(len(inverse_row)):
            lengths[p] += inverse_row[p] * inverse_row[p]
    chosen, worst = -1, 0.0
    for p in range(len(lengths)):
        infeasibility = abs(b.value[p]) if b.column[p] == VOID else -b.value[p]
        if infeasibility > NEGLIGIBLE and infeasibility * infeasibility > worst * lengths[p]:
            chosen, worst = p, infeasibility * infeasibility / lengths[p]
        if b.demand[p] >= 0:
            shares[b.demand[p]] -= b.value[p]
            spans[b.demand[p]] += lengths[p]
    key = -1
    for demand in range(len(shares)):
        if shares[demand] < -NEGLIGIBLE and shares[demand] ** 2 > worst * spans[demand]:
            key, worst = demand, shares[demand] ** 2 / spans[demand]
    return swap_key(b, key) if key >= 0 else chosen


@helper
def _long_step(
    a: Arrays, net: Network, w: Workspace, position: int, slope: float, step: float, limit: float
) -> float:
    """The long-step ratio test: move the duals by up to `step` while the bound rises.

    The cheapest paths at a trial step reveal breakpoints, which give a shorter trial step. Returns
    the new bound.
    """
    b, columns, direction, trial = w.basis, w.columns, w.by_row[_DIRECTION], w.by_row[_TRIAL]
    break_at, entering, last, bound = w.by_demand[_BREAKPOINT], -1, -1, np.inf
    for j in range(3 * len(b.price)):
        rate = -columns.loads[j, 0] * direction[columns.rows[j, 0]]
        rate -= columns.loads[j, 1] * direction[columns.rows[j, 1]]
        if rate > _LEAST_PIVOT:
            reduced_cost = max(columns.cost[j] + load_at(columns, j, b.price), 0.0)
            if reduced_cost < step * rate:
                step, entering = reduced_cost / rate, j
    for demand, key in enumerate(b.key):
        w.by_demand[_KEY_COST, demand] = columns.cost[key] + load_at(columns, key, b.price)
        w.by_demand[_KEY_SLOPE, demand], break_at[demand] = load_at(columns, key, direction), np.inf
    while True:
        for row in range(len(trial)):
            trial[row] = max(b.price[row] + step * direction[row], 0.0)
        bound = lower_bound(a, net, w, trial)
        if bound > limit or w.counts[FREE_COLUMNS] < len(break_at):
            return np.inf
        if not _find_breakpoints(a, net, w, step):
            break
        last, longer = _last_breakpoint(w, slope, step), step
        step = step if last < 0 else break_at[last]
        if step >= longer:
            break
        entering = -1
    copy_array(trial, b.price)
    for demand in range(len(break_at)):
        if break_at[demand] < step or (break_at[demand] == step and demand < last):
            replace_key(b, columns, demand, w.candidate[demand])
    entering = entering if last < 0 else w.candidate[last]
    if entering >= 0:
        pivot(b, columns, position, entering, w.by_row[_SPARE])
    return bound


@helper
def _find_breakpoints(a: Arrays, net: Network, w: Workspace, step: float) -> bool:
    """Record the paths that are cheaper at this step than the known ones. True if any is."""
    found, break_at, drop = False, w.by_demand[_BREAKPOINT], w.by_demand[_DROP]
    for demand in range(len(break_at)):
        at_key = w.by_demand[_KEY_COST, demand] + step * w.by_demand[_KEY_SLOPE, demand]
        known = at_key - drop[demand] * max(step - break_at[demand], 0.0)
        best = cheapest_cost(net, w, demand)
        if best < known - TIE * (1 + abs(known)):
            j = new_path(a, net, w, demand)
            flatter = w.by_demand[_KEY_SLOPE, demand] - load_at(w.columns, j, w.by_row[_DIRECTION])
            if flatter > _LEAST_PIVOT:
                w.candidate[demand], drop[demand], found = j, flatter, True
                break_at[demand] = max(step - (at_key - best) / flatter, 0.0)
    return found


@helper
def _last_breakpoint(w: Workspace, slope: float, step: float) -> int:
    """The demand whose breakpoint ends the ratio test, or -1 if the full step is taken. The test
    ends where the bound stops rising, or at a demand that is split over several paths."""
    break_at, last = w.by_demand[_BREAKPOINT], -1
    while True:
        following, passed = -1, break_at[last] if last >= 0 else -1.0
        for demand in range(len(break_at)):
            ahead = break_at[demand] > passed or (break_at[demand] == passed and demand > last)
            is_first = following < 0 or break_at[demand] < break_at[following]
            if break_at[demand] <= step and ahead and is_first:
                following = demand
        if following < 0:
            return -1
        last, slope = following, slope - w.by_demand[_DROP, following]
        if slope <= 0 or last in w.basis.demand:
            return last
