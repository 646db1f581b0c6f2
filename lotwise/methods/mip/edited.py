"""Solving a model of the user's: who judges a plan, and what is left in the model afterwards."""

from collections.abc import Callable

import pandas as pd
import pyomo.environ as pyo

from lotwise.methods.mip.duals import row_prices
from lotwise.methods.mip.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.models.matrix.compiling import only_objective
from lotwise.problem.data.arrays import Floats
from lotwise.problem.plan import Plan, row_misses
from lotwise.runtime.search import Rank, Search

WIDENED = (
    "Your rules may make larger orders pay, so big-M is widened for {} in a copy of the model. "
    "A valid inequality needs no such room: put it in model.cuts."
)


def take_edits(search: Search, settings: Settings) -> None:
    """From here on, the search keeps only what the edited model admits."""
    assert settings.model_cache is not None
    if edits := settings.model_cache.edits:
        search.program, search.judge = edits.program, _judge(search, settings)
        if edits.program.prices is not None:
            search.sign = edits.sign
            search.notes.append("The objective and the bound are those of the edited objective.")


def _judge(search: Search, settings: Settings) -> Callable[[Plan], Rank | None]:
    """By the plan's own variables where they tell, and otherwise by solving for the rest."""
    model_cache = settings.model_cache
    assert model_cache is not None and model_cache.edits is not None
    edits, program = model_cache.edits, model_cache.edits.program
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
        model_cache.solutions[plan] = exact.layout, x
        return exact.rank(x)

    return judge


def leave_in_model(search: Search, settings: Settings, model: pyo.ConcreteModel) -> None:
    """The best plan's values, or none at all. The search takes its value from them."""
    plan, x = search.plan, None
    if plan is not None:
        exact, x = _solution(plan, search, settings)
    if plan is None or x is None:
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        for suffix in _dual_suffixes(model):
            suffix.clear()
        if plan is not None:
            search.notes.append(
                "The plan is at the edge of a tolerance, and the model's variables are empty."
            )
        return
    exact.layout.load(x)
    edits = exact.model_cache.edits
    if edits:
        search.revalue(float(pyo.value(only_objective(model))))
        _note_departures(search, exact, plan)
        if len(own := _own_variables(model)):
            search.details["variables"] = own
    for suffix in _dual_suffixes(model):
        suffix.clear()
        suffix.update(row_prices(exact.layout, x) or {})
        search.notes.append("The duals are those of the LP that is left once the setups are fixed.")


def _own_variables(model: pyo.ConcreteModel) -> pd.DataFrame:
    rows = [
        (family.name, index_text(key), variable.value)
        for family in model.component_objects(pyo.Var)
        if family.name not in model.lotwise.variables
        for key, variable in family.items()
    ]
    return pd.DataFrame(rows, columns=["variable", "index", "value"]).astype({"value": float})


def index_text(key: object) -> str:
    return "" if key is None else ", ".join(map(str, key if isinstance(key, tuple) else (key,)))


def _solution(plan: Plan, search: Search, settings: Settings) -> tuple[Exact, Floats | None]:
    """With no slack left in any goal."""
    exact = Exact(search, settings, patient=True)
    x = exact.complete(plan)
    if x is None:  # the engine is not held to big-M
        exact.model_cache.widen_for(plan)
        exact = Exact(search, settings, patient=True)
        x = exact.complete(plan)
    model = exact.layout.compiled.model
    if x is not None and not search.objective.is_cost and search.program.prices is None:
        for cost in (exact.matrix, exact.minimising(exact.matrix, list(model.goal.values()))):
            whole = exact.layout.pinned(cost, plan, more_setups=True)
            if whole is not None:
                value = float(exact.matrix.cost @ x)
                better = exact.finish(whole.capped(exact.matrix.cost, value + 1e-12 * abs(value)))
                x = x if better is None else better
    return exact, x


def _note_departures(search: Search, exact: Exact, plan: Plan) -> None:
    assert exact.model_cache.edits is not None
    if exact.model_cache.edits.added or exact.model_cache.edits.narrowed:
        late = plan.evaluation.backlog.any() or plan.evaluation.unmet.any()
        note = "The causes of late demand are checked against the plant, and not your own rules."
        search.notes += [note] * bool(late)
    if not plan.feasible:
        broken, gone = (
            ", ".join(plan.evaluation.breaches),
            ", ".join(exact.model_cache.edits.loosened),
        )
        search.notes.append(
            f"The plan keeps the edited model, in which {gone} is loosened. By the plant's own "
            f"rules it has violations: {broken}."
        )
    elif search.program.prices is None and search.value is not None:
        own = float(search.objective.value(plan.measures))
        if abs(own - search.value) > 1e-6 * abs(own) + search.resolution:
            search.notes.append(
                f"The objective is the model's. The orders alone come to {own:,.6g}: the edits ask "
                "for more than they need, such as a setup with no order."
            )


def _dual_suffixes(model: pyo.ConcreteModel) -> list[pyo.Suffix]:
    suffix = model.component("dual")
    return [suffix] if isinstance(suffix, pyo.Suffix) and suffix.import_enabled() else []
