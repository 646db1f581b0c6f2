"""What loads a cell: orders, families' setups, carry-overs, overtime and the user's variables."""

from typing import Any

import numpy as np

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
def add_to_row(s: State, c: int, change: float) -> None:
    """The row's excess passes on to the rows that hold it."""
    add_load(s, c, change)
    cell = s.cells[c]
    if cell.end_term > cell.first_term:
        more = _uncounted_excess(cell)
        for u in range(cell.first_term, cell.end_term):
            add_load(s, s.uses[u].cell, s.uses[u].unit * more)


@inlined
def _uncounted_excess(cell: Any) -> float:
    """From here on it is counted."""
    before, cell.counted_excess = cell.counted_excess, max(cell.load - cell.capacity, 0.0)
    return cell.counted_excess - before


@helper
def add_terms(s: State, first: int, end: int, change: float, opened: int) -> None:
    for u in range(first, end):
        add_to_row(s, s.uses[u].cell, s.uses[u].unit * change + s.uses[u].setup * opened)


@inlined
def is_changed(s: State, slot: int, lot: float) -> bool:
    return abs(lot - s.promises[slot].was) > 10 * TINY


@inlined
def _changes_added(s: State, slot: int, before: float, after: float) -> float:
    """1, 0 or -1."""
    if len(s.promises) == 0:
        return 0.0
    return float(int(is_changed(s, slot, after)) - int(is_changed(s, slot, before)))


@helper
def update_ties(s: State, slot: int, change: float, opened: int) -> None:
    """After a tied slot's lot has changed."""
    rules = s.slots[slot]
    route = s.routes[rules.route]
    changes = _changes_added(s, slot, s.lots[slot] - change, s.lots[slot])
    if changes != 0:
        promise = s.promises[slot]
        s.move[0].delta += promise.price * changes
        add_terms(s, promise.first_term, promise.end_term, changes, 0)
    add_terms(s, rules.first_term, rules.end_term, change, opened)
    if route.end_step > route.first_step:
        update_steps(s, slot)
    for member in range(route.first_member, route.end_member if opened else 0):
        family = s.families[s.members[member], rules.release]
        family.orders += opened
        if family.orders == (opened > 0):
            s.move[0].delta += opened * family.cost
            add_terms(s, family.first_term, family.end_term, float(opened), opened)
            if family.cell >= 0:
                add_load(s, family.cell, opened * family.time)
    for u in range(rules.first_use, rules.end_use):
        s.cells[s.uses[u].cell].orders += opened
        recount(s, s.uses[u].cell)


@inlined
def _step_value(step: Any, lot: float) -> float:
    if step.batch > 0:
        return max(np.ceil((lot - step.slack) / step.batch) - 1, 0.0)
    return lot * step.per_unit if step.low <= lot + step.slack < step.high else 0.0


@helper
def update_steps(s: State, slot: int) -> None:
    """Bring a lot's price break and batches up to date."""
    route = s.routes[s.slots[slot].route]
    for number in range(route.first_step, route.end_step):
        step = s.steps[number, s.slots[slot].release]
        change = _step_value(step, s.lots[slot]) - step.value
        if change != 0:
            step.value = _step_value(step, s.lots[slot])
            s.move[0].delta += step.price * change
            add_terms(s, step.first_term, step.end_term, change, 0)


@helper
def tie_estimate(s: State, source: int, target: int, quantity: float) -> float:
    """What rows, families and promises add to the cost of a shift. Both its ends may be in one
    row."""
    total = 0.0
    for slot, change in ((source, -quantity), (target, quantity)):
        if slot < 0:
            continue
        rules, opened = s.slots[slot], _opened(s, slot, change)
        changes = _changes_added(s, slot, s.lots[slot], s.lots[slot] + change)
        if changes != 0:
            promise = s.promises[slot]
            total += promise.price * changes
            for u in range(promise.first_term, promise.end_term):
                total += added_cost(s.cells[s.uses[u].cell], s.uses[u].unit * changes)
        for u in range(rules.first_term, rules.end_term):
            cell, more = s.cells[s.uses[u].cell], s.uses[u].unit * change + s.uses[u].setup * opened
            total += added_cost(cell, more)
            excess = max(cell.load + more - cell.capacity, 0.0) - max(
                cell.load - cell.capacity, 0.0
            )
            for fed in range(cell.first_term, cell.end_term):
                total += added_cost(s.cells[s.uses[fed].cell], s.uses[fed].unit * excess)
            cell.load += more
        route = s.routes[rules.route]
        for number in range(route.first_step, route.end_step):
            step = s.steps[number, rules.release]
            more = _step_value(step, s.lots[slot] + change) - step.value
            total += step.price * more
            for u in range(step.first_term, step.end_term if more != 0 else 0):
                total += added_cost(s.cells[s.uses[u].cell], s.uses[u].unit * more)
        for member in range(route.first_member, route.end_member if opened else 0):
            family = s.families[s.members[member], rules.release]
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


@inlined
def _spared_and_added(s: State, c: int, first: int, last: int) -> tuple[int, int]:
    """Beside a setup for every order: the use whose setup a start spares, and the one that an end
    adds. Either may be -1."""
    spared = first if first >= 0 and s.lots[s.uses[first].slot] > 0 else -1
    others = s.cells[c].orders - (spared >= 0)
    anew = last >= 0 and (others > 0 if last == first else s.lots[s.uses[last].slot] == 0)
    return spared, last if anew else -1


@helper
def carry_effect(s: State, c: int, first: int, last: int) -> tuple[float, float]:
    """The time and cost that a start and an end add to a setup for every order."""
    time, cost = 0.0, 0.0
    spared, added = _spared_and_added(s, c, first, last)
    if spared >= 0:
        time, cost = -s.uses[spared].setup, -s.uses[spared].carry_saving
    if added >= 0:
        time, cost = time + s.uses[added].setup, cost + s.uses[added].carry_saving
    return time, cost


@helper
def _switch_terms(s: State, old: int, new: int, carried: float, set_up: int) -> None:
    if old >= 0 and old != new:
        add_terms(s, s.uses[old].first_term, s.uses[old].end_term, -carried, -set_up)
    if new >= 0 and old != new:
        add_terms(s, s.uses[new].first_term, s.uses[new].end_term, carried, set_up)


@helper
def recount(s: State, c: int) -> None:
    """Bring a resource's carry-overs, and the rows that hold its overtime, up to date."""
    cell = s.cells[c]
    if cell.carries:
        time, cost = carry_effect(s, c, cell.carried_in, cell.carried_out)
        add_load(s, c, time - cell.carry_time)
        s.move[0].delta += cost - cell.carry_cost
        cell.carry_time, cell.carry_cost = time, cost
    if cell.carries and s.move[0].rules_carry_overs:
        spared, added = _spared_and_added(s, c, cell.carried_in, cell.carried_out)
        _switch_terms(s, cell.counted_in, cell.carried_in, 1.0, 0)
        _switch_terms(s, cell.spared, spared, 0.0, -1)
        _switch_terms(s, cell.added, added, 0.0, 1)
        cell.counted_in, cell.spared, cell.added = cell.carried_in, spared, added
    if cell.end_term > cell.first_term:
        add_terms(s, cell.first_term, cell.end_term, _uncounted_excess(cell), 0)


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
def note_change(s: State, index: int, was: float, kind: int, slot: int) -> bool:
    """Returns whether the journal had room."""
    move = s.move[0]
    if move.changes == len(s.changes):
        return False
    change = s.changes[move.changes]
    change.index, change.was, change.kind, change.slot = index, was, kind, slot
    move.changes += 1
    return True
