"""Each resource's load, utilisation and operations, open work orders included, for all reports."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lotwise.classic.releases import schedule
from lotwise.problem.data.arrays import Floats
from lotwise.problem.features.batches import further_batches
from lotwise.problem.features.carry_overs import operation_setups
from lotwise.problem.plan import Plan


class Loads(NamedTuple):
    """Resource by period. The first three add up to `total`."""

    work_orders: Floats
    run: Floats
    setup: Floats
    total: Floats
    capacity: Floats


def loads(plan: Plan) -> Loads:
    """Load and capacity with the work orders' time added back, since methods see both net of it."""
    a, found = plan.problem.arrays, plan.evaluation
    setup, total = found.load - found.run_time, found.load + a.committed
    return Loads(a.committed, found.run_time, setup, total, found.capacity + a.committed)


def utilisation(plan: Plan) -> pd.DataFrame:
    """By resource, the busiest first: load over capacity, overtime, and full periods."""
    *_, load, capacity = loads(plan)
    table = pd.DataFrame(
        {
            "resource": plan.problem.resources,
            "share": load.sum(axis=1) / np.maximum(capacity.sum(axis=1), 1e-9),
            "overtime": plan.evaluation.overtime.sum(axis=1).round(2),
            "full": ((load >= 0.995 * capacity) & (load > 0)).sum(axis=1),
        }
    )
    return table.sort_values("share", ascending=False, kind="stable")


def operations(plan: Plan) -> pd.DataFrame:
    """A row for each order on each resource, in each period in which it takes time there.

    `r` and `t` number the resource and the period. `order` is the place in `plan.releases`, or -1
    for a `work_order` and for a setup that only prepares a later period. Work orders come first,
    and then the earliest release. A resource with changeovers has its rows in running order, with
    `start`, `changeover` and `end`.
    """
    problem, a = plan.problem, plan.problem.arrays
    parts = [_planned(plan)]
    if (work := problem.work_orders) is not None and len(work.load):
        rows = work.load.merge(work.orders[["reference", "item", "quantity"]], on="reference")
        rows = rows.rename(columns={"period": "t", "reference": "work_order"})
        r = pd.Index(problem.resources).get_indexer(rows["resource"])
        parts.insert(0, rows.assign(r=r, order=-1, group=-1))
    rows = pd.concat(parts).reindex(columns=[*parts[-1], "work_order"])
    rows = rows.astype({"work_order": object}).fillna({"work_order": ""})
    rows = rows.sort_values(["r", "t"], kind="stable", ignore_index=True)
    end = rows.groupby(["r", "t"])["time"].cumsum().where(a.changeovers.sequenced[rows["r"]])
    rows = rows.assign(start=end - rows["time"], end=end).round({"time": 9, "start": 9, "end": 9})
    return rows.assign(
        resource=np.array(problem.resources, dtype=object)[rows["r"]],
        period=problem.calendar.labels(rows["t"]),
    )


def _planned(plan: Plan) -> pd.DataFrame:
    problem, a, runs, grid = plan.problem, plan.problem.arrays, plan.runs, plan.grid
    lots, sequence = grid[a.operation_route], schedule(plan)
    setups = operation_setups(a, grid > 0, plan.carried, plan.run_order)
    time = a.unit_time * lots + a.setup_time * setups
    if len(a.batches.time):
        time += a.batches.time * further_batches(a, grid)[a.operation_route]
    o, t = np.nonzero(((lots > 0) | setups) & ~a.changeovers.sequenced[a.operation_resource, None])
    by_date = np.argsort(plan.release_days[a.operation_route[o], t], kind="stable")
    o, t = o[by_date], t[by_date]
    columns = {
        "quantity": np.append(lots[o, t], runs.quantity),
        "time": np.append(time[o, t], sequence["end"] - sequence["start"]),
        "changeover": np.append(np.full(len(o), np.nan), sequence["changeover"]),
    }
    o, t = np.append(o, runs.operation), np.append(t, runs.period)
    route, (ordered, period, _) = a.operation_route[o], plan.releases
    place, inside = np.full(grid.shape, -1), (period >= 1) & (period <= problem.horizon)
    place[ordered[inside], period[inside] - 1] = np.flatnonzero(inside)
    rows = pd.DataFrame(
        {
            "r": a.operation_resource[o],
            "t": t + 1 + a.operation_delay[o],
            "order": np.where(columns["quantity"] > 0, place[route, t], -1),
            "item": np.array(problem.items, dtype=object)[a.route_item[route]],
            "group": a.changeovers.group[o],
            "changes_over": setups[o, t],
            **columns,
        }
    )
    return rows[rows["t"] <= problem.horizon]


def bars(plan: Plan) -> pd.DataFrame:
    """The `operations` of a Gantt chart, with `left`, `runs_from` and `right` in periods from the
    first's start. A period that has overtime is drawn as long as the others."""
    rows, (*_, load, capacity) = operations(plan).dropna(subset="start"), loads(plan)
    before, changeover = rows["t"] - 1, rows["changeover"].fillna(0.0)
    length = np.maximum(np.maximum(capacity, load)[rows["r"], before], 1e-12)
    return rows.assign(
        group=np.unique(rows["group"], return_inverse=True)[1],
        left=before + rows["start"] / length,
        runs_from=before + (rows["start"] + changeover) / length,
        right=before + rows["end"] / length,
    )


def periods_that_fit(periods: ArrayLike, most: int, horizon: int) -> int:
    """How many of the first periods hold no more than `most` of these rows. It is at least 1."""
    beyond = np.sort(periods)[most:]
    return max(int(beyond[0]) - 1, 1) if len(beyond) else horizon
