"""One run of the annealing, from hot to cold."""

from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.annealing.loading import Loader
from lotwise.heuristics.annealing.metropolis import anneal
from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.heuristics.brief import Brief
from lotwise.problem.arrays import Floats
from lotwise.problem.scales import item_scales, per_hour, per_row_unit
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_BATCHES = 50
_SHORTEST_BATCH = 0.01
"""Between batches the run holds the GIL, which the other threads then wait for."""
_LONGEST_BATCH = 0.3
"""In seconds, so that Ctrl-C is answered soon."""


class Annealer:
    def __init__(
        self, brief: Brief, random: np.random.Generator, tuning: Tuning | None = None
    ) -> None:
        self._tuning = tuning or Tuning()
        self._loader = Loader(brief, int(random.integers(2**62)), self._tuning)
        self._take_scales(brief)

    def reprice(self, brief: Brief) -> None:
        """Go on with the prices of a brief that has the same rules, in the midst of a run too."""
        self._loader.reprice(brief)
        self._take_scales(brief)

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        """Yields the current quantities, feasible or not, some fifty times. The last are cold."""
        loader, tuning = self._loader, self._tuning
        s, quantities = loader.state, loader.brief.inward(start)
        s.cells["weight"] = tuning.first_weight * self._natural_weights
        began, moves, progress, move_seconds = clock.now(), 50, 0.0, 0.0
        batch = min(max(seconds / _BATCHES, min(_SHORTEST_BATCH, seconds / 10)), _LONGEST_BATCH)
        while progress < 1:
            loader.load(quantities)
            clock.spend(WORK.loading + WORK.loading_by_size * quantities.size)
            progress = min((clock.now() - began) / max(seconds, 1e-9), 1.0)
            frozen = max(progress - 1 + tuning.freezing, 0.0) / tuning.freezing
            temperature = heat * (tuning.last_temperature / heat) ** progress * (1 - frozen)
            before = clock.now()
            floors, s.move["steps"] = self._floors * tuning.frozen_weight**frozen, 0
            with clock.aside(moves * move_seconds):
                anneal(s, self._draws, moves, temperature, floors)
            work = WORK.annealing_step * int(s.move["steps"][0])
            clock.spend(work - moves * move_seconds)
            move_seconds = work / moves
            took = max(clock.now() - before, 1e-6)
            moves = int(max(20, min(8 * moves, moves * batch / took)))
            quantities = loader.quantities
            yield loader.brief.outward(quantities)

    def _take_scales(self, brief: Brief) -> None:
        a, items, tuning = brief.arrays, self._loader.state.items, self._tuning
        scales = item_scales(a, items["rate"].copy())
        stake = scales.stake
        # An item with more at stake is drawn more often, and may take larger steps uphill.
        items["uphill"] = np.sqrt(stake * stake.mean())
        share = stake**0.3
        self._draws = np.repeat(
            np.arange(len(stake)), np.ceil(4 * share / share.mean()).astype(int)
        )
        hours = np.repeat(per_hour(a, scales, stake), len(a.length))
        rows = per_row_unit(a, scales, brief.rows) if len(brief.rows) else np.zeros(0)
        self._natural_weights = np.append(hours, rows)
        soft = np.where(np.isinf(brief.rows.price), 0.0, brief.rows.price)
        self._floors = np.append(
            tuning.least_weight * hours, np.maximum(tuning.least_row_weight * rows, soft)
        )
