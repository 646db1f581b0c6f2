"""Capacity that comes in whole steps: a lane's trucks, and a resource's shifts.

A plan uses the cheapest steps that cover the load of its orders. `Arrays.capacity` assumes that
every shift runs, so it is the maximum regular capacity.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, total_by
from lotwise.problem.data.columns import RESOURCE, Column, Table, code
from lotwise.problem.data.grids import master
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature
from lotwise.problem.features.lanes import WEIGHT

_TABLE = Table(
    "shifts",
    "Further shifts. In each period, the plan decides whether one runs",
    ("resource", "shift"),
    (
        RESOURCE,
        code("shift", "Its name", None, ""),
        Column("capacity", "The time that it adds in a period", required=True, filled=True),
        Column("cost", "Of each period in which it runs"),
        Column("start_cost", "Paid when it runs, and did not in the period before"),
        Column("min_periods", "Once started, it runs for so many periods", "whole", 1.0),
        Column("running", "It runs today, so going on is no start", "flag"),
        Column("must_run", "It runs in so many periods from today. `roll` fills it in", "whole"),
    ),
)
CAPACITY_STEPS = Feature(
    "steps", "shifts or trucks", lambda a: len(a.steps.size) > 0, (), (_TABLE,)
)
MOST_SHIFT_CHOICES = 200_000
"""The limit, for one resource, on its shift states times the sets of shifts that can run next."""
_OVERFILL = 1e-6
"""The fraction by which a truck may be overfilled, to allow for rounding errors."""


class StepArrays(NamedTuple):
    """By step and period. The rows of `shifts` come first, and then the lanes with trucks."""

    resource: Ints  # by step. -1 for trucks
    size: Floats
    cost: Floats
    start_cost: Floats
    least: Floats
    most: Floats
    min_periods: Ints  # by step
    running: Flags  # by step
    route_step: Ints  # by route: the trucks that carry it, or -1
    weight: Floats  # by route

    def in_own_units(self, a: Arrays, money: float) -> StepArrays:
        return self._replace(
            size=self.size / np.append(a.time_unit, 1.0)[self.resource, None],
            cost=self.cost / money,
            start_cost=self.start_cost / money,
            weight=self.weight * a.unit[a.route_item],
        )


def truck_lanes(plant: Tables) -> pd.DataFrame:
    """from, to and the trucks' terms, once for each lane that has them."""
    if not len(lanes := plant.table("lanes")):
        return lanes
    lanes = lanes[["from", "to", "truck_cost", "truck_capacity", "max_trucks"]]
    lanes = lanes.groupby(["from", "to"], sort=False, as_index=False).first()
    return lanes[lanes["truck_capacity"].notna()]


def step_names(plant: Tables) -> list[tuple[str, str]]:
    """Each step's name: (resource, shift) for a shift, and (from, to) for a lane's trucks."""
    shifts, lanes = plant.table("shifts"), truck_lanes(plant)
    return [*zip(shifts["resource"], shifts["shift"]), *zip(lanes["from"], lanes["to"])]


def step_arrays(plant: Tables, route_item: Ints) -> StepArrays:
    shifts, lanes, periods = plant.table("shifts"), truck_lanes(plant), np.arange(plant.horizon)

    def by_step(of_shifts: Any, of_lanes: Any, empty: float = 0.0) -> Floats:
        values = np.empty(len(shifts) + len(lanes))
        values[: len(shifts)], values[len(shifts) :] = of_shifts, of_lanes
        return np.repeat(np.where(np.isnan(values), empty, values)[:, None], len(periods), axis=1)

    size = by_step(shifts["capacity"], lanes["truck_capacity"])
    route_step, weight = np.full(len(route_item), -1), np.zeros(len(route_item))
    if len(shifts):
        size[: len(shifts)] *= plant.calendar.shares_worked(plant.horizon)
    if len(lanes):
        carried = plant.transfers.merge(lanes.assign(step=np.arange(len(lanes))), on=["from", "to"])
        k = plant.numbers_of(carried)
        route_step[k] = len(shifts) + carried["step"].to_numpy(int)
        weight[k] = master(plant, "items", WEIGHT)[route_item[k]]
    resource = pd.Index(plant.resources, dtype=object).get_indexer(shifts["resource"])
    return StepArrays(
        by_step(resource, -1)[:, 0].astype(np.int64),
        size,
        by_step(shifts["cost"], lanes["truck_cost"]),
        by_step(shifts["start_cost"], 0),
        (periods < by_step(shifts["must_run"], 0)).astype(float),
        by_step(1, lanes["max_trucks"], np.inf),
        by_step(shifts["min_periods"], 1, 1)[:, 0].clip(1, len(periods)).astype(np.int64),
        by_step(shifts["running"], 0)[:, 0] == 1,
        route_step,
        weight,
    )


