"""`payoff` and `tradeoff`: the payoff table, and sweeps over gamma, weights or feasibility."""

import itertools
import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from lotwise.choices import FUZZY_COMBINATIONS
from lotwise.errors import InputError, InputWarning, require_choice
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import goal_stages, kernels, warm_ups
from lotwise.methods.feasibility import at_feasibility
from lotwise.methods.service import with_safety_stock_kept
from lotwise.methods.settings import make_settings, require_range
from lotwise.methods.solve import solve
from lotwise.methods.stopping import Stopping
from lotwise.methods.warm_start import Known
from lotwise.problem.data.uncertainty import is_fuzzy
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.runtime.search import Search
from lotwise.runtime.supervisor import supervise
from lotwise.studies.executors import Pool, opened, outcomes, require_picklable
from lotwise.studies.keywords import StudyKeywords

_SHARED_PLANS = 8
Task = tuple[Problem, Mapping[str, Any]]


def payoff(plant: PlantSource, *, time_limit: float = 60.0, solver: str = "highs") -> pd.DataFrame:
    """A row per goal: the value of every goal when that one is optimised first.

    `attrs["unproved"]` names the goals whose row is only the best that was found in the time.
    """
    found = _payoff(read(plant), {"time_limit": time_limit, "solver": solver})
    if found is None:
        raise InputError("No feasible plan was found, so there is no payoff table. Try solve.")
    found.table.attrs["unproved"] = found.unproved
    return found.table


def _payoff(problem: Problem, solving: Mapping[str, Any]) -> goal_stages.Payoff | None:
    limits = Stopping(solving.get("time_limit"), solving.get("effort"))
    settings = make_settings(solving.get("solver", "highs"), solving.get("threads"))
    limits.require_solver(settings.backend.name)
    kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
    found, problem = [], with_safety_stock_kept(problem.as_given().on_timetable())
    with limits.clock():
        seconds, seed = limits.seconds(settings.threads), solving.get("seed", 0)
        search = Search(problem, Objective(problem.goals), seconds, seed=seed)

        def work() -> None:
            found.append(goal_stages.payoff_table(search, settings))

        if supervise(search, work, False, limits.deadline()):
            raise KeyboardInterrupt
    return found[0] if found else None


def with_aspirations(
    plants: list[Problem], sources: Iterable[Problem], solving: Mapping[str, Any]
) -> tuple[list[Problem], Known]:
    """For a fuzzy objective, give the plants' goals a `best` and a `worst` from one payoff table,
    so that their memberships can be compared. It is that of the first of `sources` to have a plan.

    Also returns the plans that were found in computing the table.
    """
    goals = plants[0].goals
    if solving.get("combine") in FUZZY_COMBINATIONS and not all(goal.has_range for goal in goals):
        for source in sources:
            if found := _payoff(at_feasibility(source, solving.get("feasibility")), solving):
                table = _goals_table(goal_stages.filled(goals, found.table, source))
                known = Known(found.plans, [found.caveat] if found.unproved else [])
                return [p.replace(goals=table) if p.goals == goals else p for p in plants], known
    return plants, Known(())


def _goals_table(goals: Iterable[Goal]) -> pd.DataFrame:
    return pd.DataFrame(map(asdict, goals)).rename(columns={"name": "goal"})


def solve_all(tasks: Sequence[Task], pool: Pool, known: Known) -> list[Result | None]:
    """Solve every task. After Ctrl-C, the result of each task that was not reached is None.

    Each solve starts from the known plans and, where they run one by one, from the latest results.
    """
    results: list[Result | None] = [None] * len(tasks)
    threads = tasks[0][1].get("threads") or 1
    plans = list(known.plans)
    with opened(pool, threads) as pool:
        if pool.executor is not None:
            require_picklable(tasks[0][1].values())
        calls, on_pool = [], {} if pool.executor is None else {"threads": threads}
        for problem, given in tasks:
            start = replace(known, plans=plans, start=given.get("warm_start"))
            calls.append(partial(solve, problem, **{**given, **on_pool, "warm_start": start}))
        with closing(outcomes(calls, pool)) as finished:
            for position, outcome in finished:
                results[position] = outcome
                if pool.executor is None and outcome.plan is not None:
                    plans.insert(len(known.plans), outcome.plan)
                    del plans[len(known.plans) + _SHARED_PLANS :]
                if outcome.interrupted:
                    break
    return results


def tradeoff(
    plant: PlantSource,
    *,
    gammas: Sequence[float] | None = None,
    weights: Sequence[Mapping[str, float]] | None = None,
    feasibilities: Sequence[float] | None = None,
    alphas: Sequence[float] | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
    **solving: Unpack[StudyKeywords],
) -> pd.DataFrame:
    """A row per setting, with each goal's value and membership.

    Args:
        gammas: Values of gamma, for "torabi-hassini". With no list: 0, 0.25, ..., 1.
        weights: Sets of weights by goal. A goal that a set leaves out keeps its own.
        feasibilities: Values of `solve`'s feasibility, for fuzzy demand or capacity.
        alphas: Values of `solve`'s robust, for fuzzy lead times. They show what robustness costs.
        solving: `solve`'s other arguments, such as `combine`. The time limit is for each row.
    """
    problem = read(plant)
    if feasibilities is not None and not is_fuzzy(problem):
        raise InputError("feasibilities need a low or a high, in demand, resources or capacity.")
    if gammas is not None or (weights is None and feasibilities is None and alphas is None):
        gammas = (0.0, 0.25, 0.5, 0.75, 1.0) if gammas is None else gammas
        if solving.setdefault("combine", "torabi-hassini") != "torabi-hassini":
            raise InputError("gamma matters only to torabi-hassini. Sweep the weights instead.")
    (problem,), known = with_aspirations([problem], [problem], solving)
    tasks, rows = [], []
    swept = {"gamma": gammas, "feasibility": feasibilities, "robust": alphas}
    lists = {name: values for name, values in swept.items() if values is not None}
    for values, changes in itertools.product(itertools.product(*lists.values()), weights or [{}]):
        goals = _goals_table(problem.goals).set_index("goal")
        for name, weight in changes.items():
            require_choice("goal", name, goals.index)
            require_range(f"The weight of {name}", weight, 0)
            goals.loc[name, "weight"] = float(weight)
        setting = dict(zip(lists, map(float, values)))
        tasks.append((problem.replace(goals=goals.reset_index()), {**solving, **setting}))
        rows.append(setting | (goals["weight"].add_prefix("weight:").to_dict() if weights else {}))
    if not tasks:
        raise InputError("There is nothing to sweep: a list is empty.")
    for row, result in zip(rows, solve_all(tasks, Pool(executor, progress=progress), known)):
        if result is not None:
            row |= {"status": result.status, "objective": result.objective, **result.goals}
            row |= {f"membership:{name}": degree for name, degree in result.memberships.items()}
            row["bound"] = result.bound
    for caveat in known.caveats:
        warnings.warn(caveat, InputWarning, stacklevel=2)
    table = pd.DataFrame(rows)
    table.attrs["goals"] = [goal.name for goal in problem.goals]
    return table
