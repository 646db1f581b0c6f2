"""`Instance`, the engine's input: a plant whose costs are the objective, plus linear side rows.

An instance is rescaled for numerical stability. `inward` converts quantities to its units, and
`outward` converts them back. Auxiliary variables lie beyond a plan's own, as the user's do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lotwise.heuristics.stepped_capacity import shift_rows, step_variables, with_shifts_as_overtime
from lotwise.problem.analysis.scaling import capped_prices, in_own_units, money_unit
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    load_of,
    operation_periods,
    round_down,
)
from lotwise.problem.features.carry_overs import linked_routes
from lotwise.problem.linear.program import Auxiliaries, Program
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import (
    positions,
    split,
    variable_count,
    variable_units,
    with_prices,
)
from lotwise.problem.service.limits import with_due_dates_moved


@dataclass(frozen=True)
class Instance:
    arrays: Arrays
    rows: Rows
    """Constraints of the form a x <= b, over the plan's variables and then the auxiliary ones."""
    auxiliaries: Auxiliaries
    auxiliary_prices: Floats
    unit: Floats
    """The unit of quantity of each route, as a column vector."""
    money: float = 1.0
    constant: float = 0.0
    """The constant term of the objective, in the user's currency."""

    @classmethod
    def plain(cls, a: Arrays) -> Instance:
        """An instance with the plant's own costs and units, and no side rules."""
        rows, unit = Rows.of((0, variable_count(a))), np.ones((len(a.route_item), 1))
        return cls(a, rows, Program(a, rows).auxiliaries, np.zeros(0), unit)

    @property
    def is_plain(self) -> bool:
        """Whether only the BOM and capacity link the items, and no order is firm."""
        a = self.arrays
        has_links = len(self.rows) or len(a.families.member_route) or a.carries_over.any()
        return not (has_links or len(a.changes.was)) and bool(np.isnan(a.firm).all())

    @property
    def rules_carry_overs(self) -> bool:
        """Whether a row involves a carry-over, or a setup that a carry-over can save."""
        a, at = self.arrays, positions(self.arrays)
        affected = np.concatenate([at.setup[linked_routes(a)], at.carried, at.changeover])
        return bool(np.isin(self.rows.coefficients.indices, affected).any())

    def inward(self, quantities: Floats) -> Floats:
        return quantities / self.unit

    def outward(self, quantities: Floats) -> Floats:
        return quantities * self.unit


