"""Turns BOM lines into component flows, by route and validity period, with phantoms exploded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from lotwise.bom import Bom
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.tables import Tables

_PAIR = ["parent", "component"]


def given_lines(problem: Tables) -> pd.DataFrame:
    """parent, component, per (unit of the parent), route, first and last (period), per_order,
    substitute_for"""
    bom, horizon = problem.table("bom"), problem.horizon
    first = np.fmax(bom["valid_from"].to_numpy(), 1).astype(int)
    last = np.fmin(bom["valid_to"].to_numpy(), horizon).astype(int)
    lines = {name: bom[name] for name in (*_PAIR, "route", "substitute_for")}
    lines |= {"per_order": bom["per_order"] == 1, "per": bom["quantity"].fillna(1.0)}
    return pd.DataFrame({**lines, "first": first, "last": last})[first <= last]


def flat_lines(problem: Tables) -> pd.DataFrame:
    """`given_lines` without the substitutes, and with phantoms replaced by their components."""
    given = given_lines(problem)
    lines = given = given[given.pop("substitute_for") == ""]
    while (hollow := ~lines["component"].isin(problem.items)).any():
        both = lines[hollow].merge(
            given, left_on="component", right_on="parent", suffixes=("", "_")
        )
        passed = both.assign(
            component=both["component_"],
            per=both["per"].mask(both["per_order_"], 1.0) * both["per_"],
            per_order=both["per_order"] | both["per_order_"],
            first=both[["first", "first_"]].max(axis=1),
            last=both[["last", "last_"]].min(axis=1),
        )
        lines = pd.concat([lines[~hollow], passed[lines.columns]])
        key = [*_PAIR, "route", "first", "last", "per_order"]
        lines = lines.groupby(key, sort=False, as_index=False).sum()
    return lines[lines["first"] <= lines["last"]]


def _always_counts(problem: Tables, lines: pd.DataFrame) -> Flags:
    route, first, last = (lines[name].to_numpy() for name in ("route", "first", "last"))
    return (route == "") & (first == 1) & (last == problem.horizon)


def _routes_by_item(problem: Tables) -> dict[str, dict[str, int]]:
    """For each item, its own routes' numbers by name."""
    routes: dict[str, dict[str, int]] = {}
    for k, (item, name) in compress(enumerate(problem.routes), problem.is_own_route):
        routes.setdefault(item, {})[name] = k
    return routes


def _grids(problem: Tables, lines: pd.DataFrame) -> Iterator[tuple[str, str, Floats]]:
    """For each parent and component: the quantity, by the parent's route and by period."""
    routes = _routes_by_item(problem) if len(lines) else {}
    grids: dict[tuple[str, str], Floats] = {}
    for line in lines.to_dict("records"):
        names = list(routes.get(line["parent"], [""]))
        pair = line["parent"], line["component"]
        grid = grids.setdefault(pair, np.zeros((len(names), problem.horizon)))
        on_route = [line["route"] in ("", name) for name in names]
        grid[on_route, line["first"] - 1 : line["last"]] += line["per"]
    return ((*pair, grid) for pair, grid in grids.items())


def largest_arcs(problem: Tables) -> list[tuple[str, str, float]]:
    """Parent, component, and the most that one unit takes on any route in any period."""
    lines = given_lines(problem)
    counts = _always_counts(problem, lines)
    always, sometimes = lines[counts], lines[~counts]
    varying = ((parent, part, grid.max()) for parent, part, grid in _grids(problem, sometimes))
    return [*zip(always["parent"], always["component"], always["per"]), *varying]


