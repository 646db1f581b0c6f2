"""Runs any solver on a matrix: scales the costs, removes empty rows, and picks the process."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lotwise.models.backends.base import Answer, Backend, Request
from lotwise.models.backends.solver_process import solve_in_process
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.analysis.scaling import ordinary_size
from lotwise.problem.data.arrays import Floats
from lotwise.runtime import clock

_OWN_PROCESS = {True: 40_000, False: 2_000}
"""A long solve with more nonzeros than this gets its own process, which can be ended at once. The
key is whether the solver stops when asked. Even HiGHS does not while it solves the root LP."""
_HANDY_COSTS = 2.0**-6, 2.0**16
"""A median cost in this range needs no scaling."""
_WIDEST_RANGE = 1e9
"""The largest ratio of any cost that a solver is given to the ordinary costs."""
_LARGEST_COST = 1e15
_FEW_COSTS = 10
"""An objective with so few terms consists of goal variables, each a sum over many orders."""


def run_solver(backend: Backend, matrix: Matrix, request: Request) -> Answer:
    """Solve the matrix, with very large penalties lowered.

    Under a solver's absolute tolerances they would hide the ordinary costs, and lowering them keeps
    the bound valid. If the solution pays such a penalty, it is restored for another solve.
    """
    deadline, earlier = clock.now() + request.seconds, None
    ceiling, unit = cost_scale(matrix)
    while True:
        capped = with_costs_capped(matrix, ceiling)
        answer = _solve(backend, capped, request, unit)
        if answer.x is None:
            return answer if earlier is None else replace(earlier, status="stopped")
        paid = (capped.cost < matrix.cost) & (answer.x > matrix.low + 1e-6)
        if answer.status != "optimal" or not paid.any():
            return answer
        earlier, ceiling = answer, 1e3 * matrix.cost[paid].max()
        unit = max(unit, float(2.0 ** np.ceil(np.log2(ceiling / _LARGEST_COST))))
        request = replace(request, seconds=deadline - clock.now(), start=answer.x)


def cost_scale(matrix: Matrix) -> tuple[float, float]:
    """The largest cost that a solver should be given, and the unit in which to give it costs."""
    sizes = np.abs(matrix.cost)
    ceiling = _WIDEST_RANGE * ordinary_size(sizes)
    return ceiling, _cost_unit(sizes[sizes <= ceiling])


def with_costs_capped(matrix: Matrix, ceiling: float) -> Matrix:
    """A relaxation in which no non-negative variable costs more than `ceiling`."""
    huge = (matrix.cost > ceiling) & (matrix.low >= 0)
    cost = np.where(huge, ceiling, matrix.cost)
    offset = matrix.offset + float((matrix.cost - cost)[huge] @ matrix.low[huge])
    return replace(matrix, cost=cost, offset=offset)


def _solve(backend: Backend, matrix: Matrix, request: Request, unit: float) -> Answer:
    filled = np.bincount(matrix.coefficients.indices, minlength=len(matrix.row_low)) > 0
    if (matrix.row_low[~filled] > 1e-7).any() or (matrix.row_high[~filled] < -1e-7).any():
        return Answer("infeasible")
    if not len(matrix.cost):
        return Answer("optimal", np.zeros(0), matrix.offset, duals=np.zeros(len(filled)))
    scaled = replace(matrix, cost=matrix.cost / unit, offset=matrix.offset / unit)
    scaled = scaled if filled.all() else scaled.with_rows(filled)
    on_bound, better = request.on_bound, request.better_solution
    request = replace(
        request,
        on_bound=on_bound and (lambda bound: on_bound(bound * unit)),
        better_solution=better and (lambda value: better(value * unit)),
    )
    long = matrix.integer.any() and not request.brief and not clock.counts_work()
    is_large = matrix.coefficients.nnz > _OWN_PROCESS[backend.stops_when_asked]
    solve: Any = partial(solve_in_process, backend) if long and is_large else backend.solve
    answer = solve(scaled, request)
    if answer.status == "infeasible" and request.options:  # a cut-off option can cause that
        no_options = replace(request, options={}, on_bound=None)
        plain = solve(replace(scaled, cost=0 * scaled.cost), no_options)
        answer = plain if plain.status == "infeasible" else Answer("stopped", plain.x)
    duals = None
    if answer.duals is not None:
        duals = np.zeros(len(filled))
        duals[filled] = answer.duals * unit
    return replace(answer, bound=None if answer.bound is None else answer.bound * unit, duals=duals)


def _cost_unit(sizes: Floats) -> float:
    if not len(sizes := sizes[sizes > 0]):
        return 1.0
    middle = min(float(np.median(sizes)), 1e3 * ordinary_size(sizes))
    if len(sizes) > _FEW_COSTS and _HANDY_COSTS[0] <= middle <= _HANDY_COSTS[1]:
        return 1.0
    return float(2.0 ** np.round(np.log2(middle / (1.0 if len(sizes) > _FEW_COSTS else 256.0))))
