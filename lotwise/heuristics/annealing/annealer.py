"""`LotAnnealer`: simulated annealing whose moves shift quantities between an item's lots."""

import numpy as np

from lotwise.heuristics.annealing.layout.loading import Loader
from lotwise.heuristics.annealing.metropolis import anneal
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.heuristics.cooling import Annealer, Stretch
from lotwise.heuristics.instance import Instance
from lotwise.problem.analysis.magnitudes import usual_uses
from lotwise.problem.data.arrays import Floats, total_by
from lotwise.problem.features.uncertain_demand import usual_buffers
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_DRAWS_IN_A_ROW = 0.5
"""Consecutive draws of an item, per period. All but the first find its data in the CPU cache."""
_MOST_SKEW = 2.0
"""Cap on mean stake / geometric mean, so a few costly items do not raise every temperature."""


class LotAnnealer(Annealer):
    def __init__(self, instance: Instance, random: np.random.Generator) -> None:
        self._loader = Loader(instance, int(random.integers(2**62)))
        super().__init__(self._loader.instance, WORK.annealing_step)
        self._take_scales()

    def reprice(self, instance: Instance) -> None:
        self._loader.reprice(instance)
        self.penalties.reprice(self._loader.instance)
        self._take_scales()

    def _begin(self, start: Floats, heat: float) -> tuple[float, float]:
        self._quantities = self._loader.instance.inward(start)
        self._loader.state.rows["weight"] = self.penalties.first()
        if len((a := self._loader.instance.arrays).risk.item):
            lots = total_by(a.route_item, (start > 0) * 1.0, len(a.order)).sum(axis=1)
            cycles = len(a.length) / np.maximum(lots[a.risk.item], 1)
            self._loader.aim_at(usual_buffers(a, cycles))
        return heat, TUNING.last_temperature

    def _prepare(self) -> None:
        self._loader.load(self._quantities, self.shares, self.run_order)
        clock.spend(WORK.loading + WORK.loading_by_size * self._quantities.size)

    def _advance(self, stretch: Stretch) -> Floats:
        state, rows = self._loader.state, self._loader.state.rows
        anneal(state, self._draws, stretch, self.penalties.least(rows["load"], stretch.start))
        if stretch.stop == 1:
            self.penalties.note_end(rows["load"], rows["capacity"], rows["limit"], rows["price"])
        self._quantities, self.shares = self._loader.quantities, self._loader.shares
        self.run_order, self.carried = self._loader.run_order, self._loader.carried
        return self._loader.instance.outward(self._quantities)

    def _take_scales(self) -> None:
        """An item whose decisions are worth more is drawn more often, at a higher temperature."""
        a, state, scales = self._loader.instance.arrays, self._loader.state, self.penalties.scales
        stake = scales.stake
        typical = min(stake.mean(), _MOST_SKEW * np.exp(np.log(stake).mean()))
        state.items["uphill"] = typical * np.sqrt(stake / stake.mean())
        share = stake**0.3
        in_a_row = max(_DRAWS_IN_A_ROW * len(a.length), 4) * share / share.mean()
        self._draws = np.repeat(np.arange(len(stake)), np.ceil(in_a_row).astype(int))
        uses = np.repeat(usual_uses(a, scales), len(a.length))
        state.rows["usual_use"][: len(uses)] = uses
