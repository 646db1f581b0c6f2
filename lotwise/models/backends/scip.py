"""SCIP, through PySCIPOpt."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from lotwise.errors import InputError
from lotwise.models.backends.base import SETTINGS, Answer, Request
from lotwise.models.matrix.matrix import Matrix, or_none


class Scip:
    name = "scip"
    honours = frozenset(SETTINGS) - {"threads"}
    stops_when_asked = True

    def version(self) -> str | None:
        if find_spec("pyscipopt") is None:
            return None
        from pyscipopt import Model

        scip = Model()
        return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"

    def solve(self, matrix: Matrix, request: Request) -> Answer:
        scip, columns = _loaded(matrix)
        _configure(scip, request)
        took_start = False
        if request.start is not None:
            start = scip.createSol()
            for column, value in zip(columns, request.start.tolist()):
                scip.setSolVal(start, column, value)
            is_feasible = scip.checkSol(start, printreason=False, original=True)
            took_start = is_feasible and scip.addSol(start)

        def best() -> Any:
            solution = scip.getBestSol()
            return np.array([scip.getSolVal(solution, column) for column in columns])

        _watch(scip, request, best)
        scip.optimizeNogil()
        status = scip.getStatus()
        if status == "inforunbd":  # only a user's own variable can be unbounded
            unbounded = ((matrix.cost < 0) & np.isinf(matrix.high)).any()
            status = "unbounded" if unbounded else "infeasible"
        if status in ("infeasible", "unbounded"):
            return Answer(status)
        x, nodes = best() if scip.getNSols() else None, scip.getNTotalNodes()
        is_optimal = status in ("optimal", "gaplimit")
        return Answer(
            "optimal" if is_optimal else "stopped", x, _bound(scip), took_start, nodes=nodes
        )


def _bound(scip: Any) -> float | None:
    return None if scip.isInfinity(abs(scip.getDualbound())) else scip.getDualbound()


def _loaded(matrix: Matrix) -> tuple[Any, list[Any]]:
    from pyscipopt import ExprCons, Model, quicksum

    scip = Model()
    scip.hideOutput()
    kinds = np.where(matrix.integer, "I", "C").tolist()
    variables = zip(kinds, or_none(matrix.low), or_none(matrix.high), matrix.cost.tolist())
    columns = [scip.addVar("", *variable) for variable in variables]
    scip.addObjoffset(matrix.offset)
    for terms, low, high in zip(matrix.rows(), or_none(matrix.row_low), or_none(matrix.row_high)):
        scip.addCons(ExprCons(quicksum(value * columns[j] for j, value in terms), low, high))
    return scip, columns


def _configure(scip: Any, request: Request) -> None:
    settings = {
        "limits/time": max(request.seconds, 1e-3),
        "limits/gap": request.gap,
        "randomization/randomseedshift": request.small_seed,
        "misc/catchctrlc": False,
        "numerics/feastol": 1e-9 if request.strict else 1e-7,
    }
    for name, value in (settings | dict(request.options)).items():
        try:
            scip.setParam(name, value)
        except (KeyError, ValueError, TypeError):
            raise InputError(f'SCIP has no option "{name}" that takes "{value}".') from None


def _watch(scip: Any, request: Request, best: Any) -> None:
    from pyscipopt import SCIP_EVENTTYPE as EVENT
    from pyscipopt import SCIP_STAGE as STAGE

    def handle(model: Any, event: Any) -> None:
        if event.getType() == EVENT.BESTSOLFOUND:
            if request.on_solution:
                request.on_solution(best())
        elif request.on_bound and (bound := _bound(scip)) is not None:
            request.on_bound(bound)
        if scip.getStage() != STAGE.INITSOLVE and request.should_stop():  # it refuses to stop there
            scip.interruptSolve()

    scip.attachEventHandlerCallback(handle, [EVENT.BESTSOLFOUND, EVENT.NODESOLVED, EVENT.LPSOLVED])
