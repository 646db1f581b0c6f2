"""From a plant's tables to its `Arrays`."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lotwise.problem.arrays import Arrays, Floats, Ints, round_down, round_up, starts_of, total_by
from lotwise.problem.bom_lines import bom_fields, flat_lines
from lotwise.problem.memory import require_memory
from lotwise.problem.schema import TABLES
from lotwise.problem.units import natural_units

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem


def build_arrays(problem: Problem) -> Arrays:
    require_memory(len(problem.routes), problem.horizon, "plan")
    fields = _item_fields(problem) | _resource_fields(problem) | _route_fields(problem)
    fields |= bom_fields(problem) | _family_fields(problem, fields)
    fields["initial_operation"] = _initial_operations(problem, fields)
    fields["firm"] = _firm_orders(problem)
    none = np.zeros((0, problem.horizon))
    fields["was"], fields["change_cost"] = problem.promises or (none, none)
    fields["route_high"] = fields["lot_high"][fields["route_item"]]
    fields["unit"], fields["time_unit"] = (
        np.ones(len(problem.items)),
        np.ones(len(problem.resources)),
    )
    periods = problem.table("periods")
    fields["length"] = np.ones(problem.horizon)
    fields["length"][periods["period"].to_numpy(int) - 1] = periods["length"].fillna(1.0)
    # Numba compiles once per layout and writability, so all arrays get the same.
    a = Arrays(**{name: np.array(values, order="C") for name, values in fields.items()})
    return a._replace(**natural_units(a))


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
    demand = problem.table("demand")
    kits = demand[~demand["item"].isin(problem.items)]
    if len(kits):
        parts = kits.merge(flat_lines(problem), left_on="item", right_on="parent")
        parts = parts[parts["period"].between(parts["first"], parts["last"])]
        passed_on = parts.assign(item=parts["component"], quantity=parts["quantity"] * parts["per"])
        demand = pd.concat([demand, passed_on[demand.columns]])
    return _quantities(problem, demand)[:, 1:]


def _item_fields(problem: Problem) -> dict[str, Any]:
    goals = {goal.name for goal in problem.goals}
    lead_time = _master(problem, "items", "lead_time").astype(np.int64)
    receipts = _quantities(problem, problem.table("receipts"))
    free = _master(problem, "items", "on_hand") - _master(problem, "items", "allocated")
    demand = _demand(problem)
    backlog_cost = _by_period(problem, "items", "backlog_cost")
    late = ~np.isnan(backlog_cost).all(axis=1) | ("backlog" in goals)
    unmet_cost = _master(problem, "items", "unmet_cost")
    wanted, may_go_unmet = demand.any(axis=1), ~np.isnan(unmet_cost)
    safety_stock = _by_period(problem, "items", "safety_stock")
    periods = np.arange(problem.horizon)
    target = np.where(periods >= lead_time[:, None], safety_stock, 0.0)
    min_lot, max_lot = (_by_period(problem, "items", name) for name in ("min_lot", "max_lot"))
    max_lot[np.isnan(max_lot)] = np.inf
    multiple = np.nan_to_num(_by_period(problem, "items", "lot_multiple"))
    whole = _master(problem, "items", "whole") == 1
    multiple[whole] = _whole_multiples(multiple[whole])
    low, high = round_up(np.maximum(min_lot, multiple), multiple), round_down(max_lot, multiple)
    possible = (low <= high * (1 + 1e-12)) & (periods + lead_time[:, None] < problem.horizon)
    return {
        "lead_time": lead_time,
        "yields": _master(problem, "items", "yield"),
        "opening": free + receipts[:, 0],
        "may_be_late": late & wanted,
        "may_be_lost": ~late & wanted & (may_go_unmet | ("unmet" in goals)),
        "may_stay_open": late & wanted & may_go_unmet,
        "unmet_cost": np.repeat(np.nan_to_num(unmet_cost)[:, None], problem.horizon, axis=1),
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
        "carries_over": _master(problem, "resources", "carry_over") == 1,
        "overtime_cost": np.nan_to_num(price),
        "max_overtime": np.where(np.isnan(limit), np.where(np.isnan(price), 0.0, np.inf), limit),
    }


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
        "route_start": starts_of(route_item, len(problem.items)),
        "operation_start": starts_of(step_route[real], count),
        "operation_route": step_route[real].astype(np.int64),
        "operation_resource": step_resource[real].astype(np.int64),
        "unit_time": by_step("unit_time")[real],
        "setup_time": by_step("setup_time")[real],
    }


def _firm_orders(problem: Problem) -> Floats:
    """A firm order of 0 with no route forbids every route."""
    firm, table = (
        np.full((len(problem.routes), problem.horizon), np.nan),
        problem.table("firm_orders"),
    )
    routes: dict[tuple[str, str], list[int]] = {}
    for k, (item, route) in enumerate(problem.routes if len(table) else ()):
        for name in {route, ""}:
            routes.setdefault((item, name), []).append(k)
    rows = table.sort_values("route")[["item", "route", "period", "quantity"]]
    for item, route, period, quantity in rows.itertuples(index=False):
        if 1 <= period <= problem.horizon and (item, route) in routes:
            own = [k for k in routes[item, route] if problem.routes[k][1] == route and quantity]
            firm[own or routes[item, route], period - 1] = quantity
    return firm


def _family_fields(problem: Problem, fields: dict[str, Any]) -> dict[str, Any]:
    families, items = problem.table("setup_families"), problem.table("items").set_index("item")
    resource = pd.Index(problem.resources, dtype=object).get_indexer(families["resource"])
    of_route = items["setup_family"].loc[list(problem.items)].to_numpy()[fields["route_item"]]
    members: list[tuple[int, int]] = []
    for f, (name, r) in enumerate(zip(families["setup_family"], resource)):
        routes = np.flatnonzero(of_route == name)
        if r >= 0:
            users = fields["operation_route"][fields["operation_resource"] == r]
            routes = np.intersect1d(routes, users)
        members += [(k, f) for k in routes.tolist()]
    route, family = np.array(sorted(members), dtype=np.int64).reshape(-1, 2).T

    def by_period(column: str) -> Floats:
        return np.repeat(families[column].fillna(0.0).to_numpy()[:, None], problem.horizon, axis=1)

    return {
        "member_start": starts_of(route, len(problem.routes)),
        "member_route": route,
        "member_family": family,
        "family_resource": resource.astype(np.int64),
        "family_cost": by_period("setup_cost"),
        "family_time": by_period("setup_time"),
    }


def _initial_operations(problem: Problem, fields: dict[str, Any]) -> Ints:
    """Of an item with several routes on the resource, it is the first."""
    initial = np.full(len(problem.resources), -1)
    named = pd.Index(problem.items).get_indexer(problem.table("resources")["initial_setup"])
    item = fields["route_item"][fields["operation_route"]]
    for r in np.flatnonzero((named >= 0) & fields["carries_over"]):
        found = np.flatnonzero((fields["operation_resource"] == r) & (item == named[r]))
        initial[r] = found[0] if len(found) else -1
    return initial


def _whole_multiples(multiple: Floats) -> Floats:
    """The least whole number that is also a multiple: 5 for 2.5, and 1 for none."""
    distinct, position = np.unique(multiple, return_inverse=True)
    whole = [Fraction(step or 1.0).limit_denominator(10**6).numerator for step in distinct.tolist()]
    return np.array(whole, dtype=float)[position].reshape(multiple.shape)
