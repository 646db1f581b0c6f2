"""Bounds and plans for a model whose big-M is only a guess.

Such a big-M may cut off the optimum, so the solver's bound holds for the model but not for the
plant. docs/big-m.md describes the steps that are taken here.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from lotwise.methods.mip.exact import Exact
from lotwise.problem.goals import TIE

_WIDENINGS = (1.0, 30.0, 1000.0)
"""Multiples of the first guess at big-M, which are tried to find plans that it has cut off."""
UNPROVED = (
    "Nothing limits how much it may pay to make of {}. The bound therefore leaves out their "
    "setups. A max_lot, a holding_cost or a limit on capacity would let the optimum be proved."
)


def solve_beyond_big_m(exact: Exact, threads: int = 1, **request: Any) -> None:
    """Solve again with a big-M that the best plan's value proves. Failing that, a relaxation
    without big-M gives the bound, and ever larger guesses are used to look for better plans."""
    search, model_cache = exact.search, exact.model_cache
    settings = replace(exact.settings, model_cache=model_cache)
    # A plan's value limits the quantities of better plans only if the objective is linear.
    linear = search.program.prices is not None or search.objective.combine == "weighted"
    for widening in _WIDENINGS:
        while not (exact.proved or search.stopped):
            known = search.rank[0] if linear and search.plan else None
            if not model_cache.widen(known=known, widening=widening):
                break
            exact = Exact(search, settings)
            exact.solve(search.remaining / (1 if exact.proved else 3), threads, **request)
            if not exact.proved and linear and _admits_every_better_plan(exact):
                search.prove(search.sign * exact.bound)
        if exact.proved or search.stopped:
            return
        if widening == _WIDENINGS[0]:
            matrix, rows = exact.layout.without_big_m(exact.matrix, exact.layout.data.unproved)
            matrix, seconds = matrix.with_rows(rows), search.remaining / 2
            answer = exact.run(matrix, seconds, threads=threads, should_stop=lambda: search.stopped)
            search.infeasible |= answer.status == "infeasible" and search.plan is None
            search.prove(None if answer.bound is None else search.sign * answer.bound)
    if not (search.stopped or search.held):
        data = exact.layout.data
        search.notes.append(UNPROVED.format(first_few(data.items_of(data.unproved))))


def _admits_every_better_plan(exact: Exact) -> bool:
    """Whether the guessed big-M is above all that a plan as good as the best could order. An LP
    without big-M finds that quantity, so the argument holds for any edit of the model."""
    search, layout, a = exact.search, exact.layout, exact.layout.data.arrays
    if search.plan is None or search.held or not np.isfinite(exact.bound):
        return False
    matrix, rows = layout.without_big_m(exact.matrix, layout.data.unproved)
    routes = np.isin(a.route_item, a.route_item[layout.data.unproved])
    guessed = routes[:, None] & (np.fmax(a.lot_high, a.firm) > layout.data.big_m)
    columns = layout.in_plan.make[guessed]
    if not len(columns) or (columns < 0).any():
        return False
    limit = search.rank[0] + TIE * abs(search.rank[0]) - matrix.offset
    quantity = np.zeros_like(matrix.cost)
    quantity[columns] = layout.unit[columns] / np.maximum(layout.data.big_m[guessed], 1e-9)
    better = matrix.with_rows(rows).relaxed().capped(matrix.cost, limit)
    answer = exact.run(replace(better, cost=-quantity, offset=0.0), search.remaining / 4)
    return answer.status == "optimal" and answer.bound is not None and -answer.bound <= 1


def first_few(items: list[str]) -> str:
    return ", ".join(f'"{item}"' for item in items[:5]) + ", ..." * (len(items) > 5)
