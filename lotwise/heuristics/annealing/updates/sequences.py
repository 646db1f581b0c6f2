"""Maintains the order in which a resource with changeovers runs its lots in each period.

A new lot is inserted at its cheapest position. `layout/state.py` defines lines and jobs.
"""

from typing import Any

import numpy as np

from lotwise.heuristics.annealing.layout.draws import below, uniform
from lotwise.heuristics.annealing.layout.state import CURRENT, SAVED, TINY, State
from lotwise.heuristics.annealing.updates.loads import (
    add_load,
    add_terms,
    added_cost,
    count_carry_over,
    recount,
)
from lotwise.runtime.jit import helper, inlined

_FOR_TIME = 1e-3
"""The tie-breaking cost of time, as a fraction of a row's weight: the quicker position wins."""


@inlined
def entry_at(s: State, r: int, job: int) -> Any:
    return s.entries[s.lines[r].first + job]


@inlined
def lot_at(s: State, r: int, job: int) -> float:
    return s.lots[entry_at(s, r, job).order]


@inlined
def run_at(s: State, r: int, position: int) -> int:
    return s.runs[CURRENT, s.lines[r].first + position]


@inlined
def _job_before(s: State, r: int, position: int) -> int:
    return run_at(s, r, position - 1) if position else s.lines[r].state


@inlined
def next_busy(s: State, r: int) -> int:
    """The resource's next row that has a lot, or -1."""
    r += 1
    while r % s.move[0].horizon and s.lines[r].count == 0:
        r += 1
    return r if r % s.move[0].horizon else -1


@helper
def link(s: State, r: int, before: int, job: int, lot: float) -> tuple[float, float, float]:
    """The time, cost and money that running `job` after `before` adds to its own setup."""
    line = s.lines[r]
    entry = entry_at(s, r, job)
    broken = 1.0 if entry.follows >= 0 and entry.follows != before else 0.0
    if before == job:
        return -entry.setup_time, line.ban * broken - entry.setup_cost, 0.0
    broken += lot < entry.start_lot - TINY
    pair = s.pairs[line.pairs + (before if before >= 0 else job) * line.size + job]
    return pair.time, line.price * pair.cost + line.ban * (broken + pair.forbidden), pair.cost


@inlined
def changing_time(s: State, r: int, before: int, job: int) -> float:
    return link(s, r, before, job, np.inf)[0] + entry_at(s, r, job).setup_time


@helper
def _detour(s: State, r: int, before: int, job: int, lot: float, position: int) -> float:
    """The cost of inserting a run after `before`, ahead of the run at `position` or a later
    period's."""
    time, cost, _ = link(s, r, before, job, lot)
    at = r if position < s.lines[r].count else next_busy(s, r)
    if at >= 0:
        after = run_at(s, at, position if at == r else 0)
        via_time, via_cost, _ = link(s, at, job, after, lot_at(s, at, after))
        own_time, own_cost, _ = link(s, at, before, after, lot_at(s, at, after))
        cost += via_cost - own_cost
        if at == r:
            time += via_time - own_time
        else:
            cost += added_cost(s.rows[at], via_time - own_time)
    return cost + added_cost(s.rows[r], time) + _FOR_TIME * s.rows[r].weight * time


@helper
def _cheapest_position(s: State, r: int, job: int, lot: float) -> tuple[int, float]:
    best, cheapest, count = 0, np.inf, s.lines[r].count
    for position in range(count + 1):
        cost = _detour(s, r, _job_before(s, r, position), job, lot, position)
        if cost < cheapest:
            best, cheapest = position, cost
    s.move[0].steps += 1 + count // 2
    return best, cheapest


@inlined
def _position_of(s: State, r: int, job: int) -> int:
    position = 0
    while run_at(s, r, position) != job:
        position += 1
    return position


@helper
def sequence_estimate(s: State, u: int, lot: float, opened: int) -> float:
    """What opening or closing a lot adds to its resource's changeovers."""
    r, job = s.uses[u].row, s.jobs[u]
    if opened > 0:
        return _cheapest_position(s, r, job, lot)[1]
    position = _position_of(s, r, job)
    return -_detour(s, r, _job_before(s, r, position), job, lot_at(s, r, job), position + 1)


@helper
def follow_lot(s: State, u: int, opened: int) -> None:
    """Update the sequence after the lot of use `u` has changed."""
    r, job, move = s.uses[u].row, s.jobs[u], s.move[0]
    line = s.lines[r]
    if move.undoing or line.held_in == move.number:
        return
    if opened:
        save(s, r)
        if opened > 0:
            _insert(s, r, _cheapest_position(s, r, job, lot_at(s, r, job))[0], job)
        else:
            _remove(s, r, _position_of(s, r, job))
        pass_on(s, r)
    elif entry_at(s, r, job).start_lot > 0:
        _refresh(s, r)


@inlined
def _insert(s: State, r: int, position: int, job: int) -> None:
    line = s.lines[r]
    for later in range(line.first + line.count, line.first + position, -1):
        s.runs[CURRENT, later] = s.runs[CURRENT, later - 1]
    s.runs[CURRENT, line.first + position] = job
    line.count += 1


@inlined
def _remove(s: State, r: int, position: int) -> int:
    line, job = s.lines[r], run_at(s, r, position)
    line.count -= 1
    for later in range(line.first + position, line.first + line.count):
        s.runs[CURRENT, later] = s.runs[CURRENT, later + 1]
    return job


