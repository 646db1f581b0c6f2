"""The side rule for storage capacity: the end-of-period stock in each storage must fit into it."""

import numpy as np
import pandas as pd

from lotwise.problem.analysis.requirements import net_demand, requirements
from lotwise.problem.data.arrays import Arrays, Flags, Floats, Ints, delayed, total_by, usage
from lotwise.problem.data.columns import Column, Table, code
from lotwise.problem.data.tables import Tables
from lotwise.problem.linear.variables import positions
from lotwise.problem.rules.rule import SideRule, Stated


def _stored_items(problem: Tables) -> tuple[Flags, Ints, Floats]:
    """A mask of the items with a storage, their storage numbers, and their space per unit."""
    items = problem.table("items").set_index("item").loc[list(problem.items)]
    store = pd.Index(problem.table("storage")["storage"]).get_indexer(items["storage"])
    stored = store >= 0
    return stored, store[stored], items["space"].fillna(1.0).to_numpy()[stored, None]


def space_allowed(problem: Tables, a: Arrays) -> Floats:
    """Storage by period: its capacity. One that starts overfull may hold what is left of its
    stock, with all demand on time and nothing made early, until that fits."""
    capacity = problem.table("storage")["capacity"].to_numpy()[:, None]
    stored, store, space = _stored_items(problem)
    opening = total_by(store, space * np.maximum(a.opening[stored, None], 0.0), len(capacity))
    if (opening <= capacity).all():
        return np.repeat(capacity, problem.horizon, axis=1)
    released = requirements(a).on_time
    arrived = a.best_yield[:, None] * delayed(released, a.least_lead)
    stock = a.floor + np.maximum(arrived - net_demand(a) - usage(a) @ released, 0.0)
    left = total_by(store, space * stock[stored], len(capacity))
    overfull = np.logical_and.accumulate(left > capacity, axis=1) & (opening > capacity)
    return np.where(overfull, left, capacity)


def state(problem: Tables, a: Arrays) -> Stated:
    """A row for each storage and period."""
    stored, store, space = _stored_items(problem)
    names = [(name,) for name in problem.table("storage")["storage"]]
    terms = store, positions(a).stock[stored], space
    return Stated.by_period(a, names, terms, high=space_allowed(problem, a).ravel())


STORAGE = SideRule(
    Table(
        "storage",
        "Warehouses, tanks and silos of limited size",
        ("storage",),
        (
            code("storage", "The storage's name", None, ""),
            Column(
                "capacity", "The most space in use at a period's end", required=True, filled=True
            ),
        ),
    ),
    state,
    "the stock takes {} more space than there is",
    item_columns=(
        Column("storage", "Where its stock is kept", "code", None, refers_to="storage"),
        Column("space", "The space that a unit takes there", default=1.0),
    ),
)
