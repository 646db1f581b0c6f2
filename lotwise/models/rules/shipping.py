"""The shipping rule: demand is late or lost only when the item is sold out.

Shipping early lowers stock, backlog and lost demand alike, so most objectives satisfy the rule
without a constraint. It must be enforced where withholding stock could pay: with a soft safety
stock, a lower limit on stock, or a two-sided goal.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.mrp import shipped
from lotwise.problem.data.arrays import Flags
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.variables import split


class Shipping(Rule):
    sized_by_big_m = ("sold_out_at_floor",)

    def applies(self) -> bool:
        return bool(self._may_hold_back.any())

    @cached_property
    def _may_hold_back(self) -> Flags:
        """By item: whether demand may be late or lost, and a goal or a limit may gain from that."""
        a, objective, program = self.arrays, self.data.objective, Program.of(self.data.problem)
        helps = program.rows.as_ceilings().coefficients.minimum(0).sum(axis=0) < 0
        for name in program.measures.keys() & objective.names:
            prices = program.measures[name]
            helps |= prices != 0 if name in objective.two_sided else prices < 0
        gains = split(a, helps).stock.any(axis=1) | (a.target > a.floor).any(axis=1)
        gains |= bool({"cost", "inventory", "backlog", "unmet", "waste"} & set(objective.two_sided))
        return gains & (a.may_be_late | a.may_be_lost)

    def variables(self) -> Iterator[Variable]:
        a, items, where = self.arrays, self.data.items, self._may_hold_back[:, None]
        yield Variable(
            "sold_out",
            "1 if nothing is free to ship",
            items,
            where,
            domain="binary",
            limited_by=("ships_unless_sold_out",),
        )
        has_claims = (np.diff(a.parent_start) > 0) | (np.diff(a.floor, axis=1) > 0).any(axis=1)
        yield Variable(
            "reserved",
            "1 if the stock of a sold-out item is kept for a parent or for a later floor",
            items,
            where=where & has_claims[:, None] & (np.arange(len(a.length)) < len(a.length) - 1),
            domain="binary",
            limited_by=("reserve_holds_back", "reserve_stays_sold_out"),
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a, items = self.data, self.arrays, self.data.items
        keys, reserving = (data.variables[name].keys() for name in ("sold_out", "reserved"))
        backlog, unmet, reserved = map(terms.variables, ("backlog", "unmet", "reserved"))
        most_owed = np.where(a.may_be_late[:, None], np.cumsum(a.demand, axis=1), a.demand)
        owed = items.parameter(most_owed)
        most_shipped = items.parameter(most_owed + a.unit[:, None])
        floor, above_floor = items.parameter(a.floor), items.parameter(data.most_stock() - a.floor)
        demand = items.parameter(a.demand)

        @model.Constraint([key for key in keys if owed[key]], doc="backlog + unmet <= M sold_out")
        def ships_unless_sold_out(model: Model, item: str, t: int) -> Any:
            return backlog[item, t] + unmet[item, t] <= owed[item, t] * model.sold_out[item, t]

        @model.Constraint(keys, doc="A sold-out item's stock is at its floor, or is reserved")
        def sold_out_at_floor(model: Model, item: str, t: int) -> Any:
            is_free = 1 - model.sold_out[item, t] + reserved[item, t]
            return model.stock[item, t] <= floor[item, t] + above_floor[item, t] * is_free

        @model.Constraint(reserving, doc="Reserved stock does not ship in the next period")
        def reserve_holds_back(model: Model, item: str, t: int) -> Any:
            most = most_shipped[item, t + 1]
            return shipped(terms, demand, item, t + 1) + most * reserved[item, t] <= most

        @model.Constraint(reserving, doc="The item is sold out then too")
        def reserve_stays_sold_out(model: Model, item: str, t: int) -> Any:
            return reserved[item, t] <= model.sold_out[item, t + 1]
