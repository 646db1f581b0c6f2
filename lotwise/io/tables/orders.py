"""Read single tables: a plan's orders, or a demand history."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.io.files.options import Findings, ReadOptions
from lotwise.io.files.sheets import frame_sheet
from lotwise.io.tables.parsed import Parsed, parse_sheets
from lotwise.io.tables.periods import number_periods, read_excel_days
from lotwise.io.tables.reading import PathLike, PlantSource, file_sheets, read
from lotwise.problem.evaluator import NOTHING, Orders
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.schema import ORDERS, Table

TableSource: TypeAlias = pd.DataFrame | PathLike


def read_table(source: TableSource, table: Table, options: ReadOptions) -> Parsed:
    """Typed cells. Errors so far wait in the result's findings."""
    findings, tables = Findings(), {table.name: table}
    if isinstance(source, pd.DataFrame):
        sheets = {table.name: frame_sheet(table.name, source)}
    else:
        sheets = file_sheets({table.name: Path(source).expanduser()}, tables, options, findings)
    parsed = parse_sheets(sheets, tables, options, findings)
    if not parsed:
        findings.raise_errors()
        raise InputError(f"{sheets[table.name].where}: there is no header and no row.")
    return parsed[table.name]


def check(
    plant: PlantSource,
    orders: Plan | TableSource,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Plan:
    """Evaluate any orders: a `Plan`, a DataFrame, a CSV file or a workbook's `orders` sheet.

    The orders need `item`, `period` (of release) and `quantity`, and `route` for an item that
    has several. See the plan's `cost`, `feasible` and `violations`. The options are `read`'s.
    """
    problem = read(
        plant, decimal=decimal, date_order=date_order, encoding=encoding, columns=columns
    )
    if isinstance(orders, Plan):
        if orders.problem is problem:
            return orders
        orders = orders.orders
    options = ReadOptions(None, decimal, date_order, encoding, columns or {})
    parsed = read_table(orders, ORDERS, options)
    items = problem.table("items")["item"]
    parsed.resolve("item", dict.fromkeys(items), "the plant's items")
    read_excel_days(parsed)
    number_periods(parsed, problem.calendar)
    parsed.findings.raise_errors()
    parsed.complete()
    parsed.frame = parsed.frame[parsed.frame["quantity"] > NOTHING]
    route = _routes(problem, parsed)
    parsed.findings.raise_errors()
    total = parsed.frame.assign(route=route).groupby(["route", "period"])["quantity"].sum()
    route, period = (total.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    return Plan(problem, Orders(route, period, total.to_numpy(float)))


def _routes(problem: Problem, parsed: Parsed) -> np.ndarray:
    index = {key: position for position, key in enumerate(problem.routes)}
    starts = problem.arrays.route_start
    for position in np.flatnonzero(np.diff(starts) == 1):
        index[problem.items[position], ""] = int(starts[position])
    frame = parsed.frame
    route = np.array([index.get(key, -1) for key in zip(frame["item"], frame["route"])], dtype=int)
    real, named = frame["item"].isin(problem.items), frame["route"] != ""
    parsed.refuse(~real, '"{item}" is a phantom, which is never ordered.')
    parsed.refuse(real & named & (route < 0), '"{item}" has no route "{route}".')
    parsed.refuse(real & ~named & (route < 0), '"{item}" has several routes. Name one in route.')
    return route
