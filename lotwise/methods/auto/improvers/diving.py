"""Plans from the Lagrangian relaxation: a dive chooses setups, and annealing polishes them."""

from lotwise.heuristics.construction.patterns import plan_for_setups
from lotwise.heuristics.relaxation.diving import dive, dive_seconds, starting_samples
from lotwise.methods.auto.context import TINY, Context
from lotwise.methods.auto.improvers.annealing import LotAnnealing
from lotwise.problem.plan import Plan
from lotwise.problem.result import relative_gap

_WIDEST_GAP = 0.05
"""With a wider gap, the relaxation's solution says little about the best plan."""
_POLISHING, _HEAT = 0.02, 0.02
"""The share of the annealing's time slice for polishing one dive, and the heat for it."""
_PROMISING = 0.5
"""Diving ends with the first plan that is dearer than the best by this share of the gap."""


class Diving(LotAnnealing):
    """It has one time slice, as soon as the Lagrangian bound is finished."""

    @staticmethod
    def applies(context: Context) -> bool:
        search = context.search
        gap = relative_gap(search.value, search.bound)
        is_narrow = gap is not None and gap < _WIDEST_GAP
        is_cost = search.objective.is_cost and search.previous is None
        return is_narrow and is_cost and context.size > TINY and context.ascent is not None

    def improve(self, seconds: float) -> None:
        context, search, a = self.context, self.search, self.context.instance.arrays
        ascent, samples, level = context.ascent, context.relaxed_setups, a.level[a.route_item]
        assert ascent is not None
        last_start = search.elapsed + seconds - dive_seconds(ascent, level)
        for first in starting_samples(samples, level):
            if search.stopped or search.elapsed >= last_start:
                return
            setups = dive(ascent, samples, level, first, lambda: search.stopped)
            start = search.offer(context.instance.outward(plan_for_setups(a, setups)))
            if search.stopped:
                return
            polished = self._run(min(_POLISHING * self.time_slice, search.remaining), _HEAT, start)
            if not (self._is_promising(start) or self._is_promising(polished)):
                return

    def _is_promising(self, plan: Plan) -> bool:
        value, bound = self.search.value, self.search.bound
        if value is None or bound is None or not plan.feasible:
            return False
        return plan.cost - value <= _PROMISING * (value - bound)
