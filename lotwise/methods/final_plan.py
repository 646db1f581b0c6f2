"""Converts a method's result into a result for the plant as the user gave it.

A method solves a working copy of the plant, with service limits and, where days matter, a timetable
of release days. The user gets the dated plan, evaluated on the original plant.
"""

from collections.abc import Iterator
from dataclasses import replace

from lotwise.methods.service import Service
from lotwise.problem.analysis.diagnosis import diagnose
from lotwise.problem.display import amount, counted
from lotwise.problem.evaluator import tolerance
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem, unpriced_safety_stock
from lotwise.problem.result import Result
from lotwise.problem.service.limits import ANY_LATENESS, lateness_allowed

_CAUSES_NAMED = 5
_TIMETABLE = (
    "Each item has one release day in each period, chosen from its needs and its parts. The bound, "
    "and any proof, are for plans that keep to those days. Daily periods lift that restriction."
)


def as_released(result: Result, service: Service, strict: bool) -> Result:
    working, problem = result.problem, result.problem.as_given()
    if working is problem:
        return result
    notes = [*result.notes, *[_TIMETABLE] * (working.timetable is not None)]
    result = replace(result, problem=problem, notes=tuple(notes))
    if result.plan is None:
        return replace(result, closest=result.closest and result.closest.on(problem))
    plan, status = result.plan.on(problem), result.status
    breaches = plan.evaluation.breaches if result.plan.feasible else {}
    if set(breaches) - {"shortage"} or (breaches and strict):
        return _unfit_by_the_day(result, plan)
    if service.unproved and status == "optimal":
        status = "feasible"
    first = list(_safety_stock_notes(plan, service))
    if breaches:
        first[:0] = _lateness_notes(working, float(breaches["shortage"].amount.sum()), service)
        plan, status = plan.on(problem.within(ANY_LATENESS)), "late"
    result = replace(result, problem=plan.problem, plan=plan, status=status, notes=(*first, *notes))
    return result if result.objective_label else _revalued(result, working)


def _revalued(result: Result, working: Problem) -> Result:
    """Recompute the objective on the user's plant. A timetable omits constant costs, so the bound
    shifts too. The bound is also clipped, since a plan that ships early can be better than it."""
    assert result.plan is not None and result.objective is not None
    goals = Objective(result.aspirations, result.combine, result.gamma)
    own_cost = result.own_cost or 0.0
    objective, bound = float(goals.value(result.plan.measures)) + own_cost, result.bound
    shift = (objective - result.objective) * (working.timetable is not None)
    if working.timetable is not None and len(working.timetable.whole_periods) == len(working.items):
        bound = bound if result.method != "lagrangian" else None
    if bound is not None:
        bound += shift
        bound = min(max(bound, objective), 1.0) if goals.is_fuzzy else min(bound, objective)
    history = result.history.copy()
    history[["objective", "bound"]] += shift
    own = None if result.own_objective is None else result.own_objective + shift
    return replace(result, objective=objective, bound=bound, history=history, own_objective=own)


def _unfit_by_the_day(result: Result, plan: Plan) -> Result:
    """The result for a plan that is feasible by period but not by day: demand is due before any
    order can arrive, or goods expire within a period."""
    is_only_late = set(plan.evaluation.breaches) == {"shortage"}
    note = f"The best plan fits its periods, but not their days: {plan.violations['message'][0]}."
    return replace(
        result,
        status="infeasible" if is_only_late else "unknown",
        plan=None,
        objective=None,
        bound=None,
        closest=plan,
        notes=(note, *result.notes),
    )


def service_missed(result: Result) -> tuple[float, float]:
    """The unpriced lateness and the unpriced shortfall of safety stock, in units times periods.
    Both take priority over the objective, so results that differ in them are not comparable."""
    if result.plan is None:
        return 0.0, 0.0
    problem, found = result.problem.as_given(), result.plan.evaluation
    late = found.backlog[lateness_allowed(problem.arrays) == 0].sum()
    short = found.variables.below_safety[unpriced_safety_stock(problem)].sum()
    return round(float(late), 3) * (result.status == "late"), round(float(short), 3)


def _lateness_notes(working: Problem, lateness: float, service: Service) -> Iterator[str]:
    causes, size = diagnose(working.within(None), with_remedies=False), amount(round(lateness, 4))
    measure = f"The lateness is {size}, in units times periods"
    if working.timetable is not None:
        yield f"No plan was found that keeps every due date by the day. {measure}."
    elif not {"late orders", "late demand"} & set(service.unproved):
        yield f"It is proved that no plan keeps every due date. {measure}, and no plan has less."
    elif least := service.least_lateness:
        yield (
            f"It is proved that no plan keeps every due date. {measure}. That is the least that "
            f"was found, and no plan has less than {amount(round(least, 4))}."
        )
    else:
        proof = "It is proved" if causes else "It is not proved"
        yield f"{proof} that no plan keeps every due date. {measure}, the least that was found."
    yield from causes[:_CAUSES_NAMED]
    if more := len(causes[_CAUSES_NAMED:]):
        yield f"late.csv covers {counted(more, 'further cause')}."
    yield "The bound is for plans in which no item is later than in this one."


def _safety_stock_notes(plan: Plan, service: Service) -> Iterator[str]:
    problem, short = plan.problem, plan.evaluation.variables.below_safety
    used = (short > tolerance(problem.arrays.unit)[:, None]).any(axis=1)
    if count := int((used & unpriced_safety_stock(problem)).sum()):
        how = "as soon as was found" if "shortfall" in service.unproved else "as soon as possible"
        yield (
            f"Stock falls under the safety stock of {counted(count, 'item')}, because demand comes "
            f"first. It is rebuilt {how}, and the bound is for plans that keep as much."
        )
