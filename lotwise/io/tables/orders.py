"""Read single tables, such as a plan's orders or a demand history, and `check` a given plan."""

import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files import workbook
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import Source, frame_sheet, own_mappings
from lotwise.io.tables.normalise.time.exact_days import number_release_days
from lotwise.io.tables.normalise.time.periods import Timeline, number_periods, read_excel_days
from lotwise.io.tables.reading import PathLike, PlantSource, file_sources, read
from lotwise.io.tables.values.codes import Codes, letters
from lotwise.io.tables.values.parsed import Parsed, parse_sources, stacked
from lotwise.problem.data.arrays import Flags, Floats, Ints, tail_sums, total_by
from lotwise.problem.data.columns import Table
from lotwise.problem.data.further_routes import decline_route, transfer_route
from lotwise.problem.data.schema import (
    CARRY_OVERS,
    DECLINED,
    ORDERS,
    SEQUENCE,
    SUBSTITUTES,
    TRANSFERS,
)
from lotwise.problem.data.sites import stock_point, with_stock_points
from lotwise.problem.data.structure import rivals
from lotwise.problem.days.axis import DayAxis
from lotwise.problem.days.scheduling import UNDATED
from lotwise.problem.evaluator import NOTHING, tolerance
from lotwise.problem.features.carry_overs import none_carried
from lotwise.problem.features.changeovers import operations_by_name
from lotwise.problem.features.sequences import run_order_from
from lotwise.problem.features.substitute_shares import best_shares, shares_of
from lotwise.problem.flows import Orders
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result

TableSource: TypeAlias = pd.DataFrame | PathLike


def read_table(
    source: TableSource,
    table: Table,
    options: ReadOptions,
    codes: Container[str] = (),
    quietly: bool = False,
    keeps_fulfilled: bool = False,
) -> Parsed:
    """Parse one table into typed columns. Errors in its cells are left in its `findings`."""
    findings, is_frame = Findings(quietly), isinstance(source, pd.DataFrame)
    path = Path(table.name if isinstance(source, pd.DataFrame) else source).expanduser()
    own = own_mappings(options, path.name, path.stem)
    mapping = next((one for one in own if one.table in (None, table.name)), own[0])
    if is_frame:
        sources = [Source(table.name, frame_sheet(table.name, source), mapping)]
    else:
        sources = file_sources([(path, table, mapping)], options, findings)
    parsed = parse_sources(sources, {table.name: table}, options, findings, codes, keeps_fulfilled)
    if not parsed:
        findings.raise_errors()
        raise InputError(f"{sources[0].sheet.where}: there is no header and no row.")
    found = stacked(parsed)
    if table in (ORDERS, CARRY_OVERS, SEQUENCE, SUBSTITUTES, DECLINED) and "site" in found.frame:
        is_one_site = isinstance(codes, set) and found.frame["item"].isin(codes).all()
        found.frame = found.frame if is_one_site else with_stock_points(found.frame)
    return found


def _read_decisions(
    problem: Problem, source: TableSource, table: Table, options: ReadOptions, strict: bool = True
) -> Parsed:
    """One of a plan's tables, with all its columns, the plant's codes and numbered periods. Unless
    `strict`, unknown codes are kept."""
    is_further = table in (TRANSFERS, DECLINED)
    codes = {*problem.items, *(problem.resources if "resource" in table.names else ())}
    parsed = read_table(source, table, options, codes, quietly=is_further)
    masters = {"items": Codes(problem.items), "resources": Codes(problem.resources)}
    if table is ORDERS:
        masters["items"] = Codes(*(problem.column("items", c) for c in ("item", "description")))
    for column in () if is_further else table.columns:
        if master := column.refers_to:
            parsed.resolve(column.name, masters[master], f"the plant's {master}", strict)
    spellings = {(item, letters(route)): route for item, route in problem.routes}
    if len(spellings) == len(problem.routes):  # a stored plant may tell routes apart by case
        parsed.respell("route", spellings, "item")
    read_excel_days(parsed)
    if "release_date" in table.names:
        number_release_days(parsed, problem.calendar)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    return parsed


