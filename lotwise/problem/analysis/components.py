"""Splits a plant into independent parts that share no item, resource, setup family or storage."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lotwise.problem.data.arrays import Ints
from lotwise.problem.data.catalogue import TABLES
from lotwise.problem.data.tables import all_periods
from lotwise.problem.features.carry_overs import none_carried
from lotwise.problem.features.sequences import no_run_order
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem, Promises
from lotwise.problem.rules import parts_by_day, robustness

_NAMES = {
    "item": "item",
    "parent": "item",
    "component": "item",
    "by_product": "item",
    "resource": "resource",
    "setup_family": "setup_family",
    "storage": "storage",
}
"""The kind of entity that each column names. A table row connects all the entities in it."""
_SEPARABLE_RULES = {"firm_orders", "storage", parts_by_day.NAME, robustness.NAME}


class Part(NamedTuple):
    problem: Problem
    routes: Ints
    """`routes`, `operations` and `resources` hold their indices in the whole plant."""
    operations: Ints
    resources: Ints

    def of(self, plan: Plan) -> Plan:
        """The restriction to this part of a plan for the whole plant."""
        whole = plan.carried[self.resources]
        carried = np.where(whole >= 0, np.searchsorted(self.operations, whole), -1)
        shares = plan.shares[np.isin(plan.problem.arrays.substitutes.route, self.routes)]
        sequenced = self.operations[: len(self.problem.arrays.changeovers.firm_before)]
        run_order = plan.run_order[sequenced]
        return Plan.from_grid(self.problem, plan.grid[self.routes], carried, shares, run_order)


def joined(problem: Problem, plans: Iterable[tuple[Part, Plan]]) -> Plan:
    """Combine the plans of the parts into a plan for the whole plant."""
    a = problem.arrays
    quantities, carried = np.zeros_like(a.setup_cost), none_carried(a)
    shares, run_order = np.zeros_like(a.substitutes.takes), no_run_order(a)
    for part, plan in plans:
        shares[np.isin(a.substitutes.route, part.routes)] = plan.shares
        quantities[part.routes] = plan.grid
        run_order[part.operations[: len(plan.run_order)]] = plan.run_order
        carried[part.resources] = np.append(part.operations, -1)[plan.carried]
    return Plan.from_grid(problem, quantities, carried, shares, run_order)


class Groups:
    def __init__(self, problem: Problem) -> None:
        self._problem, (self._node_of_row, links) = problem, _graph(problem)
        self._of_node = connected_components(links, directed=False)[1]
        if len(problem.transfers) or not set(problem.side_rules) <= _SEPARABLE_RULES:
            self._of_node[:] = 0
        stocked = problem.table("items")["phantom"].to_numpy() != 1
        of_item = self._of_node[self._node_of_row["items"][stocked]]
        self.of_route = of_item[problem.arrays.route_item]

    def part(self, groups: Ints) -> Part:
        """These groups as a plant of their own."""
        problem, inside = self._problem, np.isin(self._of_node, groups)
        tables = {name: problem.table(name)[inside[at]] for name, at in self._node_of_row.items()}
        if len(own := tables["demand_scenarios"]):  # keep the scenarios that have no row here
            every = problem.table("demand_scenarios").drop_duplicates("scenario")
            absent = every[~every["scenario"].isin(own["scenario"])]
            empty = absent.assign(item=own["item"].iloc[0], quantity=0.0)
            tables["demand_scenarios"] = pd.concat([own, empty])
        part = problem.replace(periods=all_periods(problem), **tables)
        routes = np.flatnonzero(np.isin(self.of_route, groups))
        if problem.promises is not None:
            part.promises = Promises(*(grid[routes] for grid in problem.promises))
        operations = np.flatnonzero(np.isin(problem.arrays.operation_route, routes))
        resources = np.flatnonzero(pd.Index(problem.resources).isin(part.resources))
        return Part(part, routes, operations, resources)


def _graph(problem: Problem) -> tuple[dict[str, Ints], sparse.coo_array]:
    """For each table that names entities, one node of each row. Also the links between nodes."""
    numbers: dict[tuple[str, str], int] = {}
    by_row, pairs = {}, [np.zeros((2, 0), np.int64)]
    for name, table in TABLES.items():
        if name in ("units", "lanes"):  # a row may be for any item
            continue
        frame, nodes = problem.table(name), []
        kinds = _NAMES | ({"reference": "work order"} if name.startswith("work_order") else {})
        for column in (column.name for column in table.columns if column.name in kinds):
            codes, texts = pd.factorize(frame[column])
            kind = kinds[column]
            known = [numbers.setdefault((kind, t), len(numbers)) if t else -1 for t in texts]
            nodes.append(np.array(known, np.int64)[codes])
        if nodes:
            by_row[name] = np.max(nodes, axis=0)
            pairs += [np.stack([by_row[name], other])[:, other >= 0] for other in nodes]
    ends = np.hstack(pairs)
    return by_row, sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (len(numbers),) * 2)
