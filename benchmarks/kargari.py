"""Kargari's experiments on generated plants.

    kargari.py quality | table5 | table4 | warm-starts PLANT...

Two solves run at a time, each on one thread.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd
from tables import show

import lotwise as lw

SIZES = [(3, 3), (3, 4), (3, 5), (3, 6), (4, 3), (4, 4), (4, 5), (4, 6), (5, 7), (5, 8)]


def solve(task):
    labels, plant, options = task
    result = lw.solve(plant, threads=1, **options)
    return labels | {
        "method": result.method,
        "cost": result.objective,
        "bound": result.bound,
        "status": result.status,
        "seconds": result.runtime,
    }


def run(plants, methods, seconds):
    """`plants` is (labels, plant) pairs. Excess is over the plant's best plan, in per cent."""
    tasks = [
        (labels | {"plant": n}, plant, {"method": method, "time_limit": seconds})
        for n, (labels, plant) in enumerate(plants)
        for method in methods
    ]
    with ProcessPoolExecutor(2) as pool:
        runs = pd.DataFrame(pool.map(solve, tasks))
    runs["best"] = runs.groupby("plant")["cost"].transform("min")
    print("runs without a plan:", runs["method"][runs["cost"].isna()].tolist())
    return runs.assign(excess=(100 * (runs["cost"] / runs["best"] - 1)).round(2))


def quality():
    plants = [
        ({"utilisation": u}, lw.generate_cmlsp(3, 4, 8, utilisation=u, seed=s))
        for u in (0.5, 0.7)
        for s in range(10)
    ]
    runs = run(plants, ["milp", "hga", "lagrangian", "memetic", "franca", "ga", "de", "hga-lr"], 15)
    print("milp proved:", (runs.query("method == 'milp'")["status"] == "optimal").sum(), "of 20")
    table = runs.pivot_table("excess", "method", "utilisation", sort=False).round(2)
    show("Mean excess, %", table.assign(seconds=runs.groupby("method")["seconds"].mean().round(1)))
    relaxed = runs.query("method == 'lagrangian'")
    show(
        "Lagrangian bound over optimum",
        (relaxed["bound"] / relaxed["best"]).groupby(relaxed["utilisation"]).mean(),
    )


def table5():
    plants = [
        ({"N x M": f"{n} x {m}", "T": t}, lw.generate_cmlsp(n, m, t))
        for n, m in SIZES
        for t in (5, 10, 15)
    ]
    runs = run(plants, ["memetic", "hga-lr", "milp"], 3)
    show("Mean excess, %", runs.pivot_table("excess", "N x M", "method").round(1))
    show("By horizon", runs.pivot_table("excess", "T", "method").round(1))
    show("Mean seconds", runs.pivot_table("seconds", "T", "method").round(1))
    print("milp proved:", (runs.query("method == 'milp'")["status"] == "optimal").sum(), "of 30")


def table4():
    plants = [
        ({"stages": m}, lw.generate_serial(m, setup=s))
        for m in range(10, 51, 10)
        for s in ("low", "high")
    ]
    show(
        "Mean excess, %",
        run(plants, ["franca", "memetic", "hga"], 15)
        .pivot_table("excess", "stages", "method")
        .round(2),
    )


def warm_starts(*folders):
    tasks = [
        (
            {"plant": Path(folder).name, "start": start or "none"},
            folder,
            {"method": "milp", "warm_start": start, "time_limit": 6},
        )
        for folder in folders
        for start in (None, "ga", "de")
    ]
    with ProcessPoolExecutor(2) as pool:
        show(
            "Cost",
            pd.DataFrame(pool.map(solve, tasks)).pivot(
                index="plant", columns="start", values="cost"
            ),
        )


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](*sys.argv[2:])
