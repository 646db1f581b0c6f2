"""The side rule that bounds a user-defined measure, in one period or over the whole horizon."""

from dataclasses import replace

import numpy as np

from lotwise.problem.data.arrays import Arrays
from lotwise.problem.data.columns import PERIOD, Column, Table, code
from lotwise.problem.data.tables import Tables
from lotwise.problem.linear.measures import measure_prices
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import variable_count
from lotwise.problem.rules.rule import WHOLE_HORIZON, SideRule, Stated


def state(plant: Tables, a: Arrays) -> Stated:
    limits, prices = plant.table("limits"), measure_prices(plant, a)
    limits = limits[~(limits["period"] > plant.horizon)]
    limits = limits.fillna({"period": WHOLE_HORIZON, "least": -np.inf, "most": np.inf})
    width, rows = variable_count(a), []
    for name, period, least, most in limits[["measure", "period", "least", "most"]].to_numpy():
        at = np.flatnonzero(prices[name])
        if period != WHOLE_HORIZON:
            at = at[at % plant.horizon == period - 1]
        rows.append(Rows.of((1, width), (0, at, prices[name][at]), least, most))
    periods = limits["period"].to_numpy(np.int64)
    return Stated(Rows.stacked(rows, width), [(name,) for name in limits["measure"]], periods)


LIMITS = SideRule(
    Table(
        "limits",
        "The least and the most that a measure may come to",
        ("measure", "period"),
        (
            code("measure", "Its name", "measures", ""),
            replace(PERIOD, required=False, filled=False, meaning="Empty for the whole horizon"),
            Column("least", "The measure is at least this", default=None, sign="any"),
            Column("most", "The measure is at most this", default=None, sign="any"),
        ),
    ),
    state,
    "its limit is missed by {}",
)
