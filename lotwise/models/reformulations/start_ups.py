"""Inequalities for discrete lot sizing, in which a resource has time for one order in a period.

Let C be an item's largest order, A its echelon stock, w a carried setup and z a new one. Let l(j)
be the period by which the net requirement from period t on reaches j C. Then for each p

    A[t-1] >= C times the sum over j = 1..p of (1 - w[t+j-1] - z[t+j-1] - ... - z[l(j)]).

A term is 1 only if nothing can be made from period t+j-1 to l(j). If k terms are 1 and j is the
last of them, at most j - k orders fall into t..l(j), so k C must come from stock. These are the
start-up inequalities of Pochet and Wolsey, "Production Planning by Mixed Integer Programming".
"""

import numpy as np

from lotwise.models.matrix.layout import Layout
from lotwise.models.reformulations.cuts import ZERO, Cuts, SetupColumns
from lotwise.models.reformulations.echelon import Echelon
from lotwise.problem.data.arrays import Arrays, Flags, Ints, spans
from lotwise.problem.features.carry_overs import carrying
from lotwise.problem.features.sequences import matrices
from lotwise.problem.linear.program import Program
from lotwise.problem.linear.variables import positions

_MOST_ORDERS = 3
"""The largest p. Longer inequalities make the LP dense, and seldom raise its bound."""


def applies(layout: Layout) -> bool:
    return "ahead" in layout.columns and is_discrete(layout.data.arrays)


def is_discrete(a: Arrays) -> bool:
    """Some resources carry setups over, and none of them has time for two orders in a period."""
    carries, resource = carrying(a), a.operation_resource
    shortest = a.unit_time * a.lot_low[a.operation_route]
    fits_twice = 2 * shortest <= np.maximum(a.capacity + a.max_overtime, 0)[resource] * (1 + 1e-6)
    return bool(carries.any() and not fits_twice[carries].any())


def can_postpone_changeovers(program: Program) -> bool:
    """For discrete lot sizing: any changeover can be moved to the period of the order that follows
    it, at the same cost, because it takes no time and its price is constant."""
    a, at = program.arrays, positions(program.arrays)
    setups = np.concatenate([at.setup, at.carried, at.changeover, at.changeover_cost], axis=None)
    carries = carrying(a)
    routes = a.operation_route[carries]
    return bool(
        a.changeovers.sequenced[a.operation_resource[carries]].all()
        and not program.rows.coefficients[:, setups].nnz
        and len(np.unique(routes)) == len(routes)
        and np.isnan(a.firm[routes]).all()
        and (a.changeovers.firm_before < 0).all()
        and not (a.setup_time[carries].any() or a.operation_delay[carries].any())
        and not any(found.time.any() for _, found in matrices(a))
        and not np.ptp(a.setup_cost[routes], axis=1).any()
    )


def changeovers_with_orders(layout: Layout) -> Cuts:
    """z <= ordered <= w[t+1]: a changeover comes with an order, which is the period's last.

    They cut off the plans that change over early. Where `can_postpone_changeovers` holds and only
    cost counts, an optimal plan remains."""
    a, setups = layout.data.arrays, SetupColumns(layout)
    operations = np.flatnonzero(carrying(a))
    routes = a.operation_route[operations]
    make, row = layout.in_plan.make[routes], np.arange(routes.size * len(a.length))
    row, most = row.reshape(make.shape), layout.data.big_m[routes]
    per_order = np.divide(1.0, most, out=np.zeros_like(most), where=most > 0)
    later = make.size + row[:, :-1]
    return Cuts.of(
        layout,
        "changeover_with_order",
        np.zeros(2 * make.size),
        (row, make, 1 / a.lot_low[routes]),
        (row, setups.anew[operations], -1.0),
        (later, setups.carried[operations, 1:], 1.0),
        (later, make[:, :-1], -per_order[:, :-1]),
        # The last period has no w[t+1].
        (make.size + row[:, -1], setups.carried[operations, -1], 1.0),
        (make.size + row[:, -1], setups.anew[operations, -1], 1.0),
        (make.size + row[:, -1], make[:, -1], -per_order[:, -1]),
    )


def start_up_cuts(layout: Layout, postponed: bool) -> Cuts:
    """If changeovers are `postponed`, an order in period u needs w[u+1], which takes the place of
    w[u] + z[u]."""
    data, a, setups = layout.data, layout.data.arrays, SetupColumns(layout)
    echelon = next(rule for rule in data.rules if isinstance(rule, Echelon))
    horizon, parts = len(a.length), []
    for o in np.flatnonzero(_has_start_ups(layout, echelon)).tolist():
        route = a.operation_route[o]
        item, largest = a.route_item[route], data.big_m[route].max()
        needed = np.cumsum(np.append(0.0, echelon.net_requirement[item])) / largest
        stock = np.append(ZERO, layout.columns["ahead"][item, :-1])
        for p in range(1, _MOST_ORDERS + 1):
            # By t and j
            due = np.searchsorted(needed[1:], needed[:-1, None] + np.arange(1, p + 1) - 1e-9)
            order = np.arange(horizon)[:, None] + np.arange(p)
            first = np.flatnonzero((due[:, -1] < horizon) & (order[:, -1] + postponed < horizon))
            row = np.arange(len(first))
            start, last = order[first] + postponed, np.maximum(due, order)[first]
            term, period = _ranges(start.ravel(), last.ravel() + 1)
            terms = (
                (row, stock[first], 1 / largest),
                (row[:, None], setups.carried[o, start], 1.0),
                (term // p, setups.anew[o, period], 1.0),
            )
            parts.append(Cuts.of(layout, "start_up", np.full(len(row), float(p)), *terms))
    return Cuts.joined(len(layout.unit), parts)


def _has_start_ups(layout: Layout, echelon: Echelon) -> Flags:
    """By operation: it carries over on its item's only route, and the item is never behind."""
    data, a = layout.data, layout.data.arrays
    is_plain = (data.only_route >= 0) & ~echelon.most_behind.any(axis=1)
    return carrying(a) & (is_plain[a.route_item] & data.big_m.any(axis=1))[a.operation_route]


def _ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """All members of the ranges `start:stop`, each after the number of its range."""
    return spans(np.column_stack([start, stop]).ravel(), 2 * np.arange(len(start)))
