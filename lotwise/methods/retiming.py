"""A late plan shows which orders are urgent, and so suggests better release days."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lotwise.methods.goal_stages import Run
from lotwise.methods.service import without_forecast
from lotwise.methods.settings import Settings
from lotwise.problem.days.timetable import choose_release_days, with_late_demand_first
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.linear.variables import filled
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.limits import ANY_LATENESS, lateness_allowed
from lotwise.runtime.search import Halted, Search
from lotwise.runtime.supervisor import supervise

_MOST_ROUNDS = 3
_SHARE = 0.08
"""The share of the remaining time for each timetable."""


def best_timetable(search: Search, settings: Settings, run: Run, deadline: float) -> Problem:
    """The plant on the timetable under which its customer orders are least late by the day."""
    problem = search.problem
    if problem.timetable is None:
        return problem
    best = [problem]

    def work() -> None:
        plan = _least_late(problem, search, settings, run)
        for _ in range(_MOST_ROUNDS):
            if plan is None or not _lateness(plan) or (other := _retimed(best[-1], plan)) is None:
                return
            found = _least_late(other, search, settings, run)
            if found is None or _lateness(found) >= _lateness(plan):
                return
            best.append(other)
            plan = found

    supervise(search, work, False, deadline)
    return best[-1]


def _least_late(problem: Problem, search: Search, settings: Settings, run: Run) -> Plan | None:
    """A plan for the customer orders alone, on the whole plant by the day."""
    orders = without_forecast(problem)
    plant, unpriced = orders.within(ANY_LATENESS), lateness_allowed(orders.arrays) == 0
    plant.measures = plant.measures | {"lateness": filled(plant.arrays, backlog=unpriced)}
    part = search.part(_SHARE * search.remaining, plant, Objective((Goal("lateness"),)))
    with suppress(Halted):
        run(part, replace(settings, model_cache=None))
    return part.plan and part.plan.on(orders.as_given())


def _lateness(plan: Plan) -> float:
    """In units times days, where it has no price."""
    unpriced = ~lateness_allowed(plan.problem.arrays).any(axis=1)
    return round(float(plan.book.backlog[unpriced].sum()), 3)


def _retimed(problem: Problem, plan: Plan) -> Problem | None:
    given, a = problem.as_given(), plan.problem.arrays
    assert given.days is not None and problem.timetable is not None
    item = a.route_item[plan.releases.route]
    days = with_late_demand_first(given.days, plan.book, plan.releases, item, plan.order_days[1])
    whole = np.isin(given.items, list(problem.timetable.whole_periods))
    release = choose_release_days(a, days, given.kept_days(), whole)
    if np.array_equal(release, problem.timetable.release_days(given.routes)):
        return None
    return given.on_timetable(release)
