"""The extra solves that several goals need: lexicographic stages, the payoff table, and the
check of whether aspiration levels are attainable."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from lotwise.methods.auto.strategy import auto
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.settings import Settings
from lotwise.methods.tie_breaking import TIES_SHARE, break_ties
from lotwise.problem.analysis.scaling import typical_values, unit_for
from lotwise.problem.display import amount
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Halted, Search

Run = Callable[[Search, Settings], None]
_STAGE_SHARE = 0.7
"""The largest share of the remaining time for a stage that is not the last."""
_ASPIRATIONS_SHARE = 0.1
"""The share of the time for checking whether the user's aspiration levels are attainable."""
_SECONDS_PER_ASPIRATION = 3.0


def later_stages(objective: Objective) -> int:
    """The solves that follow the first, one for each further entry of `Objective.rank`."""
    if objective.combine == "lexicographic":
        return len(objective.goals) - 1
    return int(objective.is_fuzzy or any(goal.weight == 0 for goal in objective.goals))


def pursue_aspirations(search: Search, settings: Settings, run: Run, is_auto: bool) -> None:
    """Run `pursue`, check any aspiration levels that the plan misses, and break ties."""
    problem = search.problem
    cache = settings.model_cache or ModelCache(problem, search.objective, settings.formulation)
    settings = replace(settings, model_cache=cache)
    given = any(goal.best is not None or goal.worst is not None for goal in problem.goals)
    has_aspirations = search.objective.is_fuzzy and given and not cache.edits
    with search.limited(1 - _ASPIRATIONS_SHARE * has_aspirations - TIES_SHARE):
        pursue(search, settings, run, ties_count=not is_auto)
    if has_aspirations:
        note_unattainable_aspirations(search, settings, run)
        if is_auto and not search.stopped:
            run(search, settings)
    break_ties(search, settings)


def pursue(search: Search, settings: Settings, run: Run, ties_count: bool = False) -> None:
    """Optimise the objective, and then each later stage with the earlier ones held.

    `auto` already gives the later goals a small weight, so it starts a later stage only once the
    earlier ones are proved. With `ties_count`, every stage gets a share of the time.
    """
    stages = 0 if search.program.prices is not None else later_stages(search.objective)
    search.ties_open = stages > 0 and search.objective.combine == "lexicographic"
    share = _STAGE_SHARE if stages and ties_count else 1.0
    with search.limited(share):
        run(search, settings)
    proved = True
    for stage in range(1, stages + 1):
        if search.plan is None or search.halted:
            return
        seconds = (share if stage < stages else 1.0) * search.remaining
        part = search.part(seconds, held=search.rank[:stage])
        part.offer(search.plan, search.rank)
        with suppress(Halted):
            if not part.closed:
                run(part, settings)
        assert part.plan is not None
        search.offer(part.plan, part.rank)
        proved &= part.closed
    search.ties_open &= not proved


@dataclass(frozen=True)
class Payoff:
    table: pd.DataFrame
    """One row per goal, with the values of all goals when that goal is optimised first."""
    plans: tuple[Plan, ...]
    unproved: tuple[str, ...]
    """The goals whose row is not proved optimal."""

    @property
    def caveat(self) -> str:
        return (
            f"The payoff table's rows for {', '.join(self.unproved)} are not proved optimal, so "
            "the best and worst values taken from it are estimates. The bound holds for those "
            "values. For a proof, give best and worst, or allow more time."
        )


