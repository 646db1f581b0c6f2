"""Changeovers: in each period, a resource follows a path from one setup to the next.

`follows` is by resource, the item and route before, the item and route after, and period. The other
variables are by resource, item, route and period, as those of carry-overs are.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.edits.origin import add_family, add_variables
from lotwise.models.formulation.carry_overs import carried, changeover, ordered
from lotwise.models.formulation.context import Context
from lotwise.models.formulation.variables import optional


def _operations(plant: Context) -> Iterator[tuple[int, Any]]:
    a = plant.arrays
    for o in np.flatnonzero(a.sequenced[a.operation_resource]).tolist():
        yield o, plant.operation_key(o)


def add_sequence_variables(model: pyo.ConcreteModel, plant: Context) -> None:
    a, periods = plant.arrays, plant.problem.periods
    follows = {
        (*key, t): (int(a.firm_before[after, t - 1] == before), 1)
        for key, (before, after) in plant.pairs.items()
        for t in periods
    }
    add_variables(model, "follows", follows, pyo.Binary)
    keys: dict[Any, int] = {
        (*key, t): a.operation_resource[o] for o, key in _operations(plant) for t in periods
    }
    unset = (key for key, r in keys.items() if a.initial_operation[r] < 0)
    add_variables(model, "first_setup", dict.fromkeys(unset, (0, 1)))
    add_variables(model, "waiting", dict.fromkeys(keys, (0, 1)))
    add_variables(model, "position", {key: (0, len(plant.operations[key[0]]) - 1) for key in keys})
    lines = {(key[0], key[-1]): (0, None) for key in keys}
    add_variables(model, "changeover_cost", lines)


def changeover_total(
    model: pyo.ConcreteModel, plant: Context, by_pair: Any, resource: str, t: int
) -> Any:
    """Of a time or a cost, over a period's changeovers."""
    a = plant.arrays
    return sum(
        amount * model.follows[(*key, t)]
        for key, (before, after) in plant.pairs_on.get(resource, {}).items()
        if (amount := by_pair.item(a.pair_row[before] + a.pair_place[after]))
    )


def add_paths(model: pyo.ConcreteModel, plant: Context) -> None:
    """A changeover comes from another item, or is the resource's first. What the resource is set up
    for, it either changes away from or hands on. What it has not run, it hands on."""
    into, out_of = dict[int, list[Any]](), dict[int, list[Any]]()
    for key, (before, after) in plant.pairs.items():
        into.setdefault(after, []).append(key)
        out_of.setdefault(before, []).append(key)
    enters, leaves, stays = {}, {}, {}
    for o, key in _operations(plant):
        plant.checkpoint()
        for t in model.periods:
            anew, at = changeover(model, plant, o, t), (*key, t)
            entering, leaving = (
                sum(model.follows[(*pair, t)] for pair in pairs.get(o, ()))
                for pairs in (into, out_of)
            )
            enters[at] = anew == entering + optional(model, "first_setup", *at)
            kept = carried(model, plant, o, t) + anew - leaving
            if t < plant.problem.horizon:
                leaves[at] = kept == carried(model, plant, o, t + 1)
            stays[at] = model.waiting[at] <= kept
    add_family(model, "changes_from_one", enters)
    add_family(model, "changes_on_or_hands_on", leaves)
    add_family(model, "stays_until_run", stays)
    firsts: dict[str, Any] = {}
    for key, first in getattr(model, "first_setup", {}).items():
        firsts[key[0]] = firsts.get(key[0], 0) + first
    add_family(model, "one_first_setup", {name: total <= 1 for name, total in firsts.items()})
    costs = {
        key: cost == changeover_total(model, plant, plant.arrays.pair_cost, *key)
        for key, cost in getattr(model, "changeover_cost", {}).items()
    }
    add_family(model, "changeovers_cost", costs)


def add_positions(model: pyo.ConcreteModel, plant: Context) -> None:
    """No circle of changeovers but through the period's start (Miller, Tucker and Zemlin)."""
    rows = {}
    for key, (before, after) in plant.pairs.items():
        plant.checkpoint()
        count = len(plant.operations[key[0]])
        for t in model.periods:
            earlier, later = (model.position[(*plant.operation_key(o), t)] for o in (before, after))
            is_free = 1 - model.follows[(*key, t)] + carried(model, plant, after, t)
            rows[(*key, t)] = later >= earlier + 1 - count * is_free
    add_family(model, "in_order", rows)


def add_runs(model: pyo.ConcreteModel, plant: Context) -> None:
    """After a changeover an item is waiting until its first order, which reaches the least lot."""
    begins, goes_on, ends, least = {}, {}, {}, {}
    for o, key in _operations(plant):
        route = plant.routes[plant.arrays.operation_route[o]]
        for t in model.periods:
            anew, at, runs = (
                changeover(model, plant, o, t),
                (*key, t),
                ordered(model, plant, route, t),
            )
            waiting, waited = model.waiting[at], optional(model, "waiting", *key, t - 1)
            begins[at] = waiting >= anew - runs
            goes_on[at] = waiting >= waited + anew - 2 * runs
            if lot := plant.arrays.start_lot.item(route.number, t - 1):
                make = route.variable(model, "make", t)
                ends[at] = waiting + runs <= 1
                least[(*key, "new", t)] = make >= lot * (anew - waiting)
                least[(*key, "waited", t)] = make >= lot * (waited - waiting)
    add_family(model, "begins_waiting", begins)
    add_family(model, "goes_on_waiting", goes_on)
    add_family(model, "ends_waiting", ends)
    add_family(model, "starts_with_min_lot", least)
