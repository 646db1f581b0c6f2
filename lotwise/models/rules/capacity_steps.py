"""Capacity in steps: whole trucks on a lane, and shifts on a resource.

The right side of the capacity constraint includes the time of every shift, so a shift that does not
run adds its time to the left side. truck_loads, shift_starts and min_periods are side rules.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.indexing import Index
from lotwise.problem.data.arrays import Floats
from lotwise.problem.features.capacity_steps import shift_time, step_names, truck_loads
from lotwise.problem.rules.whole_steps import shifts_with_starts


class CapacitySteps(Rule):
    def applies(self) -> bool:
        return len(self.arrays.steps.size) > 0

    @cached_property
    def _kinds(self) -> list[tuple[Index, Any]]:
        """For shifts and then for trucks: the index, and the matching rows of `arrays.steps`."""
        names, is_shift = step_names(self.data.problem), self.arrays.steps.resource >= 0
        kinds = np.flatnonzero(is_shift), np.flatnonzero(~is_shift)
        return [(Index([names[n] for n in own], len(self.data.periods)), own) for own in kinds]

    def variables(self) -> Iterator[Variable]:
        a, steps, ((shifts, own), (lanes, carrying)) = self.arrays, self.arrays.steps, self._kinds
        yield Variable(
            "shift_runs",
            "1 if the shift runs",
            shifts,
            low=steps.least[own],
            domain="binary",
            cost=steps.cost[own],
            in_plan="steps",
            plan_rows=own,
        )
        yield Variable(
            "shift_start",
            "1 if it runs, and did not in the period before",
            shifts,
            where=shifts_with_starts(a)[own, None],
            high=1.0,
            cost=steps.start_cost[own],
            unit="one",
            in_plan="starts",
            plan_rows=own,
        )
        yield Variable(
            "trucks",
            "The whole number of trucks on the lane",
            lanes,
            high=steps.most[carrying],
            domain="integer",
            cost=steps.cost[carrying],
            most=lambda: np.ceil(truck_loads(a, self.data.big_m)[carrying] / steps.size[carrying]),
            in_plan="steps",
            plan_rows=carrying,
        )

    def add_terms(self, model: Model, terms: Terms) -> None:
        shifts, own = self._kinds[0]
        time = shifts.parameter(self.arrays.steps.size[own])
        for (resource, shift, t), runs in terms.variables("shift_runs").items():
            terms.further_load[resource, t] += time[resource, shift, t] * (1 - runs)

    def most_load(self) -> Floats:
        return shift_time(self.arrays.steps, 1.0, len(self.arrays.capacity))
