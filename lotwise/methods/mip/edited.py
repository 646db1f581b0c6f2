"""Solves a model that the user has edited, and loads the solution into its variables."""

from collections.abc import Callable
from itertools import takewhile, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from lotwise.methods.mip.big_m import first_few
from lotwise.methods.mip.duals import row_prices
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import Settings
from lotwise.models.edits.reading import Edits
from lotwise.models.matrix.compiling import only_objective
from lotwise.models.matrix.layout import Layout
from lotwise.models.threads import pyomo_alone
from lotwise.problem.data.arrays import Floats
from lotwise.problem.decisions import row_misses
from lotwise.problem.evaluator import IN_STOCK_BOOK, tolerance
from lotwise.problem.goals import Objective
from lotwise.problem.linear.variables import goal_prices, split, variable_units
from lotwise.problem.plan import Plan
from lotwise.runtime.search import Rank, Search

WIDENED = (
    "Your rules may make larger orders pay, so big-M is widened for {} in a copy of the model. "
    "A valid inequality needs no wider big-M if you put it in model.cuts."
)
DROPPED = (
    "You have removed or changed one of the model's own rules. The inequalities that its "
    "formulation adds may rest on that rule, so the solver gets the standard formulation."
)
INVALID_CUT = "is not a valid inequality"
_NOT_LOADED = (
    "The plan is feasible only within a tolerance, so the model's variables have no values."
)
Judge = Callable[[Plan], Rank | None]


def take_edits(search: Search, settings: Settings) -> None:
    """Make the search accept only the plans that the edited model admits."""
    cache = settings.model_cache
    assert cache is not None
    if edits := cache.edits:
        search.program, search.judge = edits.program, _judge(search, settings, cache, edits)
        if edits.program.prices is not None:
            search.sign = edits.sign
            search.notes.append("The objective and the bound are those of the edited objective.")
            if not _extends_objective(cache.model, search.objective, edits):
                name = only_objective(cache.model).name
                search.of_edits = {"objective_label": name, "edit_maximises": edits.sign < 0}


def _extends_objective(model: pyo.ConcreteModel, objective: Objective, edits: Edits) -> bool:
    """Whether the edited objective has the plant's sense and all of its terms, and maybe more."""
    built, edited = model.lotwise.objective, only_objective(model).expr
    return edits.sign == objective.sign and _term_signs(built) <= _term_signs(edited)


def _term_signs(expression: Any) -> set[tuple[int, bool]]:
    with pyomo_alone():
        form = generate_standard_repn(expression, quadratic=False)
    return {(id(v), price > 0) for v, price in zip(form.linear_vars, form.linear_coefs) if price}


def _judge(search: Search, settings: Settings, cache: ModelCache, edits: Edits) -> Judge:
    """A function that ranks a plan under the edited model, or rejects it with None. If the plan's
    own variables do not settle that, it solves for the remaining variables."""
    program = edits.program
    asks_solver = not edits.only_plan_variables or edits.may_need_other_values

    def judge(plan: Plan) -> Rank | None:
        if not plan.feasible and not edits.loosened:
            return None
        if edits.only_plan_variables:
            values = plan.evaluation.variables.vector
            if not row_misses(plan.problem, program.rows, values).any():
                if program.prices is None:
                    return search.objective.rank(plan.measures)
                return (float(program.prices @ values) + program.constant,)
        if not asks_solver:
            return None
        exact = Exact(search, settings, patient=True)
        x = exact.complete(plan)
        if x is None or not exact.matrix.holds(x, 1e-5):
            return None
        cache.solutions[plan] = exact.layout, x
        return exact.rank(x)

    return judge


def leave_in_model(search: Search, settings: Settings, model: pyo.ConcreteModel) -> None:
    """Load the best plan into the model's variables, or clear them if there is none. The search
    then takes its objective value from the model."""
    plan, x = search.plan, None
    if plan is not None:
        exact, x = _solution(plan, search, settings)
    suffix = model.component("dual")
    if wants_duals := isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
        suffix.clear()
    if plan is None or x is None:
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        if plan is not None:
            search.notes.append(_NOT_LOADED)
        return
    cache = exact.model_cache
    assert cache.edits is not None
    if cache.edits and _with_models_values(plan, exact.layout, x).stated:
        x = _as_evaluated(exact, plan, x)
    exact.layout.load(x)
    if cache.edits:
        search.plan = plan = _with_models_values(plan, exact.layout, x)
        search.revalue(value := float(pyo.value(only_objective(model))))
        if cache.edits.program.prices is not None and not search.of_edits:
            own = value - float(pyo.value(model.lotwise.objective))
            search.of_edits = {"own_cost": own if abs(own) > 1e-9 * abs(value) else None}
        _note_departures(search, cache, plan)
    if len(variables := _own_variables(model)):
        search.details["variables"] = variables
    for cut in [cut for cut in cache.edits.cuts if _is_broken(cut)][:3]:
        search.notes.append(f"The plan violates {cut.name}, which therefore {INVALID_CUT}.")
    if wants_duals:
        suffix.update(row_prices(exact.layout, x) or {})
        search.notes.append("The duals are those of the LP that is left once the setups are fixed.")


