"""`roll`: the plant as it will be after some periods of a plan."""

import numpy as np
import pandas as pd

from lotwise.classic.records import records_of
from lotwise.errors import InputError
from lotwise.io.results.plans import PlanSource, lay
from lotwise.io.tables.periods import is_open_ended
from lotwise.io.tables.reading import PathLike, PlantSource, numbered_periods, read
from lotwise.io.tables.writing import write
from lotwise.problem.arrays import Floats, delayed, total_by
from lotwise.problem.plan import Plan, numbered_rows
from lotwise.problem.plant import Problem
from lotwise.problem.schema import TABLES


def roll(
    plant: PlantSource, result: PlanSource, periods: int = 1, out: PathLike | None = None
) -> Problem:
    """Carry out the first `periods` periods of a plan. The rest keep their labels.

    Stock, orders under way, late demand, each resource's setup and today move on. `plant` may
    hold the demand as it turned out.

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
    released = total_by(a.route_item, plan.grid * (np.arange(problem.horizon) < done), len(a.order))
    under_way = a.yields[:, None] * delayed(released, a.lead_time)
    late = plan.evaluation.backlog[:, done - 1 : done]
    tables |= {
        "items": _with_stock(plan, done),
        "resources": _with_setups(plan, done),
        "routing": _routing(problem.table("routing"), tables["routing"]),
        "receipts": _with_more(tables["receipts"], problem, under_way[:, done:]),
        "demand": _with_more(tables["demand"], problem, late),
        "periods": numbered_periods(
            tables["periods"], horizon, is_open_ended(problem.table("periods"))
        ),
    }
    rolled = Problem(tables, problem.calendar.after(done, horizon), problem.name)
    if out is not None:
        write(rolled, out)
    return rolled


def _moved_on(table: pd.DataFrame, done: int) -> pd.DataFrame:
    if "valid_to" in table:
        return table.assign(
            **{c: (table[c] - done).clip(lower=0) for c in ("valid_from", "valid_to")}
        )
    if "period" not in table:
        return table
    return table[~(table["period"] <= done)].assign(period=lambda rows: rows["period"] - done)


def _with_stock(plan: Plan, done: int) -> pd.DataFrame:
    """What parents took and the item did not have is owed, and so stays allocated."""
    items, stock = plan.problem.table("items"), plan.evaluation.stock[:, done - 1]
    owed = stock - plan.evaluation.backlog[:, done - 1] - records_of(plan).available[:, done - 1]
    owed = np.where(owed > 1e-6 * plan.problem.arrays.unit, owed, np.nan)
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
    steps = before[["item", "resource", "route"]].drop_duplicates()
    return steps.merge(after, how="left")


def _with_more(table: pd.DataFrame, problem: Problem, more: Floats) -> pd.DataFrame:
    rows = numbered_rows(problem.items, "item", quantity=_tidy(more))
    both = pd.concat([table, rows[rows["quantity"] > 0]])
    return both.groupby(["item", "period"], sort=False, as_index=False)["quantity"].sum()


def _tidy(values: Floats) -> Floats:
    """Without the crumbs that sums leave."""
    size = np.abs(values).max(initial=0.0)
    return np.where(np.abs(values - values.round(6)) < 1e-12 * size, values.round(6), values)
