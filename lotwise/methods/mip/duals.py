"""What a unit more of each constraint's limit is worth, with a solution's setups kept."""

from dataclasses import replace

import numpy as np
from pyomo.common.collections import ComponentMap

from lotwise.models.backends.base import Request
from lotwise.models.backends.highs import Highs
from lotwise.models.backends.running import run_solver
from lotwise.models.formulation.building import STRENGTHENING
from lotwise.models.matrix.layout import Layout
from lotwise.problem.data.arrays import Floats


def row_prices(layout: Layout, x: Floats) -> ComponentMap | None:
    """By constraint, the change in the objective for a unit more on its right-hand side.

    Of x, only the integers other than lots are used. None if no quantities suit them.
    """
    compiled, a, origin = layout.compiled, layout.plant.arrays, layout.compiled.model.lotwise
    kept = layout.matrix.integer.copy()
    kept[layout.lots[layout.lots >= 0]] = False
    # Big-M and the strengthening repeat the capacity, and would take its price.
    implied = [
        (name := row.parent_component().name) in STRENGTHENING and name in origin.rows
        for row in compiled.constraints
    ]
    matrix = layout.matrix.fixed(kept, np.round(x[kept])).relaxed()
    everything = np.ones(len(a.route_item), dtype=bool)
    matrix, rows = layout.without_big_m(matrix, everything, gates_only=True)
    rows &= ~np.array(implied, dtype=bool)
    high, shut = matrix.high.copy(), layout.make[layout.shut(x) & (layout.make >= 0)]
    high[shut] = matrix.low[shut]
    duals = run_solver(Highs(), replace(matrix, high=high).with_rows(rows), Request(1e9)).duals
    if duals is None:
        return None
    prices = ComponentMap((row, 0.0) for row in compiled.constraints)
    for n, dual in zip(np.flatnonzero(rows), duals):
        prices[compiled.constraints[n]] += compiled.sign * dual / layout.row_unit[n] + 0.0
    return prices
