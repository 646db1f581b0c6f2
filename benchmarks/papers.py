"""The papers' methods at equal time, over ten plants or seeds, each judged by its own plans.

    papers.py kargari | schedules | warm-starts PLANT...

Two solves run at a time, each on one thread.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from tables import show

import lotwise as lw

MANY = 10**7
UNTIL_TIME_IS_UP = {
    "franca": {"iterations": MANY},
    "memetic": {"generations": MANY},
    "hga": {"restarts": MANY},
    "hga-lr": {"rounds": MANY, "epsilon": 0},
} | {method: {"generations": MANY, "patience": MANY} for method in ("ga", "iga", "de")}


def solve(task):
    name, plant, method, arguments = task
    result = lw.solve(plant, method, threads=1, options=UNTIL_TIME_IS_UP.get(method), **arguments)
    run = {"plant": name, "method": method, "formulation": "", "solver": "", "seed": result.seed}
    history = result.details.get("own_history", result.history)[["time", "objective"]].dropna()
    figures = "status", "objective", "own_objective", "bound", "runtime", "iterations"
    own_goals = result.goals if result.origin == method else {}
    return run | {key: getattr(result, key) for key in figures} | own_goals, history.assign(**run)


def verdicts(found):
    """Each method against the best one alone, with each run as a unit, even on a single plant."""
    runs = found.runs.assign(plant=found.runs["plant"] + found.runs["seed"].astype(str))

    def summary(rows):
        return lw.Comparison(rows, pd.DataFrame(), {}, found.maximises).summary.set_index("method")

    best = summary(runs).query("conclusion == 'best'").index[0]
    p_values = {
        method: summary(runs[runs["method"].isin([best, method])])["p_value"].max()
        for method in runs["method"].unique()
    }
    words = {method: "worse" if p < 0.05 else "no difference" for method, p in p_values.items()}
    return words | {best: "best"}


def study(title, cases, methods, **arguments):
    """`cases` are a name, a plant and a seed."""
    tasks = [
        (name, plant, method, arguments | {"seed": seed})
        for name, plant, seed in cases
        for method in methods.split()
    ]
    with ProcessPoolExecutor(2) as pool:
        rows, histories = zip(*pool.map(solve, tasks))
    runs = pd.DataFrame(rows).astype({"bound": float, "own_objective": float, "iterations": float})
    found = lw.Comparison(runs, pd.concat(histories), {}, maximises="combine" in arguments)
    summary, by_method = found.summary.set_index("method"), runs.groupby("method")
    table = pd.DataFrame(
        {
            "Own plans": summary["plans"],
            "Excess, %": (100 * summary["excess"]).round(2),
            "Deviation": (100 * summary["deviation"]).round(2),
            "Within 1%": summary["reached"],
            "After, s": summary["time_to_target"].round(2),
            "Iterations": by_method["iterations"].median().round(),
            "Verdict": verdicts(found),
        },
        index=summary.index,
    )
    show(f"{title}, {arguments['time_limit']} s", table)
    print("proved optima:", runs.loc[runs["status"] == "optimal", "plant"].nunique())
    goals = [goal.name for goal in cases[0][1].goals]
    show("Means", by_method[["own_objective", *goals]].mean())


def plants(generate, *sizes):
    return [(str(seed), generate(*sizes, seed=seed), 0) for seed in range(10)]


def kargari():
    methods = "milp construction lagrangian franca memetic hga hga-lr"
    study("3 x 4 x 8", plants(lw.generate_cmlsp, 3, 4, 8), f"{methods} ga de", time_limit=1)
    study("5 x 8 x 15", plants(lw.generate_cmlsp, 5, 8, 15), methods, time_limit=3)
    serial = plants(lw.generate_serial, 20)
    study("20 stages", serial, "construction franca memetic hga", time_limit=2)


def schedules():
    methods, cotton = "auto construction ga iga de", lw.example("cotton")
    crisp = lw.read(cotton.tables | {"goals": cotton.tables["goals"].assign(weight=1)})
    study("Cotton, crisp", [("cotton", crisp, seed) for seed in range(10)], methods, time_limit=1.5)
    seeds = [("cotton", cotton, seed) for seed in range(10)]
    study("Cotton, fuzzy", seeds, methods, time_limit=1.5, combine="additive")
    study("Radhika's shape, crisp", plants(lw.generate_mps), methods, time_limit=5)


def warm_starts(*folders):
    tasks = [
        (Path(folder).name, folder, "milp", {"warm_start": start, "time_limit": 6})
        for folder in folders
        for start in (None, "ga", "de")
    ]
    with ProcessPoolExecutor(2) as pool:
        runs = pd.DataFrame([row for row, _ in pool.map(solve, tasks)])
    runs["start"] = [task[3]["warm_start"] or "none" for task in tasks]
    show("Cost", runs.pivot(index="plant", columns="start", values="objective"))


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](*sys.argv[2:])
