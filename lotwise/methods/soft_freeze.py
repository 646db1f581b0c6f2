"""`bend=True`: if the frozen orders cannot all be kept, change as few of them as possible."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from lotwise.heuristics.construction.mending import mended
from lotwise.methods.infeasibility.closest import loosening_goals
from lotwise.methods.replanning import Replanning, firm_pairs, with_frozen
from lotwise.problem.evaluator import differs
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem, Promises
from lotwise.problem.result import Result

SHARE = 0.4
"""The share of the time for finding which frozen orders must change."""


def bent(
    plant: Problem, again: Replanning, solve: Callable[[Replanning], Result]
) -> tuple[Replanning, Plan | None]:
    """The replanning problem with those orders unfrozen, and a plan for it if one was needed.

    The plant is first solved without the freeze, with a prohibitive cost for each change to a
    frozen order. The orders that this plan keeps stay frozen.
    """
    assert again.previous is not None and again.problem.frozen is not None
    old, frozen, a = again.previous.plan, again.problem.frozen, plant.arrays
    kept = Plan.from_grid(again.problem, mended(again.problem.arrays, old.grid))
    if kept.feasible or old.on(again.problem).feasible:
        return again._replace(bends=True), None
    loosening = loosening_goals(plant).assign(weight=0.0)
    priced = plant.replace(goals=pd.concat([pd.DataFrame({"goal": ["cost"]}), loosening]))
    worst = (a.backlog_cost * np.cumsum(a.demand, axis=1) + a.unmet_cost * a.demand).sum()
    priced.promises = Promises(old.grid, 10 * (1 + kept.cost + worst) * frozen)
    free = solve(Replanning(priced, again.previous))
    if free.status == "infeasible":  # the freeze is not to blame, so the reasons must not name it
        return Replanning(plant, again.previous, bends=True), None
    if (found := free.plan) is None:
        return again._replace(bends=True), None
    changed = frozen & differs(found.grid, old.grid, a.unit[a.route_item, None])
    problem = with_frozen(plant, old, frozen & ~changed)
    held = set(firm_pairs(found, frozen))
    problem.firm_pairs = tuple(pair for pair in problem.firm_pairs if pair in held)
    problem.promises = again.problem.promises
    return Replanning(problem, again.previous, True, changed), found.on(problem)
