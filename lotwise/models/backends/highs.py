"""HiGHS, given the matrix directly: Pyomo's own interfaces take longer to load a large model."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np

from lotwise.errors import InputError, SolverError
from lotwise.models.backends.base import SETTINGS, Answer, Request
from lotwise.models.backends.metering import Meter
from lotwise.models.matrix.matrix import Matrix

_Status = highspy.HighsModelStatus
_LARGE_LP = 40_000
"""An LP with more nonzeros than this checks at every iteration whether it should stop."""
_REFUSALS = (_Status.kModelError, _Status.kLoadError, _Status.kMemoryLimit)
_NUMERICAL_FAILURES = (
    _Status.kNotset,  # as when the simplex method meets excessive dual values
    _Status.kPresolveError,
    _Status.kSolveError,
    _Status.kPostsolveError,
    _Status.kUnknown,
)
_BRIEF = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}


class Highs:
    name = "highs"
    honours = frozenset(SETTINGS)
    stops_when_asked = True

    def version(self) -> str | None:
        return highspy.Highs().version()

    def solve(self, matrix: Matrix, request: Request) -> Answer:
        highs, meter = load_model(matrix, request), Meter(matrix, request)
        if meter.counts:
            highs.setOptionValue("time_limit", math.inf)
            highs.setOptionValue("threads", 1)
        is_mip = bool(matrix.integer.any())
        incumbents, failures = _watch(highs, matrix, request, meter) if is_mip else ([], [])
        if is_mip:
            if request.start is not None:
                solution = highspy.HighsSolution()
                solution.col_value = request.start  # type: ignore[assignment]
                highs.setSolution(solution)
        elif meter.counts:
            highs.setOptionValue("simplex_iteration_limit", meter.most_iterations)
        elif matrix.coefficients.nnz > _LARGE_LP:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(request.should_stop()))
        # HiGHS keeps, for each calling thread, the thread count of its first solve.
        highspy.Highs.resetGlobalScheduler(True)
        with meter.running():
            highs.run()
            if highs.getModelStatus() == _Status.kUnboundedOrInfeasible:
                highs.setOptionValue("presolve", "off")
                highs.run()
            meter.iterations = max(highs.getInfo().simplex_iteration_count, 0)
        if failures:
            raise failures[0]
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible:
            return Answer("infeasible")
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            return Answer("unbounded")
        failure = f'HiGHS failed, with the status "{highs.modelStatusToString(status)}".'
        if status in _REFUSALS or (status == _Status.kNotset and request.options):
            raise SolverError(failure + " Check solver_options." * bool(request.options))
        if status in _NUMERICAL_FAILURES:
            return Answer("stopped", failure=failure)
        if not info.valid:  # its figures are then defaults, such as a bound of 0
            return Answer("stopped")
        optimal, solution = status == _Status.kOptimal, highs.getSolution()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        x = np.array(solution.col_value) if found or optimal else None
        if not is_mip:
            bound = info.objective_function_value if optimal else None
            duals = np.array(solution.row_dual) if optimal else None
            return Answer("optimal" if optimal else "stopped", x, bound, optimal, duals)
        took_start = x is not None and request.matched_by(matrix, [*incumbents, matrix.value(x)][0])
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        nodes = max(info.mip_node_count, 0)
        return Answer("optimal" if optimal else "stopped", x, bound, took_start, nodes=nodes)


def load_model(matrix: Matrix, request: Request) -> highspy.Highs:
    highs = highspy.Highs()
    settings = {
        "output_flag": False,
        "time_limit": max(float(request.seconds), 1e-3),
        "mip_rel_gap": float(request.gap),
        "mip_abs_gap": 1e-9,
        "mip_feasibility_tolerance": 1e-9 if request.strict else 1e-6,
        "threads": request.threads,
        "random_seed": request.small_seed,
    }
    for name, value in (settings | (_BRIEF if request.brief else {})).items():
        highs.setOptionValue(name, value)
    for name, value in request.options.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(name, text) != highspy.HighsStatus.kOk:
            raise InputError(f'HiGHS has no option "{name}" that takes the value "{value}".')
    a, columnwise = matrix.coefficients, int(highspy.MatrixFormat.kColwise)
    sizes = a.shape[1], a.shape[0], a.nnz
    objective = int(highspy.ObjSense.kMinimize), matrix.offset, matrix.cost
    bounds = matrix.low, matrix.high, matrix.row_low, matrix.row_high
    entries = a.indptr.astype(np.int32), a.indices.astype(np.int32), a.data
    integer = matrix.integer.astype(np.int32)
    status = highs.passModel(*sizes, columnwise, *objective, *bounds, *entries, integer)
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Are some of the plant's figures above 1e15?")
    return highs


def _watch(
    highs: highspy.Highs, matrix: Matrix, request: Request, meter: Meter
) -> tuple[list[float], list[BaseException]]:
    """Connect the request's callbacks. Returns two lists that fill during the solve: the values of
    the incumbents, and the errors that callbacks raise, which HiGHS would otherwise swallow."""
    incumbents, failures = list[float](), list[BaseException]()

    def improved(event: Any) -> None:
        incumbents.append(event.data_out.objective_function_value)
        if request.on_start and request.matched_by(matrix, incumbents[0]):
            request.on_start()
        if request.on_solution:
            with meter.synchronised():
                request.on_solution(np.array(event.data_out.mip_solution))

    def poll(event: Any) -> None:
        meter.note_call(event.data_out.mip_node_count)
        if meter.is_due or meter.is_spent:
            with meter.synchronised():
                if request.on_bound:
                    request.on_bound(event.data_out.mip_dual_bound)
                event.interrupt(meter.is_spent or request.should_stop())

    def supply(event: Any) -> None:
        assert request.better_solution
        with meter.synchronised():
            x = request.better_solution(event.data_out.mip_primal_bound)
        if x is not None:
            event.data_in.setSolution(x)

    def guarded(callback: Callable[[Any], None], event: Any) -> None:
        try:
            callback(event)
        except BaseException as error:
            failures.append(error)
            raise

    highs.cbMipImprovingSolution.subscribe(partial(guarded, improved))
    highs.cbMipInterrupt.subscribe(partial(guarded, poll))
    if request.better_solution:
        highs.cbMipUserSolution.subscribe(partial(guarded, supply))
    return incumbents, failures
