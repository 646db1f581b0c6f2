"""The `multi-commodity` formulation of Rardin and Wolsey (1993).

Each item's demand in each period is a commodity, with a flow of its own through the whole BOM. The
flows add up to no more than the plan's orders and stocks, and each needs the setups on its way:

    h[t] = h[t-1] + arrivals of z + given - what the parents' z take - shipped      z <= d Y

Any plan satisfies this, if each unit that it ships is traced back through the orders that made it.
A component that has a substitute is not traced. Stock, receipts and by-products are `given`.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from lotwise.models.declarations import Model, Rule, Terms, Variable, is_variable
from lotwise.models.indexing import Index, Key
from lotwise.problem.analysis.requirements import net_demand
from lotwise.problem.data.arrays import Flags, Floats, Ints, is_by_product, spans, tail_minima


class _Stocks(NamedTuple):
    """A row for each commodity, and each item that can go into it."""

    end_item: Ints
    due: Ints
    item: Ints
    most: Floats
    """The most of the item that the commodity can take."""


class MultiCommodity(Rule):
    is_implied = True

    @cached_property
    def _is_netted(self) -> Flags:
        """By item: nothing but its own demand takes its stock, so its commodities are net of
        that."""
        a = self.arrays
        return (np.diff(a.parent_start) == 0) & ~(
            is_by_product(a) | a.expiry.perishable | a.may_be_lost
        )

    @cached_property
    def _demand(self) -> Floats:
        a = self.arrays
        net = np.diff(tail_minima(np.maximum(net_demand(a), 0.0)), axis=1, prepend=0.0)
        demand = np.where(self._is_netted[:, None], net, a.demand)
        return demand * (demand > 1e-9 * a.unit[:, None])

    @cached_property
    def _is_traced(self) -> Flags:
        """By flow: it takes a component that has no substitute."""
        a, count = self.arrays, len(self.data.items.names)
        replaced = a.substitutes.route * count + a.substitutes.replaced
        return (a.flow_per_unit < 0) & ~np.isin(a.flow_route * count + a.flow_item, replaced)

    @cached_property
    def _stocks(self) -> _Stocks:
        a, traced = self.arrays, self._is_traced
        ends = np.flatnonzero(self._demand.any(axis=1))
        per_unit = np.zeros((len(a.order), len(ends)))  # of each item, in a unit of each end item
        per_unit[ends, np.arange(len(ends))] = 1.0
        for i in a.order.tolist():
            most: dict[int, float] = {}
            for f in range(a.flow_start[a.route_start[i]], a.flow_start[a.route_start[i + 1]]):
                taken = -a.flow_per_unit[f] / a.yields[a.flow_route[f]] * traced[f]
                most[a.flow_item[f]] = max(most.get(a.flow_item[f], 0.0), taken)
            for part, taken in most.items():
                per_unit[part] += taken * per_unit[i]
        end, item = np.nonzero(per_unit.T)
        row, due = np.nonzero(self._demand[ends[end]])
        end, item = end[row], item[row]
        return _Stocks(ends[end], due, item, per_unit[item, end] * self._demand[ends[end], due])

    def size(self) -> int:
        return len(self._stocks.item) * len(self.data.periods)

    def variables(self) -> Iterator[Variable]:
        data, a, stocks, items = self.data, self.arrays, self._stocks, self.data.problem.items
        horizon, periods = len(data.periods), np.arange(len(data.periods))
        names = [(items[e], t + 1, items[i]) for e, t, i in zip(*(c.tolist() for c in stocks[:3]))]
        index, most = Index(names, horizon, stocks.item), stocks.most[:, None]
        may_wait = a.may_be_late[stocks.end_item, None]
        is_own = (stocks.item == stocks.end_item)[:, None]
        # On a timetable, an order may take a part from a period before that of its release.
        last = np.where(
            may_wait,
            horizon - 1,
            stocks.due[:, None] - ~is_own * a.flow_delay.min() * a.level.max(),
        )
        row, route = spans(a.route_start, stocks.item)
        is_possible = (a.lot_high > 0) | (a.firm > 0)
        yield Variable(
            "make_for",
            "z: the part of an order that is for a commodity. It is indexed by the commodity's "
            "item and period, and then by the order's item, route and period",
            Index(
                [(*names[n], data.routes.names[k][1]) for n, k in zip(row, route)],
                horizon,
                stocks.item[row],
            ),
            where=(periods + a.lead_time[route, None] <= last[row]) & is_possible[route],
            high=most[row] / a.yields[route, None],
            unit="quantity",
        )
        yield Variable(
            "stock_for",
            "h: the stock that is for a commodity",
            index,
            periods < last,
            high=most,
            unit="quantity",
        )
        is_given = (self._given() > 0) | is_by_product(a)[:, None]
        yield Variable(
            "given_for",
            "The opening stock, receipts and by-products that go to a commodity",
            index,
            where=(is_given & ~self._is_netted[:, None])[stocks.item] & (periods <= last),
            high=most,
            unit="quantity",
        )
        may_lose = a.may_be_lost[stocks.end_item, None] & (periods == stocks.due[:, None])
        may_owe = may_wait & (periods >= stocks.due[:, None])
        may_owe[:, -1] &= a.may_stay_open[stocks.end_item]
        yield Variable(
            "unshipped_for",
            "The part of a commodity that is late or lost",
            index,
            is_own & (may_owe | may_lose),
            high=most,
            unit="quantity",
        )

    def _given(self) -> Floats:
        given = np.maximum(self.arrays.receipts, 0.0)
        given[:, 0] += np.maximum(self.arrays.opening, 0.0)
        return given

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a = self.data, self.arrays
        names = "make_for", "stock_for", "given_for", "unshipped_for"
        make, stock, given, unshipped = map(terms.variables, names)
        demand = data.items.parameter(self._demand)
        is_lost = dict(zip(data.problem.items, a.may_be_lost))
        arriving, taken = self._flows(make)

        @model.Constraint(
            data.variables["stock_for"].index.select(), doc="Each commodity's balance"
        )
        def commodity_balance(model: Model, end: str, due: int, item: str, t: int) -> Any:
            key, before = (end, due, item, t), (end, due, item, t - 1)
            shipped = demand[end, due] * (item == end and t == due) - unshipped[key]
            shipped += 0 if is_lost[end] else unshipped[before]
            left = stock[before] + arriving.get(key, 0) + given[key] - taken.get(key, 0) - shipped
            return stock[key] == left if is_variable(left - stock[key]) else pyo.Constraint.Skip

        @model.Constraint([key for key in make if key[2:] in terms.ready], doc="z <= d Y")
        def commodity_needs_setup(model: Model, *key: Any) -> Any:
            return make[key] <= make[key].ub * terms.ready[key[2:]]

        made, held, drawn, owed = map(_over_commodities, (make, stock, given, unshipped))
        is_netted = dict(zip(data.problem.items, self._is_netted))
        supply, late, lost = (
            data.items.parameter(self._given()),
            *map(terms.variables, ("backlog", "unmet")),
        )

        @model.Constraint(list(made), doc="The sum of z <= X")
        def commodities_within_order(model: Model, *order: Any) -> Any:
            return made[order] <= terms.make[order]

        @model.Constraint([key for key in held if not is_netted[key[0]]], doc="The sum of h <= I")
        def commodities_within_stock(model: Model, item: str, t: int) -> Any:
            return held[item, t] <= model.stock[item, t]

        @model.Constraint(list(drawn), doc="No more is given to them than there is")
        def commodities_within_supply(model: Model, item: str, t: int) -> Any:
            flows = ((flow, order) for flow, order in data.flows_in(item, t) if order[0] != item)
            by_products = sum(
                f.per_unit * terms.make[order] for f, order in flows if f.per_unit > 0
            )
            return drawn[item, t] <= supply[item, t] + by_products

        @model.Constraint(list(owed), doc="What they lack is late or lost")
        def commodities_within_backlog(model: Model, item: str, t: int) -> Any:
            return owed[item, t] <= late[item, t] + lost[item, t]

        life = dict(zip(data.problem.items, a.expiry.shelf_life.tolist()))

        @model.Constraint(
            [key for key in stock if key[3] > life[key[2]]],
            doc="A lot serves only the periods that it lasts",
        )
        def commodity_is_fresh(model: Model, end: str, due: int, item: str, t: int) -> Any:
            recent = (
                arriving.get((end, due, item, s), 0) for s in range(t - life[item] + 1, t + 1)
            )
            return stock[end, due, item, t] <= sum(recent) + sum(
                given[end, due, item, s] for s in range(1, t + 1)
            )

    def _flows(self, make: Mapping[Key, Any]) -> tuple[dict[Key, Any], dict[Key, Any]]:
        """By commodity, item and period: what its orders bring, and what its parents' take."""
        flows_of = defaultdict(list)
        for item, flows in self.data.flows.items():
            for flow in flows:
                is_own = flow.route[0] == item and flow.per_unit > 0
                if is_own or self._is_traced[flow.number]:
                    flows_of[flow.route].append((item, flow))
        arriving, taken = defaultdict[Key, Any](int), defaultdict[Key, Any](int)
        for (end, due, *route, t), part in make.items():
            for item, flow in flows_of[tuple(route)]:
                if t in flow.releases:
                    side = arriving if flow.per_unit > 0 else taken
                    side[end, due, item, t + flow.delay] += abs(flow.per_unit) * part
        return arriving, taken


def _over_commodities(variables: Mapping[Key, Any]) -> dict[Key, Any]:
    totals = defaultdict[Key, Any](int)
    for key, variable in variables.items():
        totals[key[2:]] += variable
    return totals
