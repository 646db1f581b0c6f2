"""The least expected cost under random lead times, or with goods that expire before they are sold.

The method plans for the likeliest lead times and the mean demand. A search by simulation then
chooses safety lead times, the method plans again with those, and the search changes when and how
much each order is for. No bound is claimed, since none that we have holds for the
expected cost.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from lotwise.classic.execution import Execution
from lotwise.classic.releases import route_suppliers
from lotwise.classic.sampled_costs import sampled_costs
from lotwise.methods import kernels, warm_ups
from lotwise.methods.supply.order_moves import Candidate, first_needs
from lotwise.methods.supply.sample_search import Runs, SampleSearch, affordable_runs, sampled_items
from lotwise.methods.supply.stages import Stages
from lotwise.methods.uncertainty import MEAN_ONLY
from lotwise.methods.warm_start import Known
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.sites import with_sites
from lotwise.problem.display import amount, some_names
from lotwise.problem.features.lead_times import Draws, LeadTimes, random_lead_times, with_lead_times
from lotwise.problem.goals import Objective
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise

_FIRST_PLAN, _FIRST_SEARCH, _PADDED_PLAN, _SEARCH = 0.2, 0.2, 0.75, 0.85
"""Each stage's share of the time that is left."""
_ONLY_PLAN = 0.6
"""The first solve's share, where no lead time is random and so no second solve follows."""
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
    likeliest = with_lead_times(given, random, random.likeliest)
    kernels.wait_for([warm_ups.execution])
    result = stages.plan(likeliest, _FIRST_PLAN if len(random.routes) else _ONLY_PLAN)
    if result.status == "unknown" and not result.interrupted:
        result = stages.plan(likeliest, _PADDED_PLAN)
    if result.plan is None:
        return result
    problem, seed, interrupted = result.problem, result.seed, result.interrupted
    local, is_random = SampleSearch(result.plan, seed), len(random.routes) > 0
    safe = random.likeliest.copy()

    def search_by(work: Callable[[], object], share: float) -> bool:
        limits = stages.next_limits(share)
        with limits.clock():
            local.search = Search(problem, Objective(problem.goals), limits.seconds(1))
            return supervise(local.search, work, False, limits.deadline())

    def choose_lead_times() -> None:
        safe[:] = local.choose_safety_lead_times()

    padded = None
    interrupted = interrupted or (is_random and search_by(choose_lead_times, _FIRST_SEARCH))
    may_improve = (safe != random.likeliest).any() or result.status != "optimal"
    if is_random and may_improve and not interrupted:
        longer = with_lead_times(given, random, safe)
        second = stages.plan(longer, _PADDED_PLAN, warm_start=Known([local.plan]))
        padded, interrupted = second.plan and second.plan.on(problem), second.interrupted
    interrupted = interrupted or search_by(lambda: _improve(local, padded), _SEARCH)
    plan = local.plan
    cost, error, lateness = _estimate(plan, seed)
    return stages.with_plan(
        replace(result, notes=tuple(n for n in result.notes if not n.startswith(MEAN_ONLY))),
        plan,
        cost,
        objective_error=error,
        interrupted=interrupted,
        details={"safety_lead_times": safety_lead_times(plan)} if is_random else {},
        notes=_notes(given, problem, lateness),
    )


def _improve(local: SampleSearch, padded: Plan | None) -> None:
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
    found = sampled_costs(Execution(plan, random), lead_times, demand, slice(None))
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

    It is the median by quantity, up to the longest delay. Orders of today count only if there are
    no others, since they cannot be released any earlier.
    """
    problem, random, rows = plan.problem, random_lead_times(plan.problem), []
    needed, suppliers, steps = first_needs(plan)[0], route_suppliers(problem), problem.steps
    release, worked = Candidate.of(plan).release, np.cumsum(steps.axis.worked)
    for k, longest in zip(random.routes.tolist(), random.longest.tolist()):
        if len(t := np.flatnonzero(plan.grid[k])):
            t = t[1:] if len(t) > 1 and worked[release[k, t[0]]] == 1 else t
            covered = np.minimum(needed[k, t], random.due[longest, release[k, t]])
            ends = worked[np.minimum([steps.due(k, release[k, t]), covered], len(worked) - 1)]
            times = np.maximum.accumulate(ends - worked[release[k, t]])
            lead, planned = np.quantile(
                times, 0.5, axis=1, weights=plan.grid[k, t], method="inverted_cdf"
            )
            rows.append((*problem.routes[k], suppliers[k], lead, planned - lead, planned))
    columns = "item route supplier lead_time safety_lead_time planned_lead_time"
    unit = "working days" if plan.is_by_day else "periods"
    return with_sites(problem, pd.DataFrame(rows, columns=columns.split()).assign(unit=unit))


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
            "Some simulated runs miss a due date that has no price, or leave demand open at the "
            f"end. The average lateness is {amount(round(lateness, 2))}, in units times periods."
        )
    return notes
