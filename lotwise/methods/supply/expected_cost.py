"""The least expected cost under random lead times, or with goods that expire before they are sold.

The method plans for the likeliest lead times and the mean demand. A search by simulation then
changes when and how much is ordered. No bound is claimed, since none that we have holds for the
expected cost.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from lotwise.classic.execution import Execution
from lotwise.classic.releases import route_suppliers
from lotwise.classic.sampled_costs import sampled_costs
from lotwise.methods import kernels, warm_ups
from lotwise.methods.supply.order_moves import first_needs
from lotwise.methods.supply.sample_search import Runs, SampleSearch, affordable_runs, sampled_items
from lotwise.methods.supply.stages import Stages, with_lead_times
from lotwise.methods.uncertainty import MEAN_ONLY
from lotwise.problem.data.arrays import Floats
from lotwise.problem.display import amount, some_names
from lotwise.problem.features.lead_times import Draws, LeadTimes, random_lead_times
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise

_FIRST_PLAN, _PADDED_PLAN, _SEARCH = 0.4, 0.35, 0.9
"""Each stage's share of the time that is left."""
_LIKELY = 0.85
"""The second plan is made for the lead times that are kept with this probability."""
_FRESH_RUNS = 4
"""The estimate has so many times the runs of the search."""
_MOST_COMBINATIONS = 4096


def weighs_waste(problem: Problem) -> bool:
    """Some goods that expire have an uncertain demand, and a price or a limit on shortages."""
    expires = problem.table("items")["shelf_life"].notna().any() or any(
        problem.table(name)["expiry"].notna().any() for name in ("inventory", "receipts")
    )
    return bool(expires and problem.arrays.expiry.perishable[sampled_items(problem)].any())


def least_expected_cost(given: Problem, stages: Stages) -> Result:
    random = random_lead_times(given)
    likeliest = with_lead_times(given, random.routes, random.likeliest)
    kernels.wait_for([warm_ups.execution])
    result = stages.plan(likeliest, _FIRST_PLAN)
    if result.plan is None:
        return result
    problem, padded, interrupted = result.problem, None, result.interrupted
    likely = random.quantiles(np.full((1, len(random.routes), 1), _LIKELY)).ravel()
    if (likely > random.likeliest).any() and not interrupted:
        longer = with_lead_times(given, random.routes, np.maximum(likely, random.likeliest))
        second = stages.plan(longer, _PADDED_PLAN, warm_start=None)
        padded, interrupted = second.plan and second.plan.on(problem), second.interrupted
    limits, seed = stages.next_limits(_SEARCH * (not interrupted)), result.seed
    with limits.clock():
        search = Search(problem, Objective(problem.goals), limits.seconds(1), seed=seed)
        local = SampleSearch(result.plan, search)
        interrupted |= supervise(search, lambda: _improve(local, padded), False, limits.deadline())
    plan = local.plan
    cost, error, lateness = _estimate(plan, seed)
    return stages.with_plan(
        replace(result, notes=tuple(n for n in result.notes if not n.startswith(MEAN_ONLY))),
        plan,
        cost,
        objective_error=error,
        interrupted=interrupted,
        details={"safety_lead_times": safety_lead_times(plan)} if len(random.routes) else {},
        notes=_notes(given, problem, lateness),
    )


def _improve(local: SampleSearch, padded: Plan | None) -> None:
    local.choose_safety_lead_times()
    if padded is not None:
        local.offer(padded)
    local.choose_quantities()
    while local.move_single_orders():
        pass


def _estimate(plan: Plan, seed: int) -> tuple[float, float, float]:
    """The expected cost, its standard error, and the expected lateness that has no price.

    They come from runs that the search has not seen or, if there are few, from all outcomes.
    """
    problem, random = plan.problem, random_lead_times(plan.problem)
    every = None if len(sampled_items(problem)) else _all_outcomes(plan, random)
    count = _FRESH_RUNS * affordable_runs(problem) if every is None else len(every[1])
    fresh = int(np.random.default_rng([seed, 1]).integers(2**62))
    lead_times, demand = Runs.of(problem, random, count, fresh)
    lead_times, chances = every or (lead_times, np.full(count, 1 / count))
    found = sampled_costs(Execution(plan, random.routes), lead_times, demand, slice(None))
    error = 0.0 if every else float(found.cost.std() / np.sqrt(count - 1))
    return float(f"{chances @ found.cost:.12g}"), error, float(chances @ found.lateness)


def _all_outcomes(plan: Plan, random: LeadTimes) -> tuple[Draws, Floats] | None:
    """Every combination of the orders' lead times, and its probability. None if there are too
    many, or if an order with a random lead time may wait for parts and so be split."""
    a, (row, period) = plan.problem.arrays, np.nonzero(plan.grid[random.routes])
    counts = (random.weights[row] > 0).sum(axis=1)
    takes_parts = np.isin(a.flow_route[a.flow_per_unit + a.flow_per_order < 0], random.routes)
    if takes_parts.any() or np.log(counts).sum() > np.log(_MOST_COMBINATIONS):
        return None
    lead_times = np.zeros((1, len(random.routes), plan.problem.horizon), np.int16)
    chances = np.ones(1)
    for n, t in zip(row, period):
        values = np.flatnonzero(random.weights[n])
        lead_times = np.repeat(lead_times, len(values), axis=0)
        lead_times[:, n, t] = np.tile(values, len(chances))
        chances = np.outer(chances, random.weights[n, values]).ravel()
    return lead_times, chances


def safety_lead_times(plan: Plan) -> pd.DataFrame:
    """For each route with a random lead time: how long before their first need its orders are due.

    It is the median by quantity. Orders of period 1 count only if there are no others, since they
    cannot be released any earlier.
    """
    problem, random = plan.problem, random_lead_times(plan.problem)
    slack, grid, suppliers, rows = first_needs(plan)[0], plan.grid, route_suppliers(problem), []
    for k, longest in zip(random.routes.tolist(), random.longest.tolist()):
        lead_time, weights = int(problem.arrays.lead_time[k]), grid[k].copy()
        weights[0] *= not weights[1:].any()
        if weights.any():
            waits = np.bincount(np.clip(slack[k], 0, longest - lead_time), weights)
            safety = int(np.searchsorted(waits.cumsum(), weights.sum() / 2))
            rows.append((*problem.routes[k], suppliers[k], lead_time, safety, lead_time + safety))
    columns = "item route supplier lead_time safety_lead_time planned_lead_time"
    return pd.DataFrame(rows, columns=columns.split())


def _notes(given: Problem, planned: Problem, lateness: float) -> list[str]:
    names, a = np.array(planned.items, dtype=object), planned.arrays
    random, sampled, notes = random_lead_times(planned), sampled_items(planned), []
    if len(random.routes):
        notes.append(
            f"Lead times are random for {some_names(names[np.unique(a.route_item[random.routes])])}"
            ". Due dates, stock and late demand are shown for the likeliest lead times."
        )
    if len(differs := np.flatnonzero(a.lead_time != given.arrays.lead_time)):
        notes.append(
            "The likeliest lead time in lead_times replaces the lead_time of "
            f"{some_names(names[np.unique(a.route_item[differs])])}."
        )
    if len(perishable := sampled[a.expiry.perishable[sampled]]):
        notes.append(
            f"The orders of {some_names(names[perishable])} weigh waste against shortage. Stock "
            "and waste are shown for the mean demand."
        )
    if lateness > 1e-6:
        notes.append(
            f"Some due dates cannot be kept in every run. The expected lateness that has no price "
            f"is {amount(round(lateness, 2))}, in units times periods."
        )
    return notes
