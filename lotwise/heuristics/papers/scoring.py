"""Computes the goals and constraint violations of a whole population of plans.

This is a compiled copy of the evaluator for the rules that the papers' methods accept, because they
score thousands of plans a second. `test_evaluator.py` compares the two. Its figures only steer a
search: the evaluator itself judges every plan that is returned.
"""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.data.schema import GOALS
from lotwise.problem.goals import Objective
from lotwise.runtime import clock
from lotwise.runtime.jit import helper, kernel
from lotwise.runtime.work import WORK

COST, BACKLOG, IDLE, OVERTIME, INVENTORY, UNMET, BELOW_SAFETY, BROKEN = range(8)
"""The columns of `measure`: `GOALS` without waste, which these methods refuse, and then the
total constraint violation."""


def goal_values(figures: Floats) -> dict[str, Floats]:
    nothing_expires = {"waste": 0.0 * figures.T[0]}
    return dict(zip(GOALS[:BROKEN], figures.T)) | nothing_expires


def scores(a: Arrays, objective: Objective, plans: Floats) -> Floats:
    """For each plan: its constraint violation, followed by the objective's ranking values."""
    figures = measure(a, plans)
    columns = np.broadcast_arrays(figures[:, BROKEN], *objective.rank(goal_values(figures)))
    return np.round(np.stack(columns, axis=1), 7)


def measure(a: Arrays, plans: Floats) -> Floats:
    """For each plan: the seven goals, followed by its constraint violation in units and hours."""
    clock.spend(WORK.generation + WORK.scoring_by_size * plans.size)
    return _measure(a, plans)


@kernel
def _measure(a: Arrays, plans: Floats) -> Floats:
    figures = np.zeros((len(plans), BROKEN + 1))
    flow, times = np.zeros(a.demand.shape), np.zeros((2, *a.capacity.shape))
    spare = np.zeros(len(a.length))
    for p in range(len(plans)):
        flow[:], times[:] = 0.0, 0.0
        _orders(a, plans[p], flow, times, figures[p])
        _loads(a, times, figures[p])
        for i in range(len(flow)):
            _stocks(a, i, flow[i], spare, figures[p])
        for goal in (INVENTORY, UNMET, BELOW_SAFETY):
            figures[p, goal] /= a.length.sum()
    return figures


@helper
def _orders(a: Arrays, plan: Floats, flow: Floats, times: Floats, figures: Floats) -> None:
    for k in range(len(plan)):
        i = a.route_item[k]
        for t in range(len(a.length)):
            quantity = plan[k, t]
            if quantity <= 1e-9:
                continue
            figures[COST] += a.setup_cost[k, t] + a.unit_cost[k, t] * quantity
            outside = max(quantity - a.lot_high[k, t], a.lot_low[k, t] - quantity)
            figures[BROKEN] += outside * (outside > 1e-6)
            if t + a.least_lead[i] < len(a.length):
                flow[i, t + a.least_lead[i]] += a.best_yield[i] * quantity
            for arc in range(a.component_start[i], a.component_start[i + 1]):
                flow[a.component[arc], t] -= a.component_quantity[arc] * quantity
            for o in range(a.operation_start[k], a.operation_start[k + 1]):
                times[0, a.operation_resource[o], t] += a.unit_time[o, t] * quantity
                times[1, a.operation_resource[o], t] += a.setup_time[o, t]


@helper
def _loads(a: Arrays, times: Floats, figures: Floats) -> None:
    for r in range(len(a.capacity)):
        for t in range(len(a.length)):
            over = max(times[0, r, t] + times[1, r, t] - a.capacity[r, t], 0.0)
            figures[IDLE] += max(a.capacity[r, t] - times[0, r, t], 0.0)
            figures[OVERTIME] += over
            figures[COST] += a.overtime_cost[r, t] * over
            if over > a.max_overtime[r, t] + 1e-6:
                figures[BROKEN] += over - a.max_overtime[r, t]


@helper
def _stocks(a: Arrays, i: int, supply: Floats, spare: Floats, figures: Floats) -> None:
    """Ship the demand of item i. `supply` holds its net inflow, and is made cumulative in place."""
    horizon, level, least = len(a.length), a.opening[i], np.inf
    for t in range(horizon):
        level += supply[t] + a.receipts[i, t]
        supply[t] = level
    for t in range(horizon - 1, -1, -1):
        least = min(least, supply[t] - a.floor[i, t])
        spare[t] = max(least, 0.0)
    if least < -1e-5:
        figures[BROKEN] -= least
    shipped, owed = 0.0, 0.0
    for t in range(horizon):
        owed += a.demand[i, t]
        sent = min(owed, spare[t] - shipped)
        shipped, owed = shipped + sent, owed - sent
        if a.may_be_lost[i]:
            figures[UNMET], owed = figures[UNMET] + owed, 0.0
        elif owed > 1e-5 and (t == horizon - 1 or not a.may_be_late[i]):
            figures[BROKEN] += owed
        stock = max(supply[t] - shipped, 0.0)
        figures[COST] += a.holding_cost[i, t] * stock + a.backlog_cost[i, t] * owed
        figures[BACKLOG] += owed
        figures[INVENTORY] += stock
        figures[BELOW_SAFETY] += max(a.target[i, t] - stock, 0.0)
