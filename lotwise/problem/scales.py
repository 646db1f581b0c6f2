"""The natural sizes of a plant's figures, from which searches take their steps and penalties."""

from typing import NamedTuple

import numpy as np

from lotwise.problem.arrays import Arrays, Floats, total_by
from lotwise.problem.limits import requirements


class Scales(NamedTuple):
    """Means over the horizon, by item."""

    rate: Floats
    """Units needed per period."""
    setup: Floats
    holding: Floats
    """Per unit. Unit costs that change over time add to it, as they also decide when to make."""

    @property
    def stake(self) -> Floats:
        """What one decision about an item is worth. It is above 0 even where all is free."""
        stake = self.setup + 0.1 * self.holding * self.rate
        return stake + 0.01 * stake.mean() + 1e-9


def item_scales(a: Arrays) -> Scales:
    first = a.route_start[:-1]
    return Scales(
        requirements(a).on_time[:, -1] / len(a.length),
        np.minimum.reduceat(a.setup_cost.mean(axis=1), first),
        a.holding_cost.mean(axis=1) + np.ptp(a.unit_cost, axis=1)[first] / 4,
    )


def per_hour(a: Arrays, scales: Scales, by_item: Floats) -> Floats:
    """By resource: an amount per item and period, spread over the time that the items take."""
    item = a.route_item[a.operation_route]
    time = a.unit_time.mean(axis=1) * scales.rate[item] + a.setup_time.mean(axis=1)
    sums = total_by(a.operation_resource, np.stack([by_item[item], time], axis=1), len(a.capacity))
    return (sums[:, 0] + 1e-9) / np.maximum(sums[:, 1], 1e-9)
