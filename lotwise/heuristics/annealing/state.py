"""The plan under search, laid out so that a move touches little memory.

A slot is one route in one period. An item's slots are adjacent, in the order of time.
A cell is a limit: one resource in one period or, after all of those, one row of a side rule.
A use is what something adds to a cell. `first_x:end_x` is a record's slice of the array x.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.problem.arrays import Floats, Ints

_NARROW = ("first_use", "end_use", "first_term", "end_term", "firm", "tied")
"""These keep a slot small. Others stay wide, as Numba compiles a helper anew for each width."""


def _record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()]
    fields += [(name, "i4" if name in _NARROW else "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# net_cost: of a unit while its components stay put. own_cost: the same if they move along.
# uses are of resources, terms of rows. A tied slot has terms, families, a carry-over or a
# promise.
SLOT = _record(
    "net_cost own_cost setup low high multiple",
    "period item route first_use end_use first_term end_term firm tied",
)
PROMISE = _record("was price", "")
ROUTE = _record("", "first_line end_line first_member end_member")
# carry_saving: the setup cost that a carry-over spares. earlier: the same use a period before.
USE = _record("unit setup carry_saving", "cell slot earlier")
# Load above capacity costs `price` up to `limit`. Beyond it the search pays `weight`.
# usual_use: what one item loads it with in a period, which sizes its ramp. A row has none.
# carried_in and carried_out are uses, and the `carry_` figures are what they change.
CELL = _record(
    "load capacity ramp_before limit price weight ramp ramp_bend usual_use "
    "counted_overtime carry_time carry_cost",
    "first_user end_user first_term end_term carries orders carried_in carried_out",
)
# tolerance: less stock than 0 by this much is rounding. uphill: scales the temperature.
# lateness and shortage are the cost of what is late, and the units that may not be.
# An item keeps books if demand may be lost, safety stock is soft, or a row holds its stock.
# During a move: start:stop are the periods in which its stock has changed, a chosen item is one
# that the move itself has picked, and a kept one does not shed what the move has added.
ITEM = _record(
    "yields tolerance lateness shortage shortage_price uphill rate",
    "first end routes lead level late may_lose keeps_books resizable has_lines "
    "first_part end_part first_parent end_parent start stop next chosen kept new_lot_period",
)
LAG = _record("price most", "")
# By item and period. cushion: soft safety stock. lost: so far. The rest is as the rows count it.
BOOK = _record(
    "floor cushion demand holding_cost backlog_cost unmet_cost lost stock backlog unmet",
    "first_term end_term",
)
BOOK_TERM = _record("stock backlog unmet", "cell")
FAMILY = _record("cost time", "cell orders first_term end_term first_member end_member")
EXTRA = _record("value low high price", "integer first_term end_term")
ARC = _record("quantity", "item")
SHIFT = _record("quantity source_had target_had", "source target")
MEMO = _record("lateness shortage", "item")
CHANGE = _record("was", "index is_extra")  # of an extra, or of a cell's carry-over
# threshold: the most that the move may cost. lesson: where its outcome is to be noted, or -1.
# steps: the shifts, estimates and moves so far, as a measure of work. draw: the latest item's turn.
# Only the stock and load of the periods zone_start:zone_stop may change.
MOVE = _record(
    "delta overload components_follow threshold",
    "horizon resource_cells carries shifts memos changes crowded waiting level failed may_be_late "
    "lesson steps draw zone_start zone_stop",
)
LESSON = np.dtype([("key", "i4"), ("cost", "f4")])
TUNING = _record(" ".join(Tuning._fields), "")


class State(NamedTuple):
    lots: Floats  # by slot
    stock: Floats  # above safety stock. Negative is under it, late or short
    lag: Any  # the price of late demand, and the most that may be late
    slots: Any
    uses: Any
    cells: Any
    items: Any
    arcs: Any  # components, then parents
    users: Ints  # the uses of each cell
    routes: Any
    lines: Any  # by line and period
    books: Any
    book_terms: Any
    families: Any  # by family and period
    members: Ints  # each route's families, then each family's items
    extras: Any
    promises: Any  # by slot, if changes cost: the previous plan's lot
    spare: Floats  # by period, while books are kept
    queue: Ints  # by low-level code, the first item that awaits settling
    shifts: Any  # the move so far, for undoing it
    memos: Any
    changes: Any
    crowded: Ints  # the cells that the move has overloaded, and ~i for an item that it left short
    chain: Ints  # the items, and their periods, that move together
    lessons: Any  # by item: what its moves have cost lately
    move: Any
    tuning: Any
    random: Any
    addresses: Any = None  # of the arrays above, for `views`
