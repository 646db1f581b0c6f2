"""Builds a plant's `Arrays` from its tables."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lotwise.bom import Bom
from lotwise.problem.analysis.scaling import natural_units
from lotwise.problem.data.arrays import (
    Arrays,
    Flags,
    Floats,
    Ints,
    by_product_flows,
    contiguous,
    starts_of,
    total_by,
)
from lotwise.problem.data.assumed_costs import with_assumed_costs
from lotwise.problem.data.bom_lines import flat_lines
from lotwise.problem.data.build_routes import (
    flow_fields,
    is_valid,
    lot_fields,
    route_numbers,
    spread_operations,
)
from lotwise.problem.data.forecast import as_demand
from lotwise.problem.data.grids import by_period, master, override
from lotwise.problem.data.measures import measured_by_order
from lotwise.problem.data.memory import require_memory
from lotwise.problem.data.structure import with_structure
from lotwise.problem.data.tables import Tables, positions_in
from lotwise.problem.data.uncertainty import crisp, planned_demand
from lotwise.problem.features.batches import batch_arrays
from lotwise.problem.features.capacity_steps import shift_time, step_arrays
from lotwise.problem.features.change_costs import ChangeArrays
from lotwise.problem.features.changeovers import FirmPair, changeover_fields
from lotwise.problem.features.demand_levels import risk_fields
from lotwise.problem.features.lanes import network_arrays
from lotwise.problem.features.price_breaks import break_arrays
from lotwise.problem.features.sales import sales_arrays
from lotwise.problem.features.setup_families import family_arrays
from lotwise.problem.features.shelf_life import stock_fields
from lotwise.problem.features.substitutes import substitute_arrays


def build_arrays(
    problem: Tables,
    bom: Bom,
    promises: tuple[Floats, Floats] | None,
    firm_pairs: tuple[FirmPair, ...],
) -> Arrays:
    """`promises` are a previous plan's orders, and the cost of changing each."""
    require_memory(len(problem.routes), problem.horizon, "plan")
    problem = with_assumed_costs(problem, bom)
    fields = _resource_fields(problem) | _route_fields(problem)
    fields["steps"] = step_arrays(problem, fields["route_item"])
    fields["capacity"] += shift_time(fields["steps"], 1.0, len(problem.resources))
    fields["firm"], least = (_firm_orders(problem, at_least) for at_least in (False, True))
    fields["least_order"] = np.nan_to_num(least) * np.isnan(fields["firm"])
    fields |= lot_fields(problem, bom, fields["route_item"], fields["least_order"])
    fields |= spread_operations(fields, has_sequences(problem))
    fields |= flow_fields(problem, fields) | {
        "batches": batch_arrays(problem, fields),
        "breaks": break_arrays(problem, fields["unit_cost"]),
        "families": family_arrays(problem, fields),
        "substitutes": substitute_arrays(problem),
        "network": network_arrays(problem, fields),
        "sales": sales_arrays(problem),
    }
    supplying = np.where(fields["sales"].declines, problem.horizon, fields["lead_time"])
    quickest = np.minimum.reduceat(supplying, fields["route_start"][:-1])
    fields |= _item_fields(problem, quickest, forecast := forecast_grid(problem))
    fields["unmet_cost"] += fields["sales"].top_price[:, None]
    fields |= risk_fields(problem, fields, forecast)
    fields |= changeover_fields(problem, fields, firm_pairs)
    fields["measured_by_order"] = measured_by_order(problem)
    fields["initial_operation"] = _initial_operations(problem, fields)
    none = np.zeros((0, problem.horizon))
    fields["changes"] = ChangeArrays(*promises or (none, none))
    fields["unit"] = np.ones(len(problem.items))
    fields["time_unit"] = np.ones(len(problem.resources))
    fields["length"] = np.ones(problem.horizon)
    for period, length in problem.rows("periods", "period", "length"):
        fields["length"][period - 1] = np.nan_to_num(length, nan=1.0)
    a = Arrays._make(contiguous(fields.get(name, ()) for name in Arrays._fields))
    a = with_structure(a, _parents_first(problem, bom, a))
    return a._replace(**natural_units(a), order=_with_by_products_later(a))


