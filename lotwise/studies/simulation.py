"""`simulate`: what a plan or a policy costs and serves, as demand turns out."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lotwise.choices import ReplanMethod
from lotwise.classic.execution import executed
from lotwise.errors import InputError, UnsupportedError, require_choice
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.registry import METHODS
from lotwise.methods.settings import require_range
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.memory import available_bytes
from lotwise.problem.data.uncertainty import uncertain_items
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.service.outcomes import Outcomes, Service, service
from lotwise.studies.executors import open_executor, outcomes, require_picklable
from lotwise.studies.journal import Journal, fingerprint, plant_fingerprint
from lotwise.studies.keywords import SimulateKeywords
from lotwise.studies.policies import Run, releases_of

_RUNS, _RUNS_IF_REPLANNED, _EFFORT = 1000, 20, 0.3
_BYTES_A_DRAW = 100
"""For each run and period. An item is served in about a dozen grids of that size."""
_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_SERVICE = ["item", "fill_rate", "service_level", "mean_stock", "fill_rate_error", "service_error"]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Each error is a standard error, from the sampling."""

    problem: Problem
    cost: float
    cost_error: float
    fill_rate: float
    """The share of all demand that ships in its own period."""
    fill_rate_error: float
    runs: pd.DataFrame
    """run, probability, cost, fill_rate"""
    service: pd.DataFrame
    """By item. `service_level` is the share of periods that end with nothing late or lost."""
    stock: pd.DataFrame
    """item, period, and quantiles of stock less what is short, for the uncertain items."""
    releases: pd.DataFrame | None = None
    """run, item, route, period, quantity. Only where plans are made again."""
    notes: tuple[str, ...] = field(default=())

    def __repr__(self) -> str:
        cost, error = (display.amount(round(value, 2)) for value in (self.cost, self.cost_error))
        runs = display.counted(len(self.runs), "run")
        return f"<Simulation of {runs}: cost {cost} ± {error}, fill rate {self.fill_rate:.2%}>"

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.service.sort_values("fill_rate"))


def simulate(
    plant: PlantSource,
    result: PlanSource | None = None,
    *,
    replan: ReplanMethod | None = None,
    freeze: int = 0,
    runs: int | None = None,
    seed: int = 0,
    resume: PathLike | None = None,
    executor: Executor | str | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **solving: Unpack[SimulateKeywords],
) -> Simulation:
    """Keep a plan's orders, or plan again in each period, while demand turns out at random.

    Args:
        result: The plan to keep, as `previous` in `solve`.
        replan: Or else a method, or "mrp" for classic MRP.
        freeze: Each new plan keeps the orders of so many periods.
        runs: By default one for each scenario. With none, 1,000, or 20 with `replan`.
        seed: With the same seed, two policies meet the same demand.
        resume: A folder that keeps each run of `replan` as it ends. The same call goes on from it.
        executor, scheduler: As for `compare`.
        solving: `solve`'s other arguments. By default each solve has an effort of 0.3.
    """
    problem = at_feasibility(read(plant), solving.pop("feasibility", None))
    if (result is None) == (replan is None):
        raise InputError("Give either a result to keep, or a method to replan with.")
    if replan is None and (freeze or solving):
        raise InputError(f"{next(iter(solving), 'freeze')} matters only with replan.")
    if not uncertain_items(problem):
        raise InputError("No demand is uncertain. Give demand an sd, or add demand_scenarios.")
    for name, value, least in (
        ("runs", 1 if runs is None else runs, 1),
        ("seed", seed, 0),
        ("freeze", freeze, 0),
    ):
        require_range(name, value, least)
    if runs is None and not len(problem.table("demand_scenarios")):
        runs = _RUNS if replan is None else _RUNS_IF_REPLANNED
    held = 1 if replan is None else len(problem.routes)  # each run then has a plan of its own
    most = int(available_bytes() / (_BYTES_A_DRAW * (problem.horizon + 2) * held))
    if runs is not None and runs > most:
        raise InputError(f"runs is {runs:,}, but the free memory holds only about {most:,}.")
    draws = Outcomes(problem, runs, seed)
    if result is not None:
        kept = _kept(result, problem.for_the_mean)
        return _summary(draws, [executed(kept)], _notes([kept], draws.items, ()))
    assert replan is not None
    require_choice("replan", replan, [*METHODS, "mrp"])
    if replan == "mrp" and "edit" in solving:
        raise UnsupportedError("mrp would not see a model's own rules. Use auto or milp.")
    limit = {} if solving.keys() & {"time_limit", "effort"} else {"effort": _EFFORT}
    given = {"threads": 1, "seed": seed, **limit, **solving}
    if scheduler is None:
        needed = METHODS[replan].warm_ups if replan in METHODS else ()
        kernels.wait_for([*warm_ups.for_plant(needed, problem), warm_ups.execution])
    demand = {problem.items[i]: draws.demand(i) for i in draws.items}
    tasks = [
        Run(problem, {item: grid[n] for item, grid in demand.items()}, replan, freeze, given)
        for n in range(len(draws.names))
    ]
    found = _carried_out(tasks, resume, executor, scheduler, progress)
    plans = [
        Plan.from_grid(problem.for_the_mean, np.array(run["releases"]), days=np.array(run["days"]))
        for run in found
    ]
    notes = _notes(plans, draws.items, [run["failures"] for run in found])
    return _summary(draws, plans, notes, _releases(dict(zip(draws.names, plans))))


def _kept(result: PlanSource, problem: Problem) -> Plan:
    laid = lay(result, problem)
    if len(laid.homeless):
        item = laid.homeless["item"].iloc[0]
        raise InputError(f'The plan orders "{item}" in a way that the plant lacks.')
    if not laid.plan.feasible:
        kernels.wait_for([warm_ups.execution])
    return laid.plan


