"""Time and memory as plants grow: sizes.py [PLANT...]

Each named plant also gets the time around a solve, and the size of its report.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from race import run
from tables import show, timed

import lotwise as lw


def gigabytes():
    """This process's peak, on Linux."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def first_plan(count):
    problem = lw.generate_factory(count)
    result = lw.solve(problem, time_limit=6)
    return {
        "first plan, s": result.history.dropna(subset="objective")["time"].min(),
        "peak GB": gigabytes(),
    }


def classic(rule):
    problem = lw.generate_factory(10_000, 52)
    lw.mrp(lw.generate_factory(8), rule)  # loads the rule's kernel

    def everything():
        found = lw.mrp(problem, rule)
        return found.records, found.orders, found.load

    return {"seconds": timed(everything)[1], "peak GB": gigabytes()}


def reading(count):
    with tempfile.TemporaryDirectory() as folder:
        names = [f"I{number}" for number in range(count)]
        pd.DataFrame({"item": names, "setup_cost": 5}).to_csv(f"{folder}/items.csv", index=False)
        rows = {
            "item": np.repeat(names, 4),
            "period": [1, 2, 3, 4] * count,
            "quantity": np.arange(4 * count),
        }
        pd.DataFrame(rows).to_csv(f"{folder}/demand.csv", index=False)
        return {"seconds": timed(lw.read, folder)[1]}


def forecasting(periods):
    series = (
        100 + 40 * np.sin(np.arange(periods) / 2) + np.random.default_rng(0).normal(0, 5, periods)
    )
    history = pd.DataFrame({"item": "A", "period": np.arange(periods) + 1, "quantity": series})
    found, seconds = timed(lw.forecast, history, 12)
    return {"seconds": seconds, **found.errors.filter(like="_error").iloc[0]}


def overhead(plant):
    from lotwise.reports.page import page
    from lotwise.reports.verdict import facts

    with tempfile.TemporaryDirectory() as out:
        seconds = run("-m", "lotwise", "solve", plant, "--time-limit", 2, "--out", out)[1]
        runtime = json.loads(Path(out, "summary.json").read_text())["runtime"]
        result = lw.load(out)
        report = timed(lambda: page(result, facts(result), None))[1]
        return {
            "all but the solve, s": seconds - runtime,
            "report, s": report,
            "report MB": Path(out, "report.html").stat().st_size / 2**20,
        }


if __name__ == "__main__":
    for function, cases in (
        (first_plan, [200, 2000]),
        (classic, ["lot_for_lot", "wagner_whitin"]),
        (reading, [10_000, 100_000]),
        (forecasting, [202]),
        (overhead, sys.argv[1:]),
    ):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            show(function.__name__, pd.DataFrame(pool.map(function, cases), index=cases))
    print(f"\n--help: {run('-m', 'lotwise', '--help')[1]:.2f} s")
