"""Dual values of a model's constraints, from the LP that remains once the setups are fixed."""

from dataclasses import replace

import numpy as np
from pyomo.common.collections import ComponentMap

from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.solver_run import run_solver
from lotwise.models.declarations import Start
from lotwise.models.edits.origin import CUTS
from lotwise.models.matrix.decoding import closed_orders
from lotwise.models.matrix.layout import Layout
from lotwise.problem.data.arrays import Floats


def row_prices(layout: Layout, x: Floats) -> ComponentMap | None:
    """By constraint, the change in the objective for a unit more on its right-hand side.

    Only x's integers are used, apart from lot counts. Returns None if the LP is infeasible.
    """
    compiled, kept = layout.compiled, layout.matrix.integer.copy()
    kept[layout.columns_that_start(Start.LOT_COUNT)] = False
    matrix = layout.matrix.fixed(kept, np.round(x[kept])).relaxed()
    # Big-M, the reformulations and the cuts restate the capacity, and would take its dual value.
    every_route = np.ones(len(layout.data.routes.names), dtype=bool)
    matrix, rows = layout.without_big_m(matrix, every_route, setup_links_only=True)
    rows &= ~layout.implied_rows & ~compiled.rows_of([CUTS])
    make, high = layout.in_plan.make, matrix.high.copy()
    closed = make[closed_orders(layout, layout.solution(x)) & (make >= 0)]
    high[closed] = matrix.low[closed]
    duals = run_solver(Highs(), replace(matrix, high=high).with_rows(rows), Request(1e9)).duals
    if duals is None:
        return None
    prices = ComponentMap((row.constraint, 0.0) for row in compiled.rows)
    for n, dual in zip(np.flatnonzero(rows), duals):
        prices[compiled.rows[n].constraint] += compiled.sign * dual / layout.row_unit[n] + 0.0
    return prices
