"""The planning rules. Only this module turns orders into stock, load, cost and violations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.arrays import (
    Arrays,
    Floats,
    Ints,
    delayed,
    family_load,
    tail_minima,
    total_by,
    used_by,
)
from lotwise.problem.carry_overs import family_setups, operation_setups, paid_setups
from lotwise.problem.figures import Figures

TOLERANCE = 1e-4
"""A rule holds if it is missed by less, or by less than a 10-millionth of a large quantity."""
NOTHING = 1e-9
"""A quantity up to this is no order."""


def tolerance(unit: Floats) -> Floats:
    """For figures with this natural unit. Where that is 1, it is `TOLERANCE`."""
    return TOLERANCE * np.maximum(np.minimum(unit, 1.0), unit / 10)


def differs(one: Any, other: Any, unit: Any) -> Any:
    """Whether two orders are not the same."""
    return np.abs(one - other) > np.maximum(tolerance(unit), 1e-9 * one)


class Orders(NamedTuple):
    """One entry per order. Periods count from 1, and may lie outside the horizon."""

    route: Ints
    period: Ints
    quantity: Floats

    @classmethod
    def from_grid(cls, quantities: Floats) -> "Orders":
        route, period = np.nonzero(quantities > 0)
        return cls(route, period + 1, quantities[route, period])

    def grid(self, a: Arrays) -> Floats:
        """Route by period, for the orders that are released within the horizon."""
        quantities = np.zeros_like(a.setup_cost)
        inside = (self.period >= 1) & (self.period <= quantities.shape[1])
        quantities[self.route[inside], self.period[inside] - 1] = self.quantity[inside]
        return quantities


class Breaches(NamedTuple):
    """Where one rule is broken, and by how much. `subject` is an item or a resource."""

    subject: Ints
    period: Ints
    amount: Floats


@dataclass(frozen=True)
class Evaluation:
    arrivals: Floats
    used: Floats
    stock: Floats
    backlog: Floats
    unmet: Floats
    """Lost in its period or, in the last, left open."""
    run_time: Floats
    load: Floats
    overtime: Floats
    figures: Figures
    costs: dict[str, float]
    measures: dict[str, float]
    breaches: dict[str, Breaches]


def evaluate(a: Arrays, orders: Orders, carried: Ints) -> Evaluation:
    quantities = orders.grid(a)
    arrivals, used = _flows(a, orders, quantities)
    supply = a.opening[:, None] + np.cumsum(a.receipts + arrivals - used, axis=1)
    due = np.cumsum(a.demand, axis=1)
    shipped = _shipments(a, supply, due)
    stock = np.maximum(supply - shipped, 0.0)
    lost = np.where(a.may_be_lost[:, None], due - shipped, 0.0)
    newly_lost = np.maximum(np.diff(lost, axis=1, prepend=0.0), 0.0)
    backlog, unmet = due - shipped - lost, newly_lost.copy()
    unmet[a.may_stay_open, -1] = backlog[a.may_stay_open, -1]

    by_operation, resources = quantities[a.operation_route], len(a.capacity)
    run = total_by(a.operation_resource, a.unit_time * by_operation, resources)
    ordered = quantities > 0
    setups, families = operation_setups(a, ordered, carried), family_setups(a, ordered)
    load = run + total_by(a.operation_resource, a.setup_time * setups, resources)
    load += family_load(a, families)
    overtime = np.maximum(load - a.capacity, 0.0)

    at = orders.route, np.clip(orders.period - 1, 0, len(a.length) - 1)
    paid, outside = paid_setups(a, ordered, setups), at[1] != orders.period - 1
    below, idle = np.maximum(a.target - stock, 0.0), np.maximum(a.capacity - run, 0.0)
    setup_cost = a.setup_cost[paid].sum() + a.setup_cost[at][outside].sum()
    costs = {
        "setup": float(setup_cost + a.family_cost[families].sum()),
        "unit": float((a.unit_cost[at] * orders.quantity).sum()),
        "holding": float((a.holding_cost * stock).sum()),
        "overtime": float((a.overtime_cost * overtime).sum()),
        "backlog": float((a.backlog_cost * backlog).sum()),
    }
    if a.unmet_cost.any():
        costs["unmet"] = float((a.unmet_cost * unmet).sum())
    changed = np.zeros(a.was.shape, dtype=bool)
    if len(a.was):
        changed = differs(quantities, a.was, a.unit[a.route_item, None])
        costs["change"] = float(a.change_cost[changed].sum())
    length = a.length.sum()
    measures = {
        "cost": sum(costs.values()),
        "backlog": float(backlog.sum()),
        "idle": float(idle.sum()),
        "overtime": float(overtime.sum()),
        "inventory": float(stock.sum() / length),
        "unmet": float(unmet.sum() / length),
        "below_safety": float(below.sum() / length),
    }
    forbidden = backlog.copy()
    forbidden[a.may_be_late, :-1] = 0.0
    forbidden[a.may_stay_open] = 0.0
    breaches = _order_breaches(a, orders) | {
        "component_shortage": _above(-supply, due, a.unit),
        "safety_stock": _above(a.floor - np.maximum(supply, 0.0), due, a.unit),
        "shortage": _above(forbidden, due, a.unit),
        "overload": _above(overtime - a.max_overtime, load, a.time_unit),
    }
    broken = {rule: found for rule, found in breaches.items() if len(found.amount)}
    figures = Figures(
        quantities, paid, stock, backlog, newly_lost, below, overtime, idle, families, changed
    )
    return Evaluation(
        arrivals, used, stock, backlog, unmet, run, load, overtime, figures, costs, measures, broken
    )


def _flows(a: Arrays, orders: Orders, quantities: Floats) -> tuple[Floats, Floats]:
    """What arrives and what parents use. What falls before the horizon counts in period 1."""
    made = total_by(a.route_item, quantities, len(a.order))
    arrivals = delayed(made, a.lead_time)
    past = orders.period < 1
    item, quantity = a.route_item[orders.route[past]], orders.quantity[past]
    due = np.maximum(orders.period[past] + a.lead_time[item], 1)
    inside = due <= len(a.length)
    np.add.at(arrivals, (item[inside], due[inside] - 1), quantity[inside])
    started = quantities.copy()
    np.add.at(started[:, 0], orders.route[past], quantity)
    return arrivals * a.yields[:, None], used_by(a, started)


def _shipments(a: Arrays, supply: Floats, due: Floats) -> Floats:
    """Cumulative shipments: as early as parents' needs and the floor, now or later, allow."""
    limit = np.maximum(tail_minima(supply - a.floor), 0.0)
    shipped = np.minimum(due, limit)
    lost = np.maximum.accumulate(due - shipped, axis=1)
    return np.where(a.may_be_lost[:, None], due - lost, shipped)


