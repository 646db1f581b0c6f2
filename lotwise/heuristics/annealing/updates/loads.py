"""Updates constraint loads and penalties for orders, carry-overs, overtime and user variables."""

from typing import Any

from lotwise.heuristics.annealing.layout.state import TINY, State
from lotwise.runtime.jit import helper, inlined

_BEFORE_LIMIT = 0.42
"""The fraction of a row's ramp that lies below its limit."""


@inlined
def set_ramp(row: Any, width: float) -> None:
    """Smooth the kink in the overload penalty over a range of load of this width (the ramp).

    With a sharp kink, freeing time in a full period gains nothing and using it costs the full
    weight, so two items trade time only within a single move. On a ramp, each step pays by itself.
    """
    row.ramp, row.ramp_before = width, _BEFORE_LIMIT * width
    row.ramp_bend = 0.5 / width if width > 0 else 0.0


@inlined
def overload_cost(row: Any, load: float) -> float:
    load += row.ramp_before
    if load <= row.capacity:
        return 0.0
    price = min(row.price, row.weight)
    cost = price * _ramped(row, load - row.capacity)
    if row.weight > price and load > row.limit:
        cost += (row.weight - price) * _ramped(row, load - row.limit)
    return cost


@inlined
def _ramped(row: Any, excess: float) -> float:
    """The smoothed excess, whose slope rises from 0 to 1 along the ramp."""
    along = min(excess, row.ramp)
    return row.ramp_bend * along * along + excess - along


@inlined
def added_cost(row: Any, change: float) -> float:
    return overload_cost(row, row.load + change) - overload_cost(row, row.load)


@inlined
def terms_cost(s: State, owner: Any, change: float) -> float:
    """What this change in a variable would add to the cost of the rows that it has terms in."""
    cost = 0.0
    for u in range(owner.first_term, owner.end_term):
        cost += added_cost(s.rows[s.uses[u].row], s.uses[u].unit * change)
    return cost


@inlined
def add_load(s: State, r: int, change: float) -> None:
    row, move = s.rows[r], s.move[0]
    cost = added_cost(row, change)
    row.load += change
    move.overload += cost
    if cost > TINY and row.load > row.capacity and move.violated < len(s.violated):
        s.violated[move.violated] = r
        move.violated += 1


@helper
def add_to_row(s: State, r: int, change: float) -> None:
    """Add to a side row's load, and pass the change in its excess on to the rows that count it."""
    add_load(s, r, change)
    row = s.rows[r]
    if row.end_term > row.first_term:
        more = _uncounted_excess(row)
        for u in range(row.first_term, row.end_term):
            add_load(s, s.uses[u].row, s.uses[u].unit * more)


@inlined
def _uncounted_excess(row: Any) -> float:
    """The change in the row's excess since the last call. It is then recorded as counted."""
    before, row.counted_excess = row.counted_excess, max(row.load - row.capacity, 0.0)
    return row.counted_excess - before


@helper
def add_terms(s: State, first: int, end: int, change: float, opened: int) -> None:
    for u in range(first, end):
        add_to_row(s, s.uses[u].row, s.uses[u].unit * change + s.uses[u].setup * opened)


@inlined
def _spared_and_added(s: State, r: int, first: int, last: int) -> tuple[int, int]:
    """Relative to one setup per order: the use whose setup is saved by carrying `first` in, and the
    use that needs an extra setup to carry `last` out. Either may be -1."""
    spared = first if first >= 0 and s.lots[s.uses[first].order] > 0 else -1
    others = s.rows[r].lot_count - (spared >= 0)
    anew = last >= 0 and (others > 0 if last == first else s.lots[s.uses[last].order] == 0)
    return spared, last if anew else -1


@helper
def carry_effect(s: State, r: int, first: int, last: int) -> tuple[float, float]:
    """The time and cost of carrying `first` in and `last` out, relative to one setup per order."""
    time, cost = 0.0, 0.0
    spared, added = _spared_and_added(s, r, first, last)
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
def count_carry_over(s: State, r: int, carried_in: int, spared: int, added: int) -> None:
    """Let side rows count these uses as carried in, as needing no setup, and as set up again."""
    row = s.rows[r]
    _switch_terms(s, row.counted_in, carried_in, 1.0, 0)
    _switch_terms(s, row.spared, spared, 0.0, -1)
    _switch_terms(s, row.added, added, 0.0, 1)
    row.counted_in, row.spared, row.added = carried_in, spared, added


@helper
def recount(s: State, r: int) -> None:
    """Update a row's carry-over effects, and the side rows that involve its overtime."""
    row = s.rows[r]
    if row.carries:
        time, cost = carry_effect(s, r, row.carried_in, row.carried_out)
        add_load(s, r, time - row.carry_time)
        s.move[0].delta += cost - row.carry_cost
        row.carry_time, row.carry_cost = time, cost
    if row.carries and s.move[0].rules_carry_overs:
        spared, added = _spared_and_added(s, r, row.carried_in, row.carried_out)
        count_carry_over(s, r, row.carried_in, spared, added)
    if row.end_term > row.first_term:
        add_terms(s, row.first_term, row.end_term, _uncounted_excess(row), 0)


@helper
def carry(s: State, r: int, use: int) -> None:
    """Carry the setup of `use` (-1 for none) into a row, which must not be in the first period."""
    s.rows[r].carried_in = use
    s.rows[r - 1].carried_out = s.uses[use].earlier if use >= 0 else -1
    recount(s, r - 1)
    recount(s, r)


@helper
def set_auxiliary(s: State, number: int, value: float) -> None:
    variable = s.auxiliaries[number]
    s.move[0].delta += variable.price * (value - variable.value)
    add_terms(s, variable.first_term, variable.end_term, value - variable.value, 0)
    variable.value = value


@helper
def note_change(s: State, index: int, was: float, kind: int, order: int) -> bool:
    """Record a change in the undo log. Returns False if the log is full."""
    move = s.move[0]
    if move.changes == len(s.changes):
        return False
    change = s.changes[move.changes]
    change.index, change.was, change.kind, change.order = index, was, kind, order
    move.changes += 1
    return True
