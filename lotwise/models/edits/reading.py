"""What the user has changed in a model, as `Program` for the engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from lotwise.errors import InputError
from lotwise.models.edits.loosening import Loosening
from lotwise.models.edits.origin import origin_of
from lotwise.models.formulation.building import STRENGTHENING
from lotwise.models.formulation.variables import optional
from lotwise.models.matrix.compiling import (
    check_domains,
    only_objective,
    pyomo_alone,
    refuse_special_sets,
)
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.linear.program import Extras, Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions, split, variable_count

_DEFINED_BY = {
    "undisturbed": ("kept_through", "disturbs"),
    "available": ("available_in_stock",),
    "miss": ("miss_above", "miss_below"),
    "least_membership": ("least_of_all",),
    "sold_out": ("ships_unless_sold_out",),
    "reserved": ("reserve_holds_back", "reserve_stays_sold_out"),
}
_FUZZY = ("miss", "membership", "least_membership", "given_up")


@dataclass(frozen=True)
class Edits:
    program: Program
    added: list[Any]
    """The user's constraints, and those of ours that they have changed."""
    narrowed: list[Any]
    """Our variables that they have fixed, or given tighter bounds."""
    loosened: list[str]
    """The names of what they have removed or widened."""
    sign: float
    """-1 if the model maximises."""
    keeps_big_m: bool = False
    """For our own edits of a model, which come with their own argument."""

    def __bool__(self) -> bool:
        return bool(self.added or self.narrowed or self.loosened) or self.program.prices is not None

    @property
    def only_plan_variables(self) -> bool:
        """A plan whose variables keep the rows is a solution of the model."""
        return not self.loosened and not len(self.program.extras.low)

    @property
    def may_need_other_values(self) -> bool:
        """The model may admit a plan only with a setup that has no order, say, or with stock that
        the evaluator would have shipped."""
        a = self.program.arrays
        wanted = split(a, self.program.rows.as_ceilings().coefficients.minimum(0).sum(axis=0) < 0)
        held_back = wanted.stock[a.may_be_late | a.may_be_lost]
        others = wanted._replace(make=held_back, stock=held_back)
        return any(grid.any() for grid in others)


def read_edits(model: pyo.ConcreteModel) -> Edits:
    with pyomo_alone():
        return _Reader(model).edits()