def _above(excess: Floats, scale: Floats, unit: Floats) -> Breaches:
    subject, period = np.nonzero(excess > np.maximum(tolerance(unit)[:, None], 1e-7 * scale))
    return Breaches(subject, period + 1, excess[subject, period])


def _order_breaches(a: Arrays, orders: Orders) -> dict[str, Breaches]:
    item, quantity = a.route_item[orders.route], orders.quantity
    at = item, np.clip(orders.period - 1, 0, len(a.length) - 1)
    step = np.where(a.multiple[at] > 0, a.multiple[at], 1.0)
    excess = {
        "past_due": quantity * (orders.period < 1),
        "beyond_horizon": quantity * (orders.period + a.lead_time[item] > len(a.length)),
        "min_lot": a.min_lot[at] - quantity,
        "max_lot": quantity - a.max_lot[at],
        "lot_multiple": np.abs(quantity - step * np.round(quantity / step)) * (a.multiple[at] > 0),
    }
    breaches = {}
    firm = ~np.isnan(a.firm[orders.route, at[1]]) & (orders.period == at[1] + 1)
    allowed = np.where(firm, np.inf, tolerance(a.unit)[item])
    for rule, amounts in excess.items():
        broken = amounts > (0.0 if rule in ("past_due", "beyond_horizon") else allowed)
        breaches[rule] = Breaches(item[broken], orders.period[broken], amounts[broken])
    return breaches
