"""What several goals need beyond one solve: ties broken, a payoff table, aspirations checked."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from lotwise.methods.auto import auto
from lotwise.methods.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.problem.display import amount
from lotwise.problem.goals import TIE, Goal, Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.runtime.search import Search


def later_stages(objective: Objective) -> int:
    """The solves that follow the first, one for each further entry of `Objective.rank`."""
    if objective.combine == "lexicographic":
        return len(objective.goals) - 1
    return int(objective.is_fuzzy or any(goal.weight == 0 for goal in objective.goals))


def pursue(search: Search, settings: Settings, first: Callable[[], Exact | None]) -> Exact | None:
    """Run `first` for the objective, then break its ties without giving any of it up.

    Returns the model that was used, if any.
    """
    stages = later_stages(search.objective)
    search.ties_open = stages > 0 and search.objective.combine == "lexicographic"
    with search.limited(1.0 if not stages else 0.5 if search.ties_open else 0.7):
        exact = first()
    if exact is not None and exact.own_objective:
        search.ties_open = False
    elif stages and search.plan is not None and not search.halted:
        exact = exact or Exact(search, settings)
        _break_ties(exact)
    return exact


def _break_ties(exact: Exact) -> None:
    search, model, matrix = exact.search, exact.layout.compiled.model, exact.matrix
    objective, proved = search.objective, True
    if objective.combine == "lexicographic":
        stages = [[model.goal[name]] for name in objective.names[1:]]
    elif objective.is_fuzzy:
        stages = [list(model.miss.values())]
    else:
        stages = [[model.goal[goal.name] for goal in objective.goals if goal.weight == 0]]
    for number, variables in enumerate(stages):
        assert search.plan is not None
        reached = objective.rank(search.plan.measures)[number]
        slack = 0.1 * TIE * max(1.0, abs(reached))
        matrix = matrix.capped(matrix.cost, reached - matrix.offset + slack)
        matrix = exact.minimising(matrix, variables)
        answer = exact.run(
            matrix,
            search.remaining / (len(stages) - number),
            start=exact.complete(search.plan, matrix),
            threads=exact.settings.threads,
            on_solution=exact.offer,
        )
        if answer.x is not None:
            exact.polish(answer.x, matrix)
        proved &= answer.status == "optimal"
    search.ties_open &= not proved


def payoff_table(search: Search, settings: Settings) -> pd.DataFrame | None:
    """A row per goal: all goals' values when it comes first. None if no plan is found."""
    goals, rows = search.problem.goals, {}
    for number, goal in enumerate(goals):
        order = Objective((goal, *goals[:number], *goals[number + 1 :]), "lexicographic")
        part = search.part(search.remaining / (len(goals) - number), objective=order)
        pursue(part, settings, lambda part=part: auto(part, settings, NoOptions()))  # type: ignore[misc]
        search.infeasible = part.infeasible
        if part.plan is None:
            return None
        rows[goal.name] = part.plan.goals
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("optimised")


def filled(goals: tuple[Goal, ...], table: pd.DataFrame) -> tuple[Goal, ...]:
    """Missing `best` and `worst` are a goal's least and greatest value in the table."""

    def fill(goal: Goal) -> Goal:
        least, greatest = float(table[goal.name].min()), float(table[goal.name].max())
        margin = 1e-3 * max(1.0, abs(greatest))  # a goal in conflict with none still needs a range
        best = goal.best
        if best is None:
            best = least if goal.worst is None else min(least, goal.worst - margin)
        worst = max(greatest, best + margin) if goal.worst is None else goal.worst
        return replace(goal, best=best, worst=worst)

    return tuple(map(fill, goals))


def name_what_is_out_of_reach(exact: Exact) -> None:
    """For each aspiration that the plan misses, find out whether any plan could meet it."""
    search, plan = exact.search, exact.search.plan
    assert plan is not None
    missed = [goal for goal in search.problem.goals if _missed(goal, plan.goals[goal.name])]
    missed.sort(key=lambda goal: -len(_missed(goal, plan.goals[goal.name])))
    for number, goal in enumerate(missed):
        matrix = exact.minimising(exact.matrix, [exact.layout.compiled.model.goal[goal.name]])
        seconds = min(search.remaining / (len(missed) - number), 3.0)
        answer = exact.run(matrix, seconds, gap=2e-3, start=exact.complete(plan, matrix))
        if answer.bound is None or answer.x is None or not (beyond := _missed(goal, answer.bound)):
            continue
        alone = Plan.from_grid(search.problem, exact.layout.quantities(answer.x))
        reached = (alone if alone.feasible else plan).goals[goal.name]
        search.notes.append(
            f"{goal.name}: {' and '.join(beyond)} {'are' if len(beyond) > 1 else 'is'} out of "
            f"reach. By itself it can reach {amount(reached)}, and no plan gets under "
            f"{amount(answer.bound)}."
        )


def _missed(goal: Goal, value: float) -> list[str]:
    levels = {"best": goal.best, "worst": goal.worst}
    return [f"{k} {amount(v)}" for k, v in levels.items() if v is not None and value > v + 1e-6]
