"""The cheapest path for every need, when cells have prices and no limit."""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.paths.network import Network
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined


class Cheapest(NamedTuple):
    # By route and period
    unit_cost: Floats  # infinite where a gate is shut
    made: Floats  # with its time and its components
    # By cell
    cell_price: Floats  # of a unit of the cell, in the plant's units
    # By item and period
    new: Floats  # of a unit that arrives then
    price: Floats  # of one that is there by then
    # By item and period: a unit of that period's demand
    served: Floats
    shipping: Ints  # the period, or -1 for never
    # Room to work in
    stack: Ints
    amounts: Floats


class Columns(NamedTuple):
    """Of the LP, by number: each cell's slack, overload and overtime, and then paths."""

    cost: Floats
    need: Ints  # or -1
    fault: Flags  # it overloads a cell, or fails a need that must ship
    cell_count: Ints
    cells: Ints
    loads: Floats
    order_count: Ints
    orders: Ints  # route times the horizon, plus period
    quantities: Floats


@helper
def find_cheapest(a: Arrays, net: Network, c: Cheapest) -> None:
    horizon, prices = len(a.length), c.cell_price
    for position in range(len(a.order) - 1, -1, -1):
        i = a.order[position]
        for k in range(a.route_start[i], a.route_start[i + 1]):
            made, own = c.made[k], c.unit_cost[k]
            for t in range(horizon):
                made[t] = own[t]
            for o in range(a.operation_start[k], a.operation_start[k + 1]):
                hours, time = prices[a.operation_resource[o] * horizon :], a.unit_time[o]
                for t in range(horizon):
                    made[t] += time[t] * hours[t]
            for arc in range(a.component_start[i], a.component_start[i + 1]):
                below, quantity = c.price[a.component[arc]], a.component_quantity[arc]
                for t in range(horizon):
                    made[t] += quantity * below[t]
        new, price, holding, held = c.new[i], c.price[i], a.holding_cost[i], np.inf
        if net.is_simple[i]:
            made = c.made[a.route_start[i]]
            for t in range(horizon):
                new[t] = made[t]
                price[t] = held = made[t] if made[t] < held else held
                held += holding[t]
            continue
        for t in range(horizon):
            new[t] = _source(a, net, c, i, t)[0]
            price[t] = held = new[t] if new[t] < held else held
            held += holding[t]
    for need in range(len(net.need_item)):
        if need == 0 or net.need_item[need] != net.need_item[need - 1]:
            _serve(a, net, c, net.need_item[need])


@inlined
def _source(a: Arrays, net: Network, c: Cheapest, i: int, t: int) -> tuple[float, int]:
    """The price of a unit that arrives in a period, and its route, or -1 if it is not ordered."""
    cell, route, release = net.supply_cell[i, t], -1, t - a.least_lead[i]
    price = net.supply_price[i, t] + c.cell_price[cell] if cell >= 0 else np.inf
    for k in range(a.route_start[i], a.route_start[i + 1] if release >= 0 else 0):
        if c.made[k, release] / a.best_yield[i] < price:
            price, route = c.made[k, release] / a.best_yield[i], k
    return price, route


@helper
def _serve(a: Arrays, net: Network, c: Cheapest, i: int) -> None:
    horizon = len(a.length)
    waiting, when = net.unserved_price[i, horizon - 1], -1
    for t in range(horizon - 1, -1, -1):
        if a.may_be_late[i]:
            waiting += a.backlog_cost[i, t]
        else:
            waiting, when = net.unserved_price[i, t], -1
        if c.price[i, t] < waiting:
            waiting, when = c.price[i, t], t
        c.served[i, t], c.shipping[i, t] = waiting, when


@helper
def trace(a: Arrays, net: Network, c: Cheapest, need: int, columns: Columns, j: int) -> None:
    """Write a need's cheapest path as column j."""
    horizon, i, size = len(a.length), net.need_item[need], net.need_size[need]
    shipping = c.shipping[i, net.need_period[need]]
    cost, cells, orders, depth = size * c.served[i, net.need_period[need]], 0, 0, int(shipping >= 0)
    columns.need[j], columns.fault[j] = need, shipping < 0 and net.must_ship[i]
    c.stack[0, 0], c.stack[1, 0], c.amounts[0] = i, shipping, size
    while depth:
        depth -= 1
        i, amount = c.stack[0, depth], c.amounts[depth]
        t = c.stack[1, depth]
        while c.price[i, t] < c.new[i, t]:
            t -= 1
        k = a.route_start[i] if net.is_simple[i] else _source(a, net, c, i, t)[1]
        if k < 0:
            columns.cells[j, cells], columns.loads[j, cells] = net.supply_cell[i, t], amount
            cells += 1
            continue
        t, amount = t - a.least_lead[i], amount / a.best_yield[i]
        columns.orders[j, orders], columns.quantities[j, orders] = k * horizon + t, amount
        orders += 1
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            columns.cells[j, cells] = a.operation_resource[o] * horizon + t
            columns.loads[j, cells] = amount * a.unit_time[o, t]
            cells += 1
        for arc in range(a.component_start[i], a.component_start[i + 1]):
            c.stack[0, depth], c.stack[1, depth] = a.component[arc], t
            c.amounts[depth] = amount * a.component_quantity[arc]
            depth += 1
    distinct = 0
    for n in range(cells):
        cell, load, at = columns.cells[j, n], columns.loads[j, n], 0
        cost -= load * c.cell_price[cell]
        while at < distinct and columns.cells[j, at] != cell:
            at += 1
        before = columns.loads[j, at] if at < distinct else 0.0
        columns.cells[j, at], columns.loads[j, at] = cell, before + load / net.scale[cell]
        distinct = max(distinct, at + 1)
    columns.cost[j], columns.cell_count[j], columns.order_count[j] = cost, distinct, orders
