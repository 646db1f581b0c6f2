"""The types that declare a side rule: an input table and the linear constraints it stands for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Arrays, Ints
from lotwise.problem.data.columns import Column, Table
from lotwise.problem.data.tables import Tables
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import variable_count

WHOLE_HORIZON = 0
"""The period number of a constraint that covers the whole horizon."""


class Stated(NamedTuple):
    """A rule's rows for one plant, and what each row is about."""

    rows: Rows
    subjects: Sequence[tuple[str, ...]]
    periods: Ints
    """Each row's period, counted from 1, or `WHOLE_HORIZON`."""

    @classmethod
    def by_period(
        cls, a: Arrays, names: Sequence[tuple[str, ...]], *terms: tuple[Any, Any, Any], **sides: Any
    ) -> Stated:
        """A row for each name and period. Each of `terms` has positions in `names`, and for each
        of those a row of variables by period, with their coefficients."""
        periods = np.arange(horizon := len(a.length))
        entries = [(name[:, None] * horizon + periods, at, value) for name, at, value in terms]
        rows = Rows.of((len(names) * horizon, variable_count(a)), entries, **sides)
        subjects = [name for name in names for _ in periods]
        return cls(rows, subjects, np.tile(periods + 1, len(names)))


@dataclass(frozen=True)
class SideRule:
    table: Table
    """The rule applies if this table has rows. Its name is also the constraint's in the model."""
    state: Callable[[Tables, Arrays], Stated]
    violation: str
    """The message for a violation, with {} for the amount."""
    item_columns: tuple[Column, ...] = ()


class FeatureRule(NamedTuple):
    """A side rule with no table of its own. `state` returns None if the plant does not need it."""

    name: str
    state: Callable[[Tables, Arrays], Stated | None]
    violation: str


def span_text(calendar: Calendar, period: int) -> str:
    """The period of a constraint row, as text for a message."""
    return "over the horizon" if period == WHOLE_HORIZON else f"in period {calendar.text(period)}"
