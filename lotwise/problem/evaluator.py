"""The evaluator: the only module that derives stock, load, cost and violations from orders."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    load_of,
    sequenced_routes,
    tail_minima,
)
from lotwise.problem.features.batches import batch_load, further_batches
from lotwise.problem.features.capacity_steps import capacity_with, cheapest_steps, starts_in
from lotwise.problem.features.carry_overs import carried_in, operation_setups, paid_setups
from lotwise.problem.features.price_breaks import at_breaks
from lotwise.problem.features.sales import LOST_REVENUE
from lotwise.problem.features.sequences import broken_sequences, changeovers, starts_run
from lotwise.problem.features.setup_families import family_load, family_setups
from lotwise.problem.features.shelf_life import fresh_stock
from lotwise.problem.features.uncertain_demand import expected_shortage, risk_in
from lotwise.problem.flows import Orders, net_stock
from lotwise.problem.linear.variables import Variables

TOLERANCE = 1e-4
"""The feasibility tolerance. For a large quantity, a relative tolerance of 1e-7 applies."""
NOTHING = 1e-9
"""An order quantity up to this value is treated as zero."""
IN_STOCK_BOOK = ("stock", "backlog", "unmet", "waste")
"""The `Variables` that a `StockBook` gives. A model states all of them, or none."""


def tolerance(unit: Floats) -> Floats:
    """The feasibility tolerance for values with this scaling unit: `TOLERANCE` if it is 1."""
    return TOLERANCE * np.maximum(np.minimum(unit, 1.0), unit / 10)


def differs(one: Any, other: Any, unit: Any) -> Any:
    """Whether two order quantities differ by more than the tolerance."""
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
    """The demand lost in each period or, in the last period, the backlog that may stay open."""
    waste: Floats
    run_time: Floats
    load: Floats
    capacity: Floats
    """The regular capacity, including the shifts that the plan runs."""
    overtime: Floats
    variables: Variables
    costs: dict[str, float]
    measures: dict[str, float]
    breaches: dict[str, Breaches]


class StockBook(NamedTuple):
    """The stock balance of each item, by period or by day."""

    arrivals: Floats
    used: Floats
    stock: Floats
    backlog: Floats
    lost: Floats
    waste: Floats
    supply: Floats
    """The most stock that there could be if shipments to customers were held back."""
    lowest_supply: Floats
    """The minimum of `supply` over the days of the period."""
    left_open: Floats
    """By item: the backlog at the very end."""

    @classmethod
    def of(cls, a: Arrays, arrivals: Floats, used: Floats) -> "StockBook":
        """Ship each item's demand as early as its supply allows. Parents' current and later usage
        and the stock floors come first."""
        supply, due = net_stock(a, arrivals, -used), np.cumsum(a.demand, axis=1)
        shipped, wasted = _shipments_and_waste(a, supply, due, arrivals)
        left, lost = supply - shipped - wasted, np.where(a.may_be_lost[:, None], due - shipped, 0.0)
        scale = due + np.cumsum(arrivals, axis=1) + np.abs(a.opening[:, None])
        figures = left, due - shipped - lost, *(np.diff(g, prepend=0.0) for g in (lost, wasted))
        stock, backlog, lost, waste = (_beyond_rounding(grid, scale) for grid in figures)
        supply = np.where(a.expiry.perishable[:, None], left, supply)
        return cls(arrivals, used, stock, backlog, lost, waste, supply, supply, backlog[:, -1])

    def restated(self, stated: Mapping[str, Floats]) -> "StockBook":
        """A copy with an edited model's values for the variables in `IN_STOCK_BOOK`."""
        stock, backlog, lost, waste = (stated[name] for name in IN_STOCK_BOOK)
        arrivals, used, waste = self.arrivals, self.used, waste if len(waste) else self.waste
        return StockBook(arrivals, used, stock, backlog, lost, waste, stock, stock, backlog[:, -1])

    def by_period(self, edges: Ints) -> "StockBook":
        """Aggregate days to periods. Backlog takes its maximum, so that one day late counts."""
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
    a: Arrays,
    orders: Orders,
    book: StockBook,
    carried: Ints,
    run_order: Ints,
    overruns: Flags,
    stated: Mapping[str, Floats],
) -> Evaluation:
    """Compute a plan's costs and violations. `overruns` marks orders arriving after the horizon.
    `stated` has an edited model's values for some `Variables`, which override the derived ones."""
    quantities, due = orders.grid(a), np.cumsum(a.demand, axis=1)
    ordered, run = quantities > 0, load_of(a, a.unit_time * quantities[a.operation_route])
    setups, families = operation_setups(a, ordered, carried, run_order), family_setups(a, ordered)
    batches = further_batches(a, quantities)
    load = run + load_of(a, a.setup_time * setups) + family_load(a, families)
    load += batch_load(a, batches)
    changeover_cost = a.changeovers.price[:0]
    if len(run_order):
        changes = changeovers(a, run_order)
        load += changes.by_resource(a, changes.time)
        changeover_cost = changes.by_resource(a, changes.cost)
    steps = stated.get("steps", a.steps.least)
    if len(steps) and "steps" not in stated:
        steps = cheapest_steps(a, quantities, load, tolerance(a.time_unit))
    capacity = capacity_with(a, steps)
    available = np.maximum(tail_minima(book.supply[a.risk.item]), 0.0)  # what no parent will need
    priced, shown = len(a.changes.was), slice(None if a.carries_over.any() else 0)
    variables = Variables(
        make=quantities,
        setup=paid_setups(a, ordered, setups),
        stock=book.stock,
        backlog=book.backlog,
        unmet=book.lost,
        below_safety=_beyond_rounding(a.target - book.stock, a.target + due),
        overtime=_beyond_rounding(load - capacity, load),
        idle=_beyond_rounding(capacity - run, run),
        family=families,
        changed=differs(quantities[:priced], a.changes.was, a.unit[a.route_item[:priced], None]),
        ordered=ordered[shown],
        carried=carried_in(a._replace(operation_resource=a.operation_resource[shown]), carried),
        changeover=setups[shown],
        at_break=at_breaks(a, quantities),
        further_batches=batches,
        waste=book.waste[: len(a.expiry.waste_cost)],
        changeover_cost=changeover_cost,
        risk=_risk(a, available, book),
        steps=steps,
        starts=starts_in(a, steps),
    )
    own = a.risk.item
    unserved = _above(a.risk.least_supply - available, due[own], a.unit[own])
    continuing, broken = np.zeros_like(ordered), {}
    if len(run_order):
        continuing = sequenced_routes(a)[:, None] & ~starts_run(a, ordered, run_order)
        broken = broken_sequences(a, ordered, run_order, carried)
    breaches = _order_breaches(a, orders, overruns, continuing) | _stock_breaches(a, book)
    breaches["overload"] = _above(variables.overtime - a.max_overtime, load, a.time_unit)
    breaches["service_level"] = unserved._replace(subject=own[unserved.subject])
    breaches |= {rule: Breaches(o, t + 1, np.ones(len(o))) for rule, (o, t) in broken.items()}
    breaches = {rule: found for rule, found in breaches.items() if len(found.amount)}
    variables, unmet = variables._replace(**stated), book.lost.copy()
    unmet[a.may_stay_open, -1] = book.left_open[a.may_stay_open]
    by_item = book.arrivals, book.used, book.stock, book.backlog, unmet, book.waste
    by_resource = run, load, capacity, variables.overtime
    costs, measures = _costs_and_measures(a, variables, unmet, orders)
    return Evaluation(*by_item, *by_resource, variables, costs, measures, breaches)


