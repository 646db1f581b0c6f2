"""How demand may turn out, and what fixed orders then cost."""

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
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


class Outcomes:
    """An item's draws depend only on the seed, its code and the run's number."""

    def __init__(self, problem: Problem, runs: int | None, seed: int) -> None:
        """With no number of `runs`, each scenario is one."""
        self.problem, self._seed, names = problem, seed, uncertain_items(problem)
        if phantoms := set(names) - set(problem.items):
            raise UnsupportedError(
                f'The phantom "{min(phantoms)}" has uncertain demand. Make it an ordinary item.'
            )
        self.items: list[int] = pd.Index(problem.items).get_indexer(names).tolist()
        chance = probabilities(problem)
        self.are_all = runs is None and set(names) == set(problem.table("demand_scenarios")["item"])
        """The runs are all that can happen, so their mean has no sampling error."""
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
        """Run by period."""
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
    """Of one item. The grids are run by period."""

    demand: Floats
    stock: Floats
    short: Floats
    """The most that is late in the period, or what is lost in it."""
    added_cost: Floats
    """By run, over what the plan itself counts for the item."""

    @property
    def missed(self) -> Floats:
        """By run: the demand that did not ship in its own period."""
        return np.minimum(self.short, self.demand).sum(axis=1)


def service(plan: Plan, i: int, demand: Floats | None = None) -> Service:
    """Of a plan for the mean. Given the `demand` of some runs, safety stock is used, and demand
    may always stay late."""
    a, found = plan.problem.arrays, plan.evaluation
    if demand is None:
        short = found.backlog[[i]] + found.variables.unmet[[i]]
        return Service(a.demand[[i]], found.stock[[i]], _cleared(plan, i, short), np.zeros(1))
    own, steps = np.full(len(demand), i), plan.problem.steps
    given = steps.arrays
    runs = given._replace(
        opening=given.opening[own],
        receipts=given.receipts[own],
        may_be_lost=given.may_be_lost[own],
        expiry=given.expiry.of_items(own),
    )
    by_step = steps.spread(i, demand)
    runs = runs._replace(demand=by_step, floor=np.zeros_like(by_step))
    book = StockBook.of(runs, plan.book.arrivals[own], plan.book.used[own])
    book = book.by_period(steps.axis.edges) if plan.is_by_day else book
    stock, backlog, lost, waste = book.stock, book.backlog, book.lost, book.waste
    unmet = lost.copy()
    unmet[:, -1] += book.left_open
    added = (stock - found.stock[i]) @ a.holding_cost[i] + (unmet - found.unmet[i]) @ a.unmet_cost[
        i
    ]
    added += (backlog - found.backlog[i]) @ a.backlog_cost[i]
    added -= found.variables.below_safety[i] @ a.shortfall_cost[i]
    if len(a.expiry.waste_cost):
        added += (waste - found.waste[i]) @ a.expiry.waste_cost[i]
    return Service(demand, stock, _cleared(plan, i, backlog + lost), added)


def _cleared(plan: Plan, i: int, short: Floats) -> Floats:
    return short * (short > tolerance(plan.problem.arrays.unit[i]))
