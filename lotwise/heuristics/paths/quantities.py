"""The best quantities for a set of open gates, from those of the set before."""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.paths.basis import VOID, Basis, add_column, load_at, replace_key, swap_key
from lotwise.heuristics.paths.carry_overs import carry_over
from lotwise.heuristics.paths.network import Network, longest_path
from lotwise.heuristics.paths.pricing import Cheapest, Columns, find_cheapest, trace
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper

SLACK, OVERLOAD, OVERTIME = range(3)
"""Times the number of cells: where each cell's own columns start."""
NEXT_COLUMN, FREE_COLUMNS, SEARCHES = range(3)
"""The entries of `Work.counts`."""
_SPARE_COLUMNS = 12
"""For each need: the paths that one step of the simplex method may try."""
NEGLIGIBLE = 1e-9
TIE = 1e-10
"""Paths whose costs differ by less than this share are equally cheap."""


class Work(NamedTuple):
    cheapest: Cheapest
    columns: Columns
    basis: Basis
    kept: Basis  # that of the last setups to be accepted
    in_use: Flags  # by column
    by_cell: Floats  # rows of room to work in
    by_need: Floats  # likewise
    candidate: Ints  # by need
    capacity: Floats  # by cell
    counts: Ints


def new_work(a: Arrays, net: Network) -> Work:
    cells, needs, longest = len(net.capacity), len(net.need_item), longest_path(a)
    count = 5 * cells + (2 + _SPARE_COLUMNS) * needs
    widest = max(longest * max(int(np.diff(a.operation_start).max()), 1), 2)
    columns = Columns(
        cost=np.zeros(count),
        need=np.full(count, -1),
        fault=np.zeros(count, bool),
        cell_count=np.zeros(count, np.int64),
        cells=np.zeros((count, widest), np.int64),
        loads=np.zeros((count, widest)),
        order_count=np.zeros(count, np.int64),
        orders=np.zeros((count, longest), np.int64),
        quantities=np.zeros((count, longest)),
    )
    columns.cell_count[: 3 * cells] = 1
    columns.cells[: 3 * cells, 0] = np.tile(np.arange(cells), 3)
    columns.loads[: 3 * cells, 0] = np.repeat([1.0, -1.0, 0.0], cells)
    columns.fault[OVERLOAD * cells : OVERTIME * cells] = True
    allowed = np.flatnonzero(a.max_overtime > 0)
    overtime, limit = OVERTIME * cells + allowed, net.overtime_cell[allowed]
    columns.cost[overtime] = a.overtime_cost.ravel()[allowed] * net.scale[allowed]
    columns.loads[overtime, 0], columns.loads[overtime, 1] = -1.0, limit >= 0
    columns.cells[overtime, 1], columns.cell_count[overtime] = np.maximum(limit, 0), 2
    shape = a.demand.shape
    cheapest = Cheapest(
        unit_cost=np.zeros(a.unit_cost.shape),
        cell_price=np.zeros(cells),
        price=np.zeros(shape),
        new=np.zeros(shape),
        served=np.zeros(shape),
        shipping=np.zeros(shape, np.int64),
        made=np.zeros(a.unit_cost.shape),
        stack=np.zeros((2, longest + 1), np.int64),
        amounts=np.zeros(longest + 1),
    )

    def basis() -> Basis:
        column, need = np.zeros((2, cells), np.int64)
        value, price, capacity = np.zeros((3, cells))
        key, inverse = np.zeros(needs, np.int64), np.zeros((cells, cells))
        return Basis(column, need, value, key, inverse, price, capacity)

    return Work(
        cheapest,
        columns,
        basis(),
        basis(),
        np.zeros(count, bool),
        np.zeros((3, cells)),
        np.zeros((4, needs)),
        np.zeros(needs, np.int64),
        np.zeros(cells),
        np.zeros(3, np.int64),
    )


@helper
def take_gates(a: Arrays, net: Network, w: Work, gates: Flags) -> float:
    """Work out the open routes and the capacity that is left. Returns the cost of the setups."""
    horizon, cost, unit_cost = len(a.length), 0.0, w.cheapest.unit_cost
    for k in range(len(unit_cost)):
        for t in range(horizon):
            unit_cost[k, t] = a.unit_cost[k, t] if a.lot_high[k, t] > 0 else np.inf
    for pair in range(len(net.pair_gate)):
        route, gate = unit_cost[net.pair_route[pair]], gates[net.pair_gate[pair]]
        for t in range(horizon):
            route[t] = route[t] if gate[t] else np.inf
    for cell in range(len(w.capacity)):
        w.capacity[cell] = net.capacity[cell] / net.scale[cell]
    for use in range(len(net.use_gate)):
        first = net.use_resource[use] * horizon
        for t in range(horizon):
            time = net.use_time[use, t] * gates[net.use_gate[use], t]
            w.capacity[first + t] -= time / net.scale[first]
    for gate in range(len(gates)):
        for t in range(horizon):
            cost += net.gate_cost[gate, t] * gates[gate, t]
    for r in range(len(a.capacity)):
        if a.carries_over[r]:
            first = r * horizon
            cost -= carry_over(net.carriers, r, gates, w.capacity[first:], net.scale[first])
    return cost


