"""The methods by name, each with what it can honour."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotwise.errors import UnsupportedError, require_choice
from lotwise.heuristics.search import Search
from lotwise.methods import kernels
from lotwise.methods.auto import auto
from lotwise.methods.fix_optimize import FixOptimizeOptions, fix_optimize
from lotwise.methods.milp import milp
from lotwise.methods.settings import Settings
from lotwise.problem.goals import Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plant import Problem

FEATURES: dict[str, Callable[[Problem, Objective], bool]] = {
    "goals other than cost": lambda _, objective: not objective.is_cost,
    "several routes for an item": lambda p, _: len(p.routes) > len(p.items),
    "backlog_cost": lambda p, _: bool(p.arrays.may_be_late.any()),
    "min_lot": lambda p, _: bool(p.arrays.min_lot.any()),
    "max_lot": lambda p, _: bool(np.isfinite(p.arrays.max_lot).any()),
    "lot_multiple": lambda p, _: bool(p.arrays.multiple.any()),
}


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Search, Settings, Any], None]
    options: type = NoOptions
    warm_ups: tuple[kernels.WarmUp, ...] = ()
    uses_solver: bool = False
    refuses: tuple[str, ...] = ()
    """Keys of `FEATURES`."""

    def lacks(self, problem: Problem, objective: Objective) -> list[str]:
        return [feature for feature in self.refuses if FEATURES[feature](problem, objective)]


METHODS = {
    method.name: method
    for method in (
        Method("auto", auto, NoOptions, kernels.FAST_PATH, uses_solver=True),
        Method("milp", milp, uses_solver=True),
        Method("fix-optimize", fix_optimize, FixOptimizeOptions, (kernels.construction,), True),
    )
}


def method_for(name: str, problem: Problem, objective: Objective) -> Method:
    require_choice("method", name, METHODS)
    if lacking := METHODS[name].lacks(problem, objective):
        able = [other for other, method in METHODS.items() if not method.lacks(problem, objective)]
        raise UnsupportedError(
            f"{name} cannot honour {' or '.join(lacking)}, which this plant has. "
            f"These methods can: {', '.join(able)}."
        )
    return METHODS[name]
