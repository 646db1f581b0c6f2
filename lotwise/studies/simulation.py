"""`simulate`: the cost and service of a plan or a policy, under random demand and lead times."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lotwise.choices import ReplanMethod
from lotwise.classic.execution import Execution, executed
from lotwise.errors import InputError, UnsupportedError, require_choice
from lotwise.io.results.plans import PlanSource, lay_whole
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.registry import METHODS
from lotwise.methods.settings import require_range
from lotwise.problem import display
from lotwise.problem.data.memory import available_bytes
from lotwise.problem.data.uncertainty import uncertain_items
from lotwise.problem.features.lead_times import Draws, LeadTimes, random_lead_times, with_lead_times
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.outcomes import Outcomes
from lotwise.studies.executors import Pool, opened, outcomes, require_picklable
from lotwise.studies.journal import Journal, fingerprint, plant_fingerprint
from lotwise.studies.keywords import SimulateKeywords
from lotwise.studies.policies import Run, releases_of
from lotwise.studies.tally import CarriedOut, tally

_RUNS, _RUNS_IF_REPLANNED, _EFFORT = 1000, 20, 0.3
_REMEMBERED = 50_000
"""Runs are remembered up to so many routes times periods in all."""
_BYTES_A_DRAW = 100
"""For each run and period. An item is served in about a dozen grids of that size."""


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
    """item, period, and quantiles of stock less what is short, for the items whose demand is
    uncertain or, with random lead times, for all that have demand."""
    releases: pd.DataFrame | None = None
    """run, item, route, period, quantity. Only where plans are made again."""
    notes: tuple[str, ...] = ()
    causes: pd.DataFrame | None = None
    """item, route, supplier, lateness, share. For random lead times: the late demand that each
    route's delays cause in an average run, in units times periods."""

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
    """Keep a plan's orders, or plan again in each period, under random demand and lead times.

    Args:
        result: The plan to keep, as `previous` in `solve`.
        replan: Or else a method, or "mrp" for classic MRP.
        freeze: Each new plan keeps the orders of so many periods.
        runs: By default one for each scenario. With none, 1,000, or 20 with `replan`.
        seed: With the same seed, two policies meet the same demand and the same lead times.
        resume: A folder that keeps each run of `replan` as it ends. The same call goes on from it.
        executor, scheduler: As for `compare`.
        solving: `solve`'s other arguments. By default each solve has an effort of 0.3.
    """
    problem = at_feasibility(read(plant), solving.pop("feasibility", None))
    if (result is None) == (replan is None):
        raise InputError("Give either a result to keep, or a method to replan with.")
    if replan is None and (freeze or solving):
        raise InputError(f"{next(iter(solving), 'freeze')} matters only with replan.")
    random = random_lead_times(problem)
    problem = with_lead_times(problem, random, random.likeliest)
    if not uncertain_items(problem) and not len(random.routes):
        raise InputError(
            "No demand is uncertain, and no lead time. Give demand an sd, add demand_scenarios, or "
            "add lead_times with probabilities."
        )
    require_range("runs", 1 if runs is None else runs, 1)
    require_range("seed", seed, 0)
    require_range("freeze", freeze, 0)
    if runs is None and (len(random.routes) or not len(problem.table("demand_scenarios"))):
        runs = _RUNS if replan is None else _RUNS_IF_REPLANNED
    most = int(available_bytes() / _bytes_a_run(problem, random, is_replanned=replan is not None))
    if runs is not None and runs > most:
        raise InputError(f"runs is {runs:,}, but the free memory holds only about {most:,}.")
    draws, sure = Outcomes(problem, runs, seed), problem.for_the_mean
    lead_times = random.drawn(problem, len(draws.names), seed)
    if result is not None:
        kept = lay_whole(result, sure).plan
        if len(random.routes) or not kept.feasible:
            kernels.wait_for([warm_ups.execution])
        figures = tally(draws, kept.problem, _runs_of(kept, random, lead_times))
        return Simulation(problem, **figures, notes=_notes([kept], draws.items, ()))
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
        Run(problem, {item: grid[n] for item, grid in demand.items()}, own, replan, freeze, given)
        for n, own in enumerate(lead_times)
    ]
    found = _carried_out(tasks, resume, Pool(executor, scheduler, progress=progress))
    plans = [Plan.from_grid(sure, np.array(r["releases"]), days=np.array(r["days"])) for r in found]
    carried_out = (
        Execution(plan, random).run(own) if len(own) else (plan, None)
        for plan, own in zip(plans, lead_times)
    )
    orders = pd.concat(plan.orders.assign(run=name) for name, plan in zip(draws.names, plans))
    return Simulation(
        problem,
        **tally(draws, sure, carried_out, is_replanned=True),
        releases=orders[["run", "item", "route", "period", "quantity"]].reset_index(drop=True),
        notes=_notes(plans, draws.items, [run["failures"] for run in found]),
    )


def _bytes_a_run(problem: Problem, random: LeadTimes, is_replanned: bool) -> float:
    grids = _BYTES_A_DRAW * (len(problem.routes) if is_replanned else 1)
    if len(random.routes):  # the lead times, and each sold item's arrivals and uses
        grids += 2 * len(problem.routes) + 16 * int(problem.arrays.demand.any(axis=1).sum())
    return grids * (problem.steps.axis.count + 2)


def _runs_of(plan: Plan, random: LeadTimes, lead_times: Draws) -> Iterator[CarriedOut]:
    """With sure lead times, all runs release the same orders, so one stands for them."""
    if not len(random.routes):
        yield executed(plan), None
        return
    execution = Execution(plan, random)
    # A small plant has few distinct runs. An order that waits may draw any later period's time.
    counts = np.maximum.accumulate(plan.grid[random.routes] > 0, axis=1)
    run = lru_cache(_REMEMBERED // plan.grid.size)(
        lambda drawn: execution.run(np.frombuffer(drawn, np.int16).reshape(counts.shape).copy())
    )
    yield from (run((own * counts).tobytes()) for own in lead_times)


def _carried_out(tasks: Sequence[Run], resume: PathLike | None, pool: Pool) -> list[dict[str, Any]]:
    journal, plant = Journal(None if resume is None else Path(resume)), tasks[0].problem
    if pool.executor or pool.scheduler:
        require_picklable(tasks[0].solving.values())
    common = fingerprint(plant_fingerprint(plant), *tasks[0][3:])
    draws = ([row.tolist() for row in (*run.demand.values(), *run.lead_times)] for run in tasks)
    keys = [fingerprint(common, own) for own in draws]
    waiting = {key: run for key, run in zip(keys, tasks) if key not in journal.finished}
    calls = [partial(releases_of, run) for run in waiting.values()]
    with opened(pool, tasks[0].solving["threads"]) as pool, closing(outcomes(calls, pool)) as ended:
        for n, outcome in ended:
            journal.add(list(waiting)[n], outcome)
    return [journal.finished[key] for key in keys]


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
            "fits. The closest plan or classic MRP was used instead."
        )
    return tuple(notes)
