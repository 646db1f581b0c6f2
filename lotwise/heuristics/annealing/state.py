"""The plan under search, laid out so that a move touches little memory.

A slot is one route in one period. An item's slots are adjacent, in the order of time.
A cell is one resource in one period.
"""

from typing import Any, NamedTuple

import numpy as np

from lotwise.problem.arrays import Arrays, Floats, Ints, delayed, total_by, usage
from lotwise.problem.limits import firm_demand, net_demand, release_costs, requirements


def _record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# cost: of a unit while the components stay put. alone: the same if they move along.
SLOT = _record("cost alone setup low high multiple", "period item first_use end_use")
USE = _record("unit setup", "cell")
# weight: what the search pays for a unit of overload. It rises where overload persists.
CELL = _record("load capacity limit price weight", "first_user end_user")
# start, end: the periods in which the move has changed the item's stock.
ITEM = _record(
    "yields noise lateness shortage penalty heat",
    "first end routes lead level late first_part end_part first_parent end_parent "
    "start stop next seeded open_at",
)
LAG = _record("price most", "")
ARC = _record("quantity", "item")
SHIFT = _record("quantity source_had target_had", "source target")
MEMO = _record("lateness shortage", "item")
MOVE = _record("delta overload follow", "horizon shifts memos crowded waiting level failed may_lag")


class State(NamedTuple):
    lots: Floats  # by slot
    stock: Floats  # above the floor. Negative is late or short
    lag: Any  # the price of late demand, and the most that may be late
    slots: Any
    uses: Any
    cells: Any
    items: Any
    arcs: Any  # components, then parents
    users: Ints  # the slots that use each cell
    queue: Ints  # by low-level code, the first item that awaits settling
    shifts: Any  # the move so far, for undoing it
    memos: Any
    crowded: Ints  # the cells that the move has overloaded
    family: Ints  # the items, and their periods, that move together
    move: Any
    random: Any


def _table(dtype: np.dtype[Any], size: Any, **columns: Any) -> Any:
    table = np.zeros(size, dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def slot_positions(a: Arrays) -> tuple[Ints, Ints]:
    """The route and the period of each slot."""
    route, period = np.indices(a.setup_cost.shape).reshape(2, -1)
    order = np.lexsort((route, period, a.route_item[route]))
    return route[order], period[order]


def new_state(a: Arrays, seed: int) -> State:
    count, horizon = a.demand.shape
    route, period = slot_positions(a)
    item = a.route_item[route]
    held, saved = release_costs(a, a.holding_cost)
    alone = a.unit_cost[route, period] + held[item, period]
    operations = np.diff(a.operation_start)[route]
    end_use = np.cumsum(operations)
    slots = _table(
        SLOT,
        len(route),
        cost=alone - saved[item, period],
        alone=alone,
        setup=a.setup_cost[route, period],
        low=a.lot_low[item, period],
        high=a.lot_high[item, period],
        multiple=a.multiple[item, period],
        period=period,
        item=item,
        first_use=end_use - operations,
        end_use=end_use,
    )
    slot = np.repeat(np.arange(len(route)), operations)
    at = (
        a.operation_start[route[slot]] + np.arange(len(slot)) - slots["first_use"][slot],
        period[slot],
    )
    cell = a.operation_resource[at[0]] * horizon + at[1]
    uses = _table(USE, len(slot), unit=a.unit_time[at], setup=a.setup_time[at], cell=cell)
    by_cell = np.argsort(cell, kind="stable")
    first_user = np.searchsorted(cell[by_cell], np.arange(a.capacity.size + 1))
    cells = _table(
        CELL,
        a.capacity.size,
        capacity=a.capacity.ravel(),
        limit=(a.capacity + a.max_overtime).ravel(),
        price=a.overtime_cost.ravel(),
        first_user=first_user[:-1],
        end_user=first_user[1:],
    )
    arcs = _table(
        ARC,
        2 * len(a.parent),
        item=np.concatenate([a.component, a.parent]),
        quantity=np.concatenate([a.component_quantity, a.parent_quantity]),
    )
    items = _items(a)
    slack = a.demand.cumsum(axis=1) - firm_demand(a)
    journal = 4096 + 4 * count
    return State(
        lots=np.zeros(len(route)),
        stock=np.zeros((count, horizon)),
        lag=_table(LAG, (count, horizon), price=a.backlog_cost + a.holding_cost, most=slack),
        slots=slots,
        uses=uses,
        cells=cells,
        items=items,
        arcs=arcs,
        users=slot[by_cell],
        queue=np.full(items["level"].max() + 1, -1),
        shifts=_table(SHIFT, journal),
        memos=_table(MEMO, journal),
        crowded=np.zeros(16, np.int64),
        family=np.zeros((2, 64), np.int64),
        move=_table(MOVE, 1, horizon=horizon),
        random=np.array([2 * seed + 1], np.uint64),
    )


def _items(a: Arrays) -> Any:
    count, horizon = a.demand.shape
    level = np.zeros(count, np.int64)
    for i in a.order:
        level[i] = level[a.parent[a.parent_start[i] : a.parent_start[i + 1]]].max(initial=-1) + 1
    total = requirements(a).on_time[:, -1] + np.abs(a.opening)
    return _table(
        ITEM,
        count,
        yields=a.yields,
        noise=np.minimum(1e-7 + 1e-12 * total, 2e-5),
        penalty=1e3 * (1 + a.setup_cost.max() + a.overtime_cost.max(initial=0)),
        first=a.route_start[:-1] * horizon,
        end=a.route_start[1:] * horizon,
        routes=np.diff(a.route_start),
        lead=a.lead_time,
        level=level,
        late=a.may_be_late | a.may_be_lost,
        first_part=a.component_start[:-1],
        end_part=a.component_start[1:],
        first_parent=a.parent_start[:-1] + len(a.parent),
        end_parent=a.parent_start[1:] + len(a.parent),
        start=-1,
        open_at=-1,
    )


def refresh(s: State, a: Arrays, quantities: Floats) -> None:
    """Work out stock and load from the quantities, which also clears rounding drift."""
    made = total_by(a.route_item, quantities, len(a.order))
    flow = a.yields[:, None] * delayed(made, a.lead_time) - usage(a) @ made
    s.stock[:] = np.cumsum(flow, axis=1) - net_demand(a)
    behind = np.where(s.stock < -s.items["noise"][:, None], -s.stock, 0.0)
    s.items["lateness"] = (behind * s.lag["price"]).sum(axis=1)
    s.items["shortage"] = np.maximum(behind - s.lag["most"], 0.0).sum(axis=1)
    lots = quantities[a.operation_route]
    times = a.unit_time * lots + a.setup_time * (lots > 0)
    s.cells["load"] = total_by(a.operation_resource, times, len(a.capacity)).ravel()
