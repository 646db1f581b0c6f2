"""All-units price breaks: an order's quantity is below the first break, or in one break's range.

An *order* is a key (item, route, period), and a break is (item, route, quantity, period).
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lotwise.models.declarations import Model, Rule, Terms, Variable
from lotwise.models.indexing import Index, Key
from lotwise.problem.features.price_breaks import slack_at


class PriceBreaks(Rule):
    sized_by_big_m = ("under_next_break",)

    def applies(self) -> bool:
        return len(self.arrays.breaks.route) > 0

    @cached_property
    def _breaks(self) -> Index:
        a, routes = self.arrays, self.data.routes
        names = [(*routes.names[k], q) for k, q in zip(a.breaks.route, a.breaks.quantity.tolist())]
        return Index(names, routes.periods, a.route_item[a.breaks.route])

    def variables(self) -> Iterator[Variable]:
        yield Variable(
            "at_break",
            "The order's quantity if it takes this break, and otherwise 0",
            self._breaks,
            most=lambda: self.data.big_m[self.arrays.breaks.route],
            cost=self.arrays.breaks.cost,
        )
        yield Variable(
            "takes_break",
            "1 if the order takes this break",
            self._breaks,
            domain="binary",
            value_in=lambda plan: plan.evaluation.variables.at_break > 0,
        )

    def add_constraints(self, model: Model, terms: Terms) -> None:
        a, breaks = self.arrays, self._breaks.select()
        is_first = (np.diff(a.breaks.route, prepend=-1) != 0)[:, None]
        is_dearer = a.breaks.cost > np.where(is_first, 0.0, np.roll(a.breaks.cost, 1, axis=0))
        # An order of exactly a break's quantity takes that break, even if its price is higher.
        margin = 2 * slack_at(a)[a.breaks.route] * is_dearer
        starts = np.maximum(a.breaks.quantity[:, None] - margin, 0)
        is_last = np.roll(is_first, -1, axis=0)
        ends = np.where(is_last, self.data.big_m[a.breaks.route], np.roll(starts, -1, axis=0))
        start, end = self._breaks.parameter(starts), self._breaks.parameter(ends)
        breaks_of = defaultdict[Key, list[Key]](list)
        for item, route, quantity, t in breaks:
            breaks_of[item, route, t].append((item, route, quantity, t))

        def taken(order: Key) -> Any:
            return sum(model.takes_break[key] for key in breaks_of[order])

        def at_list_price(order: Key) -> Any:
            return terms.make[order] - sum(model.at_break[key] for key in breaks_of[order])

        @model.Constraint(list(breaks_of), doc="An order takes one break at most")
        def one_break(model: Model, *order: Any) -> Any:
            return taken(order) <= terms.ordered_or_one(order)

        @model.Constraint(list(breaks_of), doc="Without one, it stays under the first")
        def under_first_break(model: Model, *order: Any) -> Any:
            return at_list_price(order) <= start[breaks_of[order][0]] * (1 - taken(order))

        @model.Constraint(list(breaks_of), doc="No more is priced at a break than is ordered")
        def break_within_order(model: Model, *order: Any) -> Any:
            return at_list_price(order) >= 0

        @model.Constraint(breaks, doc="An order that takes a break reaches its quantity")
        def reaches_break(model: Model, item: str, route: str, quantity: float, t: int) -> Any:
            key = item, route, quantity, t
            return model.at_break[key] >= quantity * model.takes_break[key]

        @model.Constraint(breaks, doc="It stays under the next break, or under big-M")
        def under_next_break(model: Model, *key: Any) -> Any:
            return model.at_break[key] <= end[key] * model.takes_break[key]
