"""What the user's rules can draw on: the plant's figures, and the measures as expressions.

They sit in the block `model.data`, which leaves every other name to the user.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.formulation.context import Context
from lotwise.models.formulation.goals import goal_expression
from lotwise.problem.data.arrays import Floats, least_over_routes


def add_data(model: pyo.ConcreteModel, plant: Context) -> None:
    a, problem = plant.arrays, plant.problem
    data = model.data = pyo.Block()
    by_item = {
        "demand": a.demand,
        "receipts": a.receipts,
        "safety_stock": a.target,
        "holding_cost": a.holding_cost,
        "setup_cost": least_over_routes(a, a.setup_cost),
        "unit_cost": least_over_routes(a, a.unit_cost),
    }
    for name, grid in by_item.items():
        values = _by_period([(item,) for item in problem.items], grid)
        data.add_component(name, _param(values, model.products, model.periods))
    capacity = _by_period([(resource,) for resource in problem.resources], a.capacity)
    data.capacity = _param(capacity, model.resources, model.periods)
    data.on_hand = _param(dict(zip(problem.items, a.opening.tolist())), model.products)
    data.lead_time = _param(dict(zip(problem.items, a.least_lead.tolist())), model.products)
    arcs = {(parent, item): q for item in problem.items for parent, q in plant.parents(item)}
    data.bom = _param(arcs, model.products, model.products)
    _add_routes(model, plant)
    data.measure = pyo.Expression(
        list(problem.measures), rule=lambda _, name: goal_expression(model, plant, name)
    )


def _add_routes(model: pyo.ConcreteModel, plant: Context) -> None:
    """An item's own times are those of its first route on each resource."""
    a, data = plant.arrays, model.data
    data.routes = pyo.Set(initialize=plant.problem.routes, dimen=2)
    for name in ("setup_cost", "unit_cost"):
        values = _by_period(plant.problem.routes, getattr(a, name))
        data.add_component(f"route_{name}", _param(values, data.routes, model.periods))
    operations = map(plant.operation_key, range(len(a.operation_route)))
    keys = [(item, route, resource) for resource, item, route in operations]
    for name in ("unit_time", "setup_time"):
        grid, where = getattr(a, name), (model.resources, model.periods)
        data.add_component(f"route_{name}", _param(_by_period(keys, grid), data.routes, *where))
        firsts = _by_period([(item, resource) for item, _, resource in keys[::-1]], grid[::-1])
        data.add_component(name, _param(firsts, model.products, *where))


def _by_period(keys: Sequence[tuple[str, ...]], grid: Floats) -> dict[Any, float]:
    return {(*keys[n], t + 1): value for (n, t), value in np.ndenumerate(grid)}


def _param(values: dict[Any, Any], *sets: Any) -> pyo.Param:
    given = {key: np.asarray(value).item() for key, value in values.items() if value}
    return pyo.Param(*sets, initialize=given, default=0, within=pyo.Reals)
