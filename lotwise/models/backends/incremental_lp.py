"""An LP that stays loaded in HiGHS, so that each solve starts from the last one's basis."""

import math
from collections.abc import Callable
from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from lotwise.models.backends.base import Answer, Request
from lotwise.models.backends.highs import load_model
from lotwise.models.backends.solver_run import cost_scale, with_costs_capped
from lotwise.models.matrix.matrix import Matrix
from lotwise.problem.data.arrays import Flags, Floats
from lotwise.runtime import clock
from lotwise.runtime.work import WORK

_Status = highspy.HighsModelStatus
_DEVEX, _STEEPEST_EDGE = 1, -1
_ITERATIONS_FOR_STEEPEST_EDGE = 0.05
"""For each row, in the previous solve. Steepest-edge pricing needs fewer iterations, but its
weights are computed anew after each change of rows, which only a long solve pays back."""
_DUAL_TOLERANCE = 1e-6
_MOST_ITERATIONS = 2**31 - 2


class IncrementalLp:
    """The LP relaxation of a matrix. Rows that are added later can be removed again."""

    def __init__(self, matrix: Matrix, should_stop: Callable[[], bool]) -> None:
        ceiling, self._unit = cost_scale(matrix)
        matrix = with_costs_capped(matrix, ceiling).relaxed()
        self._lp = replace(matrix, cost=matrix.cost / self._unit, offset=matrix.offset / self._unit)
        self._highs = load_model(self._lp, Request(math.inf))
        self._pricing = _DEVEX
        self._highs.setOptionValue("run_crossover", "off")
        self._added = sparse.csr_array((0, len(matrix.cost)))
        self._added_low = np.zeros(0)
        for callback in (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(should_stop()))

    def add_rows(self, coefficients: sparse.csr_array, low: Floats) -> None:
        starts, columns = (a.astype(np.int32) for a in (coefficients.indptr, coefficients.indices))
        high = np.full(len(low), np.inf)
        self._highs.addRows(len(low), low, high, len(columns), starts, columns, coefficients.data)
        self._added = sparse.vstack([self._added, coefficients], format="csr")
        self._added_low = np.append(self._added_low, low)

    def remove_rows(self, removed: Flags) -> None:
        """`removed` has an entry for each row that has been added."""
        rows = (len(self._lp.row_low) + np.flatnonzero(removed)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._added, self._added_low = self._added[~removed], self._added_low[~removed]

    def solve(self, seconds: float, interior_point: bool = False) -> Answer:
        """The answer has a solution only if that is optimal. It may have a bound without one."""
        highs, nonzeros = self._highs, self._lp.coefficients.nnz + self._added.nnz
        highs.setOptionValue("solver", "ipx" if interior_point else "simplex")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", self._pricing)
        per_iteration = WORK.solver_iteration + WORK.solver_iteration_by_nonzero * nonzeros
        if interior_point:
            per_iteration = WORK.interior_iteration_by_nonzero * nonzeros
        if clock.counts_work():
            limit = "ipm_iteration_limit" if interior_point else "simplex_iteration_limit"
            highs.setOptionValue(limit, int(min(seconds / per_iteration, _MOST_ITERATIONS)) + 1)
        else:  # HiGHS adds up the time of all its runs
            highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        # HiGHS keeps, for each calling thread, the thread count of its first solve.
        highspy.Highs.resetGlobalScheduler(True)
        with clock.aside(WORK.solver_start + WORK.resolving_by_nonzero * nonzeros):
            highs.run()
        info, solution = highs.getInfo(), highs.getSolution()
        iterations = info.ipm_iteration_count if interior_point else info.simplex_iteration_count
        clock.spend(max(iterations, 0) * per_iteration)
        was_long = iterations > _ITERATIONS_FOR_STEEPEST_EDGE * highs.getNumRow()
        self._pricing = _STEEPEST_EDGE if was_long else _DEVEX
        if highs.getModelStatus() == _Status.kInfeasible:
            return Answer("infeasible")
        if not (solution.dual_valid and solution.value_valid):
            return Answer("stopped")
        x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        bound = self._dual_bound(duals, x)
        if highs.getModelStatus() != _Status.kOptimal:
            return Answer("stopped", bound=bound)
        return Answer("optimal", x, bound)

    def _dual_bound(self, duals: Floats, x: Floats) -> float | None:
        """The Lagrangian bound at these duals, which holds however the solver came by them
        (Neumaier and Shcherbina, 2004). A column with no bound must be dual feasible to within the
        solver's tolerance, and is then taken to stay within twice its value."""
        lp, count = self._lp, len(self._lp.row_low)
        high = np.append(lp.row_high, np.full(len(self._added_low), np.inf))
        side = np.where(duals > 0, np.append(lp.row_low, self._added_low), high)
        duals, side = (np.where(np.isfinite(side), values, 0.0) for values in (duals, side))
        reduced = lp.cost - duals[:count] @ lp.coefficients - duals[count:] @ self._added
        best = np.where(reduced > 0, lp.low, lp.high)
        is_free = np.isinf(best)
        if (np.abs(reduced) > _DUAL_TOLERANCE * (1 + np.abs(lp.cost)))[is_free].any():
            return None
        best[is_free] = 2 * (np.sign(best) * np.abs(x))[is_free]
        terms = np.append(duals * side, reduced * best)
        bound = (terms.sum() - 1e-15 * np.abs(terms).sum() + lp.offset) * self._unit
        return float(bound) if np.isfinite(bound) else None
