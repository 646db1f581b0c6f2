"""Plans made stage by stage, from the end items down, with no regard for capacity.

Each item has one route here, so routes and items share their rows.
"""

import numpy as np

from lotwise.heuristics.construction.patterns import net_needs
from lotwise.heuristics.construction.wagner_whitin import optimal_lots
from lotwise.problem.data.arrays import Arrays, Floats, Ints
from lotwise.runtime.jit import helper, kernel


@kernel
def wagner_whitin_cascade(a: Arrays, setup: Floats, price: Floats, first_free: Ints) -> Floats:
    """França's P1: each item gets the optimal lots for what its parents' lots need."""
    lots, used = np.zeros(setup.shape), np.zeros(setup.shape)
    punctual = np.ones(len(a.length))
    for i in a.order:
        net_needs(a, i, used, punctual, lots[i])
        first = min(first_free[i], len(a.length))  # before it, components allow no more than needed
        optimal = optimal_lots(lots[i, first:], setup[i, first:], price[i, first:])
        for t in range(len(optimal)):
            lots[i, first + t] = optimal[t]
        _use_components(a, i, lots, used)
    return lots


@kernel
def cover_cascade(a: Arrays, wishes: Floats, shares: Floats) -> Floats:
    """Kargari's second equation 19: the net requirement, and a share of the way to a wish.

    A period with no requirement gets no lot, unless its share is 1.
    """
    lots, used = np.zeros(wishes.shape), np.zeros(wishes.shape)
    punctual = np.ones(len(a.length))
    for i in a.order:
        net_needs(a, i, used, punctual, lots[i])
        ahead = 0.0
        for t in range(len(a.length)):
            need = lots[i, t]
            short = need - ahead if need > ahead + 1e-9 else 0.0
            more = max(wishes[i, t] - short, 0.0) * (short > 0 or shares[i, t] == 1)
            lots[i, t] = short + shares[i, t] * more
            ahead += lots[i, t] - need
        _use_components(a, i, lots, used)
    return lots


@helper
def _use_components(a: Arrays, i: int, lots: Floats, used: Floats) -> None:
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        for t in range(len(a.length)):
            used[a.component[arc], t] += a.component_quantity[arc] * lots[i, t]
