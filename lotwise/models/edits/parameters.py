"""Adds the plant's data as parameters, and its measures as expressions, for the user's rules.

They are in the block `model.data`, which leaves every other name to the user.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Terms
from lotwise.models.goals import goal_expression
from lotwise.models.indexing import Index
from lotwise.problem.data.arrays import Floats, least_over_routes


def add_parameters(model: Model, data: ModelData, terms: Terms) -> None:
    a, items = data.arrays, data.problem.items
    block = model.data = pyo.Block()

    def add(name: str, values: dict[Any, float], *sets: Any) -> None:
        block.add_component(name, pyo.Param(*sets, initialize=values, default=0, within=pyo.Reals))

    by_item = {
        "demand": a.demand,
        "receipts": a.receipts,
        "safety_stock": a.target,
        "holding_cost": a.holding_cost,
        "setup_cost": least_over_routes(a, a.setup_cost),
        "unit_cost": least_over_routes(a, a.unit_cost),
    }
    for name, grid in by_item.items():
        add(name, _nonzero(data.items, grid), model.products, model.periods)
    add("capacity", _nonzero(data.resources, a.capacity), model.resources, model.periods)
    add("on_hand", dict(zip(items, a.opening.tolist())), model.products)
    add("lead_time", dict(zip(items, a.least_lead.tolist())), model.products)
    components = np.repeat(items, np.diff(a.parent_start)).tolist()
    lines = zip((items[parent] for parent in a.parent), components)
    add("bom", dict(zip(lines, a.parent_quantity.tolist())), model.products, model.products)

    block.routes = pyo.Set(initialize=data.routes.names, dimen=2)
    for name in ("setup_cost", "unit_cost"):
        add(f"route_{name}", _nonzero(data.routes, getattr(a, name)), block.routes, model.periods)
    keys = [(item, route, resource) for resource, item, route in data.operations.names]
    # An item's own times are those of its first route on each resource.
    firsts = {(item, resource): o for o, (item, _, resource) in reversed(list(enumerate(keys)))}
    for name in ("unit_time", "setup_time"):
        grid, where = getattr(a, name), (model.resources, model.periods)
        add(f"route_{name}", _nonzero(Index(keys, len(a.length)), grid), block.routes, *where)
        own = _nonzero(Index(list(firsts), len(a.length)), grid[list(firsts.values())])
        add(name, own, model.products, *where)
    measures = {name: goal_expression(model, data, terms, name) for name in data.problem.measures}
    block.measure = pyo.Expression(list(measures), initialize=measures)


def _nonzero(index: Index, grid: Floats) -> dict[Any, float]:
    return dict(zip(index.select(grid != 0), grid[grid != 0].tolist()))
