"""Branch and bound on the whole model, with no help from the heuristics."""

from lotwise.methods.mip.big_m import solve_beyond_big_m
from lotwise.methods.mip.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.problem.options import NoOptions
from lotwise.runtime.search import Search

_BEFORE_WIDENING = 0.8
"""The share of the time for a model whose big-M is a guess. The rest is for a valid bound."""


def milp(search: Search, settings: Settings, options: NoOptions) -> None:
    exact, start = Exact(search, settings), search.plan
    x = None if start is None else exact.complete(start)
    if x is None and start is not None:  # its quantities may exceed big-M
        x = exact.requantify(start)
    if search.warm_start_accepted is not None:
        search.warm_start_accepted = False

    def taken() -> None:
        if search.warm_start_accepted is not None:
            search.warm_start_accepted = True

    seconds = search.remaining * (1.0 if exact.proved else _BEFORE_WIDENING)
    if exact.solve(seconds, settings.threads, x, on_start=taken).took_start:
        taken()
    solve_beyond_big_m(exact, settings.threads)
