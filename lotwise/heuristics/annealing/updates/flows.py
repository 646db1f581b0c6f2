"""A lot's stock changes beyond its fixed BOM arcs: by-products, varying inputs and substitutes."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.lots import add_stock, least_stock
from lotwise.heuristics.annealing.layout.state import OF_SHARE, State
from lotwise.heuristics.annealing.updates.loads import note_change
from lotwise.runtime.jit import helper, inlined


@helper
def move_flows(s: State, order: int, had: float, sign: float) -> None:
    """Update the flows after a lot has changed from `had`. A sign of -1 undoes the update."""
    if order < 0:
        return
    rules, horizon = s.orders[order], s.move[0].horizon
    route, period = s.routes[rules.route], rules.period
    change, opened = s.lots[order] - had, int(s.lots[order] > 0) - int(had > 0)
    for number in range(route.first_flow, route.end_flow):
        flow = s.flows[number]
        moved = sign * (flow.per_unit * change + flow.per_order * opened)
        first = period + flow.offset
        if moved != 0 and flow.first <= period < flow.stop:
            add_stock(s, flow.item, first, horizon, moved, sign > 0)
            if flow.per_unit > 0 and s.items[flow.item].perishable:
                for t in range(first, min(first + s.items[flow.item].life, horizon)):
                    s.inventory[flow.item, t].fresh += moved
    for number in range(route.first_substitute, route.end_substitute):
        choice = s.substitutes[number, rules.release]
        _exchange(s, choice, rules.release, sign * change * choice.share, sign > 0)


@inlined
def _exchange(s: State, choice: Any, release: int, units: float, queue: bool) -> None:
    if units != 0:
        add_stock(s, choice.replaced, release, s.move[0].horizon, units * choice.spares, queue)
        add_stock(s, choice.item, release, s.move[0].horizon, -units * choice.takes, queue)


@helper
def set_share(s: State, number: int, order: int, share: float, queue: bool) -> None:
    """Set the share of a lot that uses a substitute. `queue` is False only when undoing."""
    rules, move = s.orders[order], s.move[0]
    choice = s.substitutes[number, rules.release]
    if share == choice.share or choice.spares == 0:
        return
    if queue and not note_change(s, number, choice.share, OF_SHARE, order):
        move.failed = 1
        return
    change, choice.share = share - choice.share, share
    rules.net_cost += change * choice.cost
    move.delta += change * choice.cost * s.lots[order]
    _exchange(s, choice, rules.release, change * s.lots[order], queue)


@helper
def pass_on_shares(s: State, source: int, target: int) -> None:
    """A new lot inherits the substitute shares of its source lot, if both are on the same route."""
    if source >= 0 and target >= 0 and s.lots[target] == 0:
        route = s.routes[s.orders[target].route]
        if s.orders[source].route == s.orders[target].route:
            for number in range(route.first_substitute, route.end_substitute):
                share = s.substitutes[number, s.orders[source].release].share
                set_share(s, number, target, share, True)


@helper
def spared_by_by_products(s: State, order: int, stop: int) -> float:
    """How much of a lot can be delayed until `stop` without a shortage of a pure by-product."""
    route, most = s.routes[s.orders[order].route], np.inf
    for number in range(route.first_flow, route.end_flow):
        flow = s.flows[number]
        if flow.per_unit > 0 and s.items[flow.item].only_a_by_product:
            surplus = least_stock(s, flow.item, s.orders[order].period, stop)
            most = min(most, surplus / flow.per_unit)
    return most
