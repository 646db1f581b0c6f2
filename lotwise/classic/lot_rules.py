"""The textbook lot-sizing rules. Each sizes one order, in the first period with a shortage."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lotwise.problem.data.arrays import tail_sums


@dataclass
class Needs:
    """One item's lot-for-lot requirements in units released, with the costs of each period."""

    quantities: list[float]
    setup: list[float]
    holding: list[float]
    unit: list[float]
    rate: float
    """The mean gross requirement per period."""

    def economic_quantity(self, t: int) -> float:
        """Harris's EOQ. Where holding is free, it is everything that is still needed."""
        if self.holding[t] > 0:
            return math.sqrt(2 * self.setup[t] * self.rate / self.holding[t])
        return sum(self.quantities[t:]) if self.setup[t] > 0 else 0.0

    @cached_property
    def optimal_starts(self) -> list[int]:
        """The order periods of the Wagner-Whitin solution, followed by the end of the horizon."""
        from lotwise.heuristics.construction.wagner_whitin import optimal_lots

        price = np.array(self.unit) + tail_sums(np.array(self.holding))
        lots = optimal_lots(np.array(self.quantities), np.array(self.setup), price)
        return [*np.flatnonzero(lots > 0).tolist(), len(lots)]


LotRule = Callable[[Needs, int, float], float]
"""Maps the net requirements, a period and that period's shortage to the order quantity."""


def lot_for_lot(needs: Needs, t: int, short: float) -> float:
    return short


def eoq(needs: Needs, t: int, short: float) -> float:
    """The economic order quantity, or the shortage if that is larger."""
    return max(short, needs.economic_quantity(t))


def poq(needs: Needs, t: int, short: float) -> float:
    """The requirements of as many periods as an EOQ lasts, to the nearest whole period."""
    lasts = needs.economic_quantity(t) / needs.rate if needs.holding[t] and needs.rate else None
    if lasts is None:
        return max(short, short + needs.economic_quantity(t) - needs.quantities[t])
    return short + sum(needs.quantities[t + 1 : t + max(1, math.floor(lasts + 0.5))])


def _extended(criterion: Callable[[float, float, float, int], float]) -> LotRule:
    """Build a rule that extends the lot period by period until `criterion` increases."""

    def rule(needs: Needs, t: int, short: float) -> float:
        quantity, carrying, per_unit = short, 0.0, 0.0
        best = criterion(needs.setup[t], carrying, quantity, 1)
        for last in range(t + 1, len(needs.quantities)):
            more = needs.quantities[last]
            per_unit += needs.holding[last - 1]
            carrying += per_unit * more
            value = criterion(needs.setup[t], carrying, quantity + more, last - t + 1)
            if value > best + 1e-9:
                break
            quantity, best = quantity + more, value
        return quantity

    return rule


def wagner_whitin(needs: Needs, t: int, short: float) -> float:
    """The requirements up to the next order of the Wagner-Whitin solution."""
    stop = needs.optimal_starts[bisect_right(needs.optimal_starts, t)]
    return short + sum(needs.quantities[t + 1 : stop])


RULES: dict[str, LotRule] = {
    "lot_for_lot": lot_for_lot,
    "eoq": eoq,
    "poq": poq,
    "silver_meal": _extended(lambda setup, carrying, units, periods: (setup + carrying) / periods),
    "least_unit_cost": _extended(
        lambda setup, carrying, units, periods: (setup + carrying) / units
    ),
    "part_period": _extended(lambda setup, carrying, units, periods: abs(setup - carrying)),
    "wagner_whitin": wagner_whitin,
}
