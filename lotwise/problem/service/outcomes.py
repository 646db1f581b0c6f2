"""Samples of uncertain demand, and the stock, shortages and cost of a fixed plan under them."""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.errors import UnsupportedError
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.uncertainty import (
    errors_of,
    probabilities,
    scenario_demand,
    uncertain_items,
)
from lotwise.problem.evaluator import StockBook, tolerance
from lotwise.problem.plant import Problem


class Outcomes:
    """Demand samples. An item's draws depend only on the seed, its code and the run's number."""

    def __init__(self, problem: Problem, runs: int | None, seed: int) -> None:
        """If `runs` is None, there is one run for each scenario."""
        self.problem, self._seed, names = problem, seed, uncertain_items(problem)
        if phantoms := set(names) - set(problem.items):
            raise UnsupportedError(
                f'The phantom "{min(phantoms)}" has uncertain demand. Make it an ordinary item.'
            )
        self.items: list[int] = pd.Index(problem.items).get_indexer(names).tolist()
        chance = probabilities(problem)
        self.are_all = runs is None and set(names) == set(problem.table("demand_scenarios")["item"])
        """Whether the runs cover every outcome, so that their mean has no sampling error."""
        if runs is None:
            self._scenarios, self.weights = np.arange(len(chance)), chance.to_numpy()
            self.names = chance.index.tolist()
        else:
            draws = np.random.default_rng(seed).random(runs)
            self._scenarios = np.searchsorted(chance.cumsum().to_numpy()[:-1], draws, "right")
            self.weights, self.names = np.full(runs, 1 / runs), list(range(1, runs + 1))
        self._listed, sure = scenario_demand(problem), problem.for_the_mean
        items = np.array(self.items, np.int64)
        errors = errors_of(problem, items, sure.arrays.demand, sure.forecast)
        self._errors = dict(zip(self.items, zip(*errors)))
        """By item: quantity and sd, by source and period."""
        self._kinds = problem.table("items").set_index("item")["distribution"]

    def demand(self, i: int) -> Floats:
        """The demand for item `i`, by run and period."""
        item, (mean, sd) = self.problem.items[i], self._errors[i]
        if item in self._listed:
            return self._listed[item][self._scenarios]
        random = np.random.default_rng([self._seed, zlib.crc32(item.encode())])
        size = len(self.names), *mean.shape
        if self._kinds[item] == "poisson":
            drawn = random.poisson(mean, size) * 1.0
        elif self._kinds[item] == "gamma":
            scale = np.divide(sd**2, mean, out=np.ones_like(mean), where=sd > 0)
            drawn = random.gamma(mean / scale, scale, size)
        else:
            drawn = np.maximum(random.normal(mean, sd, size), 0.0)
        return np.where(sd > 0, drawn, mean).sum(axis=1)


class Service(NamedTuple):
    """One item's simulated demand, stock and shortages. The grids are run by period."""

    demand: Floats
    stock: Floats
    short: Floats
    """The largest backlog in the period, or the demand lost in it."""
    added_cost: Floats
    """By run: the item's cost minus its cost in the plan's own evaluation."""

    @property
    def missed(self) -> Floats:
        """By run: the demand that did not ship in its own period."""
        return np.minimum(self.short, self.demand).sum(axis=1)


def service(
    problem: Problem, i: int, arrivals: Floats, used: Floats, demand: Floats | None
) -> Service:
    """Serve an item of a plant for the mean. Its flows are by run and step, or one row for all.

    Given the `demand` of the runs, safety stock is used, and demand may always stay late.
    """
    a, steps = problem.arrays, problem.steps
    mean, floor = steps.arrays.demand[[i]], steps.arrays.floor[[i]]
    planned, cost = _book(problem, i, arrivals, used, mean, floor)
    if demand is None:
        demand, book, added = np.repeat(a.demand[[i]], len(arrivals), axis=0), planned, 0 * cost
    else:
        book, real = _book(problem, i, arrivals, used, steps.spread(i, demand), 0 * floor)
        added = real - cost - np.maximum(a.target[i] - planned.stock, 0.0) @ a.shortfall_cost[i]
    short = book.backlog + book.lost
    return Service(demand, book.stock, short * (short > tolerance(a.unit[i])), added)


def _book(problem: Problem, i: int, *grids: Floats) -> tuple[StockBook, Floats]:
    """By run: what becomes of the item, and its cost, given arrivals, uses, demand and floor."""
    arrivals, used, demand, floor = np.broadcast_arrays(*grids)
    a, steps, own = problem.arrays, problem.steps, np.full(len(demand), i)
    runs = steps.arrays._replace(
        opening=steps.arrays.opening[own],
        receipts=steps.arrays.receipts[own],
        may_be_lost=steps.arrays.may_be_lost[own],
        expiry=steps.arrays.expiry.of_items(own),
        demand=demand,
        floor=floor,
    )
    book = StockBook.of(runs, arrivals, used)
    book = book.by_period(steps.axis.edges) if problem.is_by_day else book
    cost = book.stock @ a.holding_cost[i] + book.backlog @ a.backlog_cost[i]
    cost += book.lost @ a.unmet_cost[i] + book.left_open * a.unmet_cost[i, -1]
    return book, cost + (book.waste @ a.expiry.waste_cost[i] if len(a.expiry.waste_cost) else 0.0)
