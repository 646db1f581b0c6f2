"""BOM lines that count only on a route or in some periods, with the phantoms passed through."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from lotwise.problem.arrays import Floats, starts_of

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem

_PAIR = ["parent", "component"]


def given_lines(problem: Problem) -> pd.DataFrame:
    """parent, component, per (unit of the parent), route, first and last (period)"""
    bom, horizon = problem.table("bom"), problem.horizon
    first, last = bom["valid_from"].fillna(1).clip(lower=1), bom["valid_to"].fillna(horizon)
    lines = bom[[*_PAIR, "route"]].assign(
        per=bom["quantity"].fillna(1.0),
        first=first.astype(int),
        last=last.clip(upper=horizon).astype(int),
    )
    return lines[lines["first"] <= lines["last"]]


def flat_lines(problem: Problem) -> pd.DataFrame:
    """The same, with every phantom component replaced by its own components."""
    lines = given = given_lines(problem)
    while (hollow := ~lines["component"].isin(problem.items)).any():
        both = lines[hollow].merge(
            given, left_on="component", right_on="parent", suffixes=("", "_")
        )
        passed = both.assign(
            component=both["component_"],
            per=both["per"] * both["per_"],
            first=both[["first", "first_"]].max(axis=1),
            last=both[["last", "last_"]].min(axis=1),
        )
        lines = pd.concat([lines[~hollow], passed[lines.columns]])
        lines = lines.groupby([*_PAIR, "route", "first", "last"], sort=False, as_index=False).sum()
    return lines[lines["first"] <= lines["last"]]


def _split(problem: Problem, lines: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The lines that always count, and the others."""
    always = (lines["route"] == "") & (lines["first"] == 1) & (lines["last"] == problem.horizon)
    return lines[always], lines[~always]


def _grids(problem: Problem, lines: pd.DataFrame) -> Iterator[tuple[str, str, Floats]]:
    """For each parent and component: the quantity, by the parent's route and by period."""
    routes: dict[str, list[str]] = {}
    for item, route in problem.routes if len(lines) else ():
        routes.setdefault(item, []).append(route)
    grids: dict[tuple[str, str], Floats] = {}
    for line in lines.to_dict("records"):
        names = routes.get(line["parent"], [""])
        pair = line["parent"], line["component"]
        grid = grids.setdefault(pair, np.zeros((len(names), problem.horizon)))
        on_route = [line["route"] in ("", name) for name in names]
        grid[on_route, line["first"] - 1 : line["last"]] += line["per"]
    return ((*pair, grid) for pair, grid in grids.items())


def largest_arcs(problem: Problem) -> list[tuple[str, str, float]]:
    """Parent, component, and the most that one unit takes on any route in any period."""
    always, sometimes = _split(problem, given_lines(problem))
    varying = ((parent, part, grid.max()) for parent, part, grid in _grids(problem, sometimes))
    return [*zip(always["parent"], always["component"], always["per"]), *varying]


def bom_fields(problem: Problem) -> dict[str, Any]:
    """The arcs and the lines of `Arrays`."""
    index = {item: position for position, item in enumerate(problem.items)}
    lines = flat_lines(problem)
    always, sometimes = _split(problem, lines[lines["parent"].isin(index) & (lines["per"] > 0)])
    arcs = list(zip(always["parent"].map(index), always["component"].map(index), always["per"]))
    first_route = {item: k for k, (item, _) in reversed(list(enumerate(problem.routes)))}
    extras = []
    for parent, part, grid in _grids(problem, sometimes):
        arcs.append((index[parent], index[part], grid.min()))  # an arc of 0 still links the two
        for offset, extra in enumerate(grid - grid.min()):
            if extra.any():
                extras.append((first_route[parent] + offset, index[part], extra))
    extras.sort(key=lambda line: line[0])
    line_route = np.array([line[0] for line in extras], dtype=np.int64)
    order = [index[item] for item in problem.bom.low_level_codes() if item in index]
    fields: dict[str, Any] = {
        "order": np.array(order, dtype=np.int64),
        "line_start": starts_of(line_route, len(problem.routes)),
        "line_route": line_route,
        "line_component": np.array([line[1] for line in extras], dtype=np.int64),
        "line_quantity": np.array([line[2] for line in extras]).reshape(-1, problem.horizon),
    }
    parent, part, per = np.array(arcs, dtype=float).reshape(-1, 3).T
    for name, ends in (("component", (parent, part)), ("parent", (part, parent))):
        matrix = sparse.csr_array((per, np.array(ends, dtype=np.int64)), shape=(len(index),) * 2)
        fields[f"{name}_start"] = matrix.indptr.astype(np.int64)
        fields[name] = matrix.indices.astype(np.int64)
        fields[f"{name}_quantity"] = matrix.data.astype(float)
    return fields
