"""One plan for all lead times in an alpha cut, costed at the most possible ones.

A first solve for the longest lead times finds out whether any plan is robust, and gives one. A
second solve, for the most possible lead times and under the rows of `problem/rules/robustness.py`,
finds the best. Those rows count periods, so a plant that is planned by the day keeps the
first plan.
"""

from dataclasses import replace

import numpy as np

from lotwise.errors import InputError
from lotwise.methods.settings import require_range
from lotwise.methods.supply.stages import Stages
from lotwise.methods.warm_start import Known
from lotwise.problem.days.axis import DayAxis, shelf_life_on
from lotwise.problem.display import counted
from lotwise.problem.features.lead_times import LeadTimes, possible_lead_times, with_lead_times
from lotwise.problem.features.shelf_life import LIFE, LIFE_IN_DAYS
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.problem.service.limits import ANY_LATENESS

_FIRST_SHARE = 0.4


def robust_plan(given: Problem, alpha: float, stages: Stages) -> Result:
    require_range("robust", alpha, 0, 1)
    cut = possible_lead_times(given, alpha)
    if not len(cut.routes):
        raise InputError("robust needs a lead_times table with possibilities.")
    likeliest = with_lead_times(given, cut, cut.likeliest).within_alpha_cut(alpha)
    slowest = _with_shortest_lives(with_lead_times(given, cut, cut.longest), cut)
    share = 1.0 if given.counts_days else _FIRST_SHARE
    first = stages.plan(slowest.within_alpha_cut(alpha), share)
    scope = f"lead times whose possibility is at least {alpha:g}"
    if first.plan is None:
        return replace(first, notes=(f"This is for the longest of the {scope}.", *first.notes))
    plan, note = first.plan, f"The plan keeps every rule for all {scope}."
    shown = "Costs, due dates and stock are those for the most possible lead times."
    if first.status == "late":
        note = f"The plan keeps every physical rule for all {scope}."
    elif not (first.interrupted or given.counts_days):
        best = stages.plan(likeliest, 1.0, warm_start=Known([plan]), strict=True)
        if best.plan is not None and _holds_at_both_ends(best.plan, cut):
            plan = best.plan.on(best.problem.within_alpha_cut(None))
            if _rows_are_exact(plan.problem):
                best = replace(best, notes=(f"{note} {shown}", *best.notes), runtime=stages.runtime)
                return replace(best, problem=plan.problem, plan=plan)
    if plan is first.plan:
        problem = _like(first.problem, likeliest)
        plan = plan.on(problem.within(ANY_LATENESS) if first.status == "late" else problem)
    notes = [f"{note} {shown}"]
    if first.status == "late":
        late = counted(int(first.plan.evaluation.backlog.any(axis=1).sum()), "item")
        notes.append(f"With the longest of them it is late for {late}, for the reasons below.")
    value = Objective(first.aspirations, first.combine, first.gamma).value(plan.measures)
    return stages.with_plan(first, plan, float(value) + (first.own_cost or 0.0), notes=notes)


def _with_shortest_lives(slowest: Problem, cut: LeadTimes) -> Problem:
    """An order that comes early also expires early, so the plan may count on less of its life."""
    items, axis = slowest.table("items"), DayAxis(slowest.calendar, slowest.horizon)
    spread = np.zeros(len(slowest.items))
    earlier = (cut.due[cut.longest] - cut.due[cut.shortest]).max(axis=1)
    np.maximum.at(spread, slowest.arrays.route_item[cut.routes], earlier)
    life = np.maximum(shelf_life_on(slowest, axis) - spread, 0.0)
    days = items["item"].map(dict(zip(slowest.items, life)))
    changed = days.notna() & items["item"].isin(np.array(slowest.items)[spread > 0])
    periods = days // max(slowest.calendar.lengths) if axis.has_days else days
    return slowest.replace(
        items=items.assign(
            shelf_life=items[LIFE.name].mask(changed, periods),
            days_to_expire=items[LIFE_IN_DAYS.name].mask(changed & axis.has_days, days),
        )
    )


def _like(solved: Problem, likeliest: Problem) -> Problem:
    """A plant that was solved, with its frozen orders and any lookahead, at other lead times."""
    tables = {name: likeliest.table(name) for name in ("items", "routing")}
    problem = solved.as_given().replace(**tables).within_alpha_cut(None)
    problem.promises, problem.frozen = solved.promises, solved.frozen
    return problem


def _holds_at_both_ends(plan: Plan, cut: LeadTimes) -> bool:
    """The evaluator's check, for what the rows do not state: expiry, days and service levels."""
    plain = plan.problem.within_alpha_cut(None)
    slowest = _with_shortest_lives(with_lead_times(plain, cut, cut.longest), cut)
    quickest = with_lead_times(plain, cut, cut.shortest)
    return all(plan.on(end).feasible for end in (slowest, quickest))


def _rows_are_exact(problem: Problem) -> bool:
    """Otherwise they may exclude a robust plan, and the bound does not hold for all such plans."""
    a = problem.arrays
    limits_stock = problem.side_rules.keys() - {"firm_orders"}
    may_be_short = (a.may_be_late | a.may_be_lost).any()
    is_plain = not (problem.counts_days or a.expiry.perishable.any() or len(a.risk.item))
    return is_plain and not (limits_stock and may_be_short)
