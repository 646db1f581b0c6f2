"""The moves for price breaks, batches and substitutes."""

import numpy as np

from lotwise.heuristics.annealing.layout.slots import (
    TINY,
    below,
    is_lot,
    least_stock,
    lot_after,
    lot_before,
    mark,
    removable,
    rounded_up,
    slot_at,
    some_period,
    uniform,
)
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.flows import set_share
from lotwise.heuristics.annealing.updates.shifts import shift
from lotwise.runtime.jit import helper, inlined

_NONE, _ALL, _USE_UP_SUBSTITUTE, _USE_UP_COMPONENT, _WAYS = range(5)


@inlined
def _some_lot(s: State, i: int) -> int:
    period = some_period(s, s.items[i])
    return lot_before(s, s.items[i], slot_at(s, s.items[i], period) + 1) if period >= 0 else -1


@helper
def round_lot(s: State, i: int) -> None:
    """Round a lot to a price break or to whole batches. Later lots absorb the difference."""
    item, slot = s.items[i], _some_lot(s, i)
    route = s.routes[s.slots[max(slot, 0)].route]
    if slot < 0 or route.end_step == route.first_step:
        return
    step = s.steps[
        route.first_step + below(s, route.end_step - route.first_step), s.slots[slot].release
    ]
    lot, wanted, after = s.lots[slot], step.low, lot_after(s, item, slot)
    if step.batch > 0:
        wanted = step.batch * (np.floor(lot / step.batch + 1e-9) + below(s, 2))
    if wanted < lot - TINY:
        amount = removable(
            s, slot, lot - wanted + s.slots[slot].multiple * (step.batch > 0) * (1 - 1e-6)
        )
        if amount > TINY and is_lot(s, after, amount):
            item.chosen = 1
            shift(s, slot, after, amount)
        return
    more = rounded_up(s.slots[slot], wanted) - lot
    more -= s.slots[slot].multiple * (step.batch > 0 and lot + more > wanted + TINY)
    if more > TINY and is_lot(s, slot, more):
        item.chosen = 1
        while more > TINY:
            taken = removable(s, after, more) if after >= 0 else more
            if taken > TINY:
                shift(s, after, slot, taken)
            more -= taken
            after = lot_after(s, item, after) if after >= 0 else -1


@helper
def substitute(s: State, i: int) -> None:
    """Change a lot's share of a substitute. A share of 0 or 1 may extend to later lots too."""
    item, slot, horizon = s.items[i], _some_lot(s, i), s.move[0].horizon
    k = s.slots[max(slot, 0)].route
    route = s.routes[k]
    if slot < 0 or route.end_substitute == route.first_substitute:
        return
    number = route.first_substitute + below(s, route.end_substitute - route.first_substitute)
    way, release = below(s, _WAYS), s.slots[slot].release
    stop = horizon if uniform(s) < 0.5 else min(release + 1 + below(s, 6), horizon)
    item.chosen = item.kept = 1
    mark(s, i, s.slots[slot].period, s.slots[slot].period)
    while slot >= 0 and s.slots[slot].release < stop:
        choice = s.substitutes[number, s.slots[slot].release]
        if s.slots[slot].route == k and choice.spares > 0:
            share = 1.0 if way == _ALL else 0.0
            if way == _USE_UP_SUBSTITUTE:
                spare = least_stock(s, choice.item, release, stop)
                share = choice.share + spare / (choice.takes * s.lots[slot])
            elif way == _USE_UP_COMPONENT:
                spare = least_stock(s, choice.replaced, release, stop)
                share = choice.share - spare / (choice.spares * s.lots[slot])
            _give_share(s, number, slot, min(share, 1.0) if share > 1e-9 else 0.0)
        slot = lot_after(s, item, slot) if way in (_NONE, _ALL) else -1


@helper
def _give_share(s: State, number: int, slot: int, share: float) -> None:
    """Set a substitute's share, and reduce the component's other substitutes to make room."""
    route, release = s.routes[s.slots[slot].route], s.slots[slot].release
    left, replaced = 1 - share, s.substitutes[number, release].replaced
    for other in range(route.first_substitute, route.end_substitute):
        if other != number and s.substitutes[other, release].replaced == replaced:
            kept = min(s.substitutes[other, release].share, left)
            set_share(s, other, slot, kept, True)
            left -= kept
    set_share(s, number, slot, share, True)
