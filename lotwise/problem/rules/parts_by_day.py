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
    axis, make = DayAxis(plant.calendar, plant.horizon), positions(a).make
    terms = [(n, make[need.routes, need.periods], need.per_unit) for n, need in enumerate(needs)]
    days, supply = [need.day for need in needs], [need.supply for need in needs]
    shape = len(needs), variable_count(a)
    rows = Rows.of(shape, terms, high=supply, penalty_factor=_PENALTY_FACTOR)
    dates = np.datetime_as_string(axis.labels(days), "D").tolist()
    subjects = [(plant.items[need.item], date) for need, date in zip(needs, dates)]
    return Stated(rows, subjects, axis.period_of(days) + 1)
