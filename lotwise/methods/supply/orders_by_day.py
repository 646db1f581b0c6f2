"""Optional demand in a plant that is planned by the day.

The choice of what to decline is made by whole periods, which rounds lead times up. A second solve
takes that choice as given, adds the lines that fit by the day after all, and plans by the day.
"""

from typing import Any

import numpy as np

from lotwise.classic.further_orders import FurtherOrders
from lotwise.classic.valuation import unit_values
from lotwise.methods.final_plan import service_missed
from lotwise.methods.supply.stages import Stages
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.tables import all_periods
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result
from lotwise.problem.service.sales import declined_lines

_FIRST_SHARE, _SECOND_SHARE = 0.45, 0.5
_MOST_TRIED = 100
_NOTE = (
    "What to decline was chosen by whole periods, and the orders were then planned by the day. "
    "There is no bound for that. Daily periods give one."
)
_ALREADY_APPLIED: dict[str, Any] = dict.fromkeys(("previous", "freeze_only", "warm_start"))
_ALREADY_APPLIED |= {"freeze": 0, "bend": False, "change_cost": 0, "lookahead": 0}
"""Switches off, for the second solve, the arguments that the first solve's plant includes."""


def with_orders_by_day(given: Problem, stages: Stages) -> Result:
    first = stages.plan(given, _FIRST_SHARE)
    if first.plan is None or first.interrupted:
        return first
    best, chosen = first, first.plan.grid * first.problem.arrays.sales.declines[:, None]
    fewer = _without_lines_that_fit(first.plan, chosen)
    for declined, share in ((fewer, _SECOND_SHARE), (chosen, 1.0))[np.array_equal(fewer, chosen) :]:
        if best.interrupted:
            break
        second = stages.plan(_as_sold(first.problem, declined), share, **_ALREADY_APPLIED)
        plan = second.plan and _with_declines(second.plan, first.problem, declined)
        if plan is not None and plan.feasible:
            found = stages.with_plan(
                first, plan, plan.cost, notes=[_NOTE], interrupted=second.interrupted
            )
            assert best.plan is not None
            best_rank = service_missed(best), best.plan.cost
            best = found if (service_missed(found), plan.cost * (1 + 1e-9)) < best_rank else best
    return best


def _without_lines_that_fit(plan: Plan, declined: Floats) -> Floats:
    """Lines are accepted if they earn more than they are worth, and nothing is in their way."""
    problem, declined = plan.problem, declined.copy()
    rows, further = declined_lines(problem, declined), FurtherOrders(plan)
    margin = rows["selling_price"].fillna(0.0) - unit_values(problem)[rows["i"]]
    rows = rows.assign(k=problem.numbers_of(rows), step=problem.steps.axis.days_of(rows))
    rows = rows.assign(gain=margin * rows["declined"]).nlargest(_MOST_TRIED, "gain")
    for row in rows[rows["gain"] > 0].itertuples():
        if not further.obstacles(row.i, row.step, row.declined, is_declined=True):
            declined[row.k, row.period - 1] = 0.0
    return declined


def _as_sold(problem: Problem, declined: Floats) -> Problem:
    """The plant without the declined demand, and with none that is optional. Frozen orders are
    already among its firm orders."""
    demand, rows = problem.table("demand"), declined_lines(problem, declined)
    left = demand["quantity"].sub(rows["declined"], fill_value=0.0).clip(lower=0.0)
    sold = demand.assign(quantity=left, optional=np.nan, selling_price=np.nan)
    return problem.as_given().replace(demand=sold, periods=all_periods(problem))


def _with_declines(plan: Plan, problem: Problem, declined: Floats) -> Plan:
    is_real, grid = ~problem.arrays.sales.declines, declined.copy()
    days, shares = np.full(grid.shape, UNDATED), plan.shares
    grid[is_real], days[is_real] = plan.grid, plan.release_days
    return Plan.from_grid(problem, grid, plan.carried, shares, plan.run_order, days)
