"""A plan's variables as one vector, in which every goal and every side rule is linear."""

from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.features.uncertain_demand import risk_in


class Variables(NamedTuple):
    """Grids by period. They hold a plan's values, or the price or the position of each."""

    make: Any  # by route
    setup: Any  # by route: 1 where the setup cost is paid
    stock: Any  # by item
    backlog: Any
    unmet: Any  # lost in its period. What stays open at the end is backlog
    below_safety: Any
    overtime: Any  # by resource
    idle: Any
    family: Any  # by row of `setup_families`: 1 where it is set up
    changed: Any  # by route, if changes cost: 1 where the order differs from the previous plan's
    # These have rows only where a resource carries setups over.
    ordered: Any  # by route: 1 where there is an order
    carried: Any  # by operation: 1 where the resource starts set up for it
    changeover: Any  # by operation: 1 where the resource is set up for it anew
    # These have rows only where the plant has the rule.
    at_break: Any  # by price break: the quantity that is ordered at its price
    further_batches: Any  # by route: the number of batches after an order's first
    waste: Any  # by item
    changeover_cost: Any  # by resource: what its changeovers cost, beyond the items' own setups
    risk: Any  # by uncertain item: the expected shortage, less that at the mean demand
    steps: Any  # by step of capacity: 1 where a shift runs, or the number of trucks
    starts: Any  # by step: 1 where a shift starts

    @property
    def vector(self) -> Any:
        return np.concatenate([grid.ravel() for grid in self])


BINARIES = ("setup", "family", "changed", "ordered", "carried", "changeover", "starts")
_COSTS = {
    "make": "unit_cost",
    "setup": "setup_cost",
    "stock": "holding_cost",
    "backlog": "backlog_cost",
    "unmet": "unmet_cost",
    "below_safety": "shortfall_cost",
    "overtime": "overtime_cost",
    "family": "families.cost",
    "changed": "changes.cost",
    "at_break": "breaks.cost",
    "further_batches": "batches.cost",
    "waste": "expiry.waste_cost",
    "changeover_cost": "changeovers.price",
    "risk": "risk.cost",
    "steps": "steps.cost",
    "starts": "steps.start_cost",
}
"""The field of `Arrays` that holds each variable's cost, and so gives its shape."""
_costs_of = attrgetter(*_COSTS.values())


def _heights(a: Arrays) -> list[int]:
    carries, rows = int(a.carries_over.any()), dict(zip(_COSTS, map(len, _costs_of(a))))
    rows |= {"idle": len(a.capacity), "ordered": carries * len(a.route_item)}
    rows["carried"] = rows["changeover"] = carries * len(a.operation_route)
    return [rows[name] for name in Variables._fields]


def variable_count(a: Arrays) -> int:
    return sum(_heights(a)) * len(a.length)


def split(a: Arrays, vector: Any) -> Variables:
    """Views into a vector. Any entries after the plan's own variables are left out."""
    rows = vector[: variable_count(a)].reshape(-1, len(a.length))
    return Variables(*np.split(rows, np.cumsum(_heights(a))[:-1]))


def positions(a: Arrays) -> Variables:
    return split(a, np.arange(variable_count(a)))


def filled(a: Arrays, others: float = 0.0, /, **grids: Any) -> Floats:
    """A vector with these values for the named variables. A column stands for all periods."""
    vector = np.full(variable_count(a), others)
    values = split(a, vector)
    for name, grid in grids.items():
        getattr(values, name)[:] = grid
    return vector


def by_item(a: Arrays, values: Floats) -> dict[str, Any]:
    """For each variable that is a quantity of an item: that item's value, as a column."""
    own, by_route = values[:, None], values[a.route_item, None]
    return dict.fromkeys(("stock", "backlog", "unmet", "below_safety"), own) | {
        "make": by_route,
        "at_break": by_route[a.breaks.route],
        "waste": own[: len(a.expiry.waste_cost)],
        "risk": own[a.risk.item],
    }


def variable_units(a: Arrays) -> Floats:
    """The unit that brings each variable to a size that solvers and kernels handle well."""
    time = a.time_unit[:, None]
    return filled(a, 1.0, **by_item(a, a.unit), overtime=time, idle=time)


def goal_prices(a: Arrays, goal: str) -> Floats:
    """The vector whose dot product with a plan's variables is the goal's value."""
    left_open = np.zeros_like(a.demand)
    left_open[a.may_stay_open, -1] = 1.0
    share = 1 / a.length.sum()
    if goal == "cost":
        costs = dict(zip(_COSTS, _costs_of(a)))
        costs["backlog"] = a.backlog_cost + a.unmet_cost * left_open
        return filled(a, **costs | {"unmet": a.unmet_cost * a.may_be_lost[:, None]})
    if goal == "unmet":
        return filled(a, unmet=share, backlog=share * left_open, risk=share * risk_in(a, goal))
    if goal == "inventory":
        return filled(a, stock=share, risk=share)
    if goal == "backlog":
        return filled(a, backlog=1.0, risk=risk_in(a, goal))
    return filled(a, **{goal: share if goal == "below_safety" else 1.0})


def with_prices(a: Arrays, vector: Floats) -> Arrays:
    """The plant with these prices as its costs, for the variables that have a cost."""
    prices = split(a, vector)
    for name, path in _COSTS.items():
        (record, _, field), grid = path.rpartition("."), getattr(prices, name).copy()
        value = getattr(a, record)._replace(**{field: grid}) if record else grid
        a = a._replace(**{record or field: value})
    return a._replace(unmet_cost=a.unmet_cost * a.may_be_lost[:, None])
