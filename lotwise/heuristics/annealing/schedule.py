"""One run of the annealing, from hot to cold."""

from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.annealing.loading import Loader
from lotwise.heuristics.annealing.metropolis import Stretch
from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.heuristics.annealing.zones import Zones
from lotwise.heuristics.brief import Brief
from lotwise.problem.arrays import Floats
from lotwise.problem.scales import item_scales, per_hour, per_row_unit, usual_uses
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_STRETCHES = 50
_SHORTEST = 0.01
"""In seconds. Between stretches the run holds the GIL, which the other threads then wait for."""
_LONGEST = 0.3
"""So that Ctrl-C is answered soon."""
_LOADING = 0.05
"""A stretch is made longer where loading the plan would take more than this share of it."""
_FEWEST_STEPS = 500
_DRAWS_IN_A_ROW = 0.5
"""For an item, by period. Its figures are then in the processor's cache for all but the first."""
_MOST_SKEW = 2.0
"""The mean stake over the geometric mean. Beyond it, a few dear items would overheat the rest."""


class Annealer:
    def __init__(
        self, brief: Brief, random: np.random.Generator, tuning: Tuning | None = None
    ) -> None:
        self._tuning = tuning or Tuning()
        self._loader = Loader(brief, int(random.integers(2**62)), self._tuning)
        self._zones = Zones(self._loader.state, random)
        self._take_scales(brief)
        self._speed, self._timed_steps = 1 / WORK.annealing_step, 4 * _FEWEST_STEPS
        self._stretches = 0
        self._strictness = np.ones_like(self._floors)
        self.must_fit = False
        """A plan that fits matters more than its cost."""
        self.threads = 1
        """How many it uses, up to `most_zones`. This can change in the midst of a run."""

    def reprice(self, brief: Brief) -> None:
        """Go on with the prices of a brief that has the same rules, in the midst of a run too."""
        self._loader.reprice(brief)
        self._take_scales(brief)

    def forgive(self) -> None:
        """What earlier runs have left broken no longer starts dearer."""
        self._strictness = np.ones_like(self._floors)

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        """Yields the current quantities, feasible or not, after each stretch. The last are cold."""
        loader, tuning = self._loader, self._tuning
        quantities = loader.brief.inward(start)
        strictness = tuning.strictest if self.must_fit else self._strictness
        weights = np.maximum(tuning.first_weight, strictness)
        loader.state.cells["weight"] = weights * self._natural_weights
        began, seconds, stop = clock.now(), max(seconds, 1e-9), 0.0
        usual = min(max(seconds / _STRETCHES, min(_SHORTEST, seconds / 10)), _LONGEST)
        while stop < 1:
            before = clock.now()
            loader.load(quantities)
            clock.spend(WORK.loading + WORK.loading_by_size * quantities.size)
            length = max(usual, min((clock.now() - before) / _LOADING, seconds / 10))
            length = min(length, 8 * self._timed_steps / self._speed)
            # A run that has been held up still ends cold.
            progress = min((clock.now() - began) / seconds, 1 - min(0.02, length / seconds))
            stop = progress + length / seconds
            stop = 1.0 if stop > 0.99 else stop
            steps = max(int((stop - progress) * seconds * self._speed), _FEWEST_STEPS)
            floors = strictness * self._floors
            if not self.must_fit:
                floors *= self._looseness() ** (1 - progress)
            self._anneal(Stretch(progress, stop, steps, heat), floors)
            quantities = loader.quantities
            yield loader.brief.outward(quantities)
        self._note_what_is_broken()

    def _looseness(self) -> Floats:
        """By cell, 1 or less. Time is worth little on a resource that is often idle, and a high
        price for it would keep lots small."""
        cells, tuning = self._loader.state.cells, self._tuning
        capacity = self._loader.brief.arrays.capacity
        load = cells["load"][: capacity.size].reshape(capacity.shape)
        idle = 1 - load.sum(axis=1) / np.maximum(capacity.sum(axis=1), 1e-9)
        share = (tuning.tight_idle_share / np.maximum(idle, tuning.tight_idle_share)) ** 2
        looseness = np.ones(len(cells))
        looseness[: capacity.size] = np.repeat(np.maximum(share, tuning.loosest), capacity.shape[1])
        return looseness

    def _note_what_is_broken(self) -> None:
        """Overtime counts as a breach where it is so dear that it is as good as forbidden."""
        cells, a, tuning = self._loader.state.cells, self._loader.brief.arrays, self._tuning
        forbidding = cells["price"] > tuning.strictest * self._natural_weights
        broken = cells["load"] > np.where(forbidding, cells["capacity"], cells["limit"]) + 1e-6
        resources = broken[: a.capacity.size].reshape(a.capacity.shape)
        resources |= resources.any(axis=1, keepdims=True)
        strictness = self._strictness * np.where(broken, tuning.scolding, tuning.scolding**-0.3)
        self._strictness = np.clip(strictness, 1.0, tuning.strictest)

    def _anneal(self, stretch: Stretch, floors: Floats) -> None:
        loader, self._stretches = self._loader, self._stretches + 1
        # Two zones may both use what is left of one row, so rows get firm on one thread.
        firming = len(loader.brief.rows) > 0 and stretch.stop > 1 - self._tuning.freezing / 2
        # Only the last zone can make more or less in all, so the whole plan has turns at that.
        resizing = self._stretches % 2 == 0 and loader.state.items["resizable"].any()
        threads, before = 1 if firming or resizing else self.threads, clock.now()
        with clock.aside(WORK.annealing_step * stretch.steps):
            self._zones.anneal(threads, self._draws, stretch, floors)
        self._speed = stretch.steps / max(clock.now() - before, 1e-6)
        self._timed_steps = max(self._timed_steps, stretch.steps)

    def _take_scales(self, brief: Brief) -> None:
        a, items, tuning = brief.arrays, self._loader.state.items, self._tuning
        scales = item_scales(a, items["rate"].copy())
        stake = scales.stake
        # An item with more at stake is drawn more often, and may take larger steps uphill.
        typical = min(stake.mean(), _MOST_SKEW * np.exp(np.log(stake).mean()))
        items["uphill"] = typical * np.sqrt(stake / stake.mean())
        share = stake**0.3
        in_a_row = max(_DRAWS_IN_A_ROW * len(a.length), 4) * share / share.mean()
        self._draws = np.repeat(np.arange(len(stake)), np.ceil(in_a_row).astype(int))
        hours = np.repeat(per_hour(a, scales, stake), len(a.length))
        uses = np.repeat(usual_uses(a, scales), len(a.length))
        self._loader.state.cells["usual_use"][: len(uses)] = uses
        rows = per_row_unit(a, scales, brief.rows) if len(brief.rows) else np.zeros(0)
        self._natural_weights = np.append(hours, rows)
        soft = np.where(np.isinf(brief.rows.price), 0.0, brief.rows.price)
        self._floors = np.append(
            tuning.least_weight * hours, np.maximum(tuning.least_row_weight * rows, soft)
        )
