"""How `auto` gets its bound: from the relaxation, and on a small plant from the solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from lotwise.heuristics.relaxation.pricing import PricedAscent
from lotwise.methods.exact import Exact
from lotwise.methods.widening import solve_beyond_big_m
from lotwise.methods.workbench import SIZES, Workbench
from lotwise.problem.arrays import Floats
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.result import relative_gap
from lotwise.problem.surplus import most_production
from lotwise.runtime import clock


class Climb(NamedTuple):
    steps: int
    share: float  # of the time that is left, at most
    first_rate: float


_ROUGH = Climb(500, 0.4, 0.3)
_ROWS = Climb(1500, 0.15, 0.2)
_AFTER_ROWS = Climb(500, 0.1, 0.05)
_BRIEF = Climb(100, 0.1, 0.3)
_FINE = Climb(4000, 0.06, 0.1)
_FINE_IF_LARGE = _FINE._replace(share=0.7)
"""Where one run of the annealing takes all the time, a second gains less than the bound does."""
_PATIENCE = 0.2
"""The share of the time after which branch and bound must be within reach of the optimum."""
_WITHIN_REACH = 10.0
"""While the gap times the size is under this, branch and bound keeps its core."""
_WITHIN_REACH_ON_ONE_LEVEL = 2.0
"""There the root's cuts leave little for branching to add to the bound."""
_PIECES = 30
"""Where an order can be more pieces than this, they hardly bear on the cost."""


def raise_bound(bench: Workbench) -> None:
    search = bench.search
    if search.stopped or not search.terms.relaxes:
        return
    prices, proves = bench.steering.relaxation()

    def tops() -> Floats:
        terms = replace(search.terms, prices=prices)
        linear = not search.held and (
            search.terms.prices is not None or search.objective.combine == "weighted"
        )
        known = search.rank[0] if linear and search.plan else None
        return (
            most_production(terms, Objective((Goal("cost"),)), known).proved[:, 0]
            / terms.arrays.unit
        )

    ascent = PricedAscent(bench.briefing.brief(prices), tops)
    large = bench.full_run > search.remaining
    climbs = [(ascent.climb, _ROUGH)]
    if bench.size <= SIZES.tiny:
        climbs = [(ascent.climb, _ROUGH if bench.brief.is_plain else _BRIEF)]
    else:
        climbs += [(ascent.price_rows, _ROWS), (ascent.climb, _AFTER_ROWS)] * ascent.has_rows
        climbs.append((ascent.climb, _FINE_IF_LARGE if large else _FINE))
    for number, (climb, (steps, share, rate)) in enumerate(climbs):
        if number == 1:
            ascent.honour_lot_rules()
        for bound in climb(steps, share * search.remaining, rate):
            search.prove(search.sign * proves(bound))
            if search.stopped:
                return


def branch_and_bound(bench: Workbench) -> None:
    """Kept for as long as it may close the gap, or is the only hope of a plan or a bound."""
    search, a = bench.search, bench.brief.arrays
    while not bench.is_small and not (bench.attempted or search.stopped):
        clock.sleep(0.02)
    tied = not search.objective.is_cost or a.carries_over.any() or len(a.member_route)
    suited = bench.size <= (SIZES.small_if_tied if tied else SIZES.small)
    needed = search.plan is None or search.bound is None
    windows = bench.windows(needed)
    if windows is None or search.stopped or not (needed or suited):
        return
    exact, patience = windows.exact, (search.elapsed + _PATIENCE * search.remaining) * suited
    reach = (_WITHIN_REACH if len(a.parent) else _WITHIN_REACH_ON_ONE_LEVEL) / bench.size

    def hopeless() -> bool:
        if search.stopped or search.value is None or search.elapsed < patience:
            return search.stopped
        bound = (
            max(exact.bound, search.sign * search.bound)
            if search.bound is not None
            else exact.bound
        )
        return (relative_gap(search.sign * search.value, max(bound, -1e300)) or 0) > reach

    _prove_without_whole_pieces(exact, hopeless)
    if search.stopped:
        return
    answer = exact.solve(search.remaining, should_stop=hopeless, better_solution=exact.better_than)
    if answer.status != "stopped" or search.bound is None:
        solve_beyond_big_m(exact, should_stop=hopeless)


def _prove_without_whole_pieces(exact: Exact, hopeless: Callable[[], bool]) -> None:
    """Branching on whole pieces is slow, and a bound that ignores them is often enough."""
    search, lots = exact.search, exact.layout.lots
    pieces = lots[(lots >= 0) & (exact.layout.plant.multiple == 1)]
    if search.plan is None or not (exact.matrix.high[pieces] > _PIECES).any():
        return
    integer = exact.matrix.integer.copy()
    integer[pieces] = False
    answer = exact.run(
        replace(exact.matrix, integer=integer),
        search.remaining,
        start=exact.complete(search.plan),
        should_stop=hopeless,
        on_bound=exact.prove,
        on_solution=exact.offer,
        better_solution=exact.better_than,
    )
    exact.prove(answer.bound)
