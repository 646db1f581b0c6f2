"""The plan under search, laid out so that a move touches little memory.

A slot is one route and one period of arrival. Its lot is counted as it arrives, so the search need
not know lead times or yields. An item's slots are adjacent, in the order of time.
A cell is a limit: one resource in one period or, after all of those, one row of a side rule.
A use is what something adds to a cell. `first_x:end_x` is a record's slice of the array x.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.problem.data.arrays import Floats, Ints

LONGEST_CHAIN = 64
LONGEST_TIMELINE = 256
OF_CARRY_OVER, OF_EXTRA, OF_SHARE = range(3)
"""The kinds of change that a move notes, beside its shifts."""
_NARROW = ("first_use", "end_use", "first_term", "end_term", "firm", "tied", "release")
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
    "period item route first_use end_use first_term end_term firm tied release",
)
PROMISE = _record("was price", "first_term end_term")
ROUTE = _record(
    "",
    "first_flow end_flow first_member end_member first_step end_step first_substitute "
    "end_substitute",
)
# By period of release: a variable that is a step function of a lot. With a `batch` it counts the
# further batches. Otherwise it is the quantity released, while the lot lies in low:high.
STEP = _record("value price batch low high per_unit slack", "first_term end_term")
# By period of release, and for a unit that arrives. `share` of the lot takes it.
SUBSTITUTE = _record("share spares takes cost", "replaced item")
# carry_saving: the setup cost that a carry-over spares. earlier: the same use a period before.
# Its terms have, as `unit`, what starting set up for it adds to a row.
USE = _record("unit setup carry_saving", "cell slot earlier first_term end_term")
# Load above capacity costs `price` up to `limit`. Beyond it the search pays `weight`.
# usual_use: what one item loads it with in a period, which sizes its ramp. A row has none.
# carried_in and carried_out are uses, and the `carry_` fields are what they change. The rows
# count `counted_in` as carried in, `spared` as needing no setup, and `added` as set up once more.
# A cell's terms are what its excess over capacity adds to rows.
CELL = _record(
    "load capacity ramp_before limit price weight ramp ramp_bend usual_use "
    "counted_excess carry_time carry_cost",
    "first_user end_user first_term end_term carries orders carried_in carried_out "
    "counted_in spared added",
)
# tolerance: less stock than 0 by this much is rounding. uphill: scales the temperature.
# lateness and shortage are the cost of what is late, and the units that may not be.
# An item tracks its inventory if that is uneven, or a row holds it.
# reach: for how many periods a lot can serve. A needed source yields what is only a by-product.
# outcomes: an uncertain item's place among `levels` or, if its sales can be lost, among `paths`.
# During a move: start:stop are the periods in which its stock has changed, a chosen item is one
# that the move itself has picked, and a kept one does not shed what the move has added.
ITEM = _record(
    "tolerance lateness shortage shortage_price uphill rate",
    "first end routes earliest level late may_lose tracks_inventory resizable has_flows "
    "first_part end_part first_parent end_parent start stop next chosen kept new_lot_period "
    "perishable life reach has_substitutes has_steps is_needed_source only_a_by_product "
    "is_sequenced is_uncertain outcomes",
)
LAG = _record("price most", "")
# By item and period. lost and wasted: so far. fresh: the stock within its life, used or not, that
# is not from the item's own lots. The rest is as the rows count it.
POSITION = _record(
    "floor soft_safety demand holding_cost backlog_cost unmet_cost waste_cost lost wasted fresh "
    "due least_supply risk_cost stock backlog unmet waste risk",
    "first_term end_term",
)
INVENTORY_TERM = _record("stock backlog unmet waste risk", "cell")
# Under `value`, and down to the level before, the expected shortage is height - slope * supply.
LEVEL = _record("value height slope", "")
FAMILY = _record("cost time", "cell orders first_term end_term first_member end_member")
EXTRA = _record("value low high price", "integer first_term end_term")
# A component or a parent. The parent takes the quantity `lead` periods before it arrives itself.
ARC = _record("quantity", "item lead")
# What a route moves beyond its item's arcs, `offset` periods after an arrival in first:stop.
FLOW = _record("per_unit per_order", "item offset first stop")
# By cell of a resource. With changeovers it has `size` entries from `first` on, one for each of its
# operations' places, and the first `count` of its `runs` are the places that have lots, in turn.
# state: the place that ran last before it, or -1. early: the changeover to its first run, which
# takes early_time, lies in the period before. time, cost and money are what its sequence adds to a
# setup for every order, and `price` is what that money counts for. `ban` is paid for a broken rule.
# saved_in and held_in are numbers of moves. free and proposed belong to a move of runs.
LINE = _record(
    "time cost money price ban early_time free",
    "first size count state early pairs saved_in held_in proposed first_term end_term",
)
# start_lot: the least that starts a run, and `low` the least that goes on with one.
# follows: the place that it must follow, or -1. wanted: its lot, in the move `wanted_in`.
ENTRY = _record("unit setup_time setup_cost start_lot low wanted", "use slot follows wanted_in")
PAIR = _record("time cost forbidden", "")
# A run, or with place -1 idle time. As a change that a move proposes, `place` is a slot.
RUN = _record("quantity", "place")
SHIFT = _record("quantity source_had target_had", "source target")
MEMO = _record("lateness shortage", "item")
CHANGE = _record("was", "index kind slot")
# threshold: the most that the move may cost. cached: where its outcome is to be noted, or -1.
# steps: the shifts, estimates and moves so far, as a measure of work. draw: the latest item's turn.
MOVE = _record(
    "delta overload components_follow threshold",
    "horizon resource_cells carries rules_carry_overs shifts memos changes crowded waiting level "
    "failed may_be_late cached steps draw number saved undoing",
)
CACHED_MOVE = np.dtype([("key", "i4"), ("cost", "f4")])
TUNING = _record(" ".join(Tuning._fields), "")


class State(NamedTuple):
    lots: Floats  # by slot
    stock: Floats  # above safety stock. Negative is under it, late or short
    lag: Any  # the price of late demand, and the most that may be late
    slots: Any
    uses: Any
    cells: Any
    items: Any
    arcs: Any  # the components that every order takes alike, then parents
    users: Ints  # the uses of each cell
    routes: Any
    flows: Any
    steps: Any
    substitutes: Any
    inventory: Any
    inventory_terms: Any
    levels: Any  # by uncertain item and period, and then by level
    paths: Any
    losses: Any  # by outcome, while inventory is updated
    families: Any  # by family and period
    members: Ints  # each route's families, then each family's items
    extras: Any
    promises: Any  # by slot, if changes cost: the previous plan's lot
    lines: Any  # these have no rows without changeovers
    entries: Any
    places: Ints  # by use of a resource
    pairs: Any
    runs: Ints  # as `entries`. The second row is what a move proposes
    timelines: Any  # while runs move: those of two resources, and the changes that follow
    saved: Ints  # for undoing: the cell, count, state, early and runs of each line that has changed
    spare: Floats  # by period, while inventory is updated
    queue: Ints  # by low-level code, the first item that awaits propagation
    shifts: Any  # the move so far, for undoing it
    memos: Any
    changes: Any
    crowded: Ints  # the cells that the move has overloaded, and ~i for an item that it left short
    chain: Ints  # the items, and their periods, that move together
    move_cache: Any  # by item: what its moves have cost lately
    move: Any
    tuning: Any
    random: Any
    addresses: Any = None  # of the arrays above, for `views`
