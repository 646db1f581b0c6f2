"""The strong formulation's LP, as advice on where a single-level plant's setups belong.

Where many items share a resource, few of its setups are fractional, and most of the others are
those of a good plan.
"""

from dataclasses import replace

import numpy as np

from lotwise.methods.exact import Exact
from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.running import run_solver
from lotwise.models.matrix import Matrix
from lotwise.problem.arrays import Flags, Floats

_NOISE = 0.03
"""On the setup costs, so that one window gets different advice each time."""
_WHOLE = 1e-4
_NEARLY_ALL = 0.9


class Guide:
    """Advises on `exact`, whose formulation may be any."""

    def __init__(self, exact: Exact) -> None:
        self._exact = exact
        strong = Exact(exact.search, replace(exact.settings, formulation="strong", modeller=None))
        both = (exact.layout.setup >= 0) & (strong.layout.setup >= 0)
        self._lp = strong.matrix.relaxed()
        self._theirs, self._ours = exact.layout.setup[both], strong.layout.setup[both]

    def round_if_nearly_whole(self, seconds: float) -> bool:
        """Keep the setups that are whole in the LP, and solve for the rest (RENS)."""
        exact = self._exact
        setups = self._setups(self._lp, seconds)
        if setups is None:
            return False
        whole = np.abs(setups - np.round(setups)) < _WHOLE
        if whole.sum() <= _NEARLY_ALL * len(whole):
            return False
        matrix = exact.matrix.fixed(self._theirs[whole], np.round(setups[whole]))
        if (x := exact.run(matrix, seconds, brief=True).x) is not None:
            exact.polish(x)
        return True

    def narrowed(self, x: Floats, window: Flags, random: np.random.Generator) -> Flags:
        """The window, less the setups on which its LP agrees with the solution x (RINS)."""
        outside = ~window[self._theirs]
        cost = self._lp.cost.copy()
        cost[self._ours] *= 1 + _NOISE * random.standard_normal(len(self._ours))
        lp = replace(self._lp, cost=cost).fixed(self._ours[outside], x[self._theirs[outside]])
        setups, free = self._setups(lp, np.inf), window.copy()
        if setups is not None:
            free[self._theirs] &= np.abs(setups - x[self._theirs]) > _WHOLE
        return free

    def _setups(self, lp: Matrix, seconds: float) -> Floats | None:
        answer = run_solver(Highs(), lp, Request(min(seconds, self._exact.search.remaining)))
        return answer.x[self._ours] if answer.status == "optimal" and answer.x is not None else None
