"""The shipping rule, for goals that would otherwise gain by hoarding stock.

Shipping early lowers stock, backlog and lost demand alike, so most objectives follow the rule by
themselves. A soft safety stock, a lower limit on stock, or a two-sided goal does not.
"""

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.constraints import shipped
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import optional
from lotwise.problem.data.arrays import Flags, Floats, delayed, is_by_product
from lotwise.problem.data.structure import nominal
from lotwise.problem.flows import arrivals_and_use
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.variables import split


def most_stock(plant: Context, returns: bool = True) -> Floats:
    """Without `returns`, it is the most that can ever have come."""
    a = plant.arrays
    orders = np.cumsum(nominal(a, plant.big_m), axis=1)
    made = a.best_yield[:, None] * delayed(np.minimum(orders, plant.most[:, :1]), a.least_lead)
    if (by_product := is_by_product(a)).any():
        made[by_product] = np.cumsum(arrivals_and_use(a, plant.big_m)[0], axis=1)[by_product]
    given = np.maximum(np.column_stack([a.opening, a.receipts]), -np.inf if returns else 0.0)
    return np.maximum(np.cumsum(given, axis=1)[:, 1:] + made, a.floor)


def _rewards_holding_back(plant: Context) -> Flags:
    """By item: a limit or a measure of the user's own may be better off with more of its stock."""
    program = Program.of(plant.problem)
    helps = program.rows.as_ceilings().coefficients.minimum(0).sum(axis=0) < 0
    for name in program.measures.keys() & plant.objective.names:
        prices = program.measures[name]
        helps |= prices != 0 if name in plant.objective.two_sided else prices < 0
    return split(plant.arrays, helps).stock.any(axis=1)


def add_shipping_rule(model: pyo.ConcreteModel, plant: Context) -> None:
    """Demand is late or lost only when the item is sold out: nothing is free to ship.

    Then its stock is at the floor, or is reserved: nothing ships next period, sold out as well.
    """
    a, objective, last = plant.arrays, plant.objective, plant.problem.horizon
    tempted = (a.target > a.floor).any(axis=1) | bool(
        {"cost", "inventory", "backlog", "unmet", "waste"} & set(objective.two_sided)
    )
    tempted |= _rewards_holding_back(plant)
    flexible = tempted & (a.may_be_late | a.may_be_lost)
    if not flexible.any():
        return
    keys = [(item, t) for item in plant.items_where(flexible) for t in model.periods]
    reserves = (np.diff(a.parent_start) > 0) | (np.diff(a.floor, axis=1) > 0).any(axis=1)
    reserving = [(item, t) for item, t in keys if reserves[plant.item[item]] and t < last]
    add_variables(model, "sold_out", dict.fromkeys(keys, (0, 1)), pyo.Binary)
    add_variables(model, "reserved", dict.fromkeys(reserving, (0, 1)), pyo.Binary)
    owed = np.where(a.may_be_late[:, None], np.cumsum(a.demand, axis=1), a.demand)
    above_floor = most_stock(plant) - a.floor
    unshipped, at_floor, holds_back, stays_out = {}, {}, {}, {}
    for item, t in keys:
        sold_out, reserved = model.sold_out[item, t], optional(model, "reserved", item, t)
        waiting = optional(model, "backlog", item, t) + optional(model, "unmet", item, t)
        unshipped[item, t] = waiting + plant.at(owed, item, t) * (1 - sold_out) <= plant.at(
            owed, item, t
        )
        at_floor[item, t] = model.stock[item, t] <= plant.at(a.floor, item, t) + plant.at(
            above_floor, item, t
        ) * (1 - sold_out + reserved)
        if pyo.is_potentially_variable(reserved):
            most = plant.at(owed, item, t + 1) + a.unit.item(plant.item[item])
            holds_back[item, t] = shipped(model, plant, item, t + 1) + most * reserved <= most
            stays_out[item, t] = reserved <= model.sold_out[item, t + 1]
    add_family(
        model, "ships_unless_sold_out", {k: r for k, r in unshipped.items() if r is not True}
    )
    add_family(model, "sold_out_at_floor", at_floor)
    add_family(model, "reserve_holds_back", holds_back)
    add_family(model, "reserve_stays_sold_out", stays_out)
