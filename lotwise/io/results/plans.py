"""Map ("lay") a plan onto a plant that may have changed since. Periods are matched by label."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files import workbook
from lotwise.io.files.options import ReadOptions
from lotwise.io.results.folders import stored_plant
from lotwise.io.results.placed import may_have_placed, still_to_release
from lotwise.io.tables.normalise.time.exact_days import number_release_days
from lotwise.io.tables.normalise.time.periods import Timeline, number_periods, read_excel_days
from lotwise.io.tables.orders import (
    TableSource,
    check,
    given_days,
    read_further_orders,
    read_run_order,
    read_shares,
    read_table,
    table_beside,
)
from lotwise.io.tables.values.codes import Codes
from lotwise.problem.data.arrays import Flags, Floats, Ints
from lotwise.problem.data.columns import ITEM, PERIOD, Table
from lotwise.problem.data.schema import (
    CARRY_OVERS,
    DECLINED,
    ORDERS,
    SEQUENCE,
    SUBSTITUTES,
    TRANSFERS,
)
from lotwise.problem.data.sites import with_stock_points
from lotwise.problem.features.carry_overs import none_carried
from lotwise.problem.features.changeovers import operations_by_name
from lotwise.problem.features.substitute_shares import best_shares
from lotwise.problem.flows import Orders
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result

PlanSource: TypeAlias = Result | Plan | TableSource
RouteNames: TypeAlias = dict[tuple[str, str], str]
"""For each item and route of a plan, the route's name in another plant."""
_STOCK = Table("stock", "What a plan covers", ("item", "period"), (ITEM, PERIOD))


class Laid(NamedTuple):
    plan: Plan
    """The orders whose item, route and period exist in the plant."""
    periods: Flags
    """By period of the plant: whether the plan covers it."""
    items: Flags
    """By item of the plant: whether the plan covers it."""
    homeless: pd.DataFrame
    """item, route, period, quantity: orders of the horizon whose item or route is gone."""
    in_doubt: Flags
    """Route by period: the orders that may have been placed since, in whole or in part."""


def _orders_of(source: PlanSource) -> tuple[Plan | TableSource, Problem | None]:
    """The source's orders, and the plant that they were planned for, if that is known."""
    if isinstance(source, Result):
        if source.plan is None:
            raise InputError("That result has no plan.")
        source = source.plan
    if isinstance(source, Plan | pd.DataFrame):
        return source, source.problem if isinstance(source, Plan) else None
    path = Path(source).expanduser()
    if path.is_dir() and not (path := path / "orders.csv").is_file():
        raise InputError(f"{path.parent}: it holds no orders.csv, and so no plan.")
    is_stored = path.name in ("orders.csv", "plan.xlsx") and path.with_name("result.json").is_file()
    return path, stored_plant(path.parent) if is_stored else None


def own_plan(source: PlanSource, otherwise: Problem | None) -> Plan | None:
    """The plan on its original plant, or else on `otherwise`. None if neither is known."""
    orders, problem = _orders_of(source)
    if isinstance(orders, Plan):
        return orders
    if problem is not None:
        return check(problem, orders)
    return None if otherwise is None else lay(orders, otherwise).plan


def lay(source: PlanSource, problem: Problem, routes: RouteNames | None = None) -> Laid:
    """Map a plan onto `problem`. Orders that have since become receipts or work orders are left
    out, unless `routes` is given, which renames the routes for a variant of the plant."""
    orders, earlier = _orders_of(source)
    if earlier and bool(earlier.calendar.starts) != bool(problem.calendar.starts):
        raise InputError("One plan's periods are dates and the other's numbers, so none match.")
    carried, listed = (_table(orders, table, routes) for table in (CARRY_OVERS, ORDERS))
    assert listed is not None
    rows = _rows(listed, ORDERS, problem)
    for table, routes_there in ((TRANSFERS, "transfers"), (DECLINED, "declines")):
        if len(getattr(problem if table is DECLINED else earlier or problem, routes_there)):
            source = _table(orders, table, None)
            if source is not None:
                more = read_further_orders(problem, source, table, ReadOptions()).frame
                rows = pd.concat([rows, more[rows.columns]], ignore_index=True)
    covered = _covered(orders, earlier, problem)
    rows = rows[rows["period"].between(1, problem.horizon) & (rows["quantity"] > 0)]
    index = {key: k for k, key in enumerate(problem.routes)}
    index |= {(item, ""): index[item, route] for item, route in problem.only_routes.items()}
    route = np.array([index.get(key, -1) for key in zip(rows["item"], rows["route"])], dtype=int)
    grid, placed = np.zeros_like(problem.arrays.setup_cost), rows[route >= 0]
    np.add.at(grid, (route[route >= 0], placed["period"].to_numpy(int) - 1), placed["quantity"])
    declines = problem.arrays.sales.declines  # the demand may have changed since
    grid[declines] = np.minimum(grid[declines], problem.arrays.max_lot[declines])
    if covered is None:
        covered = problem.items, range(1, int(rows["period"].to_numpy().max(initial=0)) + 1)
    periods = np.isin(problem.periods, [*covered[1], *rows["period"]])
    if not periods.any():
        first, last = (problem.calendar.text(t) for t in (1, problem.horizon))
        raise InputError(f"That plan covers no period from {first} to {last}.")
    items = pd.Index(problem.items).isin([*covered[0], *rows["item"]])
    days, in_doubt = given_days(problem, placed.assign(route=route[route >= 0])), grid < 0
    if routes is None and may_have_placed(earlier, problem):
        if isinstance(orders, Plan):
            old = orders
        elif earlier is None:
            old = Plan(problem, Orders.from_grid(grid), days=days)
        else:
            old = lay(orders, earlier).plan
        grid, in_doubt = still_to_release(grid, problem, old, knows_plant=earlier is not None)
    given = _table(orders, SUBSTITUTES, routes)
    if given is None or not len(problem.arrays.substitutes.route):
        shares = best_shares(problem.arrays, grid)
    else:
        shares = read_shares(problem, given, grid, strict=False)
    carried_over = _carried(carried, problem) if periods.all() else None
    run_order = _run_order(orders, problem, grid, routes)
    plan = Plan(problem, Orders.from_grid(grid), carried_over, shares, run_order, days)
    return Laid(plan, periods, items, rows[route < 0], in_doubt)


