"""`level`: remove classic MRP's overloads, as Liao and Chen do."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.choices import LEVEL_METHODS, LevelMethod
from lotwise.classic.levelling import KINDS, Levelling, LevelOptions
from lotwise.classic.levelling_genetics import Genetics, goal_sequence
from lotwise.classic.levelling_repair import repair
from lotwise.errors import UnsupportedError, require_choice
from lotwise.heuristics.construction.patterns import first_free_periods, first_plans
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.mip.edited import take_edits
from lotwise.methods.mip.milp import milp
from lotwise.methods.mip.model_cache import ModelCache
from lotwise.methods.registry import refuse_engine_only
from lotwise.methods.settings import Settings, make_settings, parse_options, require_range
from lotwise.models.levelling import levelling_model
from lotwise.problem import display
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import relative_gap
from lotwise.runtime.search import Halted, Search
from lotwise.runtime.supervisor import supervise

_GAP = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Levelled:
    """The result of `level`. `plan` may still have overloads and past-due orders, which
    `lotwise.mrp(plan).messages` lists."""

    method: str
    plan: Plan
    classic: Plan
    objective: float
    """The paper's equation 15."""
    classic_objective: float
    bound: float | None
    ratios: pd.DataFrame
    """ratio, equation, measure, item, before, after, improvement"""
    goals: pd.DataFrame
    """For each item, the six goals of the paper's section 3."""
    runtime: float
    seed: int

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def status(self) -> str:
        return "optimal" if self.gap is not None and self.gap <= 10 * _GAP else "feasible"

    def __repr__(self) -> str:
        scores = display.amount(self.classic_objective), display.amount(self.objective)
        return "<Levelled by {}: equation 15 from {} to {}>".format(self.method, *scores)

    def _repr_html_(self) -> str:
        return display.card(repr(self)[1:-1], {}, self.ratios)


def level(
    plant: PlantSource,
    method: LevelMethod = "exact",
    *,
    seed: int = 0,
    time_limit: float = 60.0,
    options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Levelled:
    """Level the classic plan by "exact", "ga", "loa" or "awa". See docs/methods/level.md."""
    require_choice("method", method, LEVEL_METHODS)
    require_range("time_limit", time_limit, 0, 1e9)
    require_range("seed", seed, 0, 2**63)
    problem = read(plant)
    refuse_engine_only("level", problem, honoured=("firm_orders",))
    if len(problem.table("work_orders")):
        raise UnsupportedError("level cannot honour work_orders, which this plant has. solve can.")
    if (np.delete(problem.arrays.firm, problem.arrays.route_start[:-1], axis=0) > 0).any():
        raise UnsupportedError(
            "level keeps each item on its first route, and a firm order is on another. "
            "solve can honour it."
        )
    chosen = parse_options(LevelOptions, options, "level")
    task = Levelling(problem.on_timetable(whole_periods=True), chosen)
    goal_sequence(task)  # raises now if the options name an unknown item or goal
    kernels.wait_for([warm_ups.construction if method == "exact" else repair_kernel])
    search = Search(task.plant, Objective(task.plant.goals), time_limit, _GAP, int(seed))
    candidates = [task.least]

    def work() -> None:
        if method == "exact":
            candidates.append(_best(task, [task.least, *first_plans(task.plant.arrays)]))
            _solve_exactly(task, search, candidates)
        else:
            genetics = Genetics(task, search.random(), lambda: search.halted)
            candidates.append(getattr(genetics, method)())

    supervise(search, work, progress and method == "exact")
    solved, _, bound, _ = search.snapshot()
    plan = task.plan(candidates[-1] if solved is None else _best(task, [solved.grid, *candidates]))
    measures = task.of_plan(plan)
    objective = float(measures.fit[0])
    bound = None if bound is None or search.ties_open else min(bound + _constant(task), objective)
    return Levelled(
        method=method,
        plan=plan.on(problem),
        classic=task.classic.on(problem),
        objective=objective,
        classic_objective=float(task.of_plan(task.classic).fit[0]),
        bound=bound,
        ratios=task.ratios(plan),
        goals=pd.DataFrame({"item": task.problem.items} | dict(zip(KINDS, measures.goals[0]))),
        runtime=search.elapsed,
        seed=int(seed),
    )


def _solve_exactly(task: Levelling, search: Search, candidates: list[Floats]) -> None:
    """Minimise the overload, unless a candidate has none, and then equation 15 subject to it."""
    model, settings = levelling_model(task), make_settings(threads=1)
    if task.breach(task.of_lots(candidates[-1][None]))[0] > 0:
        model.fit.deactivate()
        model.least_breach = pyo.Objective(expr=model.breach)
        first = search.part(search.remaining / 2, search.problem)
        with suppress(Halted):
            _solve_model(first, settings, model, Plan.from_grid(task.plant, candidates[-1]))
        if first.plan is not None:
            candidates.append(_best(task, [first.plan.grid, *candidates]))
        search.ties_open = not first.closed
        model.least_breach.deactivate()
        model.fit.activate()
    model.breach.setub(float(task.breach(task.of_lots(candidates[-1][None]))[0]) * (1 + 1e-9))
    _solve_model(search, settings, model, Plan.from_grid(task.plant, candidates[-1]))


def _solve_model(search: Search, settings: Settings, model: pyo.ConcreteModel, start: Plan) -> None:
    model_cache = ModelCache(search.problem, search.objective, model=model)
    assert model_cache.edits is not None
    # Equation 15 rewards production only up to full load, so the usual big-M stays valid.
    model_cache.edits = replace(model_cache.edits, keeps_big_m=True)
    settings = replace(settings, model_cache=model_cache)
    take_edits(search, settings)
    search.offer(start)
    milp(search, settings, NoOptions())


def _best(task: Levelling, candidates: list[Floats]) -> Floats:
    measures = task.of_lots(np.array(candidates))
    short = measures.goals[:, KINDS.index("NTSSE")].sum(axis=1) > 1e-4
    return candidates[np.lexsort((measures.fit, task.breach(measures).round(4), short))[0]]


def _constant(task: Levelling) -> float:
    """The part of equation 15 that no decision changes: fixed costs, and orders past due."""
    options, item_periods = task.options, task.least.size
    past = Plan(task.problem, task.past_due).costs
    fixed = options.fpc * item_periods + past["setup"] + past["unit"]
    return options.gamma * options.fsc * item_periods + options.delta * fixed


def repair_kernel(plant: Problem) -> None:
    repair(plant.arrays, plant.arrays.demand[None].copy(), first_free_periods(plant.arrays))
