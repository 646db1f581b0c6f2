"""The Metropolis loop over setup patterns.

Reoptimising the LP takes nearly all of its time, so a move is given up as soon as its bound shows
that it will be rejected.
"""

import math

import numpy as np

from lotwise.heuristics.paths.basis import copy_array, copy_basis
from lotwise.heuristics.paths.moves import LARGEST_GROUP, draw_move
from lotwise.heuristics.paths.network import Neighbours, Network
from lotwise.heuristics.paths.quantities import (
    PRICINGS,
    Workspace,
    apply_setups,
    lower_bound,
    reset_basis,
    update_basis,
    write_plan,
)
from lotwise.heuristics.paths.simplex import optimise
from lotwise.problem.data.arrays import Arrays, Flags, Floats
from lotwise.runtime.jit import helper, kernel


@kernel
def anneal_setups(
    a: Arrays,
    net: Network,
    near: Neighbours,
    w: Workspace,
    setups: Flags,
    best: Floats,
    pricings: int,
    temperatures: Floats,
    earliness: float,
    seed: int,
) -> tuple[float, float]:
    """Make moves until the pricing problem has been solved `pricings` times.

    A move is judged at the temperature of the first period that it changes. Returns the cost of the
    cheapest feasible plan and the cost of the last plan. `best` receives the quantities of the
    cheapest feasible plan or, if there is none, those of the last.
    """
    np.random.seed(seed)
    trial, latest = setups.copy(), best.copy()
    group = np.zeros(2 * LARGEST_GROUP, np.int64)
    w.counts[PRICINGS], cost, best_cost = 0, np.inf, np.inf
    while w.counts[PRICINGS] == 0 or (cost < np.inf and w.counts[PRICINGS] < pricings):
        first = 0
        while cost < np.inf:
            draw_move(near, trial, group, earliness)
            first = _first_change(setups, trial)
            if first < len(temperatures):
                break
        setup_cost = apply_setups(a, net, w, trial)
        limit = cost - setup_cost - temperatures[first] * math.log(1 - np.random.random())
        quantity_cost = _least_cost(a, net, w, limit)
        is_accurate, fits = write_plan(w, quantity_cost, latest)
        if not is_accurate:
            copy_array(setups, trial)
            continue
        copy_basis(w.basis, w.accepted)
        copy_array(trial, setups)
        cost = quantity_cost + setup_cost
        if best_cost == np.inf or (fits and cost < best_cost):
            best_cost = cost if fits else np.inf
            copy_array(latest, best)
    return best_cost, cost


@helper
def _least_cost(a: Arrays, net: Network, w: Workspace, limit: float) -> float:
    """The LP optimum, or infinity if it exceeds `limit`. The Lagrangian bound at the last
    accepted duals rejects many moves without a pivot."""
    if limit == np.inf:
        return optimise(a, net, w, reset_basis(a, net, w), limit)
    bound = lower_bound(a, net, w, w.accepted.price)
    if bound > limit:
        return np.inf
    copy_basis(w.accepted, w.basis)
    update_basis(a, net, w)
    return optimise(a, net, w, bound, limit)


@helper
def _first_change(one: Flags, other: Flags) -> int:
    first = one.shape[1]
    for setup in range(len(one)):
        for t in range(first):
            first = min(first, t) if one[setup, t] != other[setup, t] else first
    return first
