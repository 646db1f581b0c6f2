"""What the engine is asked: a plant with the objective as its costs, and side rules as rows.

A brief is in handy units. Quantities enter it through `inward`, and leave through `outward`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lotwise.problem.arrays import Arrays, Flags, Floats, round_down, total_by
from lotwise.problem.carry_overs import linked_routes
from lotwise.problem.figures import figure_count, figure_units, positions, split, with_prices
from lotwise.problem.rows import Rows
from lotwise.problem.terms import Extras, Terms
from lotwise.problem.units import in_own_units, money_unit


@dataclass(frozen=True)
class Brief:
    arrays: Arrays
    rows: Rows
    """Ceilings, over the figures and then the extras."""
    extras: Extras
    extra_prices: Floats
    unit: Floats
    """By route, as a column."""
    money: float = 1.0
    constant: float = 0.0
    """What every plan pays, in the user's money."""

    @classmethod
    def plain(cls, a: Arrays) -> Brief:
        """The plant as it is: its own costs and units, and no side rule."""
        rows, unit = Rows.of((0, figure_count(a))), np.ones((len(a.route_item), 1))
        return cls(a, rows, Terms(a, rows).extras, np.zeros(0), unit)

    @property
    def is_plain(self) -> bool:
        """Only the BOM and capacity tie items together, and every order is free."""
        a = self.arrays
        tied = len(self.rows) or len(a.member_route) or a.carries_over.any() or len(a.was)
        return not tied and bool(np.isnan(a.firm).all())

    def inward(self, quantities: Floats) -> Floats:
        return quantities / self.unit

    def outward(self, quantities: Floats) -> Floats:
        return quantities * self.unit


class Briefing:
    """Makes briefs for the same terms at different prices."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._arrays, rows, self._forced = _with_limits(terms.arrays, terms.rows)
        self._units = np.append(figure_units(self._arrays), np.ones(len(terms.extras.low)))
        self._rows = rows.as_ceilings()

    def brief(self, prices: Floats, money: float | None = None) -> Brief:
        """`prices` are for the figures and then the extras."""
        a, count = with_prices(self._arrays, prices), figure_count(self._arrays)
        constant = float(a.setup_cost[self._forced].sum())
        a.setup_cost[self._forced] = 0.0
        money = money or money_unit(a, prices)
        rows = Rows.stacked([self._rows, *_soft_rows(a, prices)], len(prices)).in_units(self._units)
        rows = rows.times(1 / rows.largest())
        rows = replace(rows, price=rows.price / money)
        unit = a.unit[a.route_item, None]
        return Brief(
            in_own_units(a, money),
            rows,
            self.terms.extras,
            prices[count:] / money,
            unit,
            money,
            constant,
        )


def _soft_rows(a: Arrays, prices: Floats) -> list[Rows]:
    """Stock under safety and idle time are what two kinds of row are missed by."""
    price, at, width, soft = split(a, prices), positions(a), figure_count(a), []
    if (short := (price.below_safety > 0) & (a.target > 0)).any():
        terms = np.arange(short.sum()), at.stock[short], -1.0
        soft.append(
            Rows.of(
                (short.sum(), width), terms, high=-a.target[short], price=price.below_safety[short]
            )
        )
    if (price.idle > 0).any():
        cell = np.arange(a.capacity.size).reshape(a.capacity.shape)
        run_time = cell[a.operation_resource], at.make[a.operation_route], -a.unit_time
        idle = Rows.of(
            (cell.size, width), run_time, high=-a.capacity.ravel(), price=price.idle.ravel()
        )
        soft.append(idle.take(idle.price > 0))
    return soft


def _with_limits(a: Arrays, rows: Rows) -> tuple[Arrays, Rows, Flags]:
    """Hard rows that bound single figures become limits of the plant. The engine then never
    breaks them, instead of paying for it.

    Returns the plant, the other rows, and the setups that are made with or without an order.
    """
    if not len(rows):
        return a, rows, np.zeros(a.setup_cost.shape, dtype=bool)
    rows = rows.as_ceilings()
    entries, width = rows.coefficients.tocoo(), rows.coefficients.shape[1]
    row, column, value = entries.row, entries.col, entries.data
    hard, terms = np.isinf(rows.price), np.bincount(row, minlength=len(rows))
    # A sum of figures that may not exceed 0 holds each of them at 0.
    pushing = np.bincount(row, (value < 0) | (column >= figure_count(a)), len(rows))
    single = (hard & ((terms == 1) | ((rows.high == 0) & (pushing == 0))))[row]
    low, high = np.zeros(width), np.full(width, np.inf)
    level = rows.high[row] / value
    np.minimum.at(high, column[single & (value > 0)], level[single & (value > 0)])
    np.maximum.at(low, column[single & (value < 0)], level[single & (value < 0)])
    least, most = split(a, low), split(a, np.maximum(high, 0.0))

    firm = (least.make > 0) & (least.make >= most.make * (1 - 1e-12))
    route_high = np.minimum(a.route_high, round_down(most.make, a.multiple[a.route_item]))
    needs_setup = ~linked_routes(a)[:, None]
    route_high[
        (route_high < a.lot_low[a.route_item] * (1 - 1e-12)) | (most.setup < 1) & needs_setup
    ] = 0.0
    # A floor would hold back late demand, which the evaluator ships.
    punctual = ~(a.may_be_late | a.may_be_lost)[:, None]
    floor = np.maximum(a.floor, least.stock * punctual)
    forced = (least.setup > 0) & needs_setup & (a.lot_low[a.route_item] == 0)
    spent = a.setup_time * forced[a.operation_route]
    limited = a._replace(
        capacity=a.capacity - total_by(a.operation_resource, spent, len(a.capacity)),
        setup_time=a.setup_time - spent,
        firm=np.where(firm, least.make, np.nan),
        route_high=route_high,
        lot_high=np.maximum.reduceat(route_high, a.route_start[:-1]),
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
