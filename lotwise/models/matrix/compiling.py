"""Compiles a Pyomo model to a `Matrix`, without changing the model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from lotwise.errors import InputError
from lotwise.models.data import ModelData
from lotwise.models.declarations import Model
from lotwise.models.edits.origin import origin_of
from lotwise.models.edits.widening import Row, rows_under, upper_bounds_under
from lotwise.models.matrix.matrix import Matrix, bound_arrays
from lotwise.models.threads import pyomo_alone
from lotwise.problem.data.arrays import Flags, Ints

_CONSTANT_TOLERANCE = 1e-6
"""Feasibility tolerance of a row whose variables are all fixed, relative to its largest value."""


@dataclass(frozen=True)
class Compiled:
    """A matrix, and the Pyomo components that its rows and columns stand for."""

    model: Model
    data: ModelData
    """The data with the matrix's big-M, which may be larger than the model's."""
    matrix: Matrix
    variables: list[Any]
    rows: list[Row]
    sign: float

    @cached_property
    def _column(self) -> dict[int, int]:
        return {id(variable): j for j, variable in enumerate(self.variables)}

    def columns(self, variables: Iterable[Any]) -> Ints:
        """The column of each variable, or -1 if it is fixed or appears nowhere."""
        return np.array([self._column.get(id(variable), -1) for variable in variables], np.int64)

    def rows_of(self, families: Iterable[str]) -> Flags:
        """By row: whether it belongs to one of these families and the user has not changed it."""
        wanted = set(families)
        return np.array([row.family in wanted for row in self.rows], dtype=bool)


class TriviallyInfeasibleError(InputError):
    """A constraint is violated by its fixed variables alone."""


def compile_model(
    model: Model,
    data: ModelData | None = None,
    without: Iterable[str] = (),
    checkpoint: Callable[[], None] = lambda: None,
) -> Compiled:
    """Compile with the big-M of `data`, omitting the families in `without`. A ranged constraint
    becomes two rows."""
    refuse_special_sets(model)
    objective, data, left_out = only_objective(model), data or origin_of(model).data, set(without)
    column: dict[int, int] = {}
    variables, rows, sides = list[Any](), list[Row](), list[tuple[float, float]]()
    indices, values, starts = list[int](), list[float](), [0]

    def linear(expression: Any, owner: Any) -> tuple[list[int], Any, float]:
        form = linear_form(expression, owner)
        for variable in form.linear_vars:
            if column.setdefault(id(variable), len(variables)) == len(variables):
                variables.append(variable)
        return [column[id(v)] for v in form.linear_vars], form.linear_coefs, float(form.constant)

    with pyomo_alone():
        priced, prices, offset = linear(objective.expr, objective)
        kept = (row for row in rows_under(model, data) if row.family not in left_out)
        for n, row in enumerate(kept):
            if not n % 5000:
                checkpoint()
            low, body, high = row.stated.to_bounded_expression(True)
            columns, coefficients, constant = linear(body, row.constraint)
            low = -np.inf if low is None else float(low)
            high = np.inf if high is None else float(high)
            if not columns:
                _check_constant(row, body, low, constant, high)
            for lower, upper in _one_sided(low, high) if columns else ():
                rows.append(row)
                sides.append((lower - constant, upper - constant))
                indices += columns
                values += coefficients
                starts.append(len(indices))
        raised = upper_bounds_under(model, data)
    check_domains(variables)
    sign, cost = 1.0 if objective.is_minimizing() else -1.0, np.zeros(len(variables))
    cost[priced] = prices
    by_row = sparse.csr_array((values, indices, starts), (len(rows), len(variables)), dtype=float)
    by_row.eliminate_zeros()
    least, most = bound_arrays([variable.bounds for variable in variables])
    for key in raised.keys() & column.keys():
        most[column[key]] = raised[key]
    integer = np.array([not variable.is_continuous() for variable in variables], dtype=bool)
    row_low, row_high = bound_arrays(sides)
    objective = sign * cost, sign * offset
    matrix = Matrix(by_row.tocsc(), row_low, row_high, *objective, least, most, integer)
    return Compiled(model, data, matrix, variables, rows, sign)


def linear_form(expression: Any, owner: Any) -> Any:
    """Pyomo's standard representation of an expression of this constraint or objective."""
    form = generate_standard_repn(expression, quadratic=False)
    if form.nonlinear_expr is not None:
        raise InputError(f"The model must be linear, and {owner.name} is not.")
    return form


def _one_sided(low: float, high: float) -> list[tuple[float, float]]:
    if low == high:
        return [(low, high)]
    return [(low, np.inf)] * (low > -np.inf) + [(-np.inf, high)] * (high < np.inf)


def _check_constant(row: Row, body: Any, low: float, value: float, high: float) -> None:
    """Raise if a row with no free variables is violated by more than a solver's tolerance."""
    fixed = [variable.value for variable in identify_variables(body) if variable.fixed]
    sizes = [abs(figure) for figure in (low, high, *fixed) if np.isfinite(figure)]
    allowed = _CONSTANT_TOLERANCE * max(sizes, default=0.0) + 1e-9
    if not low - allowed <= value <= high + allowed:
        raise TriviallyInfeasibleError(
            f"The constraint {row.constraint.name} cannot hold, whatever the free variables are."
        )


def only_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model needs one active objective, and has {len(objectives)}.")
    return objectives[0]


def refuse_special_sets(model: Model) -> None:
    for found in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise InputError(
            f"{found.name} is a special ordered set, which HiGHS and the search cannot honour. "
            'Give a Piecewise pw_repn="INC", "CC" or "DCC", which use binaries. For an SOS of your '
            "own, give each variable a binary y with x <= most * y, and limit the sum of the y."
        )


def check_domains(variables: Iterable[Any]) -> None:
    """Reject domains other than real or integer intervals, which are all that solvers support."""
    for variable in {id(variable.domain): variable for variable in variables}.values():
        low, _, step = variable.domain.get_interval() or (None, None, None)
        if step != 0 and not (step == 1 and float(low or 0).is_integer()):
            raise InputError(
                f"The variable {variable.name} has gaps in its domain, which no solver supports. "
                "Write it as a step times an integer, or use one binary for each value."
            )
