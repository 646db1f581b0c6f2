"""Split a plant into one ordinary plant per product family."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Floats, least_over_routes, total_by
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.grids import numbered_rows
from lotwise.problem.data.tables import all_periods
from lotwise.problem.plant import Problem


@dataclass(frozen=True)
class Decomposition:
    problems: tuple[Problem, ...]
    priced_capacity: float | None
    """The sum of the problems' optima, less this, is a lower bound. A split by shares has none."""


def families(problem: Problem) -> Iterator[Problem]:
    """Each family with all of the plant's resources and its whole horizon."""
    periods = all_periods(problem)
    groups = [group for group in problem.bom.families() if set(group) & set(problem.items)]
    for number, group in enumerate(groups, 1):
        tables = {}
        for name, declared in TABLES.items():
            table, key = problem.table(name), declared.key[0]
            if key in ("item", "parent"):
                tables[name] = table[table[key].isin([*group, ""])]
        yield problem.replace(f"{problem.name}-{number}", periods=periods, **tables)


def by_prices(problem: Problem, prices: Floats) -> Decomposition:
    """The Lagrangian relaxation of Kargari's equation 4: capacity is priced, and unlimited."""
    a = problem.arrays
    gain = np.maximum(prices - a.overtime_cost, 0.0)
    bought = np.where(gain > 0, a.max_overtime, 0.0)
    total = float((prices * a.capacity + gain * bought).sum())
    return Decomposition(tuple(_priced(part, prices) for part in families(problem)), total)


def _priced(part: Problem, prices: Floats) -> Problem:
    a, count = part.arrays, len(part.routes)
    price = prices[a.operation_resource]
    setup = a.setup_cost + total_by(a.operation_route, price * a.setup_time, count)
    unit = a.unit_cost + total_by(a.operation_route, price * a.unit_time, count)
    # The item takes the minimum cost over its routes, and each route keeps its excess over that.
    least_setup, least_unit = least_over_routes(a, setup), least_over_routes(a, unit)
    costs = numbered_rows(part.items, "item", setup_cost=least_setup, unit_cost=least_unit)
    kept = part.table("item_periods").drop(columns=["setup_cost", "unit_cost"])
    routing = numbered_rows(
        [item for item, _ in part.routes],
        "item",
        setup_cost=setup - least_setup[a.route_item],
        unit_cost=unit - least_unit[a.route_item],
    ).assign(route=np.repeat([route or "own" for _, route in part.routes], part.horizon))
    several = np.repeat((np.diff(a.route_start) > 1)[a.route_item], part.horizon)
    return part.replace(
        item_periods=costs.merge(kept, how="left", on=["item", "period"]),
        routing=routing[several],
        resources=pd.DataFrame(),
        capacity=pd.DataFrame(),
    )


def by_shares(problem: Problem) -> Decomposition:
    """Kargari's equations 8 to 11: split every resource by the families' bottleneck shares.

    A resource whose users do not all use the bottleneck is shared by their run time on it.
    """
    a, parts = problem.arrays, list(families(problem))
    if not problem.resources:
        return Decomposition(tuple(parts), None)
    work, unit_times, uses = (np.zeros((len(parts), len(a.capacity))) for _ in range(3))
    for number, own in enumerate(part.arrays for part in parts):
        needed = requirements(own).on_time[own.route_item[own.operation_route], -1]
        unit = own.unit_time.mean(axis=1)
        np.add.at(work[number], own.operation_resource, unit * needed + 1e-12)
        np.add.at(unit_times[number], own.operation_resource, unit)
        uses[number, own.operation_resource] = 1
    mean_time = unit_times.mean(axis=0)
    output = np.where(mean_time > 0, a.capacity.mean(axis=1) / np.maximum(mean_time, 1e-12), np.inf)
    claims = work[:, [output.argmin()]] * uses
    claims = np.where(((claims > 0) == (uses > 0)).all(axis=0), claims, work)
    shares = claims / np.maximum(claims.sum(axis=0), 1e-300)
    unlimited = np.isinf(a.max_overtime)
    limits, resources = np.where(unlimited, np.nan, a.max_overtime), problem.table("resources")
    shared = (
        part.replace(
            resources=resources.assign(max_overtime=np.nan),
            capacity=numbered_rows(
                problem.resources,
                "resource",
                capacity=a.capacity * share[:, None],
                overtime_cost=a.overtime_cost,
                max_overtime=limits * share[:, None],
            ),
        )
        for part, share in zip(parts, shares)
    )
    return Decomposition(tuple(shared), None)