class InstanceBuilder:
    """Builds instances of one program for different objective coefficients (prices)."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._arrays, rows, self._forced = _with_limits(program.arrays, program.rows)
        self._rows = rows.as_ceilings()
        self._shortfalls = _shortfall_rows(program.arrays)
        shortfalls = _needs_own_column(program, self._rows)
        steps, bounds = step_variables(self._arrays)
        self._promoted = np.append(shortfalls, steps)
        """Positions of the shortfall and capacity-step variables that are treated as auxiliary."""
        unlimited = (np.full(len(shortfalls), value) for value in (0.0, np.inf, False))
        parts = zip(program.auxiliaries, unlimited, bounds)
        self._auxiliaries = Auxiliaries._make(map(np.concatenate, parts))

    def at_prices(
        self, prices: Floats, money: float | None = None, for_bound: bool = False
    ) -> Instance:
        """`prices` cover the plan's and the auxiliary variables. An instance `for_bound` admits
        every feasible plan. Other instances may exclude some plans to suit the search."""
        prices = prices if for_bound else capped_prices(self._arrays, prices)
        a, count = with_prices(self._arrays, prices), variable_count(self._arrays)
        minimised = _has_lateness_minimised(self._arrays, a)
        caps = _lateness_caps(a, minimised & (not for_bound))
        a = with_due_dates_moved(with_shifts_as_overtime(a), stay=minimised | for_bound)
        constant = float(a.setup_cost[self._forced].sum())
        a.setup_cost[self._forced] = 0.0
        if a.network.closes_circle.any():
            # The engine needs an acyclic BOM. Dropping these transfers gives plans, but no bound.
            a = a._replace(lot_high=np.where(a.network.closes_circle[:, None], 0.0, a.lot_high))
            if for_bound:
                leads_back = a.network.leads_back(a.flow_item, a.route_item[a.flow_route])
                a, constant = a._replace(flow_per_unit=a.flow_per_unit * ~leads_back), -np.inf
        money = money or money_unit(a, prices)
        promoted, units = self._promoted, variable_units(a)
        units = np.concatenate([units, np.ones(len(prices) - count), units[promoted]])
        auxiliary_prices = np.append(prices[count:], prices[promoted]) * units[count:]
        rows = Rows.stacked([self._all_rows(prices), caps], len(units)).in_units(units)
        rows = rows.times(1 / rows.largest())
        return Instance(
            arrays=in_own_units(a, money),
            rows=replace(rows, price=rows.price / money),
            auxiliaries=self._auxiliaries,
            auxiliary_prices=auxiliary_prices / money,
            unit=a.unit[a.route_item, None],
            money=money,
            constant=constant + float(np.minimum(prices[_carrying_variables(a)], 0.0).sum()),
        )

    def _all_rows(self, prices: Floats) -> Rows:
        """The side rows, plus the rows that define shortfalls. A shortfall that is only priced is
        the violation of a soft row. One in other rows is an auxiliary variable, with a hard row."""
        (shortfalls, variable), promoted = self._shortfalls, self._promoted
        width = len(prices) + len(promoted)
        column = np.arange(len(prices))
        column[promoted] = np.arange(len(prices), width)
        entries = self._rows.coefficients.tocoo()
        terms = entries.row, column[entries.col], entries.data
        widened = Rows.of((len(self._rows), width), terms).coefficients
        rules = replace(self._rows, coefficients=widened)
        is_auxiliary = np.isin(variable, promoted)
        entries = shortfalls.coefficients.tocoo()
        terms = (
            np.append(entries.row, np.flatnonzero(is_auxiliary)),
            np.append(entries.col, column[variable[is_auxiliary]]),
            np.append(entries.data, -np.ones(is_auxiliary.sum())),
        )
        price = np.where(is_auxiliary, np.inf, prices[variable])
        defining = Rows.of((len(variable), width), terms, high=shortfalls.high, price=price)
        # The arrays have no cost for these variables, so a soft row charges it above its minimum.
        carrying = _carrying_variables(self._arrays)
        least, terms = np.minimum(prices[carrying], 0.0).sum(), (0, carrying, prices[carrying])
        charged = [Rows.of((1, width), terms, high=least, price=1.0)] * int(prices[carrying].any())
        shifts = shift_rows(self._arrays, column, width)
        return Rows.stacked([rules, defining.take(price > 0), *charged, shifts], width)


def capacity_rows(a: Arrays) -> Ints:
    """By operation and period of release: the position in a flattened resource-by-period grid."""
    resource, period = operation_periods(a)
    return resource * len(a.length) + period


def _has_lateness_minimised(plant: Arrays, priced: Arrays) -> Flags:
    """By item: the objective counts its lateness, though the plant puts no price on that. Its due
    dates must then stay where they are, or the search would not see what it is to minimise."""
    return np.logical_and(priced.backlog_cost.any(axis=1), ~plant.backlog_cost.any(axis=1))


def _lateness_caps(a: Arrays, items: Flags) -> Rows:
    capped = items[:, None] & (a.most_late < np.cumsum(a.demand, axis=1))
    capped &= (a.may_be_late & a.most_late.any(axis=1))[:, None]
    terms = np.arange(capped.sum()), positions(a).backlog[capped], 1.0
    return Rows.of((capped.sum(), variable_count(a)), terms, high=a.most_late[capped])


def _carrying_variables(a: Arrays) -> Ints:
    at = positions(a)
    return np.concatenate([at.ordered, at.carried, at.changeover]).ravel()


def _shortfall_rows(a: Arrays) -> tuple[Rows, Ints]:
    """The rows whose violations are the shortfall of safety stock and the idle time, and the
    position of each row's shortfall variable."""
    at, width, short = positions(a), variable_count(a), a.target > a.floor
    stock = np.arange(short.sum()), at.stock[short], -1.0
    run_time = capacity_rows(a), at.make[a.operation_route], -a.unit_time
    rows = [
        Rows.of((short.sum(), width), stock, high=-a.target[short]),
        Rows.of((a.capacity.size, width), run_time, high=-a.capacity.ravel()),
    ]
    return Rows.stacked(rows, width), np.append(at.below_safety[short], at.idle)


