"""The end stock of the items in a storage fits into its capacity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lotwise.problem.columns import Column, Table, code
from lotwise.problem.figures import figure_count, positions
from lotwise.problem.rows import Rows
from lotwise.problem.rules.rule import SideRule, Stated

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem


def state(problem: Problem) -> Stated:
    """A row for each storage and period."""
    a, stores, horizon = problem.arrays, problem.table("storage"), problem.horizon
    items = problem.table("items").set_index("item").loc[list(problem.items)]
    store = pd.Index(stores["storage"]).get_indexer(items["storage"])
    stored = store >= 0
    row = store[stored, None] * horizon + np.arange(horizon)
    space = items["space"].fillna(1.0).to_numpy()[stored, None]
    rows = Rows.of(
        (len(stores) * horizon, figure_count(a)),
        (row, positions(a).stock[stored], space),
        high=np.repeat(stores["capacity"].to_numpy(), horizon),
    )
    subjects = [(name,) for name in stores["storage"] for _ in problem.periods]
    return Stated(rows, subjects, np.tile(problem.periods, len(stores)))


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
