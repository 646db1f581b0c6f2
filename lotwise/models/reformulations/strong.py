"""The `strong` formulation: (l,S) inequalities on echelon stock, in which S is an interval.

Barany, Van Roy and Wolsey, "Strong formulations for multi-item capacitated lot sizing", 1984.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotwise.models.declarations import Model, Rule, Terms, is_variable
from lotwise.models.reformulations.echelon import InEchelonTerms


class Covers(InEchelonTerms):
    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, need = self.data, self.data.items.parameter(self.net_requirement)
        ahead, behind = terms.variables("ahead"), terms.variables("behind")
        setups = {
            (item, t): sum(terms.ready[order] for order, _ in self.nominal_orders(item, t))
            for item, routes in data.routes_of.items()
            if all((*route, 1) in terms.ready for route in routes)
            for t in data.periods
        }
        longest = {item: self._longest_interval(i) for i, item in enumerate(data.problem.items)}
        intervals = [
            (item, first, last)
            for item, last in setups
            if need[item, last]
            for first in range(last, max(last - longest[item], 0), -1)
        ]

        @model.Constraint(
            intervals,
            doc="A[first-1] + the sum over t of (g[t..last] Y[t] + B[t]) >= g[first..last]: these "
            "needs come from echelon stock or from a setup in the interval, or they are late",
        )
        def cover(model: Model, item: str, first: int, last: int) -> Any:
            needed, supplied = 0.0, ahead[item, first - 1]
            for t in range(last, first - 1, -1):
                needed += need[item, t]
                supplied = supplied + needed * setups[item, t] + behind[item, t]
            return supplied >= needed if is_variable(supplied) else pyo.Constraint.Skip

    def _longest_interval(self, i: int) -> int:
        """Intervals of more than about twice the economic time between orders seldom bind."""
        a = self.arrays
        parts = slice(a.component_start[i], a.component_start[i + 1])
        holding = a.holding_cost[i].mean()
        of_parts = a.component_quantity[parts] @ a.holding_cost[a.component[parts]].mean(axis=1)
        carrying = max(holding - of_parts, 0.1 * holding) * self.net_requirement[i].mean()
        if carrying <= 0:
            return 8
        if (
            a.families.member_start[a.route_start[i]]
            < a.families.member_start[a.route_start[i + 1]]
        ):
            return 6  # a shared setup does not tell how often a member is ordered
        cycle = math.sqrt(2 * a.setup_cost[a.route_start[i]].mean() / carrying)
        return min(max(math.ceil(2 * cycle), 4), 12)


class OvertimeLinks(Rule):
    """Big-M allows for overtime, whereas without overtime an order must fit into regular time."""

    is_implied = True

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, overtime = self.data, self.arrays, terms.variables("overtime")
        left = a.capacity[a.operation_resource] - a.setup_time
        is_plain = (data.needs_setup & ~data.may_carry_over)[a.operation_route] & (
            a.operation_delay == 0
        )
        is_tighter = a.unit_time * data.big_m[a.operation_route] > np.maximum(left, 0) * (1 + 1e-8)
        number = {data.operations.names[o]: o for o in np.flatnonzero(is_plain).tolist()}

        @model.Constraint(
            data.operations.select(is_plain[:, None] & is_tighter),
            doc="a X <= (b - S) Y + overtime",
        )
        def order_fits(model: Model, resource: str, item: str, route: str, t: int) -> Any:
            at, order = (number[resource, item, route], t - 1), (item, route, t)
            regular = left.item(at) * terms.setup[order]
            return a.unit_time.item(at) * terms.make[order] <= regular + overtime[resource, t]
