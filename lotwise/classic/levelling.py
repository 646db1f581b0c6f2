"""Liao and Chen's load levelling problem: its data, and the measures of sections 2 and 3."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from lotwise.classic.netting import classic_plan
from lotwise.classic.records import records_of
from lotwise.errors import require_choice
from lotwise.problem.data.arrays import Floats, Ints, total_by, usage
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.flows import Orders
from lotwise.problem.options import option
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem

KINDS = ("PTSSE", "NTSSE", "PTLO", "NTLO", "TOOS", "TC")
"""Each product's six goals (equations 25 to 30), in the paper's order."""
OVERLOAD_FACTOR = 5
"""The penalty factor on overload in equations 12 and 43."""


@dataclass(frozen=True)
class LevelOptions:
    alpha: float = option(0.5, "Weight of overload, L")
    beta: float = option(0.3, "Weight of distance from full load, FULL")
    gamma: float = option(0.1, "Weight of stock cost, H")
    delta: float = option(0.1, "Weight of production cost, P")
    capacity_first: bool = option(
        True, "exact, ga: least overload first, then equation 15. no: equation 15 alone", 0, 1
    )
    fsc: float = option(0.0, "Fixed stock cost per item and period")
    fpc: float = option(0.0, "Fixed production cost per item and period")
    epsilon: int = option(3, "The range ε: the most lots by which a gene moves", 1, 10**6)
    population: int = option(50, "Individuals", 2, 10_000)
    generations: int = option(200, "Generations")
    crossover_rate: float = option(0.85, "Chance that a pair is crossed", 0, 1)
    mutation_rate: float = option(0.009, "Chance that a gene mutates", 0, 1)
    order: Literal[1, 2, 3] = option(1, "loa: 1 by kind, 2 by product, 3 by each product's rank")
    importance: tuple[str, ...] = option((), "loa: products, the most important first, as A,B")
    priorities: tuple[str, ...] = option((), "loa: goals that a product puts first, as A:PTLO,B:TC")
    shortage_cost: dict[str, float] | None = option(
        None, "loa, awa: per unit out of stock, as 50 or A:50,B:20. By default backlog_cost"
    )


class Measures(NamedTuple):
    """The measures of a population. Axis 0 is the plan, and `goals` is plan by kind by item."""

    overload: Floats  # L, equation 11
    full: Floats  # FULL, equation 12
    stock_cost: Floats  # H, equation 13
    production_cost: Floats  # P, equation 14
    fit: Floats  # equation 15
    normal_load: Floats  # RNL, equation 19
    excess_hours: Floats
    above_max_lot: Floats
    goals: Floats


def _add_by(totals: Floats, groups: Ints, values: Floats) -> None:
    """For every plan, add `values` into `totals` by group along axis 1."""
    np.add.at(totals.swapaxes(0, 1), groups, values.swapaxes(0, 1))


class Levelling:
    """The levelling problem. Only orders that are past due even under lot-for-lot are fixed."""

    def __init__(self, problem: Problem, options: LevelOptions) -> None:
        a = self.a = problem.arrays
        self.problem, self.options = problem, options
        self.classic = classic_plan(problem)
        least = classic_plan(problem, "lot_for_lot")
        self.past_due = Orders._make(column[least.releases.period < 1] for column in least.releases)
        past = Plan(problem, self.past_due).evaluation
        self._given_supply = a.receipts + past.arrivals - past.used
        self.route = a.route_start[:-1]
        self.least = least.grid[self.route]
        """Item by period: the lot-for-lot quantities, which meet every requirement."""
        self.operations = np.flatnonzero(np.isin(a.operation_route, self.route))
        self.item = a.route_item[a.operation_route[self.operations]]
        self.resource = a.operation_resource[self.operations]
        volume = self.least.sum(axis=1)[self.item] + 1e-9
        pairs = np.stack([a.unit_time[self.operations].mean(axis=1) * volume, volume], axis=1)
        time, units = total_by(self.resource, pairs, len(a.capacity)).T
        self.unit_time = np.where(time > 0, time / np.maximum(units, 1e-12), 1.0)[:, None]
        """UMH of each resource: the mean over its items, by volume."""
        usual = a.capacity.max(axis=1, keepdims=True, initial=0)
        self.full_time = np.where(a.capacity > 0, a.capacity, np.where(usual > 0, usual, 1.0))
        """FTH. A closed period takes the resource's usual capacity, so that ratios stay finite."""
        self._shortage_cost = a.backlog_cost.copy()
        for item, price in (options.shortage_cost or {}).items():
            require_choice("item", item, problem.items if item else [""])
            self._shortage_cost[problem.items.index(item) if item else slice(None)] = price

    @cached_property
    def plant(self) -> Problem:
        """The movable orders as a `Problem`: one route per item, no backlog, and free overtime.

        Its cost is gamma H + delta P, less constants. The goal `idle` widens the big-M for FULL.
        """
        problem, a, options = self.problem, self.a, self.options
        routing = problem.table("routing")
        routing = routing[np.isin(problem.numbers_of(routing), self.route)]
        firm = numbered_rows(problem.items, "item", quantity=a.firm[self.route]).dropna()
        receipts = numbered_rows(problem.items, "item", quantity=self._given_supply)
        return problem.replace(
            firm_orders=firm,
            items=problem.table("items").assign(backlog_cost=np.nan, max_lot=np.nan),
            receipts=pd.concat([receipts, problem.table("receipts").query("period == 0")]),
            routing=routing.assign(setup_cost=np.nan, unit_cost=np.nan),
            item_periods=numbered_rows(
                problem.items,
                "item",
                setup_cost=options.delta * a.setup_cost[self.route],
                unit_cost=options.delta * a.unit_cost[self.route],
                holding_cost=options.gamma * a.holding_cost,
                stock_floor=a.safety_stock,
                min_lot=a.min_lot[self.route],
                lot_multiple=a.multiple[self.route],
            ),
            resources=problem.table("resources").assign(overtime_cost=0.0, max_overtime=np.nan),
            capacity=problem.table("capacity").assign(overtime_cost=np.nan, max_overtime=np.nan),
            goals=pd.DataFrame({"goal": ["cost", "idle"], "weight": [1.0, 1.0]}),
        )

    def plan(self, lots: Floats) -> Plan:
        """The whole plan, from item-by-period lots and the orders that are past due."""
        grid = np.zeros_like(self.a.setup_cost)
        grid[self.route] = lots
        free = Plan.from_grid(self.problem, grid).releases
        route, period, quantity = (np.concatenate(pair) for pair in zip(self.past_due, free))
        order = np.lexsort((period, route))
        return Plan(self.problem, Orders(route[order], period[order], quantity[order]))

    def of_plan(self, plan: Plan) -> Measures:
        """The measures of one plan, with stock and cost as the evaluator computes them."""
        available = records_of(plan).available[None]
        return self._measures(plan.grid[None, self.route], available, plan.releases)

    def of_lots(self, lots: Floats) -> Measures:
        """The measures of a population of lots, shaped plan by item by period."""
        a, (count, items, horizon) = self.a, lots.shape
        source = np.arange(horizon) - a.least_lead[:, None]
        arrivals = lots[:, np.arange(items)[:, None], np.maximum(source, 0)] * (source >= 0)
        used = usage(a) @ lots.transpose(1, 0, 2).reshape(items, -1)
        used = used.reshape(items, count, horizon).transpose(1, 0, 2)
        flow = a.best_yield[:, None] * arrivals - used + (self._given_supply - a.demand)
        return self._measures(lots, a.opening[:, None] + np.cumsum(flow, axis=2), self.past_due)

    def breach(self, measures: Measures) -> Floats:
        """The constraint violation, which is minimised with priority over equation 15."""
        return measures.above_max_lot + self.options.capacity_first * measures.excess_hours

    def _past_cost(self, orders: Orders) -> Floats:
        """By item, the cost of the orders that are past due."""
        a, early = self.a, orders.period < 1
        route = orders.route[early]
        cost = a.setup_cost[route, 0] + a.unit_cost[route, 0] * orders.quantity[early]
        return total_by(a.route_item[route], cost, len(a.order))

    def _measures(self, lots: Floats, available: Floats, releases: Orders) -> Measures:
        a, o, horizon = self.a, self.options, self.problem.horizon
        own, unit_time = lots[:, self.item], a.unit_time[self.operations]
        run, load = np.zeros((2, len(lots), *a.capacity.shape))
        _add_by(run, self.resource, unit_time * own)
        _add_by(load, self.resource, a.setup_time[self.operations] * (own > 0))
        load += run
        over = load > a.capacity + 1e-4
        excess, ratio = (load - a.capacity) * over, load / self.full_time
        overload = (over + excess / self.full_time).sum(axis=(1, 2))
        unused = np.where(over, OVERLOAD_FACTOR * self.full_time, (a.capacity - run) * (load > 0))
        full = (unused / self.unit_time).sum(axis=(1, 2))

        per_hour = np.divide(1, unit_time, out=np.zeros_like(unit_time), where=unit_time > 0)
        usable = np.arange(horizon) < horizon - a.least_lead[self.item, None]
        errors = np.zeros((2, *lots.shape[:2]))
        for error, hours in zip(errors, (excess, np.maximum(a.capacity - load, 0.0))):
            units = hours[:, self.resource] * per_hour * (own > 0 if hours is excess else usable)
            _add_by(error, self.item, units.sum(axis=2))
        above, out = available - a.safety_stock, np.maximum(-available, 0.0)
        stock = (a.holding_cost * np.maximum(available, 0.0) + o.fsc).sum(axis=2)
        orders = a.setup_cost[self.route] * (lots > 0) + a.unit_cost[self.route] * lots
        production = (orders + o.fpc).sum(axis=2) + self._past_cost(releases)
        goals = (
            np.maximum(above, 0.0).sum(axis=2),
            np.where(above < -1e-6, -above, 0.0).sum(axis=2),
            *errors,
            out.sum(axis=2),
            stock + production + (self._shortage_cost * out).sum(axis=2),
        )
        above_max_lot = np.maximum(lots - a.max_lot[self.route], 0.0) * np.isnan(a.firm[self.route])
        h, p = stock.sum(axis=1), production.sum(axis=1)
        return Measures(
            overload,
            full,
            h,
            p,
            o.alpha * overload + o.beta * full + o.gamma * h + o.delta * p,
            (ratio * ((ratio > 0.5) & ~over)).sum(axis=(1, 2)),
            excess.sum(axis=(1, 2)),
            above_max_lot.sum(axis=(1, 2)),
            np.round(np.stack(goals, axis=1), 6),
        )

    def ratios(self, plan: Plan) -> pd.DataFrame:
        """Equations 17 to 23 and 41 to 44. `improvement` is a share of the value before."""
        table = pd.DataFrame({"before": self._figures(self.classic), "after": self._figures(plan)})
        table = table.rename_axis(["ratio", "equation", "measure", "item"]).reset_index()
        old, new = table["before"], table["after"]
        gain = (new - old).where(table["ratio"].isin(["IRF", "IRNL"]), old - new)
        return table.assign(improvement=(gain / old.where(old != 0)).mask(gain == 0, 0.0))

    def _figures(self, plan: Plan) -> dict[tuple[str, int, str, str], float]:
        m = Measures(*(values[0] for values in self.of_plan(plan)))
        goals = dict(zip(KINDS, m.goals))
        overload_cost = OVERLOAD_FACTOR * self.a.unit_cost[self.route].mean(axis=1) * goals["PTLO"]
        total = m.stock_cost + m.production_cost
        figures = {
            ("IRF", 17, "fitness", ""): 1 / (m.fit + 1e-9),
            ("IROL", 18, "overload", ""): m.overload,
            ("IRNL", 20, "normal load", ""): m.normal_load,
            ("IRSC", 21, "stock cost", ""): m.stock_cost,
            ("IRPC", 22, "production cost", ""): m.production_cost,
            ("IRTC", 23, "total cost", ""): total,
            ("IRTCN", 44, "total with overload cost", ""): total + overload_cost.sum(),
        }
        for key, values in (
            (("IRPSSE", 41, "stock above safety"), goals["PTSSE"]),
            (("IRNSSE", 42, "stock under safety"), goals["NTSSE"]),
            (("IROLC", 43, "overload cost"), overload_cost),
        ):
            figures |= {(*key, item): value for item, value in zip(self.problem.items, values)}
        return {key: float(value) for key, value in figures.items()}