def _with_models_values(plan: Plan, layout: Layout, x: Floats) -> Plan:
    """The plan with the model's stock and cost variables, if they differ from the evaluator's."""
    a, own = plan.problem.arrays, plan.evaluation.variables.vector
    values = layout.plan_vector(layout.solution(x))
    for name in IN_STOCK_BOOK[1:]:  # a model without such a variable has none of it
        np.nan_to_num(getattr(split(a, values), name), copy=False)
    values = np.where(np.isnan(values), own, values)
    is_other = np.abs(values - own) > np.maximum(10 * tolerance(variable_units(a)), 1e-6 * own)
    differs, stated = split(a, is_other)._asdict(), split(a, np.where(is_other, values, own))
    is_priced = split(a, is_other & (goal_prices(a, "cost") != 0))._asdict()
    names = {name for name, grid in is_priced.items() if grid.any() and name != "make"}
    if any(differs[name].any() for name in IN_STOCK_BOOK):
        names |= set(IN_STOCK_BOOK)
    return plan.with_values({n: getattr(stated, n) for n in sorted(names)}) if names else plan


def _as_evaluated(exact: Exact, plan: Plan, x: Floats) -> Floats:
    """A solution with the evaluator's own values, if the model admits it and it is as good as x."""
    columns, matrix = exact.layout.in_plan.vector, exact.matrix
    at = columns[columns >= 0]
    values = plan.evaluation.variables.vector[columns >= 0] / exact.layout.unit[at]
    is_free = matrix.low[at] < matrix.high[at]  # setups that no rule uses stay fixed at 1
    found, value = exact.finish(matrix.fixed(at[is_free], values[is_free])), matrix.value(x)
    if found is None or matrix.value(found) > value + 1e-9 * abs(value):
        return x
    return found if matrix.holds(found, 1e-5) else x


def _is_broken(row: Any) -> bool:
    size = max(abs(side or 0.0) for side in (row.lb, row.ub, pyo.value(row.body), 1.0))
    return bool(min(row.lslack(), row.uslack()) < -1e-4 * size)


def _own_variables(model: pyo.ConcreteModel) -> pd.DataFrame:
    rows, built = [], model.lotwise.variables
    for family in (each for each in model.component_objects(pyo.Var) if each.name not in built):
        names = _index_names(model, family)
        for key, variable in family.items():
            parts = () if key is None else key if isinstance(key, tuple) else (key,)
            row = {"variable": family.name, "index": index_text(key), "value": variable.value}
            for n, (name, part) in enumerate(zip_longest(names[: len(parts)], parts), 1):
                row[name if name and name not in row else f"index_{n}"] = part
            rows.append(row)
    table = pd.DataFrame(rows, dtype=object)
    return table.astype({"value": float}).infer_objects() if rows else table


def _index_names(model: pyo.ConcreteModel, family: pyo.Var) -> list[str | None]:
    """For each part of a variable's index, the name of the model's set that it comes from."""
    names = {id(each): each.local_name for each in model.component_objects(pyo.Set)}
    names |= {id(model.products): "item", id(model.periods): "period"}
    names[id(model.resources)] = "resource"
    sets = family.index_set().subsets() if family.is_indexed() else ()
    sized = takewhile(lambda each: isinstance(each.dimen, int), sets)
    return [names.get(id(each)) for each in sized for _ in range(each.dimen)]


def index_text(key: object) -> str:
    return "" if key is None else ", ".join(map(str, key if isinstance(key, tuple) else (key,)))


def _solution(plan: Plan, search: Search, settings: Settings) -> tuple[Exact, Floats | None]:
    """The plan as a solution of the model, with no slack left in any goal variable."""

    def completed() -> tuple[Exact, Floats | None]:
        exact = Exact(search, settings, patient=True)
        return exact, exact.complete(plan)

    exact, x = completed()
    cache = exact.model_cache
    if x is None:  # a heuristic's plan may exceed big-M
        cache.widen_for(plan)
        exact, x = completed()
    if x is None and cache.edits is not None and cache.edits.cuts:
        cache.leave_out_cuts()
        exact, x = completed()
    model = exact.layout.compiled.model
    if x is not None and not search.objective.is_cost and search.program.prices is None:
        for cost in (exact.matrix, exact.minimising(exact.matrix, list(model.goal.values()))):
            whole = exact.layout.pinned(cost, plan, more_setups=True)
            if whole is not None:
                value = float(exact.matrix.cost @ x)
                better = exact.finish(whole.capped(exact.matrix.cost, value + 1e-12 * abs(value)))
                x = x if better is None else better
    return exact, x


def _note_departures(search: Search, cache: ModelCache, plan: Plan) -> None:
    assert cache.edits is not None
    if cache.widened_items:
        search.notes.append(WIDENED.format(first_few(cache.widened_items)))
    if cache.drops_reformulation:
        search.notes.append(DROPPED)
    is_late = plan.evaluation.backlog.any() or plan.evaluation.unmet.any()
    if is_late and (cache.edits.added or cache.edits.narrowed):
        search.notes.append(
            "The causes of late demand are checked against the plant, and not your own rules."
        )
    if not plan.feasible:
        broken, gone = ", ".join(plan.evaluation.breaches), ", ".join(cache.edits.loosened)
        search.notes.append(
            f"The plan satisfies the edited model, in which {gone} is relaxed. By the plant's own "
            f"rules it has violations: {broken}."
        )
    if plan.stated:
        search.notes.append(
            f"The plan's figures are the edited model's. By the plant's own rules, the same orders "
            f"would cost {plan.with_values({}).cost:,.6g}."
        )
