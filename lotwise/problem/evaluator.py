"""The planning rules. Only this module turns orders into stock, load, cost and violations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.carry_overs import carried_in, family_setups, operation_setups, paid_setups
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    family_load,
    load_of,
    sequenced_routes,
    tail_minima,
)
from lotwise.problem.expiry import fresh_stock
from lotwise.problem.flows import Orders
from lotwise.problem.linear.variables import Variables
from lotwise.problem.lot_costs import at_breaks, batch_load, further_batches
from lotwise.problem.risk import expected_shortage, for_demand, risk_in
from lotwise.problem.sequences import broken_sequences, changeovers, starts_run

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


class Breaches(NamedTuple):
    """Where one rule is broken, and by how much. `subject` is an item, resource or operation."""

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
    waste: Floats
    run_time: Floats
    load: Floats
    overtime: Floats
    variables: Variables
    costs: dict[str, float]
    measures: dict[str, float]
    breaches: dict[str, Breaches]


class StockBook(NamedTuple):
    """What becomes of each item, by period or by day."""

    arrivals: Floats
    used: Floats
    stock: Floats
    backlog: Floats
    lost: Floats
    waste: Floats
    supply: Floats
    """The most that shipping less could leave in stock."""
    lowest_supply: Floats
    """The same, on the period's worst day."""
    left_open: Floats
    """By item: the backlog at the very end."""

    @classmethod
    def of(cls, a: Arrays, arrivals: Floats, used: Floats) -> "StockBook":
        stock, backlog, lost, waste, supply = ship(a, supply_of(a, arrivals, used), arrivals)
        return cls(arrivals, used, stock, backlog, lost, waste, supply, supply, backlog[:, -1])

    def by_period(self, edges: Ints) -> "StockBook":
        """From days. A period's backlog is its largest, so that being late by a day counts."""
        starts, ends = edges[:-1], edges[1:] - 1
        flows = ("arrivals", "used", "lost", "waste")
        return self._replace(
            **{name: np.add.reduceat(getattr(self, name), starts, axis=1) for name in flows},
            stock=self.stock[:, ends],
            backlog=np.maximum.reduceat(self.backlog, starts, axis=1),
            supply=self.supply[:, ends],
            lowest_supply=np.minimum.reduceat(self.supply, starts, axis=1),
        )


