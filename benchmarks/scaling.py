"""What threads, independent parts, size and `effort` do to a solve: scaling.py [TRIAL...]"""

import subprocess
import sys
from contextlib import contextmanager
from unittest.mock import patch

import pandas as pd
from sizes import gigabytes

import lotwise as lw
from lotwise.methods.auto import components as parts


def outcome(result):
    return f"cost {result.objective:,.0f}, bound {result.bound:,.0f}, gap {result.gap:.1%}"


def threads():
    plant = lw.generate_factory(1000, 52)
    for count in (1, 2):
        print(f"{count} threads:", outcome(lw.solve(plant, time_limit=10, threads=count)))


def sites():
    """Twelve small factories in one set of tables."""
    tables = {}
    for site in range(12):
        for name, table in lw.generate_factory(6, 8, seed=site).tables.items():
            for column in table.columns.intersection(["item", "parent", "component", "resource"]):
                table[column] = f"{site}-" + table[column]
            tables[name] = pd.concat([tables.get(name), table])
    apart = lw.solve(tables, time_limit=20, threads=2)
    print(f"apart: {outcome(apart)}, after {apart.runtime:.1f} s")
    with patch.object(parts, "_MOST_PARTS", 1):
        print("as one:", outcome(lw.solve(tables, time_limit=20, threads=2)))


def size():
    result = lw.solve(lw.generate_factory(10_000, 52), time_limit=120, threads=2)
    print(f"10,000 items by 52 periods: {outcome(result)}, {gigabytes():.1f} GB")


@contextmanager
def busy_cores():
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def effort():
    for items, periods in ((40, 16), (200, 26), (1000, 52)):
        plant = lw.generate_factory(items, periods)
        runs = [lw.solve(plant, effort=12, threads=2) for _ in range(2)]
        with busy_cores():
            runs.append(lw.solve(plant, effort=12, threads=2))
        same = all(run.plan.orders.equals(runs[0].plan.orders) for run in runs)
        timed = lw.solve(plant, time_limit=runs[0].runtime, threads=2)
        seconds = ", ".join(f"{run.runtime:.1f}" for run in runs)
        print(
            f"{items} items, {seconds} s. Same orders: {same}. "
            f"Cost over a timed run's: {runs[0].objective / timed.objective:.4f}"
        )


if __name__ == "__main__":
    trials = {trial.__name__: trial for trial in (threads, sites, effort, size)}
    for name in sys.argv[1:] or trials:
        trials[name]()
