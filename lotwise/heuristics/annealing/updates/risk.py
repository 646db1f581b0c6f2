"""The expected cost that uncertain demand adds to an item during the search.

This is `uncertain_demand.expected_shortage` for one item, compiled and read from a table of slopes
because a run evaluates it millions of times. `test_against_the_evaluator.py` compares the two.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.loads import add_to_row
from lotwise.problem.data.distributions import LEVELS
from lotwise.runtime.jit import helper, inlined


@helper
def update_risk(s: State, i: int) -> tuple[float, float]:
    """Returns the item's cost of uncertainty, and the units by which it misses its service level.
    Its inventory must be up to date."""
    item, horizon, least = s.items[i], s.move[0].horizon, np.inf
    for t in range(horizon - 1, -1, -1):
        balance = s.inventory[i, t]
        least = min(least, s.stock[i, t] + balance.soft_safety - balance.lost + balance.due)
        s.spare[t] = least
    for outcome in range(len(s.losses) if item.may_lose else 0):
        s.losses[outcome] = 0.0
    cost, missed = 0.0, 0.0
    for t in range(horizon):
        balance, available = s.inventory[i, t], s.spare[t]
        if item.may_lose:
            short = _lost_so_far(s, item.outcomes, t, available)
        else:
            short = _late(s, item.outcomes * horizon + t, available)
        risk = max(short - balance.backlog - balance.lost, 0.0)
        cost += balance.risk_cost * risk
        lacking = balance.least_supply - max(available, 0.0)
        missed += lacking if lacking > item.tolerance else 0.0
        for number in range(balance.first_term, balance.end_term):
            term = s.inventory_terms[number]
            if term.risk != 0:
                add_to_row(s, term.row, term.risk * (risk - balance.risk))
        balance.risk = risk
    return cost, missed


@inlined
def _late(s: State, number: int, available: float) -> float:
    """The expected backlog. Levels are searched from the top, as a good plan covers most."""
    level = LEVELS - 1
    if available >= s.levels[number, level].value:
        return 0.0
    while level >= 4 and s.levels[number, level - 4].value > available:
        level -= 4
    while level and s.levels[number, level - 1].value > available:
        level -= 1
    return s.levels[number, level].height - s.levels[number, level].slope * available


@inlined
def _lost_so_far(s: State, number: int, t: int, available: float) -> float:
    """Expected cumulative lost sales. An item has `paths` for each period, then probabilities."""
    periods, supply, total = s.move[0].horizon, np.float32(available), np.float32(0.0)
    first = number * (periods + 1)
    for outcome in range(len(s.losses)):
        s.losses[outcome] = max(s.losses[outcome], s.paths[first + t, outcome] - supply)
    for outcome in range(len(s.losses)):
        total += s.losses[outcome] * s.paths[first + periods, outcome]
    return float(total)
