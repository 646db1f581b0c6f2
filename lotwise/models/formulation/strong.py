"""The `strong` formulation: echelon stock with (l,S) inequalities, on top of `standard`.

An item's echelon stock is how far its cumulative releases are ahead of the on-time requirement.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.carry_overs import ready
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import optional, setup
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Floats


def add_strengthening(model: pyo.ConcreteModel, plant: Context) -> None:
    least, on_time, _ = requirements(plant.arrays)
    need = np.diff(on_time, axis=1, prepend=0.0)
    add_echelon_stock(model, plant, need, on_time - least)
    add_cover(model, plant, need)
    add_overtime_links(model, plant)


def add_echelon_stock(model: pyo.ConcreteModel, plant: Context, need: Floats, lag: Floats) -> None:
    """Releases run ahead of the requirement, or behind it as far as demand is late."""
    a = plant.arrays
    keys = [(item, t) for item in model.products for t in model.periods]
    add_variables(
        model, "ahead", dict.fromkeys(keys, (0, None)), pyo.Reals, model.products, model.periods
    )
    lagging = {
        (item, t): (0, plant.at(lag, item, t))
        for item in model.products
        for t in model.periods
        if plant.at(lag, item, t) > 1e-9 * a.unit[plant.item[item]]
    }
    add_variables(model, "behind", lagging)

    def position(item: str, t: int) -> Any:
        return model.ahead[item, t] - optional(model, "behind", item, t) if t else 0

    def echelon(item: str, t: int) -> Any:
        plant.checkpoint()
        orders = plant.nominal_orders(item, t)
        made = sum(share * route.variable(model, "make", s) for route, s, share in orders)
        gain = made - plant.at(need, item, t)
        return position(item, t) == position(item, t - 1) + gain

    add_family(
        model, "echelon", {key: echelon(*key) for key in keys}, model.products, model.periods
    )
    rows = {}
    for item, t in lagging:
        i = plant.item[item]
        due = min(t + a.least_lead.item(i), plant.problem.horizon)
        above = sum(q * optional(model, "behind", parent, due) for parent, q in plant.parents(item))
        late = optional(model, "backlog", item, due)
        rows[item, t] = a.best_yield.item(i) * model.behind[item, t] <= above + late
    add_family(model, "behind_parents", rows)


def add_cover(model: pyo.ConcreteModel, plant: Context, need: Floats) -> None:
    """The needs from `first` to `last` come from echelon stock, or from a setup in between.

    These are the (l,S) inequalities of Barany, Van Roy and Wolsey in which S is an interval.
    """
    rows = {}
    for item in model.products:
        plant.checkpoint()
        routes, needs = plant.routes_of(item), [0.0, *need[plant.item[item]].tolist()]
        if any(ready(model, plant, route, 1) is None for route in routes):
            continue
        setups = {
            t: sum(ready(model, plant, route, s) for route, s, _ in plant.nominal_orders(item, t))
            for t in model.periods
        }
        window = _window(plant, item, need)
        for last in (
            t for t in model.periods if needs[t] > 1e-9 * plant.arrays.unit[plant.item[item]]
        ):
            total, cover = 0.0, []
            for first in range(last, max(last - window, 0), -1):
                total += needs[first]
                cover += [total * setups[first], optional(model, "behind", item, first)]
                ahead = model.ahead[item, first - 1] if first > 1 else 0
                if pyo.is_potentially_variable(covered := ahead + sum(cover)):
                    rows[item, first, last] = covered >= total
    add_family(model, "cover", rows)


def _window(plant: Context, item: str, need: Floats) -> int:
    """Longer intervals than about twice the economic time between orders seldom bind."""
    a, i = plant.arrays, plant.item[item]
    parts = slice(a.component_start[i], a.component_start[i + 1])
    holding = a.holding_cost[i].mean()
    added = holding - a.component_quantity[parts] @ a.holding_cost[a.component[parts]].mean(axis=1)
    carrying = max(added, 0.1 * holding) * need[i].mean()
    if carrying <= 0:
        return 8
    if a.member_start[a.route_start[i]] < a.member_start[a.route_start[i + 1]]:
        return 6  # a shared setup does not tell how often a member is ordered
    cycle = math.sqrt(2 * a.setup_cost[a.route_start[i]].mean() / carrying)
    return min(max(math.ceil(2 * cycle), 4), 12)


def add_overtime_links(model: pyo.ConcreteModel, plant: Context) -> None:
    """Big-M allows for overtime. Without overtime, one order fits into regular time."""
    a, rows = plant.arrays, {}
    for resource, operations in plant.operations.items():
        for o, route in operations:
            is_plain = route.has_setups and not (plant.linked[route.number] or a.operation_delay[o])
            for t in model.periods if is_plain else ():
                unit = a.unit_time.item(o, t - 1)
                time = plant.on(a.capacity, resource, t) - a.setup_time.item(o, t - 1)
                if unit * plant.big_m.item(route.number, t - 1) > max(time, 0.0) * (1 + 1e-8):
                    rows[(resource, *plant.problem.routes[route.number], t)] = (
                        unit * route.variable(model, "make", t)
                        <= time * setup(model, route, t) + optional(model, "overtime", resource, t)
                    )
    add_family(model, "order_fits", rows)
