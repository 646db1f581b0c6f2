"""Gives each improver of a thread a time slice in each round, and more to those that gain most."""

import numpy as np

from lotwise.methods.auto.context import Context
from lotwise.methods.auto.improvers import IMPROVERS
from lotwise.runtime import clock

_RISE, _FALL, _MOST_WEIGHT = 2.0, 0.7, 6.0
"""After a round, the weight of the improver that gained most for its time rises. The others fall,
but not under 1, so that each keeps getting a chance."""
_GROWTH = 1.1
"""Each round is longer by this factor, because better plans get harder to find."""
_LAST_WITHIN = 1.6
"""If the remaining time is under this many rounds, the next round takes all of it."""
_WAITING = 0.05
"""The seconds to wait in each round in which a kernel is still being compiled."""


class Scheduler:
    """It reads only the search's clock, so a solve with `effort` repeats its choices."""

    def __init__(self, context: Context, thread: int) -> None:
        self._search, random = context.search, context.search.random(thread)
        self._improvers = [kind(context, random) for kind in IMPROVERS if kind.applies(context)]
        self._time_slices = np.array([improver.time_slice for improver in self._improvers])
        self._weights = np.ones(len(self._improvers))
        self.round_seconds = float(self._time_slices.sum())

    @property
    def is_ready(self) -> bool:
        return all(improver.is_ready() for improver in self._improvers)

    def start(self, share: float) -> None:
        """Give each improver a first try, for this share of its time slice."""
        for improver in (one for one in self._improvers if one.is_ready()):
            improver.start(share * min(improver.time_slice, self._search.remaining))

    def run(self) -> None:
        while not self._search.stopped:
            self.run_round()

    def run_round(self) -> None:
        search, seconds = self._search, self.round_seconds
        if _LAST_WITHIN * seconds > search.remaining:
            seconds = search.remaining
        ready = np.array([improver.is_ready() for improver in self._improvers])
        wanted, gains = self._time_slices * self._weights * ready, np.zeros(len(ready))
        if not ready.all():
            clock.sleep(_WAITING)
            seconds = min(seconds, wanted.sum())
        shares = wanted / (wanted.sum() or 1.0)
        for n, improver in ((n, self._improvers[n]) for n in np.flatnonzero(ready)):
            if search.stopped:
                return
            before, began = search.value, search.elapsed
            improver.improve(min(shares[n] * seconds, search.remaining))
            if before is not None and search.value is not None:
                gains[n] = abs(before - search.value) / max(search.elapsed - began, 1e-6)
        if gains.any():
            change = np.where(gains == gains.max(), _RISE, _FALL)
            self._weights = np.clip(self._weights * change, 1.0, _MOST_WEIGHT)
        self.round_seconds *= _GROWTH if ready.all() else 1.0
