"""Reads several periods of a resource as one timeline of runs and idle time, and edits it."""

import numpy as np

from lotwise.heuristics.annealing.layout.draws import below, uniform
from lotwise.heuristics.annealing.layout.state import LONGEST_TIMELINE, TINY, State
from lotwise.heuristics.annealing.updates.sequences import entry_at, lot_at, run_at
from lotwise.runtime.jit import helper, inlined

OWN, OTHER, CHANGES = range(3)
"""The timelines of a move: that of its resource, that of another, and the proposed changes."""
IDLE = -1
_ROOM_FOR_EDITS = 4


@helper
def read(s: State, which: int, first: int, span: int) -> int:
    """Returns the length of the timeline, or 0 if it is too long. Sets each line's `free` time."""
    count = 0
    for r in range(first, first + span):
        line = s.lines[r]
        if count + line.count + 1 + _ROOM_FOR_EDITS > LONGEST_TIMELINE:
            return 0
        idle = max(s.rows[r].capacity - s.rows[r].load, 0.0)
        line.free = line.time + idle
        for position in range(line.count):
            job = run_at(s, r, position)
            entry, lot = entry_at(s, r, job), lot_at(s, r, job)
            line.free += entry.unit * lot + entry.setup_time
            if count and s.timelines[which, count - 1].job == job:
                s.timelines[which, count - 1].quantity += lot
            else:
                count = insert(s, which, count, count, job, lot)
        if idle > 1e-2 * s.rows[r].capacity or (idle > TINY and line.count == 0):
            count = insert(s, which, count, count, IDLE, idle)
    s.lines[first].free += s.lines[first].early_time
    if (first + span) % s.move[0].horizon:
        s.lines[first + span - 1].free -= s.lines[first + span].early_time
    s.move[0].steps += 1 + count // 4
    return count


@helper
def insert(s: State, which: int, count: int, at: int, job: int, quantity: float) -> int:
    for n in range(count, at, -1):
        run, earlier = s.timelines[which, n], s.timelines[which, n - 1]
        run.job, run.quantity = earlier.job, earlier.quantity
    s.timelines[which, at].job, s.timelines[which, at].quantity = job, quantity
    return count + 1


@helper
def _take(s: State, which: int, count: int, at: int) -> int:
    for n in range(at, count - 1):
        run, later = s.timelines[which, n], s.timelines[which, n + 1]
        run.job, run.quantity = later.job, later.quantity
    return count - 1


@inlined
def in_multiples(s: State, r: int, job: int, quantity: float) -> float:
    step = s.orders[entry_at(s, r, job).order].multiple if job != IDLE else 0.0
    return np.floor(quantity / step + 1e-9) * step if step > 0 else quantity


@inlined
def _unit_time(s: State, r: int, job: int) -> float:
    return max(entry_at(s, r, job).unit, 1e-12) if job != IDLE else 1.0


@helper
def _somewhere(s: State, which: int, count: int, job: int) -> int:
    """A random position in a timeline, often next to another run of the same item."""
    at = below(s, count + 1)
    if job != IDLE and uniform(s) < 0.6:
        for n in range(count):
            if s.timelines[which, (at + n) % count].job == job:
                return (at + n) % count
    return at


