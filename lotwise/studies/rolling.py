"""`roll`: the plant as it will be after some periods of a plan."""

import numpy as np
import pandas as pd

from lotwise.classic.records import records_of
from lotwise.classic.releases import order_names
from lotwise.errors import InputError
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.normalise.assembly import numbered_periods
from lotwise.io.tables.normalise.periods import is_open_ended
from lotwise.io.tables.reading import PathLike, PlantSource, read
from lotwise.io.tables.writing import write
from lotwise.problem.data.arrays import Floats
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.forecast import leaving, quantities_left, shares_by_period
from lotwise.problem.data.grids import master
from lotwise.problem.data.schema import MAX_PERIODS
from lotwise.problem.data.uncertainty import merged_lines
from lotwise.problem.flows import arrivals_and_use
from lotwise.problem.order_book import NAMES, demand_lines, is_named, with_lateness
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem


def roll(
    plant: PlantSource, result: PlanSource, periods: int = 1, out: PathLike | None = None
) -> Problem:
    """Carry out the first `periods` periods of a plan. The rest keep their labels.

    Stock and its expiry, orders under way, late demand, the forecast, each resource's setup and
    today move on.
    `plant` may hold the demand as it turned out.

    Args:
        out: A new folder or workbook for the plant.
    """
    problem = read(plant)
    if periods not in range(1, problem.horizon):
        raise InputError(
            f"periods must be at least 1, and leave one of the plant's {problem.horizon}."
        )
    laid, done = lay(result, problem), int(periods)
    if len(laid.homeless):
        raise InputError(
            f'The plan orders "{laid.homeless["item"].iloc[0]}" in a way that the plant lacks.'
        )
    if not laid.periods[:done].all():
        raise InputError(
            f"The plan does not cover period "
            f"{problem.calendar.text(int(laid.periods.argmin()) + 1)}."
        )
    plan, a, horizon = laid.plan, problem.arrays, problem.horizon - done
    tables = {name: _moved_on(problem.table(name), done) for name in TABLES}
    under_way, _ = arrivals_and_use(a, plan.grid * (np.arange(problem.horizon) < done))
    tables |= {
        "items": _with_stock(plan, done),
        "inventory": _expiring_lots(plan, done),
        "resources": _with_setups(plan, done),
        "routing": _routing(
            _moved_on(problem.table("routing").assign(period=np.nan), done), tables["routing"]
        ),
        "receipts": _receipts_left(plan, tables["receipts"], under_way, done),
        "demand": merged_lines(pd.concat([tables["demand"], _still_owed(plan, done)])),
        "demand_scenarios": _scenarios_left(plan, tables["demand_scenarios"], done),
        "limits": _limits_left(plan, tables["limits"], done),
        "periods": numbered_periods(
            tables["periods"], horizon, is_open_ended(problem.table("periods"))
        ),
    }
    tables["working_calendar"] = tables["working_calendar"].query("setting != 'today'")
    rolled = Problem(tables, problem.calendar.after(done, horizon), problem.name)
    rolled = rolled.replace(forecast=_forecast_left(problem, rolled, done))
    rolled.time_name = problem.time_name
    if out is not None:
        write(rolled, out)
    return rolled


def _moved_on(table: pd.DataFrame, done: int) -> pd.DataFrame:
    if "valid_to" in table:
        table = table.assign(
            **{c: (table[c] - done).clip(lower=0) for c in ("valid_from", "valid_to")}
        )
    if "period" not in table:
        return table
    return table[~(table["period"] <= done)].assign(period=lambda rows: rows["period"] - done)


def _limits_left(plan: Plan, limits: pd.DataFrame, done: int) -> pd.DataFrame:
    """A limit on the whole horizon is less what has been used of it."""
    values, horizon = plan.evaluation.variables.vector, plan.problem.horizon
    used = {
        name: (prices * values).reshape(-1, horizon)[:, :done].sum()
        for name, prices in plan.problem.measures.items()
    }
    gone = limits["measure"].map(used).where(limits["period"].isna(), 0.0)
    return limits.assign(least=limits["least"] - gone, most=limits["most"] - gone)


def _scenarios_left(plan: Plan, rows: pd.DataFrame, done: int) -> pd.DataFrame:
    """Each still names its items, and has what they owe."""
    given = plan.problem.table("demand_scenarios")
    owed = dict(zip(plan.problem.items, _tidy(plan.evaluation.backlog[:, done - 1])))
    first = given[["scenario", "probability"]].drop_duplicates("scenario")
    first = first.merge(given[["item"]].drop_duplicates(), how="cross")
    both = pd.concat([first.assign(period=1, quantity=first["item"].map(owed)), rows])
    merged = both.groupby(["scenario", "item", "period"], sort=False, as_index=False)
    return merged.agg({"probability": "first", "quantity": "sum"})


def _forecast_left(problem: Problem, rolled: Problem, done: int) -> pd.DataFrame:
    """What was expected in the periods that are carried out has been shipped."""
    rows = problem.table("forecast")
    if not len(rows):
        return rows
    ahead = np.maximum(1 - shares_by_period(problem)[:, :done].sum(axis=1), 0.0)
    going_on = (rows["until"] >= problem.calendar.edges(done)[-1]).to_numpy()
    shift = 0 if problem.calendar.starts else done
    rows = rows.assign(
        period=(rows["period"] - shift).clip(lower=1),
        until=rows["until"] - shift,
        sd=rows["sd"] * np.sqrt(ahead),
    )
    return leaving(rolled, rows[going_on], _tidy(quantities_left(problem) * ahead)[going_on])


