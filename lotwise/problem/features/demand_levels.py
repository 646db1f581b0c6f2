"""Builds `RiskArrays`: the demand levels and sample paths of items with uncertain demand."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.distributions import LEVELS, Errors, Histogram, listed
from lotwise.problem.data.grids import master
from lotwise.problem.data.schema import DISTRIBUTIONS
from lotwise.problem.data.tables import Tables
from lotwise.problem.data.uncertainty import (
    errors_of,
    probabilities,
    scenario_demand,
    uncertain_items,
)
from lotwise.problem.features.uncertain_demand import SERVICE_LEVEL, RiskArrays

_FEWEST_PATHS, _MOST_PATHS, _PATH_ENTRIES = 2**10, 2**13, 2e6
"""Limits on the lost-sales sample, in paths and total entries, that keep evaluation fast."""


def risk_fields(plant: Tables, fields: dict[str, Any], forecast: Floats) -> dict[str, Any]:
    """The field `risk`, and the `fields` that change with it: an uncertain item has no safety
    stock, its demand is the expected value, and its backlog may stay open at the end."""
    level = master(plant, "items", SERVICE_LEVEL)
    has_level = (level > 0) & fields["demand"].any(axis=1)
    is_priced = fields["may_be_late"] | fields["may_be_lost"]
    is_random = pd.Index(plant.items).isin(uncertain_items(plant))
    chosen = (is_random & is_priced | has_level) & ~fields["expiry"].perishable
    items, is_lost = np.flatnonzero(chosen), fields["may_be_lost"] & chosen
    horizon, demand = plant.horizon, fields["demand"].copy()

    price = fields["holding_cost"][items] + fields["backlog_cost"][items]
    price[:, -1] += fields["unmet_cost"][items, -1]
    fractile = 1 - fields["holding_cost"][items] / np.where(price > 0, price, np.inf)
    fractile[is_lost[items]] = fractile[is_lost[items], -1:]
    fractile = np.fmax(fractile, level[items, None])
    levels, chances = np.zeros((2, len(items), horizon, LEVELS))
    least = np.zeros((len(items), horizon))
    sample = _Sample(plant, np.flatnonzero(is_lost))
    for rows, histograms in _distributions(plant, items, demand, forecast, sample):
        for t, histogram in enumerate(histograms):
            levels[rows, t], chances[rows, t] = histogram.levels(fractile[rows, t])
            least[rows, t] = histogram.quantile(np.nan_to_num(level[items[rows]]))
    lead_time = np.minimum.reduceat(fields["lead_time"], fields["route_start"][:-1])
    least *= has_level[items, None] & (np.arange(horizon) >= lead_time[items, None])
    return {
        "demand": demand,
        "may_be_late": fields["may_be_late"] | chosen & ~is_lost,
        "may_stay_open": fields["may_stay_open"] | chosen & ~is_lost,
        **{name: fields[name] * ~chosen[:, None] for name in ("target", "floor")},
        "risk": RiskArrays(
            items, price, levels, chances, np.maximum(least, 0.0), sample.paths, sample.chances
        ),
    }


class _Sample:
    """Outcomes of cumulative demand, for the items whose sales can be lost."""

    def __init__(self, plant: Tables, items: Ints) -> None:
        self.row = {i: row for row, i in enumerate(items.tolist())}
        affordable = 2 ** int(np.log2(_PATH_ENTRIES / max(len(items) * plant.horizon, 1) + 1))
        self.size = int(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS))
        named = set(plant.table("demand_scenarios")["item"])
        is_drawn = any(plant.items[i] not in named for i in items)
        count = max(self.size * is_drawn, len(probabilities(plant)))
        self.paths = np.zeros((len(items), plant.horizon, count), np.float32)
        self.chances = np.zeros((len(items), count), np.float32)

    def keep(self, i: int, paths: Floats, chances: Floats | float) -> None:
        self.paths[self.row[i], :, : paths.shape[1]] = paths
        self.chances[self.row[i], : paths.shape[1]] = chances


def _distributions(
    plant: Tables, items: Ints, demand: Floats, forecast: Floats, sample: _Sample
) -> Iterator[tuple[Ints, Iterator[Histogram]]]:
    """For each kind of distribution, its places among the `items`, and their cumulative demand.
    Their `demand` becomes its expectation, and the `sample` is filled."""
    if not len(items):
        return
    names, scenarios = [plant.items[i] for i in items], scenario_demand(plant)
    kinds = plant.table("items").set_index("item")["distribution"].replace("", "normal")[names]
    is_listed = np.array([name in scenarios for name in names])
    for kind in DISTRIBUTIONS:
        if len(rows := np.flatnonzero((kinds == kind) & ~is_listed)):
            errors = Errors(*errors_of(plant, items[rows], demand, forecast), kind)
            demand[items[rows]] = errors.moments[0].sum(axis=1)
            for n, i in enumerate(items[rows].tolist()):
                if i in sample.row:
                    sample.keep(i, errors.paths(n, plant.items[i], sample.size), 1 / sample.size)
            yield rows, errors.cumulative()
    if len(rows := np.flatnonzero(is_listed)):
        chances = probabilities(plant).to_numpy()
        cumulative = np.stack([np.cumsum(scenarios[names[n]], axis=1).T for n in rows])
        for i, paths in zip(items[rows].tolist(), cumulative):
            if i in sample.row:
                sample.keep(i, paths, chances)
        yield rows, listed(cumulative, chances)
