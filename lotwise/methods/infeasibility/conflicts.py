"""Finds which rules of an infeasible model must be relaxed, and by how much (an elastic model)."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from lotwise.methods.auto.strategy import auto
from lotwise.methods.mip.edited import index_text, leave_in_model, take_edits
from lotwise.methods.mip.exact import Exact
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import Settings
from lotwise.models.edits.reading import read_edits
from lotwise.models.matrix.compiling import only_objective
from lotwise.models.matrix.decoding import plan_in
from lotwise.models.threads import pyomo_alone
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.display import amount, counted
from lotwise.problem.plan import Plan
from lotwise.problem.rules.rule import span_text
from lotwise.runtime.search import Search

_MOST_NAMED = 12
_NOTICEABLE = 1e-7
"""The smallest violation that counts, as a fraction of the row's largest coefficient."""
_FINDING = 0.6
"""Fraction of the time for solving the elastic model. The rest is for checking each violation."""


def name_conflicts(
    search: Search, settings: Settings, model: pyo.ConcreteModel, seconds: float
) -> bool:
    """Solve a copy of the model that minimises the violation of the user's rules and the side
    rules. Returns whether a plan was found. That plan becomes `search.closest`."""
    with pyomo_alone():
        elastic = model.clone()
        labels = _let_rules_give(elastic)
    if not labels:
        return False
    part = search.part(seconds, search.problem)
    settings = replace(
        settings, model_cache=ModelCache(part.problem, part.objective, model=elastic)
    )
    take_edits(part, settings)
    part.prove(0.0)
    with part.limited(_FINDING):
        auto(part, settings)
    if part.plan is None:
        return False
    leave_in_model(part, settings, elastic)
    gives = list(elastic.lotwise_gives.values())
    sizes = np.array([size for _, size in labels])
    amounts = np.array([give.value or 0.0 for give in gives])
    search.closest, needed = part.plan, np.zeros(len(labels), dtype=bool)
    if (amounts > _NOTICEABLE * sizes).sum() > 1:
        search.closest, amounts, needed = _fewest_that_give(part, settings, gives, amounts / sizes)
    giving = np.flatnonzero(amounts > _NOTICEABLE * sizes)
    needed |= len(giving) == 1  # all the others hold, and the plant is proved to be infeasible
    named = giving[needed[giving]][:_MOST_NAMED]
    search.notes += [
        f"{labels[n][0]} cannot hold: it would have to give by {amount(amounts[n])}." for n in named
    ]
    if others := len(giving) - len(named):
        search.notes.append(
            f"The closest plan breaks {counted(others, 'more rule' if len(named) else 'rule')}, "
            "which may not all have to give."
        )
    elif len(giving) > 1:
        search.notes.append("Each of these gives with all the rules that are not named kept.")
    if len(named) and not part.closed:
        search.notes.append("These amounts are enough. It is not proved that less would not do.")
    return True


def _fewest_that_give(
    search: Search, settings: Settings, gives: list[Any], shares: Floats
) -> tuple[Plan, Floats, Flags]:
    """Deletion filter: enforce each violated rule in turn, along with all the satisfied ones.

    Returns the last plan, the violations, and the rules proved to conflict with the satisfied ones.
    """
    assert search.plan is not None
    exact, plan = Exact(search, settings, patient=True), search.plan
    columns, needed = exact.layout.compiled.columns(gives), np.zeros(len(gives), dtype=bool)
    amounts = np.array([give.value or 0.0 for give in gives])
    held, waiting = shares <= _NOTICEABLE, np.argsort(shares)
    for n in (n for n in waiting.tolist() if not held[n]):
        trial = held | (np.arange(len(held)) == n)
        matrix = exact.matrix.fixed(columns[trial], np.zeros(trial.sum()))
        answer = exact.run(matrix, search.remaining / 2, gap=1e-2, brief=True)
        needed[n] = answer.status == "infeasible" and exact.proved
        if answer.x is not None:
            plan, before = plan_in(exact.layout, answer.x), amounts
            amounts = answer.x[columns] * exact.layout.unit[columns]
            held |= trial | (amounts <= _NOTICEABLE * before)
    return plan, amounts, needed


def _let_rules_give(model: pyo.ConcreteModel) -> list[tuple[str, float]]:
    """Add a slack in `lotwise_gives` to each rule. Returns each rule's label and its scale."""
    edits, origin = read_edits(model), model.lotwise
    problem, rules = origin.data.problem, list[tuple[str, Any, Any, Any]]()
    ours = (model.component(name) for name in problem.side_rules if name in origin.rows)
    side_rows = [
        row for family in ours if family is not None for row in family.values() if row.active
    ]
    for row in dict.fromkeys([*edits.added, *side_rows]):
        label = f"The rule {_label(row)}"
        if (name := row.parent_component().name) in problem.side_rules and name in origin.rows:
            *subject, period = row.index()
            span = span_text(problem.calendar, period)
            label = f'The row of {name} for "{", ".join(subject)}" {span}'
            if name == "firm_orders" and problem.frozen is not None:
                frozen = problem.frozen[problem.route_keys.index(tuple(subject)), period - 1]
                label = label.replace("row of firm_orders", "frozen order", int(frozen))
        rules.append((label, row.lb, row.body, row.ub))
        row.deactivate()
    for cut in edits.cuts:
        cut.deactivate()
    built = cache(lambda name: origin.data.variables[name].bounds_by_key())
    for variable in edits.narrowed:
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        what = f"fixed value of {amount(low)}" if variable.fixed else "bound"
        rules.append((f"The {what} on {_label(variable)}", low, variable, high))
        was_low, was_high = built(variable.parent_component().name)[variable.index()]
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
    """The component's name and index, as the user would write them."""
    name, key = component.parent_component().name, component.index()
    return name if key is None else f"{name}[{index_text(key)}]"
