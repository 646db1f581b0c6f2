"""Where a gap lies, in the plan or in the bound: cut_down.py PLANT PERIODS [SECONDS]

The plant is cut to its first periods, so that the solver has a chance of proving the optimum.
"""

import math
import sys

import pandas as pd
from tables import show

import lotwise as lw
from lotwise.methods.auto.context import TINY, Context
from lotwise.methods.auto.dual import raise_bound
from lotwise.methods.settings import make_settings
from lotwise.problem.goals import Objective
from lotwise.runtime.search import Search


def cut(plant, periods):
    tables = {name: table for name, table in lw.read(plant).tables.items() if len(table)}
    for name in (name for name, table in tables.items() if "period" in table):
        tables[name] = tables[name][~(tables[name]["period"] > periods)]
    return lw.read(tables)


def relaxed(problem):
    """The bound of `auto` as on a large plant, where the solver does not help."""
    search = Search(problem, Objective(problem.goals), 30)
    context = Context(search, make_settings())
    context.size = max(context.size, TINY + 1)
    raise_bound(context, 0)
    return search.bound


if __name__ == "__main__":
    problem = cut(sys.argv[1], int(sys.argv[2]))
    seconds = float(sys.argv[3]) if sys.argv[3:] else 120
    found = lw.solve(problem, time_limit=6)
    exact = lw.solve(problem, "milp", warm_start=found, time_limit=seconds, formulation="strong")
    row = {
        "cost at 6 s": found.objective,
        "relaxation": relaxed(problem),
        "solver's cost": exact.objective,
        "solver's bound": exact.bound or math.nan,
        "seconds": exact.runtime,
    }
    show(sys.argv[1], pd.DataFrame([row]))
