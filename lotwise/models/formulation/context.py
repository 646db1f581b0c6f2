"""What the constraint families know about the model that is being built."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.problem.analysis.big_m import LEAST_ORDER, Most, most_production, order_limits
from lotwise.problem.carry_overs import linked_routes
from lotwise.problem.data.arrays import Floats, counts_any_order, round_down
from lotwise.problem.data.structure import lag, nominal_share
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.plant import Problem
from lotwise.problem.sequences import matrices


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

    def __init__(self, problem: Problem, objective: Objective, for_editing: bool = False) -> None:
        self.for_editing = for_editing
        """Every item has a `setup`, even where no rule of ours needs one."""
        a = self.arrays = problem.arrays
        self.problem, self.objective = problem, objective
        self.item = {name: index for index, name in enumerate(problem.items)}
        self.resource = {name: index for index, name in enumerate(problem.resources)}
        self.uncertain = {problem.items[i]: row for row, i in enumerate(a.uncertain_item)}
        free = np.isnan(a.firm)
        self.multiple = a.multiple * free
        """Route by period, as is `least_lot`. A firm order is exempt."""
        token = LEAST_ORDER * a.unit[a.route_item, None] * self.rewards_setups
        self.least_lot = np.maximum(a.lot_low, token) * free
        self._lag, self._nominal_share = lag(a).tolist(), nominal_share(a).tolist()
        self.linked = linked_routes(a)
        timed = np.bincount(a.operation_route, a.setup_time.sum(axis=1), len(a.route_item)) > 0
        has_least = (a.min_lot > a.multiple).any(axis=1)
        fixed: Any = a.setup_cost.any(axis=1) | timed | has_least | counts_any_order(a)
        fixed |= self.linked
        self.routes = [
            Route(k, int(i), key, bool(fixed[k]))
            for k, (i, key) in enumerate(zip(a.route_item, problem.route_keys))
        ]
        self.family_keys: list[tuple[str, str]] = list(
            zip(
                problem.table("setup_families")["setup_family"],
                problem.table("setup_families")["resource"],
            )
        )
        self.break_keys = [
            (*problem.routes[k], quantity)
            for k, quantity in zip(a.break_route, a.break_quantity.tolist())
        ]
        self.substitute_keys = [
            (*problem.routes[k], problem.items[replaced], problem.items[i])
            for k, replaced, i in zip(a.substitute_route, a.substitute_for, a.substitute_item)
        ]
        self.most, self.big_m = np.zeros_like(a.demand), np.zeros_like(a.setup_cost)
        self.wants_setup = self.changed = self.big_m > 0
        self.unproved: Any = np.zeros(len(self.routes), dtype=bool)
        """By route: a larger order than big-M might pay."""
        self.operations: dict[str, list[tuple[int, Route]]] = {name: [] for name in self.resource}
        for o, (k, r) in enumerate(zip(a.operation_route, a.operation_resource)):
            self.operations[problem.resources[r]].append((o, self.routes[k]))
        self.checkpoint: Callable[[], None] = lambda: None
        """Called now and then during a long build. It may raise to end the build."""

    @cached_property
    def pairs_on(self) -> dict[str, dict[tuple[str, ...], tuple[int, int]]]:
        """By resource, and then by the key of `follows`: the operations of each changeover that is
        allowed."""
        return {
            self.problem.resources[r]: {
                (*self.operation_key(before), *self.operation_key(after)[1:]): (before, after)
                for before, after in found.operations[np.argwhere(~found.forbidden)].tolist()
                if before != after
            }
            for r, found in matrices(self.arrays)
        }

    @cached_property
    def pairs(self) -> dict[tuple[str, ...], tuple[int, int]]:
        return {key: pair for own in self.pairs_on.values() for key, pair in own.items()}

    @property
    def rewards_setups(self) -> bool:
        return bool({"cost", "overtime"} & set(self.objective.two_sided))

    def operations_in(self, resource: str, period: int) -> Iterator[tuple[int, Route, int]]:
        """Each operation that loads the resource in a period, its route, and its release."""
        for o, route in self.operations[resource]:
            if (release := period - self.arrays.operation_delay.item(o)) >= 1:
                yield o, route, release

    def routes_of(self, item: str) -> list[Route]:
        starts, i = self.arrays.route_start, self.item[item]
        return self.routes[starts[i] : starts[i + 1]]

    def nominal_orders(self, item: str, period: int) -> Iterator[tuple[Route, int, float]]:
        """The orders that make up an item's nominal release: each one's route, period and
        weight."""
        for route in self.routes_of(item):
            if (release := period - self._lag[route.number]) >= 1:
                yield route, release, self._nominal_share[route.number]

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

    def fit(self, program: Program, **how: Any) -> bool:
        """Widen big-M for this program, and return whether it changed. `how`: `most_production`."""
        most: Most = most_production(program, self.objective, **how)
        a, before = program.arrays, (self.big_m, self.wants_setup)
        possible = order_limits(a)

        def by_order(by_item: Floats) -> Floats:
            limit = np.minimum(by_item[a.route_item] / nominal_share(a)[:, None], possible)
            whole = round_down(limit, a.multiple)
            proper = np.where(whole >= a.lot_low * (1 - 1e-9), whole, 0.0)
            return np.where(np.isnan(a.firm), proper, limit)

        self.most = np.maximum(self.most, most.working)
        self.big_m = np.maximum(self.big_m, by_order(most.working))
        self.wants_setup = self.wants_setup | most.wants_setup
        self.unproved = (self.big_m < by_order(most.proved) * (1 - 1e-12)).any(axis=1)
        self.changed = (self.big_m > before[0]) | (self.wants_setup > before[1])
        return bool(self.changed.any())

    def families_of(self, route: Route) -> list[tuple[str, str]]:
        a = self.arrays
        members = a.member_family[a.member_start[route.number] : a.member_start[route.number + 1]]
        return [self.family_keys[f] for f in members]

    def operation_key(self, o: int) -> tuple[str, str, str]:
        """resource, item, route"""
        a = self.arrays
        return self.problem.resources[a.operation_resource[o]], *self.problem.routes[
            a.operation_route[o]
        ]

    def carrying_operations(self, route: Route) -> list[int]:
        a = self.arrays
        own = range(a.operation_start[route.number], a.operation_start[route.number + 1])
        return [o for o in own if a.carries_over[a.operation_resource[o]]]
