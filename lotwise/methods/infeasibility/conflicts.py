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
        labels = _add_slacks(elastic)
    if not labels:
        return False
    part = search.part(seconds, search.problem)
    cache = ModelCache(part.problem, part.objective, model=elastic)
    settings = replace(settings, model_cache=cache)
    take_edits(part, settings)
    part.prove(0.0)
    with part.limited(_FINDING):
        auto(part, settings)
    if part.plan is None:
        return False
    leave_in_model(part, settings, elastic)
    slacks = list(elastic.lotwise_slacks.values())
    sizes = np.array([size for _, size in labels])
    amounts = np.array([slack.value or 0.0 for slack in slacks])
    search.closest, needed = part.plan, np.zeros(len(labels), dtype=bool)
    if (amounts > _NOTICEABLE * sizes).sum() > 1:
        search.closest, amounts, needed = _deletion_filter(part, settings, slacks, amounts / sizes)
    violated = np.flatnonzero(amounts > _NOTICEABLE * sizes)
    needed |= len(violated) == 1  # all the others hold, and the plant is proved to be infeasible
    named = violated[needed[violated]][:_MOST_NAMED]
    search.notes += [
        f"{labels[n][0]} cannot hold: it must be relaxed by {amount(amounts[n])}." for n in named
    ]
    if others := len(violated) - len(named):
        rules = counted(others, "more rule" if len(named) else "rule")
        search.notes.append(f"The closest plan breaks {rules}. Relaxing fewer may be enough.")
    elif len(violated) > 1:
        search.notes.append("Each of these must be relaxed if all the other rules are kept.")
    if len(named) and not part.closed:
        search.notes.append("These amounts are enough, but it is not proved that they are minimal.")
    return True


def _deletion_filter(
    search: Search, settings: Settings, slacks: list[Any], shares: Floats
) -> tuple[Plan, Floats, Flags]:
    """Enforce the violated rules one at a time, along with all the satisfied ones.

    Returns the last plan, the violations, and the rules proved to conflict with the satisfied ones.
    """
    assert search.plan is not None
    exact, plan = Exact(search, settings, patient=True), search.plan
    columns, needed = exact.layout.compiled.columns(slacks), np.zeros(len(slacks), dtype=bool)
    amounts = np.array([slack.value or 0.0 for slack in slacks])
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


def _add_slacks(model: pyo.ConcreteModel) -> list[tuple[str, float]]:
    """Add a slack in `lotwise_slacks` to each rule. Returns each rule's label and its scale."""
    edits, origin = read_edits(model), model.lotwise
    problem, rules = origin.data.problem, list[tuple[str, Any, Any, Any]]()
    built_in = [name for name in problem.side_rules if name in origin.rows]
    families = [family for family in map(model.component, built_in) if family is not None]
    side_rows = [row for family in families for row in family.values() if row.active]
    for row in dict.fromkeys([*edits.added, *side_rows]):
        label = f"The rule {_label(row)}"
        if (name := row.parent_component().name) in built_in:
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
    model.lotwise_slacks = pyo.Var(range(len(rules)), domain=pyo.NonNegativeReals)
    model.lotwise_rules, labels, total = pyo.ConstraintList(), [], 0
    for slack, (label, low, body, high) in zip(model.lotwise_slacks.values(), rules):
        if low is not None:
            model.lotwise_rules.add(body + slack >= low)
        if high is not None:
            model.lotwise_rules.add(body - slack <= high)
        size = max(map(abs, generate_standard_repn(body).linear_coefs), default=1.0)
        labels.append((label, size))
        total += slack / size
    only_objective(model).deactivate()
    model.lotwise_violation = pyo.Objective(expr=total)
    return labels


def _label(component: Any) -> str:
    """The component's name and index, as the user would write them."""
    name, key = component.parent_component().name, component.index()
    return name if key is None else f"{name}[{index_text(key)}]"
