"""Finds the plan that comes closest to feasibility, and turns its violations into advice."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import infeasibility
from lotwise.methods.auto.strategy import auto
from lotwise.methods.infeasibility.conflicts import name_conflicts
from lotwise.methods.settings import Settings
from lotwise.models.building import build_model
from lotwise.problem.analysis.diagnosis import diagnose
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.display import amount, cell_text
from lotwise.problem.goals import LEAST_COST
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Halted, Search

_SECONDS = 8.0


def explain(search: Search, settings: Settings, model: pyo.ConcreteModel | None) -> None:
    """Set `search.closest`. Add notes if no simple cause was found, or if a rule is the cause."""
    problem, edited = search.problem, bool(settings.model_cache and settings.model_cache.edits)
    if (edited or problem.side_rules) and not search.halted:
        model = build_model(problem, LEAST_COST, "standard") if model is None else model
        if name_conflicts(search, settings, model, min(_SECONDS, 0.6 * search.remaining)):
            return
    search.notes += [] if search.notes else diagnose(problem)
    unexplained = not search.notes
    grids = first_plans(problem.arrays, kernels.is_ready(warm_ups.construction))
    plans = (Plan.from_grid(problem, grid) for grid in grids)
    search.closest = min(plans, key=infeasibility)
    ruleless = problem.replace(**{name: pd.DataFrame() for name in problem.side_rules})
    # Try with the side rules first, so that the closest plan does not violate them needlessly.
    for plant, share in [(problem, 0.5)] * bool(problem.side_rules) + [(ruleless, 0.9)]:
        seconds = min(_SECONDS, share * search.remaining)
        part = search.part(seconds, _eased(plant), LEAST_COST)
        if not (part.halted or diagnose(part.problem)):
            with suppress(Halted):
                auto(part, replace(settings, model_cache=None))
        if part.plan is not None:
            search.closest = part.plan.on(problem)
            break
    if unexplained:
        search.notes += _advice(search.closest)


def _eased(problem: Problem) -> Problem:
    """A relaxed plant: whatever cannot be made in time arrives as a receipt, and overload and
    forbidden changeovers are allowed at a high cost."""
    a = problem.arrays
    gifts = np.diff(np.maximum.accumulate(requirements(a).lacking, axis=1), axis=1, prepend=0.0)
    receipts = numbered_rows(problem.items, "item", quantity=gifts * (1 + 1e-9))
    times = a.unit_time[a.unit_time > 0]
    per_unit = a.holding_cost.sum(axis=1).max() + a.backlog_cost.sum(axis=1).max()
    per_unit = per_unit + a.unmet_cost.max() + a.unit_cost.max()
    per_setup = 1 + a.setup_cost.max() + a.families.cost.max(initial=0)
    per_setup += a.changeovers.cost.max(initial=0)
    price = 100 * (per_setup + per_unit / np.median(times if len(times) else 1.0))
    usable = np.minimum(a.capacity + a.max_overtime, 1e12)
    changeovers = problem.table("changeovers")
    banned = (changeovers["allowed"] == 0) * price * (1 + np.median([0, *a.capacity.ravel()]))
    return problem.replace(
        changeovers=changeovers.assign(cost=changeovers["cost"].fillna(0) + banned, allowed=1.0),
        receipts=pd.concat([problem.table("receipts"), receipts[receipts["quantity"] > 0]]),
        resources=problem.table("resources").assign(overtime_cost=price, max_overtime=np.nan),
        capacity=numbered_rows(problem.resources, "resource", capacity=usable),
        goals=loosening_goals(problem),
    )


def loosening_goals(problem: Problem) -> pd.DataFrame:
    """The goals that make a rule soft. The relaxed plant keeps them, to have the same rules."""
    goals = problem.table("goals")
    return goals[goals["goal"].isin(["backlog", "unmet", "below_safety"])]


def _advice(closest: Plan) -> list[str]:
    broken = closest.violations
    overloads = broken[broken["rule"] == "overload"]
    advice = [
        f'"{resource}" is too small once every setup and lot rule is counted: the closest plan '
        f"lacks {amount(rows['amount'].sum())} {closest.problem.time_name} on it by period "
        f"{cell_text(rows['period'].iloc[-1])}. Add that much capacity or overtime."
        for resource, rows in overloads.groupby("subject", sort=False)
    ]
    # Violated side rules are not reported: they were dropped when the closest plan was sought.
    advice += _long_changeovers(closest) + [
        f"{message}, and the closest plan cannot avoid that. Allow the changeover, or add an "
        "item that may run between the two."
        for message in broken["message"][broken["rule"] == "forbidden_changeover"][:3]
    ]
    covered = ["overload", "forbidden_changeover", *closest.problem.side_rules]
    others = broken[~broken["rule"].isin(covered)].drop_duplicates(["rule", "subject"])
    return advice + [
        f"{message}, given the lot rules and lead times above it. Add stock, or allow smaller lots."
        for message in others["message"]
    ]


def _long_changeovers(closest: Plan) -> list[str]:
    problem, a, runs = closest.problem, closest.problem.arrays, closest.runs
    resource = a.operation_resource[runs.operation]
    longest = (a.capacity + a.max_overtime).max(axis=1)[resource]
    return [
        f'The changeover to "{problem.routes[a.operation_route[runs.operation[n]]][0]}" on '
        f'"{problem.resources[resource[n]]}" takes {amount(runs.changing[n])} {problem.time_name}, '
        f"and no period has more than {amount(longest[n])}. A changeover must lie within one "
        "period, so use longer periods."
        for n in np.flatnonzero(runs.changing > longest)[:3]
    ]
