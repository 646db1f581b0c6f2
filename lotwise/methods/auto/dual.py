"""The Lagrangian bounds in `auto`, and branch and bound on small plants."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from lotwise.heuristics.relaxation.commodities import commodity_bounds, has_perishable_components
from lotwise.heuristics.relaxation.pricing import PricedAscent
from lotwise.methods import kernels, warm_ups
from lotwise.methods.auto.context import TINY, Context
from lotwise.methods.auto.lp_bound import is_lp_stronger
from lotwise.methods.mip.big_m import solve_beyond_big_m
from lotwise.methods.mip.exact import Exact
from lotwise.models.declarations import Start
from lotwise.problem.analysis.big_m import most_production
from lotwise.problem.analysis.scaling import capped_prices, term_sizes
from lotwise.problem.data.arrays import Floats
from lotwise.problem.goals import Goal, Objective
from lotwise.problem.linear.variables import variable_count
from lotwise.problem.result import relative_gap
from lotwise.runtime import clock


class Phase(NamedTuple):
    """A run of subgradient steps, whose length shrinks from `first_rate`."""

    steps: int
    share: float  # of the time that is left, at most
    first_rate: float
    least_steps: int = 0  # the steps that get extra time if the share is too short for them


_STEPS_TO_SETTLE = 600
"""Up to this many steps narrow the gap faster than a second annealer, so they get extra time."""
_ONLY = Phase(500, 0.4, 0.3)
_BRIEF = Phase(100, 0.1, 0.5)
_ROUGH = Phase(31, 0.1, 0.25)
_ROWS = Phase(1500, 0.2, 0.2)
_AFTER_ROWS = Phase(300, 0.05, 0.05)
_FINE = Phase(2500, 0.2, 0.2, _STEPS_TO_SETTLE)
_FINE_BEFORE_LP = Phase(2500, 0.05, 0.2)
_FINE_IF_LARGE = Phase(4000, 0.5, 0.1, _STEPS_TO_SETTLE)
_ROUNDS_IF_LARGE = 3
"""If the time allows fewer rounds of the improvers, this thread gains more by raising the bound."""
_LEFT_FOR_THE_PLAN = 10.0
"""The seconds that this extra time must leave for improving the plan."""
_WITH_LEAST_LOTS = 0.5
"""Minimum lots make a step several times slower, so only this last share of a phase has them."""
_RATE_WITH_LEAST_LOTS = 0.025
_FOR_COMMODITIES = 0.15
"""The largest share of the remaining time for the multi-commodity bound."""
_PATIENCE, _PATIENCE_IF_TINY = 0.2, 0.5
"""The share of the time after which branch and bound must be within reach of the optimum. On a
tiny plant, a second thread of annealing would add little."""
_WORTHY_RISE, _AFTER_A_RISE = 0.03, 0.5
"""Each time its bound rises by the first share of the gap, it gets the second share of its
patience again."""
_WITHIN_REACH = 10.0
"""Branch and bound goes on while the relative gap times the plant's size is under this."""
_WITHIN_REACH_ON_ONE_LEVEL = 2.0
"""There the root's cuts leave little for branching to add to the bound."""
_FAR_OUT_OF_REACH = 3.0
_LARGEST_FOR_SOLVER = 2500
"""On a larger model, the root's bound comes too late, and is no higher than the relaxation's."""
_LARGEST_IF_NEEDED = 10_000
"""The model size up to which the solver looks for a first plan. Changeovers can make a model
larger, and the solver then finds no plan that the annealing has missed."""
_ROOT_SECONDS = 4e-3
"""The root node's time for each unit of size. With less patience, a very wide gap is not tried."""
_ROUNDING = 2e-15
"""The relaxation's value is lowered by this share of its terms, to allow for rounding."""
_PIECES = 30
"""Where an order can be more pieces than this, they hardly bear on the cost."""


def raise_bound(context: Context, round_seconds: float) -> None:
    search = context.search
    has_circles = search.problem.arrays.network.closes_circle.any()  # it proves nothing there
    if search.stopped or not search.program.relaxes or has_circles:
        return
    _raise_commodity_bound(context)
    prices, proves = context.goal_weights.relaxation()

    def tops() -> Floats:
        program = replace(
            search.program, prices=prices, is_whole=True
        )  # the bound is for these alone
        linear = not search.held and (
            search.program.prices is not None or search.objective.combine == "weighted"
        )
        known = search.rank[0] if linear and search.plan else None
        return (
            most_production(program, Objective((Goal("cost"),)), known).proved[:, 0]
            / program.arrays.unit
        )

    a = search.program.arrays
    value = (
        prices[: variable_count(a)] @ (search.plan or context.latest).evaluation.variables.vector
    )
    capped = capped_prices(a, prices, value)
    rounding = _ROUNDING * search.problem.horizon * term_sizes(a, capped).sum()
    instance = context.builder.at_prices(capped, for_bound=True)
    is_large = not context.is_small and _ROUNDS_IF_LARGE * round_seconds > search.time_limit
    ascent = PricedAscent(instance, tops)
    fine = _FINE_BEFORE_LP if is_lp_stronger(context) else _FINE_IF_LARGE if is_large else _FINE
    for bound in _bounds(context, ascent, fine):
        search.prove(search.sign * proves(bound - rounding))
        context.relaxed_setups.append(ascent.setups)
        if search.stopped:
            return
    context.ascent = ascent


