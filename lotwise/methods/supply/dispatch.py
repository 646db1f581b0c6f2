"""Which calls of `solve` need more than one deterministic solve."""

from collections.abc import Callable
from typing import Any

from lotwise.errors import InputError, UnsupportedError
from lotwise.methods.registry import METHODS
from lotwise.methods.stopping import Stopping
from lotwise.methods.supply.expected_cost import least_expected_cost, weighs_waste
from lotwise.methods.supply.orders_by_day import with_orders_by_day
from lotwise.methods.supply.robust import robust_plan
from lotwise.methods.supply.stages import Stages
from lotwise.problem.features.lead_times import has_random_lead_times
from lotwise.problem.goals import Objective
from lotwise.problem.plant import Problem
from lotwise.problem.result import Result


def under_uncertainty(
    problem: Problem, solve: Callable[..., Result], arguments: dict[str, Any]
) -> Result | None:
    """None where one solve will do. `arguments` are all those of `solve`, apart from the plant."""
    alpha, method = arguments["robust"], arguments["method"]
    is_random = has_random_lead_times(problem)
    limits = Stopping(arguments["time_limit"], arguments["effort"])
    stages = Stages(solve, arguments | {"robust": None}, limits)
    is_baseline = isinstance(method, str) and method in METHODS and not METHODS[method].uses_solver
    if is_baseline and (is_random or alpha is not None):
        raise UnsupportedError(f"{method} cannot plan for lead times that vary. Use auto or milp.")
    if alpha is not None:
        if is_random:
            raise InputError("robust needs possibilities in lead_times, which has probabilities.")
        return robust_plan(problem, alpha, stages)
    objective = Objective(problem.goals, arguments["combine"] or "weighted")
    is_plain = objective.is_cost and arguments["edit"] is None
    if is_random and not is_plain:
        raise UnsupportedError(
            "Random lead times are planned for the least expected cost, with no other goal and no "
            "edit. Give lead_times possibilities instead, and solve with robust."
        )
    if is_random or (is_plain and not is_baseline and weighs_waste(problem)):
        return least_expected_cost(problem, stages)
    if is_plain and not is_baseline and len(problem.declines) and problem.counts_days:
        return with_orders_by_day(problem, stages)
    return None
