"""What the constraint families know about the model that is being built."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.problem.arrays import Floats
from lotwise.problem.goals import Objective
from lotwise.problem.limits import most_production
from lotwise.problem.plant import Problem

LEAST_ORDER = 1e-2
"""Where a goal can reward a setup, the setup needs an order of at least this."""


@dataclass(frozen=True)
class Route:
    """One way to make an item, and the names of its variables.

    An item with one route has `make`, `setup` and `lots`, by item and period. An item with
    several has `route_make`, `route_setup` and `route_lots`, by item, route and period.
    """

    number: int
    item: int
    key: tuple[str, ...]
    has_setups: bool

    @property
    def prefix(self) -> str:
        return "route_" if len(self.key) > 1 else ""

    def variable(self, model: pyo.ConcreteModel, name: str, period: int) -> Any:
        return getattr(model, self.prefix + name)[(*self.key, period)]


class Context:
    """The plant's figures by name and period, and the limits that the model derives from them."""

    def __init__(self, problem: Problem, objective: Objective, surplus: Floats | None) -> None:
        a = self.arrays = problem.arrays
        self.problem, self.objective = problem, objective
        self.item = {name: index for index, name in enumerate(problem.items)}
        self.resource = {name: index for index, name in enumerate(problem.resources)}
        self.most = most_production(a, objective, surplus)
        self.big_m = self._big_m()
        self.least_lot = np.maximum(a.lot_low, LEAST_ORDER if self.rewards_setups else 0.0)
        timed = np.bincount(a.operation_route, a.setup_time.sum(axis=1), len(a.route_item)) > 0
        fixed: Any = (
            a.setup_cost.any(axis=1) | timed | (a.min_lot > a.multiple)[a.route_item].any(axis=1)
        )
        several = np.diff(a.route_start) > 1
        self.routes = [
            Route(k, int(i), key if several[i] else key[:1], bool(fixed[k]))
            for k, (i, key) in enumerate(zip(a.route_item, problem.routes))
        ]
        self.operations: dict[str, list[tuple[int, Route]]] = {name: [] for name in self.resource}
        for o, (k, r) in enumerate(zip(a.operation_route, a.operation_resource)):
            self.operations[problem.resources[r]].append((o, self.routes[k]))
        self.checkpoint: Callable[[], None] = lambda: None
        """Called now and then during a long build. It may raise to end the build."""

    @property
    def rewards_setups(self) -> bool:
        return bool({"cost", "overtime"} & set(self.objective.two_sided))

    def routes_of(self, item: str) -> list[Route]:
        starts, i = self.arrays.route_start, self.item[item]
        return self.routes[starts[i] : starts[i + 1]]

    def parents(self, item: str) -> Iterator[tuple[str, float]]:
        a, i = self.arrays, self.item[item]
        for arc in range(a.parent_start[i], a.parent_start[i + 1]):
            yield self.problem.items[a.parent[arc]], float(a.parent_quantity[arc])

    def items_where(self, flags: Any) -> list[str]:
        return [self.problem.items[index] for index in np.flatnonzero(flags)]

    def at(self, grid: Floats, item: str, period: int) -> float:
        return grid.item(self.item[item], period - 1)

    def on(self, grid: Floats, resource: str, period: int) -> float:
        return grid.item(self.resource[resource], period - 1)

    def _big_m(self) -> Floats:
        """Route by period: the most that an order can be, by need, lot rules and capacity."""
        a = self.arrays
        limit = np.minimum(self.most, a.lot_high)[a.route_item]
        time = (a.capacity + a.max_overtime)[a.operation_resource] - a.setup_time
        fits = np.divide(time, a.unit_time, out=np.full_like(time, np.inf), where=a.unit_time > 0)
        np.minimum.at(limit, a.operation_route, np.where(time < 0, 0.0, fits))
        step = a.multiple[a.route_item]
        whole = np.floor(limit / np.where(step > 0, step, 1.0) + 1e-9) * step
        limit = np.where(step > 0, whole, limit)
        return np.where(limit >= a.lot_low[a.route_item] - 1e-9, limit, 0.0)
