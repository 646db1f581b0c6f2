"""`roll`: the plant as it will be once the first periods of a plan have been carried out."""

import numpy as np
import pandas as pd

from lotwise.classic.records import balance
from lotwise.errors import InputError
from lotwise.io.results.plans import PlanSource, lay_whole
from lotwise.io.tables.normalise.assembly import numbered_periods
from lotwise.io.tables.normalise.time.periods import is_open_ended
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.io.tables.writing import write
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.forecast import leaving, quantities_left, shares_by_period
from lotwise.problem.data.grids import master
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.data.uncertainty import merged_lines
from lotwise.problem.days.axis import lots_on, shelf_life_on
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.problem.service.order_book import (
    NAMES,
    demand_lines,
    is_named,
    with_lateness,
    work_order_needs,
)
from lotwise.studies.under_way import open_orders_after, tidy


def roll(
    plant: PlantSource, result: PlanSource, periods: int = 1, out: PathLike | None = None
) -> Problem:
    """Carry out the first `periods` periods of a plan. The rest keep their labels.

    Stock and its expiry, late demand, the forecast, each resource's setup and today's date are
    updated. An order in progress becomes a work order if it still needs capacity, and otherwise a
    receipt. `plant` may contain the actual demand.

    Args:
        out: A new folder or workbook for the plant.
    """
    problem = read(plant)
    if periods not in range(1, problem.horizon):
        most = problem.horizon
        raise InputError(f"periods must be at least 1, and leave one of the plant's {most}.")
    laid, done = lay_whole(result, problem), int(periods)
    if not laid.periods[:done].all():
        missing = problem.calendar.text(int(laid.periods.argmin()) + 1)
        raise InputError(f"The plan does not cover period {missing}.")
    plan, horizon = laid.plan, problem.horizon - done
    tables = {name: _moved_on(problem.table(name), done) for name in TABLES}
    lots = _expiring_lots(plan, done)
    tables |= open_orders_after(plan, done, tables["receipts"]) | {
        "items": _with_stock(plan, done, lots),
        "inventory": lots,
        "resources": _with_setups(plan, done),
        "routing": _routing(problem.table("routing"), done),
        "demand": merged_lines(pd.concat([tables["demand"], _still_owed(plan, done)])),
        "demand_scenarios": _scenarios_left(plan, tables["demand_scenarios"], done),
        "shifts": _with_shifts_running(plan, done),
        "limits": _limits_left(plan, tables["limits"], done),
    }
    is_open = is_open_ended(problem.table("periods"))
    tables["periods"] = numbered_periods(tables["periods"], horizon, is_open)
    tables["working_calendar"] = tables["working_calendar"].query("setting != 'today'")
    rolled = Problem(tables, problem.calendar.after(done, horizon), problem.name)
    rolled = rolled.replace(forecast=_forecast_left(problem, rolled, done))
    rolled.time_name = problem.time_name
    if out is not None:
        write(rolled, out)
    return rolled


def _moved_on(table: pd.DataFrame, done: int) -> pd.DataFrame:
    ends = table.columns.intersection(["valid_from", "valid_to", "expiry"])
    table = table.assign(**{column: (table[column] - done).clip(lower=0) for column in ends})
    if "period" not in table:
        return table
    return table[~(table["period"] <= done)].assign(period=lambda rows: rows["period"] - done)


def _limits_left(plan: Plan, limits: pd.DataFrame, done: int) -> pd.DataFrame:
    """Reduce each limit on the whole horizon by the amount used in the completed periods."""
    values, horizon = plan.evaluation.variables.vector, plan.problem.horizon
    used = {
        name: (prices * values).reshape(-1, horizon)[:, :done].sum()
        for name, prices in plan.problem.measures.items()
    }
    gone = limits["measure"].map(used).where(limits["period"].isna(), 0.0)
    return limits.assign(least=limits["least"] - gone, most=limits["most"] - gone)


def _scenarios_left(plan: Plan, rows: pd.DataFrame, done: int) -> pd.DataFrame:
    """The remaining demand scenarios. Each keeps all its items, with their backlog in period 1."""
    given = plan.problem.table("demand_scenarios")
    owed = dict(zip(plan.problem.items, tidy(plan.book.backlog[:, _last_step(plan, done)])))
    first = given[["scenario", "probability"]].drop_duplicates("scenario")
    first = first.merge(given[["item"]].drop_duplicates(), how="cross")
    both = pd.concat([first.assign(period=1, quantity=first["item"].map(owed)), rows])
    merged = both.groupby(["scenario", "item", "period"], sort=False, as_index=False)
    return merged.agg({"probability": "first", "quantity": "sum"})


def _forecast_left(problem: Problem, rolled: Problem, done: int) -> pd.DataFrame:
    """The remaining forecast. The forecast for the completed periods counts as shipped."""
    rows = problem.table("forecast")
    if not len(rows):
        return rows
    ahead = np.maximum(1 - shares_by_period(problem)[:, :done].sum(axis=1), 0.0)
    going_on = (rows["until"] >= problem.calendar.edges(done)[-1]).to_numpy()
    shift = 0 if problem.calendar.starts else done
    rows = rows.assign(
        period=(rows["period"] - shift).clip(lower=rolled.calendar.edges(1)[0]),
        until=rows["until"] - shift,
        sd=rows["sd"] * np.sqrt(ahead),
    )
    return leaving(rolled, rows[going_on], tidy(quantities_left(problem) * ahead)[going_on])


