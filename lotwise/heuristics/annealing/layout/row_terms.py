"""Converts linear constraints into terms: records of what each variable adds to a row's load."""

from typing import Any

import numpy as np
from scipy import sparse

from lotwise.heuristics.annealing.layout import state
from lotwise.heuristics.annealing.layout.records import fill, has_uneven_inventory, slices, table
from lotwise.heuristics.annealing.layout.state import State
from lotwise.heuristics.instance import Instance, capacity_rows
from lotwise.problem.data.arrays import Arrays, Ints, starts_of
from lotwise.problem.evaluator import IN_STOCK_BOOK
from lotwise.problem.features.carry_overs import cost_shares, linked_routes
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions


def term_matrix(instance: Instance) -> sparse.csr_array:
    """By row and variable: the time that batches take, and the coefficients of the side rows.

    A lot counts as set up on all its resources, and a carry-over subtracts one resource's share.
    """
    a, at, width = instance.arrays, positions(instance.arrays), instance.rows.coefficients.shape[1]
    timed = slice(len(a.batches.time))
    times = capacity_rows(a)[timed], at.further_batches[a.operation_route[timed]], a.batches.time
    batches = Rows.of((a.capacity.size, width), times)
    matrix = Rows.stacked([batches, instance.rows], width).coefficients
    if not len(at.carried):
        return matrix
    setup = at.setup[a.operation_route]
    share = cost_shares(a._replace(setup_cost=np.ones_like(a.setup_cost)))
    source = np.concatenate([at.ordered, at.changeover, setup]).ravel()
    target = np.concatenate([at.setup, setup, at.changeover]).ravel()
    factor = np.append(np.ones(at.ordered.size + setup.size), share)
    return matrix + matrix @ sparse.csr_array((factor, (source, target)), shape=(width, width))


def terms_of(
    matrix: sparse.csr_array, dtype: np.dtype[Any], owners: Any, offset: int, **columns: Ints
) -> tuple[Ints, Any]:
    """One term for each owner and row that has a coefficient, and the owner of each term.

    `columns` has, for each field of a term, the matrix column of each owner, or -1. The owners get
    their slices of the terms, which are to be stored from `offset` on.
    """
    if not (matrix.nnz and owners.size):
        return np.zeros(0, np.int64), table(dtype, 0)
    height = matrix.shape[0]
    by_column = sparse.hstack([matrix, sparse.csr_array((height, 1))], format="csc")
    entries = {name: by_column[:, at.ravel()].tocoo() for name, at in columns.items()}
    keys = {name: at.col.astype(np.int64) * height + at.row for name, at in entries.items()}
    distinct = np.unique(np.concatenate(list(keys.values())))
    terms = table(dtype, len(distinct), row=distinct % height)
    for name, found in entries.items():
        terms[name][np.searchsorted(distinct, keys[name])] = found.data
    fill(owners.ravel(), **slices("term", starts_of(distinct // height, owners.size), offset))
    return distinct // height, terms


def inventory_records(a: Arrays, matrix: sparse.csr_array) -> tuple[Any, Any]:
    """The inventory records and their terms. Both are empty if no item needs them."""
    inventory = table(
        state.BALANCE,
        a.demand.shape,
        floor=a.floor,
        soft_safety=np.maximum(a.target - a.floor, 0.0),
        demand=a.demand,
        due=np.cumsum(a.demand, axis=1),
    )
    at, risk = positions(a), np.full(a.demand.shape, -1)
    inventory["least_supply"][a.risk.item], risk[a.risk.item] = a.risk.least_supply, at.risk
    columns = {name: getattr(at, name) for name in IN_STOCK_BOOK}
    terms = terms_of(matrix, state.INVENTORY_TERM, inventory, 0, risk=risk, **columns)[1]
    return inventory if len(terms) or has_uneven_inventory(a).any() else inventory[:0], terms


def mark_links(a: Arrays, s: State) -> None:
    """Mark as `linked` the orders that need the full update, and as `resizable` the items of which
    a side row may require more."""
    own, counted = s.uses[s.uses["order"] >= 0], s.rows["end_term"] > s.rows["first_term"]
    linked = np.diff(a.families.member_start) + np.diff(a.breaks.start) + len(a.changes.was) > 0
    linked |= np.isfinite(a.batches.size) | linked_routes(a)
    s.orders["linked"] = linked[s.orders["route"]] | (s.orders["end_term"] > s.orders["first_term"])
    s.orders["linked"][own["order"][counted[own["row"]]]] = 1
    s.items["resizable"][s.orders["item"][own["order"][(own["unit"] < 0) | (own["setup"] < 0)]]] = 1
    counts = (s.inventory["end_term"] - s.inventory["first_term"]).sum(axis=1)
    item = np.repeat(np.arange(len(counts)), counts)
    s.items["resizable"][item[s.inventory_terms["stock"] < 0]] = 1
