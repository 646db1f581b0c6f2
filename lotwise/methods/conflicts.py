"""When rules cannot all be kept: which of them must give, and by how much."""

from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from lotwise.methods.auto import auto
from lotwise.methods.edited import leave_in_model, take_edits
from lotwise.methods.modeller import Modeller
from lotwise.methods.settings import Settings
from lotwise.models.compiling import only_objective, pyomo_alone
from lotwise.models.edits import read_edits
from lotwise.problem.display import amount
from lotwise.problem.options import NoOptions
from lotwise.runtime.search import Search

_MOST_NAMED = 12


def name_conflicts(
    search: Search, settings: Settings, model: pyo.ConcreteModel, seconds: float
) -> bool:
    """Solve a copy of the model in which the user's rules and the side rules may give, as little
    as they can. Returns whether that has a plan, which becomes `closest`."""
    with pyomo_alone():
        elastic = model.clone()
        labels = _let_rules_give(elastic)
    if not labels:
        return False
    part = search.part(seconds, search.problem)
    settings = replace(settings, modeller=Modeller(part.problem, part.objective, model=elastic))
    take_edits(part, settings)
    part.prove(0.0)
    auto(part, settings, NoOptions())
    if part.plan is None:
        return False
    leave_in_model(part, settings, elastic)
    search.closest = part.plan
    slacks = [
        (label, elastic.lotwise_gives[n].value or 0.0, size)
        for n, (label, size) in enumerate(labels)
    ]
    gives = [(label, value) for label, value, size in slacks if value > 1e-7 * size]
    search.notes += [
        f"{label} cannot hold: it would have to give by {amount(value)}."
        for label, value in gives[:_MOST_NAMED]
    ]
    if len(gives) > _MOST_NAMED:
        search.notes.append(f"{len(gives) - _MOST_NAMED:,} more rules would have to give.")
    if gives and not part.closed:
        search.notes.append("These amounts are enough. It is not proved that less would not do.")
    return True


def _let_rules_give(model: pyo.ConcreteModel) -> list[tuple[str, float]]:
    """Returns, for each new variable in `lotwise_gives`, its rule's name and natural size."""
    edits, origin = read_edits(model), model.lotwise
    problem, rules = origin.plant.problem, list[tuple[str, Any, Any, Any]]()
    ours = (model.component(name) for name in problem.side_rules if name in origin.rows)
    side_rows = [
        row for family in ours if family is not None for row in family.values() if row.active
    ]
    for row in dict.fromkeys([*edits.added, *side_rows]):
        label = f"The rule {_label(row)}"
        if (name := row.parent_component().name) in problem.side_rules and name in origin.rows:
            *subject, period = row.index()
            label = (
                f'The row of {name} for "{", ".join(subject)}" in period '
                f"{problem.calendar.text(period)}"
            )
        rules.append((label, row.lb, row.body, row.ub))
        row.deactivate()
    for variable in edits.narrowed:
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        what = f"fixed value of {amount(low)}" if variable.fixed else "bound"
        rules.append((f"The {what} on {_label(variable)}", low, variable, high))
        was_low, was_high = origin.bounds[variable.parent_component().name][variable.index()]
        variable.unfix()
        variable.setlb(None if None in (low, was_low) else min(low, was_low))
        variable.setub(None if None in (high, was_high) else max(high, was_high))
    if not rules:
        return []
    model.lotwise_gives = pyo.Var(range(len(rules)), domain=pyo.NonNegativeReals)
    model.lotwise_rules, labels = pyo.ConstraintList(), []
    for give, (label, low, body, high) in zip(model.lotwise_gives.values(), rules):
        if low is not None:
            model.lotwise_rules.add(body + give >= low)
        if high is not None:
            model.lotwise_rules.add(body - give <= high)
        labels.append(
            (label, max(map(abs, generate_standard_repn(body).linear_coefs), default=1.0))
        )
    only_objective(model).deactivate()
    total = sum(give / size for give, (_, size) in zip(model.lotwise_gives.values(), labels))
    model.lotwise_giving = pyo.Objective(expr=total)
    return labels


def _label(component: Any) -> str:
    """As the user would index it."""
    name, key = component.parent_component().name, component.index()
    return (
        name
        if key is None
        else f"{name}[{', '.join(map(str, key if isinstance(key, tuple) else (key,)))}]"
    )
