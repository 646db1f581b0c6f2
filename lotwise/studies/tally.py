"""The cost and the service of a simulation's runs, and who is to blame for lateness."""

from collections.abc import Iterable

import networkx as nx
import numpy as np
import pandas as pd

from lotwise.classic.execution import Outcome
from lotwise.classic.releases import route_suppliers
from lotwise.problem.data.arrays import Floats, usage
from lotwise.problem.features.lead_times import random_lead_times
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.service.outcomes import Outcomes, service

CarriedOut = tuple[Plan, Outcome | None]
_QUANTILES = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_SERVICE = ["item", "fill_rate", "service_level", "mean_stock", "fill_rate_error", "service_error"]


class Tally:
    def __init__(
        self, draws: Outcomes, sure: Problem, runs: Iterable[CarriedOut], is_replanned: bool = False
    ) -> None:
        """`runs` are the orders as they were carried out on the `sure` plant: one plan for all
        runs, or one for each. Only their costs and the sold items' flows are kept."""
        self.problem, self._draws, self._random = draws.problem, draws, random_lead_times(sure)
        uncertain, weights = set(draws.items), draws.weights
        sold = sorted(uncertain | set(np.flatnonzero(sure.arrays.demand.any(axis=1)).tolist()))
        costs, flows, self._blame = [], [], np.zeros(len(sure.routes))
        for weight, (plan, outcome) in zip(weights, runs):
            costs.append(plan.cost)
            flows.append(np.stack([plan.book.arrivals[sold], plan.book.used[sold]]))
            if outcome is not None:
                blame = _lateness_by_stockout if is_replanned else _lateness_by_route
                self._blame += weight * blame(plan, outcome)
        self.costs = np.array(costs) + 0 * weights
        self.missed, self.wanted = np.zeros((2, len(weights)))
        self._rows, self._fans = [], {}
        for n, i in enumerate(sold):
            arrivals, used = np.stack([run[:, n] for run in flows], axis=1)
            own = service(sure, i, arrivals, used, draws.demand(i) if i in uncertain else None)
            demand = own.demand.sum(axis=1)
            self.costs += own.added_cost
            self.missed += own.missed
            self.wanted += demand
            late, error = self.mean(own.missed, demand)
            level, level_error = self.mean((own.short == 0).mean(axis=1))
            stock = self.mean(own.stock.mean(axis=1))[0]
            self._rows.append((sure.items[i], 1 - late, level, stock, error, level_error))
            if i in uncertain or len(self._random.routes):
                self._fans[sure.items[i]] = _quantiles(own.stock - own.short, weights)

    def mean(self, values: Floats, per: Floats | float = 1.0) -> tuple[float, float]:
        """The ratio of two means, and its standard error."""
        weights = self._draws.weights
        total = float(np.sum(weights * per)) or 1.0
        ratio = float(np.sum(weights * values)) / total
        variance = np.sum(weights * (values - ratio * per) ** 2) / max(len(weights) - 1, 1)
        return ratio, 0.0 if self._draws.are_all else float(np.sqrt(variance)) / total

    def runs(self) -> pd.DataFrame:
        filled = 1 - self.missed / np.where(self.wanted > 0, self.wanted, 1.0)
        names, weights = self._draws.names, self._draws.weights
        return pd.DataFrame(
            {"run": names, "probability": weights, "cost": self.costs, "fill_rate": filled}
        )

    def service(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=_SERVICE)

    def stock(self) -> pd.DataFrame:
        grids = np.reshape([*self._fans.values()], (-1, len(_QUANTILES), self.problem.horizon))
        table = numbered_rows(
            list(self._fans), "item", **dict(zip(_QUANTILES, grids.swapaxes(0, 1)))
        )
        return table.assign(period=self.problem.calendar.labels(table["period"]))

    def causes(self) -> pd.DataFrame | None:
        if not len(self._random.routes):
            return None
        table = pd.DataFrame(list(self.problem.routes), columns=["item", "route"]).assign(
            supplier=route_suppliers(self.problem),
            lateness=self._blame.round(6),
            share=(self._blame / (self._blame.sum() or 1.0)).round(6),
        )
        return table[table["lateness"] > 0].sort_values(
            "lateness", ascending=False, ignore_index=True
        )


def _lateness(plan: Plan) -> Floats:
    """Item by step: demand that is late or lost, in units times periods."""
    axis = plan.problem.steps.axis
    return (
        plan.book.backlog / np.diff(axis.edges)[axis.period_of(np.arange(axis.count))]
        + plan.book.lost
    )


def _lateness_by_route(plan: Plan, outcome: Outcome) -> Floats:
    """As far as an overdue order would have served the demand."""
    late = np.minimum(_lateness(plan), outcome.overdue)
    blamed = (outcome.cause >= 0) & (late > 0)
    return np.bincount(outcome.cause[blamed], late[blamed], len(plan.problem.routes)).astype(float)


def _lateness_by_stockout(plan: Plan, outcome: Outcome) -> Floats:
    """A planner who knows that a part is late releases its parent later, so no order is seen to
    wait. An item's lateness is then shared among the overdue orders below it in the BOM, by how
    long each was overdue."""
    a, blame = plan.problem.arrays, np.zeros(len(plan.problem.routes))
    is_overdue = (outcome.cause >= 0) & (outcome.overdue > 0)
    bom = nx.DiGraph(usage(a).T)
    for i, late in enumerate(_lateness(plan)):
        if late.any():
            below = np.append(i, list(nx.descendants(bom, i))).astype(int)
            so_far = slice(np.flatnonzero(late)[-1] + 1)
            causes = outcome.cause[below, so_far][is_overdue[below, so_far]]
            blame += late.sum() * np.bincount(causes, minlength=len(blame)) / max(len(causes), 1)
    return blame


def _quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=0)
    ranked, below = np.take_along_axis(values, order, 0), np.cumsum(weights[order], axis=0)
    places = [(below < share - 1e-9).sum(axis=0) for share in _QUANTILES.values()]
    return np.take_along_axis(ranked, np.array(places), 0).round(6)
