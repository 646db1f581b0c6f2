"""The plant as plain arrays, which NumPy code and Numba kernels share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from lotwise.problem.schema import TABLES

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Arrays(NamedTuple):
    """Axis 0 is the item, route, operation or resource; axis 1 is the period, from 0.

    Phantoms are gone: their needs have passed to their components. Every item has at least one
    route. An operation is a route's use of one resource. `x_start[i]:x_start[i + 1]` is the
    slice of `x` that belongs to i.
    """

    # By item
    order: Ints  # parents before their components
    lead_time: Ints
    yields: Floats
    opening: Floats
    may_be_late: Flags
    may_be_lost: Flags
    demand: Floats
    receipts: Floats
    holding_cost: Floats
    backlog_cost: Floats
    safety_stock: Floats  # as given
    target: Floats  # safety stock, from period lead_time + 1 on
    floor: Floats  # the target where it is hard, else 0
    min_lot: Floats
    max_lot: Floats
    multiple: Floats  # 0 for none
    lot_low: Floats  # the least and the most that an order can be, under all lot rules
    lot_high: Floats  # 0 where no order is possible, as when it would arrive too late
    component_start: Ints
    component: Ints
    component_quantity: Floats
    parent_start: Ints
    parent: Ints
    parent_quantity: Floats
    route_start: Ints
    # By route
    route_item: Ints
    setup_cost: Floats
    unit_cost: Floats
    operation_start: Ints
    # By operation
    operation_route: Ints
    operation_resource: Ints
    unit_time: Floats
    setup_time: Floats
    # By resource
    capacity: Floats
    overtime_cost: Floats
    max_overtime: Floats
    # By period
    length: Floats


def usage(a: Arrays) -> sparse.csr_array:
    """Component by parent: multiplied by what is made, it gives what is used."""
    items = len(a.order)
    return sparse.csr_array((a.parent_quantity, a.parent, a.parent_start), shape=(items, items))


def total_by(groups: Ints, rows: Floats, count: int) -> Floats:
    """Sum the rows that belong to each of `count` groups."""
    size = len(groups)
    return sparse.csr_array((np.ones(size), (groups, np.arange(size))), shape=(count, size)) @ rows


def delayed(rows: Floats, periods: Ints) -> Floats:
    """Each row moved later (or, for a negative count, earlier), with zeros coming in."""
    horizon = rows.shape[1]
    source = np.arange(horizon) - periods[:, None]
    moved = np.take_along_axis(rows, np.clip(source, 0, horizon - 1), axis=1)
    return np.where((source >= 0) & (source < horizon), moved, 0.0)


def tail_sums(rows: Floats) -> Floats:
    """The sum from each period to the end."""
    return np.ascontiguousarray(np.cumsum(rows[..., ::-1], axis=-1)[..., ::-1])


def tail_minima(rows: Floats) -> Floats:
    """The least value from each period to the end."""
    return np.ascontiguousarray(np.minimum.accumulate(rows[..., ::-1], axis=-1)[..., ::-1])


def round_up(quantity: Any, multiple: Any) -> Any:
    """The next multiple, or the quantity itself where `multiple` is 0."""
    step = np.where(multiple > 0, multiple, 1.0)
    return np.where(multiple > 0, np.ceil(quantity / step - 1e-9) * step, quantity)


def build_arrays(problem: Problem) -> Arrays:
    fields = _item_fields(problem) | _resource_fields(problem) | _route_fields(problem)
    fields |= _bom_fields(problem)
    periods = problem.table("periods")
    fields["length"] = np.ones(problem.horizon)
    fields["length"][periods["period"].to_numpy(int) - 1] = periods["length"].fillna(1.0)
    # Numba compiles once per layout and writability, so all arrays get the same.
    return Arrays(**{name: np.array(values, order="C") for name, values in fields.items()})


def _master(problem: Problem, table: str, column: str) -> Floats:
    """A column of `items` or `resources` in the problem's order, with NaN for none."""
    names = problem.items if table == "items" else problem.resources
    values = problem.table(table).set_index(TABLES[table].key[0])[column].reindex(list(names))
    default = TABLES[table][column].default
    return (values if default is None else values.fillna(default)).to_numpy(float)


def _override(grid: Floats, rows: Ints, table: pd.DataFrame, column: str) -> Floats:
    periods, values = table["period"].to_numpy(float), table[column].to_numpy(float)
    given = (rows >= 0) & (periods >= 1) & (periods <= grid.shape[1]) & ~np.isnan(values)
    grid[rows[given], periods[given].astype(int) - 1] = values[given]
    return grid


def _by_period(problem: Problem, master: str, column: str) -> Floats:
    names = problem.items if master == "items" else problem.resources
    changes = problem.table("item_periods" if master == "items" else "capacity")
    grid = np.repeat(_master(problem, master, column)[:, None], problem.horizon, axis=1)
    rows = pd.Index(names).get_indexer(changes[TABLES[master].key[0]])
    return _override(grid, rows, changes, column)


def _quantities(problem: Problem, table: pd.DataFrame) -> Floats:
    """Item by period, with period 0 in the first column."""
    grid = np.zeros((len(problem.items), problem.horizon + 1))
    rows, periods = (
        pd.Index(problem.items).get_indexer(table["item"]),
        table["period"].to_numpy(int),
    )
    inside = (rows >= 0) & (periods <= problem.horizon)
    np.add.at(grid, (rows[inside], periods[inside]), table["quantity"].fillna(0).to_numpy()[inside])
    return grid


