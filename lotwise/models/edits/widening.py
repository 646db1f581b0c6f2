"""Restates a model's constraints with a larger big-M, without changing the model.

A user's rule may make orders above big-M worthwhile. The constraints that contain big-M are then
built again, over the same variables, on a scratch model.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from lotwise.models.building import add_constraints, terms_of
from lotwise.models.data import ModelData
from lotwise.models.declarations import Model
from lotwise.models.edits.origin import origin_of


class Row(NamedTuple):
    family: str
    """As in `Origin.constraints`."""
    constraint: Any
    """The constraint that gives the row its name, and receives its dual value."""
    stated: Any
    """The constraint whose expression is used."""
    component: Any = None
    """For a new row, its family in the scratch model, which it needs to find its name."""


class _Scratch(pyo.ConcreteModel):
    """It shares a model's sets and variables, and takes only the `wanted` constraints."""

    def share(self, model: Model, wanted: set[str]) -> None:
        self._wanted = wanted
        for name in ("products", "periods", "resources", *origin_of(model).variables):
            object.__setattr__(self, name, model.component(name))  # without taking it over

    def Constraint(self, *sets: Any, doc: str) -> Callable[[Any], None]:
        def declare(rule: Any) -> None:
            if rule.__name__ in self._wanted:
                self.add_component(rule.__name__, pyo.Constraint(*sets, rule=rule, doc=doc))

        return declare


def rows_under(model: Model, data: ModelData) -> Iterator[Row]:
    """The model's active constraints. Those that the user has not changed get `data`'s big-M."""
    origin = origin_of(model)
    scratch = _Scratch()
    wider = _restated(model, data, scratch) if data.is_wider_than(origin.data) else {}
    for family, row in origin.constraints(model):
        yield Row(family, row, wider.get(family, {}).get(row.index(), row))
    for family, rows in wider.items():
        built = origin.rows.get(family, {})
        is_removed = built and not getattr(model.component(family), "active", False)
        for key, row in rows.items():
            if key not in built and not is_removed:  # big-M was 0 there
                yield Row(family, row, row, row.parent_component())


def _restated(model: Model, data: ModelData, scratch: _Scratch) -> dict[str, dict[Any, Any]]:
    names = {rule: {*rule.setup_links, *rule.sized_by_big_m} for rule in data.rules}
    scratch.share(model, set().union(*names.values()))
    terms = terms_of(scratch, data)
    added = (add_constraints(scratch, rule, terms) for rule in data.rules if names[rule])
    return {family.name: dict(family.items()) for families in added for family in families}


def upper_bounds_under(model: Model, data: ModelData) -> dict[int, float]:
    """By the variable's `id`: each upper bound that `data` raises, unless the user has set it."""
    origin, raised = origin_of(model), {}
    for name in origin.variables if data is not origin.data else ():
        built, family = origin.data.variables[name], model.component(name)
        sides = built.bounds()[1].tolist(), data.variables[name].bounds()[1].tolist()
        for key, before, now in zip(built.keys(), *sides):
            if now > before and family[key].ub == before:
                raised[id(family[key])] = now
    return raised
