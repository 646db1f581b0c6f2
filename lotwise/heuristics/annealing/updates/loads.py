"""Updates constraint loads and penalties for orders, carry-overs, overtime and user variables."""

from typing import Any

from lotwise.heuristics.annealing.layout.slots import TINY
from lotwise.heuristics.annealing.layout.state import State
from lotwise.runtime.jit import helper, inlined

_BEFORE_LIMIT = 0.42
"""The fraction of a cell's ramp that lies below its limit."""


@inlined
def set_ramp(cell: Any, width: float) -> None:
    """Smooth the kink in the overload penalty over a range of load of this width (the ramp).

    With a sharp kink, freeing time in a full period gains nothing and using it costs the full
    weight, so two items trade time only within a single move. On a ramp, each step pays by itself.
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
    """The smoothed excess, whose slope rises from 0 to 1 along the ramp."""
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
    """Add to a row's load, and pass the change in its excess on to the rows that involve it."""
    add_load(s, c, change)
    cell = s.cells[c]
    if cell.end_term > cell.first_term:
        more = _uncounted_excess(cell)
        for u in range(cell.first_term, cell.end_term):
            add_load(s, s.uses[u].cell, s.uses[u].unit * more)


@inlined
def _uncounted_excess(cell: Any) -> float:
    """The change in the cell's excess since the last call. It is then recorded as counted."""
    before, cell.counted_excess = cell.counted_excess, max(cell.load - cell.capacity, 0.0)
    return cell.counted_excess - before


@helper
def add_terms(s: State, first: int, end: int, change: float, opened: int) -> None:
    for u in range(first, end):
        add_to_row(s, s.uses[u].cell, s.uses[u].unit * change + s.uses[u].setup * opened)


@inlined
def _spared_and_added(s: State, c: int, first: int, last: int) -> tuple[int, int]:
    """Relative to one setup per order: the use whose setup is saved by carrying `first` in, and the
    use that needs an extra setup to carry `last` out. Either may be -1."""
    spared = first if first >= 0 and s.lots[s.uses[first].slot] > 0 else -1
    others = s.cells[c].orders - (spared >= 0)
    anew = last >= 0 and (others > 0 if last == first else s.lots[s.uses[last].slot] == 0)
    return spared, last if anew else -1


@helper
def carry_effect(s: State, c: int, first: int, last: int) -> tuple[float, float]:
    """The time and cost of carrying `first` in and `last` out, relative to one setup per order."""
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
def count_carry_over(s: State, c: int, carried_in: int, spared: int, added: int) -> None:
    """Let the rows count these uses as carried in, as needing no setup, and as set up once more."""
    cell = s.cells[c]
    _switch_terms(s, cell.counted_in, carried_in, 1.0, 0)
    _switch_terms(s, cell.spared, spared, 0.0, -1)
    _switch_terms(s, cell.added, added, 0.0, 1)
    cell.counted_in, cell.spared, cell.added = carried_in, spared, added


@helper
def recount(s: State, c: int) -> None:
    """Update a cell's carry-over effects, and the rows that involve its overtime."""
    cell = s.cells[c]
    if cell.carries:
        time, cost = carry_effect(s, c, cell.carried_in, cell.carried_out)
        add_load(s, c, time - cell.carry_time)
        s.move[0].delta += cost - cell.carry_cost
        cell.carry_time, cell.carry_cost = time, cost
    if cell.carries and s.move[0].rules_carry_overs:
        spared, added = _spared_and_added(s, c, cell.carried_in, cell.carried_out)
        count_carry_over(s, c, cell.carried_in, spared, added)
    if cell.end_term > cell.first_term:
        add_terms(s, cell.first_term, cell.end_term, _uncounted_excess(cell), 0)


@helper
def carry(s: State, c: int, use: int) -> None:
    """Carry the setup of `use` (-1 for none) into a cell, which must not be in the first period."""
    s.cells[c].carried_in = use
    s.cells[c - 1].carried_out = s.uses[use].earlier if use >= 0 else -1
    recount(s, c - 1)
    recount(s, c)


@helper
def set_extra(s: State, number: int, value: float) -> None:
    extra = s.auxiliaries[number]
    s.move[0].delta += extra.price * (value - extra.value)
    add_terms(s, extra.first_term, extra.end_term, value - extra.value, 0)
    extra.value = value


@helper
def note_change(s: State, index: int, was: float, kind: int, slot: int) -> bool:
    """Record a change in the undo log. Returns False if the log is full."""
    move = s.move[0]
    if move.changes == len(s.changes):
        return False
    change = s.changes[move.changes]
    change.index, change.was, change.kind, change.slot = index, was, kind, slot
    move.changes += 1
    return True
