"""Substitutes: any part of an order may take another item in place of a component."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Floats, Ints, starts_of
from lotwise.problem.data.bom_lines import substitute_grids
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

SUBSTITUTES = Feature("substitutes", "substitute_for", lambda a: len(a.substitutes.route) > 0)


class SubstituteArrays(NamedTuple):
    """One entry (a choice) per route, component and substitute, sorted in that order."""

    start: Ints  # by route
    route: Ints
    replaced: Ints
    item: Ints
    spares: Floats  # by period: component saved per unit released. 0 where there is no choice
    takes: Floats  # by period: substitute used per unit released

    def in_own_units(self, a: Arrays, money: float) -> SubstituteArrays:
        unit = a.unit[:, None]
        released = unit[a.route_item[self.route]]
        return self._replace(
            spares=self.spares * released / unit[self.replaced],
            takes=self.takes * released / unit[self.item],
        )

    def chosen(self, choices: Ints, route: Ints, routes: int) -> SubstituteArrays:
        """The selected `choices`, each assigned to its entry of `route`, among `routes` routes."""
        fields: list[Any] = [field[choices] for field in self[2:]]
        return SubstituteArrays(starts_of(route, routes), route, *fields)


def substitute_arrays(plant: Tables) -> SubstituteArrays:
    choices = sorted(substitute_grids(plant), key=lambda choice: choice[:3])
    route, replaced, item, spares, takes = ([choice[n] for choice in choices] for n in range(5))
    items, routes = pd.Index(plant.items), np.array(route, np.int64)
    return SubstituteArrays(
        starts_of(routes, len(plant.routes)),
        routes,
        items.get_indexer(pd.Index(replaced, dtype=object)).astype(np.int64),
        items.get_indexer(pd.Index(item, dtype=object)).astype(np.int64),
        np.array(spares, float).reshape(-1, plant.horizon),
        np.array(takes, float).reshape(-1, plant.horizon),
    )
