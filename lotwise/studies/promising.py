"""`promise` (capable-to-promise): can the plant take a new order without delaying other demand?"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError
from lotwise.io.results.folders import load
from lotwise.io.results.plans import PlanSource, lay, own_plan
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.method_run import Edit
from lotwise.methods.settings import require_range
from lotwise.methods.solve import solve
from lotwise.methods.stopping import Stopping
from lotwise.methods.warm_start import Known
from lotwise.problem import display
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.sites import find_stock_point, with_stock_points
from lotwise.problem.data.tables import all_periods
from lotwise.problem.days.timetable import Timetable
from lotwise.problem.derived.lookahead import with_lookahead
from lotwise.problem.derived.order_changes import changes_from, changes_text
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.problem.service.order_book import as_lines
from lotwise.studies.keywords import PromiseKeywords

_SECONDS = 8.0
_USUAL_GAP = 0.02
"""The gap that is assumed for a plan without a bound."""
_PRECISION = 1e-6
"""An order counts as complete if no more than this fraction of it is missing."""
_UNMET_PRICE = 1e3
"""The price of leaving the whole order unmet, as a multiple of the cost of the present plan."""


@dataclass(frozen=True, eq=False, repr=False)
class Promise:
    item: str
    quantity: float
    period: Any
    most: float
    """The part of the quantity that can ship by `period`."""
    earliest: Any
    """The first period from `period` on by which all can ship, or None if the horizon has none."""
    extra_cost: float
    """The added cost of shipping all by `earliest` or, if that is None, `most` by `period`."""
    changes: pd.DataFrame
    """The changes to the plan that this requires, in the format of `Result.changes`."""
    proved: bool
    """Whether it is proved that no plan ships more, or sooner."""

    def __repr__(self) -> str:
        wanted = f"{display.amount(self.quantity)} of {self.item}"
        when, cost = display.cell_text(self.period), display.amount(round(self.extra_cost, 2))
        unit = "period " * (not isinstance(self.period, pd.Timestamp))
        answer = f"Yes: {wanted} can ship {'in' if unit else 'on'} {unit}{when}."
        if self.most < self.quantity:
            answer = f"No: {display.amount(self.most)} of the {wanted} can ship by {unit}{when}"
            later = f"all of it by {unit}{display.cell_text(self.earliest)}"
            answer += f", and {'not all within the horizon' if self.earliest is None else later}."
            answer += " That is the best that was found, and is not proved." * (not self.proved)
        return f"{answer} It costs {cost} more. Changes: {changes_text(self.changes)}."


def promise(
    plant: PlantSource,
    result: PlanSource,
    item: str,
    quantity: float,
    period: Any,
    *,
    site: str | None = None,
    time_limit: float | None = None,
    effort: float | None = None,
    **solving: Unpack[PromiseKeywords],
) -> Promise:
    """How much more of an item can ship by a period, and when the full quantity can ship.

    The plan's existing shipments keep their dates. Production orders may change to make room. Where
    the days within a period matter, `period` and the answer are days.

    Args:
        result: The present plan, as `previous` in `solve`.
        site: Where it is wanted, if the plant has sites.
        time_limit, effort: For the whole answer. The default is 8 seconds.
        solving: `solve`'s other arguments, such as `freeze`.
    """
    problem = read(plant)
    last, planned = problem.horizon, own_plan(result, problem)
    problem = with_lookahead(problem, planned.problem.lookahead if planned else 0)
    item = find_stock_point(problem, item, site)
    require_range("quantity", quantity, 1e-9)
    due, axis = _step_of(problem, period), problem.steps.axis
    old = lay(result, problem).plan
    was_late = planned is not None and bool(planned.evaluation.backlog.any())
    allowed = {"beyond_horizon", "shortage"} if was_late else {"beyond_horizon"}
    if broken := ", ".join(sorted(old.evaluation.breaches.keys() - allowed)):
        raise InputError(f"The plan no longer fits the plant ({broken}). Solve it again.")
    limits = Stopping(_SECONDS if time_limit is None and effort is None else time_limit, effort)
    kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
    enquiry = _Enquiry(old, item, quantity, _gap_of(result), dict(solving))
    first = enquiry.most_in(due, limits.times(0.45))
    steps = [step for step in range(due + 1, axis.edges[last]) if axis.worked[step]]
    later, proved = (None, True) if first.is_whole else enquiry.earliest(steps, limits.times(0.4))
    answer = later or first
    after, both = enquiry.cheapest(answer, limits.times(0.15)), np.array([due, answer.step])
    labels = problem.dates(both) if problem.is_by_day else problem.calendar.labels(both + 1)
    asked, possible = pd.Series(labels).tolist()
    return Promise(
        item,
        quantity,
        asked,
        quantity if first.is_whole else round(first.shipped, 6),
        possible if answer.is_whole else None,
        round(after.cost - enquiry.present.cost, 6) + 0.0,
        changes_from(enquiry.present.grid, np.ones(problem.horizon, bool), old.orders[:0], after),
        proved and first.proved,
    )


def _step_of(problem: Problem, period: Any) -> int:
    """The time step of `period`. As in `demand`, a non-date means its first working day."""
    calendar, axis = problem.calendar, problem.steps.axis
    spelt = {text: t for t in problem.periods[::-1] for text in calendar.spellings(t)}
    if named := spelt.get(display.cell_text(period)):
        return int(axis.first_worked[named - 1])
    with suppress(ValueError, TypeError):
        day = pd.Timestamp(period).date()
        if calendar.starts and (t := calendar.locate(day)) in problem.periods:
            return max(day.toordinal() - axis.origin, 0) if problem.is_by_day else t - 1
    span = f"{calendar.text(1)} to {calendar.text(problem.horizon)}"
    raise InputError(f'period "{period}" is none of the plant\'s, which run from {span}.')


def _gap_of(result: Any) -> float:
    with suppress(InputError, TypeError, OSError):
        result = result if isinstance(result, Result) else load(result)
        return _USUAL_GAP if result.gap is None else result.gap
    return _USUAL_GAP


@dataclass(frozen=True)
class _Answer:
    step: int
    plan: Plan
    shipped: float
    is_whole: bool
    proved: bool
    """Whether it is proved that no plan ships more in that period."""
    rules_out_whole: bool
    """It is proved that no plan ships all of it in that period."""


class _Enquiry:
    """The solves behind `promise`, in which the plan's shipments are demand that must be met.

    The new order is a dummy item, which has the requested item as its component and may be left
    unmet. A high shortage cost finds good plans quickly but proves nothing, since a minimum lot or
    a changeover may cost even more. So any unmet quantity is minimised again without costs.
    """

    def __init__(
        self, old: Plan, item: str, quantity: float, gap: float, solving: dict[str, Any]
    ) -> None:
        """`gap` is the optimality gap of the present plan."""
        self._item, self._quantity = item, quantity
        a, goals, steps = old.problem.arrays, old.problem.table("goals"), old.problem.steps
        shipped = steps.arrays.demand - np.diff(old.book.backlog, prepend=0.0) - old.book.lost
        shipped -= 0.0 if old.declined_demand is None else old.declined_demand
        self._axis = steps.axis
        problem = old.problem.for_the_mean.replace(lead_times=old.problem.table("lead_times")[:0])
        problem = _without(problem, ["backlog_cost", "unmet_cost"], problem.items)
        uncertain = [problem.items[i] for i in a.risk.item]
        soft = goals[goals["goal"] == "below_safety"].assign(weight=0.0)
        # The buffers against uncertain demand stand in for those items' safety stock.
        periods = np.tile(problem.periods, len(uncertain))
        buffers = with_stock_points(old.buffers).assign(period=periods)
        problem = _without(problem, ["safety_stock", "stock_floor"], uncertain)
        self._plant = _with_rows(problem, item_periods=buffers).replace(
            demand=as_lines(old.problem, shipped * (shipped > 1e-9 * a.unit[:, None])),
            forecast=pd.DataFrame(),
            periods=all_periods(problem),
            goals=pd.concat([pd.DataFrame({"goal": ["cost"]}), soft]),
        )
        is_alike = self._plant.routes == old.problem.routes  # it has no optional demand
        self.present = old.on(self._plant) if is_alike else lay(old, self._plant).plan
        # Charge each change the gap per order, so that unrelated improvements are not reported.
        price = max(gap, 1e-6) * (1 + self.present.cost) / max(len(old.releases.route), 1)
        self._solving: dict[str, Any] = {"previous": old, "change_cost": price, "gap": 1e-7}
        self._solving |= solving

    def most_in(self, step: int, limits: Stopping) -> _Answer:
        quantity, noise = self._quantity, _PRECISION * self._quantity
        price = _UNMET_PRICE * (1 + self.present.cost) / quantity
        plant = self._with_order(self._plant, step, price)
        plan, least_unmet = _on_time(self._solve(plant, limits.times(0.7))), 0.0
        if plan is None or plan.grid[-1].sum() < quantity - noise:
            # Safety stock exists to serve demand, so it must not block the order either.
            free = _without(_without_costs(self._plant), ["safety_stock", "value"], plant.items)
            free = self._with_order(free, step, 1.0, keeps_days=plan is None)
            edit = self._solving.get("edit") and partial(_add_only_rules, self._solving["edit"])
            result = self._solve(free, limits.times(0.3), plan, change_cost=0, edit=edit)
            plans = [one for one in (plan, _on_time(result)) if one is not None]
            if not plans and not plant.is_by_day:
                raise InputError(f"The plan cannot be kept. {' '.join(result.notes[:1])}")
            plan = plans[0] if plans else lay(self.present, plant).plan
            if plans and plans[-1].grid[-1].sum() > plan.grid[-1].sum() + noise:
                plan = plans[-1]
            # In a plant planned by day, a bound holds only for the chosen release days.
            least_unmet = 0.0 if plant.is_by_day else result.bound or 0.0
        unmet = quantity - float(plan.grid[-1].sum())
        is_whole, proved = unmet <= noise, unmet <= least_unmet + noise
        return _Answer(step, plan, quantity - unmet, is_whole, proved, least_unmet > noise)

    def _with_order(
        self, plant: Problem, step: int, unmet_cost: float, keeps_days: bool = False
    ) -> Problem:
        """Add the dummy item. With `keeps_days`, the present orders keep their release days."""
        name, axis = "+" * max(map(len, plant.table("items")["item"])) + "+", self._axis
        step = int(np.flatnonzero(axis.worked[: step + 1]).max(initial=axis.first_worked[0]))
        when = axis.periods_and_days([step])
        valid = dict.fromkeys(("valid_from", "valid_to"), period := when["period"][0])
        plant = _with_rows(
            plant,
            items={"item": [name], "max_lot": self._quantity, "unmet_cost": unmet_cost},
            bom={"parent": [name], "component": self._item, "quantity": 1.0, **valid},
            demand={"item": [name], "quantity": self._quantity, **when},
        )
        if axis.has_days:
            days = plant.kept_days()
            days[:-1] = self.present.release_days if keeps_days else days[:-1]
            days[-1, period - 1] = step
            plant.firm_days = Timetable.of(plant.routes, days)
        return plant

    def _solve(
        self, plant: Problem, limits: Stopping, start: Plan | None = None, **more: Any
    ) -> Result:
        known = Known([] if start is None else [lay(start, plant).plan])
        return solve(plant, warm_start=known, **vars(limits), **self._solving | more)

    def earliest(self, steps: list[int], limits: Stopping) -> tuple[_Answer | None, bool]:
        """The first step in which the whole order can ship, and whether that is proved earliest."""
        plant = self._plant
        # Bisection is valid only if the item can simply be held in stock until a later step.
        can_wait = not (
            plant.steps.arrays.expiry.perishable[plant.items.index(self._item)]
            or plant.side_rules.keys() - {"firm_orders"}
            or self._solving.get("edit")
        )
        each = limits.times(1 / max(len(steps).bit_length(), 1))
        found, proved, deadline = None, True, time.monotonic() + 2 * (limits.time_limit or math.inf)
        while steps and time.monotonic() < deadline:
            place = (len(steps) - 1) // 2 if can_wait else 0
            if (tried := self.most_in(steps[place], each)).is_whole:
                found, steps = tried, steps[:place]
            else:
                proved, steps = proved and tried.rules_out_whole, steps[place + 1 :]
        return found, proved and not steps

    def cheapest(self, answer: _Answer, limits: Stopping) -> Plan:
        """A plan that ships as much as the answer, with the order as ordinary demand."""
        if answer.shipped <= _PRECISION * self._quantity:
            return self.present
        order = {"item": [self._item], "quantity": answer.shipped}
        plant = _with_rows(self._plant, demand=order | self._axis.periods_and_days([answer.step]))
        return lay(_on_time(self._solve(plant, limits, answer.plan)) or answer.plan, plant).plan


def _on_time(result: Result) -> Plan | None:
    """The result's plan, or None if it delays other demand."""
    return None if result.status == "late" else result.plan


