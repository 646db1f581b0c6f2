"""Translates the user's edits to a model into a `Program` for the search and Lagrangian bound."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from lotwise.errors import InputError
from lotwise.models.declarations import Model
from lotwise.models.edits.loosening import Loosening
from lotwise.models.edits.origin import CUTS, USERS, origin_of
from lotwise.models.goals import plan_positions
from lotwise.models.matrix.compiling import (
    check_domains,
    linear_form,
    only_objective,
    refuse_special_sets,
)
from lotwise.models.matrix.matrix import bound_arrays
from lotwise.models.threads import pyomo_alone
from lotwise.problem.linear.program import Auxiliaries, Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import split, variable_count

_CONSTANT = -1
_Form = dict[int, float]
"""A linear form. A key is a position in a plan's vector, `_CONSTANT`, or minus a variable's
`id`."""


@dataclass(frozen=True)
class Edits:
    program: Program
    added: list[Any]
    """The user's constraints, and the built-in ones that the user has changed."""
    narrowed: list[Any]
    """The built-in variables that the user has fixed, or given tighter bounds."""
    loosened: list[str]
    """The names of the constraints and variables that the user has removed or relaxed."""
    sign: float
    """-1 if the model maximises."""
    cuts: list[Any]
    """The constraints in `model.cuts`, which only the solver sees."""
    keeps_big_m: bool = False
    """Set for lotwise's own edits of a model, for which big-M is known to stay valid."""

    def __bool__(self) -> bool:
        return bool(self.added or self.narrowed or self.loosened) or self.program.prices is not None

    @property
    def only_plan_variables(self) -> bool:
        """Whether every plan that satisfies the program's rows is a solution of the model."""
        return not self.loosened and not len(self.program.auxiliaries.low)

    @property
    def may_need_other_values(self) -> bool:
        """Whether the model may admit a plan only with values that differ from the evaluator's,
        such as a setup without an order, or stock that the evaluator would have shipped."""
        a = self.program.arrays
        wanted = split(a, self.program.rows.as_ceilings().coefficients.minimum(0).sum(axis=0) < 0)
        held_back = wanted.stock[a.may_be_late | a.may_be_lost]
        others = wanted._replace(make=held_back, stock=held_back)
        return any(grid.any() for grid in others)


def read_edits(model: Model) -> Edits:
    with pyomo_alone():
        return _Reader(model).edits()


