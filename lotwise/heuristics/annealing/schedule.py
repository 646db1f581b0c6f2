"""One run of the annealing, from hot to cold."""

import time
from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.annealing.moves import anneal
from lotwise.heuristics.annealing.state import new_state, refresh, slot_positions
from lotwise.problem.arrays import Arrays, Floats, total_by
from lotwise.problem.limits import requirements
import os
P=lambda k,d: float(os.environ.get(k,d))


class Annealer:
    def __init__(self, a: Arrays, random: np.random.Generator) -> None:
        self._a, self._at = a, slot_positions(a)
        self._state = new_state(a, int(random.integers(2**62)))
        count, horizon = a.demand.shape
        rate = requirements(a).on_time[:, -1] / horizon
        setup = np.minimum.reduceat(a.setup_cost.mean(axis=1), a.route_start[:-1])
        holding = (a.holding_cost.mean(axis=1) + 0.01 * a.unit_cost[a.route_start[:-1], 0]) * rate
        stake = setup + P('HH',0.1) * holding
        stake += 0.01 * stake.mean() + 1e-9
        self._state.items["heat"] = stake.mean() * (stake / stake.mean()) ** P('HE',.5)
        share = (stake/stake.mean()) ** P('DE',.3)
        self._draws = np.repeat(np.arange(count), np.ceil(4 * share / share.mean()).astype(int))
        item = a.route_item[a.operation_route]
        hours = a.unit_time.mean(axis=1) * rate[item] + a.setup_time.mean(axis=1)
        cost, time = total_by(a.operation_resource, np.stack([stake[item], hours], 1), len(a.capacity)).T
        self._weights = np.repeat((cost + 1e-9) / np.maximum(time, 1e-9), horizon)
        self.moves = 0

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        s = self._state
        s.lots[:] = start[self._at]
        s.cells["weight"] = self._weights * P('W0',5)
        began, batch, quantities = time.monotonic(), 200, start
        T = np.array([P('FO',.5), P('PA',.3), P('TO',.4), P('RE',3), P('RI',1.03), P('FA',.998)])
        while (progress := (time.monotonic() - began) / seconds) < 1:
            refresh(s, self._a, quantities)
            temperature = heat * (P('T1',.02)/heat) ** progress
            before = time.monotonic()
            floors = self._weights * P('WF',.5)
            if progress > 0.9:
                floors = floors * 1e4 ** ((progress - 0.9) * 10)
                temperature *= (1 - progress) * 10
            anneal(s, self._draws, batch, temperature, max(int(P('AD',.1)*len(s.lots)), 20), floors, T)
            self.moves += batch
            pace = batch / (time.monotonic() - before)
            batch = int(max(100, min(4 * batch, pace * min(seconds / 50, 0.2))))
            quantities = np.zeros_like(start)
            quantities[self._at] = s.lots
            yield quantities
