"""The table of solution methods by name, and the plant features that each does not support."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotwise.choices import METHOD_NAMES
from lotwise.errors import UnsupportedError, require_choice
from lotwise.heuristics.papers.fallback import construction
from lotwise.heuristics.papers.genetic import DeOptions, GaOptions, de, ga, iga
from lotwise.heuristics.papers.hga_lr import HgaLrOptions, hga_lr
from lotwise.heuristics.papers.kargari import (
    FrancaOptions,
    HgaOptions,
    MemeticOptions,
    franca,
    memetic,
)
from lotwise.heuristics.papers.lagrangian import LagrangianOptions, lagrangian
from lotwise.methods import warm_ups
from lotwise.methods.mip.fix_optimize import FixOptimizeOptions, fix_optimize
from lotwise.methods.mip.milp import milp
from lotwise.methods.network.strategy import auto_for_any_plant
from lotwise.methods.settings import Settings
from lotwise.methods.warm_ups import WarmUp
from lotwise.problem.data.arrays import by_product_flows
from lotwise.problem.features import catalogue
from lotwise.problem.goals import Objective
from lotwise.problem.options import NoOptions
from lotwise.problem.plant import Problem
from lotwise.problem.rules import RULES
from lotwise.runtime.search import Search


def _has_varying_bom(problem: Problem, _: Objective) -> bool:
    a, bom = problem.arrays, problem.table("bom")
    limited = (bom["route"] != "") | bom["valid_from"].notna() | bom["valid_to"].notna()
    return bool(limited.any() and not (a.uniform.all() and a.valid.all()))


_GOALS = "goals other than cost"
_Test = Callable[..., Any]
"""Takes the problem and the objective, and returns a true value if they have the feature."""
_ROUTE_TERMS = ["lead_time", "yield", "min_lot", "max_lot", "lot_multiple"]
_ENGINE_ONLY: dict[str, _Test] = {
    "unmet_cost": lambda p, _: p.has("items", "unmet_cost"),
    "carry_over": lambda p, _: (p.arrays.carries_over & ~p.arrays.changeovers.sequenced).any(),
    "a route's own lead_time, yield or lot rules": lambda p, _: any(
        p.has("routing", name) for name in _ROUTE_TERMS
    ),
    "items or routes that cannot be ordered": lambda p, _: not p.arrays.offered.all(),
    "by_products": lambda p, _: len(by_product_flows(p.arrays)) > 0,
    "per_order": lambda p, _: p.arrays.flow_per_order.any(),
    "an operation's offset or duration": lambda p, _: p.arrays.operation_delay.any(),
    "shortfall_cost": lambda p, _: p.arrays.shortfall_cost.any(),
    "a measure as a goal": lambda p, objective: not p.measures.keys().isdisjoint(objective.names),
    "BOM lines by route or date": _has_varying_bom,
    **{f.name: lambda p, _, f=f: f.is_used(p.arrays) for f in catalogue.FEATURES},
    **{r.table.name: lambda p, _, r=r: r.table.name in p.side_rules for r in RULES},
}
FEATURES: dict[str, _Test] = {
    "a BOM": lambda p, _: len(p.arrays.component) > 0,
    _GOALS: lambda _, objective: not objective.is_cost,
    "several routes for an item": lambda p, _: len(p.routes) > len(p.items),
    "backlog_cost": lambda p, _: p.arrays.may_be_late.any(),
    "min_lot": lambda p, _: p.arrays.min_lot.any(),
    "max_lot": lambda p, _: np.isfinite(p.arrays.max_lot).any(),
    "lot_multiple": lambda p, _: any(
        p.table(t)["lot_multiple"].gt(0).any() for t in ("items", "item_periods")
    ),
    "whole": lambda p, _: p.table("items")["whole"].eq(1).any(),
} | _ENGINE_ONLY


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Search, Settings, Any], None]
    options: type = NoOptions
    warm_ups: tuple[WarmUp, ...] = ()
    uses_solver: bool = False
    refuses: tuple[str, ...] = ()
    """Keys of `FEATURES`."""

    @property
    def uses_threads(self) -> bool:
        """Whether the method runs its own threads, in addition to the solver's."""
        return self.name in ("auto", "fix-optimize")

    def lacks(self, problem: Problem, objective: Objective) -> list[str]:
        return [feature for feature in self.refuses if FEATURES[feature](problem, objective)]


def _auto(search: Search, settings: Settings, options: NoOptions) -> None:
    auto_for_any_plant(search, settings)


def _heuristic(
    name: str, run: Callable[..., None], options: type, kernels: Any, refuses: tuple[str, ...]
) -> Method:
    return Method(name, lambda search, _, own: run(search, own), options, kernels, False, refuses)


_BEYOND_CMLSP = tuple(feature for feature in FEATURES if feature != "a BOM")
_STAGES = (warm_ups.construction, warm_ups.transfers, warm_ups.cascades, warm_ups.scoring)
_REPAIRS = (*_STAGES, warm_ups.relaxation)
_GENES = (warm_ups.construction, warm_ups.scoring)
METHODS = {
    method.name: method
    for method in (
        Method("auto", _auto, NoOptions, warm_ups.FAST_PATH, uses_solver=True),
        Method("milp", milp, uses_solver=True),
        Method("fix-optimize", fix_optimize, FixOptimizeOptions, (warm_ups.construction,), True),
        _heuristic("construction", construction, NoOptions, (warm_ups.construction,), ()),
        _heuristic("lagrangian", lagrangian, LagrangianOptions, _REPAIRS, (_GOALS, *_ENGINE_ONLY)),
        _heuristic("franca", franca, FrancaOptions, _STAGES, _BEYOND_CMLSP),
        _heuristic("memetic", memetic, MemeticOptions, _STAGES, _BEYOND_CMLSP),
        _heuristic("hga", memetic, HgaOptions, _STAGES, _BEYOND_CMLSP),
        _heuristic("hga-lr", hga_lr, HgaLrOptions, _STAGES, _BEYOND_CMLSP),
        _heuristic("ga", ga, GaOptions, _GENES, (*_ENGINE_ONLY,)),
        _heuristic("iga", iga, GaOptions, _GENES, ("a BOM", *_ENGINE_ONLY)),
        _heuristic("de", de, DeOptions, _GENES, (*_ENGINE_ONLY,)),
    )
}


def method_for(name: str, problem: Problem, objective: Objective) -> Method:
    require_choice("method", name, METHOD_NAMES)
    if lacking := METHODS[name].lacks(problem, objective):
        able = [other for other, method in METHODS.items() if not method.lacks(problem, objective)]
        raise UnsupportedError(
            f"{name} cannot honour {' or '.join(lacking)}, which this plant has. "
            f"These methods can: {', '.join(able)}."
        )
    return METHODS[name]


def refuse_engine_only(
    name: str,
    problem: Problem,
    honoured: tuple[str, ...] = (),
    advice: str = "solve can, by auto or milp.",
) -> None:
    """Reject features beyond the papers' rules, for functions that are not methods of `solve`."""
    objective = Objective(problem.goals)
    lacking = [
        k for k, has in _ENGINE_ONLY.items() if k not in honoured and has(problem, objective)
    ]
    if lacking:
        raise UnsupportedError(
            f"{name} cannot honour {' or '.join(lacking)}, which this plant has. {advice}"
        )
