"""Constraints for two-sided goals, which can reward idle time, overtime or safety shortfall.

Each of those is max(0, excess) for some excess, and the other rules only bound it from below. With
a binary `has_...`, these constraints bound it from above as well.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from lotwise.models.cmlsp import load
from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.indexing import Index
from lotwise.models.mrp import run_time
from lotwise.problem.data.arrays import Floats

_NAMES = ("idle", "overtime", "below_safety")


class _Excess(NamedTuple):
    subjects: Index
    where: Any
    of: Callable[[Terms, str, int], Any]
    size: Callable[[], Floats]
    """Returns an upper bound on the absolute value of the excess."""


class TwoSidedGoals(Rule):
    sized_by_big_m = tuple(f"{name}_is_{case}" for name in _NAMES for case in ("zero", "excess"))

    def applies(self) -> bool:
        return bool(self.data.objective.two_sided)

    def _excesses(self) -> dict[str, _Excess]:
        data, a, two_sided = self.data, self.arrays, self.data.objective.two_sided
        capacity, target = data.resources.parameter(a.capacity), data.items.parameter(a.target)
        idle = _Excess(
            data.resources,
            "idle" in two_sided,
            lambda terms, resource, t: capacity[resource, t] - run_time(data, terms, resource, t),
            lambda: a.capacity + data.most_load(),
        )
        overtime = _Excess(
            data.resources,
            data.rewards_setups and a.max_overtime.any(),
            lambda terms, resource, t: load(data, terms, resource, t) - capacity[resource, t],
            lambda: np.maximum(
                np.minimum(data.most_load() - a.capacity, a.max_overtime), a.capacity
            ),
        )
        shortfall = _Excess(
            data.items,
            (a.target > a.floor) & ("below_safety" in two_sided),
            lambda terms, item, t: target[item, t] - terms.variables("stock")[item, t],
            lambda: np.maximum(data.most_stock(), a.target),
        )
        return dict(zip(_NAMES, (idle, overtime, shortfall)))

    def variables(self) -> Iterator[Variable]:
        for name, excess in self._excesses().items():
            doc = f"1 if {name} is above 0"
            yield Variable(f"has_{name}", doc, excess.subjects, excess.where, domain="binary")

    def add_constraints(self, model: Model, terms: Terms) -> None:
        for name, excess in self._excesses().items():
            value, is_positive = terms.variables(name), terms.variables(f"has_{name}")
            size = excess.subjects.parameter(excess.size())
            zero = {key: value[key] <= size[key] * y for key, y in is_positive.items()}
            equal = {
                key: value[key] <= excess.of(terms, *key) + size[key] * (1 - y)
                for key, y in is_positive.items()
            }
            for case, rows, doc in (
                ("zero", zero, f"{name} <= M has_{name}"),
                ("excess", equal, f"{name} <= excess + M (1 - has_{name})"),
            ):
                model.add_component(
                    f"{name}_is_{case}", pyo.Constraint(list(rows), rule=rows, doc=doc)
                )
