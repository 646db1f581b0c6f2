"""A lot's stock changes beyond its fixed BOM arcs: by-products, varying inputs and substitutes."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.slots import least_stock, mark
from lotwise.heuristics.annealing.layout.state import OF_SHARE, State
from lotwise.heuristics.annealing.updates.loads import note_change
from lotwise.runtime.jit import helper, inlined


@helper
def move_flows(s: State, slot: int, had: float, sign: float) -> None:
    """Update the flows after a lot has changed from `had`. A sign of -1 undoes the update."""
    if slot < 0:
        return
    route, period, horizon = s.routes[s.slots[slot].route], s.slots[slot].period, s.move[0].horizon
    change, opened = s.lots[slot] - had, int(s.lots[slot] > 0) - int(had > 0)
    for number in range(route.first_flow, route.end_flow):
        flow = s.flows[number]
        moved, first = (
            sign * (flow.per_unit * change + flow.per_order * opened),
            period + flow.offset,
        )
        if moved != 0 and flow.first <= period < flow.stop:
            _add_stock(s, flow.item, first, moved, sign > 0)
            if flow.per_unit > 0 and s.items[flow.item].perishable:
                for t in range(first, min(first + s.items[flow.item].life, horizon)):
                    s.inventory[flow.item, t].fresh += moved
    for number in range(route.first_substitute, route.end_substitute):
        choice = s.substitutes[number, s.slots[slot].release]
        _exchange(s, choice, s.slots[slot].release, sign * change * choice.share, sign > 0)


@inlined
def _add_stock(s: State, i: int, first: int, amount: float, queue: bool) -> None:
    for t in range(first, s.move[0].horizon):
        s.stock[i, t] += amount
    if queue:
        mark(s, i, first, s.move[0].horizon)


@inlined
def _exchange(s: State, choice: Any, release: int, units: float, queue: bool) -> None:
    if units != 0:
        _add_stock(s, choice.replaced, release, units * choice.spares, queue)
        _add_stock(s, choice.item, release, -units * choice.takes, queue)


@helper
def set_share(s: State, number: int, slot: int, share: float, queue: bool) -> None:
    """Set the share of a lot that uses a substitute. `queue` is False only when undoing."""
    rules, move = s.slots[slot], s.move[0]
    choice = s.substitutes[number, rules.release]
    if share == choice.share or choice.spares == 0:
        return
    if queue and not note_change(s, number, choice.share, OF_SHARE, slot):
        move.failed = 1
        return
    change, choice.share = share - choice.share, share
    rules.net_cost += change * choice.cost
    move.delta += change * choice.cost * s.lots[slot]
    _exchange(s, choice, rules.release, change * s.lots[slot], queue)


@helper
def pass_on_shares(s: State, source: int, target: int) -> None:
    """A new lot inherits the substitute shares of its source lot, if both are on the same route."""
    if source >= 0 and target >= 0 and s.lots[target] == 0:
        route = s.routes[s.slots[target].route]
        if s.slots[source].route == s.slots[target].route:
            for number in range(route.first_substitute, route.end_substitute):
                set_share(
                    s, number, target, s.substitutes[number, s.slots[source].release].share, True
                )


@helper
def spared_by_by_products(s: State, slot: int, stop: int) -> float:
    """How much of a lot can be delayed until `stop` without a shortage of a pure by-product."""
    route, most = s.routes[s.slots[slot].route], np.inf
    for number in range(route.first_flow, route.end_flow):
        flow = s.flows[number]
        if flow.per_unit > 0 and s.items[flow.item].only_a_by_product:
            most = min(most, least_stock(s, flow.item, s.slots[slot].period, stop) / flow.per_unit)
    return most
