"""Constraints for truck loads, shift starts and durations, and a supplier's minimum order value."""

from __future__ import annotations

import numpy as np

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.capacity_steps import step_names
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions, variable_count
from lotwise.problem.rules.rule import FeatureRule, Stated


def _for_each_period(plant: Tables, rows: Rows, names: list[tuple[str, ...]]) -> Stated:
    subjects = [name for name in names for _ in plant.periods]
    return Stated(rows, subjects, np.tile(plant.periods, len(names)))


def _truck_loads(plant: Tables, a: Arrays) -> Stated | None:
    """sum(weight * make) <= truck_capacity * trucks, for each lane and period."""
    steps, periods = a.steps, np.arange(plant.horizon)
    if not len(lanes := np.flatnonzero(steps.resource < 0)):
        return None
    at, k = positions(a), np.flatnonzero(steps.route_step >= 0)
    terms = (
        (np.append(steps.route_step[k], lanes)[:, None] - lanes[0]) * len(periods) + periods,
        np.vstack([at.make[k], at.steps[lanes]]),
        np.append(steps.weight[k], -steps.size[lanes, 0])[:, None],
    )
    rows = Rows.of((len(lanes) * len(periods), variable_count(a)), terms, high=0.0)
    names = [(f"{start} to {end}",) for start, end in step_names(plant)[lanes[0] :]]
    return _for_each_period(plant, rows, list(names))


def shifts_with_starts(a: Arrays) -> np.ndarray:
    """By capacity step: whether it is a shift with a start cost or a minimum duration."""
    return a.steps.start_cost.any(axis=1) | (a.steps.min_periods > 1)


def _shift_starts(plant: Tables, a: Arrays) -> Stated | None:
    """runs[t] - runs[t-1] <= starts[t]."""
    if not len(own := np.flatnonzero(shifts_with_starts(a))):
        return None
    at, row = positions(a), np.arange(len(own) * plant.horizon).reshape(len(own), -1)
    is_first = np.arange(plant.horizon) == 0
    columns = at.steps[own], np.roll(at.steps[own], 1, axis=1), at.starts[own]
    signs = np.broadcast_arrays(1.0, is_first - 1.0, -1.0)
    terms = row, np.stack(columns), np.stack(signs)[:, None]
    high = np.outer(a.steps.running[own], is_first).ravel()
    rows = Rows.of((row.size, variable_count(a)), terms, high=high)
    return _for_each_period(plant, rows, [step_names(plant)[n] for n in own])


def _min_periods(plant: Tables, a: Arrays) -> Stated | None:
    """The sum of the starts within the last min_periods <= runs[t]."""
    if not len(own := np.flatnonzero(a.steps.min_periods > 1)):
        return None
    at, periods = positions(a), np.arange(plant.horizon)
    age = periods[:, None] - periods
    n, t, start = np.nonzero((age >= 0) & (age < a.steps.min_periods[own, None, None]))
    count = len(own) * len(periods)
    terms = (
        np.append(n * len(periods) + t, np.arange(count)),
        np.append(at.starts[own[n], start], at.steps[own]),
        np.append(np.ones(len(n)), -np.ones(count)),
    )
    rows = Rows.of((count, variable_count(a)), terms, high=0.0)
    return _for_each_period(plant, rows, [step_names(plant)[n] for n in own])


def _min_value(plant: Tables, a: Arrays) -> Stated | None:
    """sum(unit_cost * make) >= min_value * the family's setup binary, by family and period."""
    families, periods = plant.table("setup_families"), np.arange(plant.horizon)
    least = families["min_value"].to_numpy()
    if not len(own := np.flatnonzero(least > 0)):
        return None
    at, is_member = positions(a), np.isin(a.families.member_family, own)
    k, family = a.families.member_route[is_member], a.families.member_family[is_member]
    terms = (
        np.searchsorted(own, np.append(family, own))[:, None] * len(periods) + periods,
        np.vstack([at.make[k], at.family[own]]),
        np.vstack([a.unit_cost[k], -least[own, None] + 0 * periods]),
    )
    rows = Rows.of((len(own) * len(periods), variable_count(a)), terms, low=0.0)
    return _for_each_period(plant, rows, [(name,) for name in families["setup_family"].iloc[own]])


TRUCK_LOADS = FeatureRule("truck_loads", _truck_loads, "{} more weight than max_trucks can carry")
SHIFT_STARTS = FeatureRule("shift_starts", _shift_starts, "a shift runs without its start")
MIN_PERIODS = FeatureRule("min_periods", _min_periods, "a shift stops before its min_periods")
MIN_VALUE = FeatureRule("min_value", _min_value, "the orders are worth {} less than min_value")
