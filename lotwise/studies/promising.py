"""`promise`: can the plant take one more order, with no other demand made later?"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lotwise.errors import InputError, require_choice
from lotwise.io.results.folders import load
from lotwise.io.results.plans import PlanSource, lay, own_plan
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.running import Edit
from lotwise.methods.settings import require_range
from lotwise.methods.solve import solve
from lotwise.methods.stopping import Stopping
from lotwise.methods.warm_start import Known
from lotwise.problem import display
from lotwise.problem.changes import changes_from, changes_text
from lotwise.problem.data.tables import all_periods
from lotwise.problem.lookahead import with_lookahead
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result

_SECONDS = 8.0
_USUAL_GAP = 0.02
"""Taken for a plan that comes without a bound."""
_PRECISION = 1e-6
"""The share of the order that may be missing from one that counts as whole."""
_SHIPPED, _DECLINED = "shipped", "declined"


@dataclass(frozen=True, eq=False, repr=False)
class Promise:
    item: str
    quantity: float
    period: Any
    most: float
    """Of the quantity, what can ship by the period."""
    earliest: Any
    """The first period, from that one on, by which all of it can. None if the horizon has none."""
    extra_cost: float
    """Of shipping all of it by `earliest` or, with none, `most` by the period."""
    changes: pd.DataFrame
    """To the plan, for that. As `Result.changes`."""
    proved: bool
    """No plan ships more, or sooner."""

    def __repr__(self) -> str:
        wanted = f"{display.amount(self.quantity)} of {self.item}"
        when, cost = display.cell_text(self.period), display.amount(round(self.extra_cost, 2))
        answer = f"Yes: {wanted} can ship in period {when}."
        if self.most < self.quantity:
            answer = f"No: {display.amount(self.most)} of the {wanted} can ship by period {when}"
            later = f"all of it by period {display.cell_text(self.earliest)}"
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
    time_limit: float | None = None,
    effort: float | None = None,
    **solving: Any,
) -> Promise:
    """How much more of an item can ship by a period, and by when all of it can.

    All that the plan ships still ships when it does. Other orders may change to make room.

    Args:
        result: The present plan, as `previous` in `solve`.
        time_limit, effort: For the whole answer. The default is 8 seconds.
        solving: `solve`'s other arguments, such as `freeze`.
    """
    problem = read(plant)
    last, planned = problem.horizon, own_plan(result, problem)
    problem = with_lookahead(problem, planned.problem.lookahead if planned else 0)
    require_choice("item", item, problem.items)
    require_range("quantity", quantity, 1e-9)
    spelt = {text: t for t in problem.periods[::-1] for text in problem.calendar.spellings(t)}
    due = spelt.get(display.cell_text(period)) or _period_of_day(problem, period)
    old = lay(result, problem).plan
    was_late = planned is not None and bool(planned.evaluation.backlog.any())
    if broken := sorted(
        old.evaluation.breaches.keys() - {"beyond_horizon", *["shortage"] * was_late}
    ):
        raise InputError(
            f"The plan no longer fits the plant ({', '.join(broken)}). Solve it again."
        )
    limits = Stopping(_SECONDS if time_limit is None and effort is None else time_limit, effort)
    kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
    enquiry = _Enquiry(old, item, quantity, solving)
    first = enquiry.most_in(due, limits.times(0.3))
    later, proved = (
        (None, True) if first.is_whole else enquiry.earliest(due + 1, last, limits.times(0.4))
    )
    answer = later or first
    before, after = enquiry.plans_without_and_with(answer, _gap_of(result), limits.times(0.3))
    label = {t: pd.Series(problem.calendar.labels([t])).tolist()[0] for t in (due, answer.period)}
    return Promise(
        item,
        quantity,
        label[due],
        quantity if first.is_whole else round(first.shipped, 6),
        label[answer.period] if answer.is_whole else None,
        round(after.cost - before.cost, 6) + 0.0,
        changes_from(old.grid, np.ones(problem.horizon, bool), old.orders[:0], after),
        proved and first.proved,
    )


def _period_of_day(problem: Problem, period: Any) -> int:
    calendar = problem.calendar
    with suppress(ValueError, TypeError):
        if (
            calendar.starts
            and (t := calendar.locate(pd.Timestamp(period).date())) in problem.periods
        ):
            return t
    span = f"{calendar.text(1)} to {calendar.text(problem.horizon)}"
    raise InputError(f'period "{period}" is none of the plant\'s, which run from {span}.')


def _gap_of(result: Any) -> float:
    with suppress(InputError, TypeError, OSError):
        result = result if isinstance(result, Result) else load(result)
        return _USUAL_GAP if result.gap is None else result.gap
    return _USUAL_GAP


@dataclass(frozen=True)
class _Answer:
    period: int
    plan: Plan
    shipped: float
    is_whole: bool
    proved: bool
    """No plan ships more in that period."""
    rules_out_whole: bool
    """It is proved that no plan ships all of it in that period."""


class _Enquiry:
    """The plan's shipments become demand that must be met.

    The new order is an item of its own, with two routes: one takes the wanted item as its
    component, and the other declines. Only the declined quantity is minimised, so that no cost
    can bear on what is proved. The cost is minimised afterwards.
    """

    def __init__(self, old: Plan, item: str, quantity: float, solving: dict[str, Any]) -> None:
        self._old, self._item, self._quantity = old, item, quantity
        self._solving: dict[str, Any] = {"previous": old} | solving
        a, found, goals = old.problem.arrays, old.evaluation, old.problem.table("goals")
        shipped = a.demand - np.diff(found.backlog, axis=1, prepend=0.0) - found.variables.unmet
        problem = old.problem.for_the_mean
        problem = _without(problem, ["backlog_cost", "unmet_cost"], problem.items)
        uncertain = [problem.items[i] for i in a.uncertain_item]
        soft = goals[goals["goal"] == "below_safety"].assign(weight=0.0)
        # The buffers against uncertain demand stand in for those items' safety stock.
        buffers = old.buffers.assign(period=np.tile(problem.periods, len(uncertain)))
        problem = _without(problem, ["safety_stock", "stock_floor"], uncertain)
        self._plant = _with_rows(problem, item_periods=buffers).replace(
            demand=numbered_rows(problem.items, "item", quantity=np.maximum(shipped, 0.0)),
            forecast=pd.DataFrame(),
            periods=all_periods(problem),
            goals=pd.concat([pd.DataFrame({"goal": ["cost"]}), soft]),
        )

    def most_in(self, period: int, limits: Stopping) -> _Answer:
        """Safety stock may be used, since it serves demand."""
        name, quantity = (
            "+" * max(map(len, self._plant.table("items")["item"])) + "+",
            self._quantity,
        )
        plant = _with_rows(
            _without(self._plant, ["safety_stock"], self._plant.items),
            items={"item": [name], "max_lot": quantity},
            routing={
                "item": name,
                "route": [_SHIPPED, _DECLINED],
                "valid_from": period,
                "valid_to": period,
            },
            bom={"parent": [name], "component": self._item, "route": _SHIPPED, "quantity": 1.0},
            demand={"item": [name], "period": period, "quantity": quantity},
            measures={"measure": [name], "item": name, "route": _DECLINED, "per_unit": 1.0},
        ).replace(goals=pd.DataFrame({"goal": [name]}))
        old = lay(self._old, plant).plan
        grid = old.grid
        grid[plant.routes.index((name, _DECLINED)), period - 1] = quantity
        start = Known([Plan.from_grid(plant, grid, old.carried, old.shares, old.turns)])
        solving: dict[str, Any] = {"gap": _PRECISION / 10} | self._solving | {"change_cost": 0.0}
        if solving.get("edit"):
            solving["edit"] = partial(_add_only_rules, solving["edit"])
        result = solve(plant, warm_start=start, **vars(limits), **solving)
        if result.plan is None:
            raise InputError(f"The plan cannot be kept. {' '.join(result.notes[:1])}")
        declined, least, noise = (
            result.plan.measures[name],
            result.bound or 0.0,
            _PRECISION * quantity,
        )
        is_whole, proved = declined <= noise, declined - least <= noise
        return _Answer(period, result.plan, quantity - declined, is_whole, proved, least > noise)

    def earliest(self, first: int, last: int, limits: Stopping) -> tuple[_Answer | None, bool]:
        """The first of these periods in which all can ship, and whether none before it can."""
        plant, periods = self._plant, range(first, last + 1)
        # A later period is no harder only if the item can simply be kept until then.
        can_wait = not (
            plant.arrays.perishable[plant.items.index(self._item)]
            or plant.side_rules.keys() - {"firm_orders"}
            or self._solving.get("edit")
        )
        each = limits.times(1 / max(len(periods).bit_length(), 1))
        found, proved, deadline = None, True, time.monotonic() + 2 * (limits.time_limit or math.inf)
        while periods and time.monotonic() < deadline:
            place = (len(periods) - 1) // 2 if can_wait else 0
            if (tried := self.most_in(periods[place], each)).is_whole:
                found, periods = tried, periods[:place]
            else:
                proved, periods = proved and tried.rules_out_whole, periods[place + 1 :]
        return found, proved and not periods

    def plans_without_and_with(
        self, answer: _Answer, gap: float, limits: Stopping
    ) -> tuple[Plan, Plan]:
        """The second is the cheapest that is found. `gap` is that of the present plan."""
        before = self._old.on(self._plant)
        if answer.shipped <= _PRECISION * self._quantity:
            return before, before
        order = {"item": [self._item], "period": answer.period, "quantity": answer.shipped}
        plant = _with_rows(self._plant, demand=order)
        known = lay(answer.plan, plant).plan
        # A change must gain more than is left to gain on an order anyway, or it is not this one's.
        price = max(gap, 1e-6) * (1 + before.cost) / max(len(before.releases.route), 1)
        solving: dict[str, Any] = {"change_cost": price, "gap": 1e-7} | self._solving
        result = solve(plant, warm_start=Known([known]), **vars(limits), **solving)
        return before, (result.plan or known).on(plant)


def _with_rows(problem: Problem, **rows: Any) -> Problem:
    more = {name: [problem.table(name), pd.DataFrame(own)] for name, own in rows.items()}
    return problem.replace(**{name: pd.concat(frames) for name, frames in more.items()})


def _without(problem: Problem, columns: list[str], items: Sequence[str]) -> Problem:
    """The plant with these columns left empty for these items."""
    tables = {name: problem.table(name).copy() for name in ("items", "item_periods")}
    for rows in tables.values():
        rows.loc[rows["item"].isin(items), rows.columns.intersection(columns)] = np.nan
    return problem.replace(**tables)


def _add_only_rules(edit: Edit, model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Apply the user's edit, but without its changes to the objective."""
    expression, edited = model.objective.expr, edit(model)
    model = edited if isinstance(edited, pyo.ConcreteModel) else model
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.objective.activate()
    model.objective.expr, model.objective.sense = expression, pyo.minimize
    return model
