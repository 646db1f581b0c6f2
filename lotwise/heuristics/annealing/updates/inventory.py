"""Tracks stock, backlog, lost demand and waste, for the items whose cost depends on them.

Other items have a cost that is linear in their lots. This is the evaluator's shipping rule for one
item, compiled because a run applies it millions of times. `test_against_a_reference.py` compares
the two.
"""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.loads import add_to_row
from lotwise.heuristics.annealing.updates.risk import update_risk
from lotwise.runtime.jit import helper, inlined


@inlined
def _arriving(s: State, item: Any, period: int) -> float:
    total, first = 0.0, item.first + period * item.routes
    for order in range(first, first + item.routes if period >= 0 else first):
        total += s.lots[order]
    return total


@helper
def update_inventory(s: State, i: int) -> tuple[float, float]:
    """Returns what lateness, loss, waste and risk add to the linear cost, and the units short.

    `State.stock` counts what is lost as if it had been made, so that no move covers it again. It
    counts waste as gone.
    """
    item, horizon, least = s.items[i], s.move[0].horizon, np.inf
    # What can ever ship, less cumulative demand. Parents' later requirements take priority.
    for t in range(horizon - 1, -1, -1):
        balance = s.inventory[i, t]
        least = min(least, s.stock[i, t] + balance.soft_safety - balance.lost + balance.wasted)
        s.spare[t] = least
        least += balance.demand
    cost, shortage, lost, wasted, fresh_lots = 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(horizon):
        balance = s.inventory[i, t]
        behind = wasted - s.spare[t] - lost
        behind = behind if behind > item.tolerance else 0.0
        unmet = min(behind, balance.demand) if item.may_lose else 0.0
        may_wait = max(s.lag[i, t].most - balance.soft_safety, 0.0)
        backlog = 0.0 if item.may_lose else min(behind, may_wait)
        lost += unmet
        s.stock[i, t] += lost - balance.lost - wasted + balance.wasted
        level, waste = s.stock[i, t] + balance.soft_safety + backlog, 0.0
        if item.perishable:
            fresh_lots += _arriving(s, item, t) - _arriving(s, item, t - item.life)
            waste = level + balance.floor - balance.fresh - fresh_lots
            waste = waste if waste > item.tolerance else 0.0
            s.stock[i, t], level, wasted = s.stock[i, t] - waste, level - waste, wasted + waste
        balance.lost, balance.wasted = lost, wasted
        shortage += -level if level < -item.tolerance else 0.0
        stock = max(level, 0.0) + balance.floor
        cost += (
            balance.holding_cost * (lost + backlog - wasted)
            + balance.waste_cost * waste
            + balance.backlog_cost * backlog
            + balance.unmet_cost * unmet
        )
        more_stock, more_backlog = stock - balance.stock, backlog - balance.backlog
        more_unmet, more_waste = unmet - balance.unmet, waste - balance.waste
        if abs(more_stock) + abs(more_backlog) + abs(more_unmet) + abs(more_waste) > 1e-9:
            for number in range(balance.first_term, balance.end_term):
                term = s.inventory_terms[number]
                change = term.stock * more_stock + term.backlog * more_backlog
                change += term.unmet * more_unmet + term.waste * more_waste
                add_to_row(s, term.row, change)
            balance.waste = waste
            balance.stock, balance.backlog, balance.unmet = stock, backlog, unmet
    if item.is_uncertain:
        of_risk, missed = update_risk(s, i)
        return cost + of_risk, shortage + missed
    return cost, shortage
