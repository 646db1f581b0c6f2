"""What a side rule declares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Arrays, Ints
from lotwise.problem.data.columns import Column, Table
from lotwise.problem.data.tables import Tables
from lotwise.problem.linear.rows import Rows

WHOLE_HORIZON = 0
"""In place of a period."""


class Stated(NamedTuple):
    """A rule's rows for one plant, and what each row is about."""

    rows: Rows
    subjects: Sequence[tuple[str, ...]]
    periods: Ints
    """From 1, or `WHOLE_HORIZON`."""


@dataclass(frozen=True)
class SideRule:
    table: Table
    """The rule applies if this table has rows. Its name is also the constraint's in the model."""
    state: Callable[[Tables, Arrays], Stated]
    violation: str
    """With {} for the amount."""
    item_columns: tuple[Column, ...] = ()


class FeatureRule(NamedTuple):
    """A side rule with no table of its own. It states None for a plant that does not need it."""

    name: str
    state: Callable[[Tables, Arrays], Stated | None]
    violation: str


def span_text(calendar: Calendar, period: int) -> str:
    """When a row holds."""
    return "over the horizon" if period == WHOLE_HORIZON else f"in period {calendar.text(period)}"
