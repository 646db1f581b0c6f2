"""Maintains each resource's production sequence. A new lot is inserted at its cheapest position.

A *place* identifies an operation on its resource, and a *turn* is a position in the sequence.
"""

import numpy as np

from lotwise.heuristics.annealing.layout.slots import TINY, below, uniform
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.annealing.updates.loads import (
    add_load,
    add_terms,
    added_cost,
    count_carry_over,
    recount,
)
from lotwise.runtime.jit import helper, inlined

_FOR_TIME = 1e-3
"""The tie-breaking cost of time, as a fraction of a cell's weight: the quicker position wins."""


@inlined
def lot_at(s: State, c: int, place: int) -> float:
    return s.lots[s.entries[s.lines[c].first + place].slot]


@inlined
def run_at(s: State, c: int, turn: int) -> int:
    return s.runs[0, s.lines[c].first + turn]


@inlined
def next_busy(s: State, c: int) -> int:
    """The resource's next cell that has a lot, or -1."""
    c += 1
    while c % s.move[0].horizon and s.lines[c].count == 0:
        c += 1
    return c if c % s.move[0].horizon else -1


@helper
def link(s: State, c: int, before: int, place: int, lot: float) -> tuple[float, float, float]:
    """The time, cost and money that running `place` after `before` adds to its own setup."""
    line = s.lines[c]
    entry = s.entries[line.first + place]
    broken = 1.0 if entry.follows >= 0 and entry.follows != before else 0.0
    if before == place:
        return -entry.setup_time, line.ban * broken - entry.setup_cost, 0.0
    broken += lot < entry.start_lot - TINY
    pair = s.pairs[line.pairs + (before if before >= 0 else place) * line.size + place]
    return pair.time, line.price * pair.cost + line.ban * (broken + pair.forbidden), pair.cost


@helper
def _detour(s: State, c: int, before: int, place: int, lot: float, turn: int) -> float:
    """The cost of inserting a run after `before`, ahead of the run at `turn` or a later
    period's."""
    time, cost, _ = link(s, c, before, place, lot)
    at = c if turn < s.lines[c].count else next_busy(s, c)
    if at >= 0:
        after = run_at(s, at, turn if at == c else 0)
        via_time, via_cost, _ = link(s, at, place, after, lot_at(s, at, after))
        own_time, own_cost, _ = link(s, at, before, after, lot_at(s, at, after))
        cost += via_cost - own_cost
        if at == c:
            time += via_time - own_time
        else:
            cost += added_cost(s.cells[at], via_time - own_time)
    return cost + added_cost(s.cells[c], time) + _FOR_TIME * s.cells[c].weight * time


@helper
def _cheapest_turn(s: State, c: int, place: int, lot: float) -> tuple[int, float]:
    line = s.lines[c]
    best, cheapest, before = 0, np.inf, line.state
    for turn in range(line.count + 1):
        cost = _detour(s, c, before, place, lot, turn)
        if cost < cheapest:
            best, cheapest = turn, cost
        before = run_at(s, c, min(turn, line.size - 1))
    s.move[0].steps += 1 + line.count // 2
    return best, cheapest


@inlined
def _turn_of(s: State, c: int, place: int) -> int:
    turn = 0
    while run_at(s, c, turn) != place:
        turn += 1
    return turn


@helper
def sequence_estimate(s: State, u: int, lot: float, opened: int) -> float:
    """What opening or closing a lot adds to its resource's changeovers."""
    c, place = s.uses[u].cell, s.places[u]
    if opened > 0:
        return _cheapest_turn(s, c, place, lot)[1]
    turn = _turn_of(s, c, place)
    before = run_at(s, c, turn - 1) if turn else s.lines[c].state
    return -_detour(s, c, before, place, lot_at(s, c, place), turn + 1)


@helper
def follow_lot(s: State, u: int, opened: int) -> None:
    """Update the sequence after the lot of use `u` has changed."""
    c, place, move = s.uses[u].cell, s.places[u], s.move[0]
    line = s.lines[c]
    if move.undoing or line.held_in == move.number:
        return
    if opened:
        save(s, c)
        if opened > 0:
            _insert(s, c, _cheapest_turn(s, c, place, lot_at(s, c, place))[0], place)
        else:
            _remove(s, c, _turn_of(s, c, place))
        pass_on(s, c)
    elif s.entries[line.first + place].start_lot > 0:
        _refresh(s, c)


@inlined
def _insert(s: State, c: int, turn: int, place: int) -> None:
    line = s.lines[c]
    for later in range(line.first + line.count, line.first + turn, -1):
        s.runs[0, later] = s.runs[0, later - 1]
    s.runs[0, line.first + turn] = place
    line.count += 1


@inlined
def _remove(s: State, c: int, turn: int) -> int:
    line, place = s.lines[c], run_at(s, c, turn)
    line.count -= 1
    for later in range(line.first + turn, line.first + line.count):
        s.runs[0, later] = s.runs[0, later + 1]
    return place


@helper
def pass_on(s: State, c: int) -> None:
    """Pass a cell's final setup on to the later cells, up to the next one that has a lot."""
    line, later = s.lines[c], c + 1
    last = run_at(s, c, line.count - 1) if line.count else line.state
    while later % s.move[0].horizon:
        if s.lines[later].state != last:
            save(s, later)
            set_state(s, later, last)
        if s.lines[later].count:
            break
        later += 1
    settle(s, c)
    if later % s.move[0].horizon:
        settle(s, later)