def _raise_commodity_bound(context: Context) -> None:
    search, a = context.search, context.search.program.arrays
    is_cost = search.objective.is_cost and not search.held and search.ideal == 0
    if is_cost and has_perishable_components(a) and kernels.is_ready(warm_ups.commodities):
        for bound in commodity_bounds(a, _FOR_COMMODITIES * search.remaining):
            search.prove(bound)
            if search.stopped:
                return


def _bounds(context: Context, ascent: PricedAscent, fine: Phase) -> Iterator[float]:
    def timed(phase: Phase) -> tuple[int, float, float]:
        return phase.steps, phase.share * context.search.remaining, phase.first_rate

    if context.size <= TINY:
        yield from ascent.ascend(*timed(_ONLY if context.instance.is_plain else _BRIEF))
        return
    yield from ascent.ascend(*timed(_ROUGH))
    ascent.couple()
    last = _WITH_LEAST_LOTS if context.instance.arrays.lot_low.any() else 0.0
    if not last:
        ascent.honour_lot_rules()
    if ascent.has_rows:
        yield from ascent.price_rows(*timed(_ROWS))
        yield from ascent.ascend(*timed(_AFTER_ROWS))
    steps, seconds, rate = timed(fine)
    spare = context.search.remaining - _LEFT_FOR_THE_PLAN
    seconds = max(seconds, min(fine.least_steps * ascent.step_seconds(), spare))
    yield from ascent.ascend(int((1 - last) * steps), (1 - last) * seconds, rate)
    if last:
        ascent.honour_lot_rules()
        yield from ascent.ascend(int(last * steps), last * seconds, _RATE_WITH_LEAST_LOTS)


def branch_and_bound(context: Context) -> None:
    """Run the solver while it may still close the gap, or while there is no plan or no bound."""
    search, a = context.search, context.instance.arrays
    while not context.is_small and not (context.attempted or search.stopped):
        clock.sleep(0.02)
    needed, suited = (
        search.plan is None or search.bound is None,
        context.model_size <= _LARGEST_FOR_SOLVER,
    )
    reach = (_WITHIN_REACH if len(a.parent) else _WITHIN_REACH_ON_ONE_LEVEL) / context.size
    # Under goals and further rules the relaxation is weaker, so there the root always helps.
    plain = search.objective.is_cost and context.relaxes_tightly
    if plain and not needed and _PATIENCE * search.remaining < _ROOT_SECONDS * context.size:
        gap = relative_gap(search.value, search.bound) or 0
        suited &= gap < _FAR_OUT_OF_REACH * reach or (context.is_small and not len(a.parent))
    windows = context.windows(
        needed and context.model_size <= max(context.size, _LARGEST_IF_NEEDED)
    )
    if windows is None or search.stopped or not (needed or suited):
        return
    exact = context.tightened or windows.exact
    patience = (_PATIENCE_IF_TINY if context.size <= TINY else _PATIENCE) * search.remaining
    should_stop = _StoppingRule(exact, patience * suited, reach)
    _prove_without_whole_pieces(exact, should_stop)
    if search.stopped:
        return
    answer = exact.solve(
        search.remaining, should_stop=should_stop, better_solution=exact.better_than
    )
    if answer.status != "stopped" or search.bound is None:
        solve_beyond_big_m(exact, should_stop=should_stop)


class _StoppingRule:
    """True once the patience is used up, the gap is too wide to close, and the solver's own bound
    has stopped rising."""

    def __init__(self, exact: Exact, patience: float, reach: float) -> None:
        self._exact, self._patience, self._reach = exact, patience, reach
        self._until = exact.search.elapsed + patience
        self._risen_to = self._best_bound()

    def _best_bound(self) -> float:
        search = self._exact.search
        return max(
            self._exact.bound, -1e300 if search.bound is None else search.sign * search.bound
        )

    def __call__(self) -> bool:
        search, own = self._exact.search, self._exact.bound
        if search.stopped or search.value is None:
            return search.stopped
        value, bound = search.sign * search.value, self._best_bound()
        if own > self._risen_to + _WORTHY_RISE * (value - bound):
            self._risen_to = own
            self._until = max(self._until, search.elapsed + _AFTER_A_RISE * self._patience)
        elif math.isfinite(own):  # it may start under the relaxation's
            self._risen_to = min(self._risen_to, own)
        return search.elapsed >= self._until and (relative_gap(value, bound) or 0) > self._reach


def _prove_without_whole_pieces(exact: Exact, should_stop: Callable[[], bool]) -> None:
    """Branching on whole pieces is slow, and a bound that ignores them is often enough."""
    search, layout = exact.search, exact.layout
    lots, by_piece = layout.columns_that_start(Start.LOT_COUNT), layout.data.multiple == 1
    pieces = lots[layout.data.by_item(by_piece)[layout.item[lots], layout.period[lots]] > 0]
    if search.plan is None or not (exact.matrix.high[pieces] > _PIECES).any():
        return
    integer = exact.matrix.integer.copy()
    integer[pieces] = False
    answer = exact.run(
        replace(exact.matrix, integer=integer),
        search.remaining,
        start=exact.complete(search.plan),
        should_stop=should_stop,
        on_bound=exact.prove,
        on_solution=exact.offer,
        better_solution=exact.better_than,
    )
    exact.prove(answer.bound)
