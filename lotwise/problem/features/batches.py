"""Batches: an order is run in batches of a limited size, each with its own setup."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Arrays, Floats, load_of
from lotwise.problem.data.columns import Column
from lotwise.problem.data.grids import master
from lotwise.problem.data.tables import Tables
from lotwise.problem.features.feature import Feature
from lotwise.problem.features.price_breaks import slack_at

BATCH_SIZE = Column(
    "batch_size",
    "An order is run in batches of at most this, each with its own setup. 0 is no limit",
    default=None,
)
BATCHES = Feature("batches", "batch_size", lambda a: len(a.batches.cost) > 0, (BATCH_SIZE,))


class BatchArrays(NamedTuple):
    """`cost` and `time` are those of each batch but the first. Without batches they are empty."""

    size: Floats  # by route. Infinite for no limit
    cost: Floats  # by route and period
    time: Floats  # by operation and period

    def in_own_units(self, a: Arrays, money: float) -> BatchArrays:
        unit, time_unit = a.unit[a.route_item], a.time_unit[a.operation_resource[: len(self.time)]]
        return BatchArrays(self.size / unit, self.cost / money, self.time / time_unit[:, None])


def batch_arrays(plant: Tables, routes: dict[str, Any]) -> BatchArrays:
    size = master(plant, "items", BATCH_SIZE)[routes["route_item"]] * plant.is_own_route
    limited, shown = size > 0, slice(None if (size > 0).any() else 0)
    return BatchArrays(
        np.where(limited, size, np.inf),
        (routes["setup_cost"] * limited[:, None])[shown],
        (routes["setup_time"] * limited[routes["operation_route"], None])[shown],
    )


def further_batches(a: Arrays, quantities: Floats) -> Floats:
    """Route by period: the number of batches after an order's first. No rows without batches."""
    if not len(a.batches.cost):
        return quantities[:0]
    return np.maximum(np.ceil((quantities - slack_at(a)) / a.batches.size[:, None]) - 1, 0.0)


def batch_load(a: Arrays, batches: Floats) -> Floats:
    """Resource by period: the setup time of these further batches."""
    if not len(batches):
        return np.zeros_like(a.capacity)
    return load_of(a, a.batches.time * batches[a.operation_route])