def _demand(problem: Problem) -> Floats:
    demand, graph = problem.table("demand"), problem.bom.without_phantoms()
    kits = demand[~demand["item"].isin(problem.items)]
    passed_on = [
        rows.assign(item=component, quantity=rows["quantity"] * arc["quantity"])
        for kit, rows in kits.groupby("item")
        for component, arc in graph[kit].items()
    ]
    return _quantities(problem, pd.concat([demand, *passed_on]))[:, 1:]


def _item_fields(problem: Problem) -> dict[str, Any]:
    goals = {goal.name for goal in problem.goals}
    lead_time = _master(problem, "items", "lead_time").astype(np.int64)
    receipts = _quantities(problem, problem.table("receipts"))
    free = _master(problem, "items", "on_hand") - _master(problem, "items", "allocated")
    demand = _demand(problem)
    backlog_cost = _by_period(problem, "items", "backlog_cost")
    late = ~np.isnan(backlog_cost).all(axis=1) | ("backlog" in goals)
    safety_stock = _by_period(problem, "items", "safety_stock")
    periods = np.arange(problem.horizon)
    target = np.where(periods >= lead_time[:, None], safety_stock, 0.0)
    min_lot, max_lot = (_by_period(problem, "items", name) for name in ("min_lot", "max_lot"))
    max_lot[np.isnan(max_lot)] = np.inf
    multiple = np.nan_to_num(_by_period(problem, "items", "lot_multiple"))
    low, high = round_up(np.maximum(min_lot, multiple), multiple), -round_up(-max_lot, multiple)
    possible = (low <= high + 1e-9) & (periods + lead_time[:, None] < problem.horizon)
    return {
        "lead_time": lead_time,
        "yields": _master(problem, "items", "yield"),
        "opening": free + receipts[:, 0],
        "may_be_late": late & demand.any(axis=1),
        "may_be_lost": ~late & demand.any(axis=1) & ("unmet" in goals),
        "demand": demand,
        "receipts": receipts[:, 1:],
        "holding_cost": _by_period(problem, "items", "holding_cost"),
        "backlog_cost": np.nan_to_num(backlog_cost),
        "safety_stock": safety_stock,
        "target": target,
        "floor": np.zeros_like(target) if "below_safety" in goals else target,
        "min_lot": min_lot,
        "max_lot": max_lot,
        "multiple": multiple,
        "lot_low": low,
        "lot_high": np.where(possible, np.maximum(high, low), 0.0),
    }


def _resource_fields(problem: Problem) -> dict[str, Any]:
    price, limit = (_by_period(problem, "resources", c) for c in ("overtime_cost", "max_overtime"))
    return {
        "capacity": _by_period(problem, "resources", "capacity"),
        "overtime_cost": np.nan_to_num(price),
        "max_overtime": np.where(np.isnan(limit), np.where(np.isnan(price), 0.0, np.inf), limit),
    }


def _starts(groups: Ints, count: int) -> Ints:
    return np.searchsorted(groups, np.arange(count + 1)).astype(np.int64)


def _route_fields(problem: Problem) -> dict[str, Any]:
    routing = problem.table("routing")
    routing = routing[routing["item"].isin(problem.items)]
    routing = routing.assign(unit_time=routing["unit_time"].fillna(1 / routing["rate"]))
    route_index = {route: index for index, route in enumerate(problem.routes)}
    routes = np.array([route_index[key] for key in zip(routing["item"], routing["route"])], int)
    resources = pd.Index(problem.resources, dtype=object).get_indexer(routing["resource"])
    width = len(problem.resources) + 1  # -1 stands for a row without a resource
    steps, rows = np.unique(routes * width + resources + 1, return_inverse=True)
    step_route, step_resource = steps // width, steps % width - 1

    def by_step(column: str) -> Floats:
        grid = np.zeros((len(steps), problem.horizon))
        always = routing["period"].isna().to_numpy()
        grid[rows[always]] = routing[column].fillna(0).to_numpy(float)[always, None]
        return _override(grid, rows, routing, column)

    route_item = pd.Index(problem.items).get_indexer([item for item, _ in problem.routes])
    real, count = step_resource >= 0, len(problem.routes)
    return {
        cost: _by_period(problem, "items", cost)[route_item]
        + total_by(step_route, by_step(cost), count)
        for cost in ("setup_cost", "unit_cost")
    } | {
        "route_item": route_item.astype(np.int64),
        "route_start": _starts(route_item, len(problem.items)),
        "operation_start": _starts(step_route[real], count),
        "operation_route": step_route[real].astype(np.int64),
        "operation_resource": step_resource[real].astype(np.int64),
        "unit_time": by_step("unit_time")[real],
        "setup_time": by_step("setup_time")[real],
    }


def _bom_fields(problem: Problem) -> dict[str, Any]:
    index = {item: position for position, item in enumerate(problem.items)}
    arcs = np.array(
        [
            (index[parent], index[component], quantity)
            for parent, component, quantity in problem.bom.without_phantoms().edges(data="quantity")
            if parent in index and quantity > 0
        ]
    ).reshape(-1, 3)
    ends = arcs[:, 0].astype(int), arcs[:, 1].astype(int)
    down = sparse.csr_array((arcs[:, 2], ends), shape=(len(index), len(index)))
    order = [index[item] for item in problem.bom.low_level_codes() if item in index]
    fields: dict[str, Any] = {"order": np.array(order, dtype=np.int64)}
    for name, matrix in (("component", down), ("parent", down.T.tocsr())):
        fields[f"{name}_start"] = matrix.indptr.astype(np.int64)
        fields[name] = matrix.indices.astype(np.int64)
        fields[f"{name}_quantity"] = matrix.data.astype(float)
    return fields