def lay_whole(source: PlanSource, problem: Problem) -> Laid:
    """As `lay`, but an order whose item or route the plant lacks is an error."""
    laid = lay(source, problem)
    if len(items := laid.homeless["item"]):
        raise InputError(f'The plan orders "{items.iloc[0]}" in a way that the plant lacks.')
    return laid


def transferred(plan: Plan, problem: Problem) -> Plan:
    """Map a plan onto a variant of its plant. A route that the variant lacks is replaced by a route
    of the same item on the same resources, or else by the item's first route."""
    earlier = plan.problem
    if plan.problem is problem:
        return plan
    is_alike = earlier.routes == problem.routes and earlier.calendar == problem.calendar
    if is_alike and earlier.horizon == problem.horizon and not len(problem.declines):
        return check(problem, plan)
    before, now = _resources_by_route(earlier), _resources_by_route(problem)
    firsts = {item: (item, route) for item, route in reversed(now)}
    alike = {(key[0], resources): key for key, resources in reversed(now.items())}
    names = {
        key: key if key in now else alike.get((key[0], resources), firsts.get(key[0], key))
        for key, resources in before.items()
    }
    return lay(plan, problem, {key: new[1] for key, new in names.items()}).plan


def _resources_by_route(problem: Problem) -> dict[tuple[str, str], frozenset[str]]:
    a = problem.arrays
    return {
        key: frozenset(problem.resources[r] for r in a.operation_resource[start:stop])
        for key, start, stop in zip(problem.routes, a.operation_start, a.operation_start[1:])
    }


def _table(
    orders: Plan | TableSource, table: Table, routes: RouteNames | None
) -> TableSource | None:
    """One of a plan's tables."""
    if not isinstance(orders, Plan):
        return orders if table is ORDERS else table_beside(orders, table)
    rows = getattr(orders, table.name)
    if routes is None:
        return rows
    rows = with_stock_points(rows)
    return rows.assign(route=[routes[key] for key in zip(rows["item"], rows["route"])])


def _run_order(
    orders: Plan | TableSource, problem: Problem, grid: Floats, routes: RouteNames | None
) -> Ints | None:
    if not problem.arrays.changeovers.sequenced.any():
        return None
    given = _table(orders, SEQUENCE, routes)
    if given is None or (isinstance(orders, Plan) and not len(orders.run_order)):
        return None
    return read_run_order(problem, given, ReadOptions(), only=grid)


def _rows(source: TableSource, table: Table, problem: Problem) -> pd.DataFrame:
    parsed = read_table(source, table, ReadOptions(), set(problem.items), quietly=table is _STOCK)
    parsed.resolve("item", Codes(problem.items), "", strict=False)
    read_excel_days(parsed)
    if table is ORDERS:
        number_release_days(parsed, problem.calendar)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    return parsed.frame


def _covered(
    orders: Plan | TableSource, earlier: Problem | None, problem: Problem
) -> tuple[tuple[str, ...], range | list[int]] | None:
    if earlier is not None:
        labels = pd.DataFrame({"item": "-", "period": earlier.calendar.labels(earlier.periods)})
        return earlier.items, _rows(labels, _STOCK, problem)["period"].tolist()
    if isinstance(orders, Path) and orders.suffix.lower() in workbook.SUFFIXES:
        with suppress(InputError):
            if table_beside(orders, _STOCK):
                stock = _rows(orders, _STOCK, problem)
                return tuple(set(stock["item"])), stock["period"].unique().tolist()
    return None


def _carried(source: TableSource | None, problem: Problem) -> np.ndarray | None:
    a = problem.arrays
    if source is None or not a.carries_over.any():
        return None
    named = operations_by_name(problem, a.operation_route, a.operation_resource)
    carried, rows = none_carried(a), _rows(source, CARRY_OVERS, problem)
    for period, *key in rows[["period", "resource", "item", "route"]].itertuples(index=False):
        o = named.get(tuple(key), -1)
        if 2 <= period <= problem.horizon and o >= 0 and a.carries_over[a.operation_resource[o]]:
            carried[a.operation_resource[o], period - 1] = o
    return carried
