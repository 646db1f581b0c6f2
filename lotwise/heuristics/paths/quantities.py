"""Sets up the path LP for a setup pattern, from the last basis, and reads its solution."""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.paths.basis import (
    VOID,
    Basis,
    add_column,
    copy_array,
    load_at,
    replace_key,
    swap_key,
)
from lotwise.heuristics.paths.carry_overs import carry_over
from lotwise.heuristics.paths.network import Network, longest_path
from lotwise.heuristics.paths.pricing import Cheapest, Columns, find_cheapest, trace
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined

SLACK, OVERLOAD, OVERTIME = range(3)
"""Multiplied by the number of rows, these give the first column of each kind."""
NEXT_COLUMN, FREE_COLUMNS, PRICINGS = range(3)
"""The entries of `Workspace.counts`."""
_SPARE_COLUMNS = 12
"""The paths per demand that one simplex iteration may generate."""
NEGLIGIBLE = 1e-9
TIE = 1e-10
"""Paths whose costs differ by less than this fraction count as equally cheap."""


class Workspace(NamedTuple):
    cheapest: Cheapest
    columns: Columns
    basis: Basis
    accepted: Basis  # the basis of the last accepted setup pattern
    in_use: Flags  # by column
    by_row: Floats  # scratch vectors
    by_demand: Floats  # scratch vectors
    candidate: Ints  # by demand
    capacity: Floats  # by row
    counts: Ints


def new_workspace(a: Arrays, net: Network) -> Workspace:
    rows, demands, longest = len(net.capacity), len(net.demand_item), longest_path(a)
    count = 5 * rows + (2 + _SPARE_COLUMNS) * demands
    widest = max(longest * max(int(np.diff(a.operation_start).max()), 1), 2)
    columns = Columns(
        cost=np.zeros(count),
        demand=np.full(count, -1),
        violates=np.zeros(count, bool),
        row_count=np.zeros(count, np.int64),
        rows=np.zeros((count, widest), np.int64),
        loads=np.zeros((count, widest)),
        order_count=np.zeros(count, np.int64),
        orders=np.zeros((count, longest), np.int64),
        quantities=np.zeros((count, longest)),
    )
    columns.row_count[: 3 * rows] = 1
    columns.rows[: 3 * rows, 0] = np.tile(np.arange(rows), 3)
    columns.loads[: 3 * rows, 0] = np.repeat([1.0, -1.0, 0.0], rows)
    columns.violates[OVERLOAD * rows : OVERTIME * rows] = True
    allowed = np.flatnonzero(a.max_overtime > 0)
    overtime, limit = OVERTIME * rows + allowed, net.overtime_row[allowed]
    columns.cost[overtime] = a.overtime_cost.ravel()[allowed] * net.scale[allowed]
    columns.loads[overtime, 0], columns.loads[overtime, 1] = -1.0, limit >= 0
    columns.rows[overtime, 1], columns.row_count[overtime] = np.maximum(limit, 0), 2
    shape = a.demand.shape
    cheapest = Cheapest(
        unit_cost=np.zeros(a.unit_cost.shape),
        row_price=np.zeros(rows),
        price=np.zeros(shape),
        new=np.zeros(shape),
        served=np.zeros(shape),
        shipping=np.zeros(shape, np.int64),
        made=np.zeros(a.unit_cost.shape),
        stack=np.zeros((2, longest + 1), np.int64),
        amounts=np.zeros(longest + 1),
    )

    def basis() -> Basis:
        column, demand = np.zeros((2, rows), np.int64)
        value, price, capacity = np.zeros((3, rows))
        key, inverse = np.zeros(demands, np.int64), np.zeros((rows, rows))
        return Basis(column, demand, value, key, inverse, price, capacity)

    return Workspace(
        cheapest,
        columns,
        basis(),
        basis(),
        np.zeros(count, bool),
        np.zeros((3, rows)),
        np.zeros((4, demands)),
        np.zeros(demands, np.int64),
        np.zeros(rows),
        np.zeros(3, np.int64),
    )


@helper
def apply_setups(a: Arrays, net: Network, w: Workspace, setups: Flags) -> float:
    """Set the open routes and the remaining capacity, and return the cost of the setups."""
    horizon, cost, unit_cost = len(a.length), 0.0, w.cheapest.unit_cost
    for k in range(len(unit_cost)):
        for t in range(horizon):
            unit_cost[k, t] = a.unit_cost[k, t] if a.lot_high[k, t] > 0 else np.inf
    for pair in range(len(net.pair_setup)):
        route, setup = unit_cost[net.pair_route[pair]], setups[net.pair_setup[pair]]
        for t in range(horizon):
            route[t] = route[t] if setup[t] else np.inf
    for row in range(len(w.capacity)):
        w.capacity[row] = net.capacity[row] / net.scale[row]
    for use in range(len(net.use_setup)):
        first = net.use_resource[use] * horizon
        for t in range(horizon):
            time = net.use_time[use, t] * setups[net.use_setup[use], t]
            w.capacity[first + t] -= time / net.scale[first]
    for setup in range(len(setups)):
        for t in range(horizon):
            cost += net.setup_cost[setup, t] * setups[setup, t]
    for r in range(len(a.capacity)):
        if a.carries_over[r]:
            first = r * horizon
            cost -= carry_over(net.carriers, r, setups, w.capacity[first:], net.scale[first])
    return cost


