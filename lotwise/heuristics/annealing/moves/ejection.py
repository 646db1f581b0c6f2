"""Ejection: when a move violates a constraint, another lot is shifted as part of the same move."""

from lotwise.heuristics.annealing.layout.draws import below, order_at
from lotwise.heuristics.annealing.layout.lot_rules import enough, removable
from lotwise.heuristics.annealing.layout.lots import least_stock, lot_after, lot_before, period_of
from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.moves.selection import step_auxiliary
from lotwise.heuristics.annealing.tuning import TUNING
from lotwise.heuristics.annealing.updates.loads import terms_cost
from lotwise.heuristics.annealing.updates.shifts import estimate, room, shift
from lotwise.runtime.jit import helper

_NEXT_LOT, _LOT_BEFORE, _PERIOD_BEFORE, _OTHER_ROUTE, _LATE = range(5)


@helper
def eject(s: State, r: int) -> None:
    """Make room in an overloaded constraint, by the shift with the lowest estimated cost."""
    row, move = s.rows[r], s.move[0]
    users = row.end_user - row.first_user
    if users == 0 or _auxiliary_gives_way(s, r):
        return
    offset = below(s, users)
    best, source, target, amount = -TINY, -1, -1, 0.0
    for number in range(min(users, TUNING.ejection_candidates)):
        order = s.uses[s.users[row.first_user + (offset + number) % users]].order
        if order < 0 or s.lots[order] == 0 or order == s.shifts[0].target:
            continue
        i, period, over = s.orders[order].item, s.orders[order].period, -room(s, order)
        item = s.items[i]
        ways = _LATE if item.routes > 1 else _OTHER_ROUTE
        ways = _LATE + 1 if item.resizable and item.late else ways
        for way in range(ways if over > TINY else 0):
            if way in (_NEXT_LOT, _LATE):
                to = lot_after(s, item, order)
            elif way == _LOT_BEFORE:
                to = lot_before(s, item, order)
            elif way == _OTHER_ROUTE:
                to = order_at(s, item, period)
            else:
                to = order_at(s, item, period - 1) if period > item.earliest else -1
            is_taken = way == _PERIOD_BEFORE and to >= 0 and s.lots[to] > 0
            if to == order or (to < 0 and way != _LATE) or is_taken:
                continue
            most = max(enough(s, order, over), s.orders[to].low - s.lots[to] if to >= 0 else 0.0)
            if way == _NEXT_LOT:
                most = min(most, least_stock(s, i, period, s.orders[to].period))
            part = removable(s, order, most)
            cost = estimate(s, order, to, part)
            if way == _LATE:
                cost += _lateness_estimate(s, i, period, period_of(s, to), part)
            if cost < best:
                best, source, target, amount = cost, order, to, part
    if source >= 0:
        s.items[s.orders[source].item].chosen = move.may_be_late = 1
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
def _auxiliary_gives_way(s: State, r: int) -> bool:
    """Try to satisfy a side row by changing an auxiliary variable. Returns whether one changed."""
    row, first = s.rows[r], s.rows[r].end_user
    while first > row.first_user and s.uses[s.users[first - 1]].order < 0:  # they come last
        first -= 1
    if first == row.end_user or row.load <= row.capacity:
        return False
    use = s.uses[s.users[row.end_user - 1 - below(s, row.end_user - first)]]
    variable, step = s.auxiliaries[-2 - use.order], (row.capacity - row.load) / use.unit
    cost = variable.price * step + terms_cost(s, variable, step)
    # This may violate the variable's other rows, which then get their own ejections.
    if not variable.low <= variable.value + step <= variable.high or (cost >= 0 and below(s, 2)):
        return False
    step_auxiliary(s, -2 - use.order, step)
    return True
