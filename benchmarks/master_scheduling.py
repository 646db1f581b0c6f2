"""ga, iga and de against milp, goal by goal, over ten seeds: master_scheduling.py [SECONDS]

Crisp is `weighted` with unit weights, and fuzzy is `additive`. Two solves run at a time.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from tables import show

import lotwise as lw


def solve(task):
    tables, combine, method, seed, seconds = task
    result = lw.solve(tables, method, combine=combine, seed=seed, time_limit=seconds, threads=1)
    return {
        "combine": combine,
        "method": method,
        "own plans": result.plan is not None and "constructed" not in " ".join(result.notes),
        "objective": result.objective,
    } | result.goals


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 10.0
    cotton, radhika = lw.example("cotton").tables, lw.generate_mps().tables
    cotton["goals"]["weight"] = 1
    payoff = lw.payoff(radhika, time_limit=8)
    radhika["goals"] = radhika["goals"].assign(best=payoff.min().values, worst=payoff.max().values)
    for name, tables in (("cotton", cotton), ("Radhika's shape", radhika)):
        tasks = [
            (tables, combine, method, seed, seconds)
            for combine in ("weighted", "additive")
            for method in ("milp", "ga", "iga", "de")
            for seed in range(10)
        ]
        with ProcessPoolExecutor(2) as pool:
            runs = pd.DataFrame(pool.map(solve, tasks))
        show(name, runs.groupby(["combine", "method"], sort=False).mean())