def evaluate(
    a: Arrays, orders: Orders, book: StockBook, carried: Ints, turns: Ints, overruns: Flags
) -> Evaluation:
    """`overruns` marks the orders that arrive after the horizon."""
    quantities = orders.grid(a)
    arrivals, used, stock, backlog, newly_lost, waste, supply, lowest, left_open = book
    due, unmet = np.cumsum(a.demand, axis=1), newly_lost.copy()
    unmet[a.may_stay_open, -1] = left_open[a.may_stay_open]

    run = load_of(a, a.unit_time * quantities[a.operation_route])
    ordered = quantities > 0
    setups, families = operation_setups(a, ordered, carried, turns), family_setups(a, ordered)
    load = run + load_of(a, a.setup_time * setups)
    batches, at_break = further_batches(a, quantities), at_breaks(a, quantities)
    load += family_load(a, families) + batch_load(a, batches)
    changeover_cost = a.sequence_price[:0]
    if len(turns):
        changes = changeovers(a, turns)
        load += changes.by_resource(a, changes.time)
        changeover_cost = changes.by_resource(a, changes.cost)
    overtime = _beyond_rounding(load - a.capacity, load)

    at = orders.route, np.clip(orders.period - 1, 0, len(a.length) - 1)
    paid, outside = paid_setups(a, ordered, setups), at[1] != orders.period - 1
    below = _beyond_rounding(a.target - stock, a.target + due)
    idle = _beyond_rounding(a.capacity - run, run)
    setup_cost = a.setup_cost[paid].sum() + a.setup_cost[at][outside].sum()
    available = for_demand(a, supply)
    risk, expected = _with_risk(a, available, stock=stock, backlog=backlog, unmet=unmet)
    costs = {
        "setup": float(setup_cost + a.family_cost[families].sum() + (a.batch_cost * batches).sum()),
        "unit": float((a.unit_cost[at] * orders.quantity).sum() + (a.break_cost * at_break).sum()),
        "holding": float((a.holding_cost * expected["stock"]).sum()),
        "overtime": float((a.overtime_cost * overtime).sum()),
        "backlog": float((a.backlog_cost * expected["backlog"]).sum()),
    }
    if a.unmet_cost.any():
        costs["unmet"] = float((a.unmet_cost * expected["unmet"]).sum())
    if a.shortfall_cost.any():
        costs["shortfall"] = float((a.shortfall_cost * below).sum())
    if len(a.waste_cost):
        costs["waste"] = float((a.waste_cost * waste).sum())
    if len(turns):
        costs["changeover"] = float((a.sequence_price * changeover_cost).sum())
    changed = np.zeros(a.was.shape, dtype=bool)
    if len(a.was):
        changed = differs(quantities, a.was, a.unit[a.route_item, None])
        costs["change"] = float(a.change_cost[changed].sum())
    length = a.length.sum()
    measures = {
        "cost": sum(costs.values()),
        "backlog": float(expected["backlog"].sum()),
        "idle": float(idle.sum()),
        "overtime": float(overtime.sum()),
        "inventory": float(expected["stock"].sum() / length),
        "unmet": float(expected["unmet"].sum() / length),
        "below_safety": float(below.sum() / length),
    } | ({"waste": float(waste.sum())} if len(a.waste_cost) else {})
    forbidden = backlog.copy()
    forbidden[a.may_be_late, :-1] = 0.0
    forbidden[a.may_be_late, -1] = left_open[a.may_be_late]
    forbidden[a.may_stay_open] = 0.0
    forbidden = np.maximum(forbidden, backlog + newly_lost - a.most_late)
    continuing = (
        sequenced_routes(a)[:, None] & ~starts_run(a, ordered, turns) if len(turns) else None
    )
    breaches = _order_breaches(a, orders, overruns, continuing) | {
        "component_shortage": _above(-lowest, due, a.unit),
        "stock_floor": _above(a.floor - np.maximum(supply, 0.0), due, a.unit),
        "shortage": _above(forbidden, due, a.unit),
        "overload": _above(overtime - a.max_overtime, load, a.time_unit),
    }
    own = a.uncertain_item
    unserved = _above(a.least_supply - available, due[own], a.unit[own])
    breaches["service_level"] = unserved._replace(subject=own[unserved.subject])
    for rule, (o, t) in broken_sequences(a, ordered, turns, carried).items() if len(turns) else ():
        breaches[rule] = Breaches(o, t + 1, np.ones(len(o)))
    broken = {rule: found for rule, found in breaches.items() if len(found.amount)}
    shown = slice(None if a.carries_over.any() else 0)
    variables = Variables(
        make=quantities,
        setup=paid,
        stock=stock,
        backlog=backlog,
        unmet=newly_lost,
        below_safety=below,
        overtime=overtime,
        idle=idle,
        family=families,
        changed=changed,
        ordered=ordered[shown],
        carried=carried_in(a._replace(operation_resource=a.operation_resource[shown]), carried),
        changeover=setups[shown],
        at_break=at_break,
        further_batches=batches,
        waste=waste[: len(a.waste_cost)],
        changeover_cost=changeover_cost,
        risk=risk,
    )
    return Evaluation(
        arrivals,
        used,
        stock,
        backlog,
        unmet,
        waste,
        run,
        load,
        overtime,
        variables,
        costs,
        measures,
        broken,
    )


def _with_risk(a: Arrays, available: Floats, **at_mean: Floats) -> tuple[Floats, dict[str, Floats]]:
    """The risk, and the expectation of stock, backlog and unmet demand."""
    if not len(own := a.uncertain_item):
        return available, at_mean
    lost = np.cumsum(at_mean["unmet"][own], axis=1) * a.may_be_lost[own, None]
    risk = np.maximum(expected_shortage(a, available) - at_mean["backlog"][own] - lost, 0.0)
    expected = {name: grid.copy() for name, grid in at_mean.items()}
    for name, grid in expected.items():
        grid[own] += risk * risk_in(a, name)
    return risk, expected


def supply_of(a: Arrays, arrivals: Floats, used: Floats) -> Floats:
    """All that there has been for demand, by each period."""
    return a.opening[:, None] + np.cumsum(a.receipts + arrivals - used, axis=1)


