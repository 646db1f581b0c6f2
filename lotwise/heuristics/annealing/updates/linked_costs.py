"""Updates a lot's effects on side rows, families, price breaks, batches, changes and sequences."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.loads import add_load, add_terms, added_cost, recount
from lotwise.heuristics.annealing.updates.sequences import follow_lot, sequence_estimate
from lotwise.runtime.jit import helper, inlined


@inlined
def is_changed(s: State, slot: int, lot: float) -> bool:
    return abs(lot - s.promises[slot].was) > 10 * TINY


@inlined
def _changes_added(s: State, slot: int, before: float, after: float) -> float:
    """The change in the number of orders that differ from the previous plan: 1, 0 or -1."""
    if len(s.promises) == 0:
        return 0.0
    return float(int(is_changed(s, slot, after)) - int(is_changed(s, slot, before)))


@helper
def update_ties(s: State, slot: int, change: float, opened: int) -> None:
    """Update all the linked costs and rows after the lot of a tied slot has changed."""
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
        if len(s.lines) and s.lines[s.uses[u].cell].size:
            follow_lot(s, u, opened)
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
    """Estimate what rows, families, steps, promises and sequences add to the cost of a shift. The
    source and the target may appear in the same row."""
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
        for u in range(rules.first_use, rules.end_use if opened and len(s.lines) else 0):
            if s.lines[s.uses[u].cell].size:
                total += sequence_estimate(s, u, s.lots[slot] + change, opened)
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
