"""Finds the best attainable service for due dates and safety stock that have no penalty cost.

Service takes priority over cost, in this order: customer orders, forecasts, due dates with a
penalty cost, and safety stock. Each stage's violation is minimised and then fixed. The result is a
set of `ServiceLimits`, within which the method minimises the plant's own objective.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lotwise.heuristics.construction.patterns import first_plans
from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.strategy import auto
from lotwise.methods.goal_stages import Run, pursue
from lotwise.methods.mip.milp import milp
from lotwise.methods.network.strategy import least_late_plans
from lotwise.methods.settings import Settings, make_settings
from lotwise.problem.analysis.diagnosis import diagnose
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.tables import all_periods
from lotwise.problem.evaluator import tolerance
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.linear.variables import filled
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem, unpriced_safety_stock
from lotwise.problem.service.limits import ServiceLimits, lateness_allowed, with_due_dates_moved
from lotwise.runtime import clock
from lotwise.runtime.search import Halted, Search
from lotwise.runtime.supervisor import supervise

_SHARES = {"late orders": 0.3, "late demand": 0.55, "priced lateness": 0.3, "shortfall": 0.3}
"""The largest fraction of the remaining time that each stage may use."""
_SMALL = 250
"""In routes times periods. Up to this size the stages are one lexicographic solve that ends with
cost, so that of equally late plans the cheapest sets the limits."""
_EFFORT_FOR_A_MODEL = 20.0
"""A limit on effort instead of time, so that a plant always gives the same model."""
_GAP = 1e-3
"""On plants above `_SMALL`, a stage stops at this relative gap and leaves its time to the next."""


@dataclass(frozen=True)
class Service:
    limits: ServiceLimits | None
    plans: Sequence[Plan] = ()
    """A plan that satisfies the limits, if one is known."""
    unproved: Sequence[str] = ()
    """The stages that ran out of time."""
    least_lateness: float = 0.0
    """A lower bound on the lateness that has no price, in units times periods."""


def full_service(problem: Problem) -> Service:
    """The strictest limits: all unpriced safety stock is kept, and its items are never late."""
    a, buffered = problem.arrays, unpriced_safety_stock(problem)[:, None]
    if not buffered.any():
        return Service(None)
    most_late = np.where(buffered & (lateness_allowed(a) > 0), 0.0, lateness_allowed(a))
    return Service(ServiceLimits.of(problem.items, np.where(buffered, a.target, np.nan), most_late))


def with_negative_stock_as_demand(problem: Problem) -> Problem:
    """Negative stock that cannot be made up in the first period becomes overdue demand, which may
    be late."""
    a = problem.arrays
    if not (a.opening < 0).any():
        return problem
    is_short = (a.opening < 0) & (requirements(a).lacking[:, 0] > 0) & ~a.may_be_lost
    deficits = pd.Series(-a.opening, problem.items)[is_short]
    if deficits.empty:
        return problem
    items, owed = problem.table("items"), {"item": deficits.index, "quantity": deficits.to_numpy()}
    overdue = pd.DataFrame(owed).assign(period=1, reference="negative stock", periods_overdue=1)
    return problem.replace(
        items=items.assign(on_hand=items["on_hand"].add(items["item"].map(deficits), fill_value=0)),
        demand=pd.concat([problem.table("demand"), overdue]),
    )


def has_competing_service(problem: Problem) -> bool:
    """Whether unpriced safety stock competes with due dates that have a penalty cost."""
    return bool(unpriced_safety_stock(problem).any() and lateness_allowed(problem.arrays).any())


def without_forecast(problem: Problem) -> Problem:
    """The plant with its customer orders alone, over the same horizon."""
    return problem.replace(forecast=problem.table("forecast")[:0], periods=all_periods(problem))


def by_solver(search: Search, settings: Settings) -> None:
    milp(search, settings, NoOptions())


def find_service(
    search: Search,
    settings: Settings,
    run: Run = auto,
    strict: bool = True,
    known: Sequence[Plan] = (),
    deadline: float = math.inf,
) -> Service:
    """The best that can be found in part of the search's time, by `auto` or by `by_solver`.
    Unless it is `strict`, due dates with no price may give way."""
    found = [full_service(search.problem)]

    def work() -> None:
        starts = [] if run is by_solver else least_late_plans(search)
        found.append(_attainable(search, settings, run, strict, [*known, *starts]))

    supervise(search, work, False, deadline)
    return found[-1]


def with_safety_stock_kept(problem: Problem) -> Problem:
    """For a model or a payoff table: the plant with as much safety stock as can be kept."""
    problem = problem.within(None)
    if not unpriced_safety_stock(problem).any():
        return problem
    with clock.counting():
        search = Search(problem, Objective(problem.goals), _EFFORT_FOR_A_MODEL)
        return problem.within(find_service(search, make_settings(threads=1)).limits)


def _attainable(
    search: Search, settings: Settings, run: Run, strict: bool, known: Sequence[Plan]
) -> Service:
    problem = search.problem
    full = full_service(problem)
    punctual = np.zeros_like(problem.arrays.demand)
    if not unpriced_safety_stock(problem).any():
        punctual = lateness_allowed(problem.arrays)
    punctual[problem.arrays.risk.item] = np.inf
    floor = None if full.limits is None else np.asarray(full.limits.floor)
    perfect = problem.within(ServiceLimits.of(problem.items, floor, punctual))
    if any(plan.on(perfect).feasible for plan in _quick_plans(perfect, known)):
        return full
    return _Stages(search, replace(settings, model_cache=None), run, strict, known).service()


def _quick_plans(problem: Problem, known: Sequence[Plan]) -> Iterator[Plan]:
    yield from known
    a = with_due_dates_moved(problem.arrays)
    for grid in first_plans(a, kernels.is_ready(warm_ups.construction)):
        yield Plan.from_grid(problem, grid)


class _Stages:
    def __init__(
        self, search: Search, settings: Settings, run: Run, strict: bool, known: Sequence[Plan]
    ) -> None:
        self._search, self._settings, self._run = search, settings, run
        problem = self._problem = search.problem
        a = self._a = problem.arrays
        self._allowed, self._buffered = lateness_allowed(a), unpriced_safety_stock(problem)[:, None]
        self._most_late = self._allowed if strict else np.full_like(a.demand, np.inf)
        self._floor = np.where(self._buffered, a.floor, np.nan)
        self._plans, self._unproved, self._bounds = list(known), list[str](), dict[str, float]()
        has_demand = np.abs(a.demand).sum(axis=1) > 0
        has_demand[a.risk.item] = False
        self._counted = {
            "late demand": (self._allowed == 0) & has_demand[:, None] & (not strict),
            "priced lateness": (self._allowed > 0) & has_demand[:, None] & self._buffered.any(),
            "shortfall": self._buffered & (a.target > a.floor),
        }
        """For each stage, the items and periods that it counts."""

    def service(self) -> Service:
        stages = [name for name, counted in self._counted.items() if counted.any()]
        is_small = self._a.setup_cost.size <= _SMALL
        if not stages or not self._put_orders_first():
            return self._without_plan()
        while stages:
            together = stages if is_small else stages[:1]
            part = self._minimise(self._problem, together, then_cost=is_small)
            if part.plan is None:
                return self._without_plan()
            for name in together if not part.ties_open else together[:1]:
                self._hold(name, part.plan)
                stages = stages[1:]
        # The objective decides priced lateness again, except for items with unpriced safety stock.
        by_choice = (self._allowed > 0) & ~self._buffered
        allowed = np.where(self._counted["late demand"], np.inf, self._allowed)
        most_late = np.where(by_choice, np.inf, np.minimum(self._most_late, allowed))
        limits = ServiceLimits.of(self._problem.items, self._floor, most_late)
        least = self._bounds.get("late demand", 0.0)
        return Service(limits, self._plans[-1:], self._unproved, least)

    def _without_plan(self) -> Service:
        """Something other than service prevents a plan, so the diagnosis must not blame service."""
        return Service(self._limits(self._floor), unproved=["late demand"])

    def _limits(self, floor: Floats) -> ServiceLimits:
        return ServiceLimits.of(self._problem.items, floor, self._most_late)

    def _put_orders_first(self) -> bool:
        """Cap the lateness of customer orders at that of a plan without the forecast. Returns False
        if no plan is found even without the forecast."""
        problem, counted = self._problem, self._counted["late demand"]
        forecast = np.cumsum(problem.forecast, axis=1)
        if not (forecast * counted).any() or not len(problem.table("demand")):
            return True
        self._counted["late orders"] = counted
        if (plan := self._minimise(without_forecast(problem), ["late orders"]).plan) is not None:
            self._most_late = np.where(counted, self._lateness(plan) + forecast, self._most_late)
        return plan is not None

    def _minimise(self, problem: Problem, stages: list[str], then_cost: bool = False) -> Search:
        soft = np.where(self._buffered & ("shortfall" in stages), np.nan, self._floor)
        plant = problem.within(self._limits(soft))
        plant.measures = plant.measures | {name: self._prices(plant, name) for name in stages}
        goals = tuple(map(Goal, [*stages, *["cost"] * then_cost]))
        seconds = _SHARES[stages[0]] * self._search.remaining
        part = self._search.part(seconds, plant, Objective(goals, "lexicographic"))
        part.gap, part.infeasible = 0.0 if then_cost else _GAP, bool(diagnose(plant))
        for plan in self._plans:
            part.offer(plan.on(plant))
        with suppress(Halted):
            if not part.infeasible and not (part.closed and len(goals) == 1):
                pursue(part, self._settings, self._run)
        self._plans = self._plans if part.plan is None else [part.plan]
        part.gap = 0.0
        self._unproved += [stages[0]] * (not part.closed)
        self._bounds[stages[0]] = part.bound or 0.0
        part.ties_open &= len(stages) > 1
        return part

    def _prices(self, plant: Problem, stage: str) -> Floats:
        a, counted = plant.arrays, self._counted[stage]
        if stage == "shortfall":
            return filled(a, below_safety=counted)
        if stage != "priced lateness":
            return filled(a, backlog=counted)
        price = np.where(a.may_be_lost[:, None], a.unmet_cost, a.backlog_cost)
        price[:, -1] += a.unmet_cost[:, -1] * a.may_be_late
        price = np.maximum(price, price[price > 0].min(initial=1.0)) * counted
        lost = a.may_be_lost[:, None]
        return filled(a, backlog=price * ~lost, unmet=price * lost)

    def _lateness(self, plan: Plan) -> Floats:
        late = plan.evaluation.backlog + plan.evaluation.variables.unmet
        return np.where(late > 0.1 * tolerance(self._a.unit)[:, None], late, 0.0)

    def _hold(self, stage: str, plan: Plan) -> None:
        if stage == "shortfall":
            short = plan.evaluation.variables.below_safety
            short = np.where(short > 0.1 * tolerance(self._a.unit)[:, None], short, 0.0)
            self._floor = np.where(self._buffered, self._a.target - short, np.nan)
        else:
            self._most_late = np.where(self._counted[stage], self._lateness(plan), self._most_late)
