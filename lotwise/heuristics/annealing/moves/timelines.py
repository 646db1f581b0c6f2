"""Reads several periods of a resource as one timeline of runs and idle time, and edits it."""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY, below, uniform
from lotwise.heuristics.annealing.layout.state import LONGEST_TIMELINE, State
from lotwise.heuristics.annealing.updates.sequences import link, lot_at, run_at
from lotwise.runtime.jit import helper, inlined

OWN, OTHER, CHANGES = range(3)
"""The rows of `State.timelines`."""
IDLE = -1
_ROOM_FOR_EDITS = 4


@inlined
def entry_at(s: State, c: int, place: int) -> Any:
    return s.entries[s.lines[c].first + place]


@inlined
def changing_time(s: State, c: int, before: int, place: int) -> float:
    return link(s, c, before, place, np.inf)[0] + entry_at(s, c, place).setup_time


@helper
def read(s: State, row: int, first: int, span: int) -> int:
    """Returns the length of the timeline, or 0 if it is too long. Sets each line's `free` time."""
    count = 0
    for c in range(first, first + span):
        line = s.lines[c]
        if count + line.count + 1 + _ROOM_FOR_EDITS > LONGEST_TIMELINE:
            return 0
        idle = max(s.cells[c].capacity - s.cells[c].load, 0.0)
        line.free = line.time + idle
        for turn in range(line.count):
            place = run_at(s, c, turn)
            entry, lot = entry_at(s, c, place), lot_at(s, c, place)
            line.free += entry.unit * lot + entry.setup_time
            if count and s.timelines[row, count - 1].place == place:
                s.timelines[row, count - 1].quantity += lot
            else:
                count = insert(s, row, count, count, place, lot)
        if idle > 1e-2 * s.cells[c].capacity or (idle > TINY and line.count == 0):
            count = insert(s, row, count, count, IDLE, idle)
    s.lines[first].free += s.lines[first].early_time
    if (first + span) % s.move[0].horizon:
        s.lines[first + span - 1].free -= s.lines[first + span].early_time
    s.move[0].steps += 1 + count // 4
    return count


@helper
def insert(s: State, row: int, count: int, at: int, place: int, quantity: float) -> int:
    for n in range(count, at, -1):
        run, earlier = s.timelines[row, n], s.timelines[row, n - 1]
        run.place, run.quantity = earlier.place, earlier.quantity
    s.timelines[row, at].place, s.timelines[row, at].quantity = place, quantity
    return count + 1


@helper
def _take(s: State, row: int, count: int, at: int) -> int:
    for n in range(at, count - 1):
        run, later = s.timelines[row, n], s.timelines[row, n + 1]
        run.place, run.quantity = later.place, later.quantity
    return count - 1


@inlined
def in_multiples(s: State, c: int, place: int, quantity: float) -> float:
    step = s.slots[entry_at(s, c, place).slot].multiple if place != IDLE else 0.0
    return np.floor(quantity / step + 1e-9) * step if step > 0 else quantity


@inlined
def _unit_time(s: State, c: int, place: int) -> float:
    return max(entry_at(s, c, place).unit, 1e-12) if place != IDLE else 1.0


@helper
def _somewhere(s: State, row: int, count: int, place: int) -> int:
    """A random position in a timeline, often next to another run of the same item."""
    at = below(s, count + 1)
    if place != IDLE and uniform(s) < 0.6:
        for n in range(count):
            if s.timelines[row, (at + n) % count].place == place:
                return (at + n) % count
    return at