@helper
def lower_bound(a: Arrays, net: Network, w: Work, price: Floats) -> float:
    """The Lagrangian bound on the cost of the quantities. It finds the cheapest paths."""
    bound = 0.0
    w.counts[SEARCHES] += 1
    for cell in range(len(price)):
        w.cheapest.cell_price[cell] = price[cell] / net.scale[cell]
        bound -= price[cell] * w.capacity[cell]
    find_cheapest(a, net, w.cheapest)
    for need in range(len(net.need_item)):
        bound += net.need_size[need] * w.cheapest.served[net.need_item[need], net.need_period[need]]
    return bound


@helper
def cheapest_cost(net: Network, w: Work, need: int) -> float:
    return net.need_size[need] * w.cheapest.served[net.need_item[need], net.need_period[need]]


@helper
def start_afresh(a: Arrays, net: Network, w: Work) -> float:
    """Keep only the prices, which clears rounding errors. Returns the bound."""
    b, bound = w.basis, lower_bound(a, net, w, w.kept.price)
    free_columns(w)
    for cell in range(len(w.capacity)):
        b.capacity[cell] = b.value[cell] = w.capacity[cell]
        b.price[cell], b.need[cell] = w.kept.price[cell], -1
        b.column[cell] = cell if b.price[cell] == 0 else VOID
        for p in range(len(w.capacity)):
            b.inverse[cell, p] = p == cell
    for need in range(len(b.key)):
        b.key[need] = new_path(a, net, w, need)
        add_column(b, w.columns, b.key[need], -1.0, b.value)
    return bound


@helper
def follow_gates(a: Arrays, net: Network, w: Work) -> None:
    """After `lower_bound` at the basis's prices: only cheapest paths stay in the basis."""
    b, columns = w.basis, w.columns
    free_columns(w)
    for cell in range(len(w.capacity)):
        change = w.capacity[cell] - b.capacity[cell]
        if change != 0:
            add_column(b, columns, cell, change, b.value)
            b.capacity[cell] = w.capacity[cell]
    for p in range(len(b.need)):
        if b.need[p] >= 0 and _is_shut(w, b.column[p]):
            b.column[p] = b.need[p] = VOID
    for need in range(len(b.key)):
        cost, best = (
            columns.cost[b.key[need]] + load_at(columns, b.key[need], b.price),
            cheapest_cost(net, w, need),
        )
        shut, shared = _is_shut(w, b.key[need]), False
        for p in range(len(b.need) if shut else 0):
            shared |= b.need[p] == need
        if best < cost - 100 * TIE * (1 + abs(cost)) or (shut and not shared):
            replace_key(b, columns, need, new_path(a, net, w, need))
        elif shut:
            p = swap_key(b, need)
            b.column[p] = b.need[p] = VOID


@helper
def _is_shut(w: Work, j: int) -> bool:
    shut = False
    for n in range(w.columns.order_count[j]):
        shut |= w.cheapest.unit_cost.flat[w.columns.orders[j, n]] == np.inf
    return shut


@helper
def free_columns(w: Work) -> None:
    """Once half of the spare columns are taken, those outside both bases are given back."""
    spare = _SPARE_COLUMNS * len(w.candidate)
    if 2 * w.counts[FREE_COLUMNS] > spare:
        return
    for j in range(len(w.in_use)):
        w.in_use[j] = False
    for b in (w.basis, w.kept):
        for j in b.key:
            w.in_use[j] = True
        for j in b.column:
            w.in_use[max(j, 0)] = True
    w.counts[NEXT_COLUMN], w.counts[FREE_COLUMNS] = 3 * len(w.capacity), spare


@helper
def new_path(a: Arrays, net: Network, w: Work, need: int) -> int:
    """The column of the need's cheapest path."""
    j = w.counts[NEXT_COLUMN]
    while w.in_use[j]:
        j += 1
    w.counts[NEXT_COLUMN], w.counts[FREE_COLUMNS] = j + 1, w.counts[FREE_COLUMNS] - 1
    trace(a, net, w.cheapest, need, w.columns, j)
    return j


@helper
def write_plan(w: Work, bound: float, quantities: Floats) -> tuple[bool, bool]:
    """Returns whether the plan bears out the basis and its bound, as it does unless rounding
    errors have grown, and whether it fits."""
    b, columns, shares, room = w.basis, w.columns, w.by_need[0], w.by_cell[0]
    fits, cost, error = True, 0.0, 0.0
    for slot in range(len(quantities)):
        quantities[slot] = 0.0
    for need in range(len(shares)):
        shares[need] = 1.0
    for cell in range(len(room)):
        room[cell] = b.capacity[cell]
    for n in range(len(b.column) + len(b.key)):
        if n < len(b.column):
            j, share = b.column[n], b.value[n]
            shares[b.need[n]] -= share * (b.need[n] >= 0)
        else:
            j, share = b.key[n - len(b.column)], shares[n - len(b.column)]
        if j != VOID and share > NEGLIGIBLE:
            fits, cost = fits and not columns.fault[j], cost + share * columns.cost[j]
            for order in range(columns.order_count[j]):
                quantities[columns.orders[j, order]] += share * columns.quantities[j, order]
            for use in range(columns.cell_count[j]):
                room[columns.cells[j, use]] -= share * columns.loads[j, use]
    for cell in range(len(room)):
        error = max(error, abs(room[cell]))
    return error < 1e-7 and abs(cost - bound) < 1e-5 * (1 + abs(cost)), fits