@helper
def edit(s: State, r: int, count: int, job: int, may_resize: int) -> int:
    """Edit the timeline at random, and return its length. With `may_resize`, totals may change."""
    way = uniform(s)
    at, other = below(s, count), below(s, count)
    run, mate = s.timelines[OWN, at], s.timelines[OWN, other]
    own, quantity = run.job, run.quantity
    if may_resize and uniform(s) < 0.45:
        is_whole = uniform(s) < 0.15
        part = quantity if is_whole else in_multiples(s, r, own, quantity * uniform(s) ** 2)
        time, run.quantity = part * _unit_time(s, r, own), quantity - part
        if way < 0.7:
            mate.quantity += in_multiples(s, r, mate.job, time / _unit_time(s, r, mate.job))
            return count
        more = in_multiples(s, r, job, time / _unit_time(s, r, job))
        more = max(more, entry_at(s, r, job).start_lot)
        return insert(s, OWN, count, at + below(s, 2) if way < 0.9 else other, job, more)
    if way < 0.2:
        run.job, mate.job = mate.job, own
        run.quantity, mate.quantity = mate.quantity, quantity
        return count
    if way < 0.45:  # swap two adjacent blocks of runs
        start, last = min(at, other), max(at, other)
        for _ in range(1 + below(s, max(last - start, 1))):
            own, quantity = s.timelines[OWN, start].job, s.timelines[OWN, start].quantity
            insert(s, OWN, _take(s, OWN, count, start), last, own, quantity)
        return count
    part = quantity if way < 0.75 else quantity - in_multiples(s, r, own, quantity * uniform(s))
    run.quantity -= part
    if run.quantity < TINY:
        count = _take(s, OWN, count, at)
    if own != IDLE and uniform(s) < 0.3:  # the runs around it stay where they are
        at += below(s, 2) * (at < count)
        count = insert(s, OWN, count, at, IDLE, part * _unit_time(s, r, own))
        return _insert_for_idle(s, OWN, r, count, _somewhere(s, OWN, count, own), own, part)
    return insert(s, OWN, count, _somewhere(s, OWN, count, own), own, part)


@helper
def _insert_for_idle(
    s: State, which: int, r: int, count: int, at: int, job: int, quantity: float
) -> int:
    """Insert a run, taking its time from the nearest idle time, first from that before it."""
    time = quantity * _unit_time(s, r, job)
    for n in range(count):
        idle = s.timelines[which, at - 1 - n if n < at else n]
        if idle.job == IDLE:
            taken = min(idle.quantity, time)
            idle.quantity, time = idle.quantity - taken, time - taken
    return insert(s, which, count, at, job, quantity)


@helper
def _elsewhere(s: State, r: int, job: int, wanted: int) -> tuple[int, int]:
    """The row and job of another route of a run's item: in the `wanted` row, or in any."""
    rules = s.orders[entry_at(s, r, job).order]
    item = s.items[rules.item]
    offset, first = below(s, item.routes), item.first + rules.period * item.routes
    for n in range(item.routes):
        other = s.orders[first + (offset + n) % item.routes]
        for u in range(other.first_use, other.end_use):
            at = s.uses[u].row
            is_other = at != r and at % s.move[0].horizon == rules.release
            if (is_other if wanted < 0 else at == wanted) and s.lines[at].size:
                return at, s.jobs[u]
    return -1, -1


@helper
def change_resource(s: State, first: int, span: int, count: int) -> tuple[int, int, int]:
    """Move all or part of a run to another resource, possibly in exchange for one of its runs.
    Returns that resource's first row, or -1, and the lengths of both timelines."""
    at = below(s, count)
    run = s.timelines[OWN, at]
    if run.job == IDLE:
        return -1, 0, 0
    other, job = _elsewhere(s, first, run.job, -1)
    other_count = read(s, OTHER, other, span) if other >= 0 else 0
    if other_count == 0:
        return -1, 0, 0
    part = run.quantity * min(2 * uniform(s), 1.0)
    part, there = in_multiples(s, other, job, part), _somewhere(s, OTHER, other_count, job)
    run.quantity -= part
    back = s.timelines[OTHER, min(there, other_count - 1)]
    returning = _elsewhere(s, other, back.job, first)[1] if back.job != IDLE else -1
    time = part * _unit_time(s, first, run.job)
    if returning < 0 or uniform(s) < 0.4:
        count = insert(s, OWN, count, at + 1, IDLE, time)
        return other, count, _insert_for_idle(s, OTHER, other, other_count, there, job, part)
    most = np.inf if uniform(s) < 0.5 else time / _unit_time(s, first, returning)
    given = in_multiples(s, first, returning, min(back.quantity, most))
    back.quantity -= given
    count = insert(s, OWN, count, at + below(s, 2), returning, given)
    return other, count, insert(s, OTHER, other_count, there, job, part)