def payoff_table(search: Search, settings: Settings, known: Sequence[Plan] = ()) -> Payoff | None:
    """None if no plan is found. Each row is warm-started from the earlier plans, and is replaced
    if a later plan is better."""
    goals, plans, parts = search.problem.goals, list(known), []
    cache = ModelCache(search.problem, Objective(goals, "lexicographic"), settings.formulation)
    for number, goal in enumerate(goals):
        order = Objective((goal, *goals[:number], *goals[number + 1 :]), "lexicographic")
        part = search.part(search.remaining / (len(goals) - number), objective=order)
        for plan in plans:
            part.offer(plan)
        pursue(part, replace(settings, model_cache=cache if len(goals) > 1 else None), auto)
        search.infeasible = part.infeasible
        if part.infeasible:
            return None
        plans += [part.plan] if part.plan else []
        parts.append(part)
    for part in parts:
        for plan in plans:
            part.offer(plan)
    rows = {goal.name: part.plan.goals for goal, part in zip(goals, parts) if part.plan}
    if not rows:
        return None
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("optimised")
    unproved = (goal.name for goal, part in zip(goals, parts) if part.ties_open or not part.closed)
    return Payoff(table, tuple(plans), tuple(unproved))


def needs_payoff(objective: Objective) -> bool:
    return objective.is_fuzzy and not all(goal.has_range for goal in objective.goals)


def fill_aspirations(search: Search, settings: Settings, share: float, plans: list[Plan]) -> bool:
    """Give every fuzzy goal its range. False if that needs a plan, and none is found.

    The payoff table starts from `plans`, and adds its own to them.
    """
    objective = search.objective
    if not needs_payoff(objective):
        return True
    with search.limited(share):
        payoff = payoff_table(search, settings, plans)
    if payoff is None and not search.infeasible:  # nothing can go on without a plan
        with search.limited(0.8):
            payoff = payoff_table(search, settings, plans)
    if payoff is not None:
        search.details["payoff"] = payoff.table.reset_index()
        goals = filled(objective.goals, payoff.table, search.problem)
        search.objective = replace(objective, goals=goals)
        search.caveats += [payoff.caveat] if payoff.unproved else []
        plans[:] = payoff.plans
    return payoff is not None


def filled(goals: tuple[Goal, ...], table: pd.DataFrame, problem: Problem) -> tuple[Goal, ...]:
    """Missing `best` and `worst` are a goal's least and greatest value in the table."""
    program, values = Program.of(problem), typical_values(problem.arrays)

    def fill(goal: Goal) -> Goal:
        least, greatest = float(table[goal.name].min()), float(table[goal.name].max())
        # A goal that conflicts with no other has equal least and greatest, but needs a range.
        typical = abs(float(program.goal(goal.name) @ values))
        margin = 1e-3 * max(abs(greatest), float(unit_for(typical)))
        best = goal.best
        if best is None:
            best = least if goal.worst is None else min(least, goal.worst - margin)
        worst = max(greatest, best + margin) if goal.worst is None else goal.worst
        return replace(goal, best=best, worst=worst)

    return tuple(map(fill, goals))


def note_unattainable_aspirations(search: Search, settings: Settings, run: Run) -> None:
    """For each aspiration level that the plan misses, find out whether any plan could meet it.
    Goals that miss both `best` and `worst` come first."""
    if (plan := search.plan) is None:
        return
    misses = {goal: len(_missed(goal, plan.goals[goal.name])) for goal in search.problem.goals}
    missed = sorted(filter(misses.get, misses), key=lambda goal: -misses[goal])
    for number, goal in enumerate(missed):
        seconds = min(search.remaining / (len(missed) - number), _SECONDS_PER_ASPIRATION)
        alone = Objective((replace(goal, weight=1.0),), "lexicographic")
        part = search.part(seconds, objective=alone)
        part.gap = 2e-3
        part.offer(plan)
        with suppress(Halted):
            run(part, settings)
        if part.value is None or part.bound is None:
            continue
        if beyond := _missed(goal, part.bound):
            search.notes.append(
                f"{goal.name}: {' and '.join(beyond)} {'are' if len(beyond) > 1 else 'is'} out of "
                f"reach. By itself it can reach {amount(part.value)}, and no plan gets under "
                f"{amount(part.bound)}."
            )


def _missed(goal: Goal, value: float) -> list[str]:
    levels = {"best": goal.best, "worst": goal.worst}
    return [f"{k} {amount(v)}" for k, v in levels.items() if v is not None and value > v + 1e-6]