def _parents_first(problem: Tables, bom: Bom, a: Arrays) -> Ints:
    """The items with parents before components, and receiving stock points before senders."""
    order: Any = bom.low_level_codes()
    if len(k := np.flatnonzero((a.network.source >= 0) & ~a.network.closes_circle)):
        graph, names = bom.graph.copy(), np.array(problem.items, dtype=object)
        graph.add_edges_from(zip(names[a.route_item[k]], names[a.network.source[k]]))
        order = nx.topological_sort(graph)
    positions = positions_in(problem.items, order)
    return positions[positions >= 0]


def has_sequences(problem: Tables) -> Flags:
    """By resource: whether it has changeovers, or carries setups over."""
    listed = np.isin(range(len(problem.resources)), problem.positions("changeovers", "resource"))
    return listed | (master(problem, "resources", "carry_over") == 1)


def _with_by_products_later(a: Arrays) -> Ints:
    """The item order with each by-product after its source, so that its supply is netted. A
    by-product that is itself a parent of its source has to come first."""
    if not len(flows := by_product_flows(a)):
        return a.order
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(a.order.tolist())
    parents = np.repeat(np.arange(len(a.order)), np.diff(a.component_start))
    graph.add_edges_from(zip(parents.tolist(), a.component.tolist()))
    sources = a.route_item[a.flow_route[flows]].tolist()
    for source, item in zip(sources, a.flow_item[flows].tolist()):
        if not nx.has_path(graph, item, source):
            graph.add_edge(source, item)
    return np.array(list(nx.topological_sort(graph)), dtype=np.int64)


def _quantities(problem: Tables, table: pd.DataFrame) -> Floats:
    """A table's total quantity by item and period, with period 0 in the first column."""
    grid = np.zeros((len(problem.items), problem.horizon + 1))
    if len(table):
        rows = positions_in(problem.items, table["item"].tolist())
        periods, quantities = table["period"].to_numpy(int), table["quantity"].to_numpy(float)
        inside = (rows >= 0) & (periods <= problem.horizon)
        np.add.at(grid, (rows[inside], periods[inside]), np.nan_to_num(quantities[inside]))
    return grid


def demand_grid(problem: Tables, demand: pd.DataFrame) -> Floats:
    return _quantities(problem, with_kits_passed_on(problem, demand))[:, 1:]


def with_kits_passed_on(problem: Tables, demand: pd.DataFrame) -> pd.DataFrame:
    """The demand table, plus rows for the components of each phantom (kit) that has demand."""
    has_phantoms = len(problem.items) < len(problem.table("items"))
    kits = demand[~demand["item"].isin(problem.items)] if has_phantoms else ()
    if len(kits) and (lines := flat_lines(problem)):
        parts = pd.merge(kits, pd.DataFrame(lines), left_on="item", right_on="parent")
        parts = parts[parts["period"].between(parts["first"], parts["last"]) & ~parts["per_order"]]
        passed_on = parts.assign(item=parts["component"], quantity=parts["quantity"] * parts["per"])
        demand = pd.concat([demand, passed_on[demand.columns]])
    return demand


def forecast_grid(problem: Tables) -> Floats:
    """Item by period: the forecast that customer orders have not consumed."""
    if not len(problem.table("forecast")):
        return np.zeros((len(problem.items), problem.horizon))
    rows = as_demand(problem)
    return demand_grid(problem, rows[~rows["item"].isin(problem.table("demand_scenarios")["item"])])


