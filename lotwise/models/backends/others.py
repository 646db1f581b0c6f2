"""Back ends for any other solver that Pyomo or PuLP can run."""

import inspect
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from lotwise.errors import SolverError
from lotwise.models.backends.base import Answer, Backend, Request
from lotwise.models.export.bridge import pulp_problem
from lotwise.models.matrix.compiling import pyomo_alone
from lotwise.models.matrix.matrix import RELATIONS, Matrix

INSTALL = {
    "cbc": 'In the lotwise folder, run: pip install ".[cbc]"',
    "scip": 'In the lotwise folder, run: pip install ".[scip]"',
    "gurobi": "Run: pip install gurobipy",
    "cplex": "Run: pip install cplex",
    "glpk": "Install the program glpsol, as with: apt install glpk-utils",
}
_PYOMO_OPTIONS = {
    "gurobi": {"time_limit": "TimeLimit", "gap": "MIPGap", "threads": "Threads", "seed": "Seed"},
    "cplex": {
        "time_limit": "timelimit",
        "gap": "mip_tolerances_mipgap",
        "threads": "threads",
        "seed": "randomseed",
    },
    "glpk": {"time_limit": "tmlim", "gap": "mipgap", "seed": "seed"},
    "xpress": {"time_limit": "maxtime", "gap": "miprelstop", "threads": "threads"},
}
_REPORT_BOUNDS = ("gurobi", "cplex", "xpress")
_PULP_OPTIONS = {
    "time_limit": "timeLimit",
    "gap": "gapRel",
    "threads": "threads",
    "warm_start": "warmStart",
}
_CANNOT_PROVE_INFEASIBILITY = ("CPLEX_CMD", "COINMP_DLL", "CyLP", "PYGLPK", "YAPOSIB")
"""These wrappers also say "infeasible" when the solver wrote no solution file, gave up, stopped
at an infeasible point, or found the model unbounded."""


def through_pyomo(name: str) -> Backend | None:
    family = next((known for known in _PYOMO_OPTIONS if known in name.lower()), "")
    for candidate in (f"{name.lower()}_direct", name.lower()):
        if candidate in pyo.SolverFactory:
            with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
                solver = pyo.SolverFactory(candidate)
                if not solver.available(exception_flag=False):
                    continue
            options = _PYOMO_OPTIONS.get(family, {})
            starts = ["warm_start"] if solver.warm_start_capable() else []
            return _Pyomo(name, frozenset([*options, *starts]), candidate, options)
    return None


def through_pulp(name: str) -> Backend | None:
    """PuLP's names are in capitals, as GLPK_CMD is."""
    import pulp

    if name not in pulp.listSolvers() or not pulp.getSolver(name, msg=False).available():
        return None
    accepted = inspect.signature(type(pulp.getSolver(name, msg=False))).parameters
    return _Pulp(name, frozenset(k for k, option in _PULP_OPTIONS.items() if option in accepted))


def _settings(request: Request) -> dict[str, Any]:
    return {
        "time_limit": max(math.floor(request.early_seconds), 1),
        "gap": request.gap,
        "threads": request.threads,
        "seed": request.small_seed,
        "warm_start": request.start is not None,
    }


def _answer(
    matrix: Matrix, request: Request, values: list[Any], optimal: bool, bound: float | None = None
) -> Answer:
    """Wrappers differ in what they report as a solution, so its feasibility is checked here."""
    x = np.array(values, dtype=float)
    x = np.where(np.isnan(x), np.clip(0.0, matrix.low, matrix.high), x)
    if not matrix.holds(x, 1e-3):
        return Answer("stopped", None, bound)
    # "Optimal" implies a bound only if the gap is ours, and a solver option may have changed it.
    if optimal and bound is None and not request.options:
        bound = matrix.value(x) - request.gap * abs(matrix.value(x))
    took_start = request.matched_by(matrix, matrix.value(x))
    return Answer("optimal" if optimal else "stopped", x, bound, took_start)


