"""The annealer whose moves open and close setups, for plants that pass `suits_paths`."""

import numpy as np

from lotwise.heuristics.cooling import Annealer, Stretch
from lotwise.heuristics.instance import Instance
from lotwise.heuristics.paths.metropolis import anneal_setups
from lotwise.heuristics.paths.network import neighbours, network
from lotwise.heuristics.paths.quantities import OVERLOAD, OVERTIME, PRICINGS, new_workspace
from lotwise.problem.data.arrays import Floats, total_by
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 6.0, 0.15
"""In units of the avoidable cost per setup and period. The first temperature is also multiplied
by the run's heat."""
_EARLY_HEAT_RATIO = 20.0
"""If demand may be late, an early setup affects all later periods and would freeze first. A run
therefore starts with the first period this many times as hot as the last."""
_RESTART_HEAT = 0.3
"""A run with at least this heat starts with all setups open. Good plans differ in their whole
cycle of setups, and a run rarely leaves the cycle that it starts from."""


class PathAnnealer(Annealer):
    shortest_stretch = 0.2  # long, because each stretch starts by rebuilding the basis

    def __init__(self, instance: Instance, random: np.random.Generator) -> None:
        a, self._instance, self._random = instance.arrays, instance, random
        super().__init__(instance, WORK.path_search_by_size * a.setup_cost.size)
        self._network = net = network(a)
        self._near, self._work = neighbours(a, net), new_workspace(a, net)
        penalty, rows = self.penalties.prohibitive(), len(net.capacity)
        self._work.columns.cost[OVERLOAD * rows : OVERTIME * rows] = penalty
        rate = self.penalties.scales.rate[net.must_ship, None]
        net.unserved_price[net.must_ship] = penalty / rate
        self._excess_pricings = 0
        self._unavoidable = np.nan
        """The cost with free setups. It is computed in the first run, because the kernel may not
        be compiled before then."""

    def _cost_with_free_setups(self) -> float:
        """No setup pattern avoids this cost, so it is left out of the temperature scale."""
        a, net = self._instance.arrays, self._network
        idle = net.carriers._replace(time=0 * net.carriers.time, cost=0 * net.carriers.cost)
        free = net._replace(setup_cost=0 * net.setup_cost, use_time=0 * net.use_time, carriers=idle)
        setups, quantities = np.ones(net.setup_cost.shape, bool), np.zeros(a.setup_cost.size)
        arguments = a, free, self._near, self._work, setups, quantities
        _, cost = anneal_setups(*arguments, 0, np.zeros(len(a.length)), 0.0, 0)
        return cost if cost < np.inf else 0.0

    def _begin(self, start: Floats, heat: float) -> tuple[float, float]:
        net = self._network
        if np.isnan(self._unavoidable):
            self._unavoidable = self._cost_with_free_setups()
        self._setups = total_by(net.pair_setup, start[net.pair_route] > 0, len(net.setup_cost)) > 0
        self._setups |= heat >= _RESTART_HEAT
        self._quantities, self._cheapest = self._instance.inward(start), np.inf
        return _FIRST_TEMPERATURE * heat, _LAST_TEMPERATURE

    def _prepare(self) -> None:
        clock.spend(WORK.loading + self._excess_pricings * self._step_seconds)

    def _advance(self, stretch: Stretch) -> Floats:
        a, work, setups = self._instance.arrays, self._work, self._setups
        earliness = float(a.may_be_late.any()) * (1 - stretch.start)
        avoidable = abs(self._cheapest - self._unavoidable) if self._cheapest < np.inf else 0.0
        per_setup = avoidable / setups.size
        by_period = _EARLY_HEAT_RATIO ** (earliness * np.linspace(0.5, -0.5, len(a.length)))
        arguments = a, self._network, self._near, work, setups, self._quantities.ravel()
        temperatures = per_setup * stretch.first_temperature * by_period
        seed = int(self._random.integers(2**31))
        _, cost = anneal_setups(*arguments, stretch.steps, temperatures, earliness, seed)
        self._excess_pricings = max(work.counts[PRICINGS] - stretch.steps, 0)
        if cost == np.inf:  # the LP stalled: retry from zero duals, and then with all setups open
            setups |= not work.accepted.price.any()
            work.accepted.price[:] = 0.0
        self._cheapest = min(self._cheapest, cost)
        return self._instance.outward(self._quantities)
