"""Ejection: when a move violates a constraint, another lot is shifted as part of the same move."""

from lotwise.heuristics.annealing.layout.slots import (
    TINY,
    below,
    enough,
    least_stock,
    lot_after,
    lot_before,
    period_of,
    removable,
    slot_at,
)
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.moves.selection import step_extra
from lotwise.heuristics.annealing.updates.loads import added_cost
from lotwise.heuristics.annealing.updates.shifts import estimate, room, shift
from lotwise.runtime.jit import helper

_NEXT_LOT, _LOT_BEFORE, _PERIOD_BEFORE, _OTHER_ROUTE, _LATE = range(5)


@helper
def eject(s: State, c: int) -> None:
    """Make room in an overloaded constraint, by the shift with the lowest estimated cost."""
    cell, move = s.cells[c], s.move[0]
    users = cell.end_user - cell.first_user
    if users == 0 or _extra_gives_way(s, c):
        return
    offset = below(s, users)
    best, source, target, amount = -TINY, -1, -1, 0.0
    for number in range(min(users, int(s.tuning[0].ejection_candidates))):
        slot = s.uses[s.users[cell.first_user + (offset + number) % users]].slot
        if slot < 0 or s.lots[slot] == 0 or slot == s.shifts[0].target:
            continue
        i, period, over = s.slots[slot].item, s.slots[slot].period, -room(s, slot)
        item = s.items[i]
        ways = (
            _LATE + 1
            if item.resizable and item.late
            else _LATE
            if item.routes > 1
            else _OTHER_ROUTE
        )
        for way in range(ways if over > TINY else 0):
            if way in (_NEXT_LOT, _LATE):
                to = lot_after(s, item, slot)
            elif way == _LOT_BEFORE:
                to = lot_before(s, item, slot)
            elif way == _OTHER_ROUTE:
                to = slot_at(s, item, period)
            else:
                to = slot_at(s, item, period - 1) if period > item.earliest else -1
            if (
                to == slot
                or (to < 0 and way != _LATE)
                or (way == _PERIOD_BEFORE and s.lots[to] > 0)
            ):
                continue
            most = max(enough(s, slot, over), s.slots[to].low - s.lots[to] if to >= 0 else 0.0)
            if way == _NEXT_LOT:
                most = min(most, least_stock(s, i, period, s.slots[to].period))
            part = removable(s, slot, most)
            cost = estimate(s, slot, to, part)
            if way == _LATE:
                cost += _lateness_estimate(s, i, period, period_of(s, to), part)
            if cost < best:
                best, source, target, amount = cost, slot, to, part
    if source >= 0:
        s.items[s.slots[source].item].chosen = 1
        move.may_be_late = 1
        shift(s, source, target, amount)


@helper
def _lateness_estimate(s: State, i: int, start: int, stop: int, quantity: float) -> float:
    item, cost, deepest = s.items[i], 0.0, 0.0
    for t in range(start, stop):
        behind = max(quantity - max(s.stock[i, t], 0.0), 0.0)
        cost += behind * s.lag[i, t].price
        deepest = max(deepest, behind)
    return cost + deepest * s.inventory[i, start].unmet_cost if item.may_lose else cost


@helper
def _extra_gives_way(s: State, c: int) -> bool:
    """Try to satisfy the row by changing a user variable in it. Returns whether one changed."""
    cell = s.cells[c]
    count = 0  # the user's variables come last among a cell's users
    while (
        count < cell.end_user - cell.first_user
        and s.uses[s.users[cell.end_user - 1 - count]].slot < 0
    ):
        count += 1
    if count == 0 or cell.load <= cell.capacity:
        return False
    use = s.uses[s.users[cell.end_user - 1 - below(s, count)]]
    extra, step = s.auxiliaries[-2 - use.slot], (cell.capacity - cell.load) / use.unit
    cost = extra.price * step
    for u in range(extra.first_term, extra.end_term):
        cost += added_cost(s.cells[s.uses[u].cell], s.uses[u].unit * step)
    # An integer step, or a variable in other rows, may violate those. They get their own ejections.
    if not extra.low <= extra.value + step <= extra.high or (cost >= 0 and below(s, 2)):
        return False
    step_extra(s, -2 - use.slot, step)
    return True
