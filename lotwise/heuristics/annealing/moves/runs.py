"""Moves of whole runs, across periods and across resources with changeovers.

Several periods of a resource are read as one timeline of runs and idle time. A move edits the
timeline and divides it into periods again, so everything between two edits slides along. Most such
moves are too costly, and an estimate rejects them before any lot has changed.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import below, uniform
from lotwise.heuristics.annealing.layout.state import (
    CURRENT,
    LONGEST_TIMELINE,
    PROPOSED,
    TINY,
    State,
)
from lotwise.heuristics.annealing.moves import timelines
from lotwise.heuristics.annealing.moves.timelines import CHANGES, IDLE, OTHER, OWN, in_multiples
from lotwise.heuristics.annealing.updates.loads import added_cost
from lotwise.heuristics.annealing.updates.sequences import (
    changing_time,
    entry_at,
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
def move_runs(s: State, i: int, r: int, job: int) -> None:
    """Try a move of runs in the periods around row `r`, where item `i` is operation `job`."""
    move, item = s.move[0], s.items[i]
    period = r % move.horizon
    longest = max(_MOST_LOTS // max(s.lines[r].count, 1), 2)
    span = min(2 + int((longest - 1) * uniform(s) ** 2), move.horizon)
    first = r - period + min(max(period - below(s, span), 0), move.horizon - span)
    other, other_count, count = -1, 0, timelines.read(s, OWN, first, span)
    move.failed = 1
    if count == 0:
        return
    if item.routes > 1 and uniform(s) < 0.3:
        other, count, other_count = timelines.change_resource(s, first, span, count)
        if other < 0:
            return
    else:
        count = timelines.edit(s, first, count, job, item.late)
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
def _fit(s: State, which: int, first: int, span: int, count: int) -> float:
    """Fit a timeline to the available time, and return the fraction of its idle time that is left.
    If none is, a run that may be late can absorb the difference."""
    before, spare, idle = s.lines[first].state, 0.0, 0.0
    for r in range(first, first + span):
        spare += s.lines[r].free
    for n in range(count):
        run = s.timelines[which, n]
        if run.job == IDLE:
            idle += run.quantity
        elif run.quantity > TINY:
            making = run.quantity * entry_at(s, first, run.job).unit
            spare -= changing_time(s, first, before, run.job) + making
            before = run.job
    run = s.timelines[which, below(s, count)]
    if run.job != IDLE and run.quantity > TINY and (spare < 0 or (idle == 0 and below(s, 2))):
        entry = entry_at(s, first, run.job)
        if s.items[s.orders[entry.order].item].late and entry.unit > 0:
            fitting = in_multiples(s, first, run.job, run.quantity + spare / entry.unit)
            run.quantity = max(fitting, 0.0)
    return min(max(spare, 0.0) / idle, 1.0) if idle > 0 else 0.0


@helper
def _lay_out(
    s: State, which: int, first: int, span: int, count: int, changes: int
) -> tuple[int, float]:
    """Divide a timeline into periods, as a proposal. The last period takes whatever is left.
    Returns the number of changes so far, and their added cost excluding lateness."""
    idling, last = _fit(s, which, first, span, count), first + span - 1
    for r in range(first, last + 1):
        s.lines[r].proposed = 0
    r, free, before = first, s.lines[first].free, s.lines[first].state
    for n in range(count):
        job, left = s.timelines[which, n].job, s.timelines[which, n].quantity
        if job == IDLE:
            free -= left * idling
            while free < -1e-9 and r < last:
                r, free = r + 1, free + s.lines[r + 1].free
            continue
        if left > TINY and job != before:
            changing = changing_time(s, r, before, job)
            if changing > free + 1e-9 and r < last:
                r, free = r + 1, s.lines[r + 1].free
            free -= changing
        while left > TINY:
            entry, lot = entry_at(s, r, job), left
            if r < last:
                lot = min(left, s.orders[entry.order].high, free / max(entry.unit, 1e-12) + 1e-9)
                lot = in_multiples(s, r, job, lot)
                lot = lot if lot > (entry.start_lot if job != before else 0.0) - TINY else 0.0
            if lot > 10 * TINY or lot == left:
                _propose(s, r, job, lot)
                free, left, before = free - lot * entry.unit, left - lot, job
            if left > TINY:
                r, free = r + 1, s.lines[r + 1].free
    s.move[0].steps += 1 + count
    changes, cost = _changes(s, first, span, changes)
    return changes, cost + (added_cost(s.rows[last], -free) if r == last and free < -1e-7 else 0.0)


@inlined
def _propose(s: State, r: int, job: int, lot: float) -> None:
    line, entry = s.lines[r], entry_at(s, r, job)
    if entry.wanted_in != s.move[0].number:
        entry.wanted, entry.wanted_in = 0.0, s.move[0].number
        s.runs[PROPOSED, line.first + line.proposed] = job
        line.proposed += 1
    entry.wanted += lot


@helper
def _changes(s: State, first: int, span: int, changes: int) -> tuple[int, float]:
    move, cost = s.move[0], 0.0
    before = was_before = s.lines[first].state
    for r in range(first, first + span):
        line = s.lines[r]
        cost -= line.cost
        for n in range(line.count + line.proposed):
            is_old = n < line.count
            job = run_at(s, r, n) if is_old else s.runs[PROPOSED, line.first + n - line.count]
            entry = entry_at(s, r, job)
            wanted = entry.wanted if entry.wanted_in == move.number else 0.0
            if is_old:
                was_before = job
            else:
                cost, before = cost + link(s, r, before, job, wanted)[1], job
            rules, lot = s.orders[entry.order], s.lots[entry.order]
            if abs(wanted - lot) <= TINY or (is_old and wanted > 0):
                continue
            if rules.firm or wanted > rules.high + TINY or changes == LONGEST_TIMELINE:
                return changes, np.inf
            unit = rules.net_cost + move.components_follow * (rules.own_cost - rules.net_cost)
            cost += unit * (wanted - lot) + rules.setup * (int(wanted > 0) - int(lot > 0))
            changes = timelines.insert(s, CHANGES, changes, changes, entry.order, wanted - lot)
    later = next_busy(s, first + span - 1)
    if later >= 0:
        job = run_at(s, later, 0)
        cost += link(s, later, before, job, lot_at(s, later, job))[1]
        cost -= link(s, later, was_before, job, lot_at(s, later, job))[1]
    return changes, cost


@helper
def _lateness(s: State, count: int) -> float:
    """What the changes add to the cost of late demand. Infinite if they leave an item short."""
    horizon, cost = s.move[0].horizon, 0.0
    for n in range(count):
        i = s.orders[s.timelines[CHANGES, n].job].item
        item = s.items[i]
        if item.kept or cost == np.inf:
            continue
        item.kept, start, stop, total = 1, horizon, 0, 0.0
        for m in range(n, count):
            rules = s.orders[s.timelines[CHANGES, m].job]
            if rules.item == i:
                start, stop = min(start, rules.period), max(stop, rules.period + 1)
        for t in range(start, stop):
            s.spare[t] = 0.0
        for m in range(n, count):
            rules = s.orders[s.timelines[CHANGES, m].job]
            if rules.item == i:
                s.spare[rules.period] += s.timelines[CHANGES, m].quantity
        for t in range(start, horizon):
            total += s.spare[t] if t < stop else 0.0
            if t >= stop and abs(total) < item.tolerance:
                break
            was, now = max(-s.stock[i, t], 0.0), max(-s.stock[i, t] - total, 0.0)
            if now > max(was, s.lag[i, t].most) + item.tolerance:
                cost = np.inf
                break
            cost += s.lag[i, t].price * (now - was)
    for n in range(count):
        s.items[s.orders[s.timelines[CHANGES, n].job].item].kept = 0
    s.move[0].steps += 1 + count
    return cost


@helper
def _shift_all(s: State, count: int) -> None:
    """Apply the proposed changes, pairing each item's decreases with its increases as shifts."""
    for n in range(count):
        one, i = s.timelines[CHANGES, n], s.orders[s.timelines[CHANGES, n].job].item
        s.items[i].chosen = s.items[i].kept = 1
        for m in range(n + 1, count):
            mate = s.timelines[CHANGES, m]
            if s.orders[mate.job].item == i and one.quantity * mate.quantity < 0:
                giver, taker = (one, mate) if one.quantity < 0 else (mate, one)
                amount = min(-giver.quantity, taker.quantity)
                shift(s, giver.job, taker.job, amount)
                giver.quantity, taker.quantity = giver.quantity + amount, taker.quantity - amount
        if abs(one.quantity) > 1e-3 * TINY:
            gains = one.quantity > 0
            shift(s, -1 if gains else one.job, one.job if gains else -1, abs(one.quantity))


@helper
def _take_proposal(s: State, first: int, span: int) -> None:
    """Adopt the proposed sequences. This can fail if a route uses both resources, because it may
    leave lots that are not in the proposal."""
    move = s.move[0]
    for r in range(first, first + span):
        line = s.lines[r]
        line.count, line.held_in = line.proposed, -1
        move.failed |= line.count != s.rows[r].lot_count
        for position in range(line.count):
            s.runs[CURRENT, line.first + position] = s.runs[PROPOSED, line.first + position]
            move.failed |= lot_at(s, r, run_at(s, r, position)) == 0
    for r in range(first, first + span):
        pass_on(s, r)
