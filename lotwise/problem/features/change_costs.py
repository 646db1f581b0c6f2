"""Change costs: an order that differs from the previous plan's has a price."""

from __future__ import annotations

from typing import NamedTuple

from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.features.feature import Feature

CHANGE_COSTS = Feature("changes", "change_cost", lambda a: len(a.changes.was) > 0)


class ChangeArrays(NamedTuple):
    """Arrays by route and period. They have no rows unless there is a change cost."""

    was: Floats  # the previous plan's order
    cost: Floats

    def in_own_units(self, a: Arrays, money: float) -> ChangeArrays:
        unit = a.unit[a.route_item[: len(self.was)], None]
        return ChangeArrays(self.was / unit, self.cost / money)
