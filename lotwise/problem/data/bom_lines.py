"""Turns BOM lines into component flows, by route and validity period, with phantoms exploded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from lotwise.bom import Bom
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.problem.data.tables import Tables, positions_in


class Line(NamedTuple):
    parent: str
    component: str
    route: str
    substitute_for: str
    per_order: bool
    per: float  # the quantity for each unit of the parent, or for each order
    first: int  # the periods in which the line is valid
    last: int


class Flow(NamedTuple):
    """See the fields `flow_*` of `Arrays`."""

    route: int
    item: str
    per_unit: float
    stop: int
    first: int = 0
    delay: int = 0
    per_order: float = 0.0


def given_lines(problem: Tables) -> list[Line]:
    """The BOM lines that are valid in any period of the horizon."""
    names = *Line._fields[:5], "quantity", "valid_from", "valid_to"
    *codes, per_order, per, first, last = (problem.column("bom", name) for name in names)
    first, last = np.fmax(first, 1).astype(int), np.fmin(last, problem.horizon).astype(int)
    columns = *codes, per_order == 1, np.nan_to_num(per, nan=1.0), first, last
    return list(map(Line, *(column[first <= last].tolist() for column in columns)))


def flat_lines(problem: Tables) -> list[Line]:
    """`given_lines` without the substitutes, and with phantoms replaced by their components."""
    lines = [line for line in given_lines(problem) if not line.substitute_for]
    stocked, parts = set(problem.items), defaultdict(list)
    for line in lines:
        parts[line.parent].append(line)
    while to_phantoms := [line for line in lines if line.component not in stocked]:
        lines = [line for line in lines if line.component in stocked]
        lines += (_through(line, part) for line in to_phantoms for part in parts[line.component])
        totals: dict[Line, float] = defaultdict(float)
        for line in lines:
            totals[line._replace(per=0.0)] += line.per
        lines = [line._replace(per=per) for line, per in totals.items()]
    return [line for line in lines if line.first <= line.last]


def _through(line: Line, part: Line) -> Line:
    """The direct line from a phantom's parent to one of the phantom's parts."""
    return line._replace(
        component=part.component,
        per=part.per * (1.0 if part.per_order else line.per),
        per_order=line.per_order or part.per_order,
        first=max(line.first, part.first),
        last=min(line.last, part.last),
    )


def _varies(problem: Tables, line: Line) -> bool:
    return (line.route, line.first, line.last) != ("", 1, problem.horizon)


def _routes_by_item(problem: Tables) -> dict[str, dict[str, int]]:
    """For each item, its own routes' numbers by name."""
    routes: dict[str, dict[str, int]] = {}
    for k, (item, name) in compress(enumerate(problem.routes), problem.is_own_route):
        routes.setdefault(item, {})[name] = k
    return routes


def _grids(problem: Tables, lines: Iterable[Line]) -> dict[tuple[str, str], Floats]:
    """For each parent and component: the quantity, by the parent's route and by period."""
    routes, grids = _routes_by_item(problem), dict[tuple[str, str], Floats]()
    for line in lines:
        on_route = [line.route in ("", name) for name in routes.get(line.parent, [""])]
        grid = grids.setdefault(line[:2], np.zeros((len(on_route), problem.horizon)))
        grid[on_route, line.first - 1 : line.last] += line.per
    return grids


def largest_arcs(problem: Tables) -> list[tuple[str, str, float]]:
    """Parent, component, and the most that one unit takes on any route in any period."""
    lines = given_lines(problem)
    steady = [(*line[:2], line.per) for line in lines if not _varies(problem, line)]
    varying = _grids(problem, (line for line in lines if _varies(problem, line)))
    return steady + [(*pair, grid.max()) for pair, grid in varying.items()]


def periods_without_bom(problem: Tables, bom_graph: Bom) -> dict[tuple[str, str], Flags]:
    """The periods in which a route has BOM lines but none is valid, or in which it uses a phantom
    of which that is true. The keys are (item, route), for the routes that have such periods."""
    if not problem.has("bom", "valid_from", "valid_to"):
        return {}
    periods, lines = np.array(problem.periods), defaultdict(list)
    names = *Line._fields[:4], "valid_from", "valid_to"
    for parent, component, route, substitute_for, first, last in problem.rows("bom", *names):
        if not substitute_for:
            lines[parent].append((component, route, ~((periods < first) | (periods > last))))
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
    valid = np.ones((len(problem.routes), problem.horizon), bool)
    without = periods_without_bom(problem, bom)
    for k, periods in zip(positions_in(problem.routes, without), without.values()):
        if k >= 0:  # a phantom has no route
            valid[k] = ~periods
    return valid


def substitute_grids(problem: Tables) -> Iterator[tuple[int, str, str, Floats, Floats]]:
    """A route's number, a component, its substitute, and by period what a unit takes of each."""
    if not problem.column("bom", "substitute_for").any():
        return
    routes, choices = _routes_by_item(problem), defaultdict(list)
    for line in given_lines(problem):
        if line.substitute_for and line.parent in routes:
            choices[line.substitute_for].append(line)
    usual = (line for line in flat_lines(problem) if line.component in choices)
    replaced = _grids(problem, (line for line in usual if not line.per_order))
    for part, lines in choices.items():
        for (parent, substitute), takes in _grids(problem, lines).items():
            spares = replaced.get((parent, part), 0 * takes) * (takes > 0)
            for k, spared, taken in zip(routes[parent].values(), spares, takes):
                if spared.any():
                    yield k, part, substitute, spared, taken * (spared > 0)


def component_flows(problem: Tables) -> Iterator[Flow]:
    lines = [line for line in flat_lines(problem) if line.per > 0]
    yield from _flows(problem, [line for line in lines if not line.per_order])
    for flow in _flows(problem, [line for line in lines if line.per_order]):
        yield flow._replace(per_unit=0.0, per_order=flow.per_unit)


def _flows(problem: Tables, lines: list[Line]) -> Iterator[Flow]:
    """The flows for these BOM lines. A route's flows of one item cover disjoint periods."""
    routes = _routes_by_item(problem)
    varying = {line[:2] for line in lines if _varies(problem, line)}
    steady: dict[tuple[str, str], float] = defaultdict(float)
    for line in (line for line in lines if line[:2] not in varying):
        steady[line[:2]] += line.per
    for (parent, part), per in steady.items():
        yield from (Flow(k, part, -per, problem.horizon) for k in routes.get(parent, {}).values())
    for (parent, part), grid in _grids(problem, (x for x in lines if x[:2] in varying)).items():
        for k, row in zip(routes.get(parent, {}).values(), grid):
            spans = pairwise(np.flatnonzero(np.diff(row, prepend=-1.0, append=-1.0)).tolist())
            yield from (Flow(k, part, -row[t], stop, t) for t, stop in spans if row[t])
