"""Maps declared variables to the columns of a compiled model. A solution x is in scaled units."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lotwise.models.declarations import Start, Variable
from lotwise.models.edits.origin import origin_of
from lotwise.models.goals import plan_vector
from lotwise.models.matrix.compiling import Compiled
from lotwise.models.matrix.matrix import Matrix
from lotwise.models.matrix.scaling import scales
from lotwise.models.matrix.unused_setups import UnusedSetups
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.problem.linear.variables import split
from lotwise.problem.plan import Plan

_FEW_ADDED = 30
"""Up to this many user integers can stay free in every window of fix-and-optimize."""


class Layout:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.data = compiled, compiled.data
        self.columns: dict[str, Ints] = {}
        """By name, each variable's columns as a grid. -1 marks an entry that has none."""
        self._fixed: dict[str, Floats] = {}
        self.item, self.period, self.resource = np.full((3, len(compiled.variables)), -1)
        """Each column's item, period and sequenced resource, or -1 if it has no single one."""
        units = np.full(len(compiled.variables), np.nan)
        for declared in self.data.variables.values():
            self._locate(declared)
            self._place(declared, units)
        in_plan = plan_vector(self.data, lambda v: self.columns[v.name][v.exists], -1)
        self.in_plan = split(self.data.arrays, in_plan)
        """The columns of a plan's `Variables`."""
        self._unused = UnusedSetups(compiled, self.in_plan.setup)
        matrix = self._unused.taken_as_made(compiled.matrix)
        self.unit, self.row_unit = scales(matrix, units)
        self.matrix = matrix.in_units(self.unit, self.row_unit)
        self._place_added_integers()

    def _locate(self, declared: Variable) -> None:
        columns, fixed = np.full(declared.index.shape, -1), np.full(declared.index.shape, np.nan)
        if (exists := declared.exists).any():
            variables = list(self.compiled.model.component(declared.name).values())[: exists.sum()]
            columns[exists] = found = self.compiled.columns(variables)
            absent = (variables[n] for n in np.flatnonzero(found < 0).tolist())
            fixed[exists & (columns < 0)] = [v.value if v.fixed else np.nan for v in absent]
        self.columns[declared.name], self._fixed[declared.name] = columns, fixed

    def _place(self, declared: Variable, units: Floats) -> None:
        a, index, grid = self.data.arrays, declared.index, self.columns[declared.name]
        row, period = np.nonzero(grid >= 0)
        columns, is_integer = grid[row, period], declared.domain != "real"
        if index.item is not None:
            self.item[columns] = index.item[row]
        if index.resource is not None and is_integer:
            self.resource[columns] = index.resource[row]
        if index.periods and (index.item is not None or is_integer):
            self.period[columns] = period
        if declared.unit == "one" or is_integer:
            units[columns] = 1.0
        elif declared.unit == "time" and index.resource is not None:
            units[columns] = a.time_unit[index.resource[row]]
        elif index.item is not None:
            units[columns] = a.unit[index.item[row]]

    def _place_added_integers(self) -> None:
        """A user's integer takes the item and period of a column with which it shares a row."""
        added = np.flatnonzero(self.matrix.integer & (self.period < 0))
        if len(added) <= _FEW_ADDED:
            return
        placed, pattern = np.flatnonzero(self.item >= 0), abs(self.matrix.coefficients)
        shared = sparse.csr_array(pattern[:, added].T @ pattern[:, placed])
        found = np.diff(shared.indptr) > 0
        partner = placed[shared.indices[shared.indptr[:-1][found]]]
        self.item[added[found]] = self.item[partner]
        self.period[added[found]] = self.period[partner]

    def solution(self, x: Floats) -> dict[str, Floats]:
        """Each variable's values as a grid, in the user's units."""
        values = np.append(self.matrix.rounded(x) * self.unit, np.nan)
        return {
            name: np.where(columns >= 0, values[columns], self._fixed[name])
            for name, columns in self.columns.items()
        }

    def plan_vector(self, solution: dict[str, Floats]) -> Floats:
        """A plan's `Variables` vector from a solution, with NaN for those that the model lacks."""
        return plan_vector(self.data, lambda v: solution[v.name][v.exists], np.nan)

    @cached_property
    def fixed_orders(self) -> Floats:
        """Route by period: the orders that the user has fixed, and otherwise 0."""
        return np.nan_to_num(split(self.data.arrays, self.plan_vector(self._fixed)).make)

    def columns_that_start(self, start: Start) -> Ints:
        grids = (self.columns[v.name] for v in self.data.variables.values() if v.start is start)
        return np.concatenate([np.zeros(0, np.int64), *(grid[grid >= 0] for grid in grids)])

    def values_in(self, plan: Plan) -> Iterator[tuple[Start, Ints, Floats]]:
        """For each variable that a plan determines: its `Start` mode, columns and values."""
        for name, declared in self.data.variables.items():
            if declared.domain == "real" and declared.start is Start.CHOICE:
                continue
            if declared.value_in is None:
                grid = declared.counterpart(plan.evaluation.variables, np.nan)
            else:
                grid = declared.value_in(plan)
            columns = self.columns[name]
            known = (columns >= 0) & ~np.isnan(grid * 1.0)
            yield declared.start, columns[known], grid[known] / self.unit[columns[known]]

    def pinned(
        self, matrix: Matrix, plan: Plan, slack: float = 0.0, more_setups: bool = False
    ) -> Matrix | None:
        """The matrix with a plan's integers fixed, and its quantities to within `slack`.

        None if the plan lies outside the bounds of the variables.
        """
        low, high = matrix.low.copy(), matrix.high.copy()
        room = {
            Start.CHOICE: (0.0, float(more_setups)),
            Start.LOT_COUNT: (0.0, 0.0),
            Start.QUANTITY: (slack, slack),
            Start.AT_LEAST: (np.inf if np.isinf(slack) else 0.0, np.inf),
        }
        for start, columns, values in self.values_in(plan):
            if start in (Start.CHOICE, Start.LOT_COUNT):  # the user may have relaxed some
                columns, values = columns[matrix.integer[columns]], values[matrix.integer[columns]]
            elif start is Start.AT_LEAST:
                values = values * (1 - 1e-9)
            low[columns] = np.maximum(low[columns], values - room[start][0])
            high[columns] = np.minimum(high[columns], values + room[start][1])
        if (low > high + 1e-7).any():
            return None
        return replace(matrix, low=np.minimum(low, high), high=high)

    def without_big_m(
        self, matrix: Matrix, routes: Flags, setup_links_only: bool = False
    ) -> tuple[Matrix, Flags]:
        """A relaxation in which the items of these routes can be made in any quantity without a
        setup. Returns the matrix with wider bounds, and a mask of the rows to keep."""
        a, compiled, origin = self.data.arrays, self.compiled, origin_of(self.compiled.model)
        most = np.full(len(matrix.cost) + 1, np.inf)
        most[self.in_plan.make] = np.fmax(a.lot_high, a.firm)
        high, lifted = matrix.high.copy(), np.zeros(len(matrix.cost), dtype=bool)
        is_free = np.isin(self.item, a.route_item[routes])
        for name, built in origin.data.variables.items():
            if built.start in (Start.QUANTITY, Start.LOT_COUNT):
                for j, bound in zip(self.columns[name][built.exists], built.bounds()[1]):
                    if j >= 0 and is_free[j]:
                        lifted[j] = True
                        if compiled.variables[j].ub == bound:
                            high[j] = max(most[j] / self.unit[j], high[j])
        links = compiled.rows_of(name for rule in self.data.rules for name in rule.setup_links)
        others = compiled.rows_of(name for rule in self.data.rules for name in rule.sized_by_big_m)
        dropped = links & (abs(matrix.coefficients) @ lifted > 0) | others & (not setup_links_only)
        return replace(matrix, high=high), ~dropped

    @property
    def implied_rows(self) -> Flags:
        return self.compiled.rows_of(origin_of(self.compiled.model).implied)

    def value_of(self, variable: Any, x: Floats) -> float:
        j = self.compiled.columns([variable])[0]
        return float(x[j] * self.unit[j] if j >= 0 else variable.value or 0.0)

    def load(self, x: Floats) -> None:
        """Put a solution into the model. A variable that appears nowhere gets a value in range."""
        for variable in self.compiled.model.component_data_objects(pyo.Var):
            if not variable.fixed:
                low, high = variable.bounds
                value = min(max(0, low or 0), math.inf if high is None else high)
                variable.set_value(value, skip_validation=True)
        values = self.matrix.rounded(x) * self.unit + 0.0
        for variable, value in zip(self.compiled.variables, values.tolist()):
            variable.set_value(value, skip_validation=True)
        self._unused.show_where_ordered()
