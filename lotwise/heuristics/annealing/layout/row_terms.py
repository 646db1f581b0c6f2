"""Converts linear rows into terms: records of what each variable of a plan adds to a row."""

from typing import Any

import numpy as np
from scipy import sparse

from lotwise.heuristics.annealing.layout import state as records
from lotwise.heuristics.annealing.layout.records import (
    Steps,
    has_uneven_inventory,
    slices,
    table,
)
from lotwise.heuristics.instance import Instance
from lotwise.problem.data.arrays import (
    Arrays,
    Ints,
    operation_periods,
    starts_of,
)
from lotwise.problem.features.carry_overs import carrying, cost_shares
from lotwise.problem.linear.rows import Rows
from lotwise.problem.linear.variables import positions


def with_step_terms(instance: Instance, steps: Steps, uses: Any) -> Any:
    """Append the terms of price breaks and batches: in the rows and, for batches, on resources."""
    a, at = instance.arrays, positions(instance.arrays)
    if not len(steps.route):
        return uses
    width, cells = (
        instance.rows.coefficients.shape[1],
        np.arange(a.capacity.size).reshape(a.capacity.shape),
    )
    timed = slice(len(a.batches.time))
    times = (
        cells[operation_periods(a)][timed],
        at.further_batches[a.operation_route[timed]],
        a.batches.time,
    )
    limits = Rows.stacked([Rows.of((cells.size, width), times), instance.rows], width)
    columns = {"unit": steps.of(at.at_break, at.further_batches).ravel()}
    owner, terms = terms_of(a, limits.coefficients, records.USE, columns)
    terms["slot"], terms["cell"] = -1, terms["cell"] - cells.size
    for name, ends in slices("term", starts_of(owner, steps.records.size), len(uses)).items():
        steps.records[name] = ends.reshape(steps.records.shape)
    return np.concatenate([uses, terms], dtype=records.USE)


def coefficients_by_setup(instance: Instance) -> sparse.csr_array:
    """The rows' coefficients in the search's convention: an order counts as set up on all its
    resources, and a carry-over then subtracts one resource's share of that setup."""
    a, matrix, at = instance.arrays, instance.rows.coefficients, positions(instance.arrays)
    if not len(at.carried):
        return matrix
    setup = at.setup[a.operation_route]
    share = cost_shares(a._replace(setup_cost=np.ones_like(a.setup_cost)))
    source = np.concatenate([at.ordered, at.changeover, setup]).ravel()
    target = np.concatenate([at.setup, setup, at.changeover]).ravel()
    factor = np.append(np.ones(at.ordered.size + setup.size), share)
    return matrix + matrix @ sparse.csr_array(
        (factor, (source, target)), shape=matrix.shape[1:] * 2
    )


def terms_of(
    a: Arrays, matrix: sparse.csr_array, dtype: np.dtype[Any], columns: dict[str, Ints]
) -> tuple[Ints, Any]:
    """The coefficients in the given columns, as one record per owner and row, sorted by owner. An
    owner is a position in those column arrays. Column -1 is empty."""
    rows = max(matrix.shape[0], 1)
    by_column = sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], 1))], format="csc")
    entries = {name: by_column[:, at].tocoo() for name, at in columns.items()}
    keys = {name: found.col.astype(np.int64) * rows + found.row for name, found in entries.items()}
    distinct = np.unique(np.concatenate(list(keys.values())))
    terms = table(dtype, len(distinct), cell=a.capacity.size + distinct % rows)
    for name, found in entries.items():
        terms[name][np.searchsorted(distinct, keys[name])] = found.data
    return distinct // rows, terms


def inventory_records(instance: Instance) -> tuple[Any, Any]:
    """The inventory records and their row terms. Both are empty if no item needs them."""
    a, soft_safety = (
        instance.arrays,
        np.maximum(instance.arrays.target - instance.arrays.floor, 0.0),
    )
    owner, terms = np.zeros(0, np.int64), table(records.INVENTORY_TERM, 0)
    if len(instance.rows):
        at = positions(a)
        columns = {name: getattr(at, name).ravel() for name in ("stock", "backlog", "unmet")}
        columns |= {"waste": at.waste.ravel()} if len(at.waste) else {}
        risk = np.full(a.demand.shape, -1)
        risk[a.risk.item] = at.risk
        columns |= {"risk": risk.ravel()} if len(at.risk) else {}
        owner, terms = terms_of(a, instance.rows.coefficients, records.INVENTORY_TERM, columns)
    if not (len(terms) or has_uneven_inventory(a).any()):
        return table(records.POSITION, (0, len(a.length))), terms
    ends = {
        k: v.reshape(soft_safety.shape)
        for k, v in slices("term", starts_of(owner, soft_safety.size)).items()
    }
    least_supply = np.zeros_like(a.demand)
    least_supply[a.risk.item] = a.risk.least_supply
    return table(
        records.POSITION,
        soft_safety.shape,
        floor=a.floor,
        soft_safety=soft_safety,
        demand=a.demand,
        due=np.cumsum(a.demand, axis=1),
        least_supply=least_supply,
        **ends,
    ), terms


def mark_ties(
    a: Arrays, slots: Any, uses: Any, cells: Any, items: Any, inventory: Any, inventory_terms: Any
) -> None:
    """Mark as `tied` the slots that need the full update, and as `resizable` the items of which a
    row may require more."""
    own = uses[uses["slot"] >= 0]
    counted = cells["end_term"] > cells["first_term"]
    tied = (
        np.diff(a.families.member_start)
        + np.diff(a.breaks.start)
        + np.isfinite(a.batches.size)
        + len(a.changes.was)
    )
    tied += np.bincount(a.operation_route[carrying(a)], minlength=len(tied))
    slots["tied"] = (tied[slots["route"]] > 0) | (slots["end_term"] > slots["first_term"])
    slots["tied"][own["slot"][counted[own["cell"]]]] = 1
    items["resizable"][slots["item"][own["slot"][(own["unit"] < 0) | (own["setup"] < 0)]]] = 1
    owner = np.repeat(
        np.arange(inventory.size), (inventory["end_term"] - inventory["first_term"]).ravel()
    )
    items["resizable"][owner[inventory_terms["stock"] < 0] // len(a.length)] = 1
