"""Uncertain demand: the expected shortage is a convex, piecewise-linear function of supply."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import optional
from lotwise.problem.data.arrays import Arrays, Floats, tail_sums
from lotwise.problem.data.distributions import LEVELS


def most_risk(a: Arrays) -> Floats:
    """Uncertain item by period: no more can be short than all its demand."""
    return np.cumsum(a.demand[a.uncertain_item], axis=1) * 1.01


def add_risk(model: pyo.ConcreteModel, plant: Context) -> None:
    """`available` is the cumulative supply that no parent needs, and keeps the service level.
    `risk` is the expected shortage, less that at the mean demand."""
    a, items = plant.arrays, plant.uncertain
    cells = {(item, t): (n, t - 1) for item, n in items.items() for t in model.periods}
    most, due = most_risk(a), np.cumsum(a.demand[a.uncertain_item], axis=1)
    add_variables(
        model, "available", {k: (a.least_supply.item(at), None) for k, at in cells.items()}
    )
    add_variables(model, "risk", {key: (0, most.item(at)) for key, at in cells.items()})
    slopes, heights = tail_sums(a.level_chances), tail_sums(a.level_chances * a.demand_levels)
    supplied, reserved, tangents = {}, {}, {}
    for (item, t), at in cells.items():
        plant.checkpoint()
        available, short = model.available[item, t], _short_at_mean(model, item, t)
        supplied[item, t] = available <= due.item(at) + model.stock[item, t] - short
        if t > 1:
            reserved[item, t] = model.available[item, t - 1] <= available
        for k in np.flatnonzero(a.level_chances[at]).tolist():
            line = heights.item(*at, k) - slopes.item(*at, k) * available
            tangents[item, t, k + 1] = short + model.risk[item, t] >= line
    add_family(model, "available_in_stock", supplied)
    add_family(model, "available_for_good", reserved)
    add_family(model, "expected_shortage", tangents)
    _add_lost_sales(model, plant)


def _short_at_mean(model: pyo.ConcreteModel, item: str, t: int) -> Any:
    lost = sum(optional(model, "unmet", item, s) for s in range(1, t + 1))
    return optional(model, "backlog", item, t) + lost


def _add_lost_sales(model: pyo.ConcreteModel, plant: Context) -> None:
    """What is lost stays lost. That is exact for a few scenarios, each with its own `lost`.
    Otherwise it holds only for the expectation, and the model is a relaxation."""
    a, stays, in_scenario, totals = plant.arrays, {}, {}, dict[Any, Any]()
    losing = [item for item in plant.uncertain if a.may_be_lost[plant.item[item]]]
    outcomes = {
        item: (paths, chances)
        for item, paths, chances in zip(losing, a.demand_paths, a.path_chances)
        if np.count_nonzero(chances) <= LEVELS
    }
    keys = [
        (item, s + 1, t)
        for item, (_, chances) in outcomes.items()
        for s in np.flatnonzero(chances).tolist()
        for t in model.periods
    ]
    add_variables(model, "lost", dict.fromkeys(keys, (0, None)))
    for item, s, t in keys:
        (paths, chances), lost = outcomes[item], model.lost[item, s, t]
        in_scenario[item, s, t, "now"] = lost >= paths.item(t - 1, s - 1) - model.available[item, t]
        in_scenario[item, s, t, "before"] = lost >= optional(model, "lost", item, s, t - 1)
        totals[item, t] = totals.get((item, t), 0) + chances.item(s - 1) * lost
    for item, t in ((item, t) for item in losing for t in model.periods):
        if item in outcomes:
            stays[item, t] = _short_at_mean(model, item, t) + model.risk[item, t] >= totals[item, t]
        elif t > 1:
            stays[item, t] = model.unmet[item, t] + model.risk[item, t] >= model.risk[item, t - 1]
    add_family(model, "lost_in_scenario", in_scenario)
    add_family(model, "lost_for_good", stays)


def risk_total(model: pyo.ConcreteModel, plant: Context, prices: Floats) -> Any:
    terms = getattr(model, "risk", {}).items() if plant.uncertain else ()
    return sum(prices.item(plant.uncertain[item], t - 1) * risk for (item, t), risk in terms)
