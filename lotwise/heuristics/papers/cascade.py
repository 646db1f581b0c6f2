"""Uncapacitated plans, built level by level from the end items down.

Each item has one route here, so a row of an array stands for both.
"""

import numpy as np

from lotwise.heuristics.construction.patterns import net_needs
from lotwise.heuristics.construction.wagner_whitin import optimal_lots
from lotwise.problem.data.arrays import Arrays, Floats, Ints
from lotwise.runtime.jit import helper, kernel


@kernel
def wagner_whitin_cascade(a: Arrays, setup: Floats, price: Floats, first_free: Ints) -> Floats:
    """França's P1: optimal lots for each item, given the requirements of its parents' lots."""
    lots, used = np.zeros(setup.shape), np.zeros(setup.shape)
    on_time = np.ones(len(a.length))
    for i in a.order:
        net_needs(a, i, used, on_time, lots[i])
        # Before this period, the components suffice only for the net requirement.
        first = min(first_free[i], len(a.length))
        optimal = optimal_lots(lots[i, first:], setup[i, first:], price[i, first:])
        for t in range(len(optimal)):
            lots[i, first + t] = optimal[t]
        _use_components(a, i, lots, used)
    return lots


@kernel
def cover_cascade(a: Arrays, targets: Floats, shares: Floats) -> Floats:
    """Kargari's second equation 19: lot = net requirement + share * (target - net requirement).

    A period with no net requirement gets no lot, unless its share is 1.
    """
    lots, used = np.zeros(targets.shape), np.zeros(targets.shape)
    on_time = np.ones(len(a.length))
    for i in a.order:
        net_needs(a, i, used, on_time, lots[i])
        surplus = 0.0
        for t in range(len(a.length)):
            required = lots[i, t]
            short = required - surplus if required > surplus + 1e-9 else 0.0
            more = max(targets[i, t] - short, 0.0) * (short > 0 or shares[i, t] == 1)
            lots[i, t] = short + shares[i, t] * more
            surplus += lots[i, t] - required
        _use_components(a, i, lots, used)
    return lots


@helper
def _use_components(a: Arrays, i: int, lots: Floats, used: Floats) -> None:
    for arc in range(a.component_start[i], a.component_start[i + 1]):
        for t in range(len(a.length)):
            used[a.component[arc], t] += a.component_quantity[arc] * lots[i, t]
