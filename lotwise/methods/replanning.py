"""Replanning: uses a previous plan as a warm start, for frozen orders and for change costs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.classic.releases import bought_routes
from lotwise.errors import InputError, require_choice
from lotwise.heuristics.construction.mending import mended
from lotwise.io.results.plans import Laid, PlanSource, lay
from lotwise.methods.settings import require_range
from lotwise.problem.data.arrays import Flags
from lotwise.problem.data.sites import with_stock_points
from lotwise.problem.days.timetable import Timetable
from lotwise.problem.derived.order_changes import changes_from
from lotwise.problem.display import amount, cell_text, counted
from lotwise.problem.features.changeovers import FirmPair
from lotwise.problem.features.sequences import changeovers, with_usual_changeovers
from lotwise.problem.plan import Plan, route_columns
from lotwise.problem.plant import Problem, Promises
from lotwise.runtime.search import PREVIOUS, Search

_MOST_NAMED = 10


class Replanning(NamedTuple):
    problem: Problem
    """The plant, including the frozen orders and the change costs."""
    previous: Laid | None = None
    bends: bool = False
    giving: Flags | None = None
    """Route by period: the orders that `bend` has released from the freeze."""

    def on_timetable(self, whole_periods: bool = False) -> Problem:
        """The plant with its timetable of release days, as a method solves it."""
        return self.problem.on_timetable(whole_periods=whole_periods)

    def start(self, search: Search) -> None:
        if self.previous is None:
            return
        old = self.previous.plan
        as_it_is = old.on(self.problem)
        # If backlog is allowed, the old plan stays feasible even when demand has grown.
        fits = as_it_is.feasible and not as_it_is.evaluation.backlog.any()
        search.offer(as_it_is, origin=PREVIOUS)
        search.previous = as_it_is
        if not fits:
            search.previous = search.offer(self._mended(as_it_is), origin=PREVIOUS)

    def _mended(self, old: Plan) -> Plan:
        """Repair the old plan. Its production sequences are kept if the result is feasible."""
        quantities = mended(with_usual_changeovers(self.problem.arrays), old.grid)
        kept = Plan.from_grid(self.problem, quantities, run_order=old.run_order)
        return kept if kept.feasible else Plan.from_grid(self.problem, quantities)

    def report(self, search: Search) -> None:
        if self.previous is None:
            return
        old, periods, _, gone, _ = self.previous
        frozen = self.problem.frozen
        if search.plan is None and frozen is not None and frozen.any() and not self.bends:
            search.notes.append(
                "If the freeze prevents a plan, pass bend=True (--bend on the command line). As "
                "few frozen orders as possible are then changed."
            )
        if search.plan is not None and self.giving is not None:
            changes = changes_from(old.grid, self.giving, gone[:0], search.plan)
            _list_changed_frozen_orders(search, changes)
        if len(gone):
            names = ", ".join(f'"{item}"' for item in gone["item"].unique()[:5])
            search.notes.append(
                f"The previous plan has {counted(len(gone), 'order')} for items or routes "
                f"that the plant lacks: {names}."
            )
        if search.plan is not None:
            search.details["changes"] = changes_from(old.grid, periods, gone, search.plan)


def _list_changed_frozen_orders(search: Search, changes: pd.DataFrame) -> None:
    search.details["bent"] = changes
    first = with_stock_points(changes)[:_MOST_NAMED].itertuples(index=False)
    listed = "; ".join(
        f"{item} in period {cell_text(period)}, {amount(was)} -> {amount(now)}"
        for item, _, period, was, now, _ in first
    )
    more = ". bent.csv lists them all" * (len(changes) > _MOST_NAMED)
    if listed:
        search.notes.append(
            f"The freeze is lifted for {counted(len(changes), 'order')}: {listed}{more}. "
            "The bound is for plans that keep all the other frozen orders."
        )


def replanning(
    problem: Problem,
    previous: PlanSource | None,
    freeze: int,
    change_cost: float,
    freeze_only: str | None = None,
) -> Replanning:
    if freeze_only is not None:
        require_choice("freeze_only", freeze_only, ("made", "bought"))
        if not freeze:
            raise InputError("freeze_only needs a freeze.")
    require_range("freeze", freeze, 0)
    require_range("change_cost", change_cost, 0, 1e15)
    if freeze % 1:
        raise InputError(f"freeze must be a whole number of periods, not {freeze}.")
    if problem.promises or problem.ignores_days:  # it is the plant of an earlier result
        problem = problem.replace()
    if previous is None:
        if freeze or change_cost:
            raise InputError("freeze and change_cost need a previous plan.")
        return Replanning(problem)
    if change_cost and "cost" not in (goal.name for goal in problem.goals):
        raise InputError("change_cost is part of the goal cost, which this plant's goals lack.")
    laid = lay(previous, problem)
    frozen = _frozen(problem, laid, int(freeze))
    if freeze_only is not None:
        frozen &= (bought_routes(problem) == (freeze_only == "bought"))[:, None]
    problem = with_frozen(problem, laid.plan, frozen)
    if change_cost:
        cost = np.broadcast_to(change_cost * laid.periods, frozen.shape) * 1.0
        problem.promises = Promises(laid.plan.grid, cost)
    return Replanning(problem, laid)


def with_frozen(problem: Problem, plan: Plan, frozen: Flags) -> Problem:
    route, period = at = np.nonzero(frozen)
    added = pd.DataFrame(route_columns(problem, route)).assign(period=period + 1)
    firm = [problem.table("firm_orders"), added.assign(quantity=plan.grid[at])]
    problem = problem.replace(firm_orders=pd.concat([*filter(len, firm)] or firm[:1]))
    problem.frozen, problem.firm_pairs = frozen, firm_pairs(plan, frozen)
    if problem.counts_days and frozen.any():  # a frozen order keeps its day
        days = np.where(frozen & (plan.grid > 0), plan.release_days, problem.kept_days())
        problem.firm_days = Timetable.of(problem.routes, days)
    return problem


def _frozen(problem: Problem, laid: Laid, periods: int) -> Flags:
    """Route by period: the orders to freeze. The plant's own firm orders take precedence. New items
    stay free, as do orders that cannot arrive, have no BOM, or may already be placed."""
    a, when = problem.arrays, np.arange(problem.horizon)
    axis, routes = problem.steps.axis, np.arange(len(a.route_item))[:, None]
    arrives = problem.steps.due(routes, axis.first_worked) < axis.count
    frozen = (when < periods) & laid.periods & laid.items[a.route_item, None] & arrives
    frozen &= ~laid.in_doubt & ~a.sales.declines[:, None]
    return frozen & a.valid & a.offered & np.isnan(a.firm) & (laid.plan.grid >= a.least_order)


def firm_pairs(plan: Plan, frozen: Flags) -> tuple[FirmPair, ...]:
    """The pairs of frozen orders that run consecutively in a period, and must stay consecutive."""
    problem, a = plan.problem, plan.problem.arrays
    found = changeovers(a, plan.run_order)
    before, after = a.operation_route[found.before], a.operation_route[found.after]
    runs = frozen & (plan.grid > 0)
    returns = plan.carried[found.resource, found.period] == found.after
    kept = (found.before >= 0) & runs[before, found.period] & runs[after, found.period] & ~returns
    return tuple(
        FirmPair(problem.resources[r], int(t) + 1, problem.routes[k], problem.routes[m])
        for r, t, k, m in zip(*(c[kept] for c in (found.resource, found.period, before, after)))
    )
