"""A plan's variables as one vector, in which every goal and every side rule is linear."""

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


def _heights(a: Arrays) -> list[int]:
    routes, items, resources = len(a.route_item), len(a.order), len(a.capacity)
    carries, operations = int(a.carries_over.any()), len(a.operation_route)
    always = (
        [routes] * 2
        + [items] * 4
        + [resources] * 2
        + [len(a.families.resource), len(a.changes.was)]
    )
    by_rule = [
        len(a.breaks.route),
        len(a.batches.cost),
        len(a.expiry.waste_cost),
        len(a.changeovers.price),
    ]
    by_rule += [len(a.risk.item), len(a.steps.size), len(a.steps.size)]
    return always + [carries * routes] + [carries * operations] * 2 + by_rule


def variable_count(a: Arrays) -> int:
    return sum(_heights(a)) * len(a.length)


def split(a: Arrays, vector: Any) -> Variables:
    """Views into a vector. Any entries after the plan's own variables are left out."""
    rows = vector[: variable_count(a)].reshape(-1, len(a.length))
    return Variables(*np.split(rows, np.cumsum(_heights(a))[:-1]))


def positions(a: Arrays) -> Variables:
    return split(a, np.arange(variable_count(a)))


def filled(a: Arrays, **grids: Any) -> Floats:
    """A vector of zeros, but for the named variables. A column stands for all periods."""
    vector = np.zeros(variable_count(a))
    values = split(a, vector)
    for name, grid in grids.items():
        getattr(values, name)[:] = grid
    return vector


def variable_units(a: Arrays) -> Floats:
    """The unit that brings each variable to a size that solvers and kernels handle well."""
    unit, time = a.unit[:, None], a.time_unit[:, None]
    by_item = dict.fromkeys(("stock", "backlog", "unmet", "below_safety"), unit)
    return filled(
        a,
        make=unit[a.route_item],
        setup=1.0,
        overtime=time,
        idle=time,
        family=1.0,
        changed=1.0,
        ordered=1.0,
        carried=1.0,
        changeover=1.0,
        at_break=unit[a.route_item[a.breaks.route]],
        further_batches=1.0,
        changeover_cost=1.0,
        steps=1.0,
        starts=1.0,
        waste=unit[: len(a.expiry.waste_cost)],
        risk=unit[a.risk.item],
        **by_item,
    )


def goal_prices(a: Arrays, goal: str) -> Floats:
    """The vector whose dot product with a plan's variables is the goal's value."""
    left_open = np.zeros_like(a.demand)
    left_open[a.may_stay_open, -1] = 1.0
    share = 1 / a.length.sum()
    if goal == "cost":
        return filled(
            a,
            make=a.unit_cost,
            setup=a.setup_cost,
            stock=a.holding_cost,
            backlog=a.backlog_cost + a.unmet_cost * left_open,
            unmet=a.unmet_cost * a.may_be_lost[:, None],
            overtime=a.overtime_cost,
            family=a.families.cost,
            changed=a.changes.cost,
            at_break=a.breaks.cost,
            further_batches=a.batches.cost,
            waste=a.expiry.waste_cost,
            changeover_cost=a.changeovers.price,
            below_safety=a.shortfall_cost,
            risk=a.risk.cost,
            steps=a.steps.cost,
            starts=a.steps.start_cost,
        )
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
    return a._replace(
        unit_cost=prices.make.copy(),
        setup_cost=prices.setup.copy(),
        holding_cost=prices.stock.copy(),
        backlog_cost=prices.backlog.copy(),
        unmet_cost=prices.unmet * a.may_be_lost[:, None],
        overtime_cost=prices.overtime.copy(),
        families=a.families._replace(cost=prices.family.copy()),
        changes=a.changes._replace(cost=prices.changed.copy()),
        breaks=a.breaks._replace(cost=prices.at_break.copy()),
        batches=a.batches._replace(cost=prices.further_batches.copy()),
        expiry=a.expiry._replace(waste_cost=prices.waste.copy()),
        changeovers=a.changeovers._replace(price=prices.changeover_cost.copy()),
        risk=a.risk._replace(cost=prices.risk.copy()),
        steps=a.steps._replace(cost=prices.steps.copy(), start_cost=prices.starts.copy()),
        shortfall_cost=prices.below_safety.copy(),
    )