@helper
def set_state(s: State, c: int, place: int) -> None:
    """Set a cell's initial setup. A lot that continues a run may be smaller than a starting lot."""
    line = s.lines[c]
    if line.state >= 0:
        entry = s.entries[line.first + line.state]
        s.slots[entry.slot].low = max(entry.start_lot, entry.low)
    line.state = place
    if place >= 0:
        s.slots[s.entries[line.first + place].slot].low = s.entries[line.first + place].low


@helper
def settle(s: State, c: int) -> None:
    """Move the changeover to a cell's first run into the previous period, if that is cheaper."""
    line = s.lines[c]
    save(s, c)
    was_early, line.early = line.early, 0
    _refresh(s, c)
    if was_early:
        _refresh(s, c - 1)
    if not may_be_early(s, c):
        return
    place = run_at(s, c, 0)
    time = link(s, c, line.state, place, np.inf)[0] + s.entries[line.first + place].setup_time
    if time > 0 and added_cost(s.cells[c - 1], time) + added_cost(s.cells[c], -time) < -TINY:
        line.early = 1
        _refresh(s, c)
        _refresh(s, c - 1)


@inlined
def may_be_early(s: State, c: int) -> bool:
    if s.lines[c].count == 0 or c % s.move[0].horizon == 0:
        return False
    place = run_at(s, c, 0)
    is_frozen = s.entries[s.lines[c].first + place].follows >= 0
    return place != s.lines[c].state and lot_at(s, c - 1, place) == 0 and not is_frozen


@helper
def _refresh(s: State, c: int) -> None:
    """Recompute what a cell's sequence adds to its load, to the cost and to the rows."""
    line, move = s.lines[c], s.move[0]
    save(s, c)
    time, cost, money, before, line.early_time = 0.0, 0.0, 0.0, line.state, 0.0
    for turn in range(line.count):
        place = run_at(s, c, turn)
        more_time, more_cost, more_money = link(s, c, before, place, lot_at(s, c, place))
        if turn == 0 and line.early:
            line.early_time = more_time + s.entries[line.first + place].setup_time
        time, cost, money, before = time + more_time, cost + more_cost, money + more_money, place
    time, early_use = time - line.early_time, -1
    if (c + 1) % move.horizon and s.lines[c + 1].early and s.lines[c + 1].count:
        entry = s.entries[line.first + run_at(s, c + 1, 0)]
        time += link(s, c, before, run_at(s, c + 1, 0), np.inf)[0] + entry.setup_time
        early_use = entry.use
    add_load(s, c, time - line.time)
    move.delta += cost - line.cost
    add_terms(s, line.first_term, line.end_term, money - line.money, 0)
    line.time, line.cost, line.money = time, cost, money
    if move.rules_carry_overs:
        start = run_at(s, c, 0) if line.early and line.count else line.state
        use = s.entries[line.first + start].use if start >= 0 else -1
        count_carry_over(
            s, c, use, use if line.count and run_at(s, c, 0) == start else -1, early_use
        )
    recount(s, c)
    move.steps += 1 + line.count // 4


@helper
def save(s: State, c: int) -> None:
    line, move = s.lines[c], s.move[0]
    if line.saved_in == move.number:
        return
    at, line.saved_in = move.saved, move.number
    s.saved[at], s.saved[at + 1], s.saved[at + 2], s.saved[at + 3] = (
        c,
        line.count,
        line.state,
        line.early,
    )
    for turn in range(line.count):
        s.saved[at + 4 + turn] = run_at(s, c, turn)
    move.saved += 4 + line.count


@helper
def restore_sequences(s: State) -> None:
    """Undo the move's changes to the sequences. Its lots must already have been restored."""
    for is_restored in (False, True):
        at = 0
        while at < s.move[0].saved:
            c, count = s.saved[at], s.saved[at + 1]
            if is_restored:
                _refresh(s, c)
            else:
                s.lines[c].count, s.lines[c].early = count, s.saved[at + 3]
                set_state(s, c, s.saved[at + 2])
                for turn in range(count):
                    s.runs[0, s.lines[c].first + turn] = s.saved[at + 4 + turn]
            at += 4 + count


@helper
def reconcile_sequences(s: State) -> None:
    """Rebuild the sequences after loading, when only each resource's first cell has its state."""
    for c in range(len(s.lines)):
        line = s.lines[c]
        state = line.state
        if c % s.move[0].horizon:
            count = s.lines[c - 1].count
            state = run_at(s, c - 1, count - 1) if count else s.lines[c - 1].state
        set_state(s, c, state)
        line.early = line.early and may_be_early(s, c)
    for c in range(len(s.lines)):
        if s.lines[c].size:
            _refresh(s, c)


@helper
def reorder(s: State, c: int) -> None:
    """Reinsert a run, swap two adjacent blocks of runs, or continue a run into a later period."""
    line, later = s.lines[c], next_busy(s, c)
    if line.count == 0:
        return
    save(s, c)
    turn = below(s, line.count)
    place = run_at(s, c, turn)
    if later >= 0 and lot_at(s, later, place) > 0 and uniform(s) < 0.5:
        save(s, later)
        _insert(s, c, line.count - 1, _remove(s, c, turn))
        _insert(s, later, 0, _remove(s, later, _turn_of(s, later, place)))
        pass_on(s, later)
    elif uniform(s) < 0.3:
        _remove(s, c, turn)
        _insert(s, c, _cheapest_turn(s, c, place, lot_at(s, c, place))[0], place)
    else:  # swap two adjacent blocks of runs
        stop = turn + 1 + below(s, line.count - turn)
        for _ in range(1 + below(s, max(stop - turn - 1, 1))):
            _insert(s, c, stop - 1, _remove(s, c, turn))
    pass_on(s, c)