class _Reader:
    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model, self.origin = model, origin_of(model)
        self.plant = self.origin.plant
        self.at, self.width = positions(self.plant.arrays), variable_count(self.plant.arrays)
        self.route = {key: k for k, key in enumerate(self.plant.problem.route_keys)}
        self.extras: dict[int, tuple[int, Any]] = {}
        self.loosening, self.is_whole = Loosening(self.plant), True
        self.entries: tuple[list[int], list[int], list[float]] = [], [], []
        self.sides: list[tuple[float, float]] = []

    def edits(self) -> Edits:
        refuse_special_sets(self.model)
        objective = only_objective(self.model)
        sign, fuzzy = 1.0 if objective.is_minimizing() else -1.0, self.plant.objective.is_fuzzy
        self.keeps_objective = objective.expr is self.origin.objective and (sign < 0) == fuzzy
        added, narrowed = list(self._added()), list(self._narrowed())
        rules = self.plant.problem.side_rules
        kept = [row for name in rules for row in self._untouched(name)]
        for row in (*added, *kept):
            self._add_row(self._linear(row.body, row), row.lb, row.ub)
        for variable in narrowed:
            low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
            was = self._built(variable)
            self._add_row(
                self._linear_form(variable),
                None if low == was[0] else low,
                None if high == was[1] and not variable.fixed else high,
            )
        priced, constant = (
            ([], 0.0) if self.keeps_objective else self._linear(objective.expr, objective)
        )
        extras = [variable for _, variable in self.extras.values()]
        check_domains(extras)
        width, prices = self.width + len(extras), None
        if not self.keeps_objective:
            at, values = np.array(priced).reshape(-1, 2).T
            prices = np.bincount(at.astype(int), sign * values, width).astype(np.float64)
        low, high = np.array(self.sides).reshape(-1, 2).T
        bounds = np.array([v.bounds for v in extras], dtype=float).reshape(-1, 2)
        program = Program(
            self.loosening.arrays(),
            Rows.of((len(low), width), self.entries, low, high),
            Extras(
                np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
                np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
                np.array([not v.is_continuous() for v in extras], dtype=bool),
            ),
            prices,
            sign * constant,
            self.loosening.understood,
            self.is_whole,
            self.plant.problem.measures,
        )
        return Edits(program, added, narrowed, list(self.loosening.names), sign)

    def _untouched(self, name: str) -> Iterator[Any]:
        family = getattr(self.model, name, {}) if name in self.origin.rows else {}
        return (row for key, row in family.items() if self.origin.is_untouched(name, key, row))

    def _added(self) -> Iterator[Any]:
        """Also notes which of our rows are gone."""
        ours = set[int]()
        for name, built in self.origin.rows.items():
            kept = list(self._untouched(name))
            ours.update(map(id, kept))
            if len(kept) < len(built) and name not in STRENGTHENING:
                for key in built.keys() - {row.index() for row in kept}:
                    self.loosening.drop_row(name, key)
        rows = self.model.component_data_objects(pyo.Constraint, active=True)
        return (row for row in rows if id(row) not in ours)

    def _built(self, variable: Any) -> tuple[float | None, float | None]:
        return self.origin.bounds[variable.parent_component().name][variable.index()]

    def _narrowed(self) -> Iterator[Any]:
        """Also notes which of our variables may now do more."""
        for name, built in self.origin.bounds.items():
            domain = self.origin.domains.get(name, pyo.Reals)
            for key, variable in getattr(self.model, name, {}).items():
                if variable.domain is not domain and variable.is_continuous() != (
                    domain is pyo.Reals
                ):
                    self.loosening.change_domain(name, key)
                if variable.fixed and variable.value is None:
                    raise InputError(f"The variable {variable.name} is fixed, but has no value.")
                bounds = (variable.value,) * 2 if variable.fixed else variable.bounds
                if bounds != built[key] or variable.fixed:
                    self.loosening.change_bounds(name, key, built[key], bounds)
                    yield variable

    def _add_row(self, linear: tuple[list[tuple[int, float]], float], low: Any, high: Any) -> None:
        terms, constant = linear
        for at, value in terms:
            for entries, entry in zip(self.entries, (len(self.sides), at, value)):
                entries.append(entry)  # type: ignore[attr-defined]
        self.sides.append(
            (
                -np.inf if low is None else low - constant,
                np.inf if high is None else high - constant,
            )
        )

    def _linear(self, expression: Any, owner: Any) -> tuple[list[tuple[int, float]], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"The model must be linear, and {owner.name} is not.")
        terms, constant = [], float(form.constant)
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs):
            own, offset = self._linear_form(variable)
            terms += [(at, factor * coefficient) for at, factor in own]
            constant += offset * coefficient
        return terms, constant

    def _linear_form(self, variable: Any) -> tuple[list[tuple[int, float]], float]:
        name = variable.parent_component().name
        if name != "ahead" or name not in self.origin.bounds:
            return self._terms(variable), 0.0
        terms, constant = self._ahead_of_need(*variable.index())
        behind = optional(self.model, "behind", *variable.index())
        return terms + (self._terms(behind) if pyo.is_variable_type(behind) else []), constant

    def _ahead_of_need(self, item: str, t: int) -> tuple[list[tuple[int, float]], float]:
        """The releases so far, less those that on-time demand needs."""
        orders = (order for s in range(1, t + 1) for order in self.plant.nominal_orders(item, s))
        made = [(self.at.make.item(route.number, s - 1), share) for route, s, share in orders]
        return made, -self.plant.at(requirements(self.plant.arrays).on_time, item, t)

    def _terms(self, variable: Any) -> list[tuple[int, float]]:
        """A variable in terms of a plan's variables, or else as an extra."""
        plant, at, key = self.plant, self.at, variable.index()
        name = variable.parent_component().name
        name = name if name in self.origin.bounds else ""
        if name in ("make", "setup"):
            routes = plant.routes_of(key[0])
            return [(getattr(at, name).item(route.number, key[1] - 1), 1.0) for route in routes]
        if (kind := name.removeprefix("route_")) in ("make", "setup", "lots"):
            cell = self.route[key[:-1]], key[-1] - 1
            factor = 1 / plant.multiple[cell] if kind == "lots" else 1.0
            return [((at.setup if kind == "setup" else at.make).item(cell), factor)]
        if name in ("stock", "backlog", "unmet", "below_safety", "waste"):
            return [(getattr(at, name).item(plant.item[key[0]], key[1] - 1), 1.0)]
        if name in ("overtime", "idle", "changeover_cost"):
            return [(getattr(at, name).item(plant.resource[key[0]], key[1] - 1), 1.0)]
        if name == "risk":
            return [(at.risk.item(plant.uncertain[key[0]], key[1] - 1), 1.0)]
        if name == "family_setup":
            return [(at.family.item(plant.family_keys.index(key[:2]), key[2] - 1), 1.0)]
        if name in ("changed", "ordered", "further_batches"):
            return [(getattr(at, name).item(self.route_number(key[:2]), key[2] - 1), 1.0)]
        if name == "at_break":
            return [(at.at_break.item(plant.break_keys.index(key[:3]), key[3] - 1), 1.0)]
        if name == "goal":
            prices = Program.of(plant.problem).goal(key)
            return list(zip(np.flatnonzero(prices).tolist(), prices[prices != 0].tolist()))
        if name in ("carried", "changeover"):
            return [(getattr(at, name).item(self._operations[key[:3]], key[3] - 1), 1.0)]
        if id(variable) not in self.extras:
            self.extras[id(variable)] = self.width + len(self.extras), variable
            self._define(name, key, self.extras[id(variable)][0])
        return [(self.extras[id(variable)][0], 1.0)]

    def route_number(self, key: tuple[str, ...]) -> int:
        return self.route[key if key in self.route else key[:1]]

    @cached_property
    def _operations(self) -> dict[tuple[str, str, str], int]:
        return {self.plant.operation_key(o): o for o in range(len(self.at.carried))}

    def _define(self, name: str, key: Any, column: int) -> None:
        """An extra that is one of our variables brings along our rows that say what it is. Those
        that big-M has sized stay out, since a bound must not rest on them."""
        if name == "behind":
            terms, constant = self._ahead_of_need(*key)
            self._add_row(([*terms, (column, 1.0)], constant), 0.0, None)
            self.is_whole = False
        elif name in _DEFINED_BY:
            for family in _DEFINED_BY[name]:
                for row in self._untouched(family):
                    held = identify_variables(row.body)
                    if any(variable is self.model.component(name)[key] for variable in held):
                        self._add_row(self._linear(row.body, row), row.lb, row.ub)
        # Cutting a surplus leaves sequences as they are, and lowers no membership.
        harmless = name in ("", "undisturbed", "follows") or (
            name in _FUZZY and self.keeps_objective
        )
        self.is_whole &= harmless