def _costs_and_measures(
    a: Arrays, v: Variables, unmet: Floats, orders: Orders
) -> tuple[dict[str, float], dict[str, float]]:
    """An order outside the horizon costs what it would in the nearest period."""
    expected = {"stock": v.stock, "backlog": v.backlog, "unmet": unmet}
    for name in expected if len(a.risk.item) else ():
        expected[name] = expected[name].copy()
        expected[name][a.risk.item] += v.risk * risk_in(a, name)
    at = orders.route, np.clip(orders.period - 1, 0, len(a.length) - 1)
    setups = a.setup_cost * v.setup, a.setup_cost[at][at[1] != orders.period - 1]
    terms = {
        "setup": [*setups, a.families.cost * v.family, a.batches.cost * v.further_batches],
        "unit": [a.unit_cost[at] * orders.quantity, a.breaks.cost * v.at_break],
        "holding": [a.holding_cost * expected["stock"]],
        "overtime": [a.overtime_cost * v.overtime],
        "backlog": [a.backlog_cost * expected["backlog"]],
        "unmet": [a.unmet_cost * expected["unmet"]] * bool(a.unmet_cost.any()),
        "shortfall": [a.shortfall_cost * v.below_safety] * bool(a.shortfall_cost.any()),
        "waste": [a.expiry.waste_cost * v.waste] * bool(len(v.waste)),
        "changeover": [a.changeovers.price * v.changeover_cost] * bool(len(v.changeover_cost)),
        "change": [a.changes.cost * v.changed] * bool(len(v.changed)),
    }
    costs = {kind: float(sum(map(np.sum, grids))) for kind, grids in terms.items() if grids}
    costs = _with_further_kinds(a, v, expected["unmet"], costs)
    length = a.length.sum()
    measures = {
        "cost": sum(costs.values()),
        "backlog": float(expected["backlog"].sum()),
        "idle": float(v.idle.sum()),
        "overtime": float(v.overtime.sum()),
        "inventory": float(expected["stock"].sum() / length),
        "unmet": float(expected["unmet"].sum() / length),
        "below_safety": float(v.below_safety.sum() / length),
    }
    return costs, measures | ({"waste": float(v.waste.sum())} if len(v.waste) else {})


