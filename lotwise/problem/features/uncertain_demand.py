"""Expected shortages and safety stocks under uncertain demand.

An item's *risk* is its expected shortage minus its shortage at the mean demand. Expected stock
minus expected shortage depends only on the mean, so the risk adds equally to the expected stock.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotwise.problem.data.arrays import Arrays, Floats, Ints, tail_sums
from lotwise.problem.data.columns import Column
from lotwise.problem.data.schema import DISTRIBUTIONS
from lotwise.problem.features.feature import Feature

DISTRIBUTION = Column(
    "distribution",
    "Of its demand, where that is uncertain",
    "choice",
    "normal",
    choices=DISTRIBUTIONS,
)
SERVICE_LEVEL = Column(
    "service_level",
    "The least chance, in each period, that nothing is late at its end",
    "share",
    None,
    synonyms="cycle service level",
)
UNCERTAIN_DEMAND = Feature(
    "risk", "uncertain demand", lambda a: len(a.risk.item) > 0, (DISTRIBUTION, SERVICE_LEVEL)
)
_LOT_CYCLE = 8
"""The most periods before an arrival that are considered in sizing the safety stock."""


class RiskArrays(NamedTuple):
    """By item whose demand is planned for as uncertain. `demand_levels.py` builds them."""

    item: Ints
    cost: Floats  # by period
    levels: Floats  # by period and level: cumulative demand, in rising order
    level_chances: Floats
    least_supply: Floats  # cumulative, for the service level
    # By uncertain item whose sales can be lost
    paths: NDArray[np.float32]  # by period and outcome: cumulative demand
    path_chances: NDArray[np.float32]  # by outcome

    def in_own_units(self, a: Arrays, money: float) -> RiskArrays:
        unit = a.unit[self.item, None]
        scaled = self._replace(cost=self.cost * unit / money)
        if (a.unit == 1).all():  # the samples are large
            return scaled
        return scaled._replace(
            least_supply=self.least_supply / unit,
            levels=self.levels / unit[..., None],
            paths=np.divide(self.paths, unit[a.may_be_lost[self.item], None], dtype=np.float32),
        )


def expected_backlog(a: Arrays, available: Floats) -> Floats:
    """The expected backlog by uncertain item and period, if no demand were lost."""
    lacking = np.maximum(a.risk.levels - available[..., None], 0.0)
    return (lacking * a.risk.level_chances).sum(axis=2)


def shortage_tangents(risk: RiskArrays) -> tuple[Floats, Floats]:
    """The height and slope of the expected backlog, by uncertain item, period and level. For a
    supply between level k - 1 and level k, it is `height[k] - slope[k] * supply`."""
    return tail_sums(risk.level_chances * risk.levels), tail_sums(risk.level_chances)


def expected_shortage(a: Arrays, available: Floats) -> Floats:
    """By uncertain item and period: the expected backlog, or expected cumulative lost sales."""
    short = expected_backlog(a, available)
    losing = np.flatnonzero(a.may_be_lost[a.risk.item])
    for n, paths, chances in zip(losing, a.risk.paths, a.risk.path_chances):
        # The sample estimates only what earlier losses add to the period's known expected shortage.
        own = np.maximum(paths - available[n, :, None].astype(np.float32), 0.0)
        short[n] = np.maximum.accumulate(short[n] + (np.maximum.accumulate(own) - own) @ chances)
    return short


def risk_in(a: Arrays, measure: str) -> Floats:
    """Uncertain item by period: what a unit of risk adds to the total stock, backlog or unmet."""
    counts = np.ones_like(a.risk.cost)
    if measure == "backlog":
        counts *= a.may_be_late[a.risk.item, None]
    if measure == "unmet":
        counts[:, :-1] = 0.0
    return counts


def usual_buffers(a: Arrays, cycles: Floats) -> Floats:
    """Uncertain item by period: the stock to have left, at the mean demand, if the next lot comes
    in the period after. `cycles` are the usual periods between an item's lots."""
    own, horizon = a.risk.item, len(a.length)
    holding = np.maximum(a.holding_cost[own].mean(axis=1, keepdims=True), 1e-9)
    price = np.maximum(np.median(a.risk.cost, axis=1, keepdims=True), holding)
    loses = a.may_be_lost[own]
    price[loses] += 2 * np.maximum(a.risk.cost[loses, -1:], 0.0) / horizon
    low, high = a.risk.levels[..., 0], a.risk.levels[..., -1]
    for _ in range(8):  # bisection. An extra unit is held, and helps, in each period of the cycle
        middle, gain = (low + high) / 2, np.zeros_like(low)
        for back in range(min(int(np.ceil(cycles.max())), _LOT_CYCLE, horizon)):
            above = a.risk.levels[:, : horizon - back] > middle[:, back:, None]
            chance = (above * a.risk.level_chances[:, : horizon - back]).sum(axis=2)
            gain[:, back:] += np.clip(cycles[:, None] - back, 0, 1) * (price * chance - holding)
        low, high = np.where(gain > 0, middle, low), np.where(gain > 0, high, middle)
    return np.maximum(np.maximum(high, a.risk.least_supply) - np.cumsum(a.demand[own], axis=1), 0.0)


def with_buffers_as_demand(a: Arrays, buffers: Floats) -> Arrays:
    demand = a.demand.copy()
    wanted = np.maximum.accumulate(np.cumsum(demand[a.risk.item], axis=1) + buffers, axis=1)
    demand[a.risk.item] = np.diff(wanted, axis=1, prepend=0.0)
    return a._replace(demand=demand)


def implied_buffers(net_stock: Floats, arrivals: Floats) -> Floats:
    """Row by period: the least net stock from the latest arrival until the next."""
    least = net_stock.copy()
    for t in range(least.shape[1] - 2, -1, -1):
        goes_on = arrivals[:, t + 1] <= 0
        least[goes_on, t] = np.minimum(least[goes_on, t], least[goes_on, t + 1])
    return least