@helper
def pass_on(s: State, r: int) -> None:
    """Pass a row's final setup on to the later rows, up to the next one that has a lot."""
    last, later = _job_before(s, r, s.lines[r].count), r + 1
    while later % s.move[0].horizon:
        if s.lines[later].state != last:
            save(s, later)
            set_state(s, later, last)
        if s.lines[later].count:
            break
        later += 1
    settle(s, r)
    if later % s.move[0].horizon:
        settle(s, later)


@helper
def set_state(s: State, r: int, job: int) -> None:
    """Set a row's initial setup. A lot that continues a run may be smaller than a starting lot."""
    line = s.lines[r]
    if line.state >= 0:
        entry = entry_at(s, r, line.state)
        s.orders[entry.order].low = max(entry.start_lot, entry.low)
    line.state = job
    if job >= 0:
        s.orders[entry_at(s, r, job).order].low = entry_at(s, r, job).low


@helper
def settle(s: State, r: int) -> None:
    """Move the changeover to a row's first run into the previous period, if that is cheaper."""
    line = s.lines[r]
    save(s, r)
    was_early, line.early = line.early, 0
    _refresh(s, r)
    if was_early:
        _refresh(s, r - 1)
    if not may_be_early(s, r):
        return
    time = changing_time(s, r, line.state, run_at(s, r, 0))
    if time > 0 and added_cost(s.rows[r - 1], time) + added_cost(s.rows[r], -time) < -TINY:
        line.early = 1
        _refresh(s, r)
        _refresh(s, r - 1)


@inlined
def may_be_early(s: State, r: int) -> bool:
    if s.lines[r].count == 0 or r % s.move[0].horizon == 0:
        return False
    job = run_at(s, r, 0)
    is_frozen = entry_at(s, r, job).follows >= 0
    return job != s.lines[r].state and lot_at(s, r - 1, job) == 0 and not is_frozen


@helper
def _refresh(s: State, r: int) -> None:
    """Recompute what a row's sequence adds to its load, to the cost and to the side rows."""
    line, move = s.lines[r], s.move[0]
    save(s, r)
    time, cost, money, before, line.early_time = 0.0, 0.0, 0.0, line.state, 0.0
    for position in range(line.count):
        job = run_at(s, r, position)
        more_time, more_cost, more_money = link(s, r, before, job, lot_at(s, r, job))
        if position == 0 and line.early:
            line.early_time = more_time + entry_at(s, r, job).setup_time
        time, cost, money, before = time + more_time, cost + more_cost, money + more_money, job
    time, early_use = time - line.early_time, -1
    if (r + 1) % move.horizon and s.lines[r + 1].early and s.lines[r + 1].count:
        time += changing_time(s, r, before, run_at(s, r + 1, 0))
        early_use = entry_at(s, r, run_at(s, r + 1, 0)).use
    add_load(s, r, time - line.time)
    move.delta += cost - line.cost
    add_terms(s, line.first_term, line.end_term, money - line.money, 0)
    line.time, line.cost, line.money = time, cost, money
    if move.rules_carry_overs:
        start = run_at(s, r, 0) if line.early and line.count else line.state
        use = entry_at(s, r, start).use if start >= 0 else -1
        spared = use if line.count and run_at(s, r, 0) == start else -1
        count_carry_over(s, r, use, spared, early_use)
    recount(s, r)
    move.steps += 1 + line.count // 4


@helper
def save(s: State, r: int) -> None:
    line, move = s.lines[r], s.move[0]
    if line.saved_in == move.number:
        return
    s.saved[move.saved], line.saved_in = r, move.number
    move.saved += 1
    line.old_count, line.old_state, line.old_early = line.count, line.state, line.early
    for n in range(line.first, line.first + line.count):
        s.runs[SAVED, n] = s.runs[CURRENT, n]


@helper
def restore_sequences(s: State) -> None:
    """Undo the move's changes to the sequences. Its lots must already have been restored."""
    for number in range(s.move[0].saved):
        line = s.lines[s.saved[number]]
        line.count, line.early = line.old_count, line.old_early
        set_state(s, s.saved[number], line.old_state)
        for n in range(line.first, line.first + line.count):
            s.runs[CURRENT, n] = s.runs[SAVED, n]
    for number in range(s.move[0].saved):
        _refresh(s, s.saved[number])


@helper
def reconcile_sequences(s: State) -> None:
    """Rebuild the sequences after loading, when only each resource's first row has its state."""
    for r in range(len(s.lines)):
        line, is_first = s.lines[r], r % s.move[0].horizon == 0
        set_state(s, r, line.state if is_first else _job_before(s, r - 1, s.lines[r - 1].count))
        line.early = line.early and may_be_early(s, r)
    for r in range(len(s.lines)):
        if s.lines[r].size:
            _refresh(s, r)


@helper
def reorder(s: State, r: int) -> None:
    """Reinsert a run, swap two adjacent blocks of runs, or continue a run into a later period."""
    line, later = s.lines[r], next_busy(s, r)
    if line.count == 0:
        return
    save(s, r)
    position = below(s, line.count)
    job = run_at(s, r, position)
    if later >= 0 and lot_at(s, later, job) > 0 and uniform(s) < 0.5:
        save(s, later)
        _insert(s, r, line.count - 1, _remove(s, r, position))
        _insert(s, later, 0, _remove(s, later, _position_of(s, later, job)))
        pass_on(s, later)
    elif uniform(s) < 0.3:
        _remove(s, r, position)
        _insert(s, r, _cheapest_position(s, r, job, lot_at(s, r, job))[0], job)
    else:  # swap two adjacent blocks of runs
        stop = position + 1 + below(s, line.count - position)
        for _ in range(1 + below(s, max(stop - position - 1, 1))):
            _insert(s, r, stop - 1, _remove(s, r, position))
    pass_on(s, r)
