"""Updates a lot's effects on side rows, families, price breaks, batches, changes and sequences."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.heuristics.annealing.updates.loads import (
    add_load,
    add_terms,
    added_cost,
    recount,
    terms_cost,
)
from lotwise.heuristics.annealing.updates.sequences import follow_lot, sequence_estimate
from lotwise.runtime.jit import helper, inlined


@inlined
def is_changed(s: State, order: int, lot: float) -> bool:
    return abs(lot - s.previous[order].was) > 10 * TINY


@inlined
def _changes_added(s: State, order: int, before: float, after: float) -> float:
    """The change in the number of orders that differ from the previous plan: 1, 0 or -1."""
    if len(s.previous) == 0:
        return 0.0
    return float(int(is_changed(s, order, after)) - int(is_changed(s, order, before)))


@helper
def update_links(s: State, order: int, change: float, opened: int) -> None:
    """Update all the linked costs and side rows after the lot of a linked order has changed."""
    rules = s.orders[order]
    route = s.routes[rules.route]
    changes = _changes_added(s, order, s.lots[order] - change, s.lots[order])
    if changes != 0:
        previous = s.previous[order]
        s.move[0].delta += previous.price * changes
        add_terms(s, previous.first_term, previous.end_term, changes, 0)
    add_terms(s, rules.first_term, rules.end_term, change, opened)
    if route.end_step > route.first_step:
        update_steps(s, order)
    for member in range(route.first_member, route.end_member if opened else 0):
        family = s.families[s.members[member], rules.release]
        family.lot_count += opened
        if family.lot_count == (opened > 0):
            s.move[0].delta += opened * family.cost
            add_terms(s, family.first_term, family.end_term, float(opened), opened)
            if family.row >= 0:
                add_load(s, family.row, opened * family.time)
    for u in range(rules.first_use, rules.end_use):
        s.rows[s.uses[u].row].lot_count += opened
        if len(s.lines) and s.lines[s.uses[u].row].size:
            follow_lot(s, u, opened)
        recount(s, s.uses[u].row)


@inlined
def _step_value(step: Any, lot: float) -> float:
    if step.batch > 0:
        return max(np.ceil((lot - step.slack) / step.batch) - 1, 0.0)
    return lot * step.per_unit if step.low <= lot + step.slack < step.high else 0.0


@helper
def update_steps(s: State, order: int) -> None:
    """Bring a lot's price break and batches up to date."""
    route = s.routes[s.orders[order].route]
    for number in range(route.first_step, route.end_step):
        step = s.steps[number, s.orders[order].release]
        change = _step_value(step, s.lots[order]) - step.value
        if change != 0:
            step.value = _step_value(step, s.lots[order])
            s.move[0].delta += step.price * change
            add_terms(s, step.first_term, step.end_term, change, 0)


@helper
def links_estimate(s: State, source: int, target: int, quantity: float) -> float:
    """Estimate what side rows, families, steps, changes to the previous plan and sequences add to
    the cost of a shift. The source and the target may appear in the same side row."""
    total = 0.0
    for order, change in ((source, -quantity), (target, quantity)):
        if order < 0:
            continue
        rules, opened = s.orders[order], setups_added(s, order, change)
        changes = _changes_added(s, order, s.lots[order], s.lots[order] + change)
        if changes != 0:
            total += s.previous[order].price * changes + terms_cost(s, s.previous[order], changes)
        for u in range(rules.first_term, rules.end_term):
            row, more = s.rows[s.uses[u].row], s.uses[u].unit * change + s.uses[u].setup * opened
            total += added_cost(row, more)
            excess = max(row.load - row.capacity, 0.0)
            total += terms_cost(s, row, max(row.load + more - row.capacity, 0.0) - excess)
            row.load += more
        for u in range(rules.first_use, rules.end_use if opened and len(s.lines) else 0):
            if s.lines[s.uses[u].row].size:
                total += sequence_estimate(s, u, s.lots[order] + change, opened)
        route = s.routes[rules.route]
        for number in range(route.first_step, route.end_step):
            step = s.steps[number, rules.release]
            more = _step_value(step, s.lots[order] + change) - step.value
            total += step.price * more
            total += terms_cost(s, step, more) if more != 0 else 0.0
        for member in range(route.first_member, route.end_member if opened else 0):
            family = s.families[s.members[member], rules.release]
            if family.lot_count + opened == (opened > 0):
                total += opened * family.cost
                if family.row >= 0:
                    total += added_cost(s.rows[family.row], opened * family.time)
    for order, change in ((source, -quantity), (target, quantity)):
        if order >= 0:
            opened = setups_added(s, order, change)
            for u in range(s.orders[order].first_term, s.orders[order].end_term):
                s.rows[s.uses[u].row].load -= s.uses[u].unit * change + s.uses[u].setup * opened
    return total


@inlined
def setups_added(s: State, order: int, change: float) -> int:
    return int(s.lots[order] + change > TINY) - int(s.lots[order] > 0)
