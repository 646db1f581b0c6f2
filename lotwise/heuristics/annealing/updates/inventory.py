"""Tracks stock, backlog, lost demand and waste as the evaluator does, for items that need them.

Other items need only their net stock, whose cost is linear in the orders.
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
    for slot in range(first, first + item.routes if period >= 0 else first):
        total += s.lots[slot]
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
        position = s.inventory[i, t]
        least = min(least, s.stock[i, t] + position.soft_safety - position.lost + position.wasted)
        s.spare[t] = least
        least += position.demand
    cost, shortage, lost, wasted, fresh_lots = 0.0, 0.0, 0.0, 0.0, 0.0
    for t in range(horizon):
        position = s.inventory[i, t]
        behind = wasted - s.spare[t] - lost
        behind = behind if behind > item.tolerance else 0.0
        unmet = min(behind, position.demand) if item.may_lose else 0.0
        backlog = (
            0.0 if item.may_lose else min(behind, max(s.lag[i, t].most - position.soft_safety, 0.0))
        )
        lost += unmet
        s.stock[i, t] += lost - position.lost - wasted + position.wasted
        level, waste = s.stock[i, t] + position.soft_safety + backlog, 0.0
        if item.perishable:
            fresh_lots += _arriving(s, item, t) - _arriving(s, item, t - item.life)
            waste = level + position.floor - position.fresh - fresh_lots
            waste = waste if waste > item.tolerance else 0.0
            s.stock[i, t], level, wasted = s.stock[i, t] - waste, level - waste, wasted + waste
        position.lost, position.wasted = lost, wasted
        shortage += -level if level < -item.tolerance else 0.0
        stock = max(level, 0.0) + position.floor
        cost += (
            position.holding_cost * (lost + backlog - wasted)
            + position.waste_cost * waste
            + position.backlog_cost * backlog
            + position.unmet_cost * unmet
        )
        if (
            abs(stock - position.stock)
            + abs(backlog - position.backlog)
            + abs(unmet - position.unmet)
            + abs(waste - position.waste)
            > 1e-9
        ):
            for number in range(position.first_term, position.end_term):
                term = s.inventory_terms[number]
                change = term.stock * (stock - position.stock) + term.backlog * (
                    backlog - position.backlog
                )
                change += term.unmet * (unmet - position.unmet) + term.waste * (
                    waste - position.waste
                )
                add_to_row(s, term.cell, change)
            position.waste = waste
            position.stock, position.backlog, position.unmet = stock, backlog, unmet
    if item.is_uncertain:
        of_risk, missed = update_risk(s, i)
        return cost + of_risk, shortage + missed
    return cost, shortage
