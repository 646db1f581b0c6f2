"""The sets and parameters of one model, including big-M."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lotwise.models.declarations import Rule, Variable
from lotwise.models.indexing import Index, Key, Parameter
from lotwise.problem.analysis.big_m import LEAST_ORDER, most_production, order_limits
from lotwise.problem.data.arrays import (
    Flags,
    Floats,
    counts_any_order,
    delayed,
    is_by_product,
    round_down,
    total_by,
)
from lotwise.problem.data.structure import nominal, nominal_share
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.problem.flows import arrivals_and_use
from lotwise.problem.goals import Objective
from lotwise.problem.linear.program import Program
from lotwise.problem.plant import Problem


class Flow(NamedTuple):
    """The effect of an order on a route on one item's stock."""

    number: int
    route: Key
    delay: int
    per_unit: float
    per_order: float
    releases: range
    """The release periods for which the flow applies."""


class Operation(NamedTuple):
    """A route's use of a resource. Its times are by period of release."""

    number: int
    route: Key
    delay: int
    unit_time: dict[int, float]
    setup_time: dict[int, float]


class ModelData:
    """A model's sets and parameters. Immutable: `widened` returns a copy with a larger big-M."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        rules: Sequence[type[Rule]],
        for_editing: bool = False,
        **limits: Any,
    ) -> None:
        """With `for_editing`, every item has a setup. `limits` are passed to `most_production`."""
        a = self.arrays = problem.arrays
        self.problem, self.objective, self.for_editing = problem, objective, for_editing
        self._rule_types, self.periods = tuple(rules), list(problem.periods)
        horizon, count, lines = problem.horizon, len(problem.items), len(problem.resources)
        self.items = Index([(item,) for item in problem.items], horizon, np.arange(count))
        self.resources = Index([(r,) for r in problem.resources], horizon, None, np.arange(lines))
        self.routes = Index(problem.routes, horizon, a.route_item)
        uses = zip(a.operation_resource.tolist(), a.operation_route.tolist())
        names = [(problem.resources[r], *problem.routes[k]) for r, k in uses]
        self.operations = Index(names, horizon, a.route_item[a.operation_route])

        self.only_route = np.where(np.diff(a.route_start) == 1, a.route_start[:-1], -1)
        """By item: the number of its route, or -1 if it has several."""
        is_free = np.isnan(a.firm)
        token = LEAST_ORDER * a.unit[a.route_item, None] * self.rewards_setups
        self.multiple, self.least_lot = a.multiple * is_free, np.maximum(a.lot_low, token) * is_free
        """Both are by route and period. A firm order is exempt from the lot rules."""
        self.may_carry_over = linked_routes(a)
        takes_time = np.bincount(a.operation_route, a.setup_time.sum(axis=1), len(a.route_item)) > 0
        needs = a.setup_cost.any(axis=1) | takes_time | (a.min_lot > a.multiple).any(axis=1)
        self.needs_setup: Flags = needs | counts_any_order(a) | self.may_carry_over
        """By route: whether a cost or a rule depends on there being an order."""

        self.big_m = np.zeros_like(a.setup_cost)
        """Route by period: the upper bound on an order's quantity."""
        self._most_made, self._wants_setup = np.zeros_like(a.demand), self.big_m > 0
        self._fit_big_m(Program.of(problem), **limits)

    def _fit_big_m(self, program: Program, **limits: Any) -> None:
        a, most = program.arrays, most_production(program, self.objective, **limits)
        possible = order_limits(a)

        def by_order(by_item: Floats) -> Floats:
            limit = np.minimum(by_item[a.route_item] / nominal_share(a)[:, None], possible)
            whole = round_down(limit, a.multiple)
            proper = np.where(whole >= a.lot_low * (1 - 1e-9), whole, 0.0)
            return np.where(np.isnan(a.firm), proper, limit)

        self._most_made = np.maximum(self._most_made, most.working)
        self._wants_setup = self._wants_setup | most.wants_setup
        self.big_m = np.maximum(self.big_m, by_order(most.working))
        self.unproved: Any = (self.big_m < by_order(most.proved) * (1 - 1e-12)).any(axis=1)
        """By route: whether big-M is only an estimate, so that a larger order might be better."""

    def widened(self, program: Program, **limits: Any) -> ModelData:
        """A copy whose big-M is also large enough for `program`."""
        wider = copy(self)
        wider._fit_big_m(program, **limits)
        return wider

    def is_wider_than(self, other: ModelData) -> bool:
        return bool(((self.big_m > other.big_m) | (self.may_set_up > other.may_set_up)).any())

    def __getstate__(self) -> dict[str, Any]:
        cached = (name for name, it in vars(ModelData).items() if isinstance(it, cached_property))
        return {name: vars(self)[name] for name in vars(self).keys() - set(cached)}

    @cached_property
    def rules(self) -> list[Rule]:
        """The rules that apply to this plant."""
        return [rule for kind in self._rule_types if (rule := kind(self)).applies()]

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {variable.name: variable for rule in self.rules for variable in rule.variables()}

    @property
    def extended_size(self) -> int:
        """About how many variables an extended formulation adds."""
        return sum(rule.size() for rule in self.rules)

    @property
    def rewards_setups(self) -> bool:
        return bool({"cost", "overtime"} & set(self.objective.two_sided))

    @cached_property
    def has_setup(self) -> Flags:
        """By route: whether it has a setup variable."""
        return self.needs_setup | self.for_editing

    @cached_property
    def may_set_up(self) -> Flags:
        """Route by period: whether a setup is allowed. A user's rule or a carry-over may call for a
        setup without an order."""
        is_wanted = self._wants_setup & (not self.rewards_setups)
        return (self.big_m > 0) | is_wanted | self.may_carry_over[:, None]

    def by_item(self, by_route: Any) -> Floats:
        """The sum over each item's routes."""
        return total_by(self.arrays.route_item, by_route, len(self.items.names))

    def items_of(self, routes: Any) -> list[str]:
        """The names of the items that have one of these routes."""
        return [self.problem.items[i] for i in np.unique(self.arrays.route_item[routes])]

    def of_only_route(self, by_route: Any) -> Any:
        """By item: the value for its only route, or 0 or False if it has several routes."""
        return self.routes.grid(by_route)[self.only_route] * (self.only_route >= 0)[:, None]

    @cached_property
    def order_big_m(self) -> Parameter:
        return self.routes.parameter(self.big_m)

    @cached_property
    def routes_of(self) -> dict[str, list[Key]]:
        return {item: list(routes) for item, routes in groupby(self.routes.names, lambda r: r[0])}

    @cached_property
    def flows(self) -> dict[str, list[Flow]]:
        """The flows, grouped by the item whose stock they change."""
        a, flows = self.arrays, {item: list[Flow]() for item in self.problem.items}
        columns = a.flow_item, a.flow_route, a.flow_first, a.flow_stop, a.flow_delay
        rows = zip(*(column.tolist() for column in (*columns, a.flow_per_unit, a.flow_per_order)))
        for f, (i, k, first, stop, delay, per_unit, per_order) in enumerate(rows):
            if not a.sales.declines[k]:  # such a route lowers demand, and supplies nothing
                releases = range(first + 1, stop + 1)
                flow = Flow(f, self.routes.names[k], delay, per_unit, per_order, releases)
                flows[self.problem.items[i]].append(flow)
        return flows

    def flows_in(self, item: str, t: int) -> Iterator[tuple[Flow, Key]]:
        """Each flow that changes the item's stock in a period, with the order that causes it."""
        for flow in self.flows[item]:
            if t - flow.delay in flow.releases:
                yield flow, (*flow.route, t - flow.delay)

    @cached_property
    def operations_on(self) -> dict[str, list[Operation]]:
        a, found = self.arrays, {resource: list[Operation]() for resource in self.problem.resources}
        for o, (resource, *route) in enumerate(self.operations.names):
            times = (dict(enumerate(grid[o].tolist(), 1)) for grid in (a.unit_time, a.setup_time))
            found[resource].append(Operation(o, tuple(route), a.operation_delay.item(o), *times))
        return found

    def operations_in(self, resource: str, t: int) -> Iterator[tuple[Operation, Key]]:
        """Each operation that loads the resource in a period, with the order that causes it."""
        for operation in self.operations_on[resource]:
            if t > operation.delay:
                yield operation, (*operation.route, t - operation.delay)

    def most_stock(self, less_allocations: bool = True) -> Floats:
        """Item by period: the upper bound on stock that big-M implies. Without `less_allocations`,
        it bounds everything that can have arrived."""
        a = self.arrays
        released = np.minimum(np.cumsum(nominal(a, self.big_m), axis=1), self._most_made[:, :1])
        made = a.best_yield[:, None] * delayed(released, a.least_lead)
        if (by_product := is_by_product(a)).any():
            made[by_product] = np.cumsum(arrivals_and_use(a, self.big_m)[0], axis=1)[by_product]
        given = np.column_stack([a.opening, a.receipts])
        given = given if less_allocations else np.maximum(given, 0.0)
        return np.maximum(np.cumsum(given, axis=1)[:, 1:] + made, a.floor)

    def most_load(self) -> Floats:
        """Resource by period: the upper bound on load that big-M implies."""
        return sum((rule.most_load() for rule in self.rules), np.zeros_like(self.arrays.capacity))
