"""A model as it was built, so that the user's edits can be told apart from it."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Rule

USERS, CUTS = "", "cuts"
"""Stand-ins for a family's name: for constraints that the user added or changed, and for cuts."""


@dataclass
class Origin:
    """The record of a model as built. The model and its clones carry it as `model.lotwise`."""

    data: ModelData
    formulation: str
    objective: Any = None
    rows: dict[str, dict[Any, Any]] = field(default_factory=dict)
    """Each constraint's expression, by family and key."""
    rules: dict[str, type[Rule]] = field(default_factory=dict)
    """The rule that states each family."""
    previous: Any = None
    """The previous plan that the model was built with, for replanning."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        objective, rows = deepcopy((self.objective, self.rows), memo)
        return replace(self, objective=objective, rows=rows)

    def record(self, rule: type[Rule], families: Iterable[pyo.Constraint]) -> None:
        for family in families:
            self.rows[family.name] = {key: row.expr for key, row in family.items()}
            self.rules[family.name] = rule

    def constraints(self, model: Model) -> Iterator[tuple[str, Any]]:
        """Yield (label, constraint) for each active constraint. The label is its family's name if
        it is unchanged, and otherwise `USERS` or `CUTS`."""
        for family in model.component_objects(pyo.Constraint, active=True):
            name, built = family.name, self.rows.get(family.name, {})
            other = CUTS if name.startswith(f"{CUTS}.") else USERS
            for key, row in family.items():
                if row.active:
                    yield name if row.expr is built.get(key) else other, row

    @property
    def implied(self) -> list[str]:
        """The families of constraints that follow from the others."""
        return [name for name, rule in self.rules.items() if rule.is_implied]

    @property
    def variables(self) -> list[str]:
        """The names of the families that were built. Any other name is free for the user."""
        return [name for name, declared in self.data.variables.items() if declared.exists.any()]


def origin_of(model: Model) -> Origin:
    if not isinstance(getattr(model, "lotwise", None), Origin):
        raise InputError("Only a model from lotwise.build can be used here.")
    return model.lotwise
