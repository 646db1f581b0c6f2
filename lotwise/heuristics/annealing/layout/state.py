"""`State`: the annealing's current plan, laid out so that a move touches little memory.

A *slot* is one route and one period of arrival. Its lot is measured on arrival, so the search needs
no lead times or yields. An item's slots are adjacent, in time order. A *cell* is a constraint: a
resource's capacity in one period or, after all of those, a side row. A *use* is a contribution to a
cell's load, and a *term* is a use in a side row. A *shift* moves a quantity between two slots. An
*extra* is a user variable, a *promise* is a lot of the previous plan, and a *step* is a price break
or a batch count. `first_x:end_x` is a record's slice of the array x.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.heuristics.annealing.tuning import Tuning
from lotwise.problem.data.arrays import Floats, Ints

LONGEST_CHAIN = 64
LONGEST_TIMELINE = 256
OF_CARRY_OVER, OF_EXTRA, OF_SHARE = range(3)
"""The kinds of change, other than shifts, that a move records so that it can be undone."""
_NARROW = ("first_use", "end_use", "first_term", "end_term", "firm", "tied", "release")
"""32-bit fields, to keep a slot small. The rest are 64-bit: Numba compiles a helper per width."""


def _record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()]
    fields += [(name, "i4" if name in _NARROW else "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# net_cost: the unit cost if the components' lots stay fixed. own_cost: that if they move too. A
# slot's uses load resources, and its terms load rows. A tied slot has terms, families, steps, a
# carry-over or a promise.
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
# By period of release, and per unit that arrives. `share` of the lot uses the substitute.
SUBSTITUTE = _record("share spares takes cost", "replaced item")
# carry_saving: the setup cost that a carry-over saves. earlier: the same use one period before. The
# `unit` of a use's terms is what carrying its setup into the period adds to a row.
USE = _record("unit setup carry_saving", "cell slot earlier first_term end_term")
# Load above capacity costs `price` per unit up to `limit`, and the penalty `weight` beyond it.
# usual_use: one item's typical load in a period, which sets the ramp's width. It is 0 for a row.
# carried_in and carried_out are uses, and the `carry_` fields are the time and cost they add. The
# rows count `counted_in` as carried in, `spared` as needing no setup, and `added` as an extra
# setup. A cell's terms are what its excess over capacity adds to rows.
CELL = _record(
    "load capacity ramp_before limit price weight ramp ramp_bend usual_use "
    "counted_excess carry_time carry_cost",
    "first_user end_user first_term end_term carries orders carried_in carried_out "
    "counted_in spared added",
)
# tolerance: negative stock up to this size is rounding error. uphill: scales the temperature.
# lateness: the cost of late demand. shortage: the missing units that are not allowed to be late.
# tracks_inventory: set if `has_uneven_inventory` holds, or a row involves the item's inventory.
# reach: how many periods a lot can serve. is_needed_source: it yields a pure by-product.
# outcomes: an uncertain item's index in `levels` or, if its sales can be lost, in `paths`.
# During a move: start:stop are the periods in which its stock has changed, `chosen` marks an item
# that the move itself picked, and `kept` stops propagation from removing what the move added.
ITEM = _record(
    "tolerance lateness shortage shortage_price uphill rate",
    "first end routes earliest level late may_lose tracks_inventory resizable has_flows "
    "first_part end_part first_parent end_parent start stop next chosen kept new_lot_period "
    "perishable life reach has_substitutes has_steps is_needed_source only_a_by_product "
    "is_sequenced is_uncertain outcomes",
)
LAG = _record("price most", "")
# By item and period. lost and wasted are cumulative. fresh: unexpired supply, used or not, that is
# not from the item's own lots. The other variables hold the values that the rows last counted.
POSITION = _record(
    "floor soft_safety demand holding_cost backlog_cost unmet_cost waste_cost lost wasted fresh "
    "due least_supply risk_cost stock backlog unmet waste risk",
    "first_term end_term",
)
INVENTORY_TERM = _record("stock backlog unmet waste risk", "cell")
# For supply between the previous level and `value`, expected shortage = height - slope * supply.
LEVEL = _record("value height slope", "")
FAMILY = _record("cost time", "cell orders first_term end_term first_member end_member")
EXTRA = _record("value low high price", "integer first_term end_term")
# A BOM link to a component or parent. The parent uses `quantity` `lead` periods before it arrives.
ARC = _record("quantity", "item lead")
# A stock change not covered by the arcs, `offset` periods after an arrival in periods first:stop.
FLOW = _record("per_unit per_order", "item offset first stop")
# A line is the production sequence of one resource in one period, and is indexed like its cell. A
# *place* is an operation's index on the resource. With changeovers, a line has `size` entries from
# `first` on, one per place, and its first `count` `runs` are the places with lots, in order.
# state: the place that ran last before the period, or -1. early: the changeover to the first run,
# which takes early_time, is made in the previous period. time, cost and money are what the sequence
# adds to one setup per order, and `price` is the objective coefficient of that money. ban: the
# penalty for a violated rule. saved_in and held_in are move numbers. free and proposed are working
# values of `move_runs`.
LINE = _record(
    "time cost money price ban early_time free",
    "first size count state early pairs saved_in held_in proposed first_term end_term",
)
# start_lot: the minimum lot that starts a run. low: the minimum lot that continues one.
# follows: the place that it must follow, or -1. wanted: the lot proposed by move `wanted_in`.
ENTRY = _record("unit setup_time setup_cost start_lot low wanted", "use slot follows wanted_in")
PAIR = _record("time cost forbidden", "")
# A production run, or idle time if `place` is -1. In a proposed change, `place` is a slot.
RUN = _record("quantity", "place")
SHIFT = _record("quantity source_had target_had", "source target")
MEMO = _record("lateness shortage", "item")
CHANGE = _record("was", "index kind slot")
# threshold: the highest cost that is accepted. cached: its index in `move_cache`, or -1.
# steps: shifts, estimates and moves so far, as a measure of work. draw: the position in `draws`.
MOVE = _record(
    "delta overload components_follow threshold",
    "horizon resource_cells carries rules_carry_overs shifts memos changes crowded waiting level "
    "failed may_be_late cached steps draw number saved undoing",
)
CACHED_MOVE = np.dtype([("key", "i4"), ("cost", "f4")])
TUNING = _record(" ".join(Tuning._fields), "")


class State(NamedTuple):
    lots: Floats  # by slot
    stock: Floats  # net of safety stock; negative means below it, late or short
    lag: Any  # the price of late demand, and the most that may be late
    slots: Any
    uses: Any
    cells: Any
    items: Any
    arcs: Any  # the components that all of an item's orders use equally, then parents
    users: Ints  # the uses of each cell
    routes: Any
    flows: Any
    steps: Any
    substitutes: Any
    inventory: Any
    inventory_terms: Any
    levels: Any  # by uncertain item and period, and then by level
    paths: Any
    losses: Any  # by scenario; scratch space for inventory updates
    families: Any  # by family and period
    members: Ints  # each route's families, then each family's items
    auxiliaries: Any
    promises: Any  # by slot, if changes cost: the previous plan's lot
    lines: Any  # the changeover arrays are empty if the plant has no changeovers
    entries: Any
    places: Ints  # by use of a resource
    pairs: Any
    runs: Ints  # as `entries`. The second row is what a move proposes
    timelines: Any  # for `move_runs`: the timelines of two resources, and the proposed changes
    saved: Ints  # for undoing: the cell, count, state, early and runs of each line that has changed
    spare: Floats  # by period; scratch space for inventory updates
    queue: Ints  # by low-level code, the first item that awaits propagation
    shifts: Any  # the move so far, for undoing it
    memos: Any
    changes: Any
    crowded: Ints  # the cells that the move has overloaded, and ~i for an item that it left short
    chain: Ints  # the items, and their periods, that move together
    move_cache: Any  # by item: the recent costs of its moves
    move: Any
    tuning: Any
    random: Any
    addresses: Any = None  # of the arrays above, for `views`
