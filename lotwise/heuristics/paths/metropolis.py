"""Metropolis steps on the gates."""

import math

import numpy as np

from lotwise.heuristics.paths.basis import copy_basis
from lotwise.heuristics.paths.moves import LARGEST_GROUP, draw_move
from lotwise.heuristics.paths.network import Neighbours, Network
from lotwise.heuristics.paths.quantities import (
    SEARCHES,
    Work,
    follow_gates,
    lower_bound,
    start_afresh,
    take_gates,
    write_plan,
)
from lotwise.heuristics.paths.simplex import optimise
from lotwise.problem.data.arrays import Arrays, Flags, Floats
from lotwise.runtime.jit import helper, kernel


@kernel
def walk(
    a: Arrays,
    net: Network,
    near: Neighbours,
    w: Work,
    gates: Flags,
    best: Floats,
    searches: int,
    temperatures: Floats,
    earliness: float,
    seed: int,
) -> tuple[float, float]:
    """Move until the cheapest paths have been searched for so many times.

    A move is judged at the temperature of the first period that it changes. Returns the cost of
    the cheapest plan that fitted, and the last cost. `best` gets that plan's quantities or, if
    there is none, the last.
    """
    np.random.seed(seed)
    trial, latest = gates.copy(), best.copy()
    group = np.zeros(2 * LARGEST_GROUP, np.int64)
    w.counts[SEARCHES], cost, record = 0, np.inf, np.inf
    while w.counts[SEARCHES] == 0 or (cost < np.inf and w.counts[SEARCHES] < searches):
        first = 0
        while cost < np.inf:
            draw_move(near, trial, group, earliness)
            first = _first_change(gates, trial)
            if first < len(temperatures):
                break
        setups = take_gates(a, net, w, trial)
        limit = cost - setups - temperatures[first] * math.log(1 - np.random.random())
        found = _least_cost(a, net, w, limit)
        sound, fits = write_plan(w, found, latest) if found < np.inf else (False, False)
        if not sound:
            _copy(gates, trial)
            continue
        copy_basis(w.basis, w.kept)
        _copy(trial, gates)
        cost = found + setups
        if record == np.inf or (fits and cost < record):
            record = cost if fits else np.inf
            for slot in range(len(best)):
                best[slot] = latest[slot]
    return record, cost


@helper
def _least_cost(a: Arrays, net: Network, w: Work, limit: float) -> float:
    """Of the quantities. The prices that were kept refuse many a move at once."""
    if limit == np.inf:
        return optimise(a, net, w, start_afresh(a, net, w), limit)
    bound = lower_bound(a, net, w, w.kept.price)
    if bound > limit:
        return np.inf
    copy_basis(w.kept, w.basis)
    follow_gates(a, net, w)
    return optimise(a, net, w, bound, limit)


@helper
def _copy(source: Flags, target: Flags) -> None:
    for gate in range(len(source)):
        for t in range(source.shape[1]):
            target[gate, t] = source[gate, t]


@helper
def _first_change(one: Flags, other: Flags) -> int:
    first = one.shape[1]
    for gate in range(len(one)):
        for t in range(first):
            first = min(first, t) if one[gate, t] != other[gate, t] else first
    return first
