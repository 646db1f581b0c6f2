"""The constraints, under a timetable, that no order uses a component before its day of arrival."""

from collections.abc import Sequence

import numpy as np

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.tables import Tables
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.days.intervals import EarlyNeeds
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions, variable_count
from lotwise.problem.rules.rule import Stated

NAME, VIOLATION = "parts_by_day", "{} are needed before they are there"
_PENALTY_FACTOR = 1e5
"""A violation hides lateness, which is worth far more than the parts. An order can always wait for
a later period, so the search loses nothing by treating these rows as hard."""


def state(plant: Tables, a: Arrays, needs: Sequence[EarlyNeeds]) -> Stated:
    axis, make, days = (
        DayAxis(plant.calendar, plant.horizon),
        positions(a).make,
        [n.day for n in needs],
    )
    terms = (
        np.repeat(np.arange(len(needs)), [len(need.routes) for need in needs]),
        np.concatenate([make[need.routes, need.periods] for need in needs]),
        np.concatenate([need.per_unit for need in needs]),
    )
    shape, supply = (len(needs), variable_count(a)), [need.supply for need in needs]
    rows = Rows.of(shape, terms, high=supply, penalty_factor=_PENALTY_FACTOR)
    dates = np.datetime_as_string(axis.labels(days), "D").tolist()
    subjects = [(plant.items[need.item], date) for need, date in zip(needs, dates)]
    return Stated(rows, subjects, axis.period_of(days) + 1)
