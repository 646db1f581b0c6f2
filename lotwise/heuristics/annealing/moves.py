"""The moves that the search draws, and the rule that accepts them."""

import numpy as np

from lotwise.heuristics.annealing.settling import settle
from lotwise.heuristics.annealing.shifts import (
    TINY,
    begin_move,
    below,
    estimate,
    is_lot,
    least_stock,
    lot_after,
    lot_before,
    mark,
    period_of,
    removable,
    room,
    rounded_up,
    shift,
    slot_at,
    undo,
    uniform,
    views,
)
from lotwise.heuristics.annealing.state import State
from lotwise.problem.arrays import Floats, Ints
from lotwise.runtime.jit import helper, kernel

MERGE, ADVANCE, DELAY, OPEN = range(4)
_RELIEFS = 3
"""How many of the cells that a move overloads may be relieved, as part of that move."""


@kernel
def anneal(state: State, draws: Ints, count: int, temperature: float, floors: Floats) -> int:
    """Try `count` moves on items drawn from `draws`. Returns how many were accepted.

    `floors` are the least weights of overload, by cell.
    """
    s = views(state)
    move, accepted = s.move[0], 0
    for number in range(count):
        begin_move(s)
        move.follow = uniform(s) if uniform(s) < 0.5 else 0.0
        move.may_lag = uniform(s) < 0.3
        i = draws[below(s, len(draws))]
        threshold = -temperature * s.items[i].heat * np.log(1 - uniform(s))
        if s.items[i].shortage > TINY and uniform(s) < 0.5:
            _ease_shortage(s, i)
        elif uniform(s) < 0.3:
            _move_part(s, i)
        else:
            _move_lots(s, i)
        settle(s)
        done = 0
        while (
            done < min(move.crowded, _RELIEFS)
            and move.delta < threshold < move.delta + move.overload
            and not move.failed
        ):
            _relieve(s, s.crowded[done])
            settle(s)
            done += 1
        if move.failed or move.delta + move.overload > threshold:
            undo(s)
        else:
            accepted += move.shifts > 0
        if number % (20 + len(s.lots) // 10) == 0:
            _adapt_weights(s, floors)
    return accepted


@helper
def _adapt_weights(s: State, floors: Floats) -> None:
    """Overload grows dearer where it lasts, and slowly cheaper where there is none."""
    for c in range(len(s.cells)):
        cell = s.cells[c]
        top = cell.capacity if cell.weight < cell.price else cell.limit
        if cell.load > top + 1e-6:
            cell.weight = min(cell.weight * 1.03, floors[c] * 1e5 + cell.price)
        elif cell.load <= cell.capacity + 1e-6:
            cell.weight *= 0.998
        cell.weight = max(cell.weight, floors[c])


@helper
def _move_lots(s: State, i: int) -> None:
    """Merge, advance, delay or open a lot, at times together with the lots that it feeds."""
    item, horizon = s.items[i], s.move[0].horizon
    if item.lead >= horizon:
        return
    period, kind = below(s, horizon - item.lead), below(s, 4)
    steps = 1 if uniform(s) < 0.7 else 2 + below(s, 2)
    if item.routes > 1 and uniform(s) < 0.3:
        steps = 0
    if kind != OPEN:
        slot = lot_before(s, item, item.first + (period + 1) * item.routes)
        slot = slot if slot >= 0 else lot_after(s, item, item.first - 1)
        if slot < 0:
            return
        period = s.slots[slot].period
        before = lot_before(s, item, slot)
        if kind == MERGE and before >= 0 and uniform(s) < 0.5:
            kind, steps = ADVANCE, period - s.slots[before].period
    family, size, done = s.family, 1, 0
    family[0, 0], family[1, 0] = i, period
    chance = 0.0 if uniform(s) > 0.4 else 1.0 if uniform(s) < 0.6 else 0.5
    item.seeded = 1
    while done < size:
        i, period = family[0, done], family[1, done]
        item, done = s.items[i], done + 1
        mark(s, i, period + item.lead, period + item.lead)
        _move_lot(s, i, period, kind, steps)
        for number in range(item.first_parent, item.end_parent if chance else 0):
            j, fed = s.arcs[number].item, period + item.lead
            parent = s.items[j]
            if size < len(family) and not parent.seeded and fed + parent.lead < horizon:
                has_lot = s.lots[slot_at(s, parent, fed)] > 0
                if has_lot != (kind == OPEN) and uniform(s) < chance:
                    family[0, size], family[1, size], parent.seeded = j, fed, 1
                    size += 1


@helper
def _move_lot(s: State, i: int, period: int, kind: int, steps: int) -> None:
    item = s.items[i]
    if kind == OPEN:
        item.open_at = period
        mark(s, i, max(period + item.lead - 1, 0), period + item.lead)
        return
    slot = lot_before(s, item, slot_at(s, item, period) + 1)
    if slot < 0 or s.slots[slot].period != period:
        slot = lot_after(s, item, item.first + period * item.routes - 1)
    to = period + (steps if kind == DELAY else -steps)
    if kind == MERGE:
        target = lot_before(s, item, slot)
    else:
        target = slot_at(s, item, to) if 0 <= to < s.move[0].horizon - item.lead else -1
    if slot >= 0 and target >= 0 and target != slot and is_lot(s, target, s.lots[slot]):
        shift(s, slot, target, s.lots[slot])


@helper
def _move_part(s: State, i: int) -> None:
    """Move part of a lot: what overloads its period, what fits in the other, or any part."""
    item, move = s.items[i], s.move[0]
    slot = lot_before(s, item, slot_at(s, item, below(s, move.horizon)) + 1)
    if slot < 0:
        return
    period, later = s.slots[slot].period, uniform(s) < 0.6
    target = lot_after(s, item, slot) if later else lot_before(s, item, slot)
    if uniform(s) < 0.25:
        to = period + (1 if later else -1) * below(s, 3)
        target = slot_at(s, item, to) if 0 <= to < move.horizon - item.lead else slot
    if target == slot or (target < 0 and not later):
        return
    most, draw = s.lots[slot], uniform(s)
    if later and not (item.late and move.may_lag):
        most = min(most, least_stock(s, i, period, period_of(s, target)))
    elif not later and least_stock(s, i, s.slots[target].period, period) < -TINY and draw > 0.7:
        most = min(most, -least_stock(s, i, s.slots[target].period, period))
    if draw < 0.35 and room(s, slot) < -TINY:
        most = min(most, _enough(s, slot, -room(s, slot)))
    elif draw < 0.7 and target >= 0 and room(s, target) > TINY:
        most = min(most, room(s, target))
    elif not later and draw < 0.85:
        most *= uniform(s)
    amount = removable(s, slot, most)
    if amount > TINY and is_lot(s, target, amount):
        item.seeded = 1
        shift(s, slot, target, amount)


@helper
def _enough(s: State, slot: int, quantity: float) -> float:
    """At least this much, in whole multiples."""
    step = s.slots[slot].multiple
    return np.ceil(quantity / step - 1e-9) * step if step > 0 else quantity


@helper
def _relieve(s: State, c: int) -> None:
    """Make room in an overloaded cell, by the shift of any item that looks cheapest."""
    cell, move = s.cells[c], s.move[0]
    users = cell.end_user - cell.first_user
    offset = below(s, users)
    best, source, target, amount = -TINY, -1, -1, 0.0
    for number in range(min(users, 24)):
        slot = s.users[cell.first_user + (offset + number) % users]
        if s.lots[slot] == 0 or slot == s.shifts[0].target:
            continue
        i, period, over = s.slots[slot].item, s.slots[slot].period, -room(s, slot)
        item = s.items[i]
        for option in range(3 if over > TINY else 0):
            to = lot_after(s, item, slot) if option == 0 else lot_before(s, item, slot)
            if option == 2:
                to = slot_at(s, item, period - 1) if period > 0 else -1
            if to < 0 or (option == 2 and s.lots[to] > 0):
                continue
            most = max(_enough(s, slot, over), s.slots[to].low - s.lots[to])
            if option == 0:
                most = min(most, least_stock(s, i, period, s.slots[to].period))
            part = removable(s, slot, most)
            cost = estimate(s, slot, to, part)
            if cost < best:
                best, source, target, amount = cost, slot, to, part
    if source >= 0:
        s.items[s.slots[source].item].seeded = 1
        move.may_lag = 1
        shift(s, source, target, amount)


@helper
def _ease_shortage(s: State, i: int) -> None:
    """An item is short where it cannot be made in time: delay a chain of the orders above it."""
    move, t = s.move[0], 0
    while t < move.horizon - 1 and s.stock[i, t] >= -s.items[i].noise - s.lag[i, t].most:
        t += 1
    short, move.may_lag = -s.stock[i, t] - s.lag[i, t].most, 1
    mark(s, i, t, t + 1)
    while short > TINY and s.items[i].end_parent > s.items[i].first_parent:
        arc = s.arcs[
            s.items[i].first_parent + below(s, s.items[i].end_parent - s.items[i].first_parent)
        ]
        i, parent = arc.item, s.items[arc.item]
        slot = lot_before(s, parent, parent.first + (t + 1) * parent.routes)
        if slot < 0 or t + 1 + parent.lead >= move.horizon:
            return
        target = slot_at(s, parent, t + 1)
        amount = max(removable(s, slot, _enough(s, slot, short / arc.quantity)), 0.0)
        if (
            amount < TINY
            or rounded_up(s.slots[target], s.lots[target] + amount) > s.lots[target] + amount
        ):
            amount = s.lots[slot]
        if not is_lot(s, target, amount):
            return
        parent.seeded = 1
        shift(s, slot, target, amount)
        t += parent.lead
        short = -s.stock[i, t] - s.lag[i, t].most
