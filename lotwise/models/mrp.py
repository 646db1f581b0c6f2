"""Material requirements planning: equations 1 to 8 of Díaz-Madroñero, Mula and Jiménez.

    Paper   P     INVT   B        Tov       Tun   SR        alpha             LT
    Here    make  stock  backlog  overtime  idle  receipts  a flow's per_unit  a flow's delay

    Paper   d       CAP       AR         cp         ci            ctov
    Here    demand  capacity  unit_time  unit_cost  holding_cost  overtime_cost

Equations 4 and 5 extend Kargari's, so they are `balance` and `capacity` in `cmlsp`. Their further
terms are the functions `arrivals`, `shipped` and `run_time` here.

Departures from the paper: a scheduled receipt takes no components. Demand can also be lost
(`unmet`). Equation 8 holds for any lot multiple, and only for the items that have one.
It does not make stock and backlog whole. Equation 5 is two inequalities, `capacity` and
`idle_time`, because setup time loads a resource but counts as idle.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lotwise.models.data import ModelData
from lotwise.models.declarations import Model, Rule, Start, Terms, Variable, total
from lotwise.models.indexing import Index, Key, Parameter
from lotwise.problem.data.arrays import Arrays


def arrivals(data: ModelData, terms: Terms, item: str, t: int) -> Any:
    """P[t - LT] of D4, times the yield. By-products arrive in the same way."""
    flows = data.flows_in(item, t)
    return sum(flow.per_unit * terms.make[order] for flow, order in flows if flow.per_unit > 0)


def shipped(terms: Terms, demand: Parameter, item: str, t: int) -> Any:
    """d + B[t-1] - B[t] of D4, less the demand that is lost or declined."""
    backlog, unmet = terms.variables("backlog"), terms.variables("unmet")
    accepted = demand[item, t] - terms.declined[item, t]
    return accepted + backlog[item, t - 1] - backlog[item, t] - unmet[item, t]


def run_time(data: ModelData, terms: Terms, resource: str, t: int) -> Any:
    """The sum of P AR in D5."""
    uses = data.operations_in(resource, t)
    return sum(operation.unit_time[order[-1]] * terms.make[order] for operation, order in uses)


class Mrp(Rule):
    def variables(self) -> Iterator[Variable]:
        data, a = self.data, self.arrays
        is_before_end = np.arange(len(a.length)) < len(a.length) - 1
        yield Variable(
            "backlog",
            "D7: B >= 0, the demand that is late. D6: B[T] = 0, so the last period has no such "
            "variable unless the item has an unmet_cost",
            data.items,
            where=a.may_be_late[:, None] & (is_before_end | a.may_stay_open[:, None]),
            high=np.minimum(np.cumsum(a.demand, axis=1), a.most_late),
        )
        yield Variable(
            "unmet",
            "The demand that is lost in its period",
            data.items,
            where=a.may_be_lost[:, None],
            high=np.minimum(a.demand, a.most_late),
        )
        yield Variable(
            "overtime",
            "D7: Tov >= 0, the time above capacity",
            data.resources,
            where=a.max_overtime.any(),
            high=a.max_overtime,
            unit="time",
            most=lambda: np.clip(data.most_load() - a.capacity, 0.0, a.max_overtime),
            loosen=self._allow_overtime,
        )
        yield Variable(
            "idle",
            "D7: Tun >= 0, the capacity that run time leaves unused",
            data.resources,
            where="idle" in data.objective.names,
            unit="time",
            most=lambda: np.maximum(a.capacity, 0.0),
        )
        doc = "D8: the whole number of multiples that is released"
        yield lot_count(data, "lots", doc, data.items, "whole_lots")

    def cost(self, model: Model, terms: Terms) -> Any:
        """D1 is K1 with the cost of overtime. Late and lost demand can have a price too."""
        a, items, resources = self.arrays, self.data.items, self.data.resources
        late_cost = a.backlog_cost.copy()
        late_cost[:, -1] += a.unmet_cost[:, -1] * a.may_stay_open
        return (
            total(resources.parameter(a.overtime_cost), terms.variables("overtime"))
            + total(items.parameter(late_cost), terms.variables("backlog"))
            + total(items.parameter(a.unmet_cost), terms.variables("unmet"))
        )

    def goal(self, name: str, model: Model, terms: Terms) -> Any:
        """D2: the sum of B. D3: the sum of Tun."""
        return sum(terms.variables(name).values()) if name in ("backlog", "idle") else None

    def add_constraints(self, model: Model, terms: Terms) -> None:
        data, a = self.data, self.arrays
        demand, capacity = data.items.parameter(a.demand), data.resources.parameter(a.capacity)
        multiple = data.items.parameter(data.of_only_route(data.multiple))

        @model.Constraint(
            data.variables["backlog"].keys(),
            doc="In D4, d + B[t-1] - B[t] >= 0: backlog cannot lend stock to a parent",
        )
        def no_returns(model: Model, item: str, t: int) -> Any:
            return shipped(terms, demand, item, t) >= 0

        @model.Constraint(data.variables["idle"].keys(), doc="D5: Tun >= CAP - the sum of P AR")
        def idle_time(model: Model, resource: str, t: int) -> Any:
            unused = capacity[resource, t] - run_time(data, terms, resource, t)
            return model.idle[resource, t] >= unused

        @model.Constraint(data.variables["lots"].keys(), doc="D8: P is a whole number of multiples")
        def whole_lots(model: Model, item: str, t: int) -> Any:
            return model.make[item, t] == multiple[item, t] * model.lots[item, t]

    def remove(self, arrays: Arrays, constraint: str, key: Key) -> bool:
        return constraint == "whole_lots" and remove_lot_rules(self.data, arrays, key)

    def _allow_overtime(self, arrays: Arrays, key: Key, low: float, high: float) -> bool:
        at = self.data.resources.position(key)
        arrays.max_overtime[at] = max(high, arrays.max_overtime[at])
        return low >= 0


def lot_count(
    data: ModelData, name: str, doc: str, index: Index, equation: str, where: Any = True
) -> Variable:
    """The integer of D8, for the routes or for the items that have only one route."""
    own = data.of_only_route if index is data.items else np.asarray
    size = np.where(data.multiple > 0, data.multiple, np.inf)
    return Variable(
        name,
        doc,
        index,
        where=where & (own(data.multiple) > 0),
        high=own(np.floor(data.big_m / size + 1e-6)),
        domain="integer",
        defined_by=equation,
        value_in=lambda plan: own(np.round(plan.grid / size)),
        start=Start.LOT_COUNT,
        loosen=lambda a, key, low, high: None,
    )


def remove_lot_rules(data: ModelData, arrays: Arrays, key: Key, multiple: bool = True) -> bool:
    """Free an order from its least lot, and from its `multiple`."""
    at = data.problem.route_keys.index(key[:-1]), key[-1] - 1
    arrays.lot_low[at] = 0.0
    arrays.multiple[at] *= not multiple
    return True


def loosen_max_lot(data: ModelData, a: Arrays, key: Key, low: float, high: float) -> bool | None:
    """A bound above big-M loosens the plant only where it also passes the largest lot."""
    if low < 0:
        return False
    if key[:-1] not in data.problem.route_keys:
        return None
    route, t = data.problem.route_keys.index(key[:-1]), key[-1] - 1
    if high <= a.lot_high[route, t] or not np.isnan(a.firm[route, t]):
        return None
    a.lot_high[route, t] = high
    return bool(t + a.lead_time[route] < len(a.length))
