"""`hga-lr`: sections 5 and 6 of Kargari, Rezaee and Khademi Zare."""

from dataclasses import dataclass

import numpy as np

from lotwise.heuristics.papers.fallback import begin
from lotwise.heuristics.papers.kargari import HgaOptions, Stages
from lotwise.problem.data.arrays import Arrays, Floats
from lotwise.problem.derived.product_families import by_shares
from lotwise.problem.options import option
from lotwise.problem.plan import Plan
from lotwise.problem.plant import Problem
from lotwise.runtime.search import Search


@dataclass(frozen=True)
class HgaLrOptions(HgaOptions):
    restarts: int = option(1, "Restarts of each sub-problem's HGA")
    rounds: int = option(20, "Maximum number of capacity levelling rounds", 1)
    epsilon: float = option(1e-3, "Stop when a round saves less than this share of the cost")


def hga_lr(search: Search, options: HgaLrOptions) -> None:
    """After a first round on fixed shares, each product in turn gets all the unused capacity."""
    problem, a = search.problem, search.problem.arrays
    begin(search)
    whole, parts = Stages(a, search.random(), search), by_shares(problem).problems
    row = {item: index for index, item in enumerate(problem.items)}
    rows = [[row[item] for item in part.items] for part in parts]
    lots, cost = np.zeros_like(a.setup_cost), np.inf

    def offered() -> Plan:
        if not Plan.from_grid(problem, lots).feasible:  # a share was too small for its product
            return search.offer(whole.rescued(whole.improved(iter([lots]))).genes[0])
        return search.offer(lots)

    for own, part in zip(rows, parts):  # P1 to P3 first, so that there is a whole plan early
        stages = Stages(part.arrays, whole.random, search)
        lots[own] = stages.improved(stages.seeds(1, [])).genes[0]
        if search.stopped:
            return
    offered()
    for number in range(options.rounds):
        for own, part in zip(rows, parts):
            share = _with_unused_capacity(part, problem, lots, own) if number else part.arrays
            *_, best = Stages(share, whole.random, search).evolution(options, [lots[own]])
            if search.stopped:  # discard it, so that more time never gives a worse plan
                return
            lots[own] = best.genes[0]
            plan = offered()
        lots[:] = plan.grid
        if plan.feasible and number and cost - plan.cost <= options.epsilon * plan.cost:
            return
        cost = plan.cost if plan.feasible else np.inf


def _with_unused_capacity(part: Problem, problem: Problem, lots: Floats, rows: list[int]) -> Arrays:
    """Equations 26 and 27, period by period: the capacity that the other products leave."""
    a, others = problem.arrays, lots.copy()
    others[rows] = 0.0
    free = a.capacity - Plan.from_grid(problem, others).evaluation.load
    overtime = np.maximum(a.max_overtime + np.minimum(free, 0.0), 0.0)
    return part.arrays._replace(capacity=np.maximum(free, 0.0), max_overtime=overtime)