def _carried_out(
    tasks: Sequence[Run],
    resume: PathLike | None,
    executor: Executor | str | None,
    scheduler: str | None,
    progress: bool,
) -> list[dict[str, Any]]:
    journal, plant = Journal(None if resume is None else Path(resume)), tasks[0].problem
    if executor or scheduler:
        require_picklable(tasks[0].solving.values())
    common = fingerprint(plant_fingerprint(plant), *tasks[0][2:])
    keys = [fingerprint(common, [row.tolist() for row in run.demand.values()]) for run in tasks]
    waiting = list({k: run for k, run in zip(keys, tasks) if k not in journal.finished}.items())
    with (
        open_executor(executor, scheduler, tasks[0].solving["threads"]) as pool,
        closing(outcomes(releases_of, [run for _, run in waiting], pool, progress)) as finished,
    ):
        for n, outcome in finished:
            if isinstance(outcome, BaseException):
                raise outcome
            journal.add(waiting[n][0], outcome)
    return [journal.finished[key] for key in keys]


def _service(plans: Sequence[Plan], i: int, demand: Floats | None) -> Service:
    """One plan for all runs, or one for each."""
    if len(plans) == 1:
        return service(plans[0], i, demand)
    each = (service(p, i, None if demand is None else demand[[n]]) for n, p in enumerate(plans))
    return Service._make(map(np.concatenate, zip(*each)))


def _summary(
    draws: Outcomes,
    plans: Sequence[Plan],
    notes: tuple[str, ...],
    releases: pd.DataFrame | None = None,
) -> Simulation:
    problem, weights, uncertain = draws.problem, draws.weights, set(draws.items)

    def mean(values: Floats, per: Floats | float = 1.0) -> tuple[float, float]:
        """The ratio of two means, and its standard error."""
        total = float(np.sum(weights * per)) or 1.0
        ratio = float(np.sum(weights * values)) / total
        variance = np.sum(weights * (values - ratio * per) ** 2) / max(len(weights) - 1, 1)
        return ratio, 0.0 if draws.are_all else float(np.sqrt(variance)) / total

    costs = np.array([plan.cost for plan in plans]) + 0 * weights
    missed, wanted = np.zeros((2, len(weights)))
    rows, fans = [], {}
    is_sold = plans[0].problem.arrays.demand.any(axis=1)
    for i in sorted(uncertain | set(np.flatnonzero(is_sold).tolist())):
        own = _service(plans, i, draws.demand(i) if i in uncertain else None)
        demand = own.demand.sum(axis=1)
        costs, missed, wanted = costs + own.added_cost, missed + own.missed, wanted + demand
        (late, error), level = mean(own.missed, demand), mean((own.short == 0).mean(axis=1))
        rows.append(
            (problem.items[i], 1 - late, level[0], mean(own.stock.mean(axis=1))[0], error, level[1])
        )
        if i in uncertain:
            fans[problem.items[i]] = _quantiles(own.stock - own.short, weights)
    stock = numbered_rows(
        list(fans), "item", **dict(zip(_QUANTILES, np.stack([*fans.values()], 1)))
    )
    runs = pd.DataFrame({"run": draws.names, "probability": weights, "cost": costs})
    late, error = mean(missed, wanted)
    return Simulation(
        problem,
        *mean(costs),
        1 - late,
        error,
        runs.assign(fill_rate=1 - missed / np.where(wanted > 0, wanted, 1.0)),
        pd.DataFrame(rows, columns=_SERVICE),
        stock.assign(period=problem.calendar.labels(stock["period"])),
        releases,
        notes,
    )


def _quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=0)
    ranked, below = np.take_along_axis(values, order, 0), np.cumsum(weights[order], axis=0)
    places = [(below < share - 1e-9).sum(axis=0) for share in _QUANTILES.values()]
    return np.take_along_axis(ranked, np.array(places), 0).round(6)


def _releases(plans: Mapping[Any, Plan]) -> pd.DataFrame:
    orders = pd.concat(plan.orders.assign(run=name) for name, plan in plans.items())
    return orders[["run", "item", "route", "period", "quantity"]].reset_index(drop=True)


def _notes(plans: Sequence[Plan], uncertain: list[int], failures: Sequence[int]) -> tuple[str, ...]:
    problem, a = plans[0].problem, plans[0].problem.arrays
    notes = list(problem.notes)
    if free := [i for i in uncertain if not (a.backlog_cost[i].any() or a.unmet_cost[i].any())]:
        notes.append(
            f"Being short costs nothing for {display.counted(len(free), 'item')}, such as "
            f'"{problem.items[free[0]]}". To count it, give a backlog_cost or an unmet_cost.'
        )
    of_service = {"shortage", "stock_floor", "component_shortage", "past_due"}
    if any(plan.evaluation.breaches.keys() & {"component_shortage", "past_due"} for plan in plans):
        notes.append(
            "Some orders lack parts or are past due. They are released late, in part, or never."
        )
    broken = [set(plan.evaluation.breaches) - of_service for plan in plans]
    if any(broken):
        share = np.mean([bool(rules) for rules in broken])
        notes.append(
            f"The orders break rules in {share:.0%} of the runs, and are costed as if they "
            f"could be carried out: {', '.join(sorted(set().union(*broken)))}."
        )
    if any(failures):
        notes.append(
            f"{sum(failures):,} of {len(plans) * problem.horizon:,} solves found no plan that "
            "fits. The closest plan or classic MRP stood in."
        )
    return tuple(notes)
