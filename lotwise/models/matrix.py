"""A Pyomo model compiled once to a matrix, which every solver and file format takes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from lotwise.errors import InputError
from lotwise.models.building import pyomo_alone
from lotwise.problem.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Matrix:
    """Minimise cost @ x + offset. A model that maximises has had its sign turned."""

    coefficients: sparse.csc_array
    row_low: Floats
    row_high: Floats
    cost: Floats
    offset: float
    low: Floats
    high: Floats
    integer: Flags

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def holds(self, x: Floats, tolerance: float = 1e-6) -> bool:
        rows = self.coefficients @ x
        excesses = self.row_low - rows, rows - self.row_high, self.low - x, x - self.high
        fractions = np.abs(x - np.round(x))[self.integer]
        return all((excess <= tolerance).all() for excess in (*excesses, fractions))

    def rows(self) -> Iterator[Iterator[tuple[int, float]]]:
        """Each row's (column, coefficient) pairs."""
        by_row = self.coefficients.tocsr()
        columns, values = by_row.indices.tolist(), by_row.data.tolist()
        for start, stop in pairwise(by_row.indptr.tolist()):
            yield zip(columns[start:stop], values[start:stop])

    def without_offset(self) -> Matrix:
        return replace(self, offset=0.0)

    def fixed(self, columns: Any, values: Floats) -> Matrix:
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = values
        return replace(self, low=low, high=high)

    def relaxed(self) -> Matrix:
        return replace(self, integer=np.zeros_like(self.integer))

    def capped(self, cost: Floats, most: float) -> Matrix:
        """With the further row cost @ x <= most."""
        rows = sparse.vstack([self.coefficients, sparse.csc_array(cost[None, :])], format="csc")
        low, high = np.append(self.row_low, -np.inf), np.append(self.row_high, most)
        return replace(self, coefficients=rows, row_low=low, row_high=high)

    def around(self, x: Floats, free: Flags) -> Matrix:
        """The model in the `free` columns alone, with the others at their values in x."""
        rest = np.where(free, 0.0, x)
        part, taken = self.coefficients[:, free], self.coefficients @ rest
        rows = np.flatnonzero(np.bincount(part.indices, minlength=part.shape[0]))
        return Matrix(
            part[rows, :],
            (self.row_low - taken)[rows],
            (self.row_high - taken)[rows],
            self.cost[free],
            self.value(rest),
            self.low[free],
            self.high[free],
            self.integer[free],
        )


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
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"The model needs one active objective, and has {len(objectives)}.")
    try:
        with pyomo_alone():
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM
            )
    except InfeasibleConstraintException as error:
        raise TriviallyInfeasibleError(f"The {error}.") from None
    except (ValueError, PyomoException) as error:
        raise InputError(f"The model must be linear. {error}") from None
    side, rhs = (
        np.array([int(row.bound_type) for row in form.rows]),
        np.asarray(form.rhs, dtype=float),
    )
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    matrix = Matrix(
        sparse.csc_array(form.A, dtype=float),
        np.where(side <= 0, rhs, -np.inf),
        np.where(side >= 0, rhs, np.inf),
        form.c.toarray()[0].astype(float),
        float(form.c_offset[0]),
        np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        np.array([not variable.is_continuous() for variable in form.columns], dtype=bool),
    )
    sign = 1.0 if objectives[0].is_minimizing() else -1.0
    return Compiled(model, matrix, list(form.columns), [row.constraint for row in form.rows], sign)
