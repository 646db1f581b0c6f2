"""Valuation of stock and orders. It is used only in reports, and affects no plan."""

import numpy as np
import pandas as pd

from lotwise.problem.analysis.network_totals import Pools
from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Floats, least_over_routes
from lotwise.problem.data.grids import master
from lotwise.problem.features.lanes import has_transfers
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def unit_values(problem: Problem) -> Floats:
    """By item: its `value`, or else its least unit cost with the value of its components."""
    a, given = problem.arrays, master(problem, "items", "value")
    if not problem.is_own_route.all():
        return np.where(np.isnan(given), _values_on_usual_routes(problem, given), given)
    values = np.where(np.isnan(given), least_over_routes(a, a.unit_cost.mean(axis=1)), given)
    is_summed = np.isnan(given) & (np.diff(a.component_start) > 0)
    for i in a.order[is_summed[a.order]][::-1]:
        parts = slice(a.component_start[i], a.component_start[i + 1])
        values[i] += a.component_quantity[parts] @ values[a.component[parts]]
    return values


def _values_on_usual_routes(problem: Problem, given: Floats) -> Floats:
    """Unit values on each item's usual route. A transfer adds freight to the value at source."""
    a, values = problem.arrays, np.nan_to_num(given)
    for i in a.order[np.isnan(given)[a.order]][::-1]:
        k = a.network.usual_route[i]
        flows = slice(a.flow_start[k], a.flow_start[k + 1])
        taken = np.maximum(-a.flow_per_unit[flows], 0.0) * (a.flow_first[flows] == 0)
        values[i] = a.unit_cost[k].mean() + taken @ values[a.flow_item[flows]]
    return values


def stock_values(plan: Plan) -> pd.DataFrame:
    """A row for each group and one for all. A column for now, and one for the end of each month
    or, where periods have no dates, each period. Empty if nothing has a value."""
    problem, values = plan.problem, unit_values(plan.problem)
    if not values.any():
        return pd.DataFrame()
    calendar, shown = problem.calendar, range(1, problem.horizon - problem.lookahead + 1)
    ends = {f"{calendar.start(t):%Y-%m}" if calendar.starts else calendar.text(t): t for t in shown}
    stock = {name: plan.evaluation.stock[:, t - 1] for name, t in ends.items()}
    table = pd.DataFrame({"now": np.maximum(problem.arrays.opening, 0.0)} | stock) * values[:, None]
    groups = problem.table("items").set_index("item")["group"][list(problem.items)]
    parts = [table.sum().to_frame("all").T]
    if (groups != "").any():
        parts.insert(0, table.groupby(groups.replace("", "no group").to_numpy()).sum())
    return pd.concat(parts).round(2).rename_axis("group").reset_index()


def unavoidable_cost(problem: Problem) -> float:
    """A lower bound on any plan's unit costs, from the minimum quantities that it must release."""
    a = problem.arrays
    if has_transfers(a):
        return Pools(a).least_unit_costs()
    cheapest = a.unit_cost.min(axis=1)
    at_breaks = a.unit_cost[a.breaks.route] + a.breaks.cost
    np.minimum.at(cheapest, a.breaks.route, at_breaks.min(axis=1))
    return float(least_over_routes(a, cheapest) @ requirements(a).least[:, -1])
