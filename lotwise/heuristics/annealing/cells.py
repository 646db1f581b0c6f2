"""What loads a cell: orders, families' setups, carry-overs, overtime and the user's variables."""

from typing import Any

from lotwise.heuristics.annealing.slots import TINY
from lotwise.heuristics.annealing.state import State
from lotwise.runtime.jit import helper, inlined

_BEFORE_LIMIT = 0.42
"""This much of a cell's ramp lies under its limit."""


@inlined
def set_ramp(cell: Any, width: float) -> None:
    """Round off the corner in the cost of overload, over this much load.

    With a sharp corner, freeing time in a full period earns nothing and using it costs the full
    weight, so two items trade time only if one move holds both. On a ramp each step pays by itself.
    """
    cell.ramp, cell.ramp_before = width, _BEFORE_LIMIT * width
    cell.ramp_bend = 0.5 / width if width > 0 else 0.0


@inlined
def overload_cost(cell: Any, load: float) -> float:
    load += cell.ramp_before
    if load <= cell.capacity:
        return 0.0
    price = min(cell.price, cell.weight)
    cost = price * _ramped(cell, load - cell.capacity)
    if cell.weight > price and load > cell.limit:
        cost += (cell.weight - price) * _ramped(cell, load - cell.limit)
    return cost


@inlined
def _ramped(cell: Any, excess: float) -> float:
    """Its slope rises from 0 to 1 along the ramp."""
    along = min(excess, cell.ramp)
    return cell.ramp_bend * along * along + excess - along


@inlined
def added_cost(cell: Any, change: float) -> float:
    return overload_cost(cell, cell.load + change) - overload_cost(cell, cell.load)


@inlined
def add_load(s: State, c: int, change: float) -> None:
    cell, move = s.cells[c], s.move[0]
    extra = added_cost(cell, change)
    cell.load += change
    move.overload += extra
    if extra > TINY and cell.load > cell.capacity and move.crowded < len(s.crowded):
        s.crowded[move.crowded] = c
        move.crowded += 1


@helper
def add_terms(s: State, first: int, end: int, change: float, opened: int) -> None:
    for u in range(first, end):
        add_load(s, s.uses[u].cell, s.uses[u].unit * change + s.uses[u].setup * opened)


@inlined
def is_changed(s: State, slot: int, lot: float) -> bool:
    return abs(lot - s.promises[slot].was) > 10 * TINY


@inlined
def _change_cost(s: State, slot: int, before: float, after: float) -> float:
    if len(s.promises) == 0:
        return 0.0
    return s.promises[slot].price * (
        int(is_changed(s, slot, after)) - int(is_changed(s, slot, before))
    )


@helper
def update_ties(s: State, slot: int, change: float, opened: int) -> None:
    """After a tied slot's lot has changed."""
    rules = s.slots[slot]
    route = s.routes[rules.route]
    s.move[0].delta += _change_cost(s, slot, s.lots[slot] - change, s.lots[slot])
    add_terms(s, rules.first_term, rules.end_term, change, opened)
    for member in range(route.first_member, route.end_member if opened else 0):
        family = s.families[s.members[member], rules.period]
        family.orders += opened
        if family.orders == (opened > 0):
            s.move[0].delta += opened * family.cost
            add_terms(s, family.first_term, family.end_term, float(opened), opened)
            if family.cell >= 0:
                add_load(s, family.cell, opened * family.time)
    for u in range(rules.first_use, rules.end_use):
        s.cells[s.uses[u].cell].orders += opened
        recount(s, s.uses[u].cell)


@helper
def tie_estimate(s: State, source: int, target: int, quantity: float) -> float:
    """What rows, families and promises add to the cost of a shift. Both its ends may be in one
    row."""
    total = 0.0
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot < 0:
            continue
        rules, opened = s.slots[slot], _opened(s, slot, change)
        total += _change_cost(s, slot, s.lots[slot], s.lots[slot] + change)
        for u in range(rules.first_term, rules.end_term):
            cell, more = s.cells[s.uses[u].cell], s.uses[u].unit * change + s.uses[u].setup * opened
            total += added_cost(cell, more)
            cell.load += more
        route = s.routes[rules.route]
        for member in range(route.first_member, route.end_member if opened else 0):
            family = s.families[s.members[member], rules.period]
            if family.orders + opened == (opened > 0):
                total += opened * family.cost
                if family.cell >= 0:
                    total += added_cost(s.cells[family.cell], opened * family.time)
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot >= 0:
            for u in range(s.slots[slot].first_term, s.slots[slot].end_term):
                term = s.uses[u]
                s.cells[term.cell].load -= term.unit * change + term.setup * _opened(
                    s, slot, change
                )
    return total


@inlined
def _opened(s: State, slot: int, change: float) -> int:
    return int(s.lots[slot] + change > TINY) - int(s.lots[slot] > 0)


@helper
def carry_effect(s: State, c: int, first: int, last: int) -> tuple[float, float]:
    """The time and cost that a start and an end add to a setup for every order."""
    time, cost, others = 0.0, 0.0, s.cells[c].orders
    if first >= 0 and s.lots[s.uses[first].slot] > 0:
        time, cost, others = -s.uses[first].setup, -s.uses[first].carry_saving, others - 1
    if last >= 0 and (others > 0 if last == first else s.lots[s.uses[last].slot] == 0):
        time, cost = time + s.uses[last].setup, cost + s.uses[last].carry_saving
    return time, cost


@helper
def recount(s: State, c: int) -> None:
    """Bring a resource's carry-overs, and the rows that hold its overtime, up to date."""
    cell = s.cells[c]
    if cell.carries:
        time, cost = carry_effect(s, c, cell.carried_in, cell.carried_out)
        add_load(s, c, time - cell.carry_time)
        s.move[0].delta += cost - cell.carry_cost
        cell.carry_time, cell.carry_cost = time, cost
    if cell.end_term > cell.first_term:
        overtime = max(cell.load - cell.capacity, 0.0)
        add_terms(s, cell.first_term, cell.end_term, overtime - cell.counted_overtime, 0)
        cell.counted_overtime = overtime


@helper
def carry(s: State, c: int, use: int) -> None:
    """Let a cell, not of the first period, start set up for one of its uses, or for none."""
    s.cells[c].carried_in = use
    s.cells[c - 1].carried_out = s.uses[use].earlier if use >= 0 else -1
    recount(s, c - 1)
    recount(s, c)


@helper
def set_extra(s: State, number: int, value: float) -> None:
    extra = s.extras[number]
    s.move[0].delta += extra.price * (value - extra.value)
    add_terms(s, extra.first_term, extra.end_term, value - extra.value, 0)
    extra.value = value


@helper
def note_change(s: State, index: int, was: float, is_extra: int) -> bool:
    """Returns whether the journal had room."""
    move = s.move[0]
    if move.changes == len(s.changes):
        return False
    change = s.changes[move.changes]
    change.index, change.was, change.is_extra = index, was, is_extra
    move.changes += 1
    return True
