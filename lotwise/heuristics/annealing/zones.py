"""Several threads anneal one plan, each in a zone of periods.

A shift changes stock and load only between its two ends, so the zones' changes do not clash. The
borders move from one stretch to the next.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lotwise.heuristics.annealing.metropolis import Stretch, anneal
from lotwise.heuristics.annealing.slots import OPEN_END
from lotwise.heuristics.annealing.state import State
from lotwise.heuristics.annealing.views import addresses_of
from lotwise.heuristics.brief import Brief
from lotwise.problem.arrays import Floats, Ints

_NARROWEST = 8
"""In periods, on average."""
_PLAN = ("lots", "stock", "cells", "items", "books", "families")
_SCRATCH = ("spare", "queue", "shifts", "memos", "changes", "crowded", "chain", "lessons", "move")


def most_zones(brief: Brief) -> int:
    """1 where a change reaches across a border."""
    a = brief.arrays
    far = len(a.line_route) or a.carries_over.any() or len(brief.extra_prices)
    return 1 if far else max(len(a.length) // _NARROWEST, 1)


class Zones:
    def __init__(self, state: State, random: np.random.Generator) -> None:
        self._states, self._random = [state], random
        self._horizon = int(state.move["horizon"][0])

    def anneal(self, count: int, draws: Ints, stretch: Stretch, floors: Floats) -> None:
        """Afterwards the state's lots and resources are right. All else must be loaded anew."""
        whole = self._states[0]
        if count == 1:
            anneal(whole, draws, stretch, floors)
            return
        while len(self._states) < count:
            self._states.append(self._twin())
        places = np.arange(1, count) + self._random.uniform(-0.35, 0.35)
        borders = [0, *np.round(places * self._horizon / count).astype(int), OPEN_END]
        zones = list(zip(self._states, borders, borders[1:]))
        for state, start, stop in zones:
            state.move["zone_start"], state.move["zone_stop"] = start, stop
            for name in _PLAN if state is not whole else ():
                np.copyto(getattr(state, name).view(np.uint8), getattr(whole, name).view(np.uint8))
        with ThreadPoolExecutor(count - 1) as pool:
            runs = [pool.submit(anneal, twin, draws, stretch, floors) for twin, _, _ in zones[1:]]
            anneal(whole, draws, stretch, floors)
        for run, (twin, start, _) in zip(runs, zones[1:]):
            run.result()
            self._adopt(twin, start)
        whole.move["zone_stop"] = OPEN_END

    def _twin(self) -> State:
        whole = self._states[0]
        twin = whole._replace(
            random=2 * self._random.integers(2**62, size=1, dtype=np.uint64) + np.uint64(1),
            **{name: getattr(whole, name).copy() for name in (*_PLAN, *_SCRATCH)},
        )
        return twin._replace(addresses=addresses_of(twin[:-1]))

    def _adopt(self, twin: State, start: int) -> None:
        """Take a twin's periods from `start` on. A row, which has none, keeps its top weight."""
        whole, cells = self._states[0], int(twin.move["resource_cells"][0])
        np.copyto(whole.lots, twin.lots, where=whole.slots["period"] >= start)
        later = np.flatnonzero(np.arange(cells) % self._horizon >= start)
        whole.cells[later] = twin.cells[later]
        weights = whole.cells["weight"][cells:]
        np.maximum(weights, twin.cells["weight"][cells:], out=weights)
