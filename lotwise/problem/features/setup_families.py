"""Setup families: several items share one setup, or one order cost, in a period."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, starts_of, total_by
from lotwise.problem.data.columns import RESOURCE, Column, Table, code
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature

_TABLE = Table(
    "setup_families",
    "Setups that several items share",
    ("setup_family", "resource"),
    (
        code("setup_family", "The family's name", None, "family"),
        replace(RESOURCE, required=False, filled=False, meaning="Empty for a joint order cost"),
        Column("setup_cost", "Paid once in each period in which a member is ordered"),
        Column("setup_time", "Taken once in each such period"),
        Column("min_value", "Those orders are worth at least this, at their unit costs"),
    ),
)
SETUP_FAMILIES = Feature(
    "families", "setup_families", lambda a: len(a.families.member_route) > 0, tables=(_TABLE,)
)


class FamilyArrays(NamedTuple):
    """A member is a route whose orders need a family's setup. A family is a row of the table."""

    member_start: Ints  # by route
    member_route: Ints
    member_family: Ints
    resource: Ints  # by family. -1 for none
    cost: Floats  # by family and period
    time: Floats

    def in_own_units(self, a: Arrays, money: float) -> FamilyArrays:
        time_unit = np.append(a.time_unit, 1.0)[self.resource, None]
        return self._replace(cost=self.cost / money, time=self.time / time_unit)


def family_arrays(problem: Tables, fields: dict[str, Any]) -> FamilyArrays:
    families = problem.table("setup_families")
    resource = problem.positions("setup_families", "resource")
    of_item = dict(problem.rows("items", "item", "setup_family"))
    of_route = np.array([of_item[item] for item, _ in problem.routes], dtype=object)
    of_route[~problem.is_own_route] = ""
    named = problem.column("routing", "setup_family")
    own = problem.numbers_of(problem.table("routing"))
    has_own = named.astype(bool) & (own >= 0)
    of_route[own[has_own]] = named[has_own]
    members: list[tuple[int, int]] = []
    for f, (name, r) in enumerate(zip(families["setup_family"], resource)):
        routes = np.flatnonzero(of_route == name)
        if r >= 0:
            users = fields["operation_route"][fields["operation_resource"] == r]
            routes = np.intersect1d(routes, users)
        members += [(k, f) for k in routes.tolist()]
    route, family = np.array(sorted(members), dtype=np.int64).reshape(-1, 2).T

    def in_every_period(column: str) -> Floats:
        values = np.nan_to_num(problem.column("setup_families", column))
        return np.repeat(values[:, None], problem.horizon, axis=1)

    return FamilyArrays(
        starts_of(route, len(problem.routes)),
        route,
        family,
        resource.astype(np.int64),
        in_every_period("setup_cost"),
        in_every_period("setup_time"),
    )


def family_setups(a: Arrays, ordered: Flags) -> Flags:
    families = a.families
    members = ordered[families.member_route] * 1.0
    return total_by(families.member_family, members, len(families.resource)) > 0


def family_load(a: Arrays, set_up: Any) -> Floats:
    """Resource by period: the time that these setups of families take."""
    timed = a.families.resource >= 0
    return total_by(a.families.resource[timed], (a.families.time * set_up)[timed], len(a.capacity))
