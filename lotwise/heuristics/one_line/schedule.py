"""Which plants are one plain line, and one run of the annealing on them."""

from collections.abc import Iterator

import numpy as np

from lotwise.heuristics.brief import Brief
from lotwise.heuristics.one_line.flow import Line, new_flow
from lotwise.heuristics.one_line.moves import walk
from lotwise.problem.arrays import Arrays, Floats
from lotwise.problem.limits import release_costs, requirements
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_WARMTH = 0.35
"""Exact quantities smooth the landscape, so a run starts at this share of the usual heat."""
_COLD = 0.025
"""The last temperature, as a share of the mean setup cost."""
_FITTING = 0.3
"""The share of steps at which the plan should fit. The weight of overload steers towards it."""
_MOVES = 3000
"""Between changes of the temperature and the weight."""


def is_one_line(brief: Brief) -> bool:
    """One level and one resource, no lot rules or late demand, and no gain from making early."""
    a = brief.arrays
    if not brief.is_plain or (a.target > a.floor).any() or (a.setup_cost < 0).any():
        return False
    if len(a.parent) or len(a.capacity) != 1 or (a.may_be_late | a.may_be_lost).any():
        return False
    if not len(a.operation_route) == len(a.route_item) == len(a.order):
        return False
    return bool(
        not a.lot_low.any()
        and (np.isinf(a.lot_high).sum(axis=1) + a.lead_time >= len(a.length)).all()
        and a.setup_cost.any()
        and ((a.unit_time > 0) & (a.unit_time == a.unit_time[:, :1])).all()
        and (np.diff(_unit_prices(a))[a.lot_high[:, 1:] > 0] <= 1e-9).all()
    )


def _unit_prices(a: Arrays) -> Floats:
    return a.unit_cost + release_costs(a, a.holding_cost)[0]


class LineAnnealer:
    """An `Annealer` that draws only setups, for a plant that `is_one_line`."""

    def __init__(self, brief: Brief, random: np.random.Generator) -> None:
        a, self._brief = brief.arrays, brief
        need = np.diff(requirements(a).least, prepend=0.0) * a.unit_time
        by_item = need, _unit_prices(a) / a.unit_time, a.setup_cost, a.setup_time
        by_period = a.capacity[0], a.overtime_cost[0], a.max_overtime[0]
        self._line = Line._make(np.array(each.T, order="C") for each in (*by_item, *by_period))
        self._flow = new_flow(*self._line.need.shape)
        self._unit_time, self._random = a.unit_time, random
        self._stake = float(a.setup_cost.mean())
        self._weight = self._stake / (float(need.mean()) or 1.0)

    def run(self, start: Floats, seconds: float, heat: float) -> Iterator[Floats]:
        """Yields quantities, feasible or not, some fifty times. The last are cold."""
        line, hot = self._line, _WARMTH * heat
        setups = np.array(start.T > 0, order="C")
        setups |= (line.need > 0) & (np.cumsum(setups, axis=0) == 0)
        hours, weight = np.zeros_like(line.need), self._weight
        began, progress, shown, least = clock.now(), 0.0, 0.0, np.inf
        best, expected = hours, 0.0
        while progress < 1:
            temperature = self._stake * hot * (_COLD / hot) ** progress
            seed = int(self._random.integers(2**31))
            self._flow.sweeps[0] = 0
            with clock.aside(expected):
                cost, fitted = walk(
                    line, self._flow, setups, hours, _MOVES, temperature, weight, seed
                )
            work = (
                WORK.line_move * _MOVES
                + WORK.line_sweep_by_size * setups.size * self._flow.sweeps[0]
            )
            clock.spend(work - expected)
            expected = work
            weight *= 1.05 if fitted < _FITTING else 0.95
            weight = min(max(weight, 1e-2 * self._weight), 1e4 * self._weight)
            if cost <= least:
                best, least = hours.copy(), cost
            progress = (clock.now() - began) / max(seconds, 1e-9)
            if progress >= 1 or progress - shown > min(0.02, 0.3 / max(seconds, 1e-9)):
                yield self._brief.outward(best.T / self._unit_time)
                shown, least = progress, np.inf
