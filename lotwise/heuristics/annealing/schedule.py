"""One run of the annealing, from hot to cold."""

import time
from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.annealing.moves import anneal
from lotwise.heuristics.annealing.state import new_state, refresh, slot_positions
from lotwise.problem.arrays import Arrays, Floats
from lotwise.problem.scales import item_scales, per_hour

_COLD = 0.02
"""The last temperature. Temperatures are shares of what a typical setup is worth."""
_FREEZING = 0.1
"""The last share of a run, in which the temperature goes to 0 and overload to its true price."""


class Annealer:
    def __init__(self, a: Arrays, random: np.random.Generator) -> None:
        self._a, self._at = a, slot_positions(a)
        self._state = new_state(a, int(random.integers(2**62)))
        scales = item_scales(a)
        stake = scales.stake
        # An item with more at stake is drawn more often, and may take larger steps uphill.
        self._state.items["heat"] = np.sqrt(stake * stake.mean())
        share = stake**0.3
        self._draws = np.repeat(
            np.arange(len(stake)), np.ceil(4 * share / share.mean()).astype(int)
        )
        self._weights = np.repeat(per_hour(a, scales, stake), len(a.length))

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        """Yields the current quantities, feasible or not, some fifty times. The last are cold."""
        s, quantities = self._state, start
        s.lots[:] = start[self._at]
        s.cells["weight"] = 5 * self._weights
        began, moves, progress = time.monotonic(), 50, 0.0
        while progress < 1:
            refresh(s, self._a, quantities)
            frozen = max(progress - 1 + _FREEZING, 0.0) / _FREEZING
            temperature = heat * (_COLD / heat) ** progress * (1 - frozen)
            before = time.monotonic()
            anneal(s, self._draws, moves, temperature, 0.5 * self._weights * 1e4**frozen)
            now = time.monotonic()
            batch = min(seconds / 50, 0.3)
            moves = int(max(20, min(8 * moves, moves * batch / max(now - before, 1e-6))))
            progress = (now - began) / max(seconds, 1e-9)
            quantities = np.zeros_like(start)
            quantities[self._at] = s.lots
            yield quantities
