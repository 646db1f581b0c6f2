"""One run of the annealing of gates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotwise.heuristics.brief import Brief
from lotwise.heuristics.paths.metropolis import walk
from lotwise.heuristics.paths.network import neighbours, network
from lotwise.heuristics.paths.quantities import OVERLOAD, OVERTIME, SEARCHES, new_work
from lotwise.problem.arrays import Floats, total_by
from lotwise.problem.scales import item_scales
from lotwise.runtime import clock
from lotwise.runtime.work import WORK


class Cooling(NamedTuple):
    """Temperatures are multiples of the plan's cost over its gates and periods."""

    warmth: float = 6.0  # the first temperature, over the run's heat
    cold: float = 0.15
    # Where demand may be late, an early setup bears on all that follows, and would freeze first.
    # So a run starts with the first period this many times as hot as the last.
    tilt: float = 20.0
    # From this heat on, a run starts with all gates open. Good plans differ in their whole rhythm,
    # which a run does not leave once it has found one.
    afresh_from: float = 0.3
    batch_seconds: float = 0.2  # each batch first clears the rounding errors, which takes time
    fault: float = 10.0  # times a period's costs, for a period's capacity or demand that is missed
    run_seconds: float = 0.05  # for each gate and period; more runs gain more than longer ones


COOLING = Cooling()


class PathAnnealer:
    """An `Annealer` that draws only setups, for a plant that `suits_paths`."""

    def __init__(self, brief: Brief, random: np.random.Generator) -> None:
        a, self._brief, self._random = brief.arrays, brief, random
        self._network = net = network(a)
        self._near, self._work = neighbours(a, net), new_work(a, net)
        rate, cells = np.maximum(item_scales(a).rate, 1e-9), len(net.capacity)
        by_unit = (a.holding_cost + a.backlog_cost).sum(axis=1) + a.unmet_cost.max(axis=1)
        fault = COOLING.fault * (
            by_unit @ rate
            + a.unit_cost.max(axis=1) @ rate[a.route_item]
            + np.abs(net.gate_cost).max(axis=1).sum()
            + (a.overtime_cost * a.capacity).max(axis=1).sum()
            + 1.0
        )
        self._work.columns.cost[OVERLOAD * cells : OVERTIME * cells] = fault
        net.unserved_price[net.must_ship] = fault / rate[net.must_ship, None]

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        """Yields the best quantities of each batch, feasible or not. The last are cold."""
        a, net, work = self._brief.arrays, self._network, self._work
        gates = total_by(net.pair_gate, start[net.pair_route] > 0, len(net.gate_cost)) > 0
        gates |= heat >= COOLING.afresh_from
        quantities, lateness = self._brief.inward(start), float(a.may_be_late.any())
        search_seconds = WORK.path_search_by_size * quantities.size
        searches = int(min(COOLING.batch_seconds, seconds / 10) / search_seconds)
        hot, tilt = COOLING.warmth * heat, COOLING.tilt ** np.linspace(0.5, -0.5, len(a.length))
        began, progress, cheapest = clock.now(), 0.0, np.inf
        while progress < 1:
            earliness, seed = lateness * (1 - progress), int(self._random.integers(2**31))
            stake = abs(cheapest) / gates.size if cheapest < np.inf else 0.0
            temperatures = stake * hot * (COOLING.cold / hot) ** progress * tilt**earliness
            plant = a, net, self._near, work, gates, quantities.ravel()
            with clock.aside(searches * search_seconds):
                _, cost = walk(*plant, searches, temperatures, earliness, seed)
            clock.spend(WORK.loading + max(work.counts[SEARCHES] - searches, 0) * search_seconds)
            if cost == np.inf:  # the LP has stalled: try it from no prices, and then other gates
                gates |= not work.kept.price.any()
                work.kept.price[:] = 0.0
            progress, cheapest = (clock.now() - began) / max(seconds, 1e-9), min(cheapest, cost)
            yield self._brief.outward(quantities)
