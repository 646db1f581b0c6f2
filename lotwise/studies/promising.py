"""`promise`: can the plant take one more order, with no other demand made later?"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lotwise.classic.valuation import unit_values
from lotwise.errors import InputError, require_choice
from lotwise.io.results.folders import load
from lotwise.io.results.plans import PlanSource, lay, own_plan
from lotwise.io.tables.reading import PlantSource, read
from lotwise.methods import kernels, warm_ups
from lotwise.methods.settings import require_range
from lotwise.methods.solve import solve
from lotwise.methods.stopping import Stopping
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
    problem = read(plant).for_the_mean
    last, planned = problem.horizon, own_plan(result, problem)
    problem = with_lookahead(problem, planned.problem.lookahead if planned else 0)
    require_choice("item", item, problem.items)
    require_range("quantity", quantity, 1e-9)
    spelt = {text: t for t in problem.periods[::-1] for text in problem.calendar.spellings(t)}
    due = spelt.get(display.cell_text(period)) or _period_of_day(problem, period)
    old = lay(result, problem).plan
    if broken := sorted(set(old.evaluation.breaches) - {"beyond_horizon"}):
        raise InputError(
            f"The plan no longer fits the plant ({', '.join(broken)}). Solve it again."
        )
    limits = Stopping(_SECONDS if time_limit is None and effort is None else time_limit, effort)
    kernels.wait_for(warm_ups.for_plant(warm_ups.FAST_PATH, problem))
    enquiry = _Enquiry(old, item, quantity, _gap_of(result), solving)
    answer = first = enquiry.by(due, limits.times(0.4))
    earliest, proved = due if first.is_whole else None, first.proved
    low, high = due + 1, last
    each = limits.times(0.6 / (1 + math.log2(max(high - due, 1))))
    while low <= high and not first.is_whole:
        tried = enquiry.by(middle := (low + high) // 2, each)
        proved &= tried.proved
        if tried.is_whole:
            answer, earliest, high = tried, middle, middle - 1
        else:
            low = middle + 1
    new = enquiry.as_shipped(answer.plan)
    label = {t: pd.Series(problem.calendar.labels([t])).tolist()[0] for t in {due, earliest} if t}
    return Promise(
        item,
        quantity,
        label[due],
        quantity if first.is_whole else round(first.shipped, 6),
        label.get(earliest) if earliest else None,
        round(answer.cost - enquiry.cost, 6) + 0.0,
        changes_from(old.grid, np.ones(problem.horizon, bool), old.orders[:0], new),
        proved,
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
    plan: Plan
    shipped: float
    cost: float
    is_whole: bool
    proved: bool


class _Enquiry:
    """The plan's shipments become demand that must be met. The new order is an item of its own,
    which takes the wanted one as its component, and is dear to leave unmet."""

    def __init__(
        self, old: Plan, item: str, quantity: float, gap: float, solving: dict[str, Any]
    ) -> None:
        self._old, self._quantity, problem = old, quantity, old.problem
        a, found, goals = problem.arrays, old.evaluation, problem.table("goals")
        shipped = a.demand - np.diff(found.backlog, axis=1, prepend=0.0) - found.variables.unmet
        soft = goals[goals["goal"] == "below_safety"].assign(weight=0.0)
        self._plant = problem.replace(
            items=problem.table("items").assign(backlog_cost=np.nan, unmet_cost=np.nan),
            item_periods=problem.table("item_periods").assign(backlog_cost=np.nan),
            demand=numbered_rows(problem.items, "item", quantity=np.maximum(shipped, 0.0)),
            forecast=pd.DataFrame(),
            periods=all_periods(problem),
            goals=pd.concat([pd.DataFrame({"goal": ["cost"]}), soft]),
        )
        self.cost = old.on(self._plant).cost
        self._name = "+" * max(map(len, problem.table("items")["item"])) + "+"
        once = 1 + self.cost + a.setup_cost.max(axis=1).sum() + a.family_cost.sum()
        by_unit = unit_values(problem).max() + a.holding_cost.sum(axis=1).max()
        by_unit += a.overtime_cost.max(initial=0) * a.unit_time.max(initial=0) + a.unit_cost.max()
        dear = 1e3 * (once / quantity + by_unit)
        order = {"item": self._name, "unmet_cost": dear, "holding_cost": dear}
        line = {"parent": self._name, "component": item, "quantity": 1.0}
        self._tables = {"items": self._with("items", order), "bom": self._with("bom", line)}
        # A change must gain more than is left to gain on an order anyway, or it is not this one's.
        price = max(gap, 1e-6) * (1 + self.cost) / max(len(old.releases.route), 1)
        self._solving: dict[str, Any] = {
            "previous": old,
            "change_cost": price,
            "gap": 1e-7,
        } | solving

    def _with(self, table: str, row: dict[str, Any]) -> pd.DataFrame:
        return pd.concat([self._plant.table(table), pd.DataFrame([row])])

    def by(self, period: int, limits: Stopping) -> _Answer:
        wanted = {"item": self._name, "period": period, "quantity": self._quantity}
        plant = self._plant.replace(demand=self._with("demand", wanted), **self._tables)
        result = solve(plant, **vars(limits), **self._solving)
        if result.plan is None:
            raise InputError(f"The plan cannot be kept. {' '.join(result.notes[:1])}")
        costs, unmet = result.plan.costs, result.plan.evaluation.unmet[-1].sum()
        is_whole = bool(unmet <= 1e-6 * self._quantity)
        cost = result.plan.cost - costs["unmet"] - costs.get("change", 0.0)
        proved = is_whole or (result.gap is not None and result.gap < 1e-3)
        return _Answer(result.plan, float(self._quantity - unmet), cost, is_whole, proved)

    def as_shipped(self, plan: Plan) -> Plan:
        """Without the new order's own item."""
        return Plan.from_grid(self._old.problem, plan.grid[:-1])