def _with_rows(problem: Problem, **rows: Any) -> Problem:
    more = {name: [problem.table(name), pd.DataFrame(own)] for name, own in rows.items()}
    return problem.replace(**{name: pd.concat(frames) for name, frames in more.items()})


def _without(problem: Problem, columns: list[str], items: Sequence[str]) -> Problem:
    """The plant with these columns left empty for these items."""
    tables = {name: problem.table(name).copy() for name in ("items", "item_periods")}
    for rows in tables.values():
        rows.loc[rows["item"].isin(items), rows.columns.intersection(columns)] = np.nan
    return problem.replace(**tables)


def _without_costs(problem: Problem) -> Problem:
    """An empty cost stays empty, since it may forbid what a cost of 0 allows."""
    tables = {name: problem.table(name) for name in TABLES}
    free = {name: rows.assign(**0 * rows.filter(regex="cost$")) for name, rows in tables.items()}
    free["demand"] = tables["demand"].assign(selling_price=np.nan)
    return problem.replace(**free)


def _add_only_rules(edit: Edit, model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Apply the user's edit, but without its changes to the objective."""
    expression, edited = model.objective.expr, edit(model)
    model = edited if isinstance(edited, pyo.ConcreteModel) else model
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.objective.activate()
    model.objective.expr, model.objective.sense = expression, pyo.minimize
    return model
