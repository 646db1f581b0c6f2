"""Replaces fuzzy demand and capacity with crisp values at a given degree of feasibility."""

from lotwise.methods.settings import require_range
from lotwise.problem.data.uncertainty import FUZZY, USUAL_FEASIBILITY, crisp, is_fuzzy
from lotwise.problem.plant import Problem


def at_feasibility(problem: Problem, feasibility: float | None) -> Problem:
    feasibility = USUAL_FEASIBILITY if feasibility is None else feasibility
    require_range("feasibility", feasibility, 0, 1)
    if not is_fuzzy(problem):
        return problem
    plant = problem.replace(**{name: crisp(problem, name, feasibility) for name in FUZZY})  # type: ignore[arg-type]
    plant.notes += (f"Fuzzy demand and capacity count at a feasibility of {feasibility:g}.",)
    return plant
