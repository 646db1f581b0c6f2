"""`hga-lr`: sections 5 and 6 of Kargari, Rezaee and Khademi Zare."""

from dataclasses import dataclass

import numpy as np

from lotwise.heuristics.papers.kargari import HgaOptions, Stages, begin
from lotwise.problem.decomposition import by_shares
from lotwise.problem.options import option
from lotwise.problem.plan import Plan
from lotwise.runtime.search import Search


@dataclass(frozen=True)
class HgaLrOptions(HgaOptions):
    restarts: int = option(1, "Restarts of each sub-problem's HGA")
    rounds: int = option(20, "The most rounds of levelling", 1)
    epsilon: float = option(1e-3, "Stop when a round gains less than this share of the cost")


def hga_lr(search: Search, options: HgaLrOptions) -> None:
    """After a first round on fixed shares, each product in turn gets all the unused capacity."""
    problem, a, (whole, _) = search.problem, search.problem.arrays, begin(search)
    parts = by_shares(problem).problems
    row = {item: index for index, item in enumerate(problem.items)}
    lots, cost = np.zeros_like(a.setup_cost), np.inf
    for number in range(options.rounds):
        for done, part in enumerate(parts):
            rows, own = [row[item] for item in part.items], part.arrays
            if number:
                others = lots.copy()
                others[rows] = 0.0
                free = a.capacity - Plan.from_grid(problem, others).evaluation.load
                overtime = np.maximum(a.max_overtime + np.minimum(free, 0.0), 0.0)
                own = own._replace(capacity=np.maximum(free, 0.0), max_overtime=overtime)
            stages = Stages(own, whole.random, lambda: search.stopped)
            # Each product gets its share of the time, and some is kept for the later rounds.
            with search.limited(1 / (len(parts) - done + 2 * len(parts))):
                *_, best = stages.evolution(options, [lots[rows]] if number else [])
            lots[rows] = best.genes[0]
            if search.stopped:
                break
        plan = search.offer(lots)
        if not plan.feasible:  # a share was too small for its product
            lots = whole.rescued(whole.improved(iter([lots]))).genes[0]
            plan = search.offer(lots)
        if search.stopped or (plan.feasible and cost - plan.cost <= options.epsilon * plan.cost):
            return
        cost = plan.cost if plan.feasible else np.inf
