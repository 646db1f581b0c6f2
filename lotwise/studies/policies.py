"""Simulates one run of a rolling-horizon policy, which replans each period without foresight."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lotwise.choices import ReplanMethod
from lotwise.classic.execution import with_past_due_released
from lotwise.classic.mrp import mrp
from lotwise.methods.replanning import replanning
from lotwise.methods.solve import solve
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.tables import all_periods
from lotwise.problem.data.uncertainty import (
    errors_of,
    merged_lines,
    probabilities,
    scenario_demand,
)
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.features.lead_times import Draws, random_lead_times
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import as_lines
from lotwise.studies.deliveries import Deliveries
from lotwise.studies.rolling import roll


class Run(NamedTuple):
    problem: Problem
    demand: Mapping[str, Floats]
    """The realised demand of the uncertain items."""
    lead_times: Draws
    """The realised lead times, by random route and period of release."""
    method: ReplanMethod
    freeze: int
    solving: Mapping[str, Any]


def releases_of(run: Run) -> dict[str, Any]:
    """The grids of released quantities and release days, and the number of periods in which the
    solve found no feasible plan."""
    random = random_lead_times(run.problem)
    start = run.problem.for_the_mean
    deliveries = Deliveries(start, random, run.lead_times)
    sure, previous, failures = _with_demand(start, start.steps.arrays.demand), None, 0
    grid, days = np.zeros_like(start.arrays.setup_cost), np.zeros(start.arrays.firm.shape, int)
    surprises = np.zeros_like(start.steps.arrays.demand)
    for item, demand in run.demand.items():
        i = start.items.index(item)
        surprises[i] = start.steps.spread(i, demand) - start.steps.arrays.demand[i]
    passed = DayAxis(start.calendar, start.horizon).edges
    for t in range(run.problem.horizon):
        sure = deliveries.as_known(sure, t)
        problem = sure if run.method == "mrp" else _uncertain_again(sure, run.problem, t)
        plan, has_failed = _planned(problem, previous, run)
        failures += has_failed
        carried_out = deliveries.released(plan.on(sure), t)
        grid[:, t], days[:, t] = carried_out.grid[:, 0], carried_out.release_days[:, 0] + passed[t]
        if problem.horizon > 1:
            surprise = surprises[:, slice(*start.steps.axis.edges[t : t + 2])]
            real = deliveries.as_known(sure, t)
            sure, previous = _one_period_on(carried_out.on(real), surprise), plan
    return {"releases": grid.tolist(), "days": days.tolist(), "failures": failures}


def _with_demand(problem: Problem, by_step: Floats) -> Problem:
    """The plant with this demand in place of its customer orders and forecast."""
    demand, none = as_lines(problem, by_step), problem.table("forecast")[:0]
    return problem.replace(demand=demand, forecast=none, periods=all_periods(problem))


def _uncertain_again(sure: Problem, first: Problem, done: int) -> Problem:
    """Restore the uncertainty of a plant that has rolled forward `done` periods, from the forecast
    errors of the `first` plant. The backlog is added to the demand in every scenario."""
    mean, count = first.for_the_mean.arrays.demand, len(first.items)
    _, sd = errors_of(first, np.arange(count), mean, first.for_the_mean.forecast)
    errors = numbered_rows(sure.items, "item", sd=np.hypot(*sd.swapaxes(0, 1))[:, done:])
    demand = merged_lines(pd.concat([sure.table("demand"), errors.assign(quantity=0.0)]))
    owed, chance = dict(zip(sure.items, sure.arrays.demand - mean[:, done:])), probabilities(first)
    scenarios = [
        numbered_rows(
            chance.index, "scenario", quantity=np.maximum(grid[:, done:] + owed[item], 0.0)
        ).assign(item=item, probability=lambda rows: rows["scenario"].map(chance))
        for item, grid in scenario_demand(first).items()
    ]
    terms = {name: first.table("items")[name] for name in ("distribution", "service_level")}
    return sure.replace(
        items=sure.table("items").assign(**terms),
        demand=demand,
        demand_scenarios=pd.concat(scenarios) if scenarios else sure.table("demand_scenarios"),
    )


def _planned(problem: Problem, previous: Plan | None, run: Run) -> tuple[Plan, bool]:
    """The period's plan, and whether the solve failed. On failure, the closest plan or else classic
    MRP is used. Past-due orders are released now, unless this period is frozen."""
    freeze, plan = run.freeze * (previous is not None), None
    if run.method != "mrp":
        solving: dict[str, Any] = {**run.solving, **({} if previous else {"change_cost": 0})}
        result = solve(problem, run.method, previous=previous, freeze=freeze, **solving)
        if result.plan is not None:
            return result.plan.on(problem), False
        plan = result.closest
    plan = plan or mrp(replanning(problem, previous, freeze, 0.0).problem).plan
    plan = with_past_due_released(plan)
    grid = plan.grid
    if previous is not None:
        grid[:, :freeze] = previous.grid[:, 1 : freeze + 1]
    return Plan.from_grid(problem, grid, days=plan.release_days), run.method != "mrp"


def _one_period_on(plan: Plan, surprise: Floats) -> Problem:
    """Roll forward one period. `surprise` is its demand in excess of the mean, by time step."""
    problem = plan.problem
    demand = problem.steps.arrays.demand.copy()
    if not problem.is_by_day:  # the remaining plant may have everything due on periods' first days
        surprise = surprise.sum(axis=1, keepdims=True)
    demand[:, : surprise.shape[1]] += surprise
    real = _with_demand(problem, demand)
    return roll(real, plan.on(real))
