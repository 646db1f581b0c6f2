"""Lead times that vary: at random, by their probabilities, or within a fuzzy number's range."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotwise.problem.calendar import Calendar
from lotwise.problem.data.arrays import Floats, Ints
from lotwise.problem.data.build_routes import on_routes, route_numbers
from lotwise.problem.data.tables import Tables
from lotwise.problem.days.axis import LEAD_TERMS, DayAxis, arrival_days, lead_kinds

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem

Draws = NDArray[np.int16]
"""Options by run, varying route and period of release."""


class LeadTimes(NamedTuple):
    """The routes whose lead time varies. An option is one of the lead times that any of them can
    have. Options are numbered from the shortest, and the properties below give such numbers."""

    routes: Ints
    weights: Floats  # route by option: the probability or the possibility
    terms: Floats  # by option: its `LEAD_TERMS`
    due: Ints  # by option and step of release: the step of arrival. Steps are days or periods

    def periods(self, options: Ints) -> Ints:
        return self.terms[options, 0].astype(np.int64)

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
        """The options at these cumulative probabilities, which are by run, route and period."""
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
            found[:, [n]] = self._replace(weights=self.weights[[n]]).quantiles(chances)
        return found


def has_random_lead_times(plant: Tables) -> bool:
    return bool(plant.table("lead_times")["probability"].notna().any())


def random_lead_times(plant: Problem) -> LeadTimes:
    found = _by_route(plant, "probability", plant.is_by_day)
    return found._replace(weights=found.weights / found.weights.sum(axis=1, keepdims=True))


def possible_lead_times(plant: Tables, alpha: float) -> LeadTimes:
    """The alpha cut. A route's most possible lead time is always in it."""
    found = _by_route(plant, "possibility", by_day=True)
    least = np.minimum(alpha, found.weights.max(axis=1, keepdims=True))
    return found._replace(weights=found.weights * (found.weights >= least))


def _by_route(plant: Tables, column: str, by_day: bool) -> LeadTimes:
    """Rows that name a route replace those for any route that makes or buys the item."""
    rows, named = on_routes(plant, "lead_times"), plant.table("lead_times")
    named = named.assign(k=route_numbers(plant, named))
    rows = pd.concat([rows, named[named["k"].isin(route_numbers(plant, plant.transfers))]])
    is_closest = rows["route"] == rows.groupby("k")["route"].transform("last")
    rows = rows[is_closest & (rows[column] > 0)]
    routes, row = np.unique(rows["k"].to_numpy(np.int64), return_inverse=True)
    axis = DayAxis(plant.calendar if by_day else Calendar(), plant.horizon)
    given = np.vstack([rows[LEAD_TERMS].to_numpy(float), [0, np.nan, np.nan]])  # never empty
    kinds, first, option = np.unique(lead_kinds(plant, axis, given), True, True, axis=0)
    due = arrival_days(axis, kinds)
    order = np.lexsort((due.sum(axis=1), kinds[:, 2]))
    weights = np.zeros((len(routes), len(kinds)))
    combined = np.add if column == "probability" else np.maximum
    combined.at(weights, (row, option.ravel()[:-1]), rows[column].to_numpy())
    return LeadTimes(routes, weights[:, order], given[first[order]], due[order])


def with_lead_times(plant: Problem, varying: LeadTimes, options: Ints) -> Problem:
    """The plant in which each of the routes has one of its lead times for sure."""
    if not len(options):
        return plant
    items, routing = plant.table("items"), plant.table("routing")
    by_route = pd.DataFrame(varying.terms[options], varying.routes, LEAD_TERMS)
    own = by_route[plant.is_own_route[varying.routes]]
    item = pd.Index([plant.routes[k][0] for k in own.index], dtype=object)
    by_item = own.set_axis(item)[item.isin(list(plant.only_routes))]
    # An item's only route needs no lead time of its own.
    is_plain = routing["item"].isin(by_item.index) & routing["lead_time"].isna()
    routes = np.where(is_plain, -1, route_numbers(plant, routing))
    return plant.replace(
        items=_with_terms(items, items["item"], by_item),
        routing=_with_terms(routing, routes, by_route),
        lanes=_with_item_lanes(plant, by_route),
    )


def _with_item_lanes(plant: Problem, by_route: pd.DataFrame) -> pd.DataFrame:
    """The lanes, with a row of its own for each of these routes that is a transfer."""
    lanes, transfers = plant.table("lanes"), plant.transfers
    routes = route_numbers(plant, transfers)
    if not (varies := np.isin(routes, by_route.index)).any():
        return lanes
    key = ["from", "to", "item"]
    own = transfers.assign(item=transfers["item"].map(plant.stock_points["item"]))[key][varies]
    terms = by_route.loc[routes[varies]].set_axis(pd.MultiIndex.from_frame(own))
    lanes = pd.concat([lanes, own]).drop_duplicates(key).reset_index(drop=True)
    # An empty cell would take the days of the lane's row for any item, and 0 never agrees.
    return _with_terms(lanes, pd.MultiIndex.from_frame(lanes[key]), terms.fillna(0.0))


def _with_terms(table: pd.DataFrame, keys: Any, terms: pd.DataFrame) -> pd.DataFrame:
    table, place = table.copy(), terms.index.get_indexer(keys)
    table.loc[place >= 0, LEAD_TERMS] = terms.to_numpy()[place[place >= 0]]
    return table
