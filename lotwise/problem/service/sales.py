"""The demand that a plan declines."""

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.evaluator import StockBook
from lotwise.problem.plant import Problem


def declined_lines(problem: Problem, quantities: Floats) -> pd.DataFrame:
    """The rows of demand of which a part is `declined`. `i` is the item's number."""
    rows = problem.declines.reindex(columns=[*problem.table("demand"), "route", "line"])
    route = problem.numbers_of(rows)
    declined = quantities[route, rows["period"].to_numpy(int) - 1]
    return rows.assign(declined=declined, i=problem.arrays.route_item[route])[declined > 0]


def book_with_declines(
    a: Arrays, arrivals: Floats, used: Floats, declined: Floats | None
) -> StockBook:
    """The stock balance with declined quantities deducted from demand, so they supply nothing
    else. They are then added to `arrivals`, so that the balance holds for the full demand."""
    if declined is None:
        return StockBook.of(a, arrivals, used)
    declined = np.minimum(declined, a.demand)
    book = StockBook.of(a._replace(demand=a.demand - declined), arrivals, used)
    return book._replace(arrivals=arrivals + declined)