@helper
def edit(s: State, c: int, count: int, place: int, may_resize: int) -> int:
    """Edit the timeline at random, and return its length. With `may_resize`, totals may change."""
    way = uniform(s)
    at, other = below(s, count), below(s, count)
    run, mate = s.timelines[OWN, at], s.timelines[OWN, other]
    own, quantity = run.place, run.quantity
    if may_resize and uniform(s) < 0.45:
        part = (
            quantity if uniform(s) < 0.15 else in_multiples(s, c, own, quantity * uniform(s) ** 2)
        )
        time, run.quantity = part * _unit_time(s, c, own), quantity - part
        if way < 0.7:
            mate.quantity += in_multiples(s, c, mate.place, time / _unit_time(s, c, mate.place))
            return count
        more = in_multiples(s, c, place, time / _unit_time(s, c, place))
        more = max(more, entry_at(s, c, place).start_lot)
        return insert(s, OWN, count, at + below(s, 2) if way < 0.9 else other, place, more)
    if way < 0.2:
        run.place, run.quantity, mate.place, mate.quantity = (
            mate.place,
            mate.quantity,
            own,
            quantity,
        )
        return count
    if way < 0.45:  # swap two adjacent blocks of runs
        start, last = min(at, other), max(at, other)
        for _ in range(1 + below(s, max(last - start, 1))):
            own, quantity = s.timelines[OWN, start].place, s.timelines[OWN, start].quantity
            insert(s, OWN, _take(s, OWN, count, start), last, own, quantity)
        return count
    part = quantity if way < 0.75 else quantity - in_multiples(s, c, own, quantity * uniform(s))
    run.quantity -= part
    if run.quantity < TINY:
        count = _take(s, OWN, count, at)
    if own != IDLE and uniform(s) < 0.3:  # the runs around it stay where they are
        count = insert(
            s, OWN, count, at + below(s, 2) * (at < count), IDLE, part * _unit_time(s, c, own)
        )
        return _insert_for_idle(s, OWN, c, count, _somewhere(s, OWN, count, own), own, part)
    return insert(s, OWN, count, _somewhere(s, OWN, count, own), own, part)


@helper
def _insert_for_idle(
    s: State, row: int, c: int, count: int, at: int, place: int, quantity: float
) -> int:
    """Insert a run, taking its time from the nearest idle time, first from that before it."""
    time = quantity * _unit_time(s, c, place)
    for n in range(count):
        idle = s.timelines[row, at - 1 - n if n < at else n]
        if idle.place == IDLE:
            taken = min(idle.quantity, time)
            idle.quantity, time = idle.quantity - taken, time - taken
    return insert(s, row, count, at, place, quantity)


@helper
def _elsewhere(s: State, c: int, place: int, wanted: int) -> tuple[int, int]:
    """The cell and place of another route of a run's item: in the `wanted` cell, or in any."""
    rules = s.slots[entry_at(s, c, place).slot]
    item = s.items[rules.item]
    offset, first = below(s, item.routes), item.first + rules.period * item.routes
    for n in range(item.routes):
        other = s.slots[first + (offset + n) % item.routes]
        for u in range(other.first_use, other.end_use):
            at = s.uses[u].cell
            fits = at == wanted or (
                wanted < 0 and at != c and at % s.move[0].horizon == rules.release
            )
            if fits and s.lines[at].size:
                return at, s.places[u]
    return -1, -1


@helper
def change_resource(s: State, first: int, span: int, count: int) -> tuple[int, int, int]:
    """Move all or part of a run to another resource, possibly in exchange for one of its runs.
    Returns that resource's first cell, or -1, and the lengths of both timelines."""
    at = below(s, count)
    run = s.timelines[OWN, at]
    if run.place == IDLE:
        return -1, 0, 0
    other, place = _elsewhere(s, first, run.place, -1)
    other_count = read(s, OTHER, other, span) if other >= 0 else 0
    if other_count == 0:
        return -1, 0, 0
    part = run.quantity * min(2 * uniform(s), 1.0)
    part, there = in_multiples(s, other, place, part), _somewhere(s, OTHER, other_count, place)
    run.quantity -= part
    back = s.timelines[OTHER, min(there, other_count - 1)]
    returning = _elsewhere(s, other, back.place, first)[1] if back.place != IDLE else -1
    time = part * _unit_time(s, first, run.place)
    if returning < 0 or uniform(s) < 0.4:
        count = insert(s, OWN, count, at + 1, IDLE, time)
        return other, count, _insert_for_idle(s, OTHER, other, other_count, there, place, part)
    given = (
        back.quantity
        if uniform(s) < 0.5
        else min(back.quantity, time / _unit_time(s, first, returning))
    )
    given = in_multiples(s, first, returning, given)
    back.quantity -= given
    count = insert(s, OWN, count, at + below(s, 2), returning, given)
    return other, count, insert(s, OTHER, other_count, there, place, part)
