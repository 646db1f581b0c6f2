"""Demand that a plan leaves late or unmet, and what stands in its way."""

import numpy as np
import pandas as pd

from lotwise.classic.further_orders import FurtherOrders
from lotwise.problem.evaluator import tolerance
from lotwise.problem.plan import Plan

CHOSEN = "nothing: an earlier order is possible, but the plan finds this cheaper"


def late_demand(plan: Plan) -> pd.DataFrame:
    """item, period, late (at its end), unmet (for good), held_up_by"""
    problem, found, further = plan.problem, plan.evaluation, FurtherOrders(plan)
    short = np.maximum(found.backlog, found.unmet)
    rows = [
        (
            problem.items[i],
            t + 1,
            round(found.backlog[i, t], 6),
            round(found.unmet[i, t], 6),
            further.obstacle(i, t, short[i, t]) or CHOSEN,
        )
        for i, t in np.argwhere(short > 10 * tolerance(problem.arrays.unit)[:, None]).tolist()
    ]
    table = pd.DataFrame(rows, columns=["item", "period", "late", "unmet", "held_up_by"])
    table = table.astype({"late": float, "unmet": float})
    return table.assign(period=problem.calendar.labels(table["period"]))