def _lots_by_expiry(plan: Plan, done: int) -> Floats:
    """Item by the periods that are left: the stock that expires at the end of each. Where its
    shelf life is longer than the horizon, that goes on beyond it."""
    problem, a, found = plan.problem, plan.problem.arrays, plan.evaluation
    life = master(problem, "items", "shelf_life")
    dated = problem.table("inventory")
    last = int(max(np.nanmax(np.append(life, 0)) + done, dated["expiry"].to_numpy().max(initial=0)))
    lots = np.zeros((len(life), min(last, MAX_PERIODS) + done + 2))  # the last column never expires
    never = lots.shape[1] - 1
    come = np.maximum(a.receipts, 0.0) + found.arrivals
    item = pd.Index(problem.items).get_indexer(dated["item"])
    dated, item = dated[item >= 0], item[item >= 0]
    come[:, 0] += np.maximum(a.opening + master(problem, "items", "allocated"), 0.0)
    np.subtract.at(come[:, 0], item, dated["quantity"].to_numpy())
    np.add.at(
        lots,
        (item, np.fmin(dated["expiry"].to_numpy() - 1, life[item]).astype(int)),
        dated["quantity"],
    )
    for t in range(done):
        lots[np.arange(len(life)), np.fmin(t + life, never).astype(int)] += come[:, t]
    latest_first = np.minimum(np.cumsum(lots[:, ::-1], axis=1), found.stock[:, done - 1, None])
    return np.diff(latest_first, axis=1, prepend=0.0)[:, ::-1][:, done:-1]


def _expiring_lots(plan: Plan, done: int) -> pd.DataFrame:
    rows = numbered_rows(plan.problem.items, "item", quantity=_tidy(_lots_by_expiry(plan, done)))
    return rows[rows["quantity"] > 1e-9].rename(columns={"period": "expiry"})


def _with_stock(plan: Plan, done: int) -> pd.DataFrame:
    """What parents took and the item did not have is owed, and so stays allocated."""
    items, stock = plan.problem.table("items"), plan.evaluation.stock[:, done - 1]
    owed = stock - plan.evaluation.backlog[:, done - 1] - records_of(plan).available[:, done - 1]
    owed = np.where(owed > 1e-6 * plan.problem.arrays.unit, owed, np.nan)
    stock = np.maximum(stock - _lots_by_expiry(plan, done).sum(axis=1), 0.0)
    by_item = (dict(zip(plan.problem.items, values)) for values in (_tidy(stock), owed))
    return items.assign(
        **{name: items["item"].map(new) for name, new in zip(("on_hand", "allocated"), by_item)}
    )


def _with_setups(plan: Plan, done: int) -> pd.DataFrame:
    problem, a = plan.problem, plan.problem.arrays
    names = [
        problem.routes[a.operation_route[o]][0] if o >= 0 else "" for o in plan.carried[:, done]
    ]
    return problem.table("resources").assign(initial_setup=names)


def _routing(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A step whose rows were all for past periods stays, with no time. Routes keep their order."""
    key = ["item", "resource", "route", "operation"]
    terms = ["lead_time", "yield", "setup_family", "valid_from", "valid_to"]
    steps = before.drop_duplicates(key)
    is_past = ~pd.MultiIndex.from_frame(steps[key]).isin(pd.MultiIndex.from_frame(after[key]))
    return steps[key].merge(pd.concat([after, steps[is_past][key + terms]]))


def _receipts_left(
    plan: Plan, receipts: pd.DataFrame, under_way: Floats, done: int
) -> pd.DataFrame:
    """With what has been released and is yet to arrive. A firm order keeps its number, and a
    purchase its supplier."""
    problem, a, (route, period, quantity) = plan.problem, plan.problem.arrays, plan.releases
    orders = pd.DataFrame(
        {
            "item": plan.orders["item"],
            "period": period + a.lead_time[route] - done,
            "quantity": quantity * a.yields[route],
        }
    ).join(order_names(plan))
    is_beyond = orders["period"] > problem.horizon - done
    apart = orders[(period <= done) & (orders["period"] >= 1) & (is_named(orders) | is_beyond)]
    inside, rest = apart[~is_beyond[apart.index]], under_way[:, done:].copy()
    at = pd.Index(problem.items).get_indexer(inside["item"]), inside["period"].to_numpy() - 1
    np.subtract.at(rest, at, inside["quantity"].to_numpy())
    rows = numbered_rows(
        problem.items, "item", quantity=_tidy(rest * (rest > 1e-9 * a.unit[:, None]))
    )
    return merged_lines(pd.concat([receipts, rows[rows["quantity"] > 0], apart]))


def _still_owed(plan: Plan, done: int) -> pd.DataFrame:
    """As demand of the first period that is left. An order keeps its number and its turn."""
    lines = demand_lines(plan.problem)
    lines = with_lateness(plan, lines, by=done).query(f"period <= {done} and late > 0")
    keeps_turn = is_named(lines) | lines["priority"].notna()
    overdue = lines["periods_overdue"].fillna(0.0) + done + 1 - lines["period"]
    owed = lines.assign(period=1, quantity=_tidy(lines["late"].to_numpy()))
    owed = owed.assign(periods_overdue=overdue.where(keeps_turn & ~lines["is_forecast"]))
    return owed[["item", "period", "quantity", *NAMES, "priority", "periods_overdue"]]


def _tidy(values: Floats) -> Floats:
    """Without the crumbs that sums leave."""
    size = np.abs(values).max(initial=0.0)
    return np.where(np.abs(values - values.round(6)) < 1e-12 * size, values.round(6), values)
