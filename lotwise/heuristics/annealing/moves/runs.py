"""Moves of whole runs, across periods and across resources with changeovers.

Several periods of a resource are read as one timeline of runs and idle time. A move edits the
timeline and divides it into periods again, so everything between two edits slides along. Most such
moves are too costly, and an estimate rejects them before any lot has changed.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY, below, uniform
from lotwise.heuristics.annealing.layout.state import LONGEST_TIMELINE, State
from lotwise.heuristics.annealing.moves.timelines import (
    CHANGES,
    IDLE,
    OTHER,
    OWN,
    change_resource,
    changing_time,
    edit,
    entry_at,
    in_multiples,
    insert,
    read,
)
from lotwise.heuristics.annealing.updates.loads import added_cost
from lotwise.heuristics.annealing.updates.sequences import (
    link,
    lot_at,
    next_busy,
    pass_on,
    run_at,
    save,
)
from lotwise.heuristics.annealing.updates.shifts import shift
from lotwise.runtime.jit import helper, inlined

_MOST_LOTS = 30
"""The approximate maximum number of lots in the periods that one move covers."""


@helper
def move_runs(s: State, i: int, c: int, place: int) -> None:
    """Try a move of runs in the periods around cell `c`, where item `i` is operation `place`."""
    move, item = s.move[0], s.items[i]
    period = c % move.horizon
    longest = max(_MOST_LOTS // max(s.lines[c].count, 1), 2)
    span = min(2 + int((longest - 1) * uniform(s) ** 2), move.horizon)
    first = c - period + min(max(period - below(s, span), 0), move.horizon - span)
    other, other_count, count = -1, 0, read(s, OWN, first, span)
    move.failed = 1
    if count == 0:
        return
    if item.routes > 1 and uniform(s) < 0.3:
        other, count, other_count = change_resource(s, first, span, count)
        if other < 0:
            return
    else:
        count = edit(s, first, count, place, item.late)
    changes, cost = _lay_out(s, OWN, first, span, count, 0)
    if other >= 0 and cost < np.inf:
        changes, more = _lay_out(s, OTHER, other, span, other_count, changes)
        cost += more
    if cost == np.inf or cost + _lateness(s, changes) > move.threshold:
        return
    move.failed, move.may_be_late = 0, 1
    for start in (first, other):
        for at in range(start, start + span * (start >= 0)):
            save(s, at)
            s.lines[at].held_in = move.number
    _shift_all(s, changes)
    for start in (first, other):
        _take_proposal(s, start, span * (start >= 0))


@helper
def _fit(s: State, row: int, first: int, span: int, count: int) -> float:
    """Fit a timeline to the available time, and return the fraction of its idle time that is left.
    If none is, a run that may be late can absorb the difference."""
    before, spare, idle = s.lines[first].state, 0.0, 0.0
    for c in range(first, first + span):
        spare += s.lines[c].free
    for n in range(count):
        run = s.timelines[row, n]
        if run.place == IDLE:
            idle += run.quantity
        elif run.quantity > TINY:
            spare -= (
                changing_time(s, first, before, run.place)
                + run.quantity * entry_at(s, first, run.place).unit
            )
            before = run.place
    run = s.timelines[row, below(s, count)]
    if run.place != IDLE and run.quantity > TINY and (spare < 0 or (idle == 0 and below(s, 2))):
        entry = entry_at(s, first, run.place)
        if s.items[s.slots[entry.slot].item].late and entry.unit > 0:
            run.quantity = max(
                in_multiples(s, first, run.place, run.quantity + spare / entry.unit), 0.0
            )
    return min(max(spare, 0.0) / idle, 1.0) if idle > 0 else 0.0


@helper
def _lay_out(
    s: State, row: int, first: int, span: int, count: int, changes: int
) -> tuple[int, float]:
    """Divide a timeline into periods, as a proposal. The last period takes whatever is left.
    Returns the number of changes so far, and their added cost excluding lateness."""
    idling, last = _fit(s, row, first, span, count), first + span - 1
    for c in range(first, last + 1):
        s.lines[c].proposed = 0
    c, free, before = first, s.lines[first].free, s.lines[first].state
    for n in range(count):
        place, left = s.timelines[row, n].place, s.timelines[row, n].quantity
        if place == IDLE:
            free -= left * idling
            while free < -1e-9 and c < last:
                c, free = c + 1, free + s.lines[c + 1].free
            continue
        if left > TINY and place != before:
            changing = changing_time(s, c, before, place)
            if changing > free + 1e-9 and c < last:
                c, free = c + 1, s.lines[c + 1].free
            free -= changing
        while left > TINY:
            entry, lot = entry_at(s, c, place), left
            if c < last:
                lot = min(left, s.slots[entry.slot].high, free / max(entry.unit, 1e-12) + 1e-9)
                lot = in_multiples(s, c, place, lot)
                lot = lot if lot > (entry.start_lot if place != before else 0.0) - TINY else 0.0
            if lot > 10 * TINY or lot == left:
                _propose(s, c, place, lot)
                free, left, before = free - lot * entry.unit, left - lot, place
            if left > TINY:
                c, free = c + 1, s.lines[c + 1].free
    s.move[0].steps += 1 + count
    changes, cost = _changes(s, first, span, changes)
    return changes, cost + (added_cost(s.cells[last], -free) if c == last and free < -1e-7 else 0.0)


@inlined
def _propose(s: State, c: int, place: int, lot: float) -> None:
    line, entry = s.lines[c], entry_at(s, c, place)
    if entry.wanted_in != s.move[0].number:
        entry.wanted, entry.wanted_in = 0.0, s.move[0].number
        s.runs[1, line.first + line.proposed] = place
        line.proposed += 1
    entry.wanted += lot


@helper
def _changes(s: State, first: int, span: int, changes: int) -> tuple[int, float]:
    move, cost = s.move[0], 0.0
    before = was_before = s.lines[first].state
    for c in range(first, first + span):
        line = s.lines[c]
        cost -= line.cost
        for n in range(line.count + line.proposed):
            is_old = n < line.count
            place = s.runs[0, line.first + n] if is_old else s.runs[1, line.first + n - line.count]
            entry = entry_at(s, c, place)
            wanted = entry.wanted if entry.wanted_in == move.number else 0.0
            if is_old:
                was_before = place
            else:
                cost, before = cost + link(s, c, before, place, wanted)[1], place
            rules, lot = s.slots[entry.slot], s.lots[entry.slot]
            if abs(wanted - lot) <= TINY or (is_old and wanted > 0):
                continue
            if rules.firm or wanted > rules.high + TINY or changes == LONGEST_TIMELINE:
                return changes, np.inf
            unit = rules.net_cost + move.components_follow * (rules.own_cost - rules.net_cost)
            cost += unit * (wanted - lot) + rules.setup * (int(wanted > 0) - int(lot > 0))
            changes = insert(s, CHANGES, changes, changes, entry.slot, wanted - lot)
    later = next_busy(s, first + span - 1)
    if later >= 0:
        place = run_at(s, later, 0)
        cost += link(s, later, before, place, lot_at(s, later, place))[1]
        cost -= link(s, later, was_before, place, lot_at(s, later, place))[1]
    return changes, cost


@helper
def _lateness(s: State, count: int) -> float:
    """What the changes add to the cost of late demand. Infinite if they leave an item short."""
    horizon, cost = s.move[0].horizon, 0.0
    for n in range(count):
        i = s.slots[s.timelines[CHANGES, n].place].item
        item = s.items[i]
        if item.kept:
            continue
        item.kept, start, stop, total = 1, horizon, 0, 0.0
        for m in range(n, count):
            rules = s.slots[s.timelines[CHANGES, m].place]
            if rules.item == i:
                start, stop = min(start, rules.period), max(stop, rules.period + 1)
        for t in range(start, stop):
            s.spare[t] = 0.0
        for m in range(n, count):
            if s.slots[s.timelines[CHANGES, m].place].item == i:
                s.spare[s.slots[s.timelines[CHANGES, m].place].period] += s.timelines[
                    CHANGES, m
                ].quantity
        for t in range(start, horizon):
            total += s.spare[t] if t < stop else 0.0
            if t >= stop and abs(total) < item.tolerance:
                break
            was, now = max(-s.stock[i, t], 0.0), max(-s.stock[i, t] - total, 0.0)
            if now > max(was, s.lag[i, t].most) + item.tolerance:
                cost = np.inf
                break
            cost += s.lag[i, t].price * (now - was)
        if cost == np.inf:
            break
    for n in range(count):
        s.items[s.slots[s.timelines[CHANGES, n].place].item].kept = 0
    s.move[0].steps += 1 + count
    return cost


@helper
def _shift_all(s: State, count: int) -> None:
    """Apply the proposed changes, pairing each item's decreases with its increases as shifts."""
    for n in range(count):
        one, i = s.timelines[CHANGES, n], s.slots[s.timelines[CHANGES, n].place].item
        s.items[i].chosen = s.items[i].kept = 1
        for m in range(n + 1, count):
            mate = s.timelines[CHANGES, m]
            if s.slots[mate.place].item == i and one.quantity * mate.quantity < 0:
                giver, taker = (one, mate) if one.quantity < 0 else (mate, one)
                amount = min(-giver.quantity, taker.quantity)
                shift(s, giver.place, taker.place, amount)
                giver.quantity, taker.quantity = giver.quantity + amount, taker.quantity - amount
        if abs(one.quantity) > 1e-3 * TINY:
            gains = one.quantity > 0
            shift(s, -1 if gains else one.place, one.place if gains else -1, abs(one.quantity))


@helper
def _take_proposal(s: State, first: int, span: int) -> None:
    """Adopt the proposed sequences. This can fail if a route uses both resources, because it may
    leave lots that are not in the proposal."""
    move = s.move[0]
    for c in range(first, first + span):
        line = s.lines[c]
        line.count, line.held_in = line.proposed, -1
        move.failed |= line.count != s.cells[c].orders
        for turn in range(line.count):
            s.runs[0, line.first + turn] = s.runs[1, line.first + turn]
            move.failed |= lot_at(s, c, run_at(s, c, turn)) == 0
    for c in range(first, first + span):
        pass_on(s, c)
