"""The changes of gates that the search draws."""

import numpy as np

from lotwise.heuristics.paths.network import Neighbours
from lotwise.problem.data.arrays import Flags, Ints
from lotwise.runtime.jit import helper

_FLIP, _SWAP, _ROTATE, _TRADE, _SWAP_ALL = range(5)
_KINDS = (_FLIP,) * 4 + (_SWAP,) * 4 + (_ROTATE,) * 2 + (_TRADE, _SWAP_ALL)
_STEPS = (-1, 1, -1, 1, -1, 1, -2, 2, -3, 3)
_LOYALTIES = (50.0, 8.0, 4.0, 4.0, 2.0, 1.0)
"""A linked gate joins a move with a chance of its likeness to the first, to one of these powers.
Gates that open together seldom gain by parting."""
LARGEST_GROUP = 14


@helper
def draw_move(near: Neighbours, gates: Flags, group: Ints, earliness: float) -> None:
    """Change a group of linked gates. At times a rival's group makes way.

    `earliness` from 0 to 1 favours early periods.
    """
    count, horizon = gates.shape
    gate, kind = _below(count), _KINDS[_below(len(_KINDS))]
    t = int(horizon * np.random.random() ** (1 + earliness))
    other = min(max(t + _STEPS[_below(len(_STEPS))], 0), horizon - 1)
    if kind == _SWAP_ALL:
        for gate in range(count):
            gates[gate, t], gates[gate, other] = gates[gate, other], gates[gate, t]
        return
    loyalty, opens = _LOYALTIES[_below(len(_LOYALTIES))], not gates[gate, t]
    own = size = _grow(near, gates, gate, loyalty, group, 0)
    rival, rivals = gate, near.rival[near.rival_start[gate] : near.rival_start[gate + 1]]
    if len(rivals) and (kind in (_ROTATE, _TRADE) or _below(2)):
        rival = rivals[_below(len(rivals))]
        if gates[rival, t] == opens or kind == _TRADE:
            size = _grow(near, gates, rival, loyalty, group, own)
    if kind == _TRADE:  # over some periods, each group takes the other's pattern
        other = min(max(_below(horizon + horizon // 2) - horizon // 4, 0), horizon - 1)
        for period in range(min(t, other), max(t, other) + 1):
            mine, theirs = gates[gate, period], gates[rival, period]
            for n in range(size):
                gates[group[n], period] = theirs if n < own else mine
        return
    for n in range(size):
        row, step = gates[group[n]], 1 if other > t else -1
        if kind == _FLIP:
            row[t] = opens == (n < own)
        elif kind == _SWAP:
            row[t], row[other] = row[other], row[t]
        else:
            for period in range(t, other, step):
                row[period], row[period + step] = row[period + step], row[period]


@helper
def _grow(
    near: Neighbours, gates: Flags, gate: int, loyalty: float, group: Ints, first: int
) -> int:
    """Add a gate, and some that are linked to it, to a group of `first`. Returns the new size."""
    if _holds(group, first, gate):
        return first
    group[first], size, done, horizon = gate, first + 1, first, gates.shape[1]
    while done < size:
        start, end = near.linked_start[group[done]], near.linked_start[group[done] + 1]
        for linked in near.linked[start:end]:
            likeness = 0.0
            for t in range(horizon):
                likeness += 0.97 * (gates[gate, t] == gates[linked, t]) / horizon
            room = size - first < LARGEST_GROUP and not _holds(group, size, linked)
            if room and np.random.random() < likeness**loyalty:
                group[size] = linked
                size += 1
        done += 1
    return size


@helper
def _holds(group: Ints, size: int, gate: int) -> bool:
    found = False
    for n in range(size):
        found |= group[n] == gate
    return found


@helper
def _below(count: int) -> int:
    return int(np.random.random() * count)
