"""What holds for every solver: handy costs, no empty model, and nothing left running."""

from dataclasses import replace
from typing import Any

import numpy as np

from lotwise.models.backends.apart import solve_apart
from lotwise.models.backends.base import Answer, Backend, Request
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.analysis.scaling import ordinary_size
from lotwise.problem.data.arrays import Floats
from lotwise.runtime import clock

_APART = {True: 40_000, False: 2_000}
"""Nonzeros from which a long solve gets a process of its own, which can be ended at once. It
depends on whether the solver answers a request to stop: even HiGHS ignores one in a root LP."""
_HANDY_COSTS = 2.0**-6, 2.0**16
_WIDEST_RANGE = 1e9
"""Between the ordinary costs and the largest that a solver is given."""
_FEW_COSTS = 10
"""With no more costs than this, they are those of goals, and spread thinly over the orders."""


def run_solver(backend: Backend, matrix: Matrix, request: Request) -> Answer:
    """Solvers have absolute tolerances, under which a huge penalty would hide the ordinary costs.

    So such penalties are lowered first, which keeps the bound valid. Only if the solution pays one
    of them is the model solved again as it is, on the scale of what that solution pays.
    """
    sizes = np.abs(matrix.cost)
    ordinary = ordinary_size(sizes)
    huge = (matrix.cost > _WIDEST_RANGE * ordinary) & (matrix.low >= 0)
    if not huge.any():
        return _solve(backend, matrix, request, _cost_unit(sizes))
    began, lowered = clock.now(), np.where(huge, _WIDEST_RANGE * ordinary, matrix.cost)
    offset = matrix.offset + (matrix.cost - lowered)[huge] @ matrix.low[huge]
    first = _solve(
        backend, replace(matrix, cost=lowered, offset=offset), request, _cost_unit(sizes[~huge])
    )
    if first.status != "optimal" or first.x is None:
        return first
    paid = huge & (first.x > matrix.low + 1e-6)
    if not paid.any():
        return first
    scale = float(matrix.cost[paid].max()) / _WIDEST_RANGE
    again = replace(request, seconds=request.seconds - (clock.now() - began), start=first.x)
    # Costs too small to register on this scale are dropped, so that they cannot raise the bound.
    unseen = (matrix.cost > 0) & (matrix.cost < 1e-4 * scale) & (matrix.low >= 0)
    coarse = replace(matrix, cost=np.where(unseen, 0.0, matrix.cost))
    if (matrix.cost > 1e3 * _WIDEST_RANGE * scale).any():
        second = run_solver(backend, coarse, again)
    else:
        second = _solve(backend, coarse, again, float(2.0 ** np.round(np.log2(scale))))
    if second.x is None:
        return replace(first, status="stopped")
    return replace(second, x=min(first.x, second.x, key=matrix.value))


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
    apart = long and matrix.coefficients.nnz > _APART[backend.stops_when_asked]
    solve: Any = (lambda *given: solve_apart(backend, *given)) if apart else backend.solve
    answer = solve(scaled, request)
    if answer.status == "infeasible" and request.options:  # a cut-off among them can cause that
        plain = solve(
            replace(scaled, cost=0 * scaled.cost), replace(request, options={}, on_bound=None)
        )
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