def shift_time(steps: StepArrays, running: Floats | float, resources: int) -> Floats:
    """Resource by period: the time that these shifts give."""
    shifts = steps.resource >= 0
    return total_by(steps.resource[shifts], (steps.size * running)[shifts], resources)


def capacity_with(a: Arrays, taken: Floats | float) -> Floats:
    """The capacity by resource and period, if only the steps in `taken` are used."""
    if not (a.steps.resource >= 0).any():
        return a.capacity
    return a.capacity - shift_time(a.steps, 1 - taken, len(a.capacity))


def truck_loads(a: Arrays, quantities: Floats) -> Floats:
    """Step by period: the weight that is sent."""
    k = np.flatnonzero(a.steps.route_step >= 0)
    weights = quantities[k] * a.steps.weight[k, None]
    return total_by(a.steps.route_step[k], weights, len(a.steps.size))


def starts_in(a: Arrays, taken: Floats) -> Floats:
    """Step by period: 1 where a shift starts."""
    rises = np.diff(taken, axis=1, prepend=a.steps.running[:, None] * 1.0)
    return np.maximum(rises, 0.0) * (a.steps.resource >= 0)[:, None]


def cheapest_steps(a: Arrays, quantities: Floats, load: Floats, tolerance: Floats) -> Floats:
    """The cheapest shifts and trucks for the load, step by period. `tolerance` is by resource."""
    steps = a.steps
    taken = np.zeros_like(steps.size)
    if (trucks := steps.resource < 0).any():
        needed = np.ceil(truck_loads(a, quantities)[trucks] / steps.size[trucks] - _OVERFILL)
        taken[trucks] = np.clip(needed, 0.0, steps.most[trucks]) + 0.0
    excess = load - capacity_with(a, 0.0)
    for r in np.unique(steps.resource[~trucks]).tolist():
        allowed = a.max_overtime[r] + np.maximum(tolerance[r], 1e-7 * load[r]) / 2
        own = steps.resource == r
        taken[own] = _cheapest_shifts(steps, own, excess[r], a.overtime_cost[r], allowed)
    return taken


def _cheapest_shifts(
    steps: StepArrays, own: Flags, excess: Floats, overtime_cost: Floats, most_overtime: Floats
) -> Floats:
    """A shortest path through the states of one resource's shifts. If no set of them is enough
    in a period, they all run."""
    lengths = steps.min_periods[own]
    sets, ages, following = _shift_states(tuple(lengths.tolist()))
    overtime = np.maximum(excess - sets @ steps.size[own], 0.0)
    cost = sets @ steps.cost[own] + overtime_cost * overtime
    cost += 1e-12 * (1 + cost) * sets.sum(axis=1, keepdims=True)  # ties go to the fewest shifts
    cost[:-1][(overtime > most_overtime)[:-1] | ((1 - sets[:-1]) @ steps.least[own] > 0)] = np.inf
    starting = ((ages == 0) * steps.start_cost[own, 0]) @ sets.T
    starting[following < 0] = np.inf
    ahead, choices = np.zeros(len(ages)), []
    for t in reversed(range(len(excess))):
        totals = starting + cost[:, t] + ahead[following]
        choices.append(totals.argmin(axis=1))
        ahead = totals.min(axis=1)
    state, running = np.ravel_multi_index(tuple(steps.running[own] * lengths), lengths + 1), []
    for choice in reversed(choices):
        running.append(sets[choice[state]])
        state = following[state, choice[state]]
    return np.array(running).T


@lru_cache(maxsize=64)
def _shift_states(min_periods: tuple[int, ...]) -> tuple[Floats, Ints, Ints]:
    """Returns the sets of shifts, with the full set last; the states, which give how long each
    shift has run, capped at its `min_periods`; and the next state by state and set, or -1 if a
    shift would stop early."""
    lengths = np.array(min_periods)
    sets = np.array(list(product((0, 1), repeat=len(lengths))))
    ages = np.array(list(product(*map(range, lengths + 1))))
    later = np.minimum(ages + 1, lengths)[:, None] * sets
    following = np.ravel_multi_index(tuple(np.moveaxis(later, 2, 0)), lengths + 1)
    stops_early = ((ages > 0) & (ages < lengths)) @ (1 - sets.T) > 0
    return sets * 1.0, ages, np.where(stops_early, -1, following)