def _capacity(problem: Tables) -> Floats:
    """Capacity by resource and period, prorated by working days unless `capacity` has a row."""
    calendar, changes = problem.calendar, crisp(problem, "capacity")
    usual = np.nan_to_num(crisp(problem, "resources")["capacity"].to_numpy())
    grid = np.outer(usual, calendar.shares_worked(problem.horizon))
    hours = master(problem, "resources", "hours_per_day")
    if (daily := ~np.isnan(hours)).any():
        grid[daily] = np.outer(hours[daily], calendar.working_days(problem.horizon))
    rows = problem.positions("capacity", "resource")
    return override(grid, rows, changes["period"], changes["capacity"])


def _item_fields(problem: Tables, lead_time: Ints, forecast: Floats) -> dict[str, Any]:
    """`lead_time` is that of each item's quickest route."""
    goals = set(problem.column("goals", "goal"))
    receipts = _quantities(problem, problem.table("receipts"))
    demand = demand_grid(problem, planned_demand(problem)) + forecast
    backlog_cost = by_period(problem, "items", "backlog_cost")
    late = ~np.isnan(backlog_cost).all(axis=1) | ("backlog" in goals)
    unmet_cost = master(problem, "items", "unmet_cost")
    wanted, may_go_unmet = demand.any(axis=1), ~np.isnan(unmet_cost)
    stock_floor = by_period(problem, "items", "stock_floor")
    safety_stock = np.maximum(by_period(problem, "items", "safety_stock"), stock_floor)
    can_arrive = np.arange(problem.horizon) >= lead_time[:, None]
    shortfall_cost = master(problem, "items", "shortfall_cost")[:, None]
    return stock_fields(problem, receipts[:, 1:]) | {
        "may_be_late": late & wanted,
        "may_be_lost": ~late & wanted & (may_go_unmet | ("unmet" in goals)),
        "may_stay_open": late & wanted & may_go_unmet,
        "unmet_cost": np.repeat(np.nan_to_num(unmet_cost)[:, None], problem.horizon, axis=1),
        "demand": demand,
        "holding_cost": by_period(problem, "items", "holding_cost"),
        "backlog_cost": np.nan_to_num(backlog_cost),
        "safety_stock": safety_stock,
        "most_late": np.full_like(demand, np.inf),
        "target": safety_stock * can_arrive,
        "floor": stock_floor * can_arrive,
        "shortfall_cost": np.repeat(np.nan_to_num(shortfall_cost), problem.horizon, axis=1),
    }


def _resource_fields(problem: Tables) -> dict[str, Any]:
    price, limit = (by_period(problem, "resources", c) for c in ("overtime_cost", "max_overtime"))
    return {
        "capacity": _capacity(problem),
        "committed": np.zeros_like(price),
        "carries_over": master(problem, "resources", "carry_over") == 1,
        "overtime_cost": np.nan_to_num(price),
        "max_overtime": np.where(np.isnan(limit), np.where(np.isnan(price), 0.0, np.inf), limit),
    }