def _last_step(plan: Plan, done: int) -> int:
    return int(plan.problem.steps.axis.edges[done]) - 1


def _expiring_lots(plan: Plan, done: int) -> pd.DataFrame:
    """The new rows of `inventory`. In each time step, stock is issued first-expired, first-out."""
    problem, s, axis = plan.problem, plan.problem.steps.arrays, plan.problem.steps.axis
    life, dated = np.nan_to_num(shelf_life_on(problem, axis), nan=np.inf), lots_on(problem, axis)
    dated, count = dated[dated["last"] >= dated["arrives"]], _last_step(plan, done) + 1
    come = s.receipts + work_order_needs(problem) + plan.book.arrivals
    come[:, 0] += np.maximum(s.opening + master(problem, "items", "allocated"), 0.0)
    by_item, rows = dict(list(dated.groupby("item"))), []
    for i in np.flatnonzero(np.isfinite(life) | np.isin(problem.items, list(by_item))).tolist():
        own = by_item.get(problem.items[i], dated[:0]).query(f"arrives < {count}")
        step, given = own["arrives"].to_numpy(int), own["quantity"].to_numpy()
        undated = np.maximum(come[i, :count] - np.bincount(step, given, count), 0.0)
        arrives = np.append(np.arange(count), step)
        last = np.minimum(arrives + life[i], np.append(np.full(count, np.inf), own["last"]))
        order, held = np.argsort(-last, kind="stable"), np.zeros(len(last))
        for n in range(count):
            held += (np.append(undated, given) * (arrives == n))[order]
            held = np.diff(np.minimum(held.cumsum(), plan.book.stock[i, n]), prepend=0.0)
        rows += [(problem.items[i], *lot) for lot in zip(last[order], held) if lot[1] > 1e-9]
    lots = pd.DataFrame(rows, columns=["item", "last", "quantity"])
    lots = lots.astype({"last": float, "quantity": float})
    lots = lots[lots["last"] < axis.period_starts([MAX_PERIODS])[0]]
    lots = lots.groupby(["item", "last"], sort=False, as_index=False)["quantity"].sum()
    period = axis.periods_and_days(lots["last"])["period"]
    early = axis.period_starts(period) - 1 - lots["last"]
    return lots.assign(
        quantity=tidy(lots["quantity"].to_numpy()),
        expiry=period - done,
        expires_early=early.where(early > 0),
    )


def _with_stock(plan: Plan, done: int, lots: pd.DataFrame) -> pd.DataFrame:
    """The `items` table with the new stock. What parents used beyond supply stays allocated."""
    problem, step = plan.problem, _last_step(plan, done)
    items, stock = problem.table("items"), plan.book.stock[:, step]
    owed = stock - plan.book.backlog[:, step] - balance(plan)[:, step]
    owed = np.where(owed > 1e-6 * problem.arrays.unit, owed, np.nan)
    in_lots = lots.groupby("item")["quantity"].sum().reindex(problem.items, fill_value=0.0)
    stock = np.maximum(stock - in_lots.to_numpy(), 0.0)
    new = pd.DataFrame({"on_hand": tidy(stock), "allocated": owed}, list(problem.items))
    return items.drop(columns=new.columns).join(new, on="item")


def _with_setups(plan: Plan, done: int) -> pd.DataFrame:
    problem, a = plan.problem, plan.problem.arrays
    items = [problem.routes[k][0] for k in a.operation_route]
    names = [items[o] if o >= 0 else "" for o in plan.carried[:, done]]
    return problem.table("resources").assign(initial_setup=names)


def _with_shifts_running(plan: Plan, done: int) -> pd.DataFrame:
    """The `shifts` table with each shift's state, and what is left of its minimum run."""
    shifts, v = plan.problem.table("shifts"), plan.evaluation.variables
    runs, starts = (grid[: len(shifts), :done] for grid in (v.steps, v.starts))
    ends = starts * (np.arange(done) + shifts["min_periods"].fillna(1.0).to_numpy()[:, None])
    left = np.fmax(ends.max(axis=1), shifts["must_run"]) - done
    return shifts.assign(running=runs[:, -1], must_run=left.where(left > 0))


def _routing(routing: pd.DataFrame, done: int) -> pd.DataFrame:
    """Keep routing steps that had only past periods, with no times. Routes keep their order."""
    key = ["item", "resource", "route", "operation"]
    terms = ["lead_time", "yield", "setup_family", "valid_from", "valid_to"]
    steps = _moved_on(routing.assign(period=np.nan), done).drop_duplicates(key)
    after = _moved_on(routing, done)
    is_past = ~pd.MultiIndex.from_frame(steps[key]).isin(pd.MultiIndex.from_frame(after[key]))
    return steps[key].merge(pd.concat([after, steps[is_past][key + terms]]))


def _still_owed(plan: Plan, done: int) -> pd.DataFrame:
    """The backlog, as demand in the new first period. An order keeps its number and priority."""
    lines = demand_lines(plan.problem)
    lines = with_lateness(plan, lines, by=done).query(f"period <= {done} and late > 0")
    keeps_its_age = is_named(lines) | lines["priority"].notna()
    overdue = lines["periods_overdue"].fillna(0.0) + done + 1 - lines["period"]
    owed = lines.assign(period=1, quantity=tidy(lines["late"].to_numpy()))
    owed = owed.assign(periods_overdue=overdue.where(keeps_its_age & ~lines["is_forecast"]))
    return owed[
        ["item", "period", "quantity", *NAMES, "priority", "periods_overdue", "selling_price"]
    ]
