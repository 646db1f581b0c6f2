"""The pricing problem of the path LP: each demand's cheapest path at given row prices.

A path includes the period in which its demand ships, so the LP finds the shipments that the
evaluator derives from a plan. `test_against_the_evaluator.py` compares their costs.
"""

from typing import NamedTuple

import numpy as np

from lotwise.heuristics.paths.network import Network
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints
from lotwise.runtime.jit import helper, inlined


class Cheapest(NamedTuple):
    # By route and period
    unit_cost: Floats  # infinite where a setup is closed
    made: Floats  # including the price of its time and its components
    # By row
    row_price: Floats  # of a unit of the row, in the plant's units
    # By item and period
    new: Floats  # the cost of a unit that arrives in the period
    price: Floats  # the cost of a unit that is available by the period
    # By item and period: a unit of that period's demand
    served: Floats
    shipping: Ints  # the period, or -1 for never
    # Scratch space
    stack: Ints
    amounts: Floats


class Columns(NamedTuple):
    """The LP's columns: the slack, overload and overtime of each row, followed by the paths."""

    cost: Floats
    demand: Ints  # or -1
    violates: Flags  # it overloads a row, or leaves unmet a demand that must ship
    row_count: Ints
    rows: Ints
    loads: Floats
    order_count: Ints
    orders: Ints  # route times the horizon, plus period
    quantities: Floats


@helper
def find_cheapest(a: Arrays, net: Network, c: Cheapest) -> None:
    """Fill `c` by dynamic programming, from the components up to the end items."""
    horizon, prices = len(a.length), c.row_price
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
        is_simple, made = net.is_simple[i], c.made[a.route_start[i]]
        for t in range(horizon):
            new[t] = made[t] if is_simple else _source(a, net, c, i, t)[0]
            price[t] = held = new[t] if new[t] < held else held
            held += holding[t]
    for demand in range(len(net.demand_item)):
        if demand == 0 or net.demand_item[demand] != net.demand_item[demand - 1]:
            _serve(a, net, c, net.demand_item[demand])


@inlined
def _source(a: Arrays, net: Network, c: Cheapest, i: int, t: int) -> tuple[float, int]:
    """The price of a unit that arrives in a period, and its route, or -1 if it is not ordered."""
    row, route, release = net.supply_row[i, t], -1, t - a.least_lead[i]
    price = net.supply_price[i, t] + c.row_price[row] if row >= 0 else np.inf
    for k in range(a.route_start[i], a.route_start[i + 1] if release >= 0 else 0):
        if c.made[k, release] / a.best_yield[i] < price:
            price, route = c.made[k, release] / a.best_yield[i], k
    return price, route


@helper
def _serve(a: Arrays, net: Network, c: Cheapest, i: int) -> None:
    """For each period's demand of item i, choose the cheapest shipping period."""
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
def trace(a: Arrays, net: Network, c: Cheapest, demand: int, columns: Columns, j: int) -> None:
    """Write a demand's cheapest path as column j."""
    horizon, i, size = len(a.length), net.demand_item[demand], net.demand_size[demand]
    shipping = c.shipping[i, net.demand_period[demand]]
    cost = size * c.served[i, net.demand_period[demand]]
    rows, orders, depth = 0, 0, int(shipping >= 0)
    columns.demand[j], columns.violates[j] = demand, shipping < 0 and net.must_ship[i]
    c.stack[0, 0], c.stack[1, 0], c.amounts[0] = i, shipping, size
    while depth:
        depth -= 1
        i, t, amount = c.stack[0, depth], c.stack[1, depth], c.amounts[depth]
        while c.price[i, t] < c.new[i, t]:
            t -= 1
        k = a.route_start[i] if net.is_simple[i] else _source(a, net, c, i, t)[1]
        if k < 0:
            columns.rows[j, rows], columns.loads[j, rows] = net.supply_row[i, t], amount
            rows += 1
            continue
        t, amount = t - a.least_lead[i], amount / a.best_yield[i]
        columns.orders[j, orders], columns.quantities[j, orders] = k * horizon + t, amount
        orders += 1
        for o in range(a.operation_start[k], a.operation_start[k + 1]):
            columns.rows[j, rows] = a.operation_resource[o] * horizon + t
            columns.loads[j, rows] = amount * a.unit_time[o, t]
            rows += 1
        for arc in range(a.component_start[i], a.component_start[i + 1]):
            c.stack[0, depth], c.stack[1, depth] = a.component[arc], t
            c.amounts[depth] = amount * a.component_quantity[arc]
            depth += 1
    distinct = 0
    for n in range(rows):
        row, load, at = columns.rows[j, n], columns.loads[j, n], 0
        cost -= load * c.row_price[row]
        while at < distinct and columns.rows[j, at] != row:
            at += 1
        before = columns.loads[j, at] if at < distinct else 0.0
        columns.rows[j, at], columns.loads[j, at] = row, before + load / net.scale[row]
        distinct = max(distinct, at + 1)
    columns.cost[j], columns.row_count[j], columns.order_count[j] = cost, distinct, orders