def ship(a: Arrays, supply: Floats, arrivals: Floats) -> tuple[Floats, ...]:
    """Stock, backlog, lost demand and waste. Last comes the most supply that shipping less could
    leave."""
    due, perishable = np.cumsum(a.demand, axis=1), a.perishable[:, None]
    shipped, wasted = _shipments(a, supply, due), np.zeros_like(supply)
    if perishable.any():
        shipped[a.perishable], wasted[a.perishable] = _with_expiry(
            a, supply, fresh_stock(a, arrivals)
        )
    left, lost = supply - shipped - wasted, np.where(a.may_be_lost[:, None], due - shipped, 0.0)
    scale = due + np.cumsum(arrivals, axis=1) + np.abs(a.opening[:, None])
    return (
        _beyond_rounding(left, scale),
        _beyond_rounding(due - shipped - lost, scale),
        _beyond_rounding(np.diff(lost, axis=1, prepend=0.0), scale),
        _beyond_rounding(np.diff(wasted, axis=1, prepend=0.0), scale),
        np.where(perishable, left, supply),
    )


def _beyond_rounding(amounts: Floats, scale: Floats) -> Floats:
    """Clip at 0, and drop rounding errors, which a huge price would turn into a real cost."""
    return np.where(amounts > 1e-11 * scale, amounts, 0.0)


def _shipments(a: Arrays, supply: Floats, due: Floats) -> Floats:
    """Cumulative shipments: as early as parents' needs and the floor, now or later, allow."""
    limit = np.maximum(tail_minima(supply - a.floor), 0.0)
    shipped = np.minimum(due, limit)
    lost = np.maximum.accumulate(due - shipped, axis=1)
    return np.where(a.may_be_lost[:, None], due - lost, shipped)


def _with_expiry(a: Arrays, supply: Floats, fresh: Floats) -> tuple[Floats, Floats]:
    """The same for the perishable items, and their waste so far. Each bears on the other."""
    supply, fresh, demand, floor = (
        grid[a.perishable] for grid in (supply, fresh, a.demand, a.floor)
    )
    may_lose = a.may_be_lost[a.perishable]
    limit, history = tail_minima(supply - floor), []
    owed, shipped, wasted = np.zeros((3, len(supply)))
    for t in range(len(a.length)):
        owed = owed * ~may_lose + demand[:, t]
        free = np.maximum(limit[:, t], supply[:, t] - fresh[:, t]) - shipped - wasted
        ships = np.clip(free, 0.0, owed)
        owed, shipped = owed - ships, shipped + ships
        wasted = np.maximum(wasted, supply[:, t] - shipped - fresh[:, t])
        history.append((shipped, wasted))
    both = np.array(history)
    return both[:, 0].T, both[:, 1].T


def _above(excess: Floats, scale: Floats, unit: Floats) -> Breaches:
    subject, period = np.nonzero(excess > np.maximum(tolerance(unit)[:, None], 1e-7 * scale))
    return Breaches(subject, period + 1, excess[subject, period])


def _order_breaches(
    a: Arrays, orders: Orders, overruns: Flags, continuing: Flags | None
) -> dict[str, Breaches]:
    """`continuing` is by route and period: an order there only goes on with a run."""
    item, quantity = a.route_item[orders.route], orders.quantity
    at = orders.route, np.clip(orders.period - 1, 0, len(a.length) - 1)
    step = np.where(a.multiple[at] > 0, a.multiple[at], 1.0)
    excess = {
        "past_due": quantity * (orders.period < 1),
        "beyond_horizon": quantity * overruns,
        "no_bom": quantity * ~a.valid[at],
        "not_orderable": quantity * ~a.offered[at],
        "min_lot": a.min_lot[at] * (1 if continuing is None else ~continuing[at]) - quantity,
        "max_lot": quantity - a.max_lot[at],
        "lot_multiple": np.abs(quantity - step * np.round(quantity / step)) * (a.multiple[at] > 0),
    }
    breaches = {}
    firm = ~np.isnan(a.firm[at]) & (orders.period == at[1] + 1)
    allowed = np.where(firm, np.inf, tolerance(a.unit)[item])
    for rule, amounts in excess.items():
        broken = amounts > (0.0 if rule in ("past_due", "beyond_horizon") else allowed)
        breaches[rule] = Breaches(item[broken], orders.period[broken], amounts[broken])
    return breaches