def _route_fields(problem: Tables) -> dict[str, Any]:
    routes = problem.numbers_of(problem.table("routing"))
    rows = routes >= 0  # a phantom has no route

    def column(name: str) -> Any:
        return problem.column("routing", name)[rows]

    always = np.isnan(column("period"))
    counts = _rows_in_force(problem, routes, rows & np.isnan(problem.column("routing", "period")))
    names = list(zip(*map(column, ("item", "route", "resource", "operation"))))
    operation, size = positions_in(sorted(set(names)), names), len(set(names))
    # An operation with only single-period rows has no validity range, so it always applies.
    runs = total_by(operation[always], counts * 1.0, size) > 0
    runs[np.bincount(operation[always], minlength=size) == 0] = True
    resources = problem.positions("routing", "resource")[rows]
    resources[~runs[operation].any(axis=1)] = -1
    # A step is a route's use of a resource, or of none (-1), with one offset and duration.
    keys = np.full((size, 4), -1)
    timing = np.nan_to_num([column("offset"), column("duration")]).astype(np.int64)
    np.maximum.at(keys, operation, np.column_stack([routes[rows], resources, *timing]))
    steps, step = np.unique(keys, axis=0, return_inverse=True)
    (step_route, step_resource, offset, duration), step = steps.T, step.ravel()

    def by_step(name: str) -> Floats:
        """A route's operations on one resource add up."""
        values = column(name)
        values = np.where(np.isnan(values) & (name == "unit_time"), 1 / column("rate"), values)
        grid = total_by(operation[always], np.nan_to_num(values[always, None]) * counts, size)
        return total_by(
            step, override(grid, operation, column("period"), values) * runs, len(steps)
        )

    route_item = positions_in(problem.items, (item for item, _ in problem.routes))
    real, count = step_resource >= 0, len(problem.routes)
    costs = {
        cost: by_period(problem, "items", cost)[route_item] * problem.is_own_route[:, None]
        + total_by(step_route, by_step(cost), count)
        for cost in ("setup_cost", "unit_cost")
    }
    _price_further_routes(problem, costs)
    return costs | {
        "route_item": route_item,
        "route_start": starts_of(route_item, len(problem.items)),
        "operation_start": starts_of(step_route[real], count),
        "operation_route": step_route[real].astype(np.int64),
        "operation_resource": step_resource[real].astype(np.int64),
        "operation_delay": offset[real],
        "operation_duration": duration[real],
        "unit_time": by_step("unit_time")[real],
        "setup_time": by_step("setup_time")[real],
    }


def _price_further_routes(problem: Tables, costs: dict[str, Floats]) -> None:
    if len(rows := problem.transfers):
        for name, grid in costs.items():
            grid[route_numbers(problem, rows)] = rows[name].fillna(0.0).to_numpy()[:, None]
    if len(rows := problem.declines):
        cost = rows["selling_price"].fillna(0.0) + rows["penalty"]
        override(costs["unit_cost"], route_numbers(problem, rows), rows["period"], cost)


def _rows_in_force(problem: Tables, routes: Ints, rows: Flags) -> Flags:
    """Whether each of these routing rows applies, by period. A firm order outside its route's
    validity range uses the rows of the nearest valid period."""
    ends = []
    for name, sign in (("valid_from", -1), ("valid_to", 1)):
        own = np.nan_to_num(sign * problem.column("routing", name)[rows], nan=np.inf)
        widest = np.full(len(problem.routes), -np.inf)
        np.maximum.at(widest, routes[rows], own)
        ends.append(sign * widest[routes[rows], None])
    return is_valid(problem, rows, np.clip(np.array(problem.periods), *ends))


def _firm_orders(problem: Tables, at_least: bool) -> Floats:
    """A firm order of 0 with no route forbids every route that makes or buys."""
    firm = np.full((len(problem.routes), problem.horizon), np.nan)
    if not len(table := problem.table("firm_orders")):
        return firm
    table = table[(table["at_least"] == 1) == at_least]
    routes: dict[tuple[str, str], list[int]] = {}
    for k, (item, route) in enumerate(problem.routes):
        for name in {route, ""} if problem.is_own_route[k] else {route}:
            routes.setdefault((item, name), []).append(k)
    totals = table.groupby(["route", "item", "period"], as_index=False)["quantity"].sum()
    for route, item, period, quantity in totals.itertuples(index=False):
        if 1 <= period <= problem.horizon and (item, route) in routes:
            own = [k for k in routes[item, route] if problem.routes[k][1] == route and quantity]
            firm[own or routes[item, route], period - 1] = quantity
    return firm


def _initial_operations(problem: Tables, fields: dict[str, Any]) -> Ints:
    """By resource: the first operation of its `initial_setup` item on it, or -1 for none."""
    initial = np.full(len(problem.resources), -1)
    named = problem.positions("resources", "initial_setup")
    item = fields["route_item"][fields["operation_route"]]
    for r in np.flatnonzero((named >= 0) & fields["carries_over"]):
        found = np.flatnonzero((fields["operation_resource"] == r) & (item == named[r]))
        initial[r] = found[0] if len(found) else -1
    return initial
