"""Extends the horizon with assumed demand, so that a plan does not run stock down at its end."""

import numpy as np
import pandas as pd

from lotwise.errors import InputError
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.forecast import leaving, quantities_left
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.data.tables import all_periods
from lotwise.problem.data.uncertainty import errors_of
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import LOOKAHEAD


def with_lookahead(problem: Problem, count: int) -> Problem:
    """Add `count` periods with each item's mean demand, unless the tables already give more."""
    horizon = problem.horizon
    if count not in range(MAX_PERIODS - horizon + 1):
        most = MAX_PERIODS - horizon
        raise InputError(f"lookahead must be a whole number from 0 to {most}, not {count!r}.")
    if not count:
        return problem
    later = pd.DataFrame({"period": range(horizon + 1, horizon + int(count) + 1)})
    tables = {name: problem.table(name) for name in TABLES}
    for name in ("capacity", "item_periods", "routing", "limits"):
        tables[name] = _continued(name, tables[name], later, horizon)
    growth = np.where(tables["limits"]["period"].isna(), 1 + count / horizon, 1.0)
    grown = tables["limits"][["least", "most"]].mul(growth, axis=0)
    tables["limits"] = tables["limits"].assign(**grown)
    listed = all_periods(problem).assign(open_end=np.nan)
    added = later.assign(length=listed["length"].iloc[-1], lookahead=1.0)
    tables["periods"] = pd.concat([listed, added])
    tables["demand_scenarios"] = _at_their_means(tables["demand_scenarios"], later, horizon)
    calendar = problem.calendar.after(0, horizon + int(count))
    longer = Problem(tables, calendar, problem.name, problem.notes)
    longer.time_name = problem.time_name
    full = longer.replace(demand=pd.concat([tables["demand"], _assumed(problem, longer)]))
    if len(forecast := tables["forecast"]):
        return full.replace(forecast=leaving(full, forecast, quantities_left(longer)))
    return full


def _continued(name: str, rows: pd.DataFrame, later: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Where a table has a row for every period, repeat the last row in the added periods."""
    key = [column for column in TABLES[name].key if column != "period"]
    inside = rows[rows["period"] <= horizon]
    is_whole = inside.groupby(key, dropna=False)["period"].transform("nunique") == horizon
    last = inside[is_whole & (inside["period"] == horizon)].drop(columns="period")
    both = pd.concat([rows, last.merge(later, how="cross")], ignore_index=True)
    return both.drop_duplicates([*key, "period"])


def _at_their_means(rows: pd.DataFrame, later: pd.DataFrame, horizon: int) -> pd.DataFrame:
    by_item = rows[rows["period"] <= horizon].groupby(["scenario", "item"], as_index=False)
    totals = by_item.agg({"probability": "first", "quantity": "sum"})
    means = totals.assign(quantity=totals["quantity"] / horizon).merge(later, how="cross")
    return pd.concat([rows, means]).drop_duplicates(["scenario", "item", "period"])


def _assumed(problem: Problem, longer: Problem) -> pd.DataFrame:
    """Demand rows for the added periods, with the root-mean-square `sd` for uncertain items."""
    a, horizon = problem.arrays, problem.horizon
    lacking = np.maximum(a.demand.mean(axis=1)[:, None] - longer.arrays.demand[:, horizon:], 0.0)
    _, sd = errors_of(problem, np.arange(len(a.demand)), a.demand, problem.forecast)
    usual = np.sqrt((sd**2).sum(axis=1).mean(axis=1))[:, None] + 0 * lacking
    sd = np.where(usual > 0, usual, np.nan)
    rows = numbered_rows(problem.items, "item", quantity=lacking, sd=sd)
    rows = rows[rows["quantity"] > 1e-9 * a.unit.min()]
    return rows.assign(period=rows["period"] + horizon, reference=LOOKAHEAD)
