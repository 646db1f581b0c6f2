"""Put the families together."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from lotwise.errors import InputError, require_choice
from lotwise.models import constraints, goals, variables
from lotwise.models.context import Context
from lotwise.models.objective import add_objective
from lotwise.models.shipping import add_shipping_rule
from lotwise.models.strong import add_strengthening
from lotwise.problem.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem

Family = Callable[[pyo.ConcreteModel, Context], None]
_STANDARD: tuple[Family, ...] = (
    variables.add_sets,
    variables.add_orders,
    variables.add_stocks,
    variables.add_overtime,
    constraints.add_balance,
    constraints.add_backlog,
    constraints.add_capacity,
    constraints.add_routes,
    constraints.add_lot_rules,
    goals.add_idle_time,
    goals.add_soft_safety_stock,
    goals.add_exact_overtime,
    add_shipping_rule,
    add_objective,
)
FORMULATIONS = {"standard": _STANDARD, "strong": (*_STANDARD, add_strengthening)}
_PYOMO = threading.RLock()


@contextmanager
def pyomo_alone() -> Iterator[None]:
    """Pyomo keeps global state, so one thread uses it at a time. It is faster without the GC."""
    with _PYOMO, PauseGC():
        yield


def _carry_on() -> None:
    pass


def build_model(
    problem: Problem,
    objective: Objective,
    formulation: str,
    surplus: Floats | None = None,
    checkpoint: Callable[[], None] = _carry_on,
) -> pyo.ConcreteModel:
    require_choice("formulation", formulation, FORMULATIONS)
    plant = Context(problem, objective, surplus)
    plant.checkpoint = checkpoint
    with pyomo_alone():
        model = pyo.ConcreteModel(name="lotwise")
        for add in FORMULATIONS[formulation]:
            checkpoint()
            add(model, plant)
    plant.checkpoint = _carry_on
    model.lotwise = _Origin(plant, model.objective.expr)
    return model


@dataclass
class _Origin:
    """Travels with a model and its clones: the plant, and the objective as it was built."""

    plant: Context
    objective: Any

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Origin":
        return _Origin(self.plant, deepcopy(self.objective, memo))


def context_of(model: pyo.ConcreteModel) -> Context:
    if not isinstance(getattr(model, "lotwise", None), _Origin):
        raise InputError("Only a model from lotwise.build can be used here.")
    return model.lotwise.plant


def keeps_objective(model: pyo.ConcreteModel) -> bool:
    """Whether the model still optimises what the evaluator measures."""
    fuzzy = context_of(model).objective.is_fuzzy
    return all(
        objective.expr is model.lotwise.objective and objective.is_minimizing() != fuzzy
        for objective in model.component_data_objects(pyo.Objective, active=True)
    )
