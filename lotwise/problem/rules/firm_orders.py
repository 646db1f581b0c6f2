"""A firm order is released exactly as it stands. `Arrays.firm` exempts it from the lot rules."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lotwise.problem.columns import ITEM, PERIOD, QUANTITY, ROUTE, Table
from lotwise.problem.figures import figure_count, positions
from lotwise.problem.rows import Rows
from lotwise.problem.rules.rule import SideRule, Stated

if TYPE_CHECKING:
    from lotwise.problem.plant import Problem


def state(problem: Problem) -> Stated:
    a = problem.arrays
    route, period = at = np.nonzero(~np.isnan(a.firm))
    terms = np.arange(len(route)), positions(a).make[at], 1.0
    rows = Rows.of((len(route), figure_count(a)), terms, a.firm[at], a.firm[at])
    return Stated(rows, [problem.route_keys[k] for k in route], period + 1)


FIRM_ORDERS = SideRule(
    Table(
        "firm_orders",
        "Releases that are already decided. They take capacity and components, and are costed",
        ("item", "period", "route"),
        (
            ITEM,
            replace(PERIOD, meaning="Of release"),
            replace(
                QUANTITY, meaning="Exactly this is released, so 0 forbids an order", filled=True
            ),
            ROUTE,
        ),
        adds_up=True,
        synonyms="firm planned orders",
    ),
    state,
    "the firm order is missed by {}",
)
