"""The dual simplex method over paths, which are generated as they are needed.

Each step raises the Lagrangian bound, so a poor set of setups is found out after a few. A general
solver takes about ten times as long to follow a change of setups.
"""

import numpy as np

from lotwise.heuristics.paths.basis import VOID, load_at, pivot, replace_key, swap_key
from lotwise.heuristics.paths.network import Network
from lotwise.heuristics.paths.quantities import (
    FREE_COLUMNS,
    NEGLIGIBLE,
    TIE,
    Work,
    cheapest_cost,
    free_columns,
    lower_bound,
    new_path,
)
from lotwise.problem.data.arrays import Arrays
from lotwise.runtime.jit import helper

_LEAST_PIVOT = 1e-7
_MOST_STEPS = 3000
_KEY_COST, _KEY_SLOPE, _TURN, _DROP = range(4)
"""The rows of `Work.by_need`. At the step `_TURN` the need's candidate becomes as cheap as its
key, and from there the bound rises less steeply by `_DROP`."""
_DIRECTION, _TRIAL, _SPARE = range(3)


@helper
def optimise(a: Arrays, net: Network, w: Work, bound: float, limit: float) -> float:
    """The least cost of the quantities, or infinity once it is known to be above `limit`."""
    b = w.basis
    hope = min(limit - bound, 0.01 * abs(bound)) + 1e-6  # the gain for which a step is first tried
    for _ in range(_MOST_STEPS):
        position = _most_wrong(w)
        if position < 0:
            return bound
        free_columns(w)
        slope, b.column[position], b.need[position] = abs(b.value[position]), VOID, VOID
        for cell in range(len(b.price)):
            w.by_cell[_DIRECTION, cell] = -np.sign(b.value[position]) * b.inverse[cell, position]
        before, bound = bound, _climb(a, net, w, position, slope, hope / slope, limit)
        if bound > limit:
            break
        hope = (
            4 * hope if b.column[position] == VOID else max(4 * (bound - before), 0.5 * hope, 1e-6)
        )
    return np.inf


@helper
def _most_wrong(w: Work) -> int:
    """The position whose value is furthest out of bounds, by steepest edge, or -1."""
    b, lengths, shares, spans = w.basis, w.by_cell[_SPARE], w.by_need[0], w.by_need[1]
    for p in range(len(lengths)):
        lengths[p] = 0.0
    for cell in range(len(lengths)):
        row = b.inverse[cell]
        for p in range(len(row)):
            lengths[p] += row[p] * row[p]
    for need in range(len(shares)):
        shares[need], spans[need] = 1.0, 0.0
    chosen, worst = -1, 0.0
    for p in range(len(lengths)):
        wrong = abs(b.value[p]) if b.column[p] == VOID else -b.value[p]
        if wrong > NEGLIGIBLE and wrong * wrong > worst * lengths[p]:
            chosen, worst = p, wrong * wrong / lengths[p]
        if b.need[p] >= 0:
            shares[b.need[p]] -= b.value[p]
            spans[b.need[p]] += lengths[p]
    key = -1
    for need in range(len(shares)):
        if shares[need] < -NEGLIGIBLE and shares[need] ** 2 > worst * spans[need]:
            key, worst = need, shares[need] ** 2 / spans[need]
    return swap_key(b, key) if key >= 0 else chosen


@helper
def _climb(
    a: Arrays, net: Network, w: Work, position: int, slope: float, step: float, limit: float
) -> float:
    """Move the prices by up to `step`, for as long as the bound rises. Returns the bound.

    The cheapest paths at a trial step show where the bound turns, which gives a shorter trial.
    """
    b, columns, direction, trial = w.basis, w.columns, w.by_cell[_DIRECTION], w.by_cell[_TRIAL]
    turn, entering, last, bound = w.by_need[_TURN], -1, -1, np.inf
    for j in range(3 * len(b.price)):
        rate = -columns.loads[j, 0] * direction[columns.cells[j, 0]]
        rate -= columns.loads[j, 1] * direction[columns.cells[j, 1]]
        if rate > _LEAST_PIVOT:
            room = max(columns.cost[j] + load_at(columns, j, b.price), 0.0)
            if room < step * rate:
                step, entering = room / rate, j
    for need, key in enumerate(b.key):
        w.by_need[_KEY_COST, need] = columns.cost[key] + load_at(columns, key, b.price)
        w.by_need[_KEY_SLOPE, need], turn[need] = load_at(columns, key, direction), np.inf
    while True:
        for cell in range(len(trial)):
            trial[cell] = max(b.price[cell] + step * direction[cell], 0.0)
        bound = lower_bound(a, net, w, trial)
        if bound > limit or w.counts[FREE_COLUMNS] < len(turn):
            return np.inf
        if not _find_turns(a, net, w, step):
            break
        last, longer = _summit(w, slope, step), step
        step = step if last < 0 else turn[last]
        if step >= longer:
            break
        entering = -1
    for cell in range(len(trial)):
        b.price[cell] = trial[cell]
    for need in range(len(turn)):
        if turn[need] < step or (turn[need] == step and need < last):
            replace_key(b, columns, need, w.candidate[need])
    entering = entering if last < 0 else w.candidate[last]
    if entering >= 0:
        pivot(b, columns, position, entering, w.by_cell[_SPARE])
    return bound


@helper
def _find_turns(a: Arrays, net: Network, w: Work, step: float) -> bool:
    """Returns whether any need has a cheaper path at this step than those known."""
    found, turn, drop = False, w.by_need[_TURN], w.by_need[_DROP]
    for need in range(len(turn)):
        at_key = w.by_need[_KEY_COST, need] + step * w.by_need[_KEY_SLOPE, need]
        known = at_key - drop[need] * (step - turn[need]) if step > turn[need] else at_key
        best = cheapest_cost(net, w, need)
        if best < known - TIE * (1 + abs(known)):
            j = new_path(a, net, w, need)
            flatter = w.by_need[_KEY_SLOPE, need] - load_at(w.columns, j, w.by_cell[_DIRECTION])
            if flatter > _LEAST_PIVOT:
                w.candidate[need], drop[need], found = j, flatter, True
                turn[need] = max(step - (at_key - best) / flatter, 0.0)
    return found


@helper
def _summit(w: Work, slope: float, step: float) -> int:
    """The need at whose turn the climb ends, or -1 if it goes all the way. It ends where the
    bound no longer rises, and at a need that is split over several paths."""
    turn, last = w.by_need[_TURN], -1
    while True:
        following, passed = -1, turn[last] if last >= 0 else -1.0
        for need in range(len(turn)):
            ahead = turn[need] > passed or (turn[need] == passed and need > last)
            if turn[need] <= step and ahead and (following < 0 or turn[need] < turn[following]):
                following = need
        if following < 0:
            return -1
        last, slope, split = following, slope - w.by_need[_DROP, following], False
        for p in range(len(w.basis.need)):
            split |= w.basis.need[p] == last
        if slope <= 0 or split:
            return last
