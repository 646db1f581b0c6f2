"""`lagrangian`: a bound by subgradient steps, and plans repaired from the relaxed solutions."""

from dataclasses import dataclass

import pandas as pd

from lotwise.heuristics.construction.patterns import construct, first_free_periods, pattern_of
from lotwise.heuristics.papers.fallback import begin
from lotwise.heuristics.papers.transfers import Transfers
from lotwise.heuristics.relaxation.subgradient import Ascent
from lotwise.problem.options import option
from lotwise.problem.plan import by_period
from lotwise.runtime.search import Search


@dataclass(frozen=True)
class LagrangianOptions:
    iterations: int = option(2000, "Subgradient steps", 1)
    repairs: int = option(100, "Number of relaxed solutions that are repaired into plans", 1)
    step: float = option(
        0.3, "Initial step size, relative to a multiplier's typical value", 0.002, 10
    )


def lagrangian(search: Search, options: LagrangianOptions) -> None:
    a = search.problem.arrays
    ascent, transfers, first = Ascent(a), Transfers(a, search.random()), first_free_periods(a)
    ascent.honour_lot_rules()
    begin(search)
    every, repaired = max(options.iterations // options.repairs, 1), 0
    for bound in ascent.ascend(options.iterations, first_rate=options.step, longest_batch=every):
        search.prove(bound)
        search.own.iterations = len(ascent.bounds)
        values = pd.Series(ascent.bounds, dtype=float)
        steps = {"iteration": values.index + 1, "value": values, "bound": values.cummax()}
        prices = by_period(search.problem, "resource", price=ascent.capacity_prices)
        search.details |= {"multipliers": prices, "iterations": pd.DataFrame(steps)}
        if search.stopped:
            return
        if len(ascent.bounds) >= repaired + every:
            repaired = len(ascent.bounds)
            search.offer(transfers.improved(construct(a, pattern_of(ascent.quantities), first)))
