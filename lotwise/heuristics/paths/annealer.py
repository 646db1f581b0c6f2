"""Annealing whose moves open and shut gates, for a plant that `suits_paths`."""

import numpy as np

from lotwise.heuristics.cooling import Annealer, Stretch
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.metropolis import walk
from lotwise.heuristics.paths.network import neighbours, network
from lotwise.heuristics.paths.quantities import OVERLOAD, OVERTIME, SEARCHES, new_work
from lotwise.problem.data.arrays import Floats, total_by
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_WARMTH, _COLD = 6.0, 0.15
"""The first temperature over the run's heat, and the last: in avoidable cost by gate and period."""
_TILT = 20.0
"""Where demand may be late, an early setup bears on all that follows, and would freeze first. So a
run starts with the first period this many times as hot as the last."""
_AFRESH_FROM = 0.3
"""From this heat on, a run starts with all gates open. Good plans differ in their whole rhythm,
which a run does not leave once it has found one."""


class PathAnnealer(Annealer):
    shortest_stretch = 0.2  # each first clears the rounding errors, which takes time

    def __init__(self, instance: Instance, random: np.random.Generator) -> None:
        a, self._instance, self._random = instance.arrays, instance, random
        super().__init__(instance, WORK.path_search_by_size * a.setup_cost.size)
        self._network = net = network(a)
        self._near, self._work = neighbours(a, net), new_work(a, net)
        fault, cells = self.penalties.prohibitive(), len(net.capacity)
        self._work.columns.cost[OVERLOAD * cells : OVERTIME * cells] = fault
        net.unserved_price[net.must_ship] = fault / self.penalties.scales.rate[net.must_ship, None]
        self._excess_searches = 0
        self._unavoidable = np.nan
        """Until the first run: the kernel that finds it may not be compiled yet."""

    def _cost_with_free_setups(self) -> float:
        """No choice of gates saves any of it, so it must not raise the temperature."""
        a, net = self._instance.arrays, self._network
        idle = net.carriers._replace(time=0 * net.carriers.time, cost=0 * net.carriers.cost)
        free = net._replace(gate_cost=0 * net.gate_cost, use_time=0 * net.use_time, carriers=idle)
        gates, quantities = np.ones(net.gate_cost.shape, bool), np.zeros(a.setup_cost.size)
        plant = a, free, self._near, self._work, gates, quantities
        _, cost = walk(*plant, 0, np.zeros(len(a.length)), 0.0, 0)
        return cost if cost < np.inf else 0.0

    def _begin(self, start: Floats, heat: float) -> tuple[float, float]:
        net = self._network
        if np.isnan(self._unavoidable):
            self._unavoidable = self._cost_with_free_setups()
        self._gates = total_by(net.pair_gate, start[net.pair_route] > 0, len(net.gate_cost)) > 0
        self._gates |= heat >= _AFRESH_FROM
        self._quantities, self._cheapest = self._instance.inward(start), np.inf
        return _WARMTH * heat, _COLD

    def _prepare(self) -> None:
        clock.spend(WORK.loading + self._excess_searches * self._step_seconds)

    def _advance(self, stretch: Stretch) -> Floats:
        a, work, gates = self._instance.arrays, self._work, self._gates
        earliness = float(a.may_be_late.any()) * (1 - stretch.start)
        avoidable = abs(self._cheapest - self._unavoidable) if self._cheapest < np.inf else 0.0
        stake = avoidable / gates.size
        tilt = _TILT ** (earliness * np.linspace(0.5, -0.5, len(a.length)))
        plant = a, self._network, self._near, work, gates, self._quantities.ravel()
        temperatures, seed = stake * stretch.first_temperature * tilt, self._random.integers(2**31)
        _, cost = walk(*plant, stretch.steps, temperatures, earliness, int(seed))
        self._excess_searches = max(work.counts[SEARCHES] - stretch.steps, 0)
        if cost == np.inf:  # the LP has stalled: try it from no prices, and then other gates
            gates |= not work.kept.price.any()
            work.kept.price[:] = 0.0
        self._cheapest = min(self._cheapest, cost)
        return self._instance.outward(self._quantities)
