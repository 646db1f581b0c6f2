"""Read single tables, such as a plan's orders or a demand history, and `check` a given plan."""

import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import TypeAlias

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


def read_further_orders(
    problem: Problem, source: TableSource, table: Table, options: ReadOptions
) -> Parsed:
    """`TRANSFERS` or `DECLINED` as orders on their routes, with numbered periods."""
    parsed = read_table(source, table, options, set(problem.items), quietly=True)
    read_excel_days(parsed)
    if table is TRANSFERS:
        number_release_days(parsed, problem.calendar)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    rows = parsed.frame
    if table is TRANSFERS:
        item, route = (
            list(map(stock_point, rows["item"], rows["to"])),
            rows["from"].map(transfer_route),
        )
        parsed.frame = rows.assign(cargo=rows["item"], item=item, route=route)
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
    if isinstance(orders, Plan):
        if orders.problem is problem and all(
            t is None for t in (carry_overs, substitutes, sequence, transfers, declined)
        ):
            return orders.with_values({}) if orders.stated else orders
        if sequence is None and _carries_alike(problem, orders.problem) and len(orders.run_order):
            sequence = orders.sequence
        if substitutes is None and _substitutes_alike(problem, orders.problem):
            substitutes = orders.substitutes
        if carry_overs is None and _carries_alike(problem, orders.problem):
            carry_overs = orders.carry_overs
        if transfers is None and len(orders.problem.transfers):
            transfers = orders.transfers
        if declined is None and len(problem.declines) and len(orders.problem.declines):
            declined = orders.declined
        orders = orders.orders
    else:
        if transfers is None and len(problem.transfers):
            transfers = table_beside(orders, TRANSFERS)
        if declined is None and len(problem.declines):
            declined = table_beside(orders, DECLINED)
        if carry_overs is None and problem.arrays.carries_over.any():
            carry_overs = table_beside(orders, CARRY_OVERS)
        if sequence is None and problem.arrays.changeovers.sequenced.any():
            sequence = table_beside(orders, SEQUENCE)
        if substitutes is None and len(problem.arrays.substitutes.route):
            substitutes = table_beside(orders, SUBSTITUTES)
    options = ReadOptions(None, decimal, date_order, encoding, columns or {})
    parsed = read_table(orders, ORDERS, options, set(problem.items))
    items = problem.table("items")
    parsed.resolve("item", Codes(items["item"], items["description"]), "the plant's items")
    _respell_routes(problem, parsed)
    read_excel_days(parsed)
    number_release_days(parsed, problem.calendar)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    parsed.frame = parsed.frame[
        parsed.frame["quantity"] > NOTHING * problem.arrays.unit.min(initial=1.0)
    ]
    route = _routes(problem, parsed)
    parsed.findings.raise_errors()
    rows = parsed.frame.assign(route=route)
    for source, table in ((transfers, TRANSFERS), (declined, DECLINED)):
        if source is not None:
            rows = pd.concat([rows, _further_orders(problem, source, table, options)])
    total = rows.groupby(["route", "period"])["quantity"].sum()
    route, period = (total.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    carried = None if carry_overs is None else _carried(problem, carry_overs, options)
    releases, a = Orders(route, period, total.to_numpy(float)), problem.arrays
    grid = releases.grid(a)
    shares = (
        best_shares(a, grid) if substitutes is None else read_shares(problem, substitutes, grid)
    )
    run_order = None if sequence is None else read_run_order(problem, sequence, options)
    return Plan(problem, releases, carried, shares, run_order, given_days(problem, rows))


def given_days(problem: Problem, rows: pd.DataFrame) -> Ints:
    """The release days, route by period, of orders whose `route` is an index. A date is used only
    if it is a working day of the order's period, and not before today."""
    axis, days = (
        DayAxis(problem.calendar, problem.horizon),
        np.full(problem.arrays.firm.shape, UNDATED),
    )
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
    parsed = read_table(source, SEQUENCE, options, {*problem.items, *problem.resources})
    parsed.resolve("item", Codes(problem.items), "the plant's items", strict)
    parsed.resolve("resource", Codes(problem.resources), "the plant's resources", strict)
    _respell_routes(problem, parsed)
    read_excel_days(parsed)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    parsed.frame = frame = parsed.frame.sort_values(list(SEQUENCE.key), kind="stable")
    found, period = (
        _operations(problem, frame, a.changeovers.sequenced),
        frame["period"].to_numpy(int) - 1,
    )
    kept = (found >= 0) & (period >= 0) & (period < problem.horizon)
    if only is not None:
        lots = tail_sums(only)[a.operation_route[found[kept]], period[kept]]
        kept[kept] = lots > 0
    run_order, repeated = run_order_from(a, zip(found[kept].tolist(), period[kept].tolist()))
    if strict:
        twice = np.isin(np.arange(len(frame)), np.flatnonzero(kept)[repeated])
        for rows, cause in (
            (
                found < 0,
                '"{resource}" has no changeovers, or no routing for "{item}" on this route.',
            ),
            ((found >= 0) & ~kept, "its period lies outside the horizon."),
            (
                frame.duplicated(list(SEQUENCE.key)) & frame["position"].notna(),
                "an earlier row has its position.",
            ),
            (twice, '"{resource}" changes to "{item}" for a second time in this period.'),
        ):
            parsed.refuse(rows, cause)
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


def _substitutes_alike(one: Problem, other: Problem) -> bool:
    a, b = one.arrays, other.arrays
    same = (one.routes, one.calendar) == (other.routes, other.calendar)
    return (
        same
        and len(a.substitutes.route) > 0
        and all(map(np.array_equal, a.substitutes, b.substitutes))
    )


def read_shares(
    problem: Problem, source: TableSource, quantities: Floats, strict: bool = True
) -> Floats:
    """Read the substitutes' shares. Unless `strict`, what does not fit the orders is left out."""
    a, items = problem.arrays, problem.items
    parsed = read_table(source, SUBSTITUTES, ReadOptions(), set(items))
    for column in ("item", "component", "substitute"):
        parsed.resolve(column, Codes(items), "the plant's items", strict)
    _respell_routes(problem, parsed)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    frame, index = parsed.frame, {}
    for n, (k, i, j) in enumerate(
        zip(a.substitutes.route, a.substitutes.replaced, a.substitutes.item)
    ):
        for route in (problem.routes[k][1], (*problem.route_keys[k], "")[1]):
            index[problem.routes[k][0], route, items[i], items[j]] = n
    keys = frame[["item", "route", "component", "substitute"]].itertuples(index=False, name=None)
    choice, period = (
        np.array([index.get(key, -1) for key in keys], int),
        frame["period"].to_numpy(int) - 1,
    )
    known = (choice >= 0) & (period >= 0) & (period < problem.horizon)
    known[known] = a.substitutes.takes[choice[known], period[known]] > 0
    units, orders, at = (
        np.zeros_like(a.substitutes.takes),
        quantities[a.substitutes.route],
        (choice[known], period[known]),
    )
    np.add.at(units, at, frame["quantity"].to_numpy()[known] / a.substitutes.takes[at])
    together = total_by(rivals(a), units, len(units))[rivals(a)]
    if strict:
        parsed.refuse(
            ~known, '"{substitute}" cannot replace "{component}" in this order of "{item}".'
        )
        known[known] = (
            together > orders + tolerance(a.unit)[a.route_item[a.substitutes.route], None]
        )[at]
        parsed.refuse(
            known,
            'this is more of "{substitute}" than the order of "{item}" can take. Correct it, '
            "or take "
            "the table away to have the substitutes chosen.",
        )
        parsed.findings.raise_errors()
    return shares_of(a, units * np.minimum(orders / np.maximum(together, 1e-300), 1.0), quantities)


def _carries_alike(one: Problem, other: Problem) -> bool:
    a, b = one.arrays, other.arrays
    same = (one.routes, one.resources, one.calendar, one.horizon) == (
        other.routes,
        other.resources,
        other.calendar,
        other.horizon,
    )
    return bool(
        a.carries_over.any()
        and same
        and np.array_equal(a.carries_over, b.carries_over)
        and np.array_equal(a.operation_resource, b.operation_resource)
    )


def table_beside(orders: TableSource, table: Table) -> Path | None:
    if isinstance(orders, pd.DataFrame):
        return None
    path = Path(orders).expanduser()
    if path.suffix.lower() in workbook.SUFFIXES and path.is_file():
        return path if table.name in workbook.sheet_names(path) else None
    return found if (found := path.with_name(f"{table.name}.csv")).is_file() else None


def _carried(problem: Problem, source: TableSource, options: ReadOptions) -> np.ndarray:
    a, parsed = (
        problem.arrays,
        read_table(source, CARRY_OVERS, options, {*problem.items, *problem.resources}),
    )
    parsed.resolve("item", Codes(problem.items), "the plant's items")
    parsed.resolve("resource", Codes(problem.resources), "the plant's resources")
    _respell_routes(problem, parsed)
    number_periods(parsed, Timeline(problem.calendar))
    parsed.findings.raise_errors()
    parsed.complete()
    parsed.merge_repeats()
    frame, found = parsed.frame, _operations(problem, parsed.frame, a.carries_over)
    parsed.refuse(
        found < 0,
        '"{resource}" cannot carry "{item}" over: it has no carry_over, or no such routing.',
    )
    parsed.refuse(
        ~frame["period"].between(2, problem.horizon),
        "a carry-over leads into period 2 or a later one of the horizon.",
    )
    parsed.findings.raise_errors()
    carried = none_carried(a)
    carried[a.operation_resource[found], frame["period"].to_numpy(int) - 1] = found
    return carried


def _respell_routes(problem: Problem, parsed: Parsed) -> None:
    spellings = {(item, letters(route)): route for item, route in problem.routes}
    if len(spellings) == len(problem.routes):  # a stored plant may tell routes apart by case
        parsed.respell("route", spellings, "item")


def _routes(problem: Problem, parsed: Parsed) -> np.ndarray:
    index = {key: position for position, key in enumerate(problem.routes)}
    index |= {(item, ""): index[item, route] for item, route in problem.only_routes.items()}
    frame = parsed.frame
    route = np.array([index.get(key, -1) for key in zip(frame["item"], frame["route"])], dtype=int)
    real, named = frame["item"].isin(problem.items), frame["route"] != ""
    parsed.refuse(~real, '"{item}" is a phantom, which is never ordered.')
    parsed.refuse(real & named & (route < 0), '"{item}" has no route "{route}".')
    is_made = frame["item"].isin([item for item, _ in problem.own_routes])
    parsed.refuse(real & ~named & ~is_made, '"{item}" cannot be ordered there, only sent there.')
    parsed.refuse(is_made & ~named & (route < 0), '"{item}" has several routes. Name one in route.')
    return route
