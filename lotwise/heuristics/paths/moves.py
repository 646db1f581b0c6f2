"""The random changes to a setup pattern that the annealing tries."""

import numpy as np

from lotwise.heuristics.cooling import random_index
from lotwise.heuristics.paths.network import Neighbours
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.runtime.jit import helper

_FLIP, _SWAP, _ROTATE, _TRADE, _SWAP_ALL = range(5)
_KINDS = (_FLIP,) * 4 + (_SWAP,) * 4 + (_ROTATE,) * 2 + (_TRADE, _SWAP_ALL)
_STEPS = (-1, 1, -1, 1, -1, 1, -2, 2, -3, 3)
_EXPONENTS = (50.0, 8.0, 4.0, 4.0, 2.0, 1.0)
"""A linked setup joins a move with probability s ** e, where s is the similarity of its pattern
to that of the first setup, and e is drawn from here. Setups that open in the same periods rarely
gain from being separated."""
LARGEST_GROUP = 14


@helper
def draw_move(near: Neighbours, setups: Flags, group: Ints, earliness: float) -> None:
    """Change the pattern of a group of linked setups, and sometimes that of a competing group.

    `earliness`, from 0 to 1, favours early periods.
    """
    count, horizon = setups.shape
    setup, kind = random_index(count), _KINDS[random_index(len(_KINDS))]
    t = int(horizon * np.random.random() ** (1 + earliness))
    other = min(max(t + _STEPS[random_index(len(_STEPS))], 0), horizon - 1)
    if kind == _SWAP_ALL:
        for setup in range(count):
            setups[setup, t], setups[setup, other] = setups[setup, other], setups[setup, t]
        return
    exponent, opens = _EXPONENTS[random_index(len(_EXPONENTS))], not setups[setup, t]
    own = size = _grow(near, setups, setup, exponent, group, 0)
    competitors = near.competitor[near.competitor_start[setup] : near.competitor_start[setup + 1]]
    competitor = setup
    if len(competitors) and (kind in (_ROTATE, _TRADE) or random_index(2)):
        competitor = competitors[random_index(len(competitors))]
        if setups[competitor, t] == opens or kind == _TRADE:
            size = _grow(near, setups, competitor, exponent, group, own)
    if kind == _TRADE:  # over some periods, each group takes the other's pattern
        other = min(max(random_index(horizon + horizon // 2) - horizon // 4, 0), horizon - 1)
        for period in range(min(t, other), max(t, other) + 1):
            mine, theirs = setups[setup, period], setups[competitor, period]
            for n in range(size):
                setups[group[n], period] = theirs if n < own else mine
        return
    for n in range(size):
        pattern, step = setups[group[n]], 1 if other > t else -1
        if kind == _FLIP:
            pattern[t] = opens == (n < own)
        elif kind == _SWAP:
            pattern[t], pattern[other] = pattern[other], pattern[t]
        else:
            for period in range(t, other, step):
                pattern[period], pattern[period + step] = pattern[period + step], pattern[period]


@helper
def _grow(
    near: Neighbours, setups: Flags, setup: int, exponent: float, group: Ints, first: int
) -> int:
    """Append a setup and some linked ones to `group[:first]`, and return the new size."""
    if setup in group[:first]:
        return first
    group[first], size, done, horizon = setup, first + 1, first, setups.shape[1]
    while done < size:
        start, end = near.linked_start[group[done]], near.linked_start[group[done] + 1]
        for linked in near.linked[start:end]:
            similarity = 0.0
            for t in range(horizon):
                similarity += 0.97 * (setups[setup, t] == setups[linked, t]) / horizon
            may_join = size - first < LARGEST_GROUP and linked not in group[:size]
            if may_join and np.random.random() < similarity**exponent:
                group[size] = linked
                size += 1
        done += 1
    return size
