"""A plan's orders as the shop and the buyers need them."""

import numpy as np
import pandas as pd

from lotwise.problem.arrays import Flags
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def bought_routes(problem: Problem) -> Flags:
    """By route: it takes neither a resource nor a component."""
    a = problem.arrays
    return (np.diff(a.operation_start) == 0) & (np.diff(a.component_start) == 0)[a.route_item]


def described(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """With the description and the unit of each row's item, where the plant has any."""
    items = problem.table("items").set_index("item")
    given = [name for name in ("description", "unit") if (items[name] != "").any()]
    return rows.assign(**{name: rows["item"].map(items[name]) for name in given})


def release_lists(plan: Plan, last: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What to make, with a row for each resource that an order uses, and what to buy, up to
    the `last` period."""
    problem, a, (route, period, _) = plan.problem, plan.problem.arrays, plan.releases
    orders = plan.orders.assign(k=route, t=period)[period <= last]
    bought = bought_routes(problem)[route[period <= last]]
    steps = pd.DataFrame({"k": a.operation_route, "o": np.arange(len(a.operation_route))})
    made = orders[~bought].merge(steps, how="left")
    o, t = (
        made["o"].fillna(-1).to_numpy(int),
        np.clip(made["t"].to_numpy(int), 1, problem.horizon) - 1,
    )
    names = np.array([*problem.resources, ""], dtype=object)[np.append(a.operation_resource, -1)[o]]
    run_time = np.vstack([a.unit_time, np.zeros(problem.horizon)])[o, t] * made["quantity"]
    made = made.assign(resource=names, run_time=run_time.round(6)).sort_values(
        ["resource", "t"], kind="stable"
    )
    columns = ["period", "item", "quantity", "due", "route"]
    return (
        described(problem, made[["resource", *columns, "run_time"]]),
        described(problem, orders[bought].sort_values("t", kind="stable")[columns]),
    )
