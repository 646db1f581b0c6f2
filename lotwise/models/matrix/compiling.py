"""A Pyomo model is compiled once, to a `Matrix`."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from lotwise.errors import InputError
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Floats, Ints

_PYOMO = threading.RLock()
_CONSTANT_TOLERANCE = 1e-6
"""Of the largest figure in a row."""


@contextmanager
def pyomo_alone() -> Iterator[None]:
    """Pyomo keeps global state, so one thread uses it at a time. It is faster without the GC."""
    with _PYOMO, PauseGC():
        yield


@dataclass(frozen=True)
class Compiled:
    """A matrix, and the Pyomo components that its rows and columns stand for."""

    model: pyo.ConcreteModel
    matrix: Matrix
    variables: list[Any]
    constraints: list[Any]
    sign: float

    @cached_property
    def _column(self) -> ComponentMap:
        return ComponentMap((variable, index) for index, variable in enumerate(self.variables))

    def columns(self, variables: Any) -> Ints:
        """-1 for None, and for a variable that is fixed or appears nowhere."""
        found = (-1 if v is None else self._column.get(v, -1) for v in variables)
        return np.fromiter(found, dtype=np.int64)

    def load(self, x: Floats) -> None:
        """Put a solution into the model's variables."""
        for variable, value in zip(self.variables, x.tolist()):
            variable.set_value(value, skip_validation=True)


class TriviallyInfeasibleError(InputError):
    """Fixed variables alone break a constraint."""


def compile_model(model: pyo.ConcreteModel) -> Compiled:
    refuse_special_sets(model)
    objective = only_objective(model)
    try:
        with pyomo_alone():
            form = _standard_form(model)
    except InfeasibleConstraintException as error:
        raise TriviallyInfeasibleError(f"The {error}.") from None
    except (ValueError, PyomoException) as error:
        raise InputError(f"The model must be linear. {error}") from None
    check_domains(form.columns)
    side, rhs = (
        np.array([int(row.bound_type) for row in form.rows]),
        np.asarray(form.rhs, dtype=float),
    )
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    coefficients = sparse.csc_array(form.A, dtype=float)
    coefficients.eliminate_zeros()
    matrix = Matrix(
        coefficients,
        np.where(side <= 0, rhs, -np.inf),
        np.where(side >= 0, rhs, np.inf),
        form.c.toarray().reshape(-1).astype(float),
        float(form.c_offset[0]),
        np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        np.array([not variable.is_continuous() for variable in form.columns], dtype=bool),
    )
    sign = 1.0 if objective.is_minimizing() else -1.0
    return Compiled(model, matrix, list(form.columns), [row.constraint for row in form.rows], sign)


def _standard_form(model: pyo.ConcreteModel) -> Any:
    """Pyomo tests a row whose variables are all fixed with no tolerance. So those that hold as a
    solver would have it are left out."""
    write = partial(
        LinearStandardFormCompiler().write, model, format=StandardFormFormat.MIXED_STANDARD_FORM
    )
    with suppress(InfeasibleConstraintException):
        return write()
    rows = model.component_data_objects(pyo.Constraint, active=True)
    held = [row for row in rows if _is_constant_and_holds(row)]
    try:
        for row in held:
            row.deactivate()
        return write()
    finally:
        for row in held:
            row.activate()


def _is_constant_and_holds(row: Any) -> bool:
    form = generate_standard_repn(row.body, quadratic=False)
    if not form.is_constant():
        return False
    sides = [side for side in (row.lb, row.ub) if side is not None]
    values = [variable.value for variable in identify_variables(row.body) if variable.fixed]
    allowed = _CONSTANT_TOLERANCE * max(map(abs, [*sides, *values]), default=0.0) + 1e-9
    low, high = -np.inf if row.lb is None else row.lb, np.inf if row.ub is None else row.ub
    return bool(low - allowed <= form.constant <= high + allowed)


def only_objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model needs one active objective, and has {len(objectives)}.")
    return objectives[0]


def refuse_special_sets(model: pyo.ConcreteModel) -> None:
    for found in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise InputError(
            f"{found.name} is a special ordered set, which HiGHS and the search cannot honour. "
            'Give a Piecewise pw_repn="INC", "CC" or "DCC", which use binaries. For an SOS of your '
            "own, give each variable a binary y with x <= most * y, and limit the sum of the y."
        )


def check_domains(variables: Iterable[Any]) -> None:
    """Solvers know only ranges of all numbers, or of all whole numbers."""
    for variable in {id(variable.domain): variable for variable in variables}.values():
        low, _, step = variable.domain.get_interval() or (None, None, None)
        if step != 0 and not (step == 1 and float(low or 0).is_integer()):
            raise InputError(
                f"The variable {variable.name} takes only some of the values in its range, "
                f"which no "
                "solver can honour. Write it as a step times an integer, or with a binary a value."
            )
