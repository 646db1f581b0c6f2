"""An item's stock, backlog and lost demand as the evaluator has them, for the rows that hold them.

Other items need only their net stock, whose cost is linear in the orders.
"""

import numpy as np

from lotwise.heuristics.annealing.cells import add_load
from lotwise.heuristics.annealing.state import State
from lotwise.runtime.jit import helper


@helper
def keep_books(s: State, i: int) -> tuple[float, float]:
    """Returns what lateness and loss add to the linear cost, and the units that are short.

    `State.stock` counts what is lost as if it had been made, so that no move covers it again.
    """
    item, horizon, least = s.items[i], s.move[0].horizon, np.inf
    # What can ever ship, less all the demand so far: parents' later needs come first.
    for t in range(horizon - 1, -1, -1):
        book = s.books[i, t]
        least = min(least, s.stock[i, t] + book.cushion - book.lost)
        s.spare[t] = least
        least += book.demand
    cost, shortage, lost = 0.0, 0.0, 0.0
    for t in range(horizon):
        book = s.books[i, t]
        behind = -s.spare[t] - lost if -s.spare[t] - lost > item.tolerance else 0.0
        unmet = min(behind, book.demand) if item.may_lose else 0.0
        backlog = 0.0 if item.may_lose else min(behind, s.lag[i, t].most - book.cushion)
        lost += unmet
        s.stock[i, t] += lost - book.lost
        book.lost = lost
        level = s.stock[i, t] + book.cushion + backlog
        shortage += -level if level < -item.tolerance else 0.0
        stock = max(level, 0.0) + book.floor
        cost += (
            book.holding_cost * (lost + backlog)
            + book.backlog_cost * backlog
            + book.unmet_cost * unmet
        )
        if abs(stock - book.stock) + abs(backlog - book.backlog) + abs(unmet - book.unmet) > 1e-9:
            for number in range(book.first_term, book.end_term):
                term = s.book_terms[number]
                change = term.stock * (stock - book.stock) + term.backlog * (backlog - book.backlog)
                add_load(s, term.cell, change + term.unmet * (unmet - book.unmet))
            book.stock, book.backlog, book.unmet = stock, backlog, unmet
    return cost, shortage
