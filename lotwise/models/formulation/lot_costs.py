"""Price breaks and batches. Variables are by item, route and period, and a break's quantity."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.carry_overs import ordered
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import optional
from lotwise.problem.lot_costs import slack_at


def further_batches(model: pyo.ConcreteModel, plant: Context, k: int, t: int) -> Any:
    return optional(model, "further_batches", *plant.problem.routes[k], t)


def _first_batch(model: pyo.ConcreteModel, plant: Context, k: int, t: int) -> Any:
    gate = ordered(model, plant, plant.routes[k], t)
    return gate if pyo.is_potentially_variable(gate) else 1


def add_batches(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order fits into its batches, and fills all but the last."""
    a, fits, fills = plant.arrays, {}, {}
    routes = [r for r in plant.routes if r.has_setups and np.isfinite(a.batch_size[r.number])]
    keys = {(*plant.problem.routes[r.number], t): r for r in routes for t in model.periods}
    add_variables(model, "further_batches", dict.fromkeys(keys, (0, None)), pyo.Integers)
    for key, route in keys.items():
        make, size = route.variable(model, "make", key[-1]), a.batch_size.item(route.number)
        further = model.further_batches[key]
        fits[key] = make <= size * (_first_batch(model, plant, route.number, key[-1]) + further)
        fills[key] = make >= size * further
    add_family(model, "fits_batches", fits)
    add_family(model, "fills_batches", fills)


def add_price_breaks(model: pyo.ConcreteModel, plant: Context) -> None:
    """An order lies under its first break, or wholly between one break and the next."""
    a = plant.arrays
    keys = [(*key, t) for key in plant.break_keys for t in model.periods]
    add_variables(model, "at_break", dict.fromkeys(keys, (0, None)))
    add_variables(model, "takes_break", dict.fromkeys(keys, (0, 1)), pyo.Binary)
    one, under, within, reaches, stays = {}, {}, {}, {}, {}
    for k in np.unique(a.break_route).tolist():
        own, slack = range(a.break_start[k], a.break_start[k + 1]), 2 * slack_at(a).item(k)
        for t in model.periods:
            # An order of just a break's quantity takes that break, even where it is dearer.
            is_dearer = np.diff(a.break_cost[own, t - 1], prepend=0.0) > 0
            ends = np.maximum(a.break_quantity[own] - slack * is_dearer, 0.0).tolist()
            keys = [(*plant.break_keys[b], t) for b in own]
            for key, end in zip(keys, [*ends[1:], plant.big_m.item(k, t - 1)]):
                reaches[key] = model.at_break[key] >= key[2] * model.takes_break[key]
                stays[key] = model.at_break[key] <= end * model.takes_break[key]
            taken, order = (
                sum(model.takes_break[key] for key in keys),
                (*plant.problem.routes[k], t),
            )
            rest = plant.routes[k].variable(model, "make", t) - sum(
                model.at_break[key] for key in keys
            )
            one[order] = taken <= _first_batch(model, plant, k, t)
            under[order] = rest <= ends[0] * (1 - taken)
            within[order] = rest >= 0
    add_family(model, "one_break", one)
    add_family(model, "under_first_break", under)
    add_family(model, "break_within_order", within)
    add_family(model, "reaches_break", reaches)
    add_family(model, "under_next_break", stays)


def lot_cost(model: pyo.ConcreteModel, plant: Context) -> Any:
    a = plant.arrays
    breaks = (
        a.break_cost.item(b, t - 1) * model.at_break[(*key, t)]
        for b, key in enumerate(plant.break_keys)
        for t in model.periods
    )
    batches = (
        a.batch_cost.item(k, t) * further_batches(model, plant, k, t + 1)
        for k, t in np.argwhere(a.batch_cost).tolist()
    )
    return sum(breaks) + sum(batches)
