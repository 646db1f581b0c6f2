"""Departures from a previous plan, where they have a price."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import setup


def _priced(plant: Context) -> dict[tuple[str, str, int], tuple[int, int]]:
    """By item, route and period: the place in the plant's grids."""
    cells = np.argwhere(plant.arrays.change_cost > 0).tolist()
    return {(*plant.problem.routes[k], t + 1): (k, t) for k, t in cells}


def add_changes(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order is what it was, unless it counts as changed."""
    priced, more, less, keeps_setup = _priced(plant), {}, {}, {}
    add_variables(model, "changed", dict.fromkeys(priced, (0, 1)), pyo.Binary)
    for key, (k, t) in priced.items():
        route, was, changed = plant.routes[k], plant.arrays.was.item(k, t), model.changed[key]
        make, room = route.variable(model, "make", t + 1), plant.big_m.item(k, t) - was
        if room > 0:
            more[key] = make <= was + room * changed
        if was > 0:
            less[key] = make >= was * (1 - changed)
        if route.has_setups and not plant.linked[k]:
            set_up = setup(model, route, t + 1)
            keeps_setup[key] = changed >= (1 - set_up if was > 0 else set_up)
    add_family(model, "more_is_a_change", more)
    add_family(model, "less_is_a_change", less)
    add_family(model, "setup_is_a_change", keeps_setup)


def change_cost(model: pyo.ConcreteModel, plant: Context) -> Any:
    prices = plant.arrays.change_cost
    return sum(prices.item(at) * model.changed[key] for key, at in _priced(plant).items())