@helper
def lower_bound(a: Arrays, net: Network, w: Workspace, price: Floats) -> float:
    """Solve the pricing problem, and return the Lagrangian bound on the LP."""
    bound = 0.0
    w.counts[PRICINGS] += 1
    for row in range(len(price)):
        w.cheapest.row_price[row] = price[row] / net.scale[row]
        bound -= price[row] * w.capacity[row]
    find_cheapest(a, net, w.cheapest)
    for demand in range(len(net.demand_item)):
        bound += cheapest_cost(net, w, demand)
    return bound


@inlined
def cheapest_cost(net: Network, w: Workspace, demand: int) -> float:
    at = net.demand_item[demand], net.demand_period[demand]
    return net.demand_size[demand] * w.cheapest.served[at]


@helper
def reset_basis(a: Arrays, net: Network, w: Workspace) -> float:
    """Rebuild the basis from the duals alone, to clear rounding errors. Returns the bound."""
    b, bound = w.basis, lower_bound(a, net, w, w.accepted.price)
    free_columns(w)
    for row in range(len(w.capacity)):
        b.capacity[row] = b.value[row] = w.capacity[row]
        b.price[row], b.demand[row] = w.accepted.price[row], -1
        b.column[row] = row if b.price[row] == 0 else VOID
        for p in range(len(w.capacity)):
            b.inverse[row, p] = p == row
    for demand in range(len(b.key)):
        b.key[demand] = new_path(a, net, w, demand)
        add_column(b, w.columns, b.key[demand], -1.0, b.value)
    return bound


@helper
def update_basis(a: Arrays, net: Network, w: Workspace) -> None:
    """Restore dual feasibility after a change of setups, by keeping only cheapest paths in the
    basis. `lower_bound` must have been called at the basis's duals."""
    b, columns = w.basis, w.columns
    free_columns(w)
    for row in range(len(w.capacity)):
        change = w.capacity[row] - b.capacity[row]
        if change != 0:
            add_column(b, columns, row, change, b.value)
            b.capacity[row] = w.capacity[row]
    for p in range(len(b.demand)):
        if b.demand[p] >= 0 and _is_closed(w, b.column[p]):
            b.column[p] = b.demand[p] = VOID
    for demand in range(len(b.key)):
        cost = columns.cost[b.key[demand]] + load_at(columns, b.key[demand], b.price)
        best, closed = cheapest_cost(net, w, demand), _is_closed(w, b.key[demand])
        if best < cost - 100 * TIE * (1 + abs(cost)) or (closed and demand not in b.demand):
            replace_key(b, columns, demand, new_path(a, net, w, demand))
        elif closed:
            p = swap_key(b, demand)
            b.column[p] = b.demand[p] = VOID


@helper
def _is_closed(w: Workspace, j: int) -> bool:
    closed = False
    for n in range(w.columns.order_count[j]):
        closed |= w.cheapest.unit_cost.flat[w.columns.orders[j, n]] == np.inf
    return closed


@helper
def free_columns(w: Workspace) -> None:
    """Once half of the spare columns are in use, free those that are in neither basis."""
    spare = _SPARE_COLUMNS * len(w.candidate)
    if 2 * w.counts[FREE_COLUMNS] > spare:
        return
    w.in_use[:] = False
    for b in (w.basis, w.accepted):
        for j in b.key:
            w.in_use[j] = True
        for j in b.column:
            w.in_use[max(j, 0)] = True
    w.counts[NEXT_COLUMN], w.counts[FREE_COLUMNS] = 3 * len(w.capacity), spare


@helper
def new_path(a: Arrays, net: Network, w: Workspace, demand: int) -> int:
    """Store the demand's cheapest path in a free column, and return that column."""
    j = w.counts[NEXT_COLUMN]
    while w.in_use[j]:
        j += 1
    w.counts[NEXT_COLUMN], w.counts[FREE_COLUMNS] = j + 1, w.counts[FREE_COLUMNS] - 1
    trace(a, net, w.cheapest, demand, w.columns, j)
    return j


@helper
def write_plan(w: Workspace, bound: float, quantities: Floats) -> tuple[bool, bool]:
    """Write the order quantities. Returns whether they agree with the basis and its bound, which
    fails only through rounding errors, and whether they are feasible."""
    b, columns, shares, residual = w.basis, w.columns, w.by_demand[0], w.by_row[0]
    if bound == np.inf:
        return False, False
    fits, cost, error = True, 0.0, 0.0
    quantities[:], shares[:] = 0.0, 1.0
    copy_array(b.capacity, residual)
    for n in range(len(b.column) + len(b.key)):
        if n < len(b.column):
            j, share = b.column[n], b.value[n]
            shares[b.demand[n]] -= share * (b.demand[n] >= 0)
        else:
            j, share = b.key[n - len(b.column)], shares[n - len(b.column)]
        if j != VOID and share > NEGLIGIBLE:
            fits, cost = fits and not columns.violates[j], cost + share * columns.cost[j]
            for order in range(columns.order_count[j]):
                quantities[columns.orders[j, order]] += share * columns.quantities[j, order]
            for use in range(columns.row_count[j]):
                residual[columns.rows[j, use]] -= share * columns.loads[j, use]
    for row in range(len(residual)):
        error = max(error, abs(residual[row]))
    return error < 1e-7 and abs(cost - bound) < 1e-5 * (1 + abs(cost)), fits
