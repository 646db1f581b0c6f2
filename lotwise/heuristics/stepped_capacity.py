"""Passes shifts and trucks to the heuristics, as auxiliary variables in constraints.

The heuristics see a resource without its shifts, and the shifts' time as free overtime. A side row
limits that to the shifts that run plus the real overtime, which is an auxiliary variable too.
"""

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.problem.features.capacity_steps import capacity_with
from lotwise.problem.linear.program import Auxiliaries
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions


def _has_shifts(a: Arrays) -> Flags:
    return np.isin(np.arange(len(a.capacity)), a.steps.resource)


def step_variables(a: Arrays) -> tuple[Ints, Auxiliaries]:
    """The positions of the variables that become auxiliary, and their scaled bounds."""
    at, steps, own = positions(a), a.steps, _has_shifts(a)
    is_shift = steps.resource >= 0
    overtime, starts = (a.max_overtime / a.time_unit[:, None])[own], at.starts[is_shift]
    place = np.concatenate([at.steps, starts, at.overtime[own]]).ravel()
    high = np.concatenate([steps.most, np.ones(starts.shape), overtime]).ravel()
    low = np.append(steps.least, np.zeros(len(place) - steps.least.size))
    return place, Auxiliaries(low, high, np.arange(len(place)) < steps.least.size + starts.size)


def with_shifts_as_overtime(a: Arrays) -> Arrays:
    if not (own := _has_shifts(a)).any():
        return a
    regular = capacity_with(a, 0.0)
    return a._replace(
        capacity=regular,
        max_overtime=a.max_overtime + (a.capacity - regular),
        overtime_cost=a.overtime_cost * ~own[:, None],
    )


def shift_rows(a: Arrays, column: Ints, width: int) -> Rows:
    """The engine's overtime <= the shifts' time + the real overtime. `column` has each variable's
    column, which for an auxiliary variable lies beyond those of the plan."""
    at, own, is_shift = positions(a), _has_shifts(a), a.steps.resource >= 0
    row = np.arange(own.sum() * len(a.length)).reshape(-1, len(a.length))
    ones: Floats = np.ones(row.shape)
    terms = (
        np.concatenate([row, row, row[(np.cumsum(own) - 1)[a.steps.resource[is_shift]]]]),
        np.concatenate([at.overtime[own], column[at.overtime[own]], column[at.steps[is_shift]]]),
        np.concatenate([ones, -ones, -a.steps.size[is_shift]]),
    )
    return Rows.of((row.size, width), terms, high=0.0)
