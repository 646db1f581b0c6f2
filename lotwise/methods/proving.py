"""How `auto` gets its bound: from the relaxation, and on a small plant from the solver."""

from collections.abc import Callable, Iterator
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


_ONLY = Climb(500, 0.4, 0.3)
_BRIEF = Climb(100, 0.1, 0.5)
_ROUGH = Climb(31, 0.1, 0.25)
_ROWS = Climb(1500, 0.2, 0.2)
_AFTER_ROWS = Climb(300, 0.05, 0.05)
_FINE = Climb(2500, 0.2, 0.2)
_FINE_IF_LARGE = Climb(4000, 0.5, 0.1)
"""Where few runs of the annealing fit into the time, the bound too gains from more of it."""
_STEPS_TO_SETTLE = 600
"""Until then a climb narrows the gap faster than a second annealer would, so it gets more time."""
_LEFT_FOR_THE_PLAN = 10.0
"""In seconds, which that extra time never takes."""
_WITH_LEAST_LOTS = 0.5
"""Least lots make a step some times slower, so they come in only for this last part of a climb."""
_RATE_WITH_LEAST_LOTS = 0.025
_PATIENCE = 0.2
"""The share of the time after which branch and bound must be within reach of the optimum."""
_WITHIN_REACH = 10.0
"""While the gap times the size is under this, branch and bound keeps its core."""
_WITHIN_REACH_ON_ONE_LEVEL = 2.0
"""There the root's cuts leave little for branching to add to the bound."""
_FAR_OUT_OF_REACH = 3.0
_ROOT_SECONDS = 4e-3
"""For each unit of size. With less patience than this, a gap far out of reach is not tried."""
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
    for bound in _bounds(bench, ascent):
        search.prove(search.sign * proves(bound))
        if search.stopped:
            return


def _bounds(bench: Workbench, ascent: PricedAscent) -> Iterator[float]:
    def timed(climb: Climb) -> tuple[int, float, float]:
        return climb.steps, climb.share * bench.search.remaining, climb.first_rate

    if bench.size <= SIZES.tiny:
        yield from ascent.climb(*timed(_ONLY if bench.brief.is_plain else _BRIEF))
        return
    yield from ascent.climb(*timed(_ROUGH))
    ascent.peg()
    last = _WITH_LEAST_LOTS if bench.brief.arrays.lot_low.any() else 0.0
    if not last:
        ascent.honour_lot_rules()
    if ascent.has_rows:
        yield from ascent.price_rows(*timed(_ROWS))
        yield from ascent.climb(*timed(_AFTER_ROWS))
    steps, seconds, rate = timed(_FINE_IF_LARGE if bench.is_large else _FINE)
    spare = bench.search.remaining - _LEFT_FOR_THE_PLAN
    seconds = max(seconds, min(_STEPS_TO_SETTLE * ascent.step_seconds(), spare))
    yield from ascent.climb(int((1 - last) * steps), (1 - last) * seconds, rate)
    if last:
        ascent.honour_lot_rules()
        yield from ascent.climb(int(last * steps), last * seconds, _RATE_WITH_LEAST_LOTS)


def branch_and_bound(bench: Workbench) -> None:
    """Kept for as long as it may close the gap, or is the only hope of a plan or a bound."""
    search, a = bench.search, bench.brief.arrays
    while not bench.is_small and not (bench.attempted or search.stopped):
        clock.sleep(0.02)
    tied = not search.objective.is_cost or a.carries_over.any() or len(a.member_route)
    suited = bench.size <= (SIZES.small_if_tied if tied else SIZES.small)
    needed = search.plan is None or search.bound is None
    reach = (_WITHIN_REACH if len(a.parent) else _WITHIN_REACH_ON_ONE_LEVEL) / bench.size
    hurried = _PATIENCE * search.remaining < _ROOT_SECONDS * bench.size
    if hurried and len(a.parent) and bench.brief.is_plain and not (needed or tied):
        suited &= (relative_gap(search.value, search.bound) or 0) < _FAR_OUT_OF_REACH * reach
    windows = bench.windows(needed)
    if windows is None or search.stopped or not (needed or suited):
        return
    exact, patience = windows.exact, (search.elapsed + _PATIENCE * search.remaining) * suited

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
