"""One run of a policy that plans again in each period, and never sees ahead."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.classic.mrp import mrp
from lotwise.methods.replanning import replanning
from lotwise.methods.solve import solve
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.uncertainty import by_item_and_period
from lotwise.problem.flows import Orders
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.studies.rolling import roll


class Run(NamedTuple):
    problem: Problem
    demand: Mapping[str, Floats]
    """As it turns out, for the uncertain items."""
    method: str
    freeze: int
    solving: Mapping[str, Any]


def releases_of(run: Run) -> dict[str, Any]:
    """The grid of what is released, and how many periods' solves found no plan that fits."""
    problem, previous, failures = _expecting_its_mean(run.problem), None, 0
    mean = dict(zip(problem.items, problem.arrays.demand))
    grid = np.zeros_like(problem.arrays.setup_cost)
    for t in range(run.problem.horizon):
        plan, has_failed = _planned(problem, previous, run)
        failures += has_failed
        grid[:, t] = plan.grid[:, 0]
        if problem.horizon > 1:
            surprise = {item: demand[t] - mean[item][t] for item, demand in run.demand.items()}
            problem, previous = _one_period_on(plan, surprise), plan
    return {"releases": grid.tolist(), "failures": failures}


def _expecting_its_mean(problem: Problem) -> Problem:
    return problem.replace(
        demand=numbered_rows(problem.items, "item", quantity=problem.arrays.demand),
        forecast=problem.table("forecast")[:0],
        demand_scenarios=problem.table("demand_scenarios")[:0],
    )


def _planned(problem: Problem, previous: Plan | None, run: Run) -> tuple[Plan, bool]:
    """Where no plan fits, it is the closest or else classic MRP's. What is past due goes now,
    unless that period is frozen."""
    freeze, plan = run.freeze * (previous is not None), None
    if run.method != "mrp":
        solving: dict[str, Any] = {**run.solving, **({} if previous else {"change_cost": 0})}
        result = solve(problem, run.method, previous=previous, freeze=freeze, **solving)
        if result.plan is not None:
            return result.plan.on(problem), False
        plan = result.closest
    plan = plan or mrp(replanning(problem, previous, freeze, 0.0).problem).plan
    route, period, quantity = plan.releases
    grid = Orders(route, np.maximum(period, 1), quantity).grid(problem.arrays)
    if previous is not None:
        grid[:, :freeze] = previous.grid[:, 1 : freeze + 1]
    return Plan.from_grid(problem, grid), run.method != "mrp"


def _one_period_on(plan: Plan, surprise: Mapping[str, float]) -> Problem:
    """The goal `below_safety` lets safety stock ship."""
    problem, goals = plan.problem, plan.problem.table("goals")
    more = pd.DataFrame({"item": list(surprise), "period": 1, "quantity": list(surprise.values())})
    demand = by_item_and_period(pd.concat([problem.table("demand"), more]))
    soft = pd.concat([goals, pd.DataFrame({"goal": ["below_safety"]})]).drop_duplicates("goal")
    real = problem.replace(demand=demand.assign(quantity=demand["quantity"].clip(0)), goals=soft)
    return roll(real, plan.on(real)).replace(goals=goals)
