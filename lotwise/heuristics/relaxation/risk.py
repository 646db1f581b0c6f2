"""States an uncertain item's expected shortage as a cost on its cumulative releases.

The relaxation's optimum lies on a level only if the cost is linear between them. So each level's
risk is lowered by the most that a chord beside it lies above the true curve.
"""

import numpy as np

from lotwise.problem.analysis.requirements import requirements
from lotwise.problem.data.arrays import Arrays, Floats, is_by_product
from lotwise.problem.features.uncertain_demand import (
    shortage_tangents,
    usual_buffers,
    with_buffers_as_demand,
)

_PER_DEVIATION = 2.5
"""Levels to a standard deviation of cumulative demand. The chords then give away about 1%."""
_MOST_LEVELS = 200
_CYCLE = 3.0
"""The periods between lots that the buffers assume. The bound hardly depends on it."""


def costed_rows(a: Arrays) -> dict[int, int]:
    """By item, its row among the uncertain. Where other orders change an item's stock, its own
    releases do not tell its risk, which is then left out."""
    is_alone = (np.diff(a.parent_start) == 0) & ~is_by_product(a)
    return {i: row for row, i in enumerate(a.risk.item.tolist()) if is_alone[i]}


def buffered_releases(a: Arrays) -> Floats:
    """Item by period: the cumulative releases for on-time demand and its usual buffers.

    The rows for lateness and coupling hold for any such reference. With this one, the components'
    setups are priced against what a good plan really takes."""
    if not (rows := list(costed_rows(a).values())):
        return requirements(a).on_time
    buffers = np.zeros_like(a.risk.cost)
    buffers[rows] = usual_buffers(a, np.full(len(buffers), _CYCLE))[rows]
    return requirements(with_buffers_as_demand(a, buffers)).on_time


def _given(a: Arrays, i: int) -> Floats:
    return a.opening[i] + np.cumsum(a.receipts[i])


def risk_kinks(a: Arrays, i: int, row: int) -> Floats:
    """Releases at which the curves bend. They are thinned out to suit each period's spread."""
    values, chances, given = a.risk.levels[row], a.risk.level_chances[row], _given(a, i)
    mean = (values * chances).sum(axis=1, keepdims=True)
    spread = np.sqrt(((values - mean) ** 2 * chances).sum(axis=1))
    wanted = np.where(chances > 0, values - given[:, None], 0.0)
    if len(exact := np.unique(wanted[wanted > 0])) <= _MOST_LEVELS // 2:
        return exact / a.best_yield[i]
    needs, kinks = np.maximum.accumulate(mean[:, 0] - given), [0.0]
    while kinks[-1] < exact[-1]:
        step = np.interp(kinks[-1], needs, spread) / _PER_DEVIATION
        kinks.append(kinks[-1] + max(step, exact[-1] / _MOST_LEVELS))
    return np.minimum(kinks, exact[-1]) / a.best_yield[i]


def risk_at(a: Arrays, i: int, row: int, levels: Floats) -> Floats:
    """The shortage that uncertainty adds, by period of arrival and level."""
    values = a.risk.levels[row]
    own = a.risk._replace(levels=values, level_chances=a.risk.level_chances[row])
    heights, slopes = (np.pad(grid, ((0, 0), (0, 1))) for grid in shortage_tangents(own))
    table, due = np.zeros((len(a.length), len(levels))), np.cumsum(a.demand[i])
    for t, given in enumerate(_given(a, i)):
        supply = given + a.best_yield[i] * levels * (t >= a.least_lead[i])
        both = np.append(supply, values[t])
        above = values[t].searchsorted(both, "right")
        short, at_bends = np.split(heights[t, above] - slopes[t, above] * both, [len(supply)])
        errors = np.zeros(len(levels) + 1)  # of the chord before each level
        chords = np.interp(values[t], supply, short)
        np.maximum.at(errors, supply.searchsorted(values[t]), chords - at_bends)
        errors[[0, -1]] = 0.0
        table[t] = short - np.maximum(errors[:-1], errors[1:]) - np.maximum(due[t] - supply, 0.0)
    return table