class _Reader:
    def __init__(self, model: Model) -> None:
        self._model, self._origin = model, origin_of(model)
        self._data, self._ours = self._origin.data, set(self._origin.variables)
        self._loosening = Loosening(self._origin)
        self._by_family: dict[str, list[Any]] = defaultdict(list)
        for family, row in self._origin.constraints(model):
            self._by_family[family].append(row)
        self._rows: list[tuple[_Form, Any, Any]] = []
        self._forms: dict[int, _Form] = {}
        self._unplanned: dict[int, Any] = {}
        """By their key in a form: the variables that a plan does not have."""
        self._positions = cache(self._positions_of)

    def edits(self) -> Edits:
        refuse_special_sets(self._model)
        objective, problem = only_objective(self._model), self._data.problem
        sign = 1.0 if objective.is_minimizing() else -1.0
        is_ours = objective.expr is self._origin.objective and sign == self._data.objective.sign
        self._note_removals()
        added, narrowed = self._by_family[USERS], self._narrowed()
        for row in (*added, *(row for name in problem.side_rules for row in self._by_family[name])):
            self._rows.append((self._linear(row.body, row), row.lb, row.ub))
        priced = {} if is_ours else self._linear(objective.expr, objective)
        auxiliaries = self._auxiliaries(priced)
        check_domains(auxiliaries.values())

        count = variable_count(self._data.arrays)
        column = {key: count + n for n, key in enumerate(auxiliaries)}
        terms = [
            (n, column.get(key, key), value)
            for n, (form, _, _) in enumerate(self._rows)
            for key, value in form.items()
            if key != _CONSTANT
        ]
        row, at, value = np.array(terms).reshape(-1, 3).T
        constants = np.array([form.get(_CONSTANT, 0.0) for form, _, _ in self._rows])
        low, high = bound_arrays([sides for _, *sides in self._rows]) - constants
        rows = Rows.of((len(low), count + len(auxiliaries)), (row, at, value), low, high)
        prices, constant = np.zeros(count + len(auxiliaries)), sign * priced.pop(_CONSTANT, 0.0)
        prices[[column.get(key, key) for key in priced]] = sign * np.array([*priced.values()])
        added_variables = auxiliaries.values()
        integer = np.array([not variable.is_continuous() for variable in added_variables], bool)
        least, most = bound_arrays([variable.bounds for variable in added_variables])
        relaxed = self._loosening.relaxed
        program = Program(
            self._loosening.arrays(),
            rows,
            Auxiliaries(least, most, integer),
            None if is_ours else prices,
            constant,
            all(relaxed.values()),
            all(self._keeps_big_m(variable, is_ours) for variable in auxiliaries.values()),
            problem.measures,
        )
        return Edits(program, added, narrowed, list(relaxed), sign, self._by_family[CUTS])

    def _note_removals(self) -> None:
        for name, built in self._origin.rows.items():
            kept = self._by_family[name]
            if len(kept) < len(built) and not self._origin.rules[name].is_implied:
                for key in built.keys() - {row.index() for row in kept}:
                    self._loosening.remove_constraint(name, key)

    def _narrowed(self) -> list[Any]:
        """The variables with changed bounds. Adds those bounds as rows, and notes relaxations."""
        narrowed = []
        for name in self._origin.variables:
            family = self._model.component(name)
            is_real = self._data.variables[name].domain == "real"
            for key, built in self._data.variables[name].bounds_by_key().items():
                variable = family[key]
                if variable.is_continuous() != is_real:
                    self._loosening.relax_integer(name, key)
                if variable.fixed and variable.value is None:
                    raise InputError(f"The variable {variable.name} is fixed, but has no value.")
                low, high = now = (variable.value,) * 2 if variable.fixed else variable.bounds
                if now != built or variable.fixed:
                    self._loosening.change_bounds(name, key, built, now)
                    low = None if low == built[0] else low
                    high = None if high == built[1] and not variable.fixed else high
                    self._rows.append((self._form(variable), low, high))
                    narrowed.append(variable)
        return narrowed

    def _linear(self, expression: Any, owner: Any) -> _Form:
        found = linear_form(expression, owner)
        form = defaultdict(float, {_CONSTANT: float(found.constant)})
        for variable, coefficient in zip(found.linear_vars, found.linear_coefs):
            for key, factor in self._form(variable).items():
                form[key] += coefficient * factor
        return {key: value for key, value in form.items() if value}

    def _declared(self, variable: Any) -> Any:
        name = variable.parent_component().name
        return self._data.variables[name] if name in self._ours else None

    def _positions_of(self, name: str) -> dict[Any, int]:
        declared = self._data.variables[name]
        return dict(zip(declared.keys(), plan_positions(self._data, declared).tolist()))

    def _form(self, variable: Any) -> _Form:
        """A variable as a linear form in a plan's variables, as far as that is possible."""
        declared, key = self._declared(variable), variable.index()
        if declared and (at := self._positions(declared.name).get(key, -1)) >= 0:
            return {at: 1.0}
        if not declared or key not in self._origin.rows.get(declared.defined_by, ()):
            self._unplanned[-id(variable)] = variable
            return {-id(variable): 1.0}
        if id(variable) not in self._forms:
            # A definition may refer to the period before, so going forwards avoids deep recursion.
            family, equations = variable.parent_component(), self._origin.rows[declared.defined_by]
            earlier = [(*key[:-1], t) for t in range(1, key[-1])] if declared.index.periods else []
            for each in (each for each in (*earlier, key) if each in equations):
                if id(family[each]) not in self._forms:
                    self._forms[id(family[each])] = self._solved(equations[each], family[each])
        return self._forms[id(variable)]

    def _solved(self, equation: Any, variable: Any) -> _Form:
        """Solve a linear equation for the variable."""
        left, right = equation.args
        at_0, at_1 = (replace_expressions(left - right, {id(variable): value}) for value in (0, 1))
        slope = generate_standard_repn(at_1 - at_0).constant
        return self._linear(at_0 * (-1 / slope), variable)

    def _auxiliaries(self, priced: _Form) -> dict[int, Any]:
        """The variables in the rows and the objective that a plan does not have.

        A built-in variable brings along the constraints that define it. Those that depend on big-M
        are left out, since a lower bound must not rely on them.
        """
        auxiliaries: dict[int, Any] = {}
        waiting = [priced, *(form for form, _, _ in self._rows)]
        for form in waiting:
            for key in (key for key in form if key < _CONSTANT and key not in auxiliaries):
                variable = auxiliaries[key] = self._unplanned[key]
                rows = self._limits_on(variable)
                self._rows += rows
                waiting += [form for form, _, _ in rows]
        return auxiliaries

    def _limits_on(self, variable: Any) -> list[tuple[_Form, Any, Any]]:
        rows, declared = [], self._declared(variable)
        for family in declared.limited_by if declared else ():
            for row in self._by_family[family]:
                held = list(identify_variables(row.body))
                if not any(other is variable for other in held):
                    continue
                defined = [
                    v for v in held if getattr(self._declared(v), "defined_by", "") == family
                ]
                # An equation that defines other variables contributes only their bounds.
                rows += [(self._form(other), other.lb, other.ub) for other in defined]
                rows += [] if defined else [(self._linear(row.body, row), row.lb, row.ub)]
        return rows

    def _keeps_big_m(self, variable: Any, keeps_objective: bool) -> bool:
        """Whether a rule on this variable leaves big-M valid. Removing a surplus may raise a
        membership, which matters only if the objective has been changed."""
        declared = self._declared(variable)
        is_of_goals = declared and not declared.index.periods
        return not declared or (declared.keeps_big_m and (keeps_objective or not is_of_goals))
