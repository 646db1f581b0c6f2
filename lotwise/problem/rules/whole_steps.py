"""Constraints for truck loads, shift starts and durations, and a supplier's minimum order value."""

import numpy as np

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.capacity_steps import step_names
from lotwise.problem.linear.variables import positions
from lotwise.problem.rules.rule import FeatureRule, Stated


def _truck_loads(plant: Tables, a: Arrays) -> Stated | None:
    """sum(weight * make) <= truck_capacity * trucks, for each lane and period."""
    steps, at = a.steps, positions(a)
    if not len(lanes := np.flatnonzero(steps.resource < 0)):
        return None
    k = np.flatnonzero(steps.route_step >= 0)
    weights = steps.route_step[k] - lanes[0], at.make[k], steps.weight[k, None]
    trucks = lanes - lanes[0], at.steps[lanes], -steps.size[lanes, :1]
    names = [(f"{start} to {end}",) for start, end in step_names(plant)[lanes[0] :]]
    return Stated.by_period(a, names, weights, trucks, high=0.0)


def shifts_with_starts(a: Arrays) -> np.ndarray:
    """By capacity step: whether it is a shift with a start cost or a minimum duration."""
    return a.steps.start_cost.any(axis=1) | (a.steps.min_periods > 1)


def _shift_starts(plant: Tables, a: Arrays) -> Stated | None:
    """runs[t] - runs[t-1] <= starts[t]."""
    if not len(own := np.flatnonzero(shifts_with_starts(a))):
        return None
    at, n, is_first = positions(a), np.arange(len(own)), np.arange(plant.horizon) == 0
    before = n, np.roll(at.steps[own], 1, axis=1), is_first - 1.0
    terms = (n, at.steps[own], 1.0), before, (n, at.starts[own], -1.0)
    high = np.outer(a.steps.running[own], is_first).ravel()
    return Stated.by_period(a, [step_names(plant)[step] for step in own], *terms, high=high)


def _min_periods(plant: Tables, a: Arrays) -> Stated | None:
    """The sum of the starts within the last min_periods <= runs[t]."""
    if not len(own := np.flatnonzero(a.steps.min_periods > 1)):
        return None
    at, n, lengths = positions(a), np.arange(len(own)), a.steps.min_periods[own, None]
    starts = (
        (
            n,
            np.roll(at.starts[own], age, axis=1),
            (age < lengths) & (age <= np.arange(plant.horizon)),
        )
        for age in range(lengths.max())
    )
    names = [step_names(plant)[step] for step in own]
    return Stated.by_period(a, names, *starts, (n, at.steps[own], -1.0), high=0.0)


def _min_value(plant: Tables, a: Arrays) -> Stated | None:
    """sum(unit_cost * make) >= min_value * the family's setup binary, by family and period."""
    families = plant.table("setup_families")
    least = families["min_value"].to_numpy()
    if not len(own := np.flatnonzero(least > 0)):
        return None
    at, is_member = positions(a), np.isin(a.families.member_family, own)
    k, family = a.families.member_route[is_member], a.families.member_family[is_member]
    values = np.searchsorted(own, family), at.make[k], a.unit_cost[k]
    required = np.arange(len(own)), at.family[own], -least[own, None]
    names = [(name,) for name in families["setup_family"].iloc[own]]
    return Stated.by_period(a, names, values, required, low=0.0)


TRUCK_LOADS = FeatureRule("truck_loads", _truck_loads, "{} more weight than max_trucks can carry")
SHIFT_STARTS = FeatureRule("shift_starts", _shift_starts, "a shift runs without its start")
MIN_PERIODS = FeatureRule("min_periods", _min_periods, "a shift stops before its min_periods")
MIN_VALUE = FeatureRule("min_value", _min_value, "the orders are worth {} less than min_value")
