"""Where no argument proves big-M, the solver's verdict holds only for the model. This goes on to a
verdict on the problem."""

from dataclasses import replace
from typing import Any

from lotwise.methods.mip.exact import Exact
from lotwise.models.data import ModelData

_WIDENINGS = (1.0, 30.0, 1000.0)
"""Times the first guess at big-M, in the search for plans that it has cut off."""
UNPROVED = (
    "Nothing limits how much it may pay to make of {}. The bound therefore leaves out "
    "their setups. "
    "A max_lot, a holding_cost or a limit on capacity would let the optimum be proved."
)


def solve_beyond_big_m(exact: Exact, threads: int = 1, **request: Any) -> None:
    """First with an M that the best plan's value proves. Failing that, a relaxation without M
    gives the bound, and ever wider guesses look for better plans."""
    search, model_cache = exact.search, exact.model_cache
    settings = replace(exact.settings, model_cache=model_cache)
    # A plan's value limits the others only where it is a sum of prices.
    linear = search.program.prices is not None or search.objective.combine == "weighted"
    relaxed = False
    for widening in _WIDENINGS:
        while not (exact.proved or search.stopped):
            known = search.rank[0] if linear and search.plan else None
            if not model_cache.widen(known=known, widening=widening):
                break
            exact = Exact(search, settings)
            exact.solve(search.remaining / (1 if exact.proved else 3), threads, **request)
        if exact.proved or search.stopped:
            return
        if not relaxed:
            relaxed = True
            matrix, rows = exact.layout.without_big_m(exact.matrix, exact.layout.data.unproved)
            answer = exact.run(
                matrix.with_rows(rows),
                search.remaining / 2,
                threads=threads,
                should_stop=lambda: search.stopped,
            )
            search.infeasible |= answer.status == "infeasible" and search.plan is None
            search.prove(None if answer.bound is None else search.sign * answer.bound)
    if not (search.stopped or search.held):
        search.notes.append(UNPROVED.format(first_few(unproved_items(exact.layout.data))))


def unproved_items(data: ModelData) -> list[str]:
    """Those whose big-M is a guess."""
    routes = zip(data.routes.names, data.unproved)
    return list(dict.fromkeys(item for (item, _), is_guess in routes if is_guess))


def first_few(items: list[str]) -> str:
    return ", ".join(f'"{item}"' for item in items[:5]) + ", ..." * (len(items) > 5)
