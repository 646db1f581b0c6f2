"""How demand may turn out, and what fixed orders then cost."""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from lotwise.errors import UnsupportedError
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.forecast import quantities_left, shares_by_period
from lotwise.problem.data.uncertainty import probabilities
from lotwise.problem.evaluator import ship, supply_of, tolerance
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem


def uncertain_items(problem: Problem) -> list[str]:
    items, named = problem.table("items"), set(problem.table("demand_scenarios")["item"])
    for rows in map(problem.table, ("demand", "forecast")):
        is_poisson = rows["item"].isin(items["item"][items["distribution"] == "poisson"])
        named |= set(rows["item"][(rows["sd"] > 0) | is_poisson])
    return [item for item in items["item"] if item in named]


class Outcomes:
    """An item's draws depend only on the seed, its code and the run's number."""

    def __init__(self, problem: Problem, runs: int | None, seed: int) -> None:
        """With no number of `runs`, each scenario is one."""
        self._problem, self._seed, names = problem, seed, uncertain_items(problem)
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
        rows = problem.table("demand_scenarios").query(f"period <= {problem.horizon}")
        rows = rows.assign(scenario=chance.index.get_indexer(rows["scenario"]))
        self._listed = dict.fromkeys(problem.table("demand_scenarios")["item"].unique(), rows[:0])
        self._listed |= dict(list(rows.groupby("item")))
        self._count, self._variances = len(chance), _variances(problem)
        self._kinds = problem.table("items").set_index("item")["distribution"]

    def demand(self, i: int) -> Floats:
        """Run by period."""
        problem, item = self._problem, self._problem.items[i]
        if (rows := self._listed.get(item)) is not None:
            grid = np.zeros((self._count, problem.horizon))
            grid[rows["scenario"], rows["period"] - 1] = rows["quantity"].fillna(0.0)
            return grid[self._scenarios]
        random = np.random.default_rng([self._seed, zlib.crc32(item.encode())])
        forecast = problem.forecast[i]
        mean = np.stack([np.maximum(problem.arrays.demand[i] - forecast, 0.0), forecast])
        variance, size = self._variances[:, i], (len(self.names), *mean.shape)
        is_random = variance > 0
        if (
            self._kinds[item] == "poisson"
        ):  # beside a forecast, `demand` holds orders, which are sure
            drawn, is_random = (
                random.poisson(mean, size) * 1.0,
                np.array([[not forecast.any()], [True]]),
            )
        elif self._kinds[item] == "gamma":
            is_random &= mean > 0
            scale = np.divide(variance, mean, out=np.ones_like(mean), where=is_random)
            drawn = random.gamma(mean / scale, scale, size)
        else:
            drawn = np.maximum(random.normal(mean, np.sqrt(variance), size), 0.0)
        return np.where(is_random, drawn, mean).sum(axis=1)


def _variances(problem: Problem) -> Floats:
    """Of `demand` and of `forecast`, by item and period. A forecast's variance is used up and
    spread as its quantity is."""
    grids, index = np.zeros((2, *problem.arrays.demand.shape)), pd.Index(problem.items)
    rows = problem.table("demand").query(f"sd > 0 and period <= {problem.horizon}")
    grids[0, index.get_indexer(rows["item"]), rows["period"] - 1] = rows["sd"] ** 2
    if len(rows := problem.table("forecast")):
        left = (rows["sd"] ** 2 * quantities_left(problem) / rows["quantity"]).fillna(0.0)
        parts = left.to_numpy()[:, None] * shares_by_period(problem)
        np.add.at(grids[1], index.get_indexer(rows["item"]), parts)
    return grids


class Service(NamedTuple):
    """Of one item. The grids are run by period."""

    demand: Floats
    stock: Floats
    short: Floats
    """Late at the period's end, or lost in it."""
    added_cost: Floats
    """By run, over what the plan itself counts for the item."""

    @property
    def missed(self) -> Floats:
        """By run: the demand that did not ship in its own period."""
        return np.minimum(self.short, self.demand).sum(axis=1)


def service(plan: Plan, i: int, demand: Floats | None = None) -> Service:
    """Given the `demand` of some runs, safety stock is used, and demand may always stay late."""
    a, found = plan.problem.arrays, plan.evaluation
    if demand is None:
        short = found.backlog[[i]] + found.variables.unmet[[i]]
        return Service(a.demand[[i]], found.stock[[i]], _cleared(plan, i, short), np.zeros(1))
    own = np.full(len(demand), i)
    fields = "opening receipts may_be_lost perishable shelf_life expiring"
    runs = a._replace(**{name: getattr(a, name)[own] for name in fields.split()})
    runs = runs._replace(demand=demand, floor=np.zeros_like(demand))
    arrivals = found.arrivals[own]
    supply = supply_of(runs, arrivals, found.used[own])
    stock, backlog, lost, waste, _ = ship(runs, supply, arrivals)
    unmet = lost.copy()
    unmet[:, -1] += backlog[:, -1]
    added = (stock - found.stock[i]) @ a.holding_cost[i] + (unmet - found.unmet[i]) @ a.unmet_cost[
        i
    ]
    added += (backlog - found.backlog[i]) @ a.backlog_cost[i]
    if len(a.waste_cost):
        added += (waste - found.waste[i]) @ a.waste_cost[i]
    return Service(demand, stock, _cleared(plan, i, backlog + lost), added)


def _cleared(plan: Plan, i: int, short: Floats) -> Floats:
    return short * (short > tolerance(plan.problem.arrays.unit[i]))
