"""The bars of a Gantt chart, for the page and the plot alike."""

import numpy as np
import pandas as pd

from lotwise.classic.releases import schedule
from lotwise.problem.plan import Plan


def bars(plan: Plan) -> pd.DataFrame:
    """The schedule, with `t` and, in periods from the first's start, `left`, `runs_from` and
    `right`. A period that has overtime is drawn as long as the others."""
    a, runs, rows = plan.problem.arrays, plan.runs, schedule(plan)
    at = a.operation_resource[runs.operation], runs.period
    length = np.maximum(np.maximum(a.capacity, plan.evaluation.load)[at], 1e-12)
    group = np.unique(a.changeover_group[runs.operation], return_inverse=True)[1]
    return rows.assign(
        t=runs.period + 1,
        group=group,
        left=runs.period + rows["start"] / length,
        runs_from=runs.period + (rows["start"] + rows["changeover"]) / length,
        right=runs.period + rows["end"] / length,
    )