def _needs_own_column(program: Program, rows: Rows) -> Ints:
    """The shortfall variables that appear in a row, or that an edited objective rewards."""
    at = positions(program.arrays)
    shortfalls = np.append(at.below_safety, at.idle)
    needed = np.isin(shortfalls, rows.coefficients.indices)
    if program.prices is not None:
        needed |= program.prices[shortfalls] < 0
    return shortfalls[needed]


def _with_limits(a: Arrays, rows: Rows) -> tuple[Arrays, Rows, Flags]:
    """Move hard rows that bound single variables into the plant's own limits, so that the engine
    always satisfies them instead of penalising their violation.

    Returns the plant, the remaining rows, and the setups that are forced even without an order.
    """
    if not len(rows):
        return a, rows, np.zeros(a.setup_cost.shape, dtype=bool)
    rows = rows.as_ceilings()
    entries, width = rows.coefficients.tocoo(), rows.coefficients.shape[1]
    row, column, value = entries.row, entries.col, entries.data
    hard, terms = np.isinf(rows.price), np.bincount(row, minlength=len(rows))
    # If a sum of non-negative terms may not exceed 0, each of its variables is fixed at 0.
    pushing = np.bincount(row, (value < 0) | (column >= variable_count(a)), len(rows))
    single = (hard & ((terms == 1) | ((rows.high == 0) & (pushing == 0))))[row]
    low, high = np.zeros(width), np.full(width, np.inf)
    level = rows.high[row] / value
    np.minimum.at(high, column[single & (value > 0)], level[single & (value > 0)])
    np.maximum.at(low, column[single & (value < 0)], level[single & (value < 0)])
    least, most = split(a, low), split(a, np.maximum(high, 0.0))

    firm = (least.make > 0) & (least.make >= most.make * (1 - 1e-12))
    lot_high = np.minimum(a.lot_high, round_down(most.make, a.multiple))
    needs_setup = ~linked_routes(a)[:, None]
    lot_high[(lot_high < a.lot_low * (1 - 1e-12)) | (most.setup < 1) & needs_setup] = 0.0
    # A stock floor would withhold stock from late demand, which the evaluator always ships.
    punctual = ~(a.may_be_late | a.may_be_lost)[:, None]
    floor = np.maximum(a.floor, least.stock * punctual)
    forced = (least.setup > 0) & needs_setup & (a.lot_low == 0)
    spent = a.setup_time * forced[a.operation_route]
    limited = a._replace(
        capacity=a.capacity - load_of(a, spent),
        setup_time=a.setup_time - spent,
        firm=np.where(firm, least.make, np.nan),
        lot_high=lot_high,
        floor=floor,
        target=np.maximum(a.target, floor) if (a.target == a.floor).all() else a.target,
        max_overtime=np.minimum(a.max_overtime, most.overtime),
    )
    from_above, from_below = np.zeros((2, width), dtype=bool)
    above, below = split(a, from_above), split(a, from_below)
    above.make[:], above.overtime[:], above.setup[:] = True, True, needs_setup
    below.make[:], below.stock[:], below.setup[:] = firm, punctual, forced
    absorbed = single & np.where(value > 0, from_above[column], from_below[column])
    return limited, rows.take(np.bincount(row, ~absorbed, len(rows)) > 0), forced
