"""Moves that round a lot to a price break or to whole batches, or change its substitutes."""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import below, between, some_lot, uniform
from lotwise.heuristics.annealing.layout.lot_rules import is_lot, removable, rounded_up
from lotwise.heuristics.annealing.layout.lots import least_stock, lot_after, mark
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.updates.flows import set_share
from lotwise.heuristics.annealing.updates.shifts import pull_forward, try_shift
from lotwise.runtime.jit import helper

_NONE, _ALL, _USE_UP_SUBSTITUTE, _USE_UP_COMPONENT, _WAYS = range(5)


@helper
def round_lot(s: State, i: int) -> None:
    """Round a lot to a price break or to whole batches. Later lots absorb the difference."""
    item, order = s.items[i], some_lot(s, s.items[i])
    route = s.routes[s.orders[max(order, 0)].route]
    if order < 0 or route.end_step == route.first_step:
        return
    step = s.steps[between(s, route.first_step, route.end_step), s.orders[order].release]
    lot, wanted, after = s.lots[order], step.low, lot_after(s, item, order)
    if step.batch > 0:
        wanted = step.batch * (np.floor(lot / step.batch + 1e-9) + below(s, 2))
    if wanted < lot - TINY:
        leeway = s.orders[order].multiple * (step.batch > 0) * (1 - 1e-6)
        try_shift(s, order, after, removable(s, order, lot - wanted + leeway), TINY)
        return
    more = rounded_up(s, order, wanted) - lot
    more -= s.orders[order].multiple * (step.batch > 0 and lot + more > wanted + TINY)
    if more > TINY and is_lot(s, order, more):
        item.chosen = 1
        pull_forward(s, item, after, order, more)


@helper
def substitute(s: State, i: int) -> None:
    """Change a lot's share of a substitute. A share of 0 or 1 may extend to later lots too."""
    item, order, horizon = s.items[i], some_lot(s, s.items[i]), s.move[0].horizon
    k = s.orders[max(order, 0)].route
    route = s.routes[k]
    if order < 0 or route.end_substitute == route.first_substitute:
        return
    number = between(s, route.first_substitute, route.end_substitute)
    way, release = below(s, _WAYS), s.orders[order].release
    stop = horizon if uniform(s) < 0.5 else min(release + 1 + below(s, 6), horizon)
    item.chosen = item.kept = 1
    mark(s, i, s.orders[order].period, s.orders[order].period)
    while order >= 0 and s.orders[order].release < stop:
        choice = s.substitutes[number, s.orders[order].release]
        if s.orders[order].route == k and choice.spares > 0:
            share = 1.0 if way == _ALL else 0.0
            if way == _USE_UP_SUBSTITUTE:
                spare = least_stock(s, choice.item, release, stop)
                share = choice.share + spare / (choice.takes * s.lots[order])
            elif way == _USE_UP_COMPONENT:
                spare = least_stock(s, choice.replaced, release, stop)
                share = choice.share - spare / (choice.spares * s.lots[order])
            _give_share(s, number, order, min(share, 1.0) if share > 1e-9 else 0.0)
        order = lot_after(s, item, order) if way in (_NONE, _ALL) else -1


@helper
def _give_share(s: State, number: int, order: int, share: float) -> None:
    """Set a substitute's share, and reduce the component's other substitutes to make room."""
    route, release = s.routes[s.orders[order].route], s.orders[order].release
    left, replaced = 1 - share, s.substitutes[number, release].replaced
    for other in range(route.first_substitute, route.end_substitute):
        if other != number and s.substitutes[other, release].replaced == replaced:
            kept = min(s.substitutes[other, release].share, left)
            set_share(s, other, order, kept, True)
            left -= kept
    set_share(s, number, order, share, True)
