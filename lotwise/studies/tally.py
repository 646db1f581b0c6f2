"""The cost and the service of a simulation's runs, and the causes of their lateness."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lotwise.classic.execution import Outcome
from lotwise.classic.releases import route_suppliers
from lotwise.problem.data.arrays import Floats, usage
from lotwise.problem.features.lead_times import random_lead_times
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.service.outcomes import Outcomes, service

CarriedOut = tuple[Plan, Outcome | None]
_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_SERVICE = ["item", "fill_rate", "service_level", "mean_stock", "fill_rate_error", "service_error"]


def tally(
    draws: Outcomes, sure: Problem, runs: Iterable[CarriedOut], is_replanned: bool = False
) -> dict[str, Any]:
    """The figures and tables of a `Simulation`. `runs` are the orders as they were carried out on
    the `sure` plant: one plan for all runs, or one for each."""
    uncertain, weights, mean = set(draws.items), draws.weights, partial(_mean, draws)
    sold = sorted(uncertain | set(np.flatnonzero(sure.arrays.demand.any(axis=1)).tolist()))
    lateness_of = _lateness_by_stockout if is_replanned else _lateness_by_route
    plan_costs, flows, lateness = [], [], np.zeros(len(sure.routes))
    for weight, (plan, outcome) in zip(weights, runs):  # the plans are too large to keep
        plan_costs.append(plan.cost)
        flows.append(np.stack([plan.book.arrivals[sold], plan.book.used[sold]]))
        lateness += 0.0 if outcome is None else weight * lateness_of(plan, outcome)
    costs, (missed, wanted) = np.array(plan_costs) + 0 * weights, np.zeros((2, len(weights)))
    rows, fans, has_delays = [], {}, len(random_lead_times(sure).routes) > 0
    for n, i in enumerate(sold):
        arrivals, used = np.stack([run[:, n] for run in flows], axis=1)
        own = service(sure, i, arrivals, used, draws.demand(i) if i in uncertain else None)
        costs += own.added_cost
        missed += own.missed
        wanted += own.demand.sum(axis=1)
        late, error = mean(own.missed, own.demand.sum(axis=1))
        level, level_error = mean((own.short == 0).mean(axis=1))
        stock = mean(own.stock.mean(axis=1))[0]
        rows.append((sure.items[i], 1 - late, level, stock, error, level_error))
        if i in uncertain or has_delays:
            fans[sure.items[i]] = _quantiles(own.stock - own.short, weights)
    (cost, cost_error), (late, error) = mean(costs), mean(missed, wanted)
    by_run = {"run": draws.names, "probability": weights, "cost": costs}
    grids = np.reshape([*fans.values()], (-1, len(_QUANTILES), sure.horizon)).swapaxes(0, 1)
    quantiles = numbered_rows(list(fans), "item", **dict(zip(_QUANTILES, grids)))
    return {
        "cost": cost,
        "cost_error": cost_error,
        "fill_rate": 1 - late,
        "fill_rate_error": error,
        "runs": pd.DataFrame(by_run).assign(fill_rate=1 - missed / np.where(wanted > 0, wanted, 1)),
        "service": pd.DataFrame(rows, columns=_SERVICE),
        "stock": quantiles.assign(period=sure.calendar.labels(quantiles["period"])),
        "causes": _causes(draws.problem, lateness) if has_delays else None,
    }


def _mean(draws: Outcomes, values: Floats, per: Floats | float = 1.0) -> tuple[float, float]:
    """The ratio of two means, and its standard error."""
    weights = draws.weights
    total = float(np.sum(weights * per)) or 1.0
    ratio = float(np.sum(weights * values)) / total
    variance = np.sum(weights * (values - ratio * per) ** 2) / max(len(weights) - 1, 1)
    return ratio, 0.0 if draws.are_all else float(np.sqrt(variance)) / total


def _causes(problem: Problem, lateness: Floats) -> pd.DataFrame:
    table = pd.DataFrame(list(problem.routes), columns=["item", "route"]).assign(
        supplier=route_suppliers(problem),
        lateness=lateness.round(6),
        share=(lateness / (lateness.sum() or 1.0)).round(6),
    )
    return table.query("lateness > 0").sort_values("lateness", ascending=False, ignore_index=True)


def _lateness(plan: Plan) -> Floats:
    """Item by step: demand that is late or lost, in units times periods."""
    axis = plan.problem.steps.axis
    steps_a_period = np.diff(axis.edges)
    return plan.book.backlog / np.repeat(steps_a_period, steps_a_period) + plan.book.lost


def _lateness_by_route(plan: Plan, outcome: Outcome) -> Floats:
    """As far as an overdue order would have served the demand."""
    late = np.minimum(_lateness(plan), outcome.overdue)
    blamed = (outcome.cause >= 0) & (late > 0)
    return np.bincount(outcome.cause[blamed], late[blamed], len(plan.problem.routes)).astype(float)


def _lateness_by_stockout(plan: Plan, outcome: Outcome) -> Floats:
    """A planner who knows that a part is late releases its parent later, so no order is seen to
    wait. An item's lateness is then shared among the overdue orders below it in the BOM, by how
    long each was overdue."""
    a, blame = plan.problem.arrays, np.zeros(len(plan.problem.routes))
    is_overdue = (outcome.cause >= 0) & (outcome.overdue > 0)
    bom = nx.DiGraph(usage(a).T)
    for i, late in enumerate(_lateness(plan)):
        if late.any():
            below = np.append(i, list(nx.descendants(bom, i))).astype(int)
            so_far = slice(np.flatnonzero(late)[-1] + 1)
            causes = outcome.cause[below, so_far][is_overdue[below, so_far]]
            blame += late.sum() * np.bincount(causes, minlength=len(blame)) / max(len(causes), 1)
    return blame


def _quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=0)
    ranked, below = np.take_along_axis(values, order, 0), np.cumsum(weights[order], axis=0)
    places = [(below < share - 1e-9).sum(axis=0) for share in _QUANTILES.values()]
    return np.take_along_axis(ranked, np.array(places), 0).round(6)
