"""`State`: the lot annealing's current plan, laid out so that a move touches little memory.

An *order* is a route in a period of arrival, and its *lot* is the quantity, which may be 0. Lots
are measured on arrival, so the search needs no lead times or yields. An item's orders are adjacent,
in time order. A *shift* moves a quantity from one order to another.

A *row* is a constraint. The capacity rows come first, by resource and period, and then the side
rows. A *use* is a contribution to a row's load, and a *term* is a use in a side row. A *step* is a
price break or a batch count. `first_x:end_x` is a record's slice of the array x.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.data.arrays import Floats, Ints

TINY = 1e-7
LONGEST_CHAIN = 64
LONGEST_TIMELINE = 256
CURRENT, PROPOSED, SAVED = range(3)
"""The copies in `State.runs`."""
OF_CARRY_OVER, OF_AUXILIARY, OF_SHARE = range(3)
"""The kinds of change, other than shifts, that a move records so that it can be undone."""
_NARROW = ("first_use", "end_use", "first_term", "end_term", "firm", "linked", "release")
"""32-bit fields, to keep an order small. The rest are 64-bit: Numba compiles a helper per width."""


def record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()]
    fields += [(name, "i4" if name in _NARROW else "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# net_cost: the unit cost if the components' lots stay fixed. own_cost: that if they move too.
# linked: it has terms, families, steps, a carry-over, or a cost for departing from a previous plan.
ORDER = record(
    "net_cost own_cost setup low high multiple",
    "period item route first_use end_use first_term end_term firm linked release",
)
PREVIOUS = record("was price", "first_term end_term")
ROUTE = record(
    "",
    "first_flow end_flow first_member end_member first_step end_step first_substitute "
    "end_substitute",
)
# By period of release: a variable that is a step function of a lot. With a `batch` it counts the
# further batches. Otherwise it is the quantity released, while the lot lies in low:high.
STEP = record("value price batch low high per_unit slack", "first_term end_term")
# By period of release, and per unit that arrives. `share` of the lot uses the substitute.
SUBSTITUTE = record("share spares takes cost", "replaced item")
# carry_saving: the setup cost that a carry-over saves. earlier: the same use one period before. The
# `unit` of a use's terms is what carrying its setup into the period adds to a side row.
USE = record("unit setup carry_saving", "row order earlier first_term end_term")
# Load above capacity costs `price` per unit up to `limit`, and the penalty `weight` beyond it.
# usual_use: one item's typical load in a period, which sets the ramp's width. Side rows have 0.
# carried_in and carried_out are uses, and the `carry_` fields are the time and cost they add. The
# side rows count `counted_in` as carried in, `spared` as needing no setup, and `added` as an extra
# setup. A row's terms are what its excess over capacity adds to side rows.
ROW = record(
    "load capacity ramp_before limit price weight ramp ramp_bend usual_use "
    "counted_excess carry_time carry_cost",
    "first_user end_user first_term end_term carries lot_count carried_in carried_out "
    "counted_in spared added",
)
# tolerance: negative stock up to this size is rounding error. uphill: scales the temperature.
# lateness: the cost of late demand. shortage: the missing units that are not allowed to be late.
# tracks_inventory: set if `has_uneven_inventory` holds, or a side row involves its inventory.
# reach: how many periods a lot can serve. is_sole_source: its by-product cannot be ordered.
# outcomes: an uncertain item's index in `levels` or, if its sales can be lost, in `paths`.
# During a move: start:stop are the periods in which its stock has changed, `chosen` marks an item
# that the move itself picked, and `kept` stops propagation from removing what the move added.
ITEM = record(
    "tolerance lateness shortage shortage_price uphill rate",
    "first end routes earliest level late may_lose tracks_inventory resizable has_flows "
    "first_part end_part first_parent end_parent start stop next chosen kept new_lot_period "
    "perishable life reach has_substitutes has_steps is_sole_source only_a_by_product "
    "is_sequenced is_uncertain outcomes",
)
LAG = record("price most", "")
# By item and period. lost and wasted are cumulative. fresh: unexpired supply, used or not, that is
# not from the item's own lots. The other variables hold the values that the side rows last counted.
BALANCE = record(
    "floor soft_safety demand holding_cost backlog_cost unmet_cost waste_cost lost wasted fresh "
    "due least_supply risk_cost stock backlog unmet waste risk",
    "first_term end_term",
)
INVENTORY_TERM = record("stock backlog unmet waste risk", "row")
# For supply between the previous level and `value`, expected shortage = height - slope * supply.
LEVEL = record("value height slope", "")
FAMILY = record("cost time", "row lot_count first_term end_term first_member end_member")
AUXILIARY = record("value low high price", "integer first_term end_term")
# A BOM link to a component or parent. The parent uses `quantity` `lead` periods before it arrives.
ARC = record("quantity", "item lead")
# A stock change not covered by the arcs, `offset` periods after an arrival in periods first:stop.
FLOW = record("per_unit per_order", "item offset first stop")
# A *line* is the production sequence of one resource in one period, and is indexed like its row. A
# *job* is an operation's index on the resource. With changeovers, a line has `size` entries from
# `first` on, one per job, and its first `count` `runs` are the jobs with lots, in order.
# state: the job that ran last before the period, or -1. early: the changeover to the first run,
# which takes early_time, is made in the previous period. time, cost and money are what the sequence
# adds to one setup per order, and `price` is the objective coefficient of that money. ban: the
# penalty for a violated rule. saved_in and held_in are move numbers. free and proposed are working
# values of `move_runs`, and the `old_` fields serve to undo a move.
LINE = record(
    "time cost money price ban early_time free",
    "first size count state early pairs saved_in held_in proposed first_term end_term "
    "old_count old_state old_early",
)
# start_lot: the minimum lot that starts a run. low: the minimum lot that continues one.
# follows: the job that it must follow, or -1. wanted: the lot proposed by move `wanted_in`.
ENTRY = record("unit setup_time setup_cost start_lot low wanted", "use order follows wanted_in")
PAIR = record("time cost forbidden", "")
# A production run, or idle time if `job` is -1. In a proposed change, `job` is an order.
RUN = record("quantity", "job")
SHIFT = record("quantity source_had target_had", "source target")
MEMO = record("lateness shortage", "item")
CHANGE = record("was", "index kind order")
# threshold: the highest cost that is accepted. cached: its index in `move_cache`, or -1.
# steps: shifts, estimates and moves so far, as a measure of work. draw: the position in `draws`.
MOVE = record(
    "delta overload components_follow threshold",
    "horizon resource_rows carries rules_carry_overs shifts memos changes violated waiting level "
    "failed may_be_late cached steps draw number saved undoing",
)
CACHED_MOVE = np.dtype([("key", "i4"), ("cost", "f4")])


class State(NamedTuple):
    lots: Floats  # by order
    stock: Floats  # net of safety stock; negative means below it, late or short
    lag: Any  # the price of late demand, and the most that may be late
    orders: Any
    uses: Any
    rows: Any
    items: Any
    arcs: Any  # the components that all of an item's orders use equally, then parents
    users: Ints  # the uses of each row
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
    previous: Any  # by order; empty unless changes have a cost
    lines: Any  # the changeover arrays are empty if the plant has no changeovers
    entries: Any
    jobs: Ints  # by use of a resource
    pairs: Any
    runs: Ints  # as `entries`. Three copies: current, proposed by a move, and saved for undoing
    timelines: Any  # for `move_runs`: the timelines of two resources, and the proposed changes
    saved: Ints  # the lines that the move has changed
    spare: Floats  # by period; scratch space for inventory updates
    queue: Ints  # by low-level code, the first item that awaits propagation
    shifts: Any  # the move so far, for undoing it
    memos: Any
    changes: Any
    violated: Ints  # the rows that the move has overloaded, and ~i for an item that it left short
    chain: Ints  # the items, and their periods, that move together
    move_cache: Any  # by item: the recent costs of its moves
    move: Any
    random: Any
    addresses: Any = None  # of the arrays above, for `views`
