"""Race `lotwise solve` against hand-written models, one after the other, and check every plan.

    race.py PLANTS [YARDSTICK] [NAME...] [--limits 1,6,60] [--seeds 5]
            [--rivals textbook,expert] [--no-rival] [--one-thread]

PLANTS is a folder of plant folders, with an optional reference.csv. If it does not exist, invented
factories are written there. YARDSTICK is a folder with check_plan.py and the rivals' programs, by
default this one. On each plant the cheapest rival counts.
Further seeds are run at the last limit but one, and compared with seed 0 at the last.
--one-thread also gives one thread twice that time.
A plant's row is saved in --rows as it ends, and the same command goes on from there.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import lotwise as lw

INVENTED = {
    "loose-60": {"items": 60, "utilisation": 0.5, "seed": 11},
    "busy-40": {"items": 40, "periods": 16, "utilisation": 0.85, "seed": 12},
    "tight-120": {"items": 120, "utilisation": 0.8, "tight": True, "seed": 13},
    "small-20": {"items": 20, "periods": 12, "seed": 14},
}


def run(*command):
    """The output, seconds and peak gigabytes of a Python program."""
    began = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=-1, stderr=-3, text=True
    )
    output = process.stdout.read()
    usage = os.wait4(process.pid, 0)[2]
    return output, time.monotonic() - began, usage.ru_maxrss / 2**20


def ours(plant, yardstick, limit):
    with tempfile.TemporaryDirectory() as out:
        options = "--time-limit", limit, "--threads", 2, "--out", out
        _, seconds, memory = run("-m", "lotwise", "solve", plant, *options)
        summary = json.loads(Path(out, "summary.json").read_text())
        row = {key: summary[key] for key in ("objective", "bound", "gap", "runtime")}
        row |= {"overhead": seconds - summary["runtime"], "memory": memory, "checked": False}
        if summary["objective"] is not None:
            cost = checked_cost(plant, Path(out, "orders.csv"), yardstick)
            row["checked"] = agree(cost, row["objective"])
    return {f"{key}_{limit}": value for key, value in row.items()}


def further_seeds(plant, yardstick, limit, seeds):
    """In this process, which spares each the time to start and to write its results."""
    problem, row = lw.read(plant), {}
    for seed in seeds:
        result = lw.solve(problem, time_limit=limit, threads=2, seed=seed)
        row[f"seed_{seed}"], row[f"checked_seed_{seed}"] = result.objective, False
        if result.plan is not None:
            with tempfile.TemporaryDirectory() as out:
                result.plan.orders.to_csv(Path(out, "orders.csv"), index=False)
                cost = checked_cost(plant, Path(out, "orders.csv"), yardstick)
            row[f"checked_seed_{seed}"] = agree(cost, result.objective)
    return row


def agree(checked, claimed):
    return checked is not None and abs(checked - claimed) <= 1e-3 + 1e-7 * checked


def checked_cost(plant, orders, yardstick):
    """None if the orders break a rule."""
    verdict = run(yardstick / "check_plan.py", plant, orders)[0].split()
    return None if int(verdict[-2]) else float(verdict[-3].rstrip(","))


def rivals(plant, programs, limit):
    found = [json.loads(run(one, plant, limit, 2)[0].splitlines()[-1]) for one in programs]
    costs = [one.get("objective", one.get("checked_cost")) for one in found]
    return {f"by_{Path(one).stem}": cost for one, cost in zip(programs, costs)} | {
        "rival": min((cost for cost in costs if cost is not None), default=None),
        "rival_bound": max((one["bound"] for one in found if one["bound"]), default=None),
    }


def report(rows, limits, reference):
    last, table = limits[-1], pd.DataFrame(index=rows.index)
    table["cost"], table["gap"] = rows[f"objective_{last}"].round(), rows[f"gap_{last}"].round(4)
    known = rows.filter(regex="^(objective_|seed_|rival$)").min(axis=1)
    if len(limits) > 1:
        seeds = rows.filter(regex=f"^(seed_|objective_{limits[-2]}$)")
        over = seeds.div(rows[f"objective_{last}"], axis=0)
        table["median seed"], table["worst seed"] = over.median(axis=1), over.max(axis=1)
        print(f"{limits[-2]} s over {last} s: median {over.stack().median():.4f}")
        if "one_thread" in rows:
            table["one thread"] = rows["one_thread"] / seeds.median(axis=1)
            print(f"one thread over two: median {table['one thread'].median():.4f}")
    open_gaps = table["gap"][table["gap"] > 1e-4]
    print(f"open gaps: median {open_gaps.median():.4f}, worst {open_gaps.max():.4f}")
    if "rival" in rows:
        rival_gap = (1 - rows["rival_bound"] / rows["rival"]).clip(lower=0)
        for limit in limits:
            table[f"{limit}s/rival"] = (rows[f"objective_{limit}"] / rows["rival"]).round(4)
        table["gap/rival"] = (rows[f"gap_{last}"] / rival_gap.where(rival_gap > 1e-4)).round(2)
    if reference.exists():
        best = pd.read_csv(reference, index_col="plant")["best_cost"].reindex(rows.index)
        for limit in limits:
            table[f"{limit}s/best"] = (rows[f"objective_{limit}"] / best).round(4)
        known = pd.concat([known, best + 0.5], axis=1).min(axis=1)  # the marks are rounded
    print(table.round(4).to_string(na_rep="-"))
    print("plans accepted at our cost:", rows.filter(like="checked_").all(axis=None))
    print(
        "no bound above a known plan:",
        rows.filter(regex="^bound_").le(known + 1e-6, axis=0).all(axis=None),
    )
    for limit in limits:
        worst = rows[[f"{key}_{limit}" for key in ("runtime", "overhead", "memory")]].max()
        print(
            "at {} s, most runtime {:.1f} s, overhead {:.1f} s, memory {:.2f} GB".format(
                limit, *worst
            )
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", type=Path)
    parser.add_argument("yardstick", type=Path, nargs="?", default=Path(__file__).parent)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--limits", default="6,60")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--rivals", default="textbook,expert")
    parser.add_argument("--no-rival", action="store_true")
    parser.add_argument("--one-thread", action="store_true")
    parser.add_argument("--rows", type=Path, default=Path("out/race.jsonl"))
    given = parser.parse_args()
    limits = [int(limit) for limit in given.limits.split(",")]
    programs = [given.yardstick / f"{name}.py" for name in given.rivals.split(",")]
    for name, sizes in () if given.plants.exists() else INVENTED.items():
        lw.write(lw.generate_factory(**sizes), given.plants / name)
    names = given.names or sorted(path.name for path in given.plants.iterdir() if path.is_dir())
    given.rows.parent.mkdir(parents=True, exist_ok=True)
    given.rows.touch()
    rows = {row["plant"]: row for row in map(json.loads, given.rows.read_text().splitlines())}
    for name in (name for name in names if name not in rows):
        plant, row = given.plants / name, {"plant": name}
        if not given.no_rival:
            row |= rivals(plant, programs, limits[-1])
        for limit in limits:
            row |= ours(plant, given.yardstick, limit)
        if len(limits) > 1:
            row |= further_seeds(plant, given.yardstick, limits[-2], range(1, given.seeds))
        if given.one_thread:
            row["one_thread"] = lw.solve(plant, time_limit=2 * limits[-2], threads=1).objective
        rows[name] = row
        with given.rows.open("a") as file:
            print(json.dumps(row), file=file)
    table = pd.DataFrame([rows[name] for name in names]).set_index("plant").astype(float)
    report(table, limits, given.plants / "reference.csv")


if __name__ == "__main__":
    main()