def _with_further_kinds(
    a: Arrays, v: Variables, unmet: Floats, costs: dict[str, float]
) -> dict[str, float]:
    """Add truck and shift costs, and split transfers and lost revenue out of the other costs."""

    def move(source: str, target: str, amount: float) -> None:
        left = costs.get(source, 0.0) - amount
        costs[source] = float(left) if abs(left) > 1e-12 * amount else 0.0
        costs[target] = costs.get(target, 0.0) + float(amount)

    if (sent := a.network.source >= 0).any():
        move("unit", "transfer", np.vdot(a.unit_cost[sent], v.make[sent]))
        move("setup", "transfer", np.vdot(a.setup_cost[sent], v.setup[sent]))
    if (declines := a.sales.declines).any():
        move("unit", LOST_REVENUE, revenue := np.vdot(a.sales.price, v.make[declines]))
        penalty = np.vdot(a.unit_cost[declines], v.make[declines]) - revenue
        if penalty > 1e-12 * revenue:
            move("unit", "unmet", penalty)
    if a.sales.top_price.any():
        move("unmet", LOST_REVENUE, a.sales.top_price @ unmet.sum(axis=1))
    paid = a.steps.cost * v.steps + a.steps.start_cost * v.starts
    for kind, own in (("trucks", a.steps.resource < 0), ("shifts", a.steps.resource >= 0)):
        if own.any():
            costs[kind] = float(paid[own].sum())
    return costs


def _stock_breaches(a: Arrays, book: StockBook) -> dict[str, Breaches]:
    due, forbidden = np.cumsum(a.demand, axis=1), book.backlog.copy()
    forbidden[a.may_be_late, :-1] = 0.0
    forbidden[a.may_be_late, -1] = book.left_open[a.may_be_late]
    forbidden[a.may_stay_open] = 0.0
    forbidden = np.maximum(forbidden, book.backlog + book.lost - a.most_late)
    return {
        "component_shortage": _above(-book.lowest_supply, due, a.unit),
        "stock_floor": _above(a.floor - np.maximum(book.supply, 0.0), due, a.unit),
        "shortage": _above(forbidden, due, a.unit),
    }


def _risk(a: Arrays, available: Floats, book: StockBook) -> Floats:
    """By uncertain item: the expected shortage, less that at the mean demand."""
    if not len(own := a.risk.item):
        return available
    at_mean = book.backlog[own] + np.cumsum(book.lost[own], axis=1)
    return np.maximum(expected_shortage(a, available) - at_mean, 0.0)


def _beyond_rounding(amounts: Floats, scale: Floats) -> Floats:
    """Clip at 0, and drop rounding errors, which a huge price would turn into a real cost."""
    return np.where(amounts > 1e-11 * scale, amounts, 0.0)


def _shipments_and_waste(
    a: Arrays, supply: Floats, due: Floats, arrivals: Floats
) -> tuple[Floats, Floats]:
    """Both are cumulative. For a perishable item each depends on the other, so they are found step
    by step. For the other items, that recursion has a closed form."""
    limit, i = tail_minima(supply - a.floor), np.flatnonzero(a.expiry.perishable)
    shipped, wasted = np.minimum(due, np.maximum(limit, 0.0)), np.zeros_like(supply)
    lost = np.maximum.accumulate(due - shipped, axis=1)
    shipped = np.where(a.may_be_lost[:, None], due - lost, shipped)
    if len(i):
        fresh, may_wait = fresh_stock(a, arrivals), ~a.may_be_lost[i]
        owed, sent, gone = np.zeros((3, len(i)))
        steps = zip(*(grid[i].T for grid in (a.demand, limit, supply, fresh)))
        for t, (demand, most, there, unexpired) in enumerate(steps):
            owed = owed * may_wait + demand
            ships = np.clip(np.maximum(most, there - unexpired) - sent - gone, 0.0, owed)
            owed, sent = owed - ships, sent + ships
            gone = np.maximum(gone, there - sent - unexpired)
            shipped[i, t], wasted[i, t] = sent, gone
    return shipped, wasted


def _above(excess: Floats, scale: Floats, unit: Floats) -> Breaches:
    subject, period = np.nonzero(excess > np.maximum(tolerance(unit)[:, None], 1e-7 * scale))
    return Breaches(subject, period + 1, excess[subject, period])


def _order_breaches(
    a: Arrays, orders: Orders, overruns: Flags, continuing: Flags
) -> dict[str, Breaches]:
    """Violations by single orders. `continuing` marks routes and periods that continue a run."""
    item, quantity = a.route_item[orders.route], orders.quantity
    at = orders.route, np.clip(orders.period - 1, 0, len(a.length) - 1)
    step = np.where(a.multiple[at] > 0, a.multiple[at], 1.0)
    excess = {
        "past_due": quantity * (orders.period < 1),
        "beyond_horizon": quantity * overruns,
        "no_bom": quantity * ~a.valid[at],
        "not_orderable": quantity * ~a.offered[at],
        "min_lot": a.min_lot[at] * ~continuing[at] - quantity,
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
