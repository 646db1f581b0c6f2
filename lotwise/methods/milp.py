"""Branch and bound on the whole model, with no help from the heuristics."""

import pyomo.environ as pyo

from lotwise.methods.exact import Exact
from lotwise.methods.settings import Settings
from lotwise.models.building import keeps_objective
from lotwise.models.matrix import TriviallyInfeasibleError
from lotwise.problem.options import NoOptions
from lotwise.problem.plan import Plan
from lotwise.runtime.search import Search


def milp(search: Search, settings: Settings, options: NoOptions) -> None:
    _solve(Exact(search, settings), search.plan)


def solve_model(
    search: Search, settings: Settings, model: pyo.ConcreteModel, start: Plan | None
) -> Exact | None:
    """A model that the user may have edited. A warm start counts only if the model admits it."""
    try:
        exact = Exact(search, settings, model)
    except TriviallyInfeasibleError as error:
        search.infeasible = True
        search.notes.append(str(error))
        return None
    if not keeps_objective(model):
        exact.own_objective, search.sign = True, exact.layout.compiled.sign
        search.notes.append("The objective and the bound are those of the edited objective.")
    _solve(exact, start)
    return exact


def _solve(exact: Exact, start: Plan | None) -> None:
    search = exact.search
    x = None if start is None else exact.complete(start)
    if x is None and start is not None:  # it may only make more than big-M allows for
        x = exact.requantify(start)
    if x is not None:
        exact.offer(x)
    if search.warm_start_accepted is not None:
        search.warm_start_accepted = False

    def taken() -> None:
        if search.warm_start_accepted is not None:
            search.warm_start_accepted = True

    answer = exact.solve(search.remaining, exact.settings.threads, x, on_start=taken)
    if answer.took_start:
        taken()
