"""Limits on lateness and on the use of safety stock.

Due dates and safety stock that have no price rank before cost. `methods/service.py` finds out how
far they can be kept, and states the answer as these limits. The method then works within them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Flags, Floats


@dataclass(frozen=True, eq=False)
class ServiceLimits:
    """Limits by item and period. They are indexed by item, so they fit any part of the plant."""

    floor: pd.DataFrame | None = None
    """The stock that must be kept. None leaves safety stock free to be used."""
    most_late: pd.DataFrame | None = None
    """The most backlog, or lost demand. None lets all demand be late and stay open."""

    @classmethod
    def of(cls, items: Sequence[str], floor: Floats | None, most_late: Floats) -> ServiceLimits:
        by_item = None if floor is None else pd.DataFrame(floor, items)
        return cls(by_item, pd.DataFrame(most_late, items))

    def applied(self, a: Arrays, items: Sequence[str]) -> Arrays:
        if self.floor is not None:
            # The part of an unpriced safety stock that cannot be kept is dropped from the target.
            floor = _rows(self.floor, items)
            target = np.where(np.isnan(floor), a.target, floor)
            a = a._replace(floor=np.fmax(a.floor, floor), target=target)
        most_late = a.most_late if self.most_late is None else _rows(self.most_late, items)
        may_wait = (most_late > 0) & (a.demand.any(axis=1) & ~a.may_be_lost)[:, None]
        return a._replace(
            most_late=most_late,
            may_be_late=a.may_be_late | may_wait.any(axis=1),
            may_stay_open=a.may_stay_open | may_wait[:, -1],
        )


ANY_LATENESS = ServiceLimits()


def _rows(table: pd.DataFrame, items: Sequence[str]) -> Floats:
    return np.array(table.loc[list(items)], order="C")


def lateness_allowed(a: Arrays) -> Floats:
    """Item by period: infinite where the plant's own prices let demand be late or lost, else 0."""
    allowed = np.repeat((a.may_be_late | a.may_be_lost)[:, None], len(a.length), axis=1)
    allowed[:, -1] = a.may_stay_open | a.may_be_lost
    return np.where(allowed, np.inf, 0.0)


def with_due_dates_moved(a: Arrays, stay: Flags | bool = False) -> Arrays:
    """A search does best with hard due dates. So where an item's lateness is capped in every
    period, its demand moves to the periods in which the caps make it due.

    That restricts the plans unless the caps are 0. The items that `stay` change only if they are.
    """
    capped = np.where(stay, ~a.most_late.any(axis=1), np.isfinite(a.most_late).all(axis=1))
    capped &= a.may_be_late | a.may_be_lost
    if not capped.any():
        return a
    demand, caps = a.demand.copy(), a.most_late[capped]
    due = np.maximum.accumulate(np.maximum(np.cumsum(demand[capped], axis=1) - caps, 0.0), axis=1)
    not_lost = np.maximum(demand[capped] - caps, 0.0)
    demand[capped] = np.where(a.may_be_lost[capped, None], not_lost, np.diff(due, prepend=0.0))
    return a._replace(
        demand=demand,
        most_late=np.where(capped[:, None], np.inf, a.most_late),
        may_be_late=a.may_be_late & ~capped,
        may_be_lost=a.may_be_lost & ~capped,
        may_stay_open=a.may_stay_open & ~capped,
    )