def periods_without_bom(problem: Tables, bom_graph: Bom) -> dict[tuple[str, str], Flags]:
    """The periods in which a route has BOM lines but none is valid, or in which it uses a phantom
    of which that is true. The keys are (item, route), for the routes that have such periods."""
    bom, periods = problem.table("bom"), np.array(problem.periods)
    bom = bom[bom["substitute_for"] == ""]
    if not ((bom["valid_from"] > 1) | (bom["valid_to"] < problem.horizon)).any():
        return {}
    lines: dict[str, list[tuple[str, str, Flags]]] = {}
    for parent, component, route, first, last in bom[
        [*_PAIR, "route", "valid_from", "valid_to"]
    ].itertuples(index=False):
        counts = ~((periods < first) | (periods > last))
        lines.setdefault(parent, []).append((component, route, counts))
    stocked = set(problem.items)
    deepest_first = reversed(bom_graph.low_level_codes())
    phantoms = [(item, "") for item in deepest_first if item not in stocked]
    without: dict[tuple[str, str], Flags] = {}
    for item, route in (*phantoms, *problem.own_routes):
        own = [line for line in lines.get(item, ()) if line[1] in ("", route)]
        lacking = ~np.any([counts for _, _, counts in own], axis=0) & bool(own)
        for component, _, counts in own:
            if component not in stocked and (component, "") in without:
                lacking = lacking | (counts & without[component, ""])
        if lacking.any():
            without[item, route] = lacking
    return without


def valid_periods(problem: Tables, bom: Bom) -> Flags:
    """Route by period: whether the route has a valid BOM, or no BOM at all."""
    valid, without = (
        np.ones((len(problem.routes), problem.horizon), bool),
        periods_without_bom(problem, bom),
    )
    for k, key in enumerate(problem.routes if without else ()):
        if key in without:
            valid[k] = ~without[key]
    return valid


def substitute_grids(problem: Tables) -> Iterator[tuple[int, str, str, Floats, Floats]]:
    """A route's number, a component, its substitute, and by period what a unit takes of each."""
    if not (problem.table("bom")["substitute_for"] != "").any():
        return
    given, usual = given_lines(problem), flat_lines(problem)
    first_route = {item: k for k, (item, _) in reversed(list(enumerate(problem.routes)))}
    made = given["parent"].isin([item for item, _ in problem.own_routes])
    choices = given[(given["substitute_for"] != "") & made]
    usual = usual[~usual["per_order"] & usual["parent"].isin(choices["parent"])]
    replaced = {(parent, part): grid for parent, part, grid in _grids(problem, usual)}
    for part, lines in choices.groupby("substitute_for"):
        for parent, substitute, takes in _grids(problem, lines):
            spares = replaced.get((parent, str(part)), 0 * takes) * (takes > 0)
            for n in np.flatnonzero(spares.any(axis=1)).tolist():
                taken = takes[n] * (spares[n] > 0)
                yield first_route[parent] + n, str(part), substitute, spares[n], taken


def component_flows(problem: Tables) -> Iterator[pd.DataFrame]:
    """route (its number), item, first, stop, and per_unit or else per_order"""
    lines = flat_lines(problem)
    lines = lines[lines["parent"].isin(problem.items) & (lines["per"] > 0)]
    yield _flows(problem, lines[~lines["per_order"]])
    if lines["per_order"].any():
        yield _flows(problem, lines[lines["per_order"]]).rename(columns={"per_unit": "per_order"})


def _flows(problem: Tables, lines: pd.DataFrame) -> pd.DataFrame:
    """The flows for these BOM lines. A route's flows of one item cover disjoint periods."""
    routes = _routes_by_item(problem)
    lines = lines[lines["parent"].isin(list(routes))]
    pairs = list(zip(lines["parent"].tolist(), lines["component"].tolist()))
    varying = set(compress(pairs, ~_always_counts(problem, lines)))
    varies = np.array([pair in varying for pair in pairs], dtype=bool)
    steady: dict[tuple[str, str], float] = defaultdict(float)
    for pair, per in compress(zip(pairs, lines["per"].tolist()), ~varies):
        steady[pair] += per
    pieces = [
        (route, part, -per, 0, problem.horizon)
        for (parent, part), per in steady.items()
        for route in routes[parent].values()
    ]
    for parent, part, grid in _grids(problem, lines[varies]):
        for route, row in zip(routes[parent].values(), grid):
            edges = np.flatnonzero(np.diff(row, prepend=-1.0, append=-1.0)).tolist()
            pieces += [
                (route, part, -row[first], first, stop)
                for first, stop in pairwise(edges)
                if row[first]
            ]
    return pd.DataFrame(pieces, columns=["route", "item", "per_unit", "first", "stop"])
