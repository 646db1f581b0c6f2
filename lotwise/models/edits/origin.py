"""A model as it was built, so that the user's edits can be told from it, and left alone."""

from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.models.formulation.context import Context

Bounds = tuple[float | None, float | None]


@dataclass
class Origin:
    """Travels with a model and its clones, as `model.lotwise`."""

    plant: Context
    objective: Any = None
    rows: dict[str, dict[Any, Any]] = field(default_factory=dict)
    """By family and key, each constraint's expression."""
    bounds: dict[str, dict[Any, Bounds]] = field(default_factory=dict)
    domains: dict[str, Any] = field(default_factory=dict)
    previous: Any = None
    """The plan that the model was built to follow."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        expressions = deepcopy((self.objective, self.rows), memo)
        bounds = {name: dict(given) for name, given in self.bounds.items()}
        return Origin(copy(self.plant), *expressions, bounds, dict(self.domains), self.previous)

    def is_untouched(self, name: str, key: Any, row: Any) -> bool:
        return bool(row.active) and row.expr is self.rows.get(name, {}).get(key)


def origin_of(model: pyo.ConcreteModel) -> Origin:
    if not isinstance(getattr(model, "lotwise", None), Origin):
        raise InputError("Only a model from lotwise.build can be used here.")
    return model.lotwise


def add_variables(
    model: pyo.ConcreteModel,
    name: str,
    bounds: Mapping[Any, Bounds],
    domain: Any = pyo.Reals,
    *sets: Any,
) -> None:
    """Where they exist, each bound that the user has not changed is brought up to date."""
    origin = origin_of(model)
    if name not in origin.bounds:
        if bounds:
            model.add_component(
                name, pyo.Var(*sets or [_index(bounds)], domain=domain, bounds=bounds)
            )
            origin.bounds[name], origin.domains[name] = dict(bounds), domain
        return
    built, variables = origin.bounds[name], model.component(name)
    for key, (low, high) in bounds.items():
        if built[key][1] != high and variables is not None:
            if variables[key].ub == built[key][1]:
                variables[key].setub(high)
            built[key] = low, high


def add_family(model: pyo.ConcreteModel, name: str, rows: Mapping[Any, Any], *sets: Any) -> None:
    """Where the family exists, each row that the user has not changed is brought up to date."""
    origin = origin_of(model)
    if name not in origin.rows:
        if rows:
            model.add_component(name, pyo.Constraint(*sets or [_index(rows)], rule=rows))
            origin.rows[name] = {key: row.expr for key, row in model.component(name).items()}
        return
    built, family = origin.rows[name], model.component(name)
    for key, row in rows.items() if family is not None else ():
        if key not in built:
            family.index_set().add(key)
        elif key not in family or not origin.is_untouched(name, key, family[key]):
            continue
        family[key] = row
        built[key] = family[key].expr


def _index(keyed: Mapping[Any, Any]) -> Any:
    lengths = {len(key) if isinstance(key, tuple) else 1 for key in keyed}
    return pyo.Set(initialize=list(keyed), dimen=lengths.pop() if len(lengths) == 1 else None)