@dataclass
class _Pyomo:
    name: str
    honours: frozenset[str]
    interface: str
    options: dict[str, str]
    stops_when_asked: bool = False

    def version(self) -> str | None:
        return ".".join(map(str, (pyo.SolverFactory(self.interface).version() or "?")[:3]))

    def solve(self, matrix: Matrix, request: Request) -> Answer:
        solver, settings = pyo.SolverFactory(self.interface), _settings(request)
        solver.options.update({option: settings[k] for k, option in self.options.items()})
        solver.options.update(request.options)
        starts = request.start is not None and "warm_start" in self.honours
        keywords = {"load_solutions": False} | ({"warmstart": True} if starts else {})
        with pyomo_alone():
            model = _pyomo_model(matrix, request)
            try:
                results = solver.solve(model, **keywords)
            except Exception as error:
                raise SolverError(f"{self.name} failed: {error}") from error
            ending = results.solver.termination_condition
            if ending in (Ending.infeasible, Ending.infeasibleOrUnbounded):
                return Answer("infeasible")
            if ending == Ending.unbounded:
                return Answer("unbounded")
            if len(results.solution):
                results.solver.status = pyo.SolverStatus.ok
                model.solutions.load_from(results)
        lower = results.problem.lower_bound
        reported = isinstance(lower, float) and math.isfinite(lower)
        # Pyomo's other interfaces fill in the plan's own value where the solver gives no bound.
        bound = lower if reported and self.interface.startswith(_REPORT_BOUNDS) else None
        values = [variable.value for variable in model.x.values()]
        return _answer(matrix, request, values, ending == Ending.optimal, bound)


def _pyomo_model(matrix: Matrix, request: Request) -> pyo.ConcreteModel:
    """The matrix as a new Pyomo model, since it may be only a part of the plant's own model."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(matrix.cost)),
        domain=lambda _, j: pyo.Integers if matrix.integer[j] else pyo.Reals,
        bounds=lambda _, j: (matrix.low.item(j), matrix.high.item(j)),
        initialize=None if request.start is None else dict(enumerate(request.start.tolist())),
    )
    model.rows = pyo.ConstraintList()
    for terms, (sense, side) in zip(matrix.rows(), matrix.senses()):
        model.rows.add(RELATIONS[sense](sum(value * model.x[j] for j, value in terms), side))
    cost = sum(value * model.x[j] for j, value in enumerate(matrix.cost.tolist()))
    model.objective = pyo.Objective(expr=cost + matrix.offset)
    return model


@dataclass
class _Pulp:
    name: str
    honours: frozenset[str]
    stops_when_asked: bool = False

    def version(self) -> str | None:
        return "through PuLP"

    def solve(self, matrix: Matrix, request: Request) -> Answer:
        import pulp

        problem, variables = pulp_problem(matrix)
        for variable, value in zip(variables, () if request.start is None else request.start):
            variable.setInitialValue(float(value), check=False)
        settings = {_PULP_OPTIONS[k]: v for k, v in _settings(request).items() if k in self.honours}
        try:
            solver = pulp.getSolver(self.name, msg=False, **settings | dict(request.options))
            outcome = problem.solve(solver)
        except (pulp.PulpError, pulp.PulpSolverError, TypeError) as error:
            raise SolverError(f"{self.name} failed: {error}") from error
        status = int(getattr(outcome, "status", outcome))  # PuLP 4 returns a record
        if status == -2:
            return Answer("unbounded")
        # When time runs out, some wrappers call any plan optimal, and CPLEX_PY and CBC may report
        # the lack of one as infeasibility. So neither claim then counts.
        seconds = outcome.time if hasattr(outcome, "time") else problem.solutionTime
        in_time = seconds < 0.9 * (solver.timeLimit or _settings(request)["time_limit"])
        if status == -1 and in_time and self.name not in _CANNOT_PROVE_INFEASIBILITY:
            return Answer("infeasible")
        values = [variable.varValue for variable in variables]
        return _answer(matrix, request, values, status in (1, -7) and in_time)
