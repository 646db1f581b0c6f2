"""Lead times that vary: at random, by their probabilities, or within a fuzzy number's range."""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.build_routes import on_routes, route_numbers
from lotwise.problem.data.tables import Tables

Draws = NDArray[np.int16]
"""Lead times by run, varying route and period of release."""


class LeadTimes(NamedTuple):
    """The routes whose lead time varies, each with a weight for every lead time from 0 on."""

    routes: Ints
    weights: Floats

    @property
    def shortest(self) -> Ints:
        return (self.weights > 0).argmax(axis=1)

    @property
    def longest(self) -> Ints:
        return self.weights.shape[1] - 1 - (self.weights[:, ::-1] > 0).argmax(axis=1)

    @property
    def likeliest(self) -> Ints:
        return self.weights.argmax(axis=1)

    def quantiles(self, chances: Floats) -> Draws:
        """The lead times at these cumulative probabilities, which are by run, route and period."""
        edges, found = np.cumsum(self.weights, axis=1), np.empty(chances.shape, np.int16)
        for n, longest in enumerate(self.longest):
            found[:, n] = np.searchsorted(edges[n, :longest], chances[:, n], side="right")
        return found

    def drawn(self, plant: Tables, runs: int, seed: int) -> Draws:
        """A route's draws depend only on the seed, its name, the run and the period of release."""
        found = np.empty((runs, len(self.routes), plant.horizon), np.int16)
        for n, k in enumerate(self.routes.tolist()):
            name = zlib.crc32("\n".join(plant.routes[k]).encode())
            chances = np.random.default_rng([seed, name, 1]).random((runs, 1, plant.horizon))
            found[:, [n]] = LeadTimes(self.routes[[n]], self.weights[[n]]).quantiles(chances)
        return found


def has_random_lead_times(plant: Tables) -> bool:
    return bool(plant.table("lead_times")["probability"].notna().any())


def random_lead_times(plant: Tables) -> LeadTimes:
    routes, weights = _by_route(plant, "probability")
    return LeadTimes(routes, weights / weights.sum(axis=1, keepdims=True))


def possible_lead_times(plant: Tables, alpha: float) -> LeadTimes:
    """The alpha cut. A route's most possible lead time is always in it."""
    routes, weights = _by_route(plant, "possibility")
    least = np.minimum(alpha, weights.max(axis=1, keepdims=True))
    return LeadTimes(routes, weights * (weights >= least))


def _by_route(plant: Tables, column: str) -> LeadTimes:
    """Rows that name a route replace those for any route of the item."""
    rows = on_routes(plant, "lead_times")
    rows = rows[rows["route"] == rows.groupby("k")["route"].transform("last")]
    rows = rows[rows[column] > 0]
    routes, row = np.unique(rows["k"].to_numpy(np.int64), return_inverse=True)
    # All lead times beyond the horizon are alike.
    lead_time = np.minimum(rows["lead_time"], plant.horizon).to_numpy(np.int64)
    weights = np.zeros((len(routes), lead_time.max(initial=0) + 1))
    combined = np.add if column == "probability" else np.maximum
    combined.at(weights, (row, lead_time), rows[column].to_numpy())
    return LeadTimes(routes, weights)


def lead_time_tables(plant: Tables, routes: Ints, lead_times: Ints) -> dict[str, pd.DataFrame]:
    """The tables that give these routes these lead times."""
    items, routing = plant.table("items"), plant.table("routing")
    by_route = pd.Series(lead_times, routes, dtype=float)
    own = by_route.reindex(route_numbers(plant, routing)).to_numpy()
    count = pd.Series([item for item, _ in plant.routes]).value_counts()
    only = {plant.routes[k][0]: n for k, n in by_route.items() if count[plant.routes[k][0]] == 1}
    # An item's only route needs no lead time of its own.
    is_plain = routing["item"].isin(list(only)) & routing["lead_time"].isna()
    own = np.where(np.isnan(own) | is_plain, routing["lead_time"], own)
    return {
        "items": items.assign(lead_time=items["item"].map(only).fillna(items["lead_time"])),
        "routing": routing.assign(lead_time=own),
    }