def read_further_orders(
    problem: Problem, source: TableSource, table: Table, options: ReadOptions
) -> Parsed:
    """`TRANSFERS` or `DECLINED` as orders on their routes, with numbered periods."""
    parsed = _read_decisions(problem, source, table, options)
    rows = parsed.frame
    if table is TRANSFERS:
        points = list(map(stock_point, rows["item"], rows["to"]))
        route = rows["from"].map(transfer_route)
        parsed.frame = rows.assign(cargo=rows["item"], item=points, route=route)
    else:
        route = rows["line"].fillna(1).astype(int).map(decline_route)
        parsed.frame = rows.assign(route=route, release_date=np.nan)
    return parsed


def _further_orders(
    problem: Problem, source: TableSource, table: Table, options: ReadOptions
) -> pd.DataFrame:
    parsed = read_further_orders(problem, source, table, options)
    route = problem.numbers_of(parsed.frame)
    cause = 'no lane carries "{cargo}" from "{from}" to "{to}".'
    parsed.refuse(route < 0, cause if table is TRANSFERS else '"{item}" has no such optional row.')
    parsed.findings.raise_errors()
    return parsed.frame.assign(route=route)[parsed.frame["quantity"] > 0]


def check(
    plant: PlantSource,
    orders: Result | Plan | TableSource,
    *,
    carry_overs: TableSource | None = None,
    substitutes: TableSource | None = None,
    sequence: TableSource | None = None,
    transfers: TableSource | None = None,
    declined: TableSource | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Plan:
    """Evaluate orders: a `Result`, a `Plan`, a DataFrame, a CSV file or a sheet named `orders`.

    The orders need `item`, `period` (of release) and `quantity`, and `route` for an item that
    has several. See the plan's `cost`, `feasible` and `violations`. The options are `read`'s.

    `carry_overs` has resource, period and item. By default they come from a carry_overs.csv, or a
    sheet of that name, beside the orders. Failing that, the best are chosen. The same goes for
    `substitutes` and `sequence`, which have the columns of `Plan.substitutes` and `Plan.sequence`.
    `transfers` and `declined` are found in the same way. Failing that, there are none.
    """
    options = ReadOptions(None, decimal, date_order, encoding, columns or {})
    problem = read(
        plant, decimal=decimal, date_order=date_order, encoding=encoding, columns=columns
    )
    if isinstance(orders, Result):
        if orders.plan is None:
            raise InputError(f"This result is {orders.status}, and has no plan to check.")
        orders = orders.plan
    if not isinstance(orders, Plan | pd.DataFrame | str | os.PathLike):
        kind = type(orders).__name__
        raise InputError(f"orders must be a Result, a Plan, a DataFrame or a path, not {kind}.")
    if isinstance(orders, str | os.PathLike) and (Path(orders) / "orders.csv").is_file():
        orders = Path(orders) / "orders.csv"
    given = {CARRY_OVERS: carry_overs, SUBSTITUTES: substitutes, SEQUENCE: sequence}
    given |= {TRANSFERS: transfers, DECLINED: declined}
    sources = {table: source for table, source in given.items() if source is not None}
    if isinstance(orders, Plan) and orders.problem is problem and not sources:
        return orders.with_values({}) if orders.stated else orders
    for table in given.keys() - sources.keys():
        if (source := _default_source(problem, orders, table)) is not None:
            sources[table] = source
    listed = orders.orders if isinstance(orders, Plan) else orders
    further = [(sources[table], table) for table in (TRANSFERS, DECLINED) if table in sources]
    rows = _orders(problem, listed, options)
    rows = pd.concat([rows, *(_further_orders(problem, *one, options) for one in further)])
    total = rows.groupby(["route", "period"])["quantity"].sum()
    route, period = (total.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    releases, carried, run_order = Orders(route, period, total.to_numpy(float)), None, None
    grid = releases.grid(problem.arrays)
    if CARRY_OVERS in sources:
        carried = _carried(problem, sources[CARRY_OVERS], options)
    if SUBSTITUTES in sources:
        shares = read_shares(problem, sources[SUBSTITUTES], grid)
    else:
        shares = best_shares(problem.arrays, grid)
    if SEQUENCE in sources:
        run_order = read_run_order(problem, sources[SEQUENCE], options)
    return Plan(problem, releases, carried, shares, run_order, given_days(problem, rows))


def _default_source(problem: Problem, orders: Plan | TableSource, table: Table) -> Any:
    """The table that comes with the orders, or None if there is none or it does not apply."""
    a = problem.arrays
    is_used = {
        CARRY_OVERS: a.carries_over.any(),
        SEQUENCE: a.changeovers.sequenced.any(),
        SUBSTITUTES: len(a.substitutes.route),
        TRANSFERS: len(problem.transfers),
        DECLINED: len(problem.declines),
    }[table]
    if not isinstance(orders, Plan):
        return table_beside(orders, table) if is_used else None
    old, b = orders.problem, orders.problem.arrays
    same = (problem.routes, problem.calendar) == (old.routes, old.calendar)
    if table is SUBSTITUTES:
        applies = is_used and same and all(map(np.array_equal, a.substitutes, b.substitutes))
    elif table in (CARRY_OVERS, SEQUENCE):
        same &= (problem.resources, problem.horizon) == (old.resources, old.horizon)
        same &= np.array_equal(a.carries_over, b.carries_over) and bool(a.carries_over.any())
        same &= np.array_equal(a.operation_resource, b.operation_resource)
        applies = same and (table is CARRY_OVERS or len(orders.run_order))
    else:
        applies = len(old.transfers) if table is TRANSFERS else is_used and len(old.declines)
    return getattr(orders, table.name) if applies else None


def given_days(problem: Problem, rows: pd.DataFrame) -> Ints:
    """The release days, route by period, of orders whose `route` is an index. A date is used only
    if it is a working day of the order's period, and not before today."""
    axis = DayAxis(problem.calendar, problem.horizon)
    days = np.full(problem.arrays.firm.shape, UNDATED)
    rows = rows[rows["release_date"].between(axis.origin, axis.origin + axis.count - 1)]
    day, period = rows["release_date"].to_numpy(int) - axis.origin, rows["period"].to_numpy(int) - 1
    counts = axis.worked[day] & (axis.period_of(day) == period)
    days[rows["route"].to_numpy(int)[counts], period[counts]] = day[counts]
    return days


def read_run_order(
    problem: Problem, source: TableSource, options: ReadOptions, only: Floats | None = None
) -> Ints:
    """Read the changeover positions. Given quantities in `only`, skip rows that conflict."""
    a, strict = problem.arrays, only is None
    parsed = _read_decisions(problem, source, SEQUENCE, options, strict)
    parsed.frame = frame = parsed.frame.sort_values(list(SEQUENCE.key), kind="stable")
    found = _operations(problem, frame, a.changeovers.sequenced)
    period = frame["period"].to_numpy(int) - 1
    kept = (found >= 0) & (period >= 0) & (period < problem.horizon)
    if only is not None:
        lots = tail_sums(only)[a.operation_route[found[kept]], period[kept]]
        kept[kept] = lots > 0
    run_order, repeated = run_order_from(a, zip(found[kept].tolist(), period[kept].tolist()))
    if strict:
        twice = np.isin(np.arange(len(frame)), np.flatnonzero(kept)[repeated])
        cause = '"{resource}" has no changeovers, or no routing for "{item}" on this route.'
        parsed.refuse(found < 0, cause)
        parsed.refuse((found >= 0) & ~kept, "its period lies outside the horizon.")
        is_taken = frame.duplicated(list(SEQUENCE.key)) & frame["position"].notna()
        parsed.refuse(is_taken, "an earlier row has its position.")
        parsed.refuse(twice, '"{resource}" changes to "{item}" for a second time in this period.')
        parsed.findings.raise_errors()
    return run_order


def _operations(problem: Problem, rows: pd.DataFrame, resources: Flags) -> Ints:
    """The operation of each row's resource, item and route, or -1. No route means the first."""
    a = problem.arrays
    named = operations_by_name(problem, a.operation_route, a.operation_resource)
    named = {key: o for key, o in named.items() if resources[a.operation_resource[o]]}
    named = {(*key[:2], ""): o for key, o in reversed(named.items())} | named
    keys = zip(rows["resource"], rows["item"], rows["route"])
    return np.array([named.get(key, -1) for key in keys], np.int64)


def read_shares(
    problem: Problem, source: TableSource, quantities: Floats, strict: bool = True
) -> Floats:
    """Read the substitutes' shares. Unless `strict`, what does not fit the orders is left out."""
    a, items = problem.arrays, problem.items
    parsed = _read_decisions(problem, source, SUBSTITUTES, ReadOptions(), strict)
    frame, choices, index = parsed.frame, a.substitutes, {}
    for n, (k, i, j) in enumerate(zip(choices.route, choices.replaced, choices.item)):
        for route in (problem.routes[k][1], (*problem.route_keys[k], "")[1]):
            index[problem.routes[k][0], route, items[i], items[j]] = n
    keys = frame[["item", "route", "component", "substitute"]].itertuples(index=False, name=None)
    choice = np.array([index.get(key, -1) for key in keys], int)
    period = frame["period"].to_numpy(int) - 1
    known = (choice >= 0) & (period >= 0) & (period < problem.horizon)
    known[known] = choices.takes[choice[known], period[known]] > 0
    units, orders = np.zeros_like(choices.takes), quantities[choices.route]
    at = choice[known], period[known]
    np.add.at(units, at, frame["quantity"].to_numpy()[known] / choices.takes[at])
    together = total_by(rivals(a), units, len(units))[rivals(a)]
    if strict:
        cause = '"{substitute}" cannot replace "{component}" in this order of "{item}".'
        parsed.refuse(~known, cause)
        known[known] = (together > orders + tolerance(a.unit)[a.route_item[choices.route], None])[
            at
        ]
        cause = 'this is more of "{substitute}" than the order of "{item}" can take. Correct it, or'
        parsed.refuse(known, f"{cause} take the table away to have the substitutes chosen.")
        parsed.findings.raise_errors()
    return shares_of(a, units * np.minimum(orders / np.maximum(together, 1e-300), 1.0), quantities)


def table_beside(orders: TableSource, table: Table) -> Path | None:
    if isinstance(orders, pd.DataFrame):
        return None
    path = Path(orders).expanduser()
    if path.suffix.lower() in workbook.SUFFIXES and path.is_file():
        return path if table.name in workbook.sheet_names(path) else None
    return found if (found := path.with_name(f"{table.name}.csv")).is_file() else None


def _carried(problem: Problem, source: TableSource, options: ReadOptions) -> np.ndarray:
    a, parsed = problem.arrays, _read_decisions(problem, source, CARRY_OVERS, options)
    parsed.merge_repeats()
    frame, found = parsed.frame, _operations(problem, parsed.frame, a.carries_over)
    cause = '"{resource}" cannot carry "{item}" over: it has no carry_over, or no such routing.'
    parsed.refuse(found < 0, cause)
    cause = "a carry-over leads into period 2 or a later one of the horizon."
    parsed.refuse(~frame["period"].between(2, problem.horizon), cause)
    parsed.findings.raise_errors()
    carried = none_carried(a)
    carried[a.operation_resource[found], frame["period"].to_numpy(int) - 1] = found
    return carried


def _orders(problem: Problem, source: TableSource, options: ReadOptions) -> pd.DataFrame:
    """The orders that make or buy, with the route's number in `route`."""
    parsed = _read_decisions(problem, source, ORDERS, options)
    least = NOTHING * problem.arrays.unit.min(initial=1.0)
    frame = parsed.frame = parsed.frame[parsed.frame["quantity"] > least]
    parsed.refuse_unknown_routes(problem.items, problem.routes)
    index = {key: position for position, key in enumerate(problem.routes)}
    index |= {(item, ""): index[item, route] for item, route in problem.only_routes.items()}
    route = np.array([index.get(key, -1) for key in zip(frame["item"], frame["route"])], dtype=int)
    unnamed = frame["item"].isin(problem.items) & (frame["route"] == "")
    is_made = frame["item"].isin([item for item, _ in problem.own_routes])
    parsed.refuse(unnamed & ~is_made, '"{item}" cannot be ordered there, only sent there.')
    parsed.refuse(
        unnamed & is_made & (route < 0), '"{item}" has several routes. Name one in route.'
    )
    parsed.findings.raise_errors()
    return frame.assign(route=route)
